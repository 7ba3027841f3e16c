"""Units: phones with the tags that an acoustic model may ask about.

A unit is a label, so that transducers can carry it. Label 0 stands for the edge of the utterance.
"""

from collections.abc import Sequence

import numpy as np

from wfst_pv.acoustic.tree import Position

EDGE = 0

_SUFFIXES = {Position.INSIDE: "_I", Position.FIRST: "_B", Position.LAST: "_E", Position.ONLY: "_S"}


def positions(first: np.ndarray) -> np.ndarray:
    """The tags of words laid end to end: word `w` has the phones from `first[w]` up to `first[w + 1]`."""
    position = np.full(first[-1], Position.INSIDE, np.int32)
    position[first[:-1]] = Position.FIRST
    position[first[1:] - 1] = np.where(np.diff(first) == 1, Position.ONLY, Position.LAST)
    return position


def label(phones: np.ndarray, tags: np.ndarray) -> np.ndarray:
    return 1 + phones * len(Position) + tags


def phone_of(units: np.ndarray) -> np.ndarray:
    return (units - 1) // len(Position)


def tags_of(units: np.ndarray) -> np.ndarray:
    """The edge counts as a word of one phone."""
    return np.where(units == EDGE, Position.ONLY, (units - 1) % len(Position))


def starts_word(tags: np.ndarray) -> np.ndarray:
    return (tags == Position.FIRST) | (tags == Position.ONLY)


def unit_names(phones: Sequence[str]) -> list[str]:
    """The names of labels 1, 2, ...: `K_B` begins a word, `K_I` is inside, `K_E` ends it, `K_S` is all of it."""
    return [phone + _SUFFIXES[position] for phone in phones for position in Position]
