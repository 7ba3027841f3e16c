"""Stage C: from HMMs to units.

A unit's HMM depends on a window of units around it. A state of C remembers the last units read, so each arc
completes a window and names the HMM of the unit in its middle. HMMs thus lag behind units, and arcs with no
output catch up at the end of the utterance.

Only windows that the next stage can produce are built, and those that the tree cannot tell apart share an HMM.
"""

from typing import NamedTuple

import numpy as np
import pynini

from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.tree import Key
from wfst_pv.arcs import Arcs, spans
from wfst_pv.graph import units
from wfst_pv.graph.operations import share
from wfst_pv.graph.units import EDGE


class Hmms(NamedTuple):
    """What C's input labels stand for: label `h + 1` is row `h`."""

    phone: np.ndarray  # [hmms]
    starts_word: np.ndarray  # [hmms] 0 or 1
    pdfs: np.ndarray  # [hmms, states of the longest topology], padded with -1
    example: np.ndarray  # [hmms, window] the units of one window that has this HMM


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first occurs, in sorted order, and each row's number among the distinct ones.

    Many times faster than `np.unique(axis=0)`. Values must be at least -1.
    """
    code = np.zeros(len(rows), np.int64)
    for column in rows.T:
        base = int(column.max(initial=0)) + 2
        if (int(code.max(initial=0)) + 1) * base >= 1 << 62:
            code = np.unique(code, return_inverse=True)[1]
        code = code * base + column + 1
    _, where, number = np.unique(code, return_index=True, return_inverse=True)
    return where, number


def possible_windows(fst: pynini.Fst, size: int) -> np.ndarray:
    """[windows, size] every run of input labels on a path of `fst`, with EDGE before and after the path."""
    free = Arcs.from_fst(pynini.arcmap(pynini.project(fst, "input"), map_type="rmweight").rmepsilon())
    before, after = len(free.final), len(free.final) + 1
    ends = np.flatnonzero(np.isfinite(free.final))
    opening = np.arange(free.first[free.start], free.first[free.start + 1])
    source = np.concatenate([free.source, np.full(len(opening), before), ends, [before, after]])
    target = np.concatenate([free.target, free.target[opening], np.full(len(ends), after), [before, after]])
    label = np.concatenate([free.ilabel, free.ilabel[opening], np.full(len(ends) + 2, EDGE)])
    padded = Arcs.build(before, np.zeros(after + 1), source, label, label, 0, target)

    state = np.arange(after + 1, dtype=np.int32)
    runs = np.empty((len(state), 0), np.int32)
    for length in range(1, size + 1):
        run, arc = spans(padded.first, state)
        runs, state = np.column_stack([runs[run], padded.ilabel[arc]]), padded.target[arc]
        kept, _ = distinct_rows(runs if length == size else np.column_stack([runs, state]))
        runs, state = runs[kept], state[kept]
    return runs


def tree_inputs(windows: np.ndarray, model: Model, cross_word: bool) -> dict[Key, np.ndarray]:
    """What a tree may ask about each window of units [windows, size], apart from the HMM state."""
    width = windows.shape[1] // 2
    phones = np.where(windows == EDGE, model.phones.index(model.silence), units.phone_of(windows))
    if not cross_word:
        word = np.cumsum(units.starts_word(units.tags_of(windows)), axis=1)
        phones = np.where(word == word[:, [width]], phones, len(model.phones))
    attributes = {"phone": phones, "position": units.tags_of(windows)}
    return {
        Key(name, offset): values[:, width + offset]
        for name, values in attributes.items()
        for offset in range(-width, width + 1)
    }


def _tie(windows: np.ndarray, model: Model, cross_word: bool) -> tuple[np.ndarray, Hmms]:
    """Each window's HMM label, and the HMMs."""
    inputs = tree_inputs(windows, model, cross_word)
    phone = inputs[Key("phone", 0)]
    classes = np.full((len(model.phones), max(len(t.pdf_classes) for t in model.topologies)), -1)
    for row, topology in zip(classes, model.topologies, strict=True):
        row[: len(topology.pdf_classes)] = topology.pdf_classes
    pdfs = np.full((len(windows), classes.shape[1]), -1, np.int32)
    for state, column in enumerate(classes.T):
        rows = np.flatnonzero(column[phone] >= 0)
        values = {key: value[rows] for key, value in inputs.items()}
        pdfs[rows, state] = model.tree.lookup(values | {Key("state", 0): column[phone[rows]]})
    starts = units.starts_word(units.tags_of(windows[:, windows.shape[1] // 2])).astype(np.int32)
    where, number = distinct_rows(np.column_stack([phone, starts, pdfs]))
    return number + 1, Hmms(phone[where], starts[where], pdfs[where], windows[where])


def context_transducer(following: pynini.Fst, model: Model, cross_word: bool) -> tuple[pynini.Fst, Hmms]:
    """C for the unit sequences that `following` reads. Without `cross_word`, other words' units are hidden."""
    # Monophones lag too, so that a word's label always comes before its last HMM.
    width = max(1, model.tree.width)
    windows = possible_windows(following, 2 * width + 1)
    opening = (windows[:, : width + 1] == EDGE).all(axis=1) & (windows[:, -1] != EDGE)
    spoken = windows[:, width] != EDGE
    windows = np.concatenate([windows[spoken], windows[opening]])
    labels, hmms = _tie(windows[: spoken.sum()], model, cross_word)

    histories = np.concatenate([windows[:, :-1], windows[:, 1:]])
    where, state = distinct_rows(histories)  # the history of nothing but edges sorts first
    final = np.where((histories[where, width:] == EDGE).all(axis=1), 0, np.inf)
    source, target = np.split(state, 2)
    ilabel = np.pad(labels, (0, opening.sum()))
    return share(Arcs.build(0, final, source, ilabel, windows[:, -1], 0, target).to_fst()), hmms
