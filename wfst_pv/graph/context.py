"""Stage C, the context-dependency transducer: from HMMs to units.

A unit's HMM depends on a window of units around it. A state of C remembers the last units read, so each arc completes a
window and names the HMM of the unit in its middle. HMMs thus lag behind units, and arcs with no output catch up at the
end of the utterance.

A full C would be far too large for tagged units or for pentaphones. So it is built by walking through the next stage,
which gives only the windows that can occur. And two sequences of units lead to the same state if the tree can never
tell them apart.
"""

from typing import NamedTuple

import numpy as np
import pynini

from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import distinct_rows, scrambled, spans
from wfst_pv.fst.minimization import KeyNumbering, merge_equivalent_states
from wfst_pv.fst.operations import check_budget
from wfst_pv.graph.units import EDGE, Units, tree_inputs
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import ends_word, starts_word
from wfst_pv.hmm.tree import PHONE, STATE
from wfst_pv.settings import CompileSettings


class Hmms(NamedTuple):
    """What C's input labels stand for: label `h + 1` is row `h`."""

    phone: np.ndarray  # [hmms]
    starts_word: np.ndarray  # [hmms] 0 or 1
    pdfs: np.ndarray  # [hmms, states of the longest topology], with -1 for a state that the HMM lacks
    example: np.ndarray  # [hmms, window] the units of one window that has this HMM


class _ContextStates:
    """The states and arcs of C, made as they are needed. State 0 is the start of the utterance."""

    def __init__(self, units: Units, hmm_set: HmmSet, cross_word: bool) -> None:
        self._units, self._hmm_set, self._cross_word = units, hmm_set, cross_word
        # Monophones lag too, so that a word's label always comes before its last HMM.
        self.width = max(1, hmm_set.tree.width)
        self.examples = np.zeros((1, 2 * self.width), np.int32)  # for each state, units that lead to it
        self.source, self.unit, self.target = np.empty((3, 0), np.int64)
        self._states, self._arcs = KeyNumbering(), KeyNumbering()
        self._states.add(self._future_hash(self.examples))

    def after(self, states: np.ndarray, units: np.ndarray) -> np.ndarray:
        """The state to which reading each unit leads from each state. New states and arcs are added."""
        arcs, new = self._arcs.add(states * len(self._units.phone) + units)
        longer = np.column_stack([self.examples[states[new], 1:], units[new]]).astype(np.int32)
        where, which = distinct_rows(longer)
        targets, fresh = self._states.add(self._future_hash(longer[where]))
        self.examples = np.concatenate([self.examples, longer[where[fresh]]])
        self.source, self.unit = np.append(self.source, states[new]), np.append(self.unit, units[new])
        self.target = np.append(self.target, targets[which])
        return np.asarray(self.target[arcs])

    def _future_hash(self, contexts: np.ndarray) -> np.ndarray:
        """A hash of all that decides later HMMs: the units that still lack one, and the tree's answers so far."""
        width, key = self.width, np.zeros(len(contexts), np.uint64)
        for waiting in range(width):
            known = np.pad(contexts[:, waiting:], ((0, 0), (0, waiting + 1)), constant_values=EDGE)
            where, which = distinct_rows(known)
            keys = [key for key in self._hmm_set.tree.keys if key != STATE and key.offset < width - waiting]
            phones, tags = (column[known[where]] for column in self._units)
            answers = self._hmm_set.tree.hash_answers(tree_inputs(phones, tags, keys, self._hmm_set, self._cross_word))
            key = scrambled(scrambled(key + answers[which]) + contexts[:, width + waiting].astype(np.uint64))
        return key.view(np.int64)


def _explore(following: Arcs, contexts: _ContextStates, max_states: int) -> None:
    """Add to C all that is needed by the pairs of a state of `following` and a state of C that can occur together."""
    end = len(following.final)  # from here on, only edges are read
    seen, state, context = KeyNumbering(), np.array([following.start]), np.zeros(1, np.int64)
    first = np.append(following.first, following.first[-1])
    while len(new := seen.add(context * (end + 1) + state)[1]):
        check_budget("CL", len(seen), max_states)
        state, context = state[new], context[new]
        owner, arc = spans(first, state)
        ending = np.append(np.isfinite(following.final), True)[state]
        ending &= (contexts.examples[context, contexts.width :] != EDGE).any(axis=1)
        unit = np.append(following.ilabel[arc], np.full(ending.sum(), EDGE))
        reads = np.append(following.ilabel[arc] > 0, np.ones(ending.sum(), bool))
        state, context = (
            np.append(following.target[arc], np.full(ending.sum(), end)),
            np.append(context[owner], context[ending]),
        )
        context[reads] = contexts.after(context[reads], unit[reads])


def _tied_hmms(windows: np.ndarray, units: Units, hmm_set: HmmSet, cross_word: bool) -> tuple[np.ndarray, Hmms]:
    """Each window's HMM label, and the HMMs."""
    tags, keys = units.tags[windows], [PHONE, *(key for key in hmm_set.tree.keys if key != STATE)]
    inputs = tree_inputs(units.phone[windows], tags, keys, hmm_set, cross_word)
    phone = inputs[PHONE]
    classes = np.full((len(hmm_set.phones), max(t.num_states for t in hmm_set.topologies)), -1)
    for row, topology in zip(classes, hmm_set.topologies, strict=True):
        row[: topology.num_states] = topology.pdf_classes
    pdfs = np.full((len(windows), classes.shape[1]), -1, np.int32)
    for state, column in enumerate(classes.T):
        rows = np.flatnonzero(column[phone] >= 0)
        values = {key: value[rows] for key, value in inputs.items()}
        pdfs[rows, state] = hmm_set.tree.lookup(values | {STATE: column[phone[rows]]})
    own = tags[:, windows.shape[1] // 2]
    if hmm_set.ctc:  # the blanks after a word are a filler
        pdfs[ends_word(own), 1:] = -1
    starts = starts_word(own).astype(np.int32)
    where, number = distinct_rows(np.column_stack([phone, starts, pdfs]))
    return number + 1, Hmms(phone[where], starts[where], pdfs[where], windows[where])


def without_context(following: Arcs, units: Units, hmm_set: HmmSet) -> tuple[Arcs, Hmms]:
    """C ∘ `following` for a tree that asks about no neighbour: the same transducer, reading HMMs in place of units."""
    used = np.unique(following.ilabel[following.ilabel > 0])
    labels = np.zeros(len(units.phone), np.int32)
    labels[used], hmms = _tied_hmms(used[:, None], units, hmm_set, False)
    return following._replace(ilabel=labels[following.ilabel]), hmms


def context_transducer(
    following: pynini.Fst, units: Units, hmm_set: HmmSet, cross_word: bool, max_states: int = CompileSettings.max_states
) -> tuple[pynini.Fst, Hmms]:
    """Build C for the unit sequences that `following` reads, and say what its input labels stand for.

    Without `cross_word`, the units of other words are hidden from the tree.
    """
    contexts = _ContextStates(units, hmm_set, cross_word)
    _explore(Arcs.from_fst(following), contexts, max_states)
    windows, width = np.column_stack([contexts.examples[contexts.source], contexts.unit]), contexts.width
    spoken, ilabel = windows[:, width] != EDGE, np.zeros(len(windows), np.int32)
    ilabel[spoken], hmms = _tied_hmms(windows[spoken], units, hmm_set, cross_word)
    # Once it has caught up, C stops: in a state of its own, and not in the one that it starts from.
    final = np.append((contexts.examples[:, width:] == EDGE).all(axis=1), True)
    target = np.where(final[contexts.target], len(final) - 1, contexts.target)
    arcs = Arcs.build(0, np.where(final, 0, np.inf), contexts.source, ilabel, contexts.unit, 0, target)
    return merge_equivalent_states(arcs).to_fst(), hmms
