"""On-the-fly composition: HCL ∘ G, made as the search reaches it and kept in a cache of bounded size.

A state pairs a node of HCL with a state of G. Its *potential* is the look-ahead's lower bound on the cost of the next
word. Arcs pay the change in potential, which is weight pushing: a word's cost applies as early as it can be known,
while the cost of a whole path stays what it was.

Work is put off in three steps, because most of it is never needed. A state is *expanded*, or given its arcs, when a
hypothesis stays in the beam there. An arc has at first only a lower bound for its cost, and is *priced* by look-ahead
when a hypothesis passes at that bound. It is *linked* to its target state when one passes at the true cost. What the
cache holds never changes a result.
"""

from typing import NamedTuple

import numpy as np

from wfst_pv.search.grammar_tables import NONE, GrammarTables
from wfst_pv.search.jit import inlined, kernel, prefetch
from wfst_pv.search.label_lookahead import INFINITY, first_arc_from, look_ahead
from wfst_pv.search.network import Network

UNPRICED = NONE
UNLINKED = NONE - 1

# `first` is NONE until the state has arcs. `hypothesis` is the index of the state's hypothesis, if it has one.
STATE = np.dtype(
    [
        ("node", "u4"),
        ("history", "u4"),
        ("potential", "f4"),
        ("first", "u4"),
        ("end", "u4"),
        ("pdf", "u4"),
        ("stay", "f4"),
        ("hypothesis", "u4"),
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
    """The part of HCL ∘ G that has been made so far."""

    states: np.ndarray  # STATE
    arcs: np.ndarray  # ARC
    prices: np.ndarray  # PRICE, for each arc
    buckets: np.ndarray  # uint32: an open-addressing hash table of states
    used: np.ndarray  # [1] USED


def empty_cache(states: int) -> Cache:
    """A cache with room for `states` states, which must be a power of two, and twice as many arcs."""
    return Cache(
        np.zeros(states, STATE),
        np.zeros(2 * states, ARC),
        np.zeros(2 * states, PRICE),
        np.full(2 * states, NONE, np.uint32),
        np.zeros(1, USED),
    )


@inlined
def bucket_of(cache: Cache, node: int, history: int) -> np.uint64:
    """The bucket of the hash table at which probing for a state begins."""
    mixed = (np.uint64(node) << np.uint64(32) | np.uint64(history)) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed >> np.uint64(32)) * np.uint64(len(cache.buckets))) >> np.uint64(32)


@inlined
def find_state(network: Network, cache: Cache, node: int, history: int, potential: float) -> int:
    """Return a state's number, and add the state if it is new. The caller must make sure that there is room."""
    at = bucket_of(cache, node, history)
    while cache.buckets[at] != NONE:
        state = cache.states[cache.buckets[at]]
        if state.node == node and state.history == history:
            return cache.buckets[at]
        at = (at + np.uint64(1)) & np.uint64(len(cache.buckets) - 1)
    cache.buckets[at] = cache.used[0].states
    cache.used[0].states += 1
    state = cache.states[cache.buckets[at]]
    state.node, state.history, state.potential, state.first = node, history, potential, NONE
    state.pdf, state.stay = network.nodes[node].pdf, network.nodes[node].stay
    prefetch(network.arcs, network.nodes[node].first)
    return cache.buckets[at]


@inlined
def _add_arc(cache: Cache, at: int, step: np.record, extra_cost: float, history: int, potential: float) -> int:
    if at < len(cache.arcs):
        arc = cache.arcs[np.uint64(at)]
        cache.prices[np.uint64(at)].cost, cache.prices[np.uint64(at)].pdf = step.cost + extra_cost, step.pdf
        arc.target, arc.marked, arc.transition = UNPRICED, step.marked, step.transition
        arc.label, arc.node, arc.history, arc.potential = step.label, step.target, history, potential
    return at + 1


@inlined
def _follow(network: Network, grammar: GrammarTables, cache: Cache, state: np.record, step: np.record, at: int) -> int:
    """Add from `at` on the arcs that one arc of HCL gives a state, and return their end."""
    if step.label <= network.fillers:
        return _add_arc(cache, at, step, np.float32(0), state.history, state.potential)
    history, extra_cost = state.history, -state.potential
    while history != NONE:
        here = grammar.states[history]
        match = first = first_arc_from(grammar, here, step.label)
        while match < here.end and grammar.labels[match] == step.label:
            after, bound = grammar.targets[match].state, grammar.targets[match].cheapest
            at = _add_arc(cache, at, step, extra_cost + grammar.costs[match] + bound, after, bound)
            match += 1
        if match > first and grammar.exact_backoff:
            break
        history, extra_cost = here.backoff, extra_cost + here.backoff_cost
    return at


@inlined
def _first_with_pdf(network: Network, first: int, end: int, pdf: int) -> int:
    """The first of these arcs, which are sorted by pdf, whose pdf is at least this one, or else their end."""
    while first < end:
        middle = (first + end) >> 1
        below = network.arcs[np.uint64(middle)].pdf < pdf
        first, end = middle + 1 if below else first, end if below else middle
    return first


@inlined
def expand(network: Network, grammar: GrammarTables, cache: Cache, number: int, tokens: np.ndarray) -> bool:
    """Give a state its arcs. Returns False, with nothing changed, if they do not fit in the cache.

    Unless `tokens` is empty, it lists in order the only pdfs whose arcs are wanted, of a network for CTC.
    """
    state = cache.states[number]
    node = network.nodes[state.node]
    index, last, end = np.int64(node.first), np.int64(node.end), cache.used[0].arcs
    barred = node.pdf if network.is_ctc and state.node != len(network.nodes) - 1 else np.uint32(NONE)
    for token in range(max(len(tokens), 1)):
        highest = np.uint32(NONE)
        if len(tokens):
            highest = tokens[token]
            index = _first_with_pdf(network, index, last, highest)
        while index < last:
            step = network.arcs[np.uint64(index)]
            if step.pdf > highest:
                break
            if step.pdf != barred:
                end = _follow(network, grammar, cache, state, step, end)
            index += 1
    if end > len(cache.arcs):
        return False
    state.first, state.end = cache.used[0].arcs, end
    cache.used[0].arcs = end
    return True


@inlined
def price(network: Network, grammar: GrammarTables, cache: Cache, source: int, number: int) -> None:
    """Raise an arc's cost from its lower bound to the true one, which is infinite at a dead end."""
    arc = cache.arcs[number]
    arc.target = UNLINKED
    before, after = network.nodes[cache.states[source].node], network.nodes[arc.node]
    if arc.label <= network.fillers:
        if before.low == after.low and before.high == after.high:
            return
    elif after.low == network.fillers + 1 and after.high > grammar.end_label:
        return
    history, extra_cost, bound = look_ahead(grammar, arc.history, after.low, after.high)
    cache.prices[number].cost += max(extra_cost + bound - arc.potential, np.float32(0))
    arc.history, arc.potential = history, bound


@kernel
def final_cost(network: Network, grammar: GrammarTables, cache: Cache, number: int, summed: bool) -> float:
    """The cost of ending in a state. Of several ways through back-off arcs, the cheapest counts, or all if `summed`."""
    state = cache.states[number]
    least, history, extra_cost = INFINITY, state.history, np.float32(0)
    while history != NONE:
        here = grammar.states[history]
        if here.first < here.end and grammar.labels[here.end - 1] == grammar.end_label:
            cost = extra_cost + grammar.costs[here.end - 1]
            least = -np.logaddexp(-least, -cost) if summed else min(least, cost)
            if grammar.exact_backoff:
                break
        history, extra_cost = here.backoff, extra_cost + here.backoff_cost
    return network.nodes[state.node].final + least - state.potential
