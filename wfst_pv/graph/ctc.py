"""What the cascade needs so that its paths are exactly those of CTC, each once.

After Graves, Fernández, Gomez and Schmidhuber, "Connectionist Temporal Classification". A token's HMM is the token and
then any blanks, except at the end of a word: there the blanks are a filler, so that they do not count for the word's
time. The separator is a filler too, which must come between any two words. One rule remains, that two visits in a row
never have the same pdf, or a repeated token would read as one. The decoder keeps to it as it composes, since as a
transducer it has an arc for every pair of tokens.
"""

import numpy as np
import pynini

from wfst_pv.errors import InputError
from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.operations import compose
from wfst_pv.hmm.ctc import CtcTokens

WORD_ENTRY = 1  # the entry class of a word that no rule joins to the one before it
MOST_TOKENS = 2100  # that a transducer with an arc for each pair may have


def word_exit(tokens: CtcTokens) -> int:
    """The exit class of a word that no rule joins to the next."""
    return len(tokens.fillers) - 1


def ctc_junctions(
    entry: np.ndarray, exit: np.ndarray, junctions: np.ndarray, tokens: CtcTokens
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """New classes for some words, under which blanks and separators do not part them for rules across words.

    With a separator, each exit class becomes two: the odd one still lacks its separator, and the even one has had it.
    The fillers get a row for each exit class. Returns which of the `tokens.fillers` each of those rows is, and then
    `entry`, `exit` and `junctions` for the fillers' rows followed by the words'.
    """
    kinds, (exits, entries) = len(tokens.fillers), junctions.shape
    classes = np.arange(kinds * exits)
    table = np.full((len(classes), 1 + entries + len(classes)), np.inf, np.float32)
    table[:, 0] = junctions[classes // kinds, 0]
    # Blanks are everywhere, so words may also meet as they do across a pause.
    table[::kinds, 1 : 1 + entries] = np.minimum(junctions, junctions[:, :1] + junctions[:1])
    table[classes, 1 + entries + classes] = 0
    filler, before = np.repeat(np.arange(kinds), len(classes)), np.tile(classes, kinds)
    return (
        filler,
        np.append(1 + entries + before, WORD_ENTRY + entry).astype(np.int32),
        np.append(np.where(filler, before - before % kinds, before), kinds * exit + word_exit(tokens)).astype(np.int32),
        table,
    )


def without_repeats(arcs: Arcs, pdfs: np.ndarray) -> Arcs:
    """Keep the paths on which no two visits in a row have the same pdf. Input label `v + 1` has `pdfs[v]`."""
    used, column = np.unique(pdfs, return_inverse=True)
    if len(used) > MOST_TOKENS:
        cause = f"with {len(used):,} tokens, the whole CTC topology is too large for a transducer"
        raise InputError(cause, f"It can be built for up to {MOST_TOKENS:,}. Decoding does not need it.")
    # The filter reads pdfs. Its state is the last one, and what it wrote is then turned into visits.
    source, target = np.nonzero(~np.eye(len(used) + 1, dtype=bool)[:, 1:])
    allowed = Arcs.build(0, np.zeros(len(used) + 1), source, target + 1, target + 1, 0, target + 1)
    labels = np.arange(1, len(pdfs) + 1)
    as_visits = Arcs.build(0, [0], 0 * labels, column + 1, labels, 0, 0)
    as_pairs, pairs = _with_paired_labels(arcs)
    kept = Arcs.from_fst(compose(allowed.to_fst(), compose(as_visits.to_fst(), as_pairs)))
    return kept._replace(ilabel=pairs[kept.olabel, 0], olabel=pairs[kept.olabel, 1])


def _with_paired_labels(arcs: Arcs) -> tuple[pynini.Fst, np.ndarray]:
    """The transducer with each output label standing for both labels of its arc, and [labels, 2] those pairs."""
    both = np.vstack([[0, 0], np.column_stack([arcs.ilabel, arcs.olabel])]).astype(np.int32)
    pairs, number = np.unique(both, axis=0, return_inverse=True)
    return arcs._replace(olabel=number.ravel()[1:].astype(np.int32)).to_fst(), pairs
