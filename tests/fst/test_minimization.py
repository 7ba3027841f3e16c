"""The array forms of determinization, minimization and composition with H give what OpenFst gives."""

import numpy as np
import pynini
import pytest

from tests.random_graphs import random_graph
from wfst_pv.fst.arcs import Arcs
from wfst_pv.fst.minimization import connected, determinize_and_minimize
from wfst_pv.fst.operations import compose
from wfst_pv.graph.context import context_transducer
from wfst_pv.graph.hmm import compose_with_h, hmm_transducer
from wfst_pv.graph.lexicon import lexicon_transducer
from wfst_pv.graph.units import units_of


def assert_is_the_smallest(arcs, reference):
    encoder = pynini.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    found = arcs.to_fst().encode(encoder)
    assert pynini.isomorphic(found, pynini.determinize(reference.encode(encoder)).minimize())


@pytest.mark.parametrize("seed", range(40))
def test_sharing_equals_openfsts(seed):
    rng = np.random.default_rng(seed)
    states, count = int(rng.integers(1, 12)), int(rng.integers(0, 30))
    final = np.append(0, rng.choice([0, np.inf, np.inf], states - 1))
    source, target = rng.integers(states, size=(2, count))
    arcs = Arcs.build(0, final, source, *rng.integers(2, size=(2, count)), rng.choice([0, 0.5], count), target)
    assert len(connected(arcs).final) == arcs.to_fst().connect().num_states()
    assert_is_the_smallest(determinize_and_minimize(connected(arcs)), arcs.to_fst())


def test_states_that_end_at_other_costs_stay_apart():
    arcs = Arcs.build(0, [np.inf, 1, 2, 3], [0, 0, 0], [1, 2, 2], 0, 0, [1, 2, 3])
    assert sorted(determinize_and_minimize(arcs).final) == [1, 2, np.inf]


@pytest.mark.parametrize("seed", range(10))
def test_putting_in_hmms_is_composing_with_h(seed):
    graph, _, _ = random_graph(np.random.default_rng(seed), 1)
    hmm_set, pronunciations = graph.hmm_set, graph.cascade.pronunciations
    units, tagged = units_of(pronunciations, hmm_set)
    lexicon = lexicon_transducer(pronunciations, tagged)
    context, hmms = context_transducer(lexicon, units, hmm_set, hmm_set.cross_word)
    in_context = compose(context, lexicon, right_first=True).rmepsilon()
    found, _ = compose_with_h(Arcs.from_fst(in_context), hmms, hmm_set)
    assert_is_the_smallest(determinize_and_minimize(found), compose(hmm_transducer(hmms, hmm_set)[0], in_context))
