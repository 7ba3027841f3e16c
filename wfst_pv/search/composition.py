"""HCL ∘ G, made as the search reaches it and kept in a cache of bounded size.

A state pairs a node of HCL with a state of G. Its *potential* is the look-ahead's bound on what the next word
will cost. Arcs pay the change in potential, so a word's cost is felt as early as it can be known, while the
cost of a whole path stays what it was.

Work is put off in three steps, because most of it is never needed: a state gets arcs when a token stays in the
beam there; an arc, priced at first by a lower bound, is looked ahead when a token passes at that price; and its
target is made when a token passes at the true one. What the cache holds never changes a result.
"""

from typing import NamedTuple

import numpy as np

from wfst_pv.search.histories import NONE, Histories
from wfst_pv.search.jit import inlined, kernel, prefetch
from wfst_pv.search.label_lookahead import INFINITY, first_arc_from, look_ahead
from wfst_pv.search.network import Network

UNPRICED = NONE
UNLINKED = NONE - 1

# `first` is NONE until the state has arcs. `token` is where the state's token is, if it has one.
STATE = np.dtype(
    [
        ("node", "u4"),
        ("history", "u4"),
        ("potential", "f4"),
        ("first", "u4"),
        ("end", "u4"),
        ("pdf", "u4"),
        ("stay", "f4"),
        ("token", "u4"),
    ]
)
# `target` is a state, UNPRICED or UNLINKED; `node`, `history` and `potential` describe it meanwhile.
ARC = np.dtype(
    [
        ("target", "u4"),
        ("marked", "u2"),
        ("transition", "u2"),
        ("label", "u4"),
        ("node", "u4"),
        ("history", "u4"),
        ("potential", "f4"),
    ]
)
# The part of an arc that is read in every frame, kept apart so that more of them share a cache line.
PRICE = np.dtype([("cost", "f4"), ("pdf", "u4")])
USED = np.dtype([("states", "i8"), ("arcs", "i8")])


class Cache(NamedTuple):
    states: np.ndarray  # STATE
    arcs: np.ndarray  # ARC
    prices: np.ndarray  # PRICE, for each arc
    slots: np.ndarray  # uint32: an open-addressing hash table of states
    used: np.ndarray  # [1] USED


def empty_cache(states: int) -> Cache:
    """`states` is a power of two."""
    return Cache(
        np.zeros(states, STATE),
        np.zeros(2 * states, ARC),
        np.zeros(2 * states, PRICE),
        np.full(2 * states, NONE, np.uint32),
        np.zeros(1, USED),
    )


@inlined
def slot_of(cache: Cache, node: int, history: int) -> np.uint64:
    """Where in the hash table the search for a state begins."""
    mixed = (np.uint64(node) << np.uint64(32) | np.uint64(history)) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed >> np.uint64(32)) * np.uint64(len(cache.slots))) >> np.uint64(32)


@inlined
def find_state(network: Network, cache: Cache, node: int, history: int, potential: float) -> int:
    """The state's number; it is added if it is new. The caller has seen to it that there is room."""
    at = slot_of(cache, node, history)
    while cache.slots[at] != NONE:
        state = cache.states[cache.slots[at]]
        if state.node == node and state.history == history:
            return cache.slots[at]
        at = (at + np.uint64(1)) & np.uint64(len(cache.slots) - 1)
    cache.slots[at] = cache.used[0].states
    cache.used[0].states += 1
    state = cache.states[cache.slots[at]]
    state.node, state.history, state.potential, state.first = node, history, potential, NONE
    state.pdf, state.stay = network.nodes[node].pdf, network.nodes[node].stay
    prefetch(network.arcs, network.nodes[node].first)
    return cache.slots[at]


@inlined
def _add_arc(cache: Cache, at: int, step: np.record, toll: float, history: int, potential: float) -> int:
    if at < len(cache.arcs):
        arc = cache.arcs[np.uint64(at)]
        cache.prices[np.uint64(at)].cost, cache.prices[np.uint64(at)].pdf = step.cost + toll, step.pdf
        arc.target, arc.marked, arc.transition = UNPRICED, step.marked, step.transition
        arc.label, arc.node, arc.history, arc.potential = step.label, step.target, history, potential
    return at + 1


@inlined
def expand(network: Network, grammar: Histories, cache: Cache, number: int) -> bool:
    """Give a state its arcs. False, with nothing changed, if they do not fit."""
    state = cache.states[number]
    node = network.nodes[state.node]
    end = cache.used[0].arcs
    for index in range(node.first, node.end):
        step = network.arcs[index]
        if step.label <= network.fillers:
            end = _add_arc(cache, end, step, np.float32(0), state.history, state.potential)
            continue
        history, toll = state.history, -state.potential
        while history != NONE:
            here = grammar.states[history]
            match = first = first_arc_from(grammar, here, step.label)
            while match < here.end and grammar.labels[match] == step.label:
                after, bound = grammar.targets[match].state, grammar.targets[match].cheapest
                end = _add_arc(cache, end, step, toll + grammar.costs[match] + bound, after, bound)
                match += 1
            if match > first and grammar.exact_backoff:
                break
            history, toll = here.backoff, toll + here.backoff_cost
    if end > len(cache.arcs):
        return False
    state.first, state.end = cache.used[0].arcs, end
    cache.used[0].arcs = end
    return True


@inlined
def price(network: Network, grammar: Histories, cache: Cache, source: int, number: int) -> None:
    """Raise an arc's cost from its lower bound to the true one, which is infinite at a dead end."""
    arc = cache.arcs[number]
    arc.target = UNLINKED
    before, after = network.nodes[cache.states[source].node], network.nodes[arc.node]
    if arc.label <= network.fillers:
        if before.low == after.low and before.high == after.high:
            return
    elif after.low == network.fillers + 1 and after.high > grammar.end_label:
        return
    history, toll, bound = look_ahead(grammar, arc.history, after.low, after.high)
    cache.prices[number].cost += max(toll + bound - arc.potential, np.float32(0))
    arc.history, arc.potential = history, bound


@kernel
def final_cost(network: Network, grammar: Histories, cache: Cache, number: int, summed: bool) -> float:
    """Epsilon back-off can give several ways to end: the cheapest counts, or all if `summed`."""
    state = cache.states[number]
    least, history, toll = INFINITY, state.history, np.float32(0)
    while history != NONE:
        here = grammar.states[history]
        if here.first < here.end and grammar.labels[here.end - 1] == grammar.end_label:
            cost = toll + grammar.costs[here.end - 1]
            least = -np.logaddexp(-least, -cost) if summed else min(least, cost)
            if grammar.exact_backoff:
                break
        history, toll = here.backoff, toll + here.backoff_cost
    return network.nodes[state.node].final + least - state.potential
