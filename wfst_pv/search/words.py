"""The words and sentences that results and lattices both give."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Word:
    """A recognised word, with its times in seconds, the pronunciation that was taken, and the rules that made it."""

    word: str
    start: float
    end: float
    phones: tuple[str, ...]
    rules: tuple[str, ...] = ()
    confidence: float | None = None  # from 0 to 1, if there is a lattice


class Hypothesis(NamedTuple):
    """A sentence of an n-best list, with the cost of its best path."""

    text: str
    cost: float
