"""Cheaper paths through G for boosted phrases, beside the paths that they have.

Each arc for a phrase's first word gets a twin, which leads into a tree of the phrases that begin so. The tree's arcs
hand out the bonus word by word, and the last one leads back to the state that the phrase reaches in G. The tree has no
other way out, so only a whole phrase keeps its bonus, and G accepts no new sentence.

A grammar has a tree for each state that a first word leads to. In an n-gram those can be tens of thousands, so they
share one tree, whose history begins with the phrase.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wfst_pv.fst.acceptors import acceptor
from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.operations import check_budget
from wfst_pv.graph.splicing import added_unigrams
from wfst_pv.language.grammar import Grammar

Phrase = tuple[str, ...]
_Node = tuple[tuple[int, ...], int]  # the labels that have been read, and the state of G that they lead to


class _Trees:
    """The new states and their arcs. A state's `bonus` is how much the paths to it have been given."""

    def __init__(self, grammar: Grammar, lift: np.ndarray, max_states: int) -> None:
        self._grammar, self._lift, self._max_states = grammar, lift, max_states
        self.bonus: dict[_Node, float] = {}
        self.inner: dict[tuple[_Node, _Node], float] = {}  # each arc's cost in G
        self.last: dict[tuple[_Node, int, int], float] = {}  # by label and target: the cost in G less the whole bonus
        self._tried: dict[tuple[Phrase, int, _Node], bool] = {}

    def grow(self, words: Phrase, weight: float, at: int, node: _Node, first: int) -> bool:
        """Add the paths from `node` for the words from `at` on, and tell if there are any.

        `first` is the number of words in the phrase's first label, which gets no share of the bonus.
        """
        if (key := (words, at, node)) in self._tried:
            return self._tried[key]
        (labels, state), found = node, False
        for label, length in self._grammar.starting(words, at, any_case=True):
            for target, cost in self._grammar.follow(state, label):
                cost, after = cost - self._lift[label], ((*labels, label), target)
                if at + length == len(words):
                    self.last[node, label, target] = min(cost - weight, self.last.get((node, label, target), np.inf))
                elif self.grow(words, weight, at + length, after, first):
                    self.inner[node, after] = min(cost, self.inner.get((node, after), np.inf))
                else:
                    continue
                found = True
        if found:
            self.bonus[node] = max(weight * (at - first) / (len(words) - first), self.bonus.get(node, 0))
            check_budget("G", len(self.bonus), self._max_states)
        self._tried[key] = found
        return found


def with_phrase_paths(
    grammar: Grammar, phrases: Mapping[Phrase, float], lift: np.ndarray, max_states: int
) -> tuple[Grammar, set[Phrase]]:
    """G with a path for each phrase that is cheaper by its weight, and the phrases that got one.

    On these paths each label is also cheaper by its `lift` [words + 1].
    """
    arcs, trees, met = grammar.arcs, _Trees(grammar, lift, max_states), set[Phrase]()
    beginning = defaultdict[int, list[tuple[Phrase, int]]](list)
    for words in phrases:
        for label, length in grammar.starting(words, 0, any_case=True):
            beginning[label] += [(words, length)] * (length < len(words))
    if not beginning:
        return grammar, met
    twins = np.flatnonzero(np.isin(arcs.ilabel, list(beginning)))
    labels, reached = arcs.ilabel[twins], arcs.target[twins]
    if grammar.kind == "n-gram":
        alone = np.zeros(len(lift), np.int32)
        for _, span, _ in grammar.backing_off(arcs.start):
            alone[arcs.ilabel[span][::-1]] = arcs.target[span][::-1]
        reached = alone[labels]
    pairs, root = np.unique(labels.astype(np.int64) << 32 | reached, return_inverse=True)
    roots = [((pair >> 32,), pair & 0xFFFFFFFF) for pair in pairs.tolist()]
    for node in roots:
        met |= {words for words, at in beginning[node[0][0]] if trees.grow(words, phrases[words], at, node, at)}
    if not met:
        return grammar, met

    number, bonus = {node: len(arcs.final) + n for n, node in enumerate(trees.bonus)}, trees.bonus
    rows = [(number[a], b[0][-1], cost + bonus[a] - bonus[b], number[b]) for (a, b), cost in trees.inner.items()]
    rows += [(number[a], label, cost + bonus[a], target) for (a, label, target), cost in trees.last.items()]
    entered = np.array([number.get(node, -1) for node in roots])[root]
    twins, labels, entered = (column[entered >= 0] for column in (twins, labels, entered))
    first = (arcs.source[twins], labels, arcs.cost[twins] - lift[labels], entered)
    columns = (np.append(own, more) for own, more in zip(first, zip(*rows, strict=True), strict=True))
    return replace(grammar, arcs=_with_states(arcs, len(number), *columns)), met


def _with_states(arcs: Arcs, count: int, *columns: np.ndarray) -> Arcs:
    """Add `count` states, and arcs by their source, label, cost and target.

    An old arc stays before a new one with its label, so that rescoring finds the n-gram's own cost. The state of the
    added unigrams stays the last.
    """
    old = (arcs.source, arcs.ilabel, arcs.cost, arcs.target)
    source, label, cost, target = (np.append(own, new.astype(own.dtype)) for own, new in zip(old, columns, strict=True))
    number, last = np.arange(len(arcs.final) + count), len(arcs.final) - 1
    if len(added_unigrams(arcs)):
        number[[last, -1]] = number[[-1, last]]
    final = np.pad(arcs.final, (0, count), constant_values=np.inf)
    return acceptor(number[arcs.start], final, number[source], label, cost, number[target])
