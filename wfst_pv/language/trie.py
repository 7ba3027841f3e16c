"""Any n-gram model as a tree of arrays, to work on all its n-grams at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import warn
from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START
from wfst_pv.language.ngram import NEVER, NGram, Order

_ROOT = 0  # the empty history


class Trie:
    """An n-gram model in which each n-gram is a node, and the child of its history.

    Node 0 is the empty history, and node w + 1 is the unigram of word w. `parent`, `word`, `cost`, `backoff` and
    `suffix` are [nodes] arrays that the model does not share. `suffix` is the longest proper suffix that is a node.
    `levels[k]` is the slice of the (k + 1)-grams. Every prefix of a node is a node.
    """

    def __init__(self, model: NGram) -> None:
        model = _with_markers(model)
        self.words, self.source = model.words, model.source
        self.start, self.end = self.words.index(SENTENCE_START), self.words.index(SENTENCE_END)
        tree = _prefix_levels(model, self.start, self.end)
        self.suffix = _link_suffixes(tree, len(self.words))
        self.parent, self.word, self.cost, self.backoff, self.levels = tree

    def children(self, level: slice, parents: np.ndarray, words: np.ndarray) -> np.ndarray:
        """The [n] nodes in `level` for these parents and words, with -1 where there is none or either is -1."""
        size = len(self.words)
        keys = np.append(self.parent[level].astype(np.int64) * size + self.word[level], np.iinfo(np.int64).max)
        wanted = parents.astype(np.int64) * size + words
        place = np.searchsorted(keys, wanted)
        return np.where((keys[place] == wanted) & (words >= 0), level.start + place, -1)

    def lower_costs(self, level: slice) -> np.ndarray:
        """For each n-gram in `level`, the cost of its word after its history without the oldest word."""
        suffix = self.suffix[level]
        costs, history, found_in = self.cost[suffix].astype(float), self.suffix[self.parent[level]], self.parent[suffix]
        while len(rows := np.flatnonzero(history != found_in)):
            costs[rows] += self.backoff[history[rows]]
            history[rows] = self.suffix[history[rows]]
        return costs

    def model(self, kept: np.ndarray) -> NGram:
        """The tables of the nodes marked in [nodes] `kept`, which must include their parents."""
        orders = []
        ids, above = np.zeros((1, 0), np.int32), np.zeros(1, int)
        for level in self.levels:
            nodes = level.start + np.flatnonzero(kept[level])
            if not len(nodes):
                break
            ids, above = np.column_stack([ids[np.searchsorted(above, self.parent[nodes])], self.word[nodes]]), nodes
            orders.append(Order(ids, self.cost[nodes], self.backoff[nodes]))
        return NGram(self.words, tuple(orders), self.source)


class _Tree(NamedTuple):
    """The nodes of a trie as [nodes] arrays, sorted by parent and then by word, and so by length too."""

    parent: np.ndarray
    word: np.ndarray
    cost: np.ndarray  # NaN for an n-gram that is listed only as the beginning of a longer one
    backoff: np.ndarray
    levels: list[slice]  # the nodes of each length from 1


def _with_markers(model: NGram) -> NGram:
    for marker, cost, effect in (
        (SENTENCE_START, NEVER, "sentences start with no history"),
        (SENTENCE_END, 0.0, "a sentence may end after any word"),
    ):
        if marker not in model.words:
            warn(f"the model has no {marker}, so {effect}", file=model.source)
            ids, costs, backoffs = model.orders[0]
            unigrams = Order(np.vstack([ids, [len(model.words)]]), np.append(costs, cost), np.append(backoffs, 0))
            model = replace(model, words=(*model.words, marker), orders=(unigrams, *model.orders[1:]))
    return model


def _within_sentences(order: Order, begin: int, end: int) -> Order:
    """The n-grams without those that cross from one sentence to another, which some toolkits list."""
    crossing = (order.ids[:, 1:] == begin).any(axis=1) | (order.ids[:, :-1] == end).any(axis=1)
    return Order(*(column[~crossing] for column in order)) if crossing.any() else order


def _prefix_levels(model: NGram, begin: int, end: int) -> _Tree:
    orders, size = [_within_sentences(order, begin, end) for order in model.orders], len(model.words)
    columns = [(np.zeros(1, np.int32), np.full(1, -1, np.int32), *np.zeros((2, 1), np.float32))]
    levels = [slice(0, 1)]
    at = [order.ids[:, 0].astype(np.int64) for order in orders]  # each n-gram's beginning, within its level
    keys = np.arange(size)
    for depth, order in enumerate(orders):
        if depth:
            wanted = [at[n] * size + orders[n].ids[:, depth] for n in range(depth, len(orders))]
            keys, index = np.unique(np.concatenate(wanted), return_inverse=True)
            at[depth:] = np.split(index, np.cumsum([len(part) for part in wanted[:-1]], dtype=int))
        cost, backoff = (
            np.full(len(keys), np.nan if depth else NEVER, np.float32),
            np.zeros(len(keys), np.float32),
        )
        cost[at[depth]] = np.minimum(order.cost, NEVER)
        if depth + 1 < len(orders):
            backoff[at[depth]] = np.minimum(order.backoff, NEVER)
        if repeats := len(at[depth]) - np.count_nonzero(np.bincount(at[depth])):
            warn(
                f"{repeats:,} of the {depth + 1}-grams repeat an earlier one; the last counts",
                file=model.source,
            )
        parent, word = levels[-1].start + keys // size, keys % size
        columns.append((parent.astype(np.int32), word.astype(np.int32), cost, backoff))
        levels.append(slice(levels[-1].stop, levels[-1].stop + len(keys)))
    parent, word, cost, backoff = map(np.concatenate, zip(*columns, strict=True))
    return _Tree(parent, word, cost, backoff, levels[1:])


def _link_suffixes(tree: _Tree, size: int) -> np.ndarray:
    """Find each node's longest proper suffix in the tree, and fill in the unlisted costs by backing off."""
    keys = tree.parent.astype(np.int64) * size + tree.word
    suffix = np.full(len(keys), _ROOT, np.int32)
    for level in tree.levels[1:]:
        nodes = np.arange(level.start, level.stop, dtype=np.int32)
        history = tree.parent[level]
        paid = np.zeros(len(nodes), np.float32)
        while len(nodes):  # ends at the root, which has every word
            paid, history = paid + tree.backoff[history], suffix[history]
            found = tree.word[nodes] + 1
            longer = np.flatnonzero(history != _ROOT)
            wanted = history[longer].astype(np.int64) * size + tree.word[nodes[longer]]
            place = np.searchsorted(keys[: level.start - 1], wanted)
            found[longer] = np.where(keys[place] == wanted, place, -1)
            unlisted = (found >= 0) & np.isnan(tree.cost[nodes])
            tree.cost[nodes[unlisted]] = paid[unlisted] + tree.cost[found[unlisted]]
            suffix[nodes] = found
            nodes, history, paid = nodes[found < 0], history[found < 0], paid[found < 0]
    return suffix
