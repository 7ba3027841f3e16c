"""The likeliest pronunciations of a spelling under an n-gram of graphones.

The spelling is composed with the n-gram into a lattice, whose nodes are (letters read, history). An A* search then
walks it from the start, knowing each node's exact cost to the end, and so meets the pronunciations in order.
"""

import heapq
import math
from typing import NamedTuple

import numba
import numpy as np

from wfst_pv.fst.arcs import Arcs
from wfst_pv.storage.kernel_cache import cached_jit

_START, _END = 0, 1  # nodes


class GraphonePhones(NamedTuple):
    """The phones of the graphone with label g are those from `first[g]` up to `first[g + 1]`."""

    first: np.ndarray  # [graphones + 2] int32; label 0 has no phones
    phones: np.ndarray  # int32


@cached_jit()
def best_pronunciations(
    ngram: Arcs, phone_table: GraphonePhones, choices: np.ndarray, count: int, beam: float
) -> list[tuple[list[int], float]]:
    """Up to `count` distinct sequences of phones, none empty, the best first.

    Each has the cost of its best path, given the spelling. `choices[i, k]` is the range of the labels that spell
    the k + 1 letters from position i: [letters, 2, 2]. `ngram` has failure arcs; see `Grammar`. Paths that cost
    `beam` more than the best through the same letters are dropped.
    """
    edges, nodes, total = _compose(ngram, choices, beam)
    first, last, to_end = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.full(nodes, np.inf)
    to_end[_END] = 0.0
    for edge in range(len(edges) - 1, -1, -1):
        source, target, _, cost = edges[edge]
        first[source], last[source] = edge, max(last[source], edge + 1)
        to_end[source] = min(to_end[source], cost + to_end[target])

    # Sequences of phones are numbered in a tree, so that equal ones have one number. The empty one is 0.
    tree, children = [(0, 0)], {(-1, -1): 0}
    seen, arrivals = {(-1, -1): True}, np.zeros(nodes, np.int64)
    queue = [(to_end[_START], 0.0, _START, 0, 0)]
    found = [([0], 0.0)][:0]
    while queue and len(found) < count:
        _, so_far, node, spoken, label = heapq.heappop(queue)
        for at in range(phone_table.first[label], phone_table.first[label + 1]):
            step = (spoken, numba.int64(phone_table.phones[at]))
            if step not in children:
                children[step] = len(tree)
                tree.append(step)
            spoken = children[step]
        # Only a node's best few beginnings can be part of an answer: `count`, and one that may stay empty.
        if arrivals[node] > count or (node, spoken) in seen:
            continue
        seen[node, spoken] = True
        arrivals[node] += 1
        if node == _END and spoken:
            phones = []
            while spoken:
                spoken, phone = tree[spoken]
                phones.append(phone)
            found.append((phones[::-1], so_far - total))
        for edge in range(first[node], last[node]):
            _, target, label, cost = edges[edge]
            if to_end[target] < np.inf:
                heapq.heappush(queue, (so_far + cost + to_end[target], so_far + cost, target, spoken, label))
    return found


@cached_jit()
def _compose(ngram: Arcs, choices: np.ndarray, beam: float) -> tuple[list[tuple[int, int, int, float]], int, float]:
    """The lattice's edges, its number of nodes, and the cost of all its paths together.

    An edge is (source, target, label, cost). Those out of a node are adjacent, and come after all those into it.
    """
    letters = len(choices)
    edges = [(0, 0, 0, 0.0)][:0]
    history, forward = [numba.int64(ngram.start), -1], [0.0, np.inf]  # by node; forward sums over the paths to it
    numbers = {(0, history[_START]): _START}
    earlier, latest = [-1, -1], np.full(letters + 1, -1)  # the nodes at each position, as linked lists
    least = np.full(letters + 1, np.inf)
    latest[0] = _START
    offered_at = np.full(choices.max() + 1, -1)  # by label, the last node that had an arc for it
    for position in range(letters):
        node = latest[position]
        while node >= 0:
            for width in range(1, 3 if forward[node] <= least[position] + beam else 0):
                low, high = choices[position, width - 1, 0], choices[position, width - 1, 1]
                end, state, paid = position + width, history[node], 0.0
                while low < high and state >= 0 and forward[node] + paid <= least[end] + beam:
                    for arc in range(_first_arc(ngram, state, low), _first_arc(ngram, state, high)):
                        label, cost = numba.int64(ngram.ilabel[arc]), paid + ngram.cost[arc]
                        shadowed, offered_at[label] = offered_at[label] == node, node
                        reached = forward[node] + cost
                        if shadowed or reached > least[end] + beam:
                            continue
                        least[end] = min(least[end], reached)
                        key = (end, numba.int64(ngram.target[arc]))
                        if key not in numbers:
                            numbers[key] = len(history)
                            earlier.append(latest[end])
                            latest[end] = len(history)
                            history.append(key[1])
                            forward.append(np.inf)
                        target = numbers[key]
                        forward[target] = _log_add(forward[target], reached)
                        edges.append((node, target, label, cost))
                    state, paid = _back_off(ngram, state, paid)
            node = earlier[node]
    node = latest[letters]
    while node >= 0:
        state, paid = history[node], 0.0
        while state >= 0 and ngram.final[state] == np.inf:
            state, paid = _back_off(ngram, state, paid)
        if state >= 0:
            edges.append((node, _END, 0, paid + ngram.final[state]))
            forward[_END] = _log_add(forward[_END], forward[node] + paid + ngram.final[state])
        node = earlier[node]
    return edges, len(history), forward[_END]


@cached_jit(inline="always")
def _first_arc(ngram: Arcs, state: int, label: int) -> int:
    """The state's first arc with this label or a higher one."""
    low, high = ngram.first[state], ngram.first[state + 1]
    while low < high:
        middle = (low + high) >> 1
        if ngram.ilabel[middle] < label:
            low = middle + 1
        else:
            high = middle
    return low


@cached_jit(inline="always")
def _back_off(ngram: Arcs, state: int, paid: float) -> tuple[int, float]:
    """The next shorter history, or -1, and `paid` plus the cost of going there."""
    arc = ngram.first[state]
    if arc == ngram.first[state + 1] or ngram.ilabel[arc] != 0:
        return -1, paid
    return ngram.target[arc], paid + ngram.cost[arc]


@cached_jit()
def _log_add(one: float, other: float) -> float:
    """The cost of the sum of two probabilities, of which one may be 0."""
    return min(one, other) - math.log1p(math.exp(-abs(one - other)))
