"""The phone loop gives each phone the models that it would have in some sequence of words."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from tests.random_models import random_model, random_tree
from wfst_pv import CompileSettings, Decoder, InputError, PhoneRecognizer, SearchSettings, build_lm, compile_graph
from wfst_pv.hmm.topology import Topology
from wfst_pv.hmm.tree import Tree
from wfst_pv.language.estimation import estimate
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation
from wfst_pv.search.result import phones_of
from wfst_pv.training.gaussian_model import replace_in_model
from wfst_pv.training.tree_building import keys_for
from wfst_pv.variation.syllable_dictionary import SyllableDictionary

EXACT = SearchSettings(lm_scale=1, word_penalty=0, beam=math.inf, max_active=1 << 20)


@pytest.mark.parametrize(("seed", "cross_word"), list(product(range(3), (True, False))))
def test_the_loop_equals_a_loop_of_all_possible_words(seed, cross_word):
    rng = np.random.default_rng(seed)
    model = replace_in_model(random_model(rng, ("A", "B"), cross_word), topologies=(Topology.left_to_right(2),) * 4)
    words = {"".join(phones): " ".join(phones) for size in range(1, 6) for phones in product("AB", repeat=size)}
    grammar = f"#JSGF V1.0; grammar g; public <g> = ({' | '.join(words)})*;"
    graph = compile_graph(grammar, model=model, lexicon=words, settings=CompileSettings(silence_probability=0.5))
    arcs, lengths = graph.grammar.arcs, np.array([0, *map(len, graph.grammar.words)])
    even = arcs._replace(
        cost=(lengths[arcs.ilabel] * math.log(2)).astype(np.float32),
        final=np.where(np.isfinite(arcs.final), 0, np.inf).astype(np.float32),
    )
    decoder = Decoder(replace(graph, grammar=replace(graph.grammar, arcs=even)), EXACT)
    recognizer = PhoneRecognizer(model, None, EXACT)
    for _ in range(10):
        scores = rng.normal(0, 5, (11, model.num_pdfs)).astype(np.float32)
        assert recognizer.decode([scores]).cost == pytest.approx(decoder.decode(scores).cost, abs=1e-3)


@pytest.fixture
def monophones():
    model = random_model(np.random.default_rng(0), ("e", "E", "@"))
    return replace_in_model(model, tree=Tree.monophone([2] * 5), topologies=(Topology.left_to_right(2),) * 5)


def spoken(text, model):
    """Scores in which each phone lasts four frames."""
    pdfs = [2 * model.phones.index(phone) + state for phone in text.split() for state in (0, 0, 1, 1)]
    return [50 * np.eye(model.num_pdfs, dtype=np.float32)[pdfs]]


@pytest.mark.parametrize("lm", [None, estimate([["e", "SIL", "E", "@"]], 2, "witten-bell")])
def test_phones_have_their_times_and_pauses_are_gaps(monophones, lm):
    recognizer = PhoneRecognizer(monophones, lm)
    found = phones_of(recognizer.decode(spoken("SIL E E e SIL @", monophones)))
    assert [(p.phone, p.start, p.end) for p in found] == [
        ("E", 0.04, 0.08),
        ("E", 0.08, 0.12),
        ("e", 0.12, 0.16),
        ("@", 0.2, 0.24),
    ]
    assert recognizer.decode(spoken("SIL", monophones)).status == recognizer.decode([]).status == "empty"


def test_a_dictionary_gives_what_was_meant(monophones):
    entries = {"e-E-@": (Pronunciation(("e", "@"), 0.5),), "E": (Pronunciation(("E",), 0.5),)}
    recognizer = PhoneRecognizer(monophones, SyllableDictionary(Lexicon(entries)))
    assert recognizer.decode(spoken("E e @ E", monophones)).text == "E e E @ E"


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")  # so little text
def test_words_are_no_phones(monophones):
    for lm in (build_lm(["lights on"]), SyllableDictionary(Lexicon({"lights": (Pronunciation(("e",)),)}))):
        with pytest.raises(InputError, match=r"lights.* no such phones"):
            PhoneRecognizer(monophones, lm)


def test_a_loop_of_pentaphones_is_refused():
    rng = np.random.default_rng(0)
    model = random_model(rng)
    tree = random_tree(rng, len(model.phones), model.num_pdfs, asked=keys_for("none", 2))
    with pytest.raises(InputError, match="too large"):
        PhoneRecognizer(replace_in_model(model, tree=tree))
