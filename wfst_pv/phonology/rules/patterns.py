"""Reading `A -> B / left _ right`. Alternatives and optional parts are multiplied out, into plain rules."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise, product
from typing import NamedTuple, get_args

from wfst_pv.errors import InputError, some
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.rules.rule import EDGE, WORD_EDGE, Item, Rule
from wfst_pv.phonology.syllables import Role, TaggedPhone

MAX_ALTERNATIVES = 256
MAX_NESTING = 20
MAX_PATTERN_LENGTH = 24  # items

NOTHING = ("0", "∅", "ε")
_ARROWS = ("->", "→")
_SYLLABLE = Item()  # stands for `.` until it is moved onto the item after it
_TOKEN = re.compile(r'"(?P<quoted>[^"]+)"|(?P<sign>->|[][{}(),/_#.*→])|(?:(?!->)[^][{}(),/_#.*→"\s])+|"')
_FORM = "Write a rule as `A -> B / left _ right`, with spaces between phones and 0 for nothing."
_STRESSES = {"stressed": (1, 2), "primary": (1,), "secondary": (2,), "unstressed": (0,)}

Run = tuple[Item, ...]


class Token(NamedTuple):
    """A lexical token of a rule file, with its line and column for messages."""

    text: str
    line: int
    column: int
    sign: bool = False  # punctuation, as opposed to a name


ErrorMaker = Callable[[Token, str, str], InputError]


def split_tokens(text: str, line: int, column: int) -> Iterator[Token]:
    """Split the text of a pattern, which begins at this line and column, into names and punctuation."""
    for found in _TOKEN.finditer(text):
        yield Token(found["quoted"] or found[0], line, column + found.start(), bool(found["sign"]))


def named_sounds(phone_set: PhoneSet) -> dict[str, frozenset[TaggedPhone]]:
    """The tagged phones that each name matches: a phone with or without stress, a feature, a role or a stress level."""
    every = [TaggedPhone(*each) for each in product(phone_set.phones, get_args(Role), (None, 0, 1, 2), (False, True))]
    names: dict[str, set[TaggedPhone]] = {}
    for sound in every:
        levels = (level for level, digits in _STRESSES.items() if sound.stress in digits)
        structure = (sound.role, *levels) if phone_set.nuclei else ()
        for name in (*phone_set.features.get(sound.phone, ()), *structure, f"{sound.phone}{sound.stress}"):
            if name not in phone_set.phones and name != f"{sound.phone}None":
                names.setdefault(name, set()).add(sound)
        names.setdefault(sound.phone, set()).add(sound)
    return {name: frozenset(sounds) for name, sounds in names.items()}


class PatternReader:
    """A recursive-descent parser for one statement's tokens. `end` is where an error points if they run out."""

    def __init__(
        self,
        tokens: Sequence[Token],
        end: Token,
        names: Mapping[str, frozenset[TaggedPhone]],
        phone_set: PhoneSet,
        error: ErrorMaker,
    ) -> None:
        self._tokens, self._at = [*tokens, end._replace(text="", sign=True)], 0
        self._names, self._phone_set, self._error = names, phone_set, error

    def sounds(self) -> frozenset[TaggedPhone]:
        """Parse the definition of a class, and return the tagged phones that it matches."""
        start, runs = self._next, self._sequence()
        self._expect("")
        if len(runs) != 1 or len(runs[0]) != 1 or not runs[0][0].sounds:
            raise self._error(start, "a class is one set of phones", "Write `{p, t, k}` or `[stop voiceless]`.")
        return runs[0][0].sounds

    def rules(self, name: str) -> list[Rule]:
        """Parse a rule, and return one plain rule for each combination of its alternatives."""
        start = self._next
        if not any(token.sign and token.text in _ARROWS for token in self._tokens):
            raise self._error(start, "this is no rule: it has no arrow", _FORM)
        focuses: list[Run] = [()] if self._nothing() else self._sequence()
        self._expect(*_ARROWS)
        output = self._output()
        lefts: list[Run] = [()]
        rights: list[Run] = [()]
        if self._take("/"):
            lefts = self._sequence()
            self._expect("_")
            rights = self._sequence()
        self._expect("")
        self._limit(len(lefts) * len(focuses) * len(rights), start)
        cases = (case for runs in product(lefts, focuses, rights) for case in _definite(*runs))
        return [self._plain(name, *case, output, start) for case in cases]

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self, *signs: str) -> bool:
        found = self._next.sign and self._next.text in signs
        self._at += found and self._next.text != ""
        return found

    def _expect(self, *signs: str) -> None:
        if not self._take(*signs):
            wanted, found = (f"'{text}'" if text else "the end of the rule" for text in (signs[0], self._next.text))
            raise self._error(self._next, f"expected {wanted}, but found {found}", _FORM)

    def _nothing(self) -> bool:
        found = self._next.text in NOTHING and self._next.text not in self._phone_set.phones
        self._at += found
        return found

    def _limit(self, alternatives: int, token: Token) -> None:
        if alternatives > MAX_ALTERNATIVES:
            raise self._error(token, f"the rule has over {MAX_ALTERNATIVES} alternatives", "Split it.")

    def _output(self) -> tuple[str, ...]:
        if self._nothing():
            return ()
        phones = []
        while not self._next.sign or self._next.text == EDGE:
            token = self._next
            if not token.sign and self._phone_set.read(token.text)[0] not in self._phone_set.phones:
                remedy = f"Use phones of the set, or declare `phone {token.text} like OTHER`: {self._phone_list()}"
                raise self._error(token, f"the rule writes {token.text}, which is no phone", remedy)
            phones.append(token.text)
            self._at += 1
        if not phones:
            raise self._error(self._next, "after the arrow there must be phones, or 0 for none", _FORM)
        return tuple(phones)

    def _phone_list(self) -> str:
        return " ".join(self._phone_set.phones)

    def _sequence(self, depth: int = 0) -> list[Run]:
        if depth > MAX_NESTING:
            raise self._error(self._next, f"brackets are nested over {MAX_NESTING} deep", "Simplify the rule.")
        runs: list[Run] = [()]
        while not self._next.sign or self._next.text in ("[", "{", "(", ".", EDGE):
            start, options = self._next, self._element(depth)
            if self._take("*"):
                if len(options) != 1 or len(options[0]) != 1 or not options[0][0].sounds:
                    raise self._error(start, "only one phone or class can repeat", "Write `consonant*`.")
                options = [(options[0][0]._replace(repeats=True),)]
            self._limit(len(runs) * len(options), start)
            runs = list(dict.fromkeys(run + option for run in runs for option in options))
            if len(max(runs, key=len)) > MAX_PATTERN_LENGTH:
                raise self._error(start, f"the pattern is over {MAX_PATTERN_LENGTH} phones long", "Shorten it.")
        return runs

    def _element(self, depth: int) -> list[Run]:
        start = self._next
        if self._take(EDGE):
            return [(WORD_EDGE,)]
        if self._take("."):
            self._lookup(start._replace(text="onset"))
            return [(_SYLLABLE,)]
        if self._take("("):
            runs = [(), *self._sequence(depth + 1)]
            self._expect(")")
            return runs
        if self._take("{"):
            runs = self._sequence(depth + 1)
            while self._take(","):
                runs += self._sequence(depth + 1)
            self._expect("}")
            single = [run for run in runs if len(run) == 1 and run[0].sounds]
            merged = [(Item(frozenset().union(*(run[0].sounds for run in single))),)] if single else []
            return merged + [run for run in runs if run not in single]
        if not self._take("["):
            self._at += 1
            return [(Item(self._lookup(start)),)]
        sounds = frozenset().union(*(self._names[phone] for phone in self._phone_set.phones))
        while self._take(",") or not self._next.sign:
            if not (token := self._next).sign:
                self._at += 1
                signed = token.text[0] in "+-−" and token.text not in self._names
                named = self._lookup(token._replace(text=token.text[signed:]))
                sounds = sounds - named if signed and token.text[0] != "+" else sounds & named
        self._expect("]")
        if not sounds:
            raise self._error(start, "no phone has all of these features", "For a choice, write `{a, b}`.")
        return [(Item(sounds),)]

    def _lookup(self, token: Token) -> frozenset[TaggedPhone]:
        if token.text in self._names:
            return self._names[token.text]
        near = [name for name in self._names if name.casefold() == token.text.casefold()]
        near = near or get_close_matches(token.text, self._names, 3, 0.75)
        remedy = f"Did you mean {some(near)}?" if near else f"The phones are: {self._phone_list()}"
        if not self._phone_set.features:
            remedy += "\nFeatures and syllables need a phone set that describes its phones: add `phones en` or a file."
        cause = f"'{token.text}' is no phone, feature or class of the phone set {self._phone_set.name}"
        raise self._error(token, cause, remedy)

    def _plain(self, name: str, left: Run, focus: Run, right: Run, output: tuple[str, ...], start: Token) -> Rule:
        """The rule with each `.` turned into a condition on the place after it."""
        parts: list[list[Item]] = [[], [], []]
        opening, previous = False, None
        for part, item in ((part, item) for part, run in enumerate((left, focus, right)) for item in run):
            if item == _SYLLABLE:
                opening = previous != WORD_EDGE
                continue
            sounds = frozenset(sound for sound in item.sounds if sound.opens) if opening else item.sounds
            parts[part].append(item._replace(sounds=sounds))
            opening, previous = False, item
        if opening:
            every = (sound for phone in self._phone_set.phones for sound in self._names[phone])
            parts[2].append(Item(frozenset(sound for sound in every if sound.opens), edge=True))
        rule = Rule(name, tuple(parts[0]), tuple(parts[1]), tuple(parts[2]), output)
        if fault := _fault(rule):
            raise self._error(start, *fault)
        return rule


def _definite(left: Run, focus: Run, right: Run) -> Iterator[tuple[Run, Run, Run]]:
    """Expand `X*` into nothing and `X X*` where a definite phone is needed: after `.`, and beside an insertion."""
    items, gap = left + focus + right, len(left) if not focus else None
    for at, item in enumerate(items):
        if (
            item.repeats
            and not len(left) <= at < len(left + focus)
            and (at == gap or items[at - 1 : at] == (_SYLLABLE,))
        ):
            for middle in ((), (item._replace(repeats=False), item)):
                changed, shift = items[:at] + middle + items[at + 1 :], (len(middle) - 1) * (at < len(left))
                start, end = len(left) + shift, len(left + focus) + shift
                yield from _definite(changed[:start], changed[start:end], changed[end:])
            return
    if not focus and left[-1:] and left[-1].repeats and not (right and right[0].sounds):
        yield from _definite(left[:-1], focus, right)
        left += (left[-1]._replace(repeats=False),)
    yield left, focus, right


def anchor(rule: Rule) -> int | None:
    """The index, among the rule's items, of a phone in the word that the rule changes; None if there is none."""
    at = len(rule.left)
    near = [at] if rule.focus else [at, at - 1]
    return next((n for n in near if 0 <= n < len(rule.items) and not rule.items[n].edge), None)


def _fault(rule: Rule) -> tuple[str, str] | None:
    """The cause and the remedy, if the rule is of a kind that cannot be applied."""
    focus = rule.focus
    if not rule.changes:
        return "the rule turns nothing into nothing", _FORM
    if any(item.repeats for item in focus):
        return "what a rule changes cannot repeat", "Use * in the context only."
    if WORD_EDGE in focus[:1] + focus[-1:] or focus.count(WORD_EDGE) != rule.output.count(EDGE):
        return "a rule cannot add or remove the edge of a word", "Write `D # Y -> JH #`, or move # to the context."
    if anchor(rule) is None:
        return "an insertion needs a phone beside the _", "Write `0 -> h / # _ vowel`, or [] for any phone."
    if (WORD_EDGE, WORD_EDGE) in pairwise(rule.items):
        return "no word is empty, so # # never matches", "Write one # for the edge of a word."
    if rule.items[1:-1].count(WORD_EDGE) > 1:
        return "the rule spans more than two words", "Use one # between phones, or a multi-word."
    if rule.crosses and any(item.repeats for item in rule.items):
        return "a rule across words cannot use *", "Write the optional phones in round brackets."
    return None
