"""The syntax tree of one JSGF file, and its parser."""

import math
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import lark

from wfst_pv.errors import InputError
from wfst_pv.language.jsgf.header import check_header, missing_header
from wfst_pv.text.orthography import without_invisible

# Nodes compare by identity: trees may be deeper than Python's stack, so nothing may recurse through them.


@dataclass(frozen=True, eq=False)
class Words:
    """A JSGF token, which is one word. A quoted token may hold several words, or none."""

    words: tuple[str, ...]
    line: int


@dataclass(frozen=True, eq=False)
class Reference:
    """A reference to a rule, `<name>`, as it is written. In an import, the name may end in `.*`."""

    name: str
    line: int
    column: int


@dataclass(frozen=True, eq=False)
class Series:
    """Items that follow one another."""

    items: tuple["Expansion", ...]


@dataclass(frozen=True, eq=False)
class Choice:
    """Alternatives with probabilities that sum to 1. `[x]` is an even choice between `x` and nothing."""

    items: tuple["Expansion", ...]
    probabilities: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Repeat:
    """`item*`, or `item+` if it must occur at least once."""

    item: "Expansion"
    at_least_once: bool


@dataclass(frozen=True, eq=False)
class Tagged:
    """`item {tag}`, with the text between the braces."""

    item: "Expansion"
    tag: str
    line: int


Expansion = Words | Reference | Series | Choice | Repeat | Tagged


@dataclass(frozen=True, eq=False)
class Rule:
    """The definition of a rule, `[public] <name> = expansion;`."""

    name: str
    public: bool
    expansion: Expansion
    line: int


@dataclass(frozen=True, eq=False)
class GrammarFile:
    """One parsed file, in which references are not yet resolved."""

    name: str  # with its package, if it has one
    source: str
    imports: tuple[Reference, ...]
    rules: dict[str, Rule]


_SYNTAX = r"""
    start: [HEADER] ["grammar" WORD ";"] (import_ | rule | ";")*
    import_: "import" NAME ";"
    rule: [PUBLIC] NAME "=" choice ";"
    choice: alternative ("|" alternative)*
    alternative: [WEIGHT] item+
    ?item: WORD -> word
        | QUOTED -> quoted
        | NAME -> reference
        | "(" choice ")"
        | "[" choice "]" -> optional
        | item REPEAT -> repeat
        | item TAG -> tagged

    HEADER: /#JSGF[^;\n]*;/i
    PUBLIC: "public"
    NAME: /<[^<>\s]+>/
    WORD: /[^\s;=|*+<>()\[\]{}"\/]([^\s;=|*+<>()\[\]{}"\/]|\/(?![\/*]))*/
    QUOTED: /"([^"\\\n]|\\.)*"/
    WEIGHT: /\/[^\/*\n][^\/\n]*\//
    REPEAT: "*" | "+"
    TAG: /\{([^}\\]|\\.)*\}/s
    %ignore /\s+/
    %ignore /\/\/[^\n]*/
    %ignore /\/\*.*?\*\//s
"""
_LOOKS_LIKE_JSGF = re.compile(
    r"^[ \t]*(#JSGF|grammar[ \t]+[\w.]+[ \t]*;|import[ \t]*<|(public[ \t]*)?<[^<>\s]+>\s*=)", re.M | re.I
)
_HINTS = {
    "=": "A ; may be missing at the end of the rule before this one.",
    '"': "Close the quotation on the same line.",
    "{": "A tag follows the item that it belongs to, and ends with }.",
    "/": "Close the comment with */, or write a weight as /2.5/ at the start of an alternative.",
    "#": "A comment starts with //, or is between /* and */.",
    "<": "A rule is written <name> = ...; with no blanks in its name.",
}
_GENERAL_HINT = "Check that brackets match, that no alternative is empty and that each rule ends with ;."


def looks_like_jsgf(text: str) -> bool:
    """Whether some line is a JSGF header, declaration or rule."""
    return _LOOKS_LIKE_JSGF.search(without_invisible(text)) is not None


def parse(text: str, source: str) -> GrammarFile:
    """Parse one file. Names are not yet resolved."""
    try:
        header, name, *statements = _parser().parse(without_invisible(text)).children
    except (lark.UnexpectedToken, lark.UnexpectedCharacters) as error:
        raise _syntax_error(error, source) from None
    except InputError as error:
        raise InputError(error.cause, error.remedy, source, error.line, error.column) from None
    check_header(str(header) if header else None, name is not None, source)
    rules: dict[str, Rule] = {}
    for rule in statements:
        if isinstance(rule, Rule) and rules.setdefault(rule.name, rule) is not rule:
            cause = f"<{rule.name}> is already defined on line {rules[rule.name].line}"
            raise InputError(cause, "Rename one, or join them with |.", source, rule.line)
    imports = tuple(statement for statement in statements if isinstance(statement, Reference))
    return GrammarFile(str(name or Path(source).stem), source, imports, rules)


def _syntax_error(error: lark.UnexpectedToken | lark.UnexpectedCharacters, source: str) -> InputError:
    if isinstance(error, lark.UnexpectedToken):
        found, expected = str(error.token), error.expected
    else:
        found, expected = error.char, error.allowed
    if "HEADER" in expected:
        return missing_header(source)
    if not found:
        cause, remedy = "the file ends in the middle of a statement", _GENERAL_HINT
    else:
        cause, remedy = f"unexpected {found[:40]!r}", _HINTS.get(found[0], _GENERAL_HINT)
    return InputError(cause, remedy, source, error.line, error.column)


@cache
def _parser() -> lark.Lark:
    # LALR builds each node as it reduces, so nesting takes no stack.
    return lark.Lark(_SYNTAX, parser="lalr", transformer=_Builder())


def _refusal(cause: str, remedy: str, token: lark.Token) -> InputError:
    return InputError(cause, remedy, None, token.line, token.column)


def _weight(token: lark.Token) -> float:
    try:
        weight = float(token[1:-1].strip().rstrip("fFdD"))  # Java's suffixes are allowed
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise _refusal(f"the weight {token} is negative or not a number", "Write one like /2.5/.", token)
    return weight


@lark.v_args(inline=True)
class _Builder(lark.Transformer):
    def word(self, token: lark.Token) -> Words:
        return Words((str(token),), token.line or 0)

    def quoted(self, token: lark.Token) -> Words:
        return Words(tuple(re.sub(r'\\(["\\])', r"\1", token[1:-1]).split()), token.line or 0)

    def reference(self, token: lark.Token) -> Reference:
        return Reference(token[1:-1], token.line or 0, token.column or 0)

    import_ = reference

    def optional(self, item: Expansion) -> Choice:
        return Choice((item, Series(())), (0.5, 0.5))

    def repeat(self, item: Expansion, operator: lark.Token) -> Repeat:
        return Repeat(item, operator == "+")

    def tagged(self, item: Expansion, tag: lark.Token) -> Tagged:
        return Tagged(item, re.sub(r"\\([}\\])", r"\1", tag[1:-1]), tag.line or 0)

    def alternative(self, weight: lark.Token | None, *items: Expansion) -> tuple[lark.Token | None, Expansion]:
        return weight, items[0] if len(items) == 1 else Series(items)

    def choice(self, *alternatives: tuple[lark.Token | None, Expansion]) -> Expansion:
        items = tuple(item for _, item in alternatives)
        written = [weight for weight, _ in alternatives if weight is not None]
        weights = [_weight(token) for token in written] or [1.0] * len(items)
        if len(weights) < len(items):
            raise _refusal("only some alternatives have a weight", "Give one to all or to none.", written[0])
        if not (largest := max(weights)):
            raise _refusal("every alternative has weight 0", "Make one positive, or use <VOID>.", written[0])
        total = sum(weight / largest for weight in weights)
        return items[0] if len(items) == 1 else Choice(items, tuple(w / largest / total for w in weights))

    def rule(self, public: lark.Token | None, name: lark.Token, expansion: Expansion) -> Rule:
        if name in ("<NULL>", "<VOID>") or "." in name:
            cause = f"a rule cannot be named {name}"
            raise _refusal(cause, "Choose a name without a dot, other than NULL and VOID.", name)
        return Rule(name[1:-1], public is not None, expansion, name.line or 0)
