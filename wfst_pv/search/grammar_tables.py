"""G, laid out for the kernels. It is derived when a decoder is made and never stored, so it is free to change."""

from typing import NamedTuple

import numpy as np

from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import offsets
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.search.jit import allocating, kernel

NONE = 0xFFFFFFFF
BLOCK = 8

# A *history* is a state of G. `cheapest` is the least that any next label can cost, back-off included. A state with
# many arcs has entries in the directory, from `directory` on: entry `b` is its first arc whose label is at least `b <<
# shift`.
HISTORY = np.dtype(
    [
        ("first", "u4"),
        ("end", "u4"),
        ("backoff", "u4"),
        ("backoff_cost", "f4"),
        ("cheapest", "f4"),
        ("directory", "u4"),
        ("shift", "u8"),
    ]
)
# Where an arc of G leads, with a copy of that state's `cheapest`.
TARGET = np.dtype([("state", "u4"), ("cheapest", "f4")])


class GrammarTables(NamedTuple):
    """G as an acceptor of pronunciations, with their costs added and with tables for look-ahead.

    The end of the sentence is one more label, `end_label`.
    """

    states: np.ndarray  # HISTORY
    labels: np.ndarray  # [arcs + BLOCK] uint32, sorted within each state
    costs: np.ndarray  # [arcs + BLOCK] float32
    padding: np.ndarray  # BLOCK zeros, then BLOCK infinities: added to a block, it hides the block's end
    targets: np.ndarray  # [arcs] TARGET
    directory: np.ndarray  # uint32
    minima: np.ndarray  # [k, b] the least cost in the 2**k blocks of BLOCK arcs from block b on
    log2: np.ndarray  # uint8, rounded down, for every number of blocks that a state can have
    start: int
    end_label: int
    exact_backoff: bool


def end_label_of(pronunciations: Pronunciations) -> int:
    """The label for the sentence's end: above all others, and rounded up so that adding words seldom moves it."""
    count = len(pronunciations.word)
    return (count | (1 << max(count.bit_length() - 5, 0)) - 1) + 1


def _block_minima(costs: np.ndarray, most_arcs: int) -> tuple[np.ndarray, np.ndarray]:
    """The tables `minima` and `log2`, which answer range-minimum queries over whole blocks of arcs."""
    log2 = np.log2(np.arange(most_arcs // BLOCK + 1).clip(1)).astype(np.uint8)
    minima = np.tile(np.minimum.reduceat(costs, np.arange(0, len(costs), BLOCK)), (log2[-1] + 1, 1))
    for level in range(1, len(minima)):
        half = 1 << level - 1
        minima[level, :-half] = np.minimum(minima[level - 1, :-half], minima[level - 1, half:])
    return minima, log2


def _directory(states: np.ndarray, labels: np.ndarray, stride: int) -> np.ndarray:
    """Build the directory, and fill in the states' `directory` and `shift`. All labels are below `stride`."""
    counts = states["end"] - states["first"]
    large = np.flatnonzero(counts > BLOCK)
    shift = np.log2(4 * stride / counts[large]).clip(0).astype(np.int64)
    first = offsets((stride >> shift) + 2)
    states["directory"] = NONE
    states["directory"][large], states["shift"][large] = first[:-1], shift
    directory = np.empty(first[-1], np.uint32)
    _fill_directory(states, labels, stride, directory)
    return directory


@kernel
def _fill_directory(states: np.ndarray, labels: np.ndarray, stride: int, directory: np.ndarray) -> None:
    for state in states:
        if state.directory != NONE:
            arc, shift = np.int64(state.first), np.int64(state.shift)
            for entry in range((stride >> shift) + 2):
                while arc < state.end and labels[arc] < entry << shift:
                    arc += 1
                directory[state.directory + entry] = arc


@allocating
def _by_pronunciation(
    first: np.ndarray, words: np.ndarray, word_of: np.ndarray, fillers: int, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Copy each arc of G for each pronunciation of its word, and give each state that `ends` a last arc of zeros.

    Returns each state's first copy, and each copy's label and original arc. The copies are made label by label, which
    leaves them sorted within each state.
    """
    size = max(word_of.max(), words.max() if len(words) else 0) + 1
    variants, uses = np.zeros(size, np.int32), np.zeros(size + 2, np.int32)
    for word in word_of[fillers:]:
        variants[word] += 1
    begin = np.zeros(len(first), np.int32)
    for state in range(len(ends)):
        begin[state + 1] = begin[state] + ends[state]
        for word in words[first[state] : first[state + 1]]:
            begin[state + 1] += variants[word]
            uses[word + 2] += 1
    for word in range(size):
        uses[word + 2] += uses[word + 1]
    listed = np.empty((len(words), 2), np.int32)  # state and arc; a word's are from uses[word] up to uses[word + 1]
    for state in range(len(ends)):
        for arc in range(first[state], first[state + 1]):
            at = uses[words[arc] + 1]
            listed[at, 0], listed[at, 1], uses[words[arc] + 1] = state, arc, at + 1
    copies, free = np.zeros((begin[-1], 2), np.int32), begin.copy()
    for row in range(fillers, len(word_of)):
        for use in range(uses[word_of[row]], uses[word_of[row] + 1]):
            at = free[listed[use, 0]]
            copies[at, 0], copies[at, 1], free[listed[use, 0]] = row + 1, listed[use, 1], at + 1
    return begin, copies[:, 0], copies[:, 1]


def _propagate_cheapest(cheapest: np.ndarray, states: np.ndarray, targets: np.ndarray) -> None:
    """Fill in each state's `cheapest`, from its own cheapest arc and those of the states that it backs off to."""
    backing = np.flatnonzero(states["backoff"] != NONE)
    lower, backoff_cost = states["backoff"][backing], states["backoff_cost"][backing]
    while (better := backoff_cost + cheapest[lower] < cheapest[backing]).any():
        cheapest[backing[better]] = (backoff_cost + cheapest[lower])[better]
    states["cheapest"], targets["cheapest"] = cheapest, cheapest[targets["state"]]


def lay_out_grammar(arcs: Arcs, exact_backoff: bool, pronunciations: Pronunciations) -> GrammarTables:
    """Build the tables for the `arcs` of a `Grammar`. With `exact_backoff`, its back-off arcs are failure arcs."""
    end, ends = end_label_of(pronunciations), np.isfinite(arcs.final)
    # Copies, or Numba would compile the kernel again for each mix of read-only arrays.
    columns = (np.array(column, np.int32) for column in (arcs.first, arcs.ilabel, pronunciations.word))
    first, labels, arc = _by_pronunciation(*columns, pronunciations.fillers, ends)
    # The arc 0 of an ending must exist, even in a G that has none.
    costs = np.append(arcs.cost, np.float32(0))[arc] + pronunciations.cost[labels - 1]
    targets = np.empty(len(arc), TARGET)
    targets["state"] = np.append(arcs.target, np.int32(0))[arc]
    labels, last = np.pad(labels, (0, BLOCK)).view(np.uint32), first[1:][ends] - 1
    labels[last], costs[last], targets["state"][last] = end, arcs.final[ends], np.flatnonzero(ends)

    states = np.zeros(len(ends), HISTORY)
    states["first"], states["end"], states["backoff"] = first[:-1], first[1:], NONE
    backoff = np.flatnonzero(arcs.ilabel == 0)
    backing = np.searchsorted(arcs.first, backoff, "right") - 1
    states["backoff"][backing], states["backoff_cost"][backing] = arcs.target[backoff], arcs.cost[backoff]
    cheapest, used = np.full(len(states), np.inf, np.float32), np.diff(first) > 0
    cheapest[used] = np.minimum.reduceat(costs, first[:-1][used])
    _propagate_cheapest(cheapest, states, targets)
    return GrammarTables(
        states,
        labels,
        np.pad(costs, (0, BLOCK)),
        np.repeat(np.array([0, np.inf], np.float32), BLOCK),
        targets,
        _directory(states, labels, end + 1),
        *_block_minima(costs, np.diff(first).max()),
        arcs.start,
        end,
        exact_backoff,
    )


def extend_grammar(tables: GrammarTables, arcs: Arcs, pronunciations: Pronunciations) -> GrammarTables:
    """Update the `tables` of an n-gram after `splicing.with_unigrams`, faster than `lay_out_grammar` makes them anew.

    Only the last state, which may be new, has gained arcs. So it is laid out alone, and put at the end of each table.
    """
    last, begin = len(arcs.final) - 1, arcs.first[-2]
    labels, costs, targets = (column[begin:] for column in (arcs.ilabel, arcs.cost, arcs.target))
    alone = Arcs(0, offsets([len(labels)]), arcs.final[last:], labels, labels, costs, 0 * targets)
    own = lay_out_grammar(alone, tables.exact_backoff, pronunciations)
    count, unigrams = len(own.targets), targets[0]
    if own.end_label != tables.end_label or count // BLOCK >= len(tables.log2):
        return lay_out_grammar(arcs, tables.exact_backoff, pronunciations)

    kept = int(tables.states["end"][last - 1])
    states = _joined(tables.states[:last], own.states)
    states["first"][last], states["end"][last], states["directory"][last] = kept, kept + count, NONE
    states["backoff"][unigrams] = last
    own.targets["state"], own.targets["cheapest"] = unigrams, states["cheapest"][unigrams]
    table = _joined(tables.targets[:kept], own.targets)
    if states["cheapest"][last] < states["cheapest"][unigrams]:
        _propagate_cheapest(states["cheapest"].copy(), states, table)
    costs, whole = np.append(tables.costs[:kept], own.costs), kept // BLOCK
    minima, _ = _block_minima(costs[whole * BLOCK : -BLOCK], BLOCK * (len(tables.log2) - 1))
    return tables._replace(
        states=states,
        labels=np.append(tables.labels[:kept], own.labels),
        costs=costs,
        targets=table,
        minima=np.concatenate([tables.minima[:, :whole], minima], axis=1),
    )


def _joined(records: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Concatenate two structured arrays as bytes, since NumPy would copy them a field at a time."""
    return np.append(records.view(np.uint8), more.view(np.uint8)).view(records.dtype)
