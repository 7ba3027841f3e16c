"""Units: phones with the tags that an acoustic model asks about.

A unit is a label, so that transducers can carry it. Label 0 stands for the edge of the utterance.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import (
    CUT_AFTER,
    CUT_BEFORE,
    FILLER_TAGS,
    PATH_POSITION_BITS,
    SYLLABLE_TAGS,
    TAGS,
    path_position_of,
    starts_word,
    unpack,
)
from wfst_pv.hmm.tree import PATH_POSITION, Key
from wfst_pv.phonology.coding import Position

EDGE = 0

_SUFFIXES = {Position.INSIDE: "_I", Position.FIRST: "_B", Position.LAST: "_E", Position.ONLY: "_S"}


class Units(NamedTuple):
    """The phone and the tags that each unit stands for, by label. The utterance's edge, in row 0, is a silence."""

    phone: np.ndarray
    tags: np.ndarray

    def names(self, hmm_set: HmmSet) -> list[str]:
        """The symbols of labels 1, 2, ...: `K_B` begins a word, `K_I` is inside, `K_E` ends it, `K_S` is all of it.

        With syllable tags, the syllable's place in the word, the phone's in the syllable, and the stress follow. In a
        syllable model, `@17` is the path position, and a square bracket is an edge that context does not cross.
        """
        names = []
        for phone, tags in zip(self.phone[1:].tolist(), self.tags[1:].tolist(), strict=True):
            code = unpack(tags)
            more = "".join(str(code).partition(":")[1:]) if hmm_set.tree.asks_syllables else ""
            name = (
                hmm_set.phones[phone]
                + _SUFFIXES[code.position]
                + more
                + (f"@{position}" if (position := path_position_of(tags)) else "")
            )
            names.append("[" * (tags & CUT_BEFORE > 0) + name + "]" * (tags & CUT_AFTER > 0))
        return names


def units_of(pronunciations: Pronunciations, hmm_set: HmmSet) -> tuple[Units, np.ndarray]:
    """The units that the pronunciations need, and the unit label of each phone in their table.

    Without syllable tags, every phone has a unit for each of the four word positions, whether or not it occurs there.
    """
    unasked = SYLLABLE_TAGS * (not hmm_set.tree.asks_syllables) | PATH_POSITION_BITS * (
        PATH_POSITION not in hmm_set.tree.keys
    )
    tags, every = pronunciations.tags & ~unasked, np.empty(0, np.int64)
    if not hmm_set.tree.asks_syllables:
        every = ((np.arange(len(hmm_set.phones)) << 32)[:, None] + np.arange(len(Position))).ravel()
    keys, number = np.unique(
        np.append(every, (pronunciations.phones.astype(np.int64) << 32) + tags), return_inverse=True
    )
    phone, tags = (
        np.append(hmm_set.phones.index(hmm_set.silence), keys >> 32),
        np.append(FILLER_TAGS, keys & 0xFFFFFFFF),
    )
    return Units(phone.astype(np.int32), tags.astype(np.int32)), number[len(every) :].astype(np.int32) + 1


def context_windows(phones: np.ndarray, tags: np.ndarray, width: int, hmm_set: HmmSet) -> tuple[np.ndarray, np.ndarray]:
    """The `phones` and `tags` of an utterance as a window around each phone, with silence beyond both ends."""
    padded = np.pad(phones, width, constant_values=hmm_set.phones.index(hmm_set.silence))
    padded_tags = np.pad(tags, width, constant_values=FILLER_TAGS)
    return sliding_window_view(padded, 2 * width + 1), sliding_window_view(padded_tags, 2 * width + 1)


def tree_inputs(
    phones: np.ndarray, tags: np.ndarray, keys: Iterable[Key], hmm_set: HmmSet, cross_word: bool
) -> dict[Key, np.ndarray]:
    """The values of these tree keys for the middle of each window of `phones` and `tags` [windows, size].

    Without `cross_word`, the phones of other words are hidden. So are those beyond a syllable model's cut of context.
    """
    width = phones.shape[1] // 2
    cuts = starts_word(tags) & (not cross_word) | (tags & CUT_BEFORE > 0)
    cuts[:, 1:] |= tags[:, :-1] & CUT_AFTER > 0
    if cuts.any():
        piece = np.cumsum(cuts, axis=1, dtype=np.int8)
        seen = piece == piece[:, [width]]
        phones, tags = np.where(seen, phones, len(hmm_set.phones)), np.where(seen, tags, FILLER_TAGS)
    readers = {PATH_POSITION.attribute: path_position_of} | {name: tag.of for name, tag in TAGS.items()}
    return {
        key: readers[key.attribute](tags[:, width + key.offset])
        if key.attribute in readers
        else phones[:, width + key.offset]
        for key in keys
    }
