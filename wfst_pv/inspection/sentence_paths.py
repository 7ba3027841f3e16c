"""The paths of one sentence through G: their steps with the back-offs, or the place where G refuses it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import some
from wfst_pv.fst.acceptors import acceptor
from wfst_pv.language.grammar import SENTENCE_START, Grammar

END = 0  # the label of the step that ends the sentence

Place = tuple[int, int]  # the words read so far, and a state of G


class Step(NamedTuple):
    """One word of a path through G, or its end, with the back-off arcs that are taken before it."""

    source: Place
    target: Place
    label: int
    cost: float  # with the back-offs
    backoffs: tuple[float, ...]


class SentencePaths:
    """Every path through G for one sentence of `length` words.

    `starting(at)` gives each label of G that matches the words from `at` on, with the number of words that it covers.
    """

    def __init__(self, grammar: Grammar, length: int, starting: Callable[[int], Iterable[tuple[int, int]]]) -> None:
        self._grammar, self._start = grammar, (0, grammar.arcs.start)
        self._steps: list[Step] = []
        self._best: list[dict[int, tuple[float, Step | None]]] = [{} for _ in range(length + 2)]
        self._best[0][grammar.arcs.start] = 0.0, None
        for at in range(length + 1):
            for label, words in starting(at) if at < length else [(END, 1)]:
                for state, (so_far, _) in self._best[at].items():
                    for target, cost, backoffs in self._follow(state, label):
                        self._steps.append(step := Step((at, state), (at + words, target), label, cost, backoffs))
                        if so_far + cost < self._best[at + words].get(target, (math.inf,))[0]:
                            self._best[at + words][target] = so_far + cost, step
        self.accepted = bool(self._best[-1])
        self.read = max(at for at in range(length + 1) if self._best[at])  # the words that G gets through

    @classmethod
    def of_words(cls, grammar: Grammar, words: Sequence[str]) -> "SentencePaths":
        """The paths for words as they are printed, in any case. If G has several cases, the given one is preferred."""

        def in_any_case(at: int) -> list[tuple[int, int]]:
            return list(grammar.starting(words, at, any_case=True))

        def as_given(at: int) -> list[tuple[int, int]]:
            found = in_any_case(at)
            exact = [(label, n) for label, n in found if grammar.spelling(label) == " ".join(words[at : at + n])]
            return exact + [(label, n) for label, n in found if all(n != length for _, length in exact)]

        paths = cls(grammar, len(words), as_given)
        return paths if paths.accepted else cls(grammar, len(words), in_any_case)

    @classmethod
    def of_labels(cls, grammar: Grammar, labels: Sequence[int]) -> "SentencePaths":
        """The paths for a sequence of G's labels."""
        return cls(grammar, len(labels), lambda at: [(labels[at], 1)])

    def _follow(self, state: int, label: int) -> Iterator[tuple[int, float, tuple[float, ...]]]:
        arcs, backoff_costs = self._grammar.arcs, []
        for here, span, backoff_cost in self._grammar.backing_off(state):
            backoff_costs.append(backoff_cost)
            if label == END:
                found = [(-1, float(arcs.final[here]))] * bool(np.isfinite(arcs.final[here]))
            else:
                own = slice(*span.start + np.searchsorted(arcs.ilabel[span], [label, label + 1]))
                found = list(zip(arcs.target[own].tolist(), arcs.cost[own].tolist(), strict=True))
            yield from ((target, backoff_cost + cost, tuple(np.diff(backoff_costs).tolist())) for target, cost in found)
            if found and self._grammar.exact_backoff:
                return

    def cheapest(self, ending: bool = True) -> list[Step]:
        """The steps of the cheapest path, with the sentence's end if `ending`. A refused one goes as far as it can."""
        reached = self._best[-1 if self.accepted and ending else self.read]
        steps, step = [], min(reached.values(), key=lambda way: way[0])[1]
        while step:
            steps.append(step)
            step = self._best[step.source[0]][step.source[1]][1]
        return steps[::-1]

    def alone(self) -> Grammar:
        """G restricted to this sentence, which it must accept, at the same costs and with the same labels."""
        places = {self._start: 0}
        for step in self._steps:
            places.setdefault(step.target, len(places))
        final = np.full(len(places), np.inf)
        for step in (step for step in self._steps if step.label == END):
            final[places[step.source]] = min(final[places[step.source]], step.cost)
        rows = [(places[s.source], s.label, s.cost, places[s.target]) for s in self._steps if s.label != END]
        source, label, cost, target = np.array(rows).reshape(-1, 4).T
        return replace(self._grammar, arcs=acceptor(0, final, source, label, cost, target))

    def refusal(self, words: Sequence[str]) -> str:
        """A message on where G refuses the sentence, and which words it expects there. It is empty if G accepts it."""
        if self.accepted:
            return ""
        grammar, at = self._grammar, self.read
        where = f"after “{'… ' * (at > 4)}{' '.join(words[max(0, at - 4) : at])}”" if at else "at the start"
        if at < len(words) and not grammar.has(words[at]):
            cause = f"G lacks “{words[at]}”, word {at + 1}, {where}."
        else:
            cause = f"G refuses {f'“{words[at]}”, word {at + 1},' if at < len(words) else 'to end'} {where}."
        costs = np.full(len(grammar.words) + 1, np.inf)
        for state, (so_far, _) in self._best[at].items():
            for _, span, backoff_cost in grammar.backing_off(state):
                np.minimum.at(costs, grammar.arcs.ilabel[span], so_far + backoff_cost + grammar.arcs.cost[span])
        labels = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()].tolist()
        expected = some(dict.fromkeys(map(grammar.spelling, labels)))
        return f"{cause} It expects {expected or 'the end'}."


def history_names(grammar: Grammar, states: Iterable[int]) -> dict[int, str]:
    """The words that these states of an n-gram stand for. They are not stored, so they are read off the arcs."""
    arcs, source = grammar.arcs, grammar.arcs.source
    backoff, depth = np.flatnonzero(arcs.ilabel == 0), np.zeros(len(arcs.final), int)
    while (depth[source[backoff]] != (deeper := depth[arcs.target[backoff]] + 1)).any():
        depth[source[backoff]] = deeper

    def history(state: int, longest: int) -> list[str]:
        if not depth[state] or not longest:
            return []
        if state == arcs.start:
            return [SENTENCE_START]
        ways = np.flatnonzero(arcs.target == state)
        if not len(ways := ways[arcs.ilabel[ways] > 0]):
            return ["…"]
        way = ways[depth[source[ways]].argmin()]
        return [*history(source[way], longest - 1), grammar.words[arcs.ilabel[way] - 1]]

    return {state: " ".join(history(state, depth.max())) or "no history" for state in states}
