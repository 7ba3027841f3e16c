"""Splitting a rule file into statements, and each statement into fields. `reading` interprets them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from wfst_pv.errors import InputError
from wfst_pv.phonology.rules.patterns import Token
from wfst_pv.phonology.rules.rule import RuleText

KEYWORDS = ("then", "phones", "phone", "class", "words", "set", "weight", "min-weight", "drop", "multi-words")

_FIELD = re.compile(r';|(?:"[^"]*"|[^\s;])+')
_NUMBER = re.compile(r"(\d+(\.\d*)?|\.\d+)(e-?\d+)?", re.ASCII)


class Statement(NamedTuple):
    """A line with its indented continuation lines. Blanks separate its fields, and semicolons its clauses."""

    file: str
    head: list[Token]
    clauses: list[list[Token]]

    @property
    def keyword(self) -> str:
        """The keyword that the statement begins with, or an empty string if it is a rule."""
        first = self.head[0].text
        return first if first in KEYWORDS and not any(_has_arrow(field.text) for field in self.head) else ""

    def error(self, token: Token, cause: str, remedy: str) -> InputError:
        """An error that points at a token of this statement."""
        return InputError(cause, remedy, self.file, token.line, token.column)

    def arguments(self, form: str, fits: bool = True) -> list[str]:
        """The fields after the keyword. Unless the statement `fits` and has no clauses, an error shows its `form`."""
        if not fits or self.clauses:
            raise self.error(self.head[0], f"this `{self.keyword}` line is malformed", f"Write `{form}`.")
        return [field.text.strip('"') for field in self.head[1:]]

    def probability(self, field: Token) -> float:
        """Parse a field as a probability above 0."""
        value = float(field.text) if _NUMBER.fullmatch(field.text) else 0.0
        if not 0 < value <= 1:
            raise self.error(field, f"'{field.text}' is no probability", "Give a number above 0 and at most 1.")
        return value


def split_statements(text: RuleText) -> Iterator[Statement]:
    """Yield the statements of a rule file, without its comments."""
    groups: list[list[Token]] = []
    for number, line in enumerate(text.text.split("\n"), 1):
        line = "" if line.lstrip().startswith("#") else re.sub(r"(^|\s)//.*", "", line)
        fields = [Token(found[0], number, found.start() + 1) for found in _FIELD.finditer(line)]
        # An indented rule is a rule of its own, and so is every line of an indented string in a program.
        starts = _has_arrow(line) or (fields and fields[0].text in KEYWORDS and fields[0].text != "drop")  # a word, too
        if fields and groups and fields[0].column > groups[-1][0].column and not starts:
            groups[-1] += fields
        elif fields:
            groups.append(fields)
    for group in groups:
        parts: list[list[Token]] = [[]]
        for field in group:
            if field.text == ";":
                parts.append([])
            else:
                parts[-1].append(field)
        if not parts[0]:
            cause, remedy = "the line starts with a semicolon", "Indent it to go on with a rule; # starts a comment."
            raise InputError(cause, remedy, text.name, group[0].line, group[0].column)
        yield Statement(text.name, parts[0], list(filter(None, parts[1:])))


def _has_arrow(text: str) -> bool:
    return bool(re.search("->|→", re.sub('"[^"]*"', "", text)))
