"""Determinization and minimization of a transducer as an acceptor of (input, output, cost) triples.

This is what OpenFst does after encoding labels and weights. Nothing moves along a path, so costs stay exact, and the
transducer need not be functional. With no weights to carry, both steps can treat many states at once as arrays, and
tell sets of states apart by 64-bit hashes. That takes a fraction of OpenFst's time, which matters when a grammar
changes between two utterances.
"""

import numpy as np

from wfst_pv.fst.acceptors import reachable
from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import distinct_rows, offsets, scrambled, spans


class KeyNumbering:
    """Gives consecutive numbers to 64-bit keys, batch by batch, so that a key keeps the number that it first got."""

    def __init__(self) -> None:
        self._keys, self._numbers = np.empty(0, np.int64), np.empty(0, np.int64)

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Number a batch. Returns each key's number, and the index in `keys` of each new key, in order of number."""
        distinct, where, which = np.unique(keys, return_index=True, return_inverse=True)
        at = np.searchsorted(self._keys, distinct)
        new = at == len(self)
        new[~new] = self._keys[at[~new]] != distinct[~new]
        numbers = len(self) + np.cumsum(new) - 1
        numbers[~new] = self._numbers[at[~new]]
        self._keys = np.insert(self._keys, at[new], distinct[new])
        self._numbers = np.insert(self._numbers, at[new], numbers[new])
        return numbers[which], where[new]


def determinize_and_minimize(arcs: Arcs) -> Arcs:
    """The smallest transducer that has the same sequences of (input, output, cost) and is deterministic in them."""
    return merge_equivalent_states(_determinize(arcs))


def _determinize(arcs: Arcs) -> Arcs:
    """The subset construction, breadth first. Subsets are numbered as they are found, and their arcs sorted."""
    example, symbol = distinct_rows(np.column_stack([arcs.olabel, arcs.ilabel, _bits(arcs.cost).astype(np.int64)]))
    # Each distinct pair of a symbol and a target gets a number, so that one sort puts a whole level in order.
    pairs, step = np.unique(symbol * len(arcs.final) + arcs.target, return_inverse=True)
    symbol_of, target_of = np.divmod(pairs, len(arcs.final))
    hashes, subsets = scrambled(np.arange(len(arcs.final), dtype=np.uint64)), KeyNumbering()
    members, first = np.array([arcs.start]), np.array([0, 1])  # of the subsets in this level
    subsets.add(hashes[members].view(np.int64))
    levels = []
    while len(members):
        owner, arc = spans(arcs.first, members)
        subset = np.repeat(np.arange(len(first) - 1), np.diff(first))
        keys = np.sort(subset[owner] * len(pairs) + step[arc])
        subset, steps = np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(len(pairs), 1))
        heads = np.flatnonzero(np.diff(subset * len(example) + symbol_of[steps], prepend=-1))
        targets, new = subsets.add(np.add.reduceat(hashes[target_of[steps]], heads).view(np.int64))
        final = np.minimum.reduceat(arcs.final[members], first[:-1])
        levels.append((final, np.bincount(subset[heads], minlength=len(final)), symbol_of[steps[heads]], targets))
        bounds = np.append(heads, len(steps))
        members, first = target_of[steps[spans(bounds, new)[1]]], offsets(np.diff(bounds)[new])
    final, counts, symbols, targets = map(np.concatenate, zip(*levels, strict=True))
    arc = example[symbols]
    return Arcs(0, offsets(counts), final, arcs.ilabel[arc], arcs.olabel[arc], arcs.cost[arc], targets.astype(np.int32))


def merge_equivalent_states(arcs: Arcs) -> Arcs:
    """Minimize a deterministic transducer by merging equivalent states, without pushing labels or costs.

    This is Moore's algorithm. A state's hash summarises the paths from it, one arc longer in each round, until a round
    tells no more states apart.
    """
    future = scrambled(_bits(arcs.final))
    labels = (arcs.ilabel.astype(np.uint64) << np.uint64(32)) + arcs.olabel.astype(np.uint64)
    symbol = scrambled(scrambled(labels) + _bits(arcs.cost))
    alike, kinds = np.arange(len(future)), 0  # the states that still have a twin, and their distinct hashes
    while True:
        _, kind, counts = np.unique(future[alike], return_inverse=True, return_counts=True)
        if len(counts) == kinds:
            break
        alike, kinds = alike[counts[kind] > 1], int(np.count_nonzero(counts > 1))
        owner, arc = spans(arcs.first, alike)
        sums = future[alike]
        np.add.at(sums, owner, scrambled(future[arcs.target[arc]] + symbol[arc]))
        future[alike] = scrambled(sums)
    leader = np.arange(len(future))
    leader[alike] = alike[np.unique(kind, return_index=True)[1][kind]]
    merged = arcs._replace(start=int(leader[arcs.start]), target=leader[arcs.target])
    return _keep_states(merged, leader == np.arange(len(leader)))


def _bits(costs: np.ndarray) -> np.ndarray:
    return (costs + np.float32(0)).view(np.uint32).astype(np.uint64)  # the sum makes -0 the same as 0


def connected(arcs: Arcs) -> Arcs:
    """Remove the states that lie on no path from the start to a final state, as OpenFst's `Connect` does."""
    source, states = arcs.source, len(arcs.final)
    reached = reachable(np.array([arcs.start]), source, arcs.target, states)
    return _keep_states(arcs, reached & reachable(np.flatnonzero(np.isfinite(arcs.final)), arcs.target, source, states))


def _keep_states(arcs: Arcs, kept: np.ndarray) -> Arcs:
    """The transducer with only the states in the [states] mask `kept`, in their order, and the arcs between them."""
    source, number = arcs.source, np.cumsum(kept, dtype=np.int32) - 1
    arc = np.flatnonzero(kept[source] & kept[arcs.target])
    first = offsets(np.bincount(source[arc], minlength=len(kept))[kept])
    columns = (arcs.ilabel[arc], arcs.olabel[arc], arcs.cost[arc], number[arcs.target[arc]])
    return Arcs(int(number[arcs.start]), first, arcs.final[kept], *columns)
