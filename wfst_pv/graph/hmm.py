"""Stage H: from pdfs to HMMs.

H is built without self-loops, which would only hinder determinization. Its input label is a *visit*: a stay of one
frame or more in an HMM state, together with the transition that ends it. That is Kaldi's transition-id of a transition
that is not a self-loop, with the self-loops before it implied. The decoder takes the self-loops by itself, and looks
transition costs up in the HMM set, so that re-estimating them needs no new graph. `add_self_loops` gives the textbook
form, which reads one pdf for each frame.
"""

from typing import NamedTuple

import numpy as np
import pynini

from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import distinct_rows, offsets, spans
from wfst_pv.graph.context import Hmms
from wfst_pv.graph.ctc import without_repeats
from wfst_pv.hmm.hmm_set import HmmSet


class Visits(NamedTuple):
    """What H's input labels stand for: label `v + 1` is row `v`. Each field is [visits] int32."""

    phone: np.ndarray
    state: np.ndarray
    next_state: np.ndarray  # the topology's number of states, if the visit ends the phone
    pdf: np.ndarray
    starts_word: np.ndarray  # 1 on the way into a word or a filler

    def ends_phone(self, hmm_set: HmmSet) -> np.ndarray:
        """[visits] whether each visit's transition leaves the phone."""
        return np.asarray(self.next_state == np.array([t.num_states for t in hmm_set.topologies])[self.phone])

    def costs(self, hmm_set: HmmSet) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays [visits]: the cost of each visit's self-loop, and that of the transition which ends it."""
        if hmm_set.ctc:
            return np.zeros(len(self.pdf)), np.zeros(len(self.pdf))
        size = max(topology.num_states for topology in hmm_set.topologies)
        table = np.zeros((len(hmm_set.phones), size, size + 1))
        for matrix, topology in zip(table, hmm_set.topologies, strict=True):
            states = topology.num_states
            matrix[:states, : states + 1] = topology.transitions
        with np.errstate(divide="ignore"):
            table = -np.log(table)
        return table[self.phone, self.state, self.state], table[self.phone, self.state, self.next_state]


def hmm_transducer(hmms: Hmms, hmm_set: HmmSet) -> tuple[pynini.Fst, Visits]:
    """Build H, in which every HMM is a loop through state 0 that writes the HMM's label on its first arc."""
    arcs, visits = _h_arcs(hmms, hmm_set)
    return arcs.to_fst().connect(), visits


def compose_with_h(following: Arcs, hmms: Hmms, hmm_set: HmmSet) -> tuple[Arcs, Visits]:
    """Build H ∘ `following`, by replacing each arc of `following` with the HMM that it reads.

    Arcs that read the same HMM and lead to the same state share one copy of it, apart from its first arcs.
    """
    h, visits = _h_arcs(hmms, hmm_set)
    size, source = hmms.pdfs.shape[1], following.source
    reads, others = np.flatnonzero(following.ilabel), np.flatnonzero(following.ilabel == 0)
    where, copy_of_arc = distinct_rows(np.column_stack([following.ilabel[reads], following.target[reads]]))
    hmm, after = following.ilabel[reads[where]] - 1, following.target[reads[where]]
    shift = len(following.final) + size * (np.arange(len(hmm)) - hmm) - 1  # from a state of H to its copy

    def target(copy: np.ndarray, step: np.ndarray) -> np.ndarray:
        return np.where(h.target[step] == 0, after[copy], h.target[step] + shift[copy])

    ways_in = np.argsort(h.olabel[: h.first[1]], kind="stable")
    owner, way = spans(offsets(np.bincount(h.olabel[ways_in], minlength=len(hmms.phone) + 1)), following.ilabel[reads])
    entering, first_step = reads[owner], ways_in[way]
    copy, step = spans(h.first[1::size], hmm)
    old = np.append(others, entering)
    composed = Arcs.build(
        following.start,
        np.pad(following.final, (0, size * len(hmm)), constant_values=np.inf),
        source=np.append(source[old], h.source[step] + shift[copy]),
        ilabel=np.concatenate([following.ilabel[others], h.ilabel[first_step], h.ilabel[step]]),
        olabel=np.pad(following.olabel[old], (0, len(step))),
        cost=np.pad(following.cost[old], (0, len(step))),
        target=np.concatenate([following.target[others], target(copy_of_arc[owner], first_step), target(copy, step)]),
    )
    return composed, visits


def _h_arcs(hmms: Hmms, hmm_set: HmmSet) -> tuple[Arcs, Visits]:
    """The arcs of H, in which state `s` of the HMM in row `h` is `1 + size * h + s`, even if it cannot be reached."""
    size = hmms.pdfs.shape[1]
    blocks = []
    for phone, topology in enumerate(hmm_set.topologies):
        own = np.flatnonzero(hmms.phone == phone)
        for state, following in np.argwhere(topology.transitions) if len(own) else ():
            if state == following:
                continue
            hmm = own[hmms.pdfs[own, state if following == topology.num_states else following] >= 0]
            about_to_enter = 1 + size * hmm
            target = 0 if following == topology.num_states else about_to_enter + following
            visit = (phone, state, following, hmms.pdfs[hmm, state])
            blocks.append(np.broadcast_arrays(about_to_enter + state, 0, target, *visit, 0))
            if state == 0:
                blocks.append(np.broadcast_arrays(0, hmm + 1, target, *visit, hmms.starts_word[hmm]))
    columns = np.concatenate(blocks, axis=1).astype(np.int32)
    source, olabel, target = columns[:3]
    # A first state is entered from inside its HMM only if the topology leads back to it.
    reached = np.isin(source, target) | (source == 0)
    visits = columns[3:, reached]
    where, number = distinct_rows(visits.T)
    final = np.full(1 + size * len(hmms.phone), np.inf)
    final[0] = 0
    arcs = Arcs.build(0, final, source[reached], number + 1, olabel[reached], 0, target[reached])
    return arcs, Visits(*np.ascontiguousarray(visits[:, where]))


def add_self_loops(arcs: Arcs, visits: Visits, hmm_set: HmmSet, scale: float = 1.0) -> pynini.Fst:
    """Turn input labels from visits into `pdf + 1`, with self-loops and transition costs times `scale`.

    A self-loop goes on the state after its visit. If other labels lead there too, it gets a state of its own.
    """
    if hmm_set.ctc:
        arcs = without_repeats(arcs, visits.pdf)
    stay, leave = (np.append(0, scale * costs) for costs in visits.costs(hmm_set))
    pdf = np.append(0, visits.pdf + 1)
    states = len(arcs.final)
    where, entry = distinct_rows(np.column_stack([arcs.target, arcs.ilabel]))
    state, label = arcs.target[where], arcs.ilabel[where]
    ways_in = np.bincount(np.append(state, arcs.start), minlength=states)
    loops = (label > 0) & np.isfinite(stay[label])
    apart = loops & (ways_in[state] > 1)
    home = np.where(apart, states + np.cumsum(apart) - 1, state)
    added = (0, loops.sum() + apart.sum())
    return Arcs.build(
        arcs.start,
        np.pad(arcs.final, (0, apart.sum()), constant_values=np.inf),
        source=np.concatenate([arcs.source, home[loops], home[apart]]),
        ilabel=np.concatenate([pdf[arcs.ilabel], pdf[label[loops]], np.zeros(apart.sum())]),
        olabel=np.pad(arcs.olabel, added),
        cost=np.concatenate([arcs.cost + leave[arcs.ilabel], stay[label[loops]], np.zeros(apart.sum())]),
        target=np.concatenate([home[entry], home[loops], state[apart]]),
    ).to_fst()
