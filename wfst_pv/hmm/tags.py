"""A phone's tags, packed into one integer: what a tree may ask about a phone besides its identity.

The tags generalise Kaldi's word-position suffixes `_B`, `_I`, `_E` and `_S`. Inside a syllable model, higher bits hold
the phone's *path position*: its number, from 1, among the phones of all paths of all syllable models.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from wfst_pv.phonology.coding import Code, Place, Position, Stress


class Tag(NamedTuple):
    """One field of the packed integer: its bits, the values that it takes, and its name in tables."""

    shift: int
    bits: int
    values: type[IntEnum]
    title: str

    @property
    def mask(self) -> int:
        """The bits that the field occupies."""
        return ((1 << self.bits) - 1) << self.shift

    def of(self, tags: np.ndarray) -> np.ndarray:
        """The field's value in each of these packed integers."""
        return (tags & self.mask) >> self.shift


TAGS = {
    "position": Tag(0, 2, Position, "Phone in word"),
    "syllable": Tag(2, 2, Position, "Syllable in word"),
    "place": Tag(4, 3, Place, "Phone in syllable"),
    "stress": Tag(7, 2, Stress, "Stress"),
}


def pack(code: Iterable[int]) -> int:
    """Pack a value for each of `TAGS`, in that order, into one integer."""
    return sum(value << tag.shift for value, tag in zip(code, TAGS.values(), strict=True))


def unpack(tags: int) -> Code:
    """The value of each of `TAGS` in a packed integer."""
    return Code(*(tag.values((tags & tag.mask) >> tag.shift) for tag in TAGS.values()))  # type: ignore[arg-type]


def are_valid(tags: np.ndarray) -> bool:
    """Whether every field of these packed integers holds one of its values."""
    return bool((tags >= 0).all()) and all((tag.of(tags) < len(tag.values)).all() for tag in TAGS.values())


# The tags of a filler. The edge of the utterance and a neighbour that is hidden from the tree have them too.
FILLER_TAGS = pack(Code(Position.ONLY, Position.ONLY, Place.NUCLEUS, Stress.NONE))


def word_position_tags(first: np.ndarray) -> np.ndarray:
    """Tags that hold only each phone's position in its word. Word `w` has the phones `first[w]:first[w + 1]`."""
    position = np.full(first[-1], Position.INSIDE, np.int32)
    position[first[:-1]] = Position.FIRST
    position[first[1:] - 1] = np.where(np.diff(first) == 1, Position.ONLY, Position.LAST)
    return position


def starts_word(tags: np.ndarray) -> np.ndarray:
    """Whether each phone with these tags is the first of a word or a filler."""
    return (tags & Position.FIRST) > 0  # as ONLY has that bit too


def ends_word(tags: np.ndarray) -> np.ndarray:
    """Whether each phone with these tags is the last of a word or a filler."""
    return (tags & Position.LAST) > 0


# The bits above the tags: whether context is cut off before the phone, or after it, and then its path position.
CUT_BEFORE, CUT_AFTER, _PATH_POSITION_SHIFT = 1 << 9, 1 << 10, 11
SYLLABLE_TAGS, PATH_POSITION_BITS = CUT_BEFORE - 1 - TAGS["position"].mask, -1 << _PATH_POSITION_SHIFT


def path_position_of(tags: np.ndarray) -> np.ndarray:
    """The path position in each of these packed integers, which is 0 outside syllable models."""
    return tags >> _PATH_POSITION_SHIFT


def path_tags(first_position: int, length: int, keep_context: bool) -> list[int]:
    """The bits to add to the tags of each phone on a syllable's path: its path position, and any cuts of context."""
    tags = [position << _PATH_POSITION_SHIFT for position in range(first_position, first_position + length)]
    if not keep_context:
        tags[0] |= CUT_BEFORE
        tags[-1] |= CUT_AFTER
    return tags
