"""Label and weight look-ahead: what G allows, and at what cost, within a range of labels.

After Allauzen, Riley and Schalkwyk, "A Generalized Composition Algorithm for Weighted Finite-State Transducers".
Loops run over a whole BLOCK of arcs and mask the surplus, which is cheaper than a mispredicted exit.
"""

import numpy as np

from wfst_pv.search.grammar_tables import BLOCK, NONE, GrammarTables
from wfst_pv.search.jit import inlined

INFINITY = np.float32(np.inf)


@inlined
def first_arc_from(grammar: GrammarTables, state: np.record, label: int) -> int:
    """The state's first arc whose label is at least `label`, or the end of its arcs."""
    at, end = np.int64(state.first), np.int64(state.end)
    if state.directory != NONE:
        bucket = np.uint64(state.directory) + (np.uint64(label) >> state.shift)
        at, end = np.int64(grammar.directory[bucket]), np.int64(grammar.directory[bucket + np.uint64(1)])
    count = end - at
    while count > BLOCK:
        half = count >> 1
        at += half * (grammar.labels[np.uint64(at + half - 1)] < label)
        count -= half
    below = np.int32(0)
    for step in range(BLOCK):
        below += np.int32((step < count) & (grammar.labels[np.uint64(at + step)] < label))
    return int(at + below)


@inlined
def _least_of_block(grammar: GrammarTables, first: int, end: int) -> np.float32:
    """The least cost from `first` up to `end`, but of BLOCK arcs at most."""
    least, hidden = INFINITY, BLOCK - min(end - first, BLOCK)
    for step in range(BLOCK):
        cost = grammar.costs[np.uint64(first + step)]
        least = min(least, cost + grammar.padding[np.uint64(hidden + step)])
    return least


@inlined
def _cheapest_arc(grammar: GrammarTables, history: int, low: int, high: int) -> np.float32:
    """The least cost of a state's own arcs with labels from `low` up to `high`, or infinity if it has none."""
    state = grammar.states[history]
    first, end = first_arc_from(grammar, state, low), first_arc_from(grammar, state, high)
    least = _least_of_block(grammar, first, end)
    if end - first > BLOCK:
        least = min(least, _least_of_block(grammar, end - BLOCK, end))
        # Two overlapping runs of whole blocks cover what lies between those ends.
        first, end = (first + BLOCK - 1) // BLOCK, end // BLOCK
        if first < end:
            level = grammar.log2[np.uint64(end - first)]
            minima = grammar.minima[level]
            least = min(least, minima[np.uint64(first)], minima[np.uint64(end - (1 << level))])
    return least


@inlined
def look_ahead(grammar: GrammarTables, history: int, low: int, high: int) -> tuple[int, np.float32, np.float32]:
    """Bound the cost of the next label after `history`, given that the label lies from `low` up to `high`.

    Returns a state of G, the cost of backing off to it, and a lower bound on the next label's cost from there. A state
    with no arc in the range backs off at once, so that histories which differ only in what they can no longer use
    become one. The bound is infinite if no label in the range is possible.
    """
    backoff_cost = np.float32(0)
    bound = _cheapest_arc(grammar, history, low, high)
    while bound == INFINITY and grammar.states[history].backoff != NONE:
        backoff_cost += grammar.states[history].backoff_cost
        history = grammar.states[history].backoff
        bound = _cheapest_arc(grammar, history, low, high)
    lower, further = history, np.float32(0)
    while grammar.states[lower].backoff != NONE:
        further += grammar.states[lower].backoff_cost
        lower = grammar.states[lower].backoff
        if further + grammar.states[lower].cheapest >= bound:
            break
        bound = min(bound, further + _cheapest_arc(grammar, lower, low, high))
    return history, backoff_cost, bound
