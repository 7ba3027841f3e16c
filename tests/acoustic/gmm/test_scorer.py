import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from tests.random_models import random_mixtures
from wfst_pv.acoustic.gmm.mixtures import Mixtures, TiedMixtures
from wfst_pv.acoustic.gmm.scorer import Scorer
from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.scores import BLOCK_FRAMES
from wfst_pv.errors import InputError
from wfst_pv.storage.cache import cache_folder


def reference(mixtures, features):
    """The textbook formula in double precision."""
    means, deviations = mixtures.means.astype(float), np.sqrt(mixtures.variances.astype(float))
    scores = np.zeros((len(features), mixtures.num_pdfs))
    for frame, x in enumerate(features.astype(float)):
        logs = norm.logpdf(x, means, deviations)
        if isinstance(mixtures, Mixtures):
            with np.errstate(divide="ignore"):
                weighted = logs.sum(axis=1) + np.log(mixtures.weights)
            scores[frame] = np.logaddexp.reduceat(weighted, mixtures.first[:-1])
            continue
        for stream, part in enumerate(np.split(logs, np.cumsum(mixtures.streams)[:-1], axis=2)):
            scores[frame] += logsumexp(part.sum(2)[mixtures.codebook], b=mixtures.weights[:, stream], axis=1)
    return scores


def random_tied(rng, streams, codebook, gaussians=6):
    shape = (max(codebook) + 1, gaussians, sum(streams))
    weights = rng.dirichlet(np.ones(gaussians), (len(codebook), len(streams)))
    return TiedMixtures(streams, np.array(codebook), weights, rng.normal(size=shape), rng.uniform(0.5, 2, shape))


KINDS = {
    "one Gaussian": lambda rng: random_mixtures(rng, [1], 1),
    "uneven counts": lambda rng: random_mixtures(rng, [*rng.integers(1, 12, 150), 70], 5),
    "semi-continuous": lambda rng: random_tied(rng, (2, 4, 1, 2), [0] * 70),
    "a codebook unused": lambda rng: random_tied(rng, (3, 3), rng.choice([0, 2, 2, 2, 3], 130)),
    "a codebook each": lambda rng: random_tied(rng, (2, 3), rng.permutation(9)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_scores_equal_the_formula(kind):
    rng = np.random.default_rng(0)
    mixtures = KINDS[kind](rng)
    features = rng.normal(scale=3, size=(BLOCK_FRAMES + 5, mixtures.dimension)).astype(np.float32)
    scores = Scorer(mixtures)(features)
    assert scores.dtype == np.float32
    np.testing.assert_allclose(scores, reference(mixtures, features), rtol=1e-5, atol=1e-4)


def test_short_blocks_give_the_same_scores():
    rng = np.random.default_rng(0)
    mixtures = KINDS["semi-continuous"](rng)
    scorer, features = Scorer(mixtures, block_frames=16), rng.normal(size=(37, mixtures.dimension))
    assert [len(block) for block in scorer.blocks(features)] == [16, 16, 5]
    np.testing.assert_allclose(scorer(features), reference(mixtures, features), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("count", [1, 17, 300])
def test_chosen_pdfs_get_the_scores_that_they_have_among_all(count):
    rng = np.random.default_rng(count)
    for mixtures in (load_model().acoustics.mixtures, random_mixtures(rng, rng.integers(1, 12, 400), 39)):
        scorer, features = Scorer(mixtures), rng.normal(size=(150, 39)).astype(np.float32)
        pdfs = rng.choice(mixtures.num_pdfs, count, replace=False)
        chosen = np.concatenate(list(scorer.blocks(features, pdfs)))
        np.testing.assert_allclose(chosen[:, :count], scorer(features)[:, pdfs], atol=1e-3)
        np.testing.assert_array_equal(scorer.only(pdfs)(features)[:, pdfs], scorer(features)[:, pdfs])


def test_built_in_model_equals_the_formula_on_speech(corpora):
    soundfile = pytest.importorskip("soundfile")
    model = load_model()
    clip = min(path for path in (corpora / "an4/wav").rglob("*.*") if path.is_file())
    features = model.acoustics.features(soundfile.read(clip, dtype="float32")[0])[::10][:12]
    np.testing.assert_allclose(
        Scorer(model.acoustics.mixtures)(features), reference(model.acoustics.mixtures, features), atol=2e-3
    )


def test_means_far_from_zero_and_a_weight_of_zero():
    rng = np.random.default_rng(1)
    mixtures = random_mixtures(rng, [2, 1], 3)
    mixtures = replace(mixtures, means=mixtures.means + 1000, weights=np.array([0.0, 1, 1]))
    np.testing.assert_allclose(Scorer(mixtures)(mixtures.means), reference(mixtures, mixtures.means), atol=1e-4)


@pytest.mark.parametrize("kind", ["uneven counts", "semi-continuous"])
def test_scores_are_finite_whatever_the_features(kind):
    mixtures = KINDS[kind](np.random.default_rng(0))
    weights = np.where(mixtures.weights < 0.01, 0, mixtures.weights)
    mixtures = replace(mixtures, weights=weights, variances=mixtures.variances * 1e-11)
    features = np.array([0, 1e-30, 50, -1e4, 3e38], np.float32)[:, None].repeat(mixtures.dimension, axis=1)
    assert np.isfinite(Scorer(mixtures)(features)).all()


def test_bad_features_are_refused():
    scorer = Scorer(random_mixtures(np.random.default_rng(0), [1], 1))
    with pytest.raises(InputError, match=r"not \[frames, 1\]"):
        scorer(np.zeros((3, 2)))
    with pytest.raises(InputError, match="frame 200 are not finite"):
        scorer(np.append(np.zeros(200), np.nan)[:, None])


def test_any_length_gives_the_same_rows_from_one_compilation(caplog):
    rng = np.random.default_rng(2)
    scorer, features = Scorer(random_mixtures(rng, [2, 3], 7)), rng.normal(size=(3 * BLOCK_FRAMES, 7))
    with jax.log_compiles():
        whole = scorer(features)
        for length in (0, 1, BLOCK_FRAMES - 1, BLOCK_FRAMES, BLOCK_FRAMES + 1, 300):
            np.testing.assert_array_equal(scorer(features[:length]), whole[:length])
    assert sum(message.startswith("Compiling") and "_score" in message for message in caplog.messages) == 1


def test_blocks_stay_valid_and_threads_agree():
    rng = np.random.default_rng(0)
    scorer = Scorer(KINDS["semi-continuous"](rng))
    utterances = [rng.normal(size=(length, scorer.dimension)) for length in rng.integers(1, 600, 12)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda features: list(scorer.blocks(features)), utterances))
    for features, blocks in zip(utterances, results, strict=True):
        assert all(block.flags.c_contiguous and len(block) <= BLOCK_FRAMES for block in blocks)
        np.testing.assert_array_equal(np.concatenate(blocks), scorer(features))


def score_in_new_process(**variables):
    program = (
        "from wfst_pv.acoustic.load import load_model; import sys, numpy; model = load_model();"
        "assert not {'jax', 'pocketsphinx'} & set(sys.modules);"
        "from wfst_pv.acoustic.gmm.scorer import Scorer;"
        "print(Scorer(model.acoustics.mixtures)(numpy.ones((2, 39))).shape)"
    )
    inherited = {name: value for name, value in os.environ.items() if "COMPILATION_CACHE" not in name}
    environment = inherited | {name: str(value) for name, value in variables.items()}
    result = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("(2, 5126)\n", "")


def test_compilation_is_kept_in_our_cache(tmp_path):
    score_in_new_process(WFST_PV_CACHE=tmp_path)
    assert any((tmp_path / "jax").iterdir())


def test_the_users_own_cache_is_respected(tmp_path):
    score_in_new_process(
        WFST_PV_CACHE=tmp_path / "ours",
        JAX_COMPILATION_CACHE_DIR=tmp_path / "theirs",
        JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0,
    )
    assert any((tmp_path / "theirs").iterdir())
    assert not (tmp_path / "ours").exists()


def test_an_unwritable_cache_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    score_in_new_process(WFST_PV_CACHE=tmp_path / "file" / "cache")


def test_cache_folder_follows_the_environment(tmp_path, monkeypatch):
    monkeypatch.delenv("WFST_PV_CACHE", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    assert cache_folder() == tmp_path / ".cache/wfst-pv"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    assert cache_folder("part") == tmp_path / "xdg/wfst-pv/part"
    monkeypatch.setenv("WFST_PV_CACHE", str(tmp_path / "chosen"))
    assert cache_folder() == tmp_path / "chosen"
