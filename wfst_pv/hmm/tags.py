"""A phone's tags, packed into one integer: what a tree may ask about it besides which phone it is."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from wfst_pv.phonology.coding import Code, Place, Position, Stress


class Tag(NamedTuple):
    shift: int
    bits: int
    values: type[IntEnum]
    title: str

    @property
    def mask(self) -> int:
        return ((1 << self.bits) - 1) << self.shift

    def of(self, tags: np.ndarray) -> np.ndarray:
        return (tags & self.mask) >> self.shift


TAGS = {
    "position": Tag(0, 2, Position, "Phone in word"),
    "syllable": Tag(2, 2, Position, "Syllable in word"),
    "place": Tag(4, 3, Place, "Phone in syllable"),
    "stress": Tag(7, 2, Stress, "Stress"),
}


def pack(code: Iterable[int]) -> int:
    return sum(value << tag.shift for value, tag in zip(code, TAGS.values(), strict=True))


def unpack(tags: int) -> Code:
    return Code(*(tag.values((tags & tag.mask) >> tag.shift) for tag in TAGS.values()))  # type: ignore[arg-type]


def are_valid(tags: np.ndarray) -> bool:
    return bool((tags >= 0).all()) and all((tag.of(tags) < len(tag.values)).all() for tag in TAGS.values())


# Of a filler, of the edge of the utterance, and of a neighbour that is hidden.
ALONE = pack(Code(Position.ONLY, Position.ONLY, Place.NUCLEUS, Stress.NONE))


def positions(first: np.ndarray) -> np.ndarray:
    """The plainest tags, for words laid end to end: word `w` has the phones from `first[w]` up to `first[w + 1]`."""
    position = np.full(first[-1], Position.INSIDE, np.int32)
    position[first[:-1]] = Position.FIRST
    position[first[1:] - 1] = np.where(np.diff(first) == 1, Position.ONLY, Position.LAST)
    return position


def starts_word(tags: np.ndarray) -> np.ndarray:
    return (tags & Position.FIRST) > 0  # as ONLY has that bit too


# Above the tags: whether a phone cannot see past its start, or past its end; and its slot in a syllable model.
CUT_BEFORE, CUT_AFTER, _SLOT_SHIFT = 1 << 9, 1 << 10, 11
SYLLABLE_TAGS, SLOTS = CUT_BEFORE - 1 - TAGS["position"].mask, -1 << _SLOT_SHIFT


def slot_of(tags: np.ndarray) -> np.ndarray:
    return tags >> _SLOT_SHIFT


def path_tags(first_slot: int, length: int, keep_context: bool) -> list[int]:
    """What the phones of a syllable model's path add to their tags."""
    tags = [slot << _SLOT_SHIFT for slot in range(first_slot, first_slot + length)]
    if not keep_context:
        tags[0] |= CUT_BEFORE
        tags[-1] |= CUT_AFTER
    return tags
