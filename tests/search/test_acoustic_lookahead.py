"""Acoustic look-ahead. That it leaves the costs of paths alone is tested with the n-grams of test_exactness.py."""

import itertools

import numba
import numpy as np
import pytest

import wfst_pv
from tests.random_graphs import random_graph, random_scores
from wfst_pv.fst.arrays import offsets
from wfst_pv.search import acoustic_lookahead
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.simd import LANES


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_ahead_is_that_of_the_best_way_on(seed):
    rng = np.random.default_rng(seed)
    graph, _, _ = random_graph(rng, 2, size=5)
    hcl, pdf = graph.cascade.arcs, graph.cascade.visits.pdf
    following = {p: {p: 0.0} for p in pdf.tolist()}
    for label, state in zip(hcl.ilabel, hcl.target, strict=True):
        for then in pdf[hcl.ilabel[hcl.first[state] : hcl.first[state + 1]] - 1].tolist():
            following[pdf[label - 1]].setdefault(then, acoustic_lookahead._TRANSITION_COST)
    scores = random_scores(rng, graph, 4)

    def ways(path):
        return [path] if len(path) == 4 else [way for then in following[path[-1]] for way in ways([*path, then])]

    def cost(way):
        steps = enumerate(itertools.pairwise(way))
        return sum(
            acoustic_lookahead._DISCOUNT ** (t + 1) * (following[a][b] - 0.3 * scores[t + 1, b]) for t, (a, b) in steps
        )

    ahead = np.empty((5, scores.shape[1]), np.uint8)
    successors = BlockDecoder(graph, wfst_pv.SearchSettings()).successors
    acoustic_lookahead.fill_costs_ahead(successors, scores, np.float32(0.3), ahead)
    used = np.unique(pdf[hcl.ilabel - 1])
    gaps = [acoustic_lookahead.STEP * ahead[1, p] - min(map(cost, ways([p]))) for p in used.tolist()]
    assert np.ptp(gaps) <= acoustic_lookahead.STEP + 1e-3 < np.ptp(acoustic_lookahead.STEP * ahead[1, used])
    assert not ahead[0].any() and not ahead[4].any()


@pytest.mark.parametrize(("frames", "width"), [(1, 3), (7, 8), (16, 5), (41, 19), (128, 24)])
def test_each_lane_gives_what_a_plain_pass_gives_from_the_end_of_its_run_up(frames, width):
    rng = np.random.default_rng(frames)
    follows = rng.random((width, width)) < 0.2
    successors = acoustic_lookahead.Successors(
        *(np.uint32(column) for column in (np.arange(width), offsets(follows.sum(axis=1)), follows.nonzero()[1]))
    )
    scores = rng.normal(0, 20, (frames, width)).astype(np.float32)
    scores[:, 1:][rng.random((frames, width - 1)) < 0.05] = -np.inf
    ahead = np.full((frames + 2, width), 77, np.uint8)
    acoustic_lookahead.fill_costs_ahead(successors, scores, np.float32(0.3), ahead[:-1])

    stretch = -(-frames // LANES)
    for frame in range(1, frames):
        best = np.zeros(width)
        for row in scores[frame : (frame // stretch + 1) * stretch + acoustic_lookahead._WARM_UP_FRAMES][::-1]:
            through = best - 0.3 * row
            best = np.minimum(
                through, np.where(follows, through, np.inf).min(axis=1) + acoustic_lookahead._TRANSITION_COST
            )
            best = np.minimum(
                acoustic_lookahead._DISCOUNT * (best - through.min()), acoustic_lookahead._MOST_COST_AHEAD
            )
        assert ahead[frame] + 0.5 == pytest.approx(best / acoustic_lookahead.STEP, abs=0.501)
    assert not ahead[0].any() and not ahead[frames].any() and (ahead[-1] == 77).all()


def test_scores_that_the_lanes_would_misread_are_refused():
    successors = acoustic_lookahead.Successors(*(np.zeros(size, np.uint32) for size in (0, 1, 0)))
    with pytest.raises(numba.TypingError, match="lanes cannot be kept"):
        acoustic_lookahead.fill_costs_ahead(successors, np.zeros((4, 9)), np.float32(1), np.zeros((5, 9), np.uint8))


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
def test_half_the_hypotheses_find_cheaper_paths_in_real_speech(corpora):
    utterances = wfst_pv.read_corpus([corpora / "librispeech/dev"])
    bigram = wfst_pv.build_lm(one.text for one in utterances[1::2])
    recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph(lm=bigram, settings=wfst_pv.CompileSettings(oov="skip")))
    sighted, blind = (BlockDecoder(recognizer.graph, wfst_pv.SearchSettings(max_active=m)) for m in (50, 100))
    blind.successors = None
    batch = [recognizer.scores(one.path) for one in utterances[::40]]
    assert sum(sighted.decode([scores]).cost for scores in batch) < sum(blind.decode([s]).cost for s in batch)
