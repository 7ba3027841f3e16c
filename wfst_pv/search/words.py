"""The words and sentences that results and lattices both give."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Word:
    """A recognised word."""

    word: str
    """The word as it is printed."""
    start: float
    """When it starts, in seconds."""
    end: float
    """When it ends, in seconds."""
    phones: tuple[str, ...]
    """The pronunciation that the best path took."""
    rules: tuple[str, ...] = ()
    """The names of the pronunciation rules that made that pronunciation."""
    confidence: float | None = None
    """The word's posterior probability, from 0 to 1, if there is a lattice."""


class Hypothesis(NamedTuple):
    """A complete hypothesis, as in an n-best list: a sentence with the cost of its best path."""

    text: str
    cost: float
