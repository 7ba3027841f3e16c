"""HCL, laid out for the kernels. It is derived when a decoder is made and never stored, so it is free to change."""

from typing import NamedTuple

import numpy as np

from wfst_pv.fst.arrays import distinct_rows
from wfst_pv.graph.cascade import Cascade
from wfst_pv.graph.open_vocabulary import spelling_label
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.search.grammar_tables import end_label_of
from wfst_pv.search.jit import kernel

# A *node* is a state of HCL together with the visit that led to it, so it has one pdf and one self-loop, whose cost is
# `stay`. The next word label that it can reach is at least `low` and less than `high`.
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
# `cost` is all that the arc costs apart from G and the scores. `marked` arcs leave a record in the traceback.
# `transition` is an index into the network's `transitions`, which tells what part of the cost is the HMM's.
NODE_ARC = np.dtype(
    [("target", "u4"), ("label", "u4"), ("cost", "f4"), ("pdf", "u4"), ("marked", "u2"), ("transition", "u2")]
)


class Network(NamedTuple):
    """HCL as the arrays that the kernels search. The last node is the start, which reads no frame."""

    nodes: np.ndarray  # NODE
    arcs: np.ndarray  # NODE_ARC
    transitions: np.ndarray  # float32, the distinct costs of leaving an HMM state; they are few, as phones share them
    fillers: int  # labels up to this one bypass G
    is_ctc: bool  # Then a node's arcs are sorted by pdf, and one with the node's own pdf may not be taken.


def _reachable_labels(cascade: Cascade) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays [states]: the least word label that can come next from each state, and one more than the greatest."""
    arcs, end = cascade.arcs, end_label_of(cascade.pronunciations)
    low = np.full(len(arcs.final), end, np.int32)
    high = np.where(np.isfinite(arcs.final), end + 1, 0).astype(np.int32)
    _widen(arcs.first, arcs.olabel, arcs.target, cascade.pronunciations.fillers, low, high)
    return low, high


@kernel
def _widen(
    first: np.ndarray, label: np.ndarray, target: np.ndarray, fillers: int, low: np.ndarray, high: np.ndarray
) -> None:
    """Widen each state's range until it covers what its arcs reach. Most arcs lead on, so the sweeps go backwards."""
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
    cascade: Cascade, hmm_set: HmmSet, lm_scale: float, word_penalty: float, detailed: bool = False
) -> Network:
    """Build the search network for a cascade, with scaled transition costs and the word penalty on its arcs.

    A `detailed` network records every visit in the traceback, and not only what words and their times need.
    """
    arcs, visits, fillers = cascade.arcs, cascade.visits, cascade.pronunciations.fillers
    stay, leave = (costs / lm_scale for costs in visits.costs(hmm_set))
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
    if label := spelling_label(cascade.pronunciations, hmm_set.ctc):  # what is spelt is read from the visits
        table["marked"] |= ((low == label) & (high == label + 1))[arcs.target]
    transitions, transition = np.unique(leave.astype(np.float32), return_inverse=True)
    table["transition"] = transition[visit]
    if hmm_set.ctc:
        table = table[np.lexsort([table["pdf"], arcs.source])]
    return Network(nodes, table, transitions, fillers, bool(hmm_set.ctc))
