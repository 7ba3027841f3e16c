"""The kernel of the Viterbi beam search: one token for each state in the beam, moved a frame at a time.

A frame is several short loops rather than one long one, for two reasons. Most of the time goes to waiting for
memory, and one loop can prefetch for the next. And whether a token survives is as hard to predict as a coin, so
the loops write first and then move their counter by the outcome, in place of a branch.
"""

from typing import NamedTuple

import numpy as np

from wfst_pv.search.acoustic_lookahead import STEP
from wfst_pv.search.backpointers import MERGE
from wfst_pv.search.composition import (
    UNLINKED,
    UNPRICED,
    Cache,
    expand,
    final_cost,
    find_state,
    price,
    slot_of,
)
from wfst_pv.search.histories import NONE, Histories
from wfst_pv.search.jit import inlined, kernel, prefetch
from wfst_pv.search.label_lookahead import INFINITY
from wfst_pv.search.network import Network

# A token's cost is counted from the best token of the frame before, so float32 lasts for any length of audio.
# Within a window of frames, it includes the cost ahead from the token's pdf.
# `graph` is all that G and L have cost it, potential and word penalties included. Only lattices need it.
TOKEN = np.dtype([("state", "u4"), ("cost", "f4"), ("trace", "u4"), ("graph", "f4")])
# A token's attempt at an arc. `cost` lacks the arc's own, which may yet change.
MOVE = np.dtype([("source", "u4"), ("arc", "u4"), ("cost", "f4"), ("trace", "u4"), ("graph", "f4")])
PROGRESS = np.dtype(
    [
        ("frame", "i8"),
        ("tokens", "i8"),
        ("records", "i8"),
        ("needed", "i8"),  # room that the frame may take, in tokens, moves, states or records
        ("offset", "f8"),  # what has been taken off the tokens' costs
        ("best", "f4"),
        ("cutoff", "f4"),
    ],
    align=True,
)
BINS = 128
# The last frames of a window see little ahead, so they keep this many times `max_active`, from the very last back.
_SHORT_SIGHTED = (3.0, 2.5, 2.0, 1.6, 1.3, 1.0)

DONE, CACHE_FULL, TOKENS_FULL, TRACE_FULL = range(4)


class Pruning(NamedTuple):
    acoustic_scale: np.float32
    beam: np.float32
    max_active: int


class Frontier(NamedTuple):
    tokens: np.ndarray  # TOKEN
    moves: np.ndarray  # MOVE, as long as `tokens`
    waiting: np.ndarray  # uint32, as long as `tokens`: what one loop leaves for the next to do
    records: np.ndarray  # trace.RECORD
    histogram: np.ndarray  # [BINS] uint32
    progress: np.ndarray  # [1] PROGRESS


@inlined
def _cutoff(frontier: Frontier, beam: np.float32, max_active: int) -> np.float32:
    """The cost from which tokens are dropped: the beam's edge, or less if too many are inside it."""
    now = frontier.progress[0]
    cutoff = now.best + beam
    if now.tokens <= max_active:
        return cutoff
    worst = now.best
    for at in range(now.tokens):
        worst = max(worst, frontier.tokens[at].cost if frontier.tokens[at].cost < cutoff else worst)
    # The bins span the tokens and not the beam, which may be far wider.
    step = (min(cutoff, worst + np.float32(1)) - now.best) / np.float32(BINS - 1)
    per_step = np.float32(1) / step
    frontier.histogram[:] = 0
    for at in range(now.tokens):
        place = (frontier.tokens[at].cost - now.best) * per_step
        frontier.histogram[np.uint32(place if place < BINS - 1 else np.float32(BINS - 1))] += 1
    inside = frontier.histogram[0]
    for place in range(1, BINS - 1):
        inside += frontier.histogram[place]
        if inside > max_active:
            return now.best + np.float32(place) * step
    return cutoff


@inlined
def _prune_and_expand(network: Network, grammar: Histories, cache: Cache, frontier: Frontier) -> bool:
    """False if the cache ran out of room, after which it is safe to call again."""
    now, tokens = frontier.progress[0], frontier.tokens
    cutoff, kept, fresh = now.cutoff, np.uint64(0), np.uint64(0)
    for at in range(now.tokens):
        state, cost = tokens[at].state, tokens[at].cost
        tokens[kept] = tokens[at]
        frontier.waiting[fresh] = state
        fresh += np.uint64((cost < cutoff) & (cache.states[state].first == NONE))
        kept += np.uint64(cost < cutoff)
    now.tokens = kept
    for index in range(fresh):  # noqa: SIM110 (Numba has no generator expressions)
        if not expand(network, grammar, cache, frontier.waiting[index]):
            return False
    return True


@inlined
def _shortage(cache: Cache, frontier: Frontier) -> int:
    now, arcs = frontier.progress[0], np.int64(1)
    for at in range(now.tokens):
        state = cache.states[frontier.tokens[at].state]
        arcs += np.int64(state.end) - np.int64(state.first)
    now.needed = arcs + now.tokens
    if now.needed > len(frontier.tokens):
        return TOKENS_FULL
    if cache.used[0].states + arcs > len(cache.states):
        return CACHE_FULL
    return TRACE_FULL if now.records + 2 * arcs > len(frontier.records) else DONE


@inlined
def _loop_and_propose(
    cache: Cache, frontier: Frontier, row: np.ndarray, before: np.ndarray, scale: np.float32, beam: np.float32
) -> np.uint64:
    """Take every self-loop in place, and list the moves along arcs that may land in the beam.

    The scores in `row` include what is ahead of this frame, which replaces what was ahead of the frame `before`.
    """
    now, tokens = frontier.progress[0], frontier.tokens
    shift, best, moves = now.best, INFINITY, np.uint64(0)
    for at in range(now.tokens):
        state = cache.states[tokens[at].state]
        tokens[at].cost -= shift + STEP * np.float32(before[state.pdf])
        best = min(best, tokens[at].cost - scale * row[state.pdf] + state.stay)
    for at in range(now.tokens):
        source, cost, trace, graph = tokens[at].state, tokens[at].cost, tokens[at].trace, tokens[at].graph
        state = cache.states[source]
        state.token = at
        tokens[at].cost = cost - scale * row[state.pdf] + state.stay
        for index in range(state.first, state.end):
            arc, move = cache.prices[index], frontier.moves[moves]
            scored = cost - scale * row[arc.pdf]
            move.source, move.arc, move.cost, move.trace, move.graph = source, index, scored, trace, graph
            moves += np.uint64(scored + arc.cost < best + beam)
    now.offset += shift
    now.best = best
    return moves


@inlined
def _link(
    network: Network, grammar: Histories, cache: Cache, frontier: Frontier, moves: np.uint64, beam: np.float32
) -> None:
    """Give a true cost to each move's arc, and a target if the move is still in the beam at that cost."""
    limit, waiting, count = frontier.progress[0].best + beam, frontier.waiting, np.uint64(0)
    for index in range(moves):
        waiting[count] = index
        count += np.uint64(cache.arcs[frontier.moves[index].arc].target >= UNLINKED)
    for index in range(count):
        arc = cache.arcs[frontier.moves[waiting[index]].arc]
        prefetch(network.nodes, arc.node)
        prefetch(grammar.states, arc.history)
    passing = np.uint64(0)
    for index in range(count):
        move = frontier.moves[waiting[index]]
        arc = cache.arcs[move.arc]
        if arc.target == UNPRICED:
            price(network, grammar, cache, move.source, move.arc)
        prefetch(cache.slots, slot_of(cache, arc.node, arc.history))
        waiting[passing] = move.arc
        passing += np.uint64(move.cost + cache.prices[move.arc].cost < limit)
    for index in range(passing):
        arc = cache.arcs[waiting[index]]
        arc.target = find_state(network, cache, arc.node, arc.history, arc.potential)


@inlined
def _recombine(
    network: Network,
    cache: Cache,
    frontier: Frontier,
    moves: np.uint64,
    ahead: np.ndarray,
    beam: np.float32,
    close: np.float32 | None,
) -> None:
    """Make the moves, keeping the cheapest token at each state, and a merge for a rival that comes within `close`."""
    now, tokens = frontier.progress[0], frontier.tokens
    count, records, best, frame = np.uint64(now.tokens), np.uint64(now.records), now.best, now.frame
    offset = np.float32(now.offset)
    for index in range(moves):
        move = frontier.moves[index]
        arc = cache.arcs[move.arc]
        cost = move.cost + cache.prices[move.arc].cost
        if not cost < best + beam:
            continue
        best = min(best, cost)
        state = cache.states[arc.target]
        at = min(np.uint64(state.token), count)
        tokens[count].state, tokens[count].cost = arc.target, INFINITY
        at = at if tokens[at].state == arc.target else count
        count += np.uint64(at == count)
        state.token, token = at, tokens[at]
        record = frontier.records[records]
        record.previous, record.frame, record.node, record.label = move.trace, frame, arc.node, arc.label
        wins, trace, other = cost < token.cost, np.uint32(records) if arc.marked else move.trace, token.trace
        winner = trace if wins else other
        if close is None:
            records += np.uint64(wins) & np.uint64(arc.marked)
        else:
            graph = move.graph + (cache.prices[move.arc].cost - network.transitions[arc.transition])
            record.cost = offset + cost - STEP * np.float32(ahead[cache.prices[move.arc].pdf])
            record.graph = graph - arc.potential
            gap, graph_gap = abs(cost - token.cost), token.graph - graph
            merges = (gap < close) & (trace != other)  # with the same trace, they differ only inside a word
            records += np.uint64(wins | merges) & np.uint64(arc.marked)
            merge = frontier.records[records]
            merge.previous, merge.node, merge.label = winner, other if wins else trace, MERGE
            merge.cost, merge.graph = gap, graph_gap if wins else -graph_gap
            winner = np.uint32(records) if merges else winner
            records += np.uint64(merges)
            token.graph = graph if wins else token.graph
        token.trace, token.cost = winner, min(token.cost, cost)
    now.tokens, now.records, now.best = count, records, best


@kernel
def advance(
    network: Network,
    grammar: Histories,
    cache: Cache,
    frontier: Frontier,
    pruning: Pruning,
    lattice_beam: np.float32 | None,
    scores: np.ndarray,
    ahead: np.ndarray,
    row: np.ndarray,
) -> int:
    """Consume `scores` [frames, pdfs], or stop between two frames and say what has run out of room.

    `ahead` is what `foresee` makes of the scores, or a single row of zeros. `row` [pdfs] is room to work in.
    It is compiled once with a `lattice_beam` and once without, so the best path alone pays nothing for merges.
    """
    now = frontier.progress[0]
    sighted, unit = np.int64(len(ahead) > 1), STEP / pruning.acoustic_scale
    for frame in range(len(scores)):
        own, before, after = scores[frame], ahead[sighted * frame], ahead[sighted * (frame + 1)]
        for pdf in range(len(own)):  # read in order, which beats missing them at random
            row[pdf] = own[pdf] - unit * np.float32(after[pdf])
        if not _prune_and_expand(network, grammar, cache, frontier):
            return CACHE_FULL
        shortage = _shortage(cache, frontier)
        if shortage != DONE:
            return shortage
        # Where the histogram has narrowed the beam, tokens far outside it would be made only to be dropped.
        beam = pruning.beam
        if now.cutoff < now.best + beam:
            beam = min(beam, now.cutoff - now.best + np.float32(0.5))
        moves = _loop_and_propose(cache, frontier, row, before, pruning.acoustic_scale, beam)
        _link(network, grammar, cache, frontier, moves, beam)
        _recombine(network, cache, frontier, moves, after, beam, lattice_beam)
        now.frame += 1
        widening = _SHORT_SIGHTED[min(len(scores) - 1 - frame, len(_SHORT_SIGHTED) - 1)] if sighted else 1.0
        now.cutoff = _cutoff(frontier, pruning.beam, int(widening * pruning.max_active))
    return DONE


@kernel
def reseat(network: Network, cache: Cache, tokens: np.ndarray, states: np.ndarray) -> None:
    """Point each token to the state in `cache` that is like the STATE given for it."""
    for at in range(len(tokens)):
        tokens[at].state = find_state(network, cache, states[at].node, states[at].history, states[at].potential)


@kernel
def final_costs(network: Network, grammar: Histories, cache: Cache, tokens: np.ndarray, costs: np.ndarray) -> None:
    """Fills in what it costs each token to end here."""
    for at in range(len(tokens)):
        costs[at] = final_cost(network, grammar, cache, tokens[at].state, False)
