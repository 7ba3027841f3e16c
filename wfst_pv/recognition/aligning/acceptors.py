"""G for a stretch of a transcript, and the way back from a path's words to the entries that were spoken.

State `i` stands before entry `i`, and each reading is a chain of arcs to state `i + 1`. A back-off arc passes over a
note. To allow differences, each such state also has a loop for the garbage word, and backs off to a *skip state*, from
which any later entry can begin. Costs are about in units of the LM scale, and were chosen on development sets.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from wfst_pv.fst.arcs import Arcs
from wfst_pv.recognition.aligning.entries import Entry
from wfst_pv.search.garbage import GARBAGE

GARBAGE_COST = 10.0
EDGE_GARBAGE_COST = 5.0  # at either end of the text, where a clip often has a little of the speech around it
SKIP_COST = 8.0
_INSIDE_SENTENCE = 2.0  # for each end of a skip that is not also an end of a sentence
_SKIPPED_ENTRY = 0.1  # which is paid for a few dozen at most, so that any skip stays in the beam
_NOTE = 4.0  # for a note that is spoken
_LATER_READING = 0.5  # so that of readings which sound alike the first is taken
# Every so many skip states, one has the arcs of all later entries itself, so that no chain of back-off arcs is long.
_CHAIN = 16


class Spoken(NamedTuple):
    """What a word on a path stands for: part of a reading of an entry."""

    entry: int
    reading: int


class _Arc(NamedTuple):
    word: str
    cost: float
    target: int
    spoken: Spoken | None  # None for garbage


class Acceptor:
    """A G under construction, whose states may each have a back-off arc. State 0 is the start."""

    def __init__(self) -> None:
        self.arcs: dict[int, list[_Arc]] = defaultdict(list)
        self.backoff: dict[int, tuple[int, float]] = {}
        self.final: dict[int, float] = {}
        self.size = 0

    def new_states(self, count: int) -> range:
        self.size += count
        return range(self.size - count, self.size)

    def add(self, source: int, word: str, cost: float, target: int, spoken: Spoken | None = None) -> None:
        self.arcs[source].append(_Arc(word, cost, target, spoken))

    def as_arcs(self, labels: Mapping[str, int], unit: float) -> Arcs:
        """G with these `labels` for its words, and all costs multiplied by `unit`."""
        rows = [(state, 0, cost * unit, target) for state, (target, cost) in self.backoff.items()]
        rows += [(state, labels[a.word], a.cost * unit, a.target) for state, own in self.arcs.items() for a in own]
        source, label, cost, target = zip(*rows, strict=True) if rows else [()] * 4
        final = [unit * self.final.get(state, math.inf) for state in range(self.size)]
        return Arcs.build(0, final, source, label, label, cost, target)

    def trace(self, words: Iterable[str]) -> list[Spoken | None]:
        """What each word stands for on the cheapest path that accepts them. The search records only the words."""
        paths: dict[int, tuple[float, tuple]] = {0: (0.0, ())}  # each with its cost, and its last step and those before
        for word in words:
            before, paths = paths, {}
            for state, cost, steps in self._backed_off(before):
                for arc in self.arcs.get(state, ()):
                    if arc.word == word and cost + arc.cost < paths.get(arc.target, (math.inf,))[0]:
                        paths[arc.target] = cost + arc.cost, (arc.spoken, steps)
        _, _, steps = min(self._backed_off(paths), key=lambda end: end[1] + self.final.get(end[0], math.inf))
        spoken = []
        while steps:
            last, steps = steps
            spoken.append(last)
        return spoken[::-1]

    def _backed_off(self, paths: Mapping[int, tuple[float, tuple]]) -> Iterator[tuple[int, float, tuple]]:
        """The cheapest path to each state that back-off arcs lead to from these, which are included."""
        reached: dict[int, tuple[float, tuple]] = {}
        for state, (cost, steps) in paths.items():
            while cost < reached.get(state, (math.inf,))[0]:
                reached[state] = cost, steps
                state, more = self.backoff.get(state, (state, math.inf))
                cost += more
        return ((state, cost, steps) for state, (cost, steps) in reached.items())


def plain_acceptor(entries: Sequence[Entry], open_end: bool) -> Acceptor:
    """G for these entries in order, in any of their readings. With an `open_end`, it may stop before any of them."""
    grammar, note_start = Acceptor(), 0
    places = grammar.new_states(len(entries) + 1)
    grammar.final = dict.fromkeys(places if open_end else places[-1:], 0.0)
    for at, entry in enumerate(entries):
        if not at or entry.note != entries[at - 1].note:
            note_start = at
        if entry.in_note:
            grammar.backoff[note_start] = at + 1, 0.0
        for number, reading in enumerate(entry.readings):
            states = [at, *grammar.new_states(len(reading) - 1), at + 1]
            cost = _NOTE * (entry.in_note and at == note_start) + _LATER_READING * (number > 0)
            for step, word in enumerate(reading):
                grammar.add(states[step], word, 0 if step else cost, states[step + 1], Spoken(at, number))
    return grammar


def tolerant_acceptor(entries: Sequence[Entry], open_end: bool) -> Acceptor:
    """The `plain_acceptor`, with skips and garbage."""
    grammar, count = plain_acceptor(entries, open_end), len(entries)
    skips = grammar.new_states(count + 1)
    inside = [
        0.0 if at in (0, count) or entries[at - 1].ends_sentence or entries[at - 1].in_note else _INSIDE_SENTENCE
        for at in range(count + 1)
    ]
    for at in range(1, count + 1):
        last = count if at % _CHAIN == 0 else at
        for later in range(at, min(last + 1, count)):
            more = inside[later] + _SKIPPED_ENTRY * min(later - at, _CHAIN)
            grammar.arcs[skips[at]] += [arc._replace(cost=arc.cost + more) for arc in grammar.arcs[later]]
        if last == count:
            grammar.final[skips[at]] = _SKIPPED_ENTRY * min(count - at, _CHAIN)
        else:
            grammar.backoff[skips[at]] = skips[at + 1], _SKIPPED_ENTRY
        grammar.backoff.setdefault(at - 1, (skips[at], SKIP_COST + inside[at - 1]))
    for at in range(count + 1):
        grammar.add(at, GARBAGE, EDGE_GARBAGE_COST if at in (0, count) else GARBAGE_COST, at)
    return grammar
