"""HCL and G, laid out for the kernels.

These tables are derived when a decoder is made and never stored, so that they are free to change.
"""

from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.arcs import Arcs, distinct_rows, offsets, spans
from wfst_pv.graph.cascade import Cascade
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.search.jit import kernel

NONE = 0xFFFFFFFF
BLOCK = 8

# A node is a state of HCL together with the visit that led to it: the place where a token waits and loops.
# The next word label that it can reach is at least `low` and less than `high`.
NODE = np.dtype(
    [
        ("first", "u4"),
        ("end", "u4"),
        ("low", "u4"),
        ("high", "u4"),
        ("pdf", "u4"),
        ("stay", "f4"),
        ("visit", "u4"),
        ("final", "f4"),
    ]
)
# `cost` is all that the arc costs apart from G and the scores. `marked` arcs leave a record in the trace.
# `transition` tells which part of the cost is the HMM's.
NODE_ARC = np.dtype(
    [("target", "u4"), ("label", "u4"), ("cost", "f4"), ("pdf", "u4"), ("marked", "u2"), ("transition", "u2")]
)
# `cheapest` is the least that any next label can cost, back-off included. A state with many arcs has entries in
# the directory, from `directory` on: entry `b` is its first arc whose label is at least `b << shift`.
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


class Network(NamedTuple):
    """HCL. The last node is the start, which reads no frame."""

    nodes: np.ndarray  # NODE
    arcs: np.ndarray  # NODE_ARC
    transitions: np.ndarray  # float32, the distinct costs of leaving an HMM state; they are few, as phones share them
    fillers: int  # labels up to this one bypass G


class Histories(NamedTuple):
    """G, over pronunciations and with their costs. The end of the sentence is one more label, `end_label`."""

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


def _end_label(pronunciations: Pronunciations) -> int:
    """Above all others, and rounded up by a few percent: then adding words seldom moves it."""
    count = len(pronunciations.word)
    return (count | (1 << max(count.bit_length() - 5, 0)) - 1) + 1


def _reachable_labels(cascade: Cascade) -> tuple[np.ndarray, np.ndarray]:
    """[states] each: the least word label that can be the next one, and one more than the greatest."""
    arcs, end = cascade.arcs, _end_label(cascade.pronunciations)
    low = np.full(len(arcs.final), end, np.int32)
    high = np.where(np.isfinite(arcs.final), end + 1, 0).astype(np.int32)
    _widen(arcs.first, arcs.olabel, arcs.target, cascade.pronunciations.fillers, low, high)
    return low, high


@kernel
def _widen(
    first: np.ndarray, label: np.ndarray, target: np.ndarray, fillers: int, low: np.ndarray, high: np.ndarray
) -> None:
    """Until each state's range covers what its arcs reach. Most arcs lead to a later state, so sweeps go backwards."""
    changed = True
    while changed:
        changed = False
        for state in range(len(low) - 1, -1, -1):
            least, most = low[state], high[state]
            for arc in range(first[state], first[state + 1]):
                word = label[arc] > fillers
                least = min(least, label[arc] if word else low[target[arc]])
                most = max(most, label[arc] + 1 if word else high[target[arc]])
            changed |= least < low[state] or most > high[state]
            low[state], high[state] = least, most


def lay_out_network(
    cascade: Cascade, model: Model, lm_scale: float, word_penalty: float, detailed: bool = False
) -> Network:
    """A `detailed` network traces every visit, and not only what words and their times need."""
    arcs, visits, fillers = cascade.arcs, cascade.visits, cascade.pronunciations.fillers
    stay, leave = (costs / lm_scale for costs in visits.costs(model))
    where, target = distinct_rows(np.column_stack([arcs.target, arcs.ilabel]))
    state, visit = np.append(arcs.target[where], arcs.start), np.append(arcs.ilabel[where] - 1, 0)
    low, high = _reachable_labels(cascade)

    nodes = np.empty(len(state), NODE)
    nodes["first"], nodes["end"] = arcs.first[state], arcs.first[state + 1]
    nodes["low"], nodes["high"] = low[state], high[state]
    nodes["pdf"], nodes["stay"], nodes["visit"] = visits.pdf[visit], stay[visit], visit
    nodes["final"] = arcs.final[state]
    nodes["stay"][-1] = np.inf

    visit = arcs.ilabel - 1
    table = np.empty(len(target), NODE_ARC)
    table["target"], table["label"], table["pdf"] = target, arcs.olabel, visits.pdf[visit]
    # A pronunciation's own cost moves to G, where look-ahead sees it.
    of_word = word_penalty - np.append(0, cascade.pronunciations.cost)[arcs.olabel]
    table["cost"] = arcs.cost + leave[visit] + np.where(arcs.olabel > fillers, of_word, 0)
    table["marked"] = (arcs.olabel > 0) | (visits.starts_word[visit] > 0) | detailed
    transitions, transition = np.unique(leave.astype(np.float32), return_inverse=True)
    table["transition"] = transition[visit]
    return Network(nodes, table, transitions, fillers)


def _block_minima(costs: np.ndarray, most_arcs: int) -> tuple[np.ndarray, np.ndarray]:
    log2 = np.log2(np.arange(most_arcs // BLOCK + 1).clip(1)).astype(np.uint8)
    minima = np.tile(np.minimum.reduceat(costs, np.arange(0, len(costs), BLOCK)), (log2[-1] + 1, 1))
    for level in range(1, len(minima)):
        half = 1 << level - 1
        minima[level, :-half] = np.minimum(minima[level - 1, :-half], minima[level - 1, half:])
    return minima, log2


def _directory(states: np.ndarray, keys: np.ndarray, stride: int) -> np.ndarray:
    """Fills in the states' `directory` and `shift`. `keys` are the arcs' `state * stride + label`."""
    counts = states["end"] - states["first"]
    large = np.flatnonzero(counts > BLOCK)
    shift = np.log2(4 * stride / counts[large]).clip(0).astype(np.int64)
    first = offsets((stride >> shift) + 2)
    states["directory"] = NONE
    states["directory"][large], states["shift"][large] = first[:-1], shift
    state, entry = spans(first, np.arange(len(large)))
    label = np.minimum((entry - first[state]) << shift[state], stride)
    return np.searchsorted(keys, large[state] * stride + label).astype(np.uint32)


def _spread(cheapest: np.ndarray, states: np.ndarray, targets: np.ndarray) -> None:
    """Fills in `cheapest`, from each state's own and those of the states that it backs off to."""
    backing = np.flatnonzero(states["backoff"] != NONE)
    lower, toll = states["backoff"][backing], states["backoff_cost"][backing]
    while (better := toll + cheapest[lower] < cheapest[backing]).any():
        cheapest[backing[better]] = (toll + cheapest[lower])[better]
    states["cheapest"], targets["cheapest"] = cheapest, cheapest[targets["state"]]


def lay_out_grammar(arcs: Arcs, exact_backoff: bool, pronunciations: Pronunciations) -> Histories:
    """`arcs` are those of a `Grammar`."""
    source, end = arcs.source, _end_label(pronunciations)
    fillers = pronunciations.fillers
    by_word = np.argsort(pronunciations.word, kind="stable")[fillers:].astype(np.int32)
    variants = offsets(np.bincount(pronunciations.word[by_word], minlength=arcs.ilabel.max(initial=0) + 1))
    arc, variant = spans(variants, arcs.ilabel)
    ending = np.flatnonzero(np.isfinite(arcs.final)).astype(np.int32)
    owner = np.concatenate([source[arc], ending])
    labels = np.concatenate([by_word[variant] + 1, np.full(len(ending), end, np.int32)])
    keys = owner.astype(np.int64) * (end + 1) + labels
    order = np.argsort(keys, kind="stable")
    costs = np.concatenate([arcs.cost[arc] + pronunciations.cost[by_word[variant]], arcs.final[ending]])[order]
    targets = np.concatenate([arcs.target[arc], ending])[order]

    states = np.zeros(len(arcs.final), HISTORY)
    first = offsets(np.bincount(owner, minlength=len(states)))
    states["first"], states["end"], states["backoff"] = first[:-1], first[1:], NONE
    backoff = np.flatnonzero(arcs.ilabel == 0)
    backing, lower, toll = source[backoff], arcs.target[backoff], arcs.cost[backoff]
    states["backoff"][backing], states["backoff_cost"][backing] = lower, toll
    cheapest = np.full(len(states), np.inf, np.float32)
    np.minimum.at(cheapest, owner[order], costs)
    table = np.empty(len(targets), TARGET)
    table["state"] = targets
    _spread(cheapest, states, table)
    return Histories(
        states,
        np.pad(labels[order], (0, BLOCK)).view(np.uint32),
        np.pad(costs, (0, BLOCK)),
        np.repeat(np.array([0, np.inf], np.float32), BLOCK),
        table,
        _directory(states, keys[order], end + 1),
        *_block_minima(costs, np.diff(first).max()),
        arcs.start,
        end,
        exact_backoff,
    )


def extend_grammar(tables: Histories, arcs: Arcs, pronunciations: Pronunciations) -> Histories:
    """What `lay_out_grammar` gives after `splicing.with_unigrams`, made from the `tables` before it.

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
        _spread(states["cheapest"].copy(), states, table)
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
    """As bytes, since NumPy would copy them a field at a time."""
    return np.append(records.view(np.uint8), more.view(np.uint8)).view(records.dtype)
