import numpy as np
import pynini
import pytest

from tests.random_graphs import random_acceptor
from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.fst.arrays import spans


@pytest.mark.parametrize("seed", range(5))
def test_arrays_hold_what_pynini_iterates_over(seed):
    fst = random_acceptor(np.random.default_rng(seed), ["a", "b", "c"], epsilons=1)
    arcs = Arcs.from_fst(fst)
    listed = [(s, a.ilabel, a.olabel, float(a.weight), a.nextstate) for s in fst.states() for a in fst.arcs(s)]
    table = np.column_stack([arcs.source, arcs.ilabel, arcs.olabel, arcs.cost, arcs.target])
    np.testing.assert_allclose(table, listed, rtol=1e-6)
    assert pynini.equal(arcs.to_fst(), fst)


def test_an_empty_transducer():
    assert Arcs.from_fst(pynini.Fst()).to_fst().num_states() == 0


def test_spans():
    owner, index = spans(np.array([0, 2, 2, 5]), np.array([2, 1, 0]))
    assert (owner.tolist(), index.tolist()) == ([0, 0, 0, 2, 2], [2, 3, 4, 0, 1])


def test_a_word_spelt_like_epsilon_keeps_its_own_label():
    assert list(symbol_table(["<eps>", "a"], "words")) == [(0, "<eps>"), (1, "\\<eps>"), (2, "a")]
