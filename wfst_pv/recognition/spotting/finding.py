"""Reading keywords from a lattice, each with the posterior of the paths that have it at that time."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wfst_pv.search.lattices.lattice import CONFIDENCE_SCALE, Lattice
from wfst_pv.text.orthography import match_key

_LONGEST_PAUSE = 1.0  # seconds, between two words of a phrase
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Find:
    """One occurrence of a keyword."""

    id: str
    """The id of the utterance or recording, if it has one."""
    keyword: str
    """The word or phrase, as it was listed but for its punctuation."""
    start: float
    """In seconds from the start of the audio."""
    end: float
    """Likewise."""
    confidence: float
    """From 0 to 1: the share of the lattice's probability that has the keyword there."""


class _Way(NamedTuple):
    """Some paths that have a keyword."""

    posterior: float
    start: float
    end: float
    factor: float  # by which they are likelier than their posterior says


class _Links(NamedTuple):
    """Those of some lattices in a row, each of which begins in the state where the one before it ends."""

    source: np.ndarray
    target: np.ndarray
    start: np.ndarray
    end: np.ndarray
    posterior: np.ndarray
    parts: list[tuple[str, ...]]  # of its word; none for a link that has no word

    @classmethod
    def of(cls, lattices: Sequence[Lattice]) -> "_Links":
        columns, parts, states = [], list[tuple[str, ...]](), 0
        for lattice in lattices:
            links, posteriors = lattice.links, lattice.posteriors(CONFIDENCE_SCALE)
            columns.append(
                (links["source"] + states, links["target"] + states, links["start"], links["end"], posteriors)
            )
            labels, states = links["word"].tolist(), states + int(links["target"].max())
            known = {label: _parts([lattice.words[label - 1]]) if label else () for label in set(labels)}
            parts += map(known.__getitem__, labels)
        source, target, start, end, posterior = map(np.concatenate, zip(*columns, strict=True))
        return cls(source, target, start, end, posterior, parts)


def _parts(words: Sequence[str]) -> tuple[str, ...]:
    """`New-York`, `new_york` and `new york` are all the same."""
    return tuple(part for word in words for part in re.split("[-_]", match_key(word)) if part)


class Finder:
    """Looks for these phrases, each a sequence of words, in any case.

    `bonuses` has what the graph takes off a phrase's cost, by the match keys of its words. A phrase that is parted
    between two lattices has not had that, and gets it here.
    """

    def __init__(self, phrases: Sequence[Sequence[str]], bonuses: Mapping[tuple[str, ...], float] = {}) -> None:
        self._starting = defaultdict[str, list[tuple[str, tuple[str, ...], float]]](list)
        self.longest = 1  # the most words in a phrase
        for words in phrases:
            if parts := _parts(words):
                factor = math.exp(CONFIDENCE_SCALE * bonuses.get(tuple(map(match_key, words)), 0))
                self._starting[parts[0]].append((" ".join(words), parts, factor))
                self.longest = max(self.longest, len(parts))

    def finds(self, lattices: Sequence[Lattice], name: str, least: float) -> list[Find]:
        """Those that end in the last of some lattices in a row, with at least this confidence, in the order of time."""
        links = _Links.of(lattices)
        newest = len(links.source) - len(lattices[-1].links)
        first = np.searchsorted(links.source, np.arange(links.target.max() + 2))
        # Given the state that a path has reached, what it does next is independent of how it got there.
        chances = links.posterior / np.maximum(np.bincount(links.source, links.posterior), 1e-300)[links.source]

        def ends(
            link: int, skipped: int, posterior: float, wanted: tuple[str, ...], since: float
        ) -> Iterator[tuple[float, float]]:
            """The posterior and the end of each way to hear `wanted` from a link on. The last word ended `since`."""
            if said := links.parts[link][skipped:]:
                if said[: len(wanted)] != wanted[: len(said)] or links.start[link] - since > _LONGEST_PAUSE:
                    return
                wanted, since = wanted[len(said) :], float(links.end[link])
            if not wanted:
                yield from [(posterior, since)] if link >= newest else []
                return
            for following in range(first[state := links.target[link]], first[state + 1]):
                if (share := posterior * chances[following]) > _NEGLIGIBLE:
                    yield from ends(following, 0, share, wanted, since)

        heard = defaultdict[str, list[_Way]](list)
        for link in np.flatnonzero(links.posterior > _NEGLIGIBLE).tolist():
            for at, part in enumerate(links.parts[link]):
                for keyword, parts, if_parted in self._starting.get(part, ()):
                    start = float(links.start[link])
                    ways = ends(link, at, links.posterior[link], parts, start)
                    factor = if_parted if link < newest else 1.0
                    heard[keyword] += (_Way(share, start, end, factor) for share, end in ways)
        found = (Find(name, keyword, *own) for keyword, ways in heard.items() for own in _merged(ways))
        return sorted((find for find in found if find.confidence >= least), key=lambda find: (find.start, find.keyword))


def _merged(ways: list[_Way]) -> Iterator[tuple[float, float, float]]:
    """The start, end and posterior of each occurrence. The likeliest way takes in all that overlap much of it."""
    ways = sorted(ways, reverse=True)
    while ways:
        _, start, end, _ = ways[0]
        same = [min(end, b) - max(start, a) >= min(end - start, b - a) / 2 for _, a, b, _ in ways]
        posteriors, *_, factors = np.array(ways)[same].T
        with_it = float(posteriors @ factors)
        yield round(start, 4), round(end, 4), with_it / (with_it + max(1 - float(posteriors.sum()), 0))
        ways = [way for way, own in zip(ways, same, strict=True) if not own]
