"""The lines of a lexicon file. One syntax covers CMUdict, Sphinx, Kaldi and Montreal Forced Aligner:

word[(variant)]  [probability [up to three silence figures]]  phone...  [# comment]

Some phones look like numbers: SAMPA's `9`, the tone `55`, pinyin's `nan`. The rest of the file tells which they are.
"""

import re
import sys
from collections.abc import Iterator
from functools import cached_property
from itertools import dropwhile, takewhile

from wfst_pv.errors import InputError, Source, warn
from wfst_pv.phonology.symbols import ARPABET_VOWEL
from wfst_pv.text.orthography import split_fields, visible, without_invisible

Entry = tuple[str, int, tuple[str, ...], float, int]  # word, variant number, phones, probability, line

_VARIANT = re.compile(r"(.+)\(([0-9]{1,9})\)")
_COMMENT = re.compile(r"\s(#|;;;).*")
_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?%?|nan|inf|infinity)", re.IGNORECASE)
_MAY_BE_PHONE = re.compile(r"\d+|nan|inf", re.IGNORECASE)
_ARPABET = re.compile(rf"{ARPABET_VOWEL}[012]?|[CDHJSTZ]H|NG|[BDFGKLMNPRSTVWYZ]", re.IGNORECASE)
_COLUMNS = 4  # the probability, and the three figures for silence of MFA and of Kaldi's lexiconp_silprob.txt
_LAYOUT = "Write a word, its probability if it has one, then its phones, separated by spaces or tabs."


def parse_entries(text: str, path: Source) -> Iterator[Entry]:
    """Yield each pronunciation in the text of a lexicon file, in order."""
    lines = without_invisible(text).split("\n")
    plain: set[str] = set()  # fields known to be no number, which lets most lines skip the checks
    evidence = _FileEvidence(lines)
    for line, content in enumerate(lines, 1):
        if "#" in content or ";;" in content:
            content = _COMMENT.sub("", content.strip())
            if content.startswith(("#", ";;")) and _is_comment(content.split(), evidence):
                continue
        fields = content.split()
        if not fields:
            continue
        if not content.isascii() and (first := split_fields(content)[0]) != fields[0]:
            fields = _with_whole_word(first, fields, "\t" in content, evidence, path, line)
        word, variant, probability = fields.pop(0), 0, 1.0
        if not fields or not plain.issuperset(fields):
            plain.update(field for field in fields if field not in plain and not _NUMBER.fullmatch(field))
            probability, fields = _split_numbers(visible(word), fields, plain, evidence, path, line)
        if word[-1] == ")" and (match := _VARIANT.fullmatch(word)):
            word, variant = match[1], int(match[2])
        yield word, variant, tuple(map(sys.intern, fields)), probability, line


class _FileEvidence:
    """What the whole file shows about whether a field is a phone or a number. It is computed only when needed."""

    def __init__(self, lines: list[str]) -> None:
        self._lines = lines

    def _rows(self) -> Iterator[list[str]]:
        """The fields after each word."""
        for content in self._lines:
            fields = split_fields(_COMMENT.sub("", content.strip()) if "#" in content else content)
            if len(fields) > 1 and not fields[0].startswith(("#", ";;")):
                yield " ".join(fields[1:]).split()

    @cached_property
    def phones(self) -> set[str]:
        """The fields that can only be phones: those from an entry's first non-number on, or else its last field."""
        phones: set[str] = set()
        for row in self._rows():
            rest = list(dropwhile(_NUMBER.fullmatch, row))
            if not rest and _MAY_BE_PHONE.fullmatch(row[-1]) and row[-1] not in ("0", "1"):
                rest = row[-1:]
            phones.update(rest)
        return phones

    @cached_property
    def is_arpabet(self) -> bool:
        """Whether the phones are those of ARPAbet, which has none that looks like a number."""
        named = [phone for phone in self.phones if not _NUMBER.fullmatch(phone)]
        return all(map(_ARPABET.fullmatch, named)) and any(len(phone) > 1 for phone in named)

    @cached_property
    def has_probabilities(self) -> bool:
        """Whether some entry begins with a number that is no phone, or every one with 1."""
        first = {row[0] for row in self._rows()}
        numbers = filter(_NUMBER.fullmatch, first - self.phones)
        return first == {"1"} or any(not re.fullmatch(r"[2-9]|nan|inf", number) for number in numbers)

    def is_first_phone(self, number: str) -> bool:
        """Whether a number that comes straight after a word is a phone rather than a probability."""
        if not _MAY_BE_PHONE.fullmatch(number) or self.is_arpabet:
            return False
        return not self.has_probabilities or (number in self.phones and number not in ("0", "1"))


def _is_comment(fields: list[str], evidence: _FileEvidence) -> bool:
    """Tell `# a remark` from the words `#hashtag` and `#`."""
    if fields[0].startswith((";;", "##")) or len(fields) == 1:
        return True
    if fields[0] != "#":
        return False
    spoken = [field for field in fields[1:] if not _NUMBER.fullmatch(field)]
    return not (spoken and evidence.phones.issuperset(spoken))


def _with_whole_word(
    word: str, fields: list[str], tabbed: bool, evidence: _FileEvidence, path: Source, line: int
) -> list[str]:
    """Split a line whose first field has a no-break space, which is part of the word unless phones follow it."""
    parts = word.split()
    if tabbed or not all(part in evidence.phones or _NUMBER.fullmatch(part) for part in parts[1:]):
        return [word, *fields[len(parts) :]]
    cause = f"the no-break space in {visible(word)} is taken to end the word"
    warn(cause, "If it is part of the word, put a tab before the phones.", path, line)
    return fields


def _split_numbers(
    word: str, fields: list[str], plain: set[str], evidence: _FileEvidence, path: Source, line: int
) -> tuple[float, list[str]]:
    """The probability and the phones among the fields that follow a word. Those that are `plain` are no numbers."""
    count = _count_columns(list(takewhile(lambda field: field not in plain, fields)), len(fields), evidence)
    phones = fields[count:]
    if not phones:
        raise InputError(f"the word '{word}' has no phones", _LAYOUT, path, line)
    for phone in phones:
        if len(phone) > 1 and phone not in plain and (evidence.is_arpabet or not _MAY_BE_PHONE.fullmatch(phone)):
            raise InputError(f"the number {phone} is among the phones of '{word}'", _LAYOUT, path, line)
    if count == 0:
        return 1.0, phones
    probability, *silence = map(_value, fields[:count])
    if not 0 < probability <= 1:
        cause = f"the probability of '{word}' is {fields[0]}"
        raise InputError(cause, "Give a number above 0 and at most 1, or remove the line.", path, line)
    if not all(0 <= figure < float("inf") for figure in silence):
        cause = f"the silence columns of '{word}' are {' '.join(fields[1:count])}"
        raise InputError(cause, "Give finite numbers that are not negative.", path, line)
    return probability, phones


def _count_columns(numbers: list[str], fields: int, evidence: _FileEvidence) -> int:
    """How many of the numbers that follow a word are not phones. `fields` counts all that follows it."""
    if not numbers or (_MAY_BE_PHONE.fullmatch(numbers[0]) and evidence.is_first_phone(numbers[0])):
        return 0
    if len(numbers) >= _COLUMNS and fields > _COLUMNS and not _value(numbers[1]) > 1:
        return _COLUMNS
    figures = takewhile(lambda number: not _MAY_BE_PHONE.fullmatch(number) or evidence.is_arpabet, numbers[1:_COLUMNS])
    return 1 + len(list(figures))


def _value(number: str) -> float:
    value = float(number.replace(",", ".").replace("−", "-").removesuffix("%"))
    return value / 100 if number.endswith("%") else value
