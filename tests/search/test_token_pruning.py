"""Pruning by token, and the skipping of blank frames, against the whole search through scores that are masked alike."""

import math

import numpy as np
import pytest
from scipy.special import log_softmax

import wfst_pv
from tests.ctc_cases import LETTERS, letter_frames, saying
from wfst_pv.search.decoder import BlockDecoder


def test_skipping_changes_no_word_time_or_cost():
    lm = wfst_pv.build_lm(["the cat sat on the mat", "a cat saw the dog"])
    graph = wfst_pv.compile_graph(lm=lm, model=wfst_pv.ctc_model(LETTERS))
    pruned, whole = (
        BlockDecoder(graph, wfst_pv.SearchSettings(beam=math.inf, max_active=1 << 20, token_beam=beam, nbest=3))
        for beam in (6, math.inf)
    )
    for seed in range(10):
        random = np.random.default_rng(seed)
        scores = saying(letter_frames("the.... c..at.. ...saw a do......g", lead=seed), LETTERS, 11)
        scores = log_softmax(scores + random.normal(0, 1.5, scores.shape), axis=1).astype(np.float32)
        masked = np.where(scores >= scores.max(axis=1, keepdims=True) - 6, scores, -np.inf)
        masked[:, 0] = scores[:, 0] - 40 * np.isinf(masked[:, 0])
        only_blank = np.isinf(masked[:, 1:]).all(axis=1)
        assert (only_blank[1:] & only_blank[:-1]).any()
        ours, expected = pruned.decode(np.split(scores, [7, 30])), whole.decode([masked])
        assert [(w.word, w.start, w.end) for w in ours.words] == [(w.word, w.start, w.end) for w in expected.words]
        assert ours.cost == pytest.approx(expected.cost, abs=1e-3)
        assert [text for text, _ in ours.nbest] == [text for text, _ in expected.nbest]


def test_a_model_without_tokens_refuses_the_setting(home):
    with pytest.raises(wfst_pv.InputError, match="no CTC tokens"):
        wfst_pv.Recognizer(home, wfst_pv.SearchSettings(token_beam=5))
