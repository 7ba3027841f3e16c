"""Unfolding: composing all of HCL ∘ G at once, for a G as small as a transcript.

The result is like one of Kaldi's training graphs. Knowing every state beforehand tells which pdfs need scores, and lets
a pass run backwards.
"""

from typing import NamedTuple

import numpy as np

from wfst_pv.search.composition import UNLINKED, Cache, empty_cache, expand, final_cost, find_state, price
from wfst_pv.search.grammar_tables import GrammarTables
from wfst_pv.search.jit import kernel
from wfst_pv.search.network import Network

_NEVER = 1 << 30


class Unfolded(NamedTuple):
    """A cache that holds every state, the start first. Its `pdf` fields are columns: indices into `pdfs`."""

    cache: Cache
    final: np.ndarray  # [states] each one's final cost, summed over the ways to end there
    pdfs: np.ndarray  # those on some complete path
    fewest_frames: int  # of any complete path


def unfold(network: Network, grammar: GrammarTables) -> Unfolded:
    """Make every state and arc of the composition, and cut off those that lead to no final state."""
    cache = empty_cache(1 << (512 * len(grammar.states)).bit_length())
    while not _make_all_states(network, grammar, cache):
        cache = empty_cache(4 * len(cache.states))
    states, prices = cache.states[: cache.used["states"][0]], cache.prices[: cache.used["arcs"][0]]
    final, to_go = np.empty(len(states)), np.empty(len(states), np.int64)
    _cut_dead_ends(network, grammar, cache, final, to_go)
    pdfs = np.unique(prices["pdf"][np.isfinite(prices["cost"])]).astype(np.int64)
    for table in (states, prices):
        table["pdf"] = np.searchsorted(pdfs, table["pdf"]) % max(len(pdfs), 1)
    return Unfolded(cache, final, pdfs, int(to_go[0]))


@kernel
def _make_all_states(network: Network, grammar: GrammarTables, cache: Cache) -> bool:
    """Fill the cache. Returns False unless all states fit, with the spare room that the beam search asks for."""
    find_state(network, cache, len(network.nodes) - 1, grammar.start, grammar.states[grammar.start].cheapest)
    number, used, every_pdf = 0, cache.used[0], cache.buckets[:0]
    while number < used.states:
        if not expand(network, grammar, cache, number, every_pdf) or 2 * used.arcs + 2 >= len(cache.states):
            return False
        for at in range(cache.states[number].first, cache.states[number].end):
            price(network, grammar, cache, number, at)
            arc = cache.arcs[at]
            if cache.prices[at].cost < np.inf:
                arc.target = find_state(network, cache, arc.node, arc.history, arc.potential)
        number += 1
    return True


@kernel
def _cut_dead_ends(
    network: Network, grammar: GrammarTables, cache: Cache, final: np.ndarray, to_go: np.ndarray
) -> None:
    """Fill in each state's final cost and fewest frames to an end, and make arcs that lead to no end infinite."""
    for number in range(len(final)):
        final[number] = final_cost(network, grammar, cache, number, True)
        to_go[number] = 0 if final[number] < np.inf else _NEVER
    changed = True
    while changed:
        changed = False
        for number in range(len(final) - 1, -1, -1):
            for at in range(cache.states[number].first, cache.states[number].end):
                target = cache.arcs[at].target
                if target < UNLINKED and to_go[target] + 1 < to_go[number]:
                    to_go[number], changed = to_go[target] + 1, True
    for at in range(cache.used[0].arcs):
        if cache.arcs[at].target < UNLINKED and to_go[cache.arcs[at].target] == _NEVER:
            cache.prices[at].cost = np.inf
