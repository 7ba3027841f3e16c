"""Reading keywords from a lattice, each with the posterior of the paths that have it at that time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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
    """The word or phrase, as it was listed."""
    start: float
    """In seconds from the start of the audio."""
    end: float
    """Likewise."""
    confidence: float
    """From 0 to 1: the share of the lattice's probability that has the keyword there."""


class Finder:
    """Looks for these phrases, each a sequence of words, in any case."""

    def __init__(self, phrases: Sequence[Sequence[str]]) -> None:
        self._starting = defaultdict[str, list[tuple[str, list[str]]]](list)
        for words in phrases:
            first, *rest = (match_key(part) for word in words for part in word.split("_") if part)
            self._starting[first].append((" ".join(words), rest))

    def finds(self, lattice: Lattice, name: str, least: float) -> list[Find]:
        """Those with at least this confidence, in the order of time."""
        links, posteriors = lattice.links, lattice.posteriors(CONFIDENCE_SCALE)
        keys = {label: match_key(lattice.words[label - 1]) if label else "" for label in set(links["word"].tolist())}
        words = [keys[label] for label in links["word"].tolist()]
        first = np.searchsorted(links["source"], np.arange(links["target"].max() + 2))
        # Given the state that a path has reached, what it does next is independent of how it got there.
        chances = posteriors / np.maximum(np.bincount(links["source"], posteriors), 1e-300)[links["source"]]

        def ends(link: int, posterior: float, rest: Sequence[str]) -> Iterator[tuple[float, float]]:
            """The posterior and the end of each way to go on from a link through the `rest` of a phrase."""
            if not rest:
                yield posterior, float(links["end"][link])
                return
            for following in range(first[state := links["target"][link]], first[state + 1]):
                near = links["start"][following] - links["end"][link] <= _LONGEST_PAUSE
                if words[following] == rest[0] and near and (share := posterior * chances[following]) > _NEGLIGIBLE:
                    yield from ends(following, share, rest[1:])

        heard = defaultdict[str, list[tuple[float, float, float]]](list)
        for link in np.flatnonzero(posteriors > _NEGLIGIBLE).tolist():
            for keyword, rest in self._starting.get(words[link], ()):
                start = float(links["start"][link])
                heard[keyword] += ((share, start, end) for share, end in ends(link, posteriors[link], rest))
        found = (Find(name, keyword, *own) for keyword, ways in heard.items() for own in _merged(ways))
        return sorted((find for find in found if find.confidence >= least), key=lambda find: (find.start, find.keyword))


def _merged(ways: list[tuple[float, float, float]]) -> Iterator[tuple[float, float, float]]:
    """The start, end and posterior of each occurrence. The likeliest way takes in all that overlap much of it."""
    ways = sorted(ways, reverse=True)
    while ways:
        _, start, end = ways[0]
        same = [min(end, b) - max(start, a) >= min(end - start, b - a) / 2 for _, a, b in ways]
        total = sum(share for (share, _, _), own in zip(ways, same, strict=True) if own)
        yield round(start, 4), round(end, 4), min(float(total), 1.0)
        ways = [way for way, own in zip(ways, same, strict=True) if not own]
