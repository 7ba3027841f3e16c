"""From a traceback with merges to an acceptor that has one path, the cheapest, for each sequence of words.

This is weighted subset construction, pruned as in Povey and others, "Generating Exact Lattices in the WFST Framework".
It runs from the end to the start, the way records point. A state stands for some endings of the sentence, and holds
the records of their first word, each with how much more than the best it costs to come through there.

States are made in order of their *excess*: how much more than the best path of all the best path through them costs.
So the first to hold a subset has the most of the beam left, and can stand in for any that agrees with it as far as
its own smaller budget reaches. Every sentence within the beam gets its exact costs.
"""

import heapq

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from wfst_pv.search.backpointers import MERGE
from wfst_pv.search.jit import allocating, inlined

_TOLERANCE = 2e-3  # costs that are this close are one, which allows for rounding in float32
_RECORDS_PER_ARC = 200

Member = tuple[np.int64, float, float]  # a record, its gap to the best member, and the graph's part of that gap
# From `source` to `target`, which is nearer the end. `record` writes the word, or is 0 on an arc from the start.
STEP = np.dtype([("source", "i4"), ("target", "i4"), ("record", "i4"), ("gap", "f4"), ("graph", "f4")])


@inlined
def _reach(gaps: np.ndarray, waiting: np.ndarray, record: int, gap: float, graph: float) -> None:
    """Mark a record as waiting, and keep the least gap with which it has been reached."""
    at = np.uint64(record)
    gaps[at, 1] = graph if gap < gaps[at, 0] else gaps[at, 1]
    gaps[at, 0] = min(gap, gaps[at, 0])
    waiting[at >> np.uint64(6)] |= np.uint64(1) << (at & np.uint64(63))


@allocating
def _words_before(
    records: np.ndarray, word: np.ndarray, seeds: list[Member], budget: float, gaps: np.ndarray, waiting: np.ndarray
) -> tuple[list[Member], int]:
    """Follow every way back from the seeds to its latest word, or to the start.

    Returns those records, the highest first, and the number of records examined. `gaps` [records, 2] is infinite and
    `waiting`, a bit for each record, is clear, both before and after.
    """
    high, low, found, examined = 0, len(waiting), seeds[:0], 0
    for record, gap, graph in seeds:
        _reach(gaps, waiting, record, gap, graph)
        high, low = max(high, int(record >> 6)), min(low, int(record >> 6))
    while high >= low:
        bits = waiting[np.uint64(high)]
        if not bits:
            high -= 1
            continue
        bit = np.uint64(63) - leading_zeros(bits)
        waiting[np.uint64(high)] = bits ^ np.uint64(1) << bit
        at = np.uint64(high << 6) + bit
        gap, graph, here = gaps[at, 0], gaps[at, 1], records[at]
        gaps[at, 0], examined = np.inf, examined + 1
        if word[at] or not at:
            found.append((np.int64(at), gap, graph))
            continue
        _reach(gaps, waiting, here.previous, gap, graph)
        low = min(low, here.previous >> 6)
        if here.label == MERGE and gap + here.cost <= budget:
            _reach(gaps, waiting, here.node, gap + here.cost, graph + here.graph)
            low = min(low, here.node >> 6)
    return found, examined


@allocating
def _agree(members: list[Member], one: tuple[int, int], other: tuple[int, int], budget: float) -> bool:
    """Whether two spans of `members` are alike in all that is within the budget."""
    (a, a_end), (b, b_end), nobody = one, other, (np.int64(-1), 0.0, 0.0)
    while a < a_end or b < b_end:
        left, right = members[a] if a < a_end else nobody, members[b] if b < b_end else nobody
        if left[0] != right[0]:
            if (left[1] if left[0] > right[0] else right[1]) < budget - _TOLERANCE:
                return False
        elif abs(left[1] - right[1]) > _TOLERANCE or abs(left[2] - right[2]) > _TOLERANCE:
            return False
        a, b = a + int(left[0] >= right[0]), b + int(right[0] >= left[0])
    return True


@allocating
def determinize(
    records: np.ndarray, word: np.ndarray, ends: np.ndarray, beam: float, most: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Determinize the traceback over words, keeping the paths within `beam` of the best.

    Returns the STEPs, a rank for each state that rises along every arc, and whether the whole beam was kept. State 0 is
    the end, and state 1 the start. The beam narrows to keep to about `most` arcs, and to the time that those should
    take.

    `word` [records] numbers the words from 1, and is 0 where a record writes none. `ends` [hypotheses, 3] are the
    Members where paths end.
    """
    gaps, waiting = np.full((len(records), 2), np.inf), np.zeros(len(records) // 64 + 1, np.uint64)
    group_of, state_at = np.full(word.max() + 1, -1), np.full(len(records), -1)
    seeds = [(np.int64(end[0]), end[1], end[2]) for end in ends]
    members = seeds[:0]
    # A state is its rank, its span of members, and the previous state with the same best member.
    states = [(len(records), (0, 0), -1), (-(1 << 40), (0, 0), -1)]
    # An arc whose source is not known yet: its excess, target, best member and span of members.
    queue = [(0.0, 0, seeds[0], (0, 0))][:0]
    steps = [(0, 0, seeds[0])][:0]
    state, excess, effort, whole = 0, 0.0, 0, True
    while state >= 0:
        found, examined = _words_before(records, word, seeds, beam - excess, gaps, waiting)
        groups, effort = [seeds[:0]][:0], effort + examined
        for member in found:
            if group_of[word[member[0]]] < 0:
                group_of[word[member[0]]] = len(groups)
                groups.append(seeds[:0])
            groups[group_of[word[member[0]]]].append(member)
        for group in groups:
            best = group[0]
            group_of[word[best[0]]] = -1
            for member in group:
                best = member if member[1] < best[1] else best
            heapq.heappush(queue, (excess + best[1], state, best, (len(members), len(members) + len(group))))
            for record, gap, graph in group:
                members.append((record, gap - best[1], graph - best[2]))

        state = -1
        while state < 0 and len(queue) and queue[0][0] <= beam:
            excess, target, best, span = heapq.heappop(queue)
            if whole and max(len(steps), effort // _RECORDS_PER_ARC) >= most:
                beam, whole = excess, False
            source = state_at[best[0]] if best[0] else 1
            while source > 1 and not (
                states[source][0] < states[target][0] and _agree(members, states[source][1], span, beam - excess)
            ):
                source = states[source][2]
            if source < 0:
                state = source = len(states)
                states.append((min(int(best[0]), states[target][0] - 1), span, state_at[best[0]]))
                state_at[best[0]] = state
                seeds = [
                    (np.int64(records[record].previous), gap, graph)
                    for record, gap, graph in members[span[0] : span[1]]
                    if gap <= beam - excess
                ]
            steps.append((source, target, best))

    table = np.empty(len(steps), STEP)
    for at, (source, target, best) in enumerate(steps):
        table[at].source, table[at].target = source, target
        table[at].record, table[at].gap, table[at].graph = best
    return table, np.array([rank for rank, _, _ in states]), whole
