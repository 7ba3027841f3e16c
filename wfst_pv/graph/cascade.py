"""H ∘ C ∘ L: the part of the cascade that is composed ahead of time."""

from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.arcs import Arcs, spans
from wfst_pv.graph.context import context_transducer
from wfst_pv.graph.hmm import Visits, hmm_transducer
from wfst_pv.graph.lexicon import lexicon_transducer
from wfst_pv.graph.operations import check_budget, compose, count_arcs, share
from wfst_pv.graph.pronunciations import Pronunciations


class Cascade(NamedTuple):
    """HCL and the meaning of its labels. Every arc reads a visit, and may write a pronunciation."""

    arcs: Arcs
    visits: Visits
    pronunciations: Pronunciations
    cross_word: bool


def build_cascade(pronunciations: Pronunciations, model: Model, cross_word: bool, max_states: int) -> Cascade:
    check_budget("L", len(pronunciations.phones), max_states)
    lexicon = lexicon_transducer(pronunciations)
    context, hmms = context_transducer(lexicon, model, cross_word)
    hmm, visits = hmm_transducer(hmms, model)
    # The last word's label must come before the HMM with which C catches up, as every other word's does.
    in_context = compose(context, lexicon, right_first=True).rmepsilon()
    check_budget("HCL", count_arcs(in_context) * hmms.pdfs.shape[1], max_states)
    arcs = _attach_outputs(Arcs.from_fst(share(compose(hmm, in_context))))
    return Cascade(arcs, visits, pronunciations, cross_word)


def _attach_outputs(arcs: Arcs) -> Arcs:
    """Join each arc that only writes a label to the arcs after it, which only read."""
    reads, writes = np.flatnonzero(arcs.ilabel), np.flatnonzero(arcs.ilabel == 0)
    owner, after = spans(arcs.first, arcs.target[writes])
    head, tail = np.concatenate([reads, writes[owner]]), np.concatenate([reads, after])
    cost = arcs.cost[head] + np.where(head == tail, 0, arcs.cost[tail])
    joined = Arcs.build(
        arcs.start,
        arcs.final,
        arcs.source[head],
        arcs.ilabel[tail],
        arcs.olabel[head],
        cost,
        arcs.target[tail],
    )
    return Arcs.from_fst(joined.to_fst().connect().arcsort("olabel"))
