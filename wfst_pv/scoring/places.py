"""The alignments of two systems side by side, at the places of their reference's words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wfst_pv.scoring.alignment import Pair, align


class Place(NamedTuple):
    """What a system made of a reference word, and what it put in before it."""

    inserted: Sequence[Pair]
    pair: Pair  # empty at the utterance's end, and at a word that only the other system's alternative has


_NOWHERE = Place((), Pair(None, None))


def places(pairs: Sequence[Pair]) -> list[Place]:
    """One for each reference word, and one for the end."""
    found, inserted = [], []
    for pair in pairs:
        if pair.reference is None:
            inserted.append(pair)
        else:
            found.append(Place(inserted, pair))
            inserted = []
    return [*found, Place(inserted, _NOWHERE.pair)]


def side_by_side(first: Sequence[Pair], second: Sequence[Pair]) -> Iterator[tuple[Place, Place]]:
    """Where the systems took different alternatives of the reference, those are aligned with each other."""
    said, said2 = ([word for word, _ in pairs if word is not None] for pairs in (first, second))
    own, own2 = iter(places(first)), iter(places(second))
    if said != said2:
        for word, word2 in align(said, said2):
            yield _NOWHERE if word is None else next(own), _NOWHERE if word2 is None else next(own2)
    yield from zip(own, own2, strict=True)
