"""Stage S, the syllable models, as a transducer to be looked at. In a graph, S is already a part of L."""

import math

import numpy as np
import pynini

from wfst_pv.errors import InputError
from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.phonology.paths import SyllableModels


def syllables_in(hmm_set: HmmSet) -> SyllableModels:
    """The syllable models of an HMM set, or an `InputError` if it has none."""
    if hmm_set.syllables is None:
        raise InputError(f"the model {hmm_set.name} has no syllable models", "Train it with --syllables.")
    return hmm_set.syllables


def syllable_transducer(hmm_set: HmmSet) -> pynini.Fst:
    """Build S, from the phones of paths to those of canonical syllables, with the paths' probabilities.

    A phone on a path is named with its path position, as `AH@17`. Any other phone maps to itself.
    """
    syllables, count = syllables_in(hmm_set), len(hmm_set.phones)
    names, arcs, states = list(hmm_set.phones), [(0, label, label, 0.0, 0) for label in range(1, count + 1)], 1
    for one in syllables.models:
        written = [hmm_set.phones.index(phone) + 1 for phone in one.phones]
        for path, probability in zip(one.paths, one.probabilities, strict=True):
            read = range(len(names) + 1, len(names) + len(path) + 1)
            names += [f"{phone}@{label - count}" for phone, label in zip(path, read, strict=True)]
            steps = max(len(read), len(written))
            chain, states = [0, *range(states, states + steps - 1), 0], states + steps - 1
            for at in range(steps):
                labels = (own[at] if at < len(own) else 0 for own in (read, written))
                arcs.append((chain[at], *labels, -math.log(probability) * (at == 0), chain[at + 1]))  # type: ignore[arg-type]
    fst = Arcs.build(0, np.pad([0.0], (0, states - 1), constant_values=np.inf), *zip(*arcs, strict=True)).to_fst()
    return fst.set_input_symbols(symbol_table(names, "paths")).set_output_symbols(
        symbol_table(hmm_set.phones, "phones")
    )
