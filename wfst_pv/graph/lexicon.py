"""Stage L: from units to pronunciations, and so to words.

L is a loop over all pronunciations. They share their common beginnings, as in a tree. Where a pronunciation
parts from the last of the others, an arc with no input writes its label and carries its cost; after that it
shares its ending with others. Homophones part after their last unit, so they need no disambiguation symbols.

Labels are numbered in the tree's order. Whatever is still possible at a state is therefore one range of
labels, which is what lets the decoder look ahead into G.

Where rules work across words, the loop has a state for each way in which a word can end, and from there only the
words that agree with it can begin.
"""

from collections.abc import Sequence

import numpy as np
import pynini

from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.arrays import spans
from wfst_pv.fst.minimization import determinize_and_minimize
from wfst_pv.graph.open_vocabulary import spelling_label, token_cost, with_spelling_loop
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.hmm.ctc import CtcTokens
from wfst_pv.hmm.tags import TAGS

_FIRST_MARK = 1 << 24  # above every unit


def shared_with_previous(first: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """[rows] how many leading labels each row has in common with the row before it."""
    lengths = np.diff(first)
    row, at = spans(first, np.arange(len(lengths)))
    depth = at - first[row]
    differs = (row == 0) | (depth >= lengths[row - 1]) | (labels != labels[at - lengths[row - 1]])
    return np.minimum.reduceat(np.where(differs, depth, lengths[row]), first[:-1])


def lexicon_transducer(pronunciations: Pronunciations, tagged: np.ndarray, ctc: CtcTokens | None = None) -> pynini.Fst:
    """Build L, with pronunciation labels on the output side. `tagged` has the unit of each phone in the table.

    A label must come before its word's last HMM. C sees to that, but `ctc` needs no C, so its labels come sooner.
    """
    first = pronunciations.first
    # Words part by their phones, since units with different tags often have the same HMM.
    position = TAGS["position"]
    before = shared_with_previous(first, (pronunciations.phones << position.bits) + position.of(pronunciations.tags))
    shared = np.maximum(before, np.append(before[1:], 0))
    parting = first[:-1] + np.minimum(shared + 1, np.diff(first)) - bool(ctc)
    rows = np.arange(len(first), dtype=np.int32)
    marks = _FIRST_MARK + np.arange(pronunciations.junctions.shape[1])
    loop = word_loop(
        pronunciations,
        first + rows,
        ilabel=np.insert(tagged, parting, 0),
        olabel=np.insert(np.zeros_like(tagged), parting, rows[1:]),
        cost=np.insert(np.zeros(len(tagged)), parting, pronunciations.cost),
        marks=marks,
    )
    if ctc and (label := spelling_label(pronunciations, ctc)):
        loop = with_spelling_loop(Arcs.from_fst(loop), label, ctc, token_cost(pronunciations)).to_fst()
    if pronunciations.junctions.size == 1:
        return determinize_and_minimize(Arcs.from_fst(loop)).to_fst()
    # Sharing first leaves few arcs to be copied over each junction.
    unmarked = (
        determinize_and_minimize(Arcs.from_fst(loop)).to_fst().relabel_pairs(ipairs=[(int(mark), 0) for mark in marks])
    )
    return determinize_and_minimize(Arcs.from_fst(unmarked.rmepsilon())).to_fst()


def word_loop(
    pronunciations: Pronunciations,
    first: np.ndarray,
    ilabel: np.ndarray,
    olabel: np.ndarray,
    cost: np.ndarray,
    marks: Sequence[int] | np.ndarray,
) -> pynini.Fst:
    """A transducer for any sequence of pronunciations, in which row `p` is the chain of arcs `first[p]:first[p + 1]`.

    Pronunciations with the exit class `x` end in state `x`. If there are several classes, an arc that reads `marks[e]`
    leads on to the state where those with the entry class `e` begin.
    """
    junctions = pronunciations.junctions
    exits, entries = junctions.shape
    begin = exits if junctions.size > 1 else 0
    source = exits + entries + np.arange(len(ilabel))
    target = source + 1
    source[first[:-1]], target[first[1:] - 1] = begin + pronunciations.entry, pronunciations.exit
    final = np.full(exits + entries + len(ilabel), np.inf)
    final[:exits] = junctions[:, 0]
    exit, entry = np.nonzero(np.isfinite(junctions) & (begin > 0))
    arcs = Arcs.build(
        0,
        final,
        np.append(source, exit),
        np.append(ilabel, np.asarray(marks)[entry]),
        np.pad(olabel, (0, len(exit))),
        np.append(cost, junctions[exit, entry]),
        np.append(target, begin + entry),
    )
    return arcs.to_fst()
