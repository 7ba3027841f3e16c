"""Finding the longest stretch of a text that a transducer reads.

A lower-case letter in a transducer matches either case, a blank matches any run of blanks, and a hyphen or an
apostrophe matches its typographic kin. Invisible characters are passed over.
"""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

import pynini

from wfst_pv.text.orthography import without_invisible

MAX_SPAN = 100  # characters

_PLAIN = str.maketrans("‐‑‒–−’‘ʼ´′″º", "-----'''''\"°")
_CHARACTER = re.compile(r"\s+|.[\u0300-\u036f]*", re.DOTALL)  # a run of blanks, or a character with its accents
_START = re.compile(
    r"""(?<![^\W_]) (?<![\u0300-\u036f])  # not after a letter or a digit
    (?! (?<=[^\W_]['’.]) \D  # nor inside "don't" or "a.m."
      | (?<=([-.=&%@])) \1  # nor inside "--" or "=="
      | (?<=[+<_]) \D  # nor inside a mark such as "<unk>" or "++noise++"
    ) \S""",
    re.VERBOSE,
)
_WORD_GOES_ON = re.compile(r"[^\W_]|(?<=[^\W_])['’][^\W\d_]|(?<=([+=&%@]))\1")

States = frozenset[int]


def starts(text: str) -> Iterator[int]:
    """The offsets at which a span may start."""
    return (match.start() for match in _START.finditer(text))


@lru_cache(maxsize=4096)
def _forms(character: str) -> frozenset[bytes]:
    """The strings of bytes that match one character of a text."""
    if character.isspace():
        return frozenset(() if character.count("\n") > 1 else (b" ", character[0].encode()))
    character = without_invisible(character)
    plain = character.translate(_PLAIN)
    if plain[:1].isdecimal():
        plain = str(unicodedata.decimal(plain[0]))
    return frozenset(form.encode(errors="replace") for form in (character, plain, plain.lower()) if form != "\0")


def written_acceptor(written: str) -> pynini.Fst:
    """The acceptor of all the strings of bytes that match a written form."""
    fst = pynini.Fst()
    one, state = pynini.Weight.one(fst.weight_type()), fst.add_state()
    fst.set_start(state)
    for character in _CHARACTER.findall(written):
        after = fst.add_state()
        for form in sorted(_forms(character)):
            path = [state, *(fst.add_state() for _ in form[1:]), after]
            for source, byte, target in zip(path, form or b"\0", path[1:], strict=False):
                fst.add_arc(source, pynini.Arc(byte, byte, one, target))
        state = after
    return fst.set_final(state)


class Domain:
    """The input side of a transducer, determinized only as far as texts lead into it."""

    def __init__(self, transducer: pynini.Fst) -> None:
        self._fst = pynini.arcmap(pynini.project(transducer, "input"), map_type="rmweight").rmepsilon()
        self._arcs: dict[int, dict[int, list[int]]] = {}
        self._steps: dict[tuple[States, str], tuple[States, bool]] = {}
        self._start = frozenset({self._fst.start()} - {pynini.NO_STATE_ID})

    def longest(self, text: str, start: int) -> int:
        """The end of the longest written form that begins at `start` and ends with a word; `start` if there is none."""
        states, end = self._start, start
        for match in _CHARACTER.finditer(text, start, start + MAX_SPAN):
            states, final = self._steps.get((states, match[0])) or self._step(states, match[0])
            if not states:
                break
            if final and not match[0].isspace() and not _WORD_GOES_ON.match(text, match.end()):
                end = match.end()
        return end

    def _step(self, states: States, character: str) -> tuple[States, bool]:
        """The states that a character leads to, and whether any is final."""
        reached: States = frozenset()
        for form in _forms(character):
            current = states
            for byte in form:
                current = frozenset(to for state in current for to in self._targets(state).get(byte, ()))
            reached |= current
        never = pynini.Weight.zero(self._fst.weight_type())
        step = self._steps[states, character] = reached, any(self._fst.final(state) != never for state in reached)
        return step

    def _targets(self, state: int) -> dict[int, list[int]]:
        if state not in self._arcs:
            targets: dict[int, list[int]] = {}
            for arc in self._fst.arcs(state):
                targets.setdefault(arc.ilabel, []).append(arc.nextstate)
            self._arcs[state] = targets
        return self._arcs[state]
