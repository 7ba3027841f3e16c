"""Folders in format version 1 load, and give what they gave when they were written."""

import shutil

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from tests.hardening.readers import STORED
from wfst_pv import Decoder, Recognizer, compile_graph, load_g2p, load_graph, load_model
from wfst_pv.acoustic.gmm.scorer import Scorer


def decoded(graph, seed):
    """NumPy promises that a `RandomState` gives the same numbers for ever."""
    return Decoder(graph).decode(np.random.RandomState(seed).normal(-5, 4, (30, 24)))


def timed(result):
    return [(word.word, word.start, word.end, " ".join(word.phones), *word.rules) for word in result.words]


def test_a_grammar_with_tags_and_rules():
    result = decoded(load_graph(STORED / "grammar"), 2)
    assert timed(result) == [("call", 0, 0.05, "K AA", "l-dropping"), ("ann", 0.06, 0.27, "N AA N")]
    assert (result.meaning.intent, result.meaning.slots) == ("command", {"action": "call", "who": "1"})
    assert result.cost == pytest.approx(86.8941, abs=1e-3)


def test_its_slots_are_filled_with_its_own_rules_and_lexicon(tmp_path):
    recognizer = Recognizer(shutil.copytree(STORED / "grammar", tmp_path / "moved"))
    recognizer.fill("contact", {"ann": 17})
    result = decoded(recognizer.graph, 2)
    assert result.words[0].rules == ("l-dropping",) and result.meaning.slots["contact"] == 17


def test_an_n_gram():
    result = decoded(load_graph(STORED / "n-gram"), 2)
    assert timed(result) == [("café", 0, 0.05, "K AA K AA"), ("ann", 0.06, 0.27, "N AA N")]
    assert result.cost == pytest.approx(87.4048, abs=1e-3)


def test_a_model():
    model = load_model(STORED / "model")
    chirp = np.sin(np.arange(1600) ** 2 / 4000).astype(np.float32) / 2
    assert model.acoustics.features(chirp)[4] == pytest.approx([17.487, -8.692, 35.901, -2.947], abs=0.05)
    frame = np.array([0.5, -1, 0, 1], np.float32)
    first, weights, means, variances = (
        np.load(STORED / "model" / f"{name}.npy") for name in ("first", "weights", "means", "variances")
    )
    each = np.log(weights) + norm.logpdf(frame, means, np.sqrt(variances)).sum(axis=1)
    expected = [logsumexp(own) for own in np.split(each, first[1:-1])]
    assert Scorer(model.acoustics.mixtures)(frame[None])[0] == pytest.approx(expected, abs=1e-3)
    result = decoded(compile_graph(["call ann", "knock on"], model=model), 3)
    assert timed(result) == [("call", 0.01, 0.13, "K AA L"), ("ann", 0.13, 0.28, "N AA N")]


def test_g2p():
    best, second = load_g2p(STORED / "g2p").pronounce("lan", 2)
    assert (best.phones, second.phones) == (("L", "AA", "N"), ("L", "N", "AA", "N"))
    assert best.probability == pytest.approx(0.98626, abs=1e-4)
