"""The kernel of the Viterbi beam search: one hypothesis for each state in the beam, advanced a frame at a time.

This is token passing, and a hypothesis is what Kaldi calls a token.

A frame is several short loops rather than one long one, for two reasons. Most of the time goes to waiting for
memory, and one loop can prefetch for the next. And whether a hypothesis survives is unpredictable, so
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
    bucket_of,
    expand,
    final_cost,
    find_state,
    price,
)
from wfst_pv.search.grammar_tables import NONE, GrammarTables
from wfst_pv.search.jit import inlined, kernel, prefetch
from wfst_pv.search.label_lookahead import INFINITY
from wfst_pv.search.network import Network

# A hypothesis's `cost` is counted from the best one of the frame before, so float32 lasts for any length of audio.
# Within a window of acoustic look-ahead, it includes the cost ahead from its pdf. `graph` is all that G and L have cost
# it, potential and word penalties included. Only lattices need it.
HYPOTHESIS = np.dtype([("state", "u4"), ("cost", "f4"), ("backpointer", "u4"), ("graph", "f4")])
# A move is a hypothesis's attempt to take an arc. `cost` lacks the arc's own, which look-ahead may yet raise.
MOVE = np.dtype([("source", "u4"), ("arc", "u4"), ("cost", "f4"), ("backpointer", "u4"), ("graph", "f4")])
PROGRESS = np.dtype(
    [
        ("frame", "i8"),
        ("hypotheses", "i8"),
        ("records", "i8"),
        ("needed", "i8"),  # the most hypotheses, moves, states or records that the frame may need room for
        ("offset", "f8"),  # what has been taken off the hypotheses' costs
        ("best", "f4"),
        ("cutoff", "f4"),
        ("in_blank", "?"),  # whether the last frame allowed only the blank
    ],
    align=True,
)
BINS = 128
# The last frames of a window have little look-ahead, so they keep this many times `max_active`, from the very last
# frame back.
_WINDOW_END_WIDENING = (3.0, 2.5, 2.0, 1.6, 1.3, 1.0)

DONE, CACHE_FULL, HYPOTHESES_FULL, RECORDS_FULL = range(4)


class Pruning(NamedTuple):
    """The settings that the kernel reads. `acoustic_scale` is 1 / LM scale, and `beam` is in scaled costs.

    If `blank` is a pdf, then any other that scores `token_beam` less than its frame's best is ruled out there. The
    blank is not, so that some path always goes on, but its score is then lowered by `blank_penalty`.
    """

    acoustic_scale: np.float32
    beam: np.float32
    max_active: int
    blank: int = -1
    token_beam: np.float32 = INFINITY
    blank_penalty: np.float32 = np.float32(0)


class Frontier(NamedTuple):
    """The working arrays of one search: the active hypotheses, their traceback, and scratch space."""

    hypotheses: np.ndarray  # HYPOTHESIS
    moves: np.ndarray  # MOVE, as long as `hypotheses`
    waiting: np.ndarray  # uint32, as long as `hypotheses`: what one loop leaves for the next to do
    records: np.ndarray  # backpointers.RECORD
    histogram: np.ndarray  # [BINS] uint32
    progress: np.ndarray  # [1] PROGRESS


@inlined
def _cutoff(frontier: Frontier, beam: np.float32, max_active: int) -> np.float32:
    """The cost from which hypotheses are pruned: the beam's edge, or less if over `max_active` are inside it."""
    now = frontier.progress[0]
    cutoff = now.best + beam
    if now.hypotheses <= max_active:
        return cutoff
    worst = now.best
    for at in range(now.hypotheses):
        worst = max(worst, frontier.hypotheses[at].cost if frontier.hypotheses[at].cost < cutoff else worst)
    # The bins span the hypotheses and not the beam, which may be far wider.
    step = (min(cutoff, worst + np.float32(1)) - now.best) / np.float32(BINS - 1)
    per_step = np.float32(1) / step
    frontier.histogram[:] = 0
    for at in range(now.hypotheses):
        place = (frontier.hypotheses[at].cost - now.best) * per_step
        frontier.histogram[np.uint32(place if place < BINS - 1 else np.float32(BINS - 1))] += 1
    inside = frontier.histogram[0]
    for place in range(1, BINS - 1):
        inside += frontier.histogram[place]
        if inside > max_active:
            return now.best + np.float32(place) * step
    return cutoff


@inlined
def _prune_tokens(row: np.ndarray, pruning: Pruning, tokens: np.ndarray) -> int:
    """Rule out the unlikely pdfs of a frame, but never the blank, and list the others in `tokens`. Returns how many."""
    least, count = -INFINITY, np.uint64(0)
    for pdf in range(len(row)):
        least = max(least, row[pdf])
    least -= pruning.token_beam
    if row[pruning.blank] < least:
        row[pruning.blank] -= pruning.blank_penalty
    for pdf in range(len(row)):
        stays = (row[pdf] >= least) | (pdf == pruning.blank)
        row[pdf], tokens[count] = row[pdf] if stays else -INFINITY, pdf
        count += np.uint64(stays)
    return int(count)


@inlined
def _prune_and_expand(
    network: Network, grammar: GrammarTables, cache: Cache, frontier: Frontier, tokens: np.ndarray
) -> bool:
    """Drop the hypotheses beyond the cutoff, and give arcs to the states of the others.

    If `tokens` are pruned, so few arcs are left that it is faster to make just those, anew in each frame. Returns
    False if the cache ran out of room, after which it is safe to call again.
    """
    now, hypotheses = frontier.progress[0], frontier.hypotheses
    cutoff, kept, fresh = now.cutoff, np.uint64(0), np.uint64(0)
    anew = len(tokens) > 0
    if anew:
        cache.used[0].arcs = 0
    for at in range(now.hypotheses):
        state, cost = hypotheses[at].state, hypotheses[at].cost
        hypotheses[kept] = hypotheses[at]
        frontier.waiting[fresh] = state
        fresh += np.uint64((cost < cutoff) & (anew | (cache.states[state].first == NONE)))
        kept += np.uint64(cost < cutoff)
    now.hypotheses = kept
    for index in range(fresh):  # noqa: SIM110 (Numba has no generator expressions)
        if not expand(network, grammar, cache, frontier.waiting[index], tokens):
            return False
    return True


@inlined
def _shortage(cache: Cache, frontier: Frontier) -> int:
    """Which array may overflow in the next frame, or DONE if none can."""
    now, arcs = frontier.progress[0], np.int64(1)
    for at in range(now.hypotheses):
        state = cache.states[frontier.hypotheses[at].state]
        arcs += np.int64(state.end) - np.int64(state.first)
    now.needed = arcs + now.hypotheses
    if now.needed > len(frontier.hypotheses):
        return HYPOTHESES_FULL
    if cache.used[0].states + arcs > len(cache.states):
        return CACHE_FULL
    return RECORDS_FULL if now.records + 2 * arcs > len(frontier.records) else DONE


@inlined
def _loop_and_propose(
    cache: Cache, frontier: Frontier, row: np.ndarray, before: np.ndarray, scale: np.float32, beam: np.float32
) -> np.uint64:
    """Take every self-loop in place, list the moves along arcs that may land in the beam, and return their number.

    The scores in `row` include the costs ahead of this frame. They replace those of the frame `before`.
    """
    now, hypotheses = frontier.progress[0], frontier.hypotheses
    shift, best, moves = now.best, INFINITY, np.uint64(0)
    for at in range(now.hypotheses):
        state = cache.states[hypotheses[at].state]
        hypotheses[at].cost -= shift + STEP * np.float32(before[state.pdf])
        best = min(best, hypotheses[at].cost - scale * row[state.pdf] + state.stay)
    for at in range(now.hypotheses):
        source, cost, backpointer, graph = (
            hypotheses[at].state,
            hypotheses[at].cost,
            hypotheses[at].backpointer,
            hypotheses[at].graph,
        )
        state = cache.states[source]
        state.hypothesis = at
        hypotheses[at].cost = cost - scale * row[state.pdf] + state.stay
        for index in range(state.first, state.end):
            arc, move = cache.prices[index], frontier.moves[moves]
            scored = cost - scale * row[arc.pdf]
            move.source, move.arc, move.cost, move.backpointer, move.graph = source, index, scored, backpointer, graph
            moves += np.uint64(scored + arc.cost < best + beam)
    now.offset += shift
    now.best = best
    return moves


@inlined
def _link(
    network: Network, grammar: GrammarTables, cache: Cache, frontier: Frontier, moves: np.uint64, beam: np.float32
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
        prefetch(cache.buckets, bucket_of(cache, arc.node, arc.history))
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
    """Make the moves, and keep the cheapest hypothesis at each state.

    `close` is the lattice beam, or None without a lattice. A loser that comes within it is recorded in a merge.
    """
    now, hypotheses = frontier.progress[0], frontier.hypotheses
    count, records, best, frame = np.uint64(now.hypotheses), np.uint64(now.records), now.best, now.frame
    offset = np.float32(now.offset)
    for index in range(moves):
        move = frontier.moves[index]
        arc = cache.arcs[move.arc]
        cost = move.cost + cache.prices[move.arc].cost
        if not cost < best + beam:
            continue
        best = min(best, cost)
        state = cache.states[arc.target]
        at = min(np.uint64(state.hypothesis), count)
        hypotheses[count].state, hypotheses[count].cost = arc.target, INFINITY
        at = at if hypotheses[at].state == arc.target else count
        count += np.uint64(at == count)
        state.hypothesis, hypothesis = at, hypotheses[at]
        record = frontier.records[records]
        record.previous, record.frame, record.node, record.label = move.backpointer, frame, arc.node, arc.label
        wins = cost < hypothesis.cost
        backpointer, other = np.uint32(records) if arc.marked else move.backpointer, hypothesis.backpointer
        winner = backpointer if wins else other
        if close is None:
            records += np.uint64(wins) & np.uint64(arc.marked)
        else:
            graph = move.graph + (cache.prices[move.arc].cost - network.transitions[arc.transition])
            record.cost = offset + cost - STEP * np.float32(ahead[cache.prices[move.arc].pdf])
            record.graph = graph - arc.potential
            gap, graph_gap = abs(cost - hypothesis.cost), hypothesis.graph - graph
            merges = (gap < close) & (backpointer != other)  # with the same record, they differ only inside a word
            records += np.uint64(wins | merges) & np.uint64(arc.marked)
            merge = frontier.records[records]
            merge.previous, merge.node, merge.label = winner, other if wins else backpointer, MERGE
            merge.cost, merge.graph = gap, graph_gap if wins else -graph_gap
            winner = np.uint32(records) if merges else winner
            records += np.uint64(merges)
            hypothesis.graph = graph if wins else hypothesis.graph
        hypothesis.backpointer, hypothesis.cost = winner, min(hypothesis.cost, cost)
    now.hypotheses, now.records, now.best = count, records, best


@kernel
def advance(
    network: Network,
    grammar: GrammarTables,
    cache: Cache,
    frontier: Frontier,
    pruning: Pruning,
    lattice_beam: np.float32 | None,
    scores: np.ndarray,
    ahead: np.ndarray,
    row: np.ndarray,
    tokens: np.ndarray,
) -> int:
    """Search through `scores` [frames, pdfs] and return DONE, or stop between frames and return which array is full.

    `ahead` is from `fill_costs_ahead`, or a single row of zeros. `row` and `tokens` [pdfs] are scratch space. The
    kernel is compiled once with a `lattice_beam` and once without, so a search for the best path alone pays nothing
    for merges.
    """
    now = frontier.progress[0]
    looks_ahead, unit = np.int64(len(ahead) > 1), STEP / pruning.acoustic_scale
    for frame in range(len(scores)):
        own, before, after = scores[frame], ahead[looks_ahead * frame], ahead[looks_ahead * (frame + 1)]
        for pdf in range(len(own)):  # read in order, which beats missing them at random
            row[pdf] = own[pdf] - unit * np.float32(after[pdf])
        left = tokens[: np.int64(_prune_tokens(row, pruning, tokens)) if pruning.blank >= 0 else 0]
        only_blank = len(left) == 1
        if only_blank and now.in_blank:  # every hypothesis is in a blank already, and can only stay there
            now.offset -= pruning.acoustic_scale * row[pruning.blank]
            now.frame += 1
            continue
        if not _prune_and_expand(network, grammar, cache, frontier, left):
            return CACHE_FULL
        shortage = _shortage(cache, frontier)
        if shortage != DONE:
            return shortage
        # Where the histogram has narrowed the beam, hypotheses far outside it would be made only to be dropped.
        beam = pruning.beam
        if now.cutoff < now.best + beam:
            beam = min(beam, now.cutoff - now.best + np.float32(0.5))
        moves = _loop_and_propose(cache, frontier, row, before, pruning.acoustic_scale, beam)
        _link(network, grammar, cache, frontier, moves, beam)
        _recombine(network, cache, frontier, moves, after, beam, lattice_beam)
        now.frame, now.in_blank = now.frame + 1, only_blank
        widening = (
            _WINDOW_END_WIDENING[min(len(scores) - 1 - frame, len(_WINDOW_END_WIDENING) - 1)] if looks_ahead else 1.0
        )
        now.cutoff = _cutoff(frontier, pruning.beam, int(widening * pruning.max_active))
    return DONE


@kernel
def relocate_hypotheses(network: Network, cache: Cache, hypotheses: np.ndarray, states: np.ndarray) -> None:
    """Point each hypothesis to the state in `cache` that equals its entry of `states`, and add those that are new."""
    for at in range(len(hypotheses)):
        hypotheses[at].state = find_state(network, cache, states[at].node, states[at].history, states[at].potential)


@kernel
def final_costs(
    network: Network, grammar: GrammarTables, cache: Cache, hypotheses: np.ndarray, costs: np.ndarray
) -> None:
    """Fill `costs` with the final cost of each hypothesis's state."""
    for at in range(len(hypotheses)):
        costs[at] = final_cost(network, grammar, cache, hypotheses[at].state, False)
