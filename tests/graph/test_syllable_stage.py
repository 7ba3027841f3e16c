import math
from dataclasses import replace

import numpy as np
import pynini
import pytest

from tests.random_models import random_model
from wfst_pv import CompileSettings, InputError, compile_graph
from wfst_pv.inspection.models import model_sequences, syllable_diagram
from wfst_pv.phonology.lexicon import LexiconFile, as_lexicon
from wfst_pv.phonology.paths import SyllableModel, SyllableModels
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.training.gaussian_model import replace_in_model
from wfst_pv.training.syllable_steps import with_untied_pdfs

NL = load_phone_set("nl")
LEXICON = {"wereld": "w e: r @ l t", "behandeling": "b @ h A n d @ l I N", "haar": "h a: r", "ha": "h a:"}
HAAR = SyllableModel(("h", "a:", "r"), "all", (("h", "a:", "r"), ("a:", "r"), ("h", "a:")), (0.5, 0.3, 0.2), 100)


def model_with(models, untied=False, **settings):
    model = random_model(np.random.default_rng(0), NL.phones, cross_word=False)
    syllables = SyllableModels(tuple(models), **settings)
    tree = (
        with_untied_pdfs(model.hmm_set.tree, syllables.num_path_positions, np.zeros(0, int), np.zeros(0, int), 0)
        if untied
        else model.hmm_set.tree
    )
    lexicon = LexiconFile.of(as_lexicon(LEXICON))
    return replace(replace_in_model(model, tree=tree, phone_set=NL, syllables=syllables), lexicon_file=lexicon)


def single(*syllables):
    return [SyllableModel(phones := tuple(text.split()), "all", (phones,), (1.0,), 1) for text in syllables]


@pytest.mark.parametrize(
    ("targets", "expected"),
    [
        (["w e:", "r @ l t"], "/w e:/ /r @ l t/"),
        (["b @"], "#-w+e: w-e:+r e:-r+@ r-@+l @-l+t l-t+#"),
        (["w e:"], "/w e:/ #-r+@ r-@+l @-l+t l-t+#"),
        (["r @ l t"], "#-w+e: w-e:+# /r @ l t/"),
    ],
)
def test_wereld(targets, expected):
    assert model_sequences(model_with(single(*targets), untied=True, keep_context=False), "wereld") == [(expected, 1)]


def test_behandeling():
    whole, impaired = (
        model_sequences(model_with(single("b @", "d @"), keep_context=k), "behandeling") for k in (True, False)
    )
    assert whole == [("#-b+@ b-@+h @-h+A h-A+n A-n+d n-d+@ d-@+l @-l+I l-I+N I-N+#", 1)]
    assert impaired == [("#-b+@ b-@+# #-h+A h-A+n A-n+# #-d+@ d-@+# #-l+I l-I+N I-N+#", 1)]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {"h a: r": 1, "a: r": 0.6, "h a:": 0.4}),
        ({"weight": 2}, {"h a: r": 1, "a: r": 0.36, "h a:": 0.16}),
        ({"min_probability": 0.5}, {"h a: r": 1, "a: r": 0.6}),
        ({"by_word": {"haar": {0: (0.1, 0.8, 0.1)}}}, {"h a: r": 0.125, "a: r": 1, "h a:": 0.125}),
        ({"by_word": {"other": {0: (0.1, 0.8, 0.1)}}}, {"h a: r": 1, "a: r": 0.6, "h a:": 0.4}),
        ({"confusion": 0.5}, {"h a: r": 1, "a: r": 0.6, "h a:": 0.2}),  # which sounds like "ha"
        ({"confusion": 0}, {"h a: r": 1, "a: r": 0.6}),
    ],
)
def test_the_weights_of_a_words_paths(settings, expected):
    model = model_with([HAAR], untied=True, **settings)
    graph = compile_graph(
        ["haar", "ha"], model=model, settings=CompileSettings(silence_probability=0, noise_probability=0)
    )
    stage = graph.stage("L")
    paths = (stage @ pynini.accep("haar", token_type=stage.output_symbols())).paths(
        input_token_type=stage.input_symbols()
    )
    found = {" ".join(u.split("_")[0] for u in text.split()): math.exp(-float(cost)) for text, _, cost in paths.items()}
    assert found == pytest.approx(expected, abs=1e-4)


def test_learned_weights_prune_paths():
    graph = compile_graph(["haar"], model=model_with([HAAR]), rules="weight haar 1 h a: r\n")
    assert np.count_nonzero(graph.cascade.pronunciations.word) == 1


def test_stage_s_and_the_picture():
    model = model_with([HAAR], untied=True)
    stage = compile_graph(["haar"], model=model).stage("S")
    path = (pynini.accep("a:@4 r@5", token_type=stage.input_symbols()) @ stage).paths(
        output_token_type=stage.output_symbols()
    )
    assert (path.ostring(), float(path.weight())) == ("h a: r", pytest.approx(-math.log(0.3)))
    assert all(
        f"label={probability:.2f}" in syllable_diagram(model, "h a: r").source for probability in HAAR.probabilities
    )
    with pytest.raises(InputError, match="It has 'h a: r'"):
        syllable_diagram(model, "d @")
