"""The alignments of two systems side by side, at each position in their reference."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wfst_pv.scoring.alignment import Pair, align


class Position(NamedTuple):
    """One system's alignment at one reference word: the insertions before the word, and the word's own pair."""

    inserted: Sequence[Pair]
    pair: Pair  # empty at the utterance's end, and at a word that only the other system's alternative has


_NOWHERE = Position((), Pair(None, None))


def positions(pairs: Sequence[Pair]) -> list[Position]:
    """An alignment as a position for each reference word, and one for the end."""
    found, inserted = [], []
    for pair in pairs:
        if pair.reference is None:
            inserted.append(pair)
        else:
            found.append(Position(inserted, pair))
            inserted = []
    return [*found, Position(inserted, _NOWHERE.pair)]


def side_by_side(first: Sequence[Pair], second: Sequence[Pair]) -> Iterator[tuple[Position, Position]]:
    """Both systems at each position. If they took different alternatives of the reference, those are aligned first."""
    ref, ref2 = ([word for word, _ in pairs if word is not None] for pairs in (first, second))
    own, own2 = iter(positions(first)), iter(positions(second))
    if ref != ref2:
        for word, word2 in align(ref, ref2):
            yield _NOWHERE if word is None else next(own), _NOWHERE if word2 is None else next(own2)
    yield from zip(own, own2, strict=True)
