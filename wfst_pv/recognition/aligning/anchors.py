"""Anchors: where in a long transcript each stretch of its recording lies.

A stretch is decoded with a trigram of the transcript, until a run of words comes out that the text has only once. That
takes a few seconds of it, and owes nothing to the stretches before, so no error is carried on. Of all runs that were
found, the longest chain that goes forwards in both the audio and the text is kept.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence

from wfst_pv.acoustic.scores import Scores
from wfst_pv.recognition.aligning.acceptors import GARBAGE_COST, Acceptor
from wfst_pv.recognition.aligning.entries import Entry
from wfst_pv.search.forced_alignment import Segments
from wfst_pv.search.garbage import GARBAGE, Beam, GarbageAligner

_RUN = 4  # words
_ENOUGH_RUNS = 3  # that overlap, and of which the text has each only once
_MOST_PLACES = 64  # of a run, beyond which it says too little
_BACKOFF_COST, _BEAM = 3.0, 16.0  # in units of the LM scale
_MAX_ACTIVE = 1000

Places = Sequence[int]  # the entries at which a run of words begins in the text, in order


class Locator:
    """Finds stretches of audio in one transcript. Threads may share it."""

    def __init__(self, aligner: GarbageAligner, entries: Sequence[Entry], unit: float, garbage_misfit: float) -> None:
        self._aligner, self._beam, self._misfit = aligner, Beam(_BEAM * unit, _MAX_ACTIVE), garbage_misfit
        said = [(word, at) for at, entry in enumerate(entries) if not entry.in_note for word in entry.readings[0]]
        words = [word for word, _ in said]
        self._grammar = aligner.lay_out(_trigram(words).as_arcs(aligner.labels, unit))
        self._places: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for run, (_, at) in zip(_runs(words), said, strict=False):
            self._places[run].append(at)

    def runs(self, scores: Scores) -> list[Places]:
        """The places of each run of words that was heard, in the order of the audio."""
        found: list[Places] = []
        for segments in self._aligner.decode(self._grammar, scores, self._misfit, self._beam):
            words = self._aligner.words_of(segments.labels)[:-1]  # the last may be unfinished
            found = [self._places.get(run, ()) for run in _runs(words)]
            if len(found) >= _ENOUGH_RUNS and all(len(places) == 1 for places in found[-_ENOUGH_RUNS:]):
                break
        return [places for places in found if 0 < len(places) <= _MOST_PLACES]

    def path(self, scores: Scores) -> Segments | None:
        """The best path through all of a stretch, from which acoustics can adapt to its speaker."""
        return next(reversed(list(self._aligner.decode(self._grammar, scores, self._misfit, self._beam))), None)


def anchors(runs: Sequence[Sequence[Places]]) -> list[list[int]]:
    """For each stretch, the entries at which its `runs` begin on the longest chain that goes forwards in the text."""
    ends: list[int] = []  # the least entry at which a chain of each length ends
    chains: list[tuple] = [()]  # each its last stretch, its last entry, and the chain before those
    for stretch, own in enumerate(runs):
        for places in own:
            for place in reversed(places):  # so that a run is not chained to itself
                length = bisect_left(ends, place)
                if length == len(ends) or place < ends[length]:
                    ends[length : length + 1] = [place]
                    chains[length + 1 : length + 2] = [(stretch, place, chains[length])]
    found: list[list[int]] = [[] for _ in runs]
    chain = chains[-1]
    while chain:
        stretch, place, chain = chain
        found[stretch].insert(0, place)
    return found


def _runs(words: Sequence[str]) -> list[tuple[str, ...]]:
    return [tuple(words[at : at + _RUN]) for at in range(len(words) - _RUN + 1)]


def _trigram(words: Sequence[str]) -> Acceptor:
    """G with the text's own n-grams at their relative frequencies, a fixed cost for backing off, and garbage."""
    followers: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter, {(): Counter()})
    for at, word in enumerate(words):
        for first in range(max(at - 2, 0), at + 1):
            followers[tuple(words[first:at])][word] += 1
    grammar = Acceptor()
    states = dict(zip(followers, grammar.new_states(len(followers)), strict=True))
    for history, counts in followers.items():
        total = counts.total()
        for word, count in counts.items():
            grammar.add(states[history], word, math.log(total / count), states.get((*history, word)[-2:], 0))
        if history:
            grammar.backoff[states[history]] = states[history[1:]], _BACKOFF_COST
    grammar.add(0, GARBAGE, GARBAGE_COST - _BACKOFF_COST, 0)
    grammar.final[0] = 0.0
    return grammar
