"""H ∘ C ∘ L: the part of the cascade that is composed ahead of time."""

from typing import NamedTuple

import numpy as np

from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import spans
from wfst_pv.fst.minimization import connected, determinize_and_minimize
from wfst_pv.fst.operations import check_budget, compose
from wfst_pv.graph.context import context_transducer, without_context
from wfst_pv.graph.hmm import Visits, compose_with_h
from wfst_pv.graph.lexicon import lexicon_transducer
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.graph.units import units_of
from wfst_pv.hmm.hmm_set import HmmSet


class Cascade(NamedTuple):
    """HCL and the meaning of its labels. Every arc reads a visit, and may write a pronunciation."""

    arcs: Arcs
    visits: Visits
    pronunciations: Pronunciations
    cross_word: bool


def build_cascade(pronunciations: Pronunciations, hmm_set: HmmSet, cross_word: bool, max_states: int) -> Cascade:
    """Build H ∘ C ∘ L for a table of pronunciations. A stage with more than `max_states` states is an error."""
    check_budget("L", len(pronunciations.phones), max_states)
    units, tagged = units_of(pronunciations, hmm_set)
    lexicon = lexicon_transducer(pronunciations, tagged, hmm_set.ctc)
    if hmm_set.ctc:  # C would have an arc for every pair of thousands of word pieces
        in_context, hmms = without_context(Arcs.from_fst(lexicon), units, hmm_set)
    else:
        context, hmms = context_transducer(lexicon, units, hmm_set, cross_word, max_states)
        # HMMs lag behind units, so C ends by reading the last HMM alone. The last word's label must come before that.
        in_context = Arcs.from_fst(compose(context, lexicon, right_first=True).rmepsilon())
    check_budget("HCL", len(in_context.target) * hmms.pdfs.shape[1], max_states)
    whole, visits = compose_with_h(in_context, hmms, hmm_set)
    return Cascade(_attach_outputs(determinize_and_minimize(whole)), visits, pronunciations, cross_word)


def _attach_outputs(arcs: Arcs) -> Arcs:
    """Remove input epsilons, by moving the label of each arc that only writes to the arcs after it, which only read."""
    arcs = _without_adjacent_outputs(arcs)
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
    return connected(joined)


def _without_adjacent_outputs(arcs: Arcs) -> Arcs:
    """Where two arcs in a row only write, delay the second label until an arc has read something.

    That happens only at the start of an utterance, where pentaphones lag behind two words of one phone each.
    """
    source, writes = arcs.source, arcs.ilabel == 0
    crowded = np.flatnonzero(writes & np.isin(arcs.target, source[writes]))
    if not len(crowded):
        return arcs
    numbers: dict[tuple[int, tuple[int, ...]], int] = {}  # a new state is an old one with delayed labels
    queue: list[tuple[int, tuple[int, ...]]] = []
    added: list[tuple[int, int, int, float, int]] = []

    def leave(origin: int, state: int, labels: tuple[int, ...], cost: float) -> None:
        span = slice(arcs.first[state], arcs.first[state + 1])
        for read, label, price, target in zip(*(column[span].tolist() for column in arcs[3:]), strict=True):
            if not read:
                leave(origin, target, (*labels, label), cost + price)
                continue
            if len(labels) > 1 and (key := (target, labels[1:])) not in numbers:
                numbers[key] = len(arcs.final) + len(queue)
                queue.append(key)
            added.append((origin, read, labels[0], cost + price, numbers.get((target, labels[1:]), target)))

    for arc in crowded.tolist():
        leave(source[arc], arcs.target[arc], (int(arcs.olabel[arc]),), float(arcs.cost[arc]))
    for key in queue:
        leave(numbers[key], *key, 0.0)
    kept = (np.delete(column, crowded) for column in (source, *arcs[3:]))
    columns = (np.append(old, new) for old, new in zip(kept, zip(*added, strict=True), strict=True))
    return Arcs.build(arcs.start, np.pad(arcs.final, (0, len(queue)), constant_values=np.inf), *columns)
