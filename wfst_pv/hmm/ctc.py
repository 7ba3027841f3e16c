"""The tokens of a CTC network, which take the place of phones: one for each column of its scores."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple
from urllib.parse import quote

import numpy as np

from wfst_pv.hmm.topology import Topology
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.phonology.symbols import SYLLABLE_MARKS, WORD_MARKS

# State 0 is the token itself, and state 1 the blanks that may follow it. Only which transitions exist matters, as
# CTC gives them no cost.
TOKEN_TOPOLOGY = Topology(np.array([[1 / 3, 1 / 3, 1 / 3], [0, 1 / 2, 1 / 2]]))
BLANK_TOPOLOGY = Topology.left_to_right(1)

Kind = Literal["letters", "pieces", "phones"]

_SPECIAL = re.compile(r"<.+>|\[.+\]")  # such as <unk> and [PAD]
# How word pieces show where words part: a mark, whether it is a prefix, and whether it stands for a word's edge
# rather than for the lack of one. They are SentencePiece's, GPT-2's, WordPiece's, and two of subword-nmt's.
_PIECE_MARKS = (("▁", True, True), ("Ġ", True, True), ("##", True, False), ("</w>", False, True), ("@@", False, False))


class Piece(NamedTuple):
    """What a token writes, and whether it must (True), must not (False) or may (None) start and end a word."""

    text: str
    starts: bool | None = None
    ends: bool | None = None

    def fits(self, starts: bool, ends: bool) -> bool:
        """Whether the token may stand at this place in a word."""
        return self.starts in (None, starts) and self.ends in (None, ends)


@dataclass(frozen=True, eq=False, repr=False)
class CtcTokens:
    """A CTC network's tokens, by id. Parts that do not fit together raise `ValueError`."""

    tokens: tuple[str, ...]
    blank: int
    separator: int | None = None  # the token that the network puts between words, if it has one
    segmentations: int = 1  # the most ways in which a word is cut into pieces
    sentencepiece: bytes = b""  # the SentencePiece model that cut up the network's training text, if it is known

    __getstate__ = state_without_caches

    def __post_init__(self) -> None:
        if not all(isinstance(token, str) for token in self.tokens):
            raise ValueError("the tokens are not all text")
        if not all(type(number) is int and 0 <= number < len(self.tokens) for number in self.fillers):
            raise ValueError("the blank or the separator is not among the tokens")
        if self.blank == self.separator:
            raise ValueError("the blank and the separator are the same token")
        if self.segmentations < 1:
            raise ValueError("a word needs at least one segmentation")

    @property
    def fillers(self) -> tuple[int, ...]:
        """The blank, and the separator if there is one."""
        return (self.blank,) if self.separator is None else (self.blank, self.separator)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The tokens as names of phones, which are distinct, have no blanks, and are no lexicon's marks.

        What would break that is written as in a URL, so a space is `%20`. A repeated token gets `%` and its id.
        """
        names: dict[str, None] = {}
        for number, token in enumerate(self.tokens):
            name = re.sub(r"[\s%]", lambda found: quote(found[0]), token)
            name = f"%{ord(name):02X}" if name in SYLLABLE_MARKS + WORD_MARKS else name
            names[f"{name}%#{number}" if name in names or not name else name] = None
        return tuple(names)

    @cached_property
    def kind(self) -> Kind:
        """What the tokens are, going by their spelling. Phones of one character each pass for letters."""
        if self._mark:
            return "pieces"
        return "phones" if self.long_ones else "letters"

    @property
    def long_ones(self) -> list[str]:
        """The tokens of several characters, apart from special ones such as `<unk>`."""
        return [token for token in self._ordinary.values() if len(token) > 1]

    @cached_property
    def pieces(self) -> dict[int, Piece]:
        """By id, the tokens that words can be written with. Phones write nothing."""
        if not self._mark:
            return {number: Piece(token) for number, token in self._ordinary.items() if self.kind == "letters"}
        mark, is_prefix, is_edge = self._mark
        return {
            number: Piece(token.removeprefix(mark), starts=token.startswith(mark) == is_edge)
            if is_prefix
            else Piece(token.removesuffix(mark), ends=token.endswith(mark) == is_edge)
            for number, token in self._ordinary.items()
        }

    @cached_property
    def _ordinary(self) -> dict[int, str]:
        return {
            number: token
            for number, token in enumerate(self.tokens)
            if number not in self.fillers and token.split() == [token] and not _SPECIAL.fullmatch(token)
        }

    @cached_property
    def _mark(self) -> tuple[str, bool, bool] | None:
        for mark, is_prefix, is_edge in _PIECE_MARKS:
            has = str.startswith if is_prefix else str.endswith
            if any(has(token, mark) and token != mark for token in self._ordinary.values()):
                return mark, is_prefix, is_edge
        return None

    def to_json(self) -> dict[str, Any]:
        """All but the SentencePiece model, as the arguments that make these tokens again."""
        return {name: getattr(self, name) for name in ("tokens", "blank", "separator", "segmentations")}
