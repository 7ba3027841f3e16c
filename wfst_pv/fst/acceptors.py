"""Building and trimming acceptors that are held as arrays."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import offsets


def acceptor(
    start: int, final: ArrayLike, source: ArrayLike, label: ArrayLike, cost: ArrayLike, target: ArrayLike
) -> Arcs:
    """Make an acceptor from arcs in any order. Each state's arcs are sorted by label, and `ilabel` is `olabel`."""
    final, source, label = np.asarray(final, np.float32), np.asarray(source, int), np.asarray(label, np.int32)
    order = np.argsort(source << 32 | label, kind="stable")
    first, label = offsets(np.bincount(source, minlength=len(final))), label[order]
    cost, target = np.asarray(cost, np.float32)[order], np.asarray(target, np.int32)[order]
    return Arcs(int(start), first, final, label, label, cost, target)


def adjacency(source: np.ndarray, target: np.ndarray, nodes: int) -> "scipy.sparse.csr_array":
    """The [nodes, nodes] adjacency matrix of these edges, in the form that `scipy.sparse.csgraph` takes."""
    edges = (source.astype(np.int32, copy=False), target.astype(np.int32, copy=False))
    return scipy.sparse.csr_array((np.ones(len(source)), edges), shape=(nodes, nodes))


def reachable(roots: np.ndarray, source: np.ndarray, target: np.ndarray, nodes: int) -> np.ndarray:
    """A [nodes] mask of the nodes that these edges lead to from any of the roots, including the roots."""
    hub = np.full(len(roots), nodes, np.int32)
    graph = adjacency(np.concatenate([source, hub]), np.concatenate([target, roots], dtype=np.int32), nodes + 1)
    found = np.zeros(nodes + 1, bool)
    found[scipy.sparse.csgraph.breadth_first_order(graph, nodes, return_predecessors=False)] = True
    return found[:nodes]


def steps_to_end(arcs: Arcs) -> np.ndarray:
    """The fewest arcs from each state to a final state, as a [states] array."""
    backwards = adjacency(arcs.target, arcs.source, len(arcs.final))
    return scipy.sparse.csgraph.dijkstra(
        backwards, indices=np.flatnonzero(np.isfinite(arcs.final)), unweighted=True, min_only=True
    )


def trim(arcs: Arcs, exact_backoff: bool = False) -> Arcs:
    """Keep only the states and arcs that lie on a path of finite cost from the start to a final state.

    With `exact_backoff`, label 0 marks failure arcs. A word arc to a dead end then stays if its state has a failure
    arc, since removing it would let that word back off.
    """
    states, source, target = len(arcs.final), arcs.source, arcs.target
    keep = np.isfinite(arcs.cost)
    alive = reachable(np.flatnonzero(np.isfinite(arcs.final)), target[keep], source[keep], states)
    if arcs.start < 0 or not alive[arcs.start]:
        return acceptor(-1, [], [], [], [], [])
    hiding = np.zeros(states, bool)
    hiding[source[keep & (arcs.ilabel == 0) & alive[target]]] = exact_backoff
    keep &= alive[target] | hiding[source]
    reached = reachable(np.array([arcs.start]), source[keep], target[keep], states)
    keep &= reached[source]
    number = np.cumsum(reached, dtype=np.int32) - 1
    first, label = offsets(np.bincount(source[keep], minlength=states)[reached]), arcs.ilabel[keep]
    start = int(number[arcs.start])
    return Arcs(start, first, arcs.final[reached], label, label, arcs.cost[keep], number[target[keep]])
