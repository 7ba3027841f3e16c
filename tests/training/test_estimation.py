"""Statistics and updates, against plain NumPy and SciPy."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import norm

from tests.random_models import random_mixtures
from wfst_pv.acoustic.gmm.fmllr import adapted, fmllr
from wfst_pv.acoustic.gmm.statistics import Frames, Tiles, affine_statistics, gaussian_statistics
from wfst_pv.hmm.topology import Topology
from wfst_pv.training import estimation, transforms


def drawn(rng, mixtures, count):
    pdf = rng.integers(mixtures.num_pdfs, size=count)
    own = [slice(*mixtures.first[p : p + 2]) for p in pdf]
    gaussian = [s.start + np.searchsorted(np.cumsum(mixtures.weights[s])[:-1], rng.random()) for s in own]
    features = rng.normal(mixtures.means[gaussian], np.sqrt(mixtures.variances[gaussian]))
    return Frames(features.astype(np.float32), pdf, np.ones(count, np.float32))


def posteriors(mixtures, frames):
    logs = norm.logpdf(frames.features[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(axis=2)
    owner = np.repeat(np.arange(mixtures.num_pdfs), np.diff(mixtures.first))
    logs = np.where(owner == frames.pdf[:, None], logs + np.log(mixtures.weights), -np.inf)
    totals = logsumexp(logs, axis=1, keepdims=True)
    return frames.weight[:, None] * np.exp(logs - totals), frames.weight @ totals[:, 0]


def test_statistics_equal_their_definitions():
    rng = np.random.default_rng(0)
    mixtures = random_mixtures(rng, [1, 3, 9, 2, 4], 4)
    frames = drawn(rng, mixtures, 9000)._replace(weight=rng.random(9000, np.float32))
    gamma, log_likelihood = posteriors(mixtures, frames)
    x = frames.features.astype(float)
    z = np.column_stack([x, np.ones(len(x))])

    found = gaussian_statistics(mixtures, Tiles.of(frames))
    np.testing.assert_allclose(found.moments, gamma.T @ np.column_stack([x, x**2, z[:, -1]]), rtol=1e-3, atol=1e-2)
    assert found.log_likelihood == pytest.approx(log_likelihood, rel=1e-5)

    other = gaussian_statistics(mixtures, Tiles.of(frames), Tiles.of(frames._replace(features=frames.features + 1)))
    np.testing.assert_allclose(other.moments[:, :4], gamma.T @ (x + 1), rtol=1e-3, atol=1e-2)

    affine = affine_statistics(mixtures, frames)
    quadratic = np.einsum("td,ti,tj->dij", gamma @ (1 / mixtures.variances), z, z)
    np.testing.assert_allclose(affine.quadratic, quadratic, rtol=1e-3, atol=1e-2)
    np.testing.assert_allclose(
        affine.linear, (gamma @ (mixtures.means / mixtures.variances)).T @ z, rtol=1e-3, atol=1e-2
    )


def test_splitting_finds_planted_gaussians():
    rng = np.random.default_rng(1)
    truth = random_mixtures(rng, [2], 3)
    truth = dataclasses.replace(truth, means=np.float32([[-4, 0, 1], [4, 1, 0]]), weights=np.float32([0.3, 0.7]))
    tiles, floor = Tiles.of(drawn(rng, truth, 4000)), np.full(3, 1e-3)
    mixtures = estimation.single_gaussians(gaussian_statistics(estimation.unit_gaussians(1, 3), tiles).moments, floor)
    mixtures = estimation.resized(mixtures, np.array([4000.0]), 2, rng)
    for _ in range(150):
        mixtures = estimation.reestimated(mixtures, gaussian_statistics(mixtures, tiles).moments, floor)
    order = np.argsort(mixtures.means[:, 0])
    for name in ("weights", "means", "variances"):
        np.testing.assert_allclose(getattr(mixtures, name)[order], getattr(truth, name), atol=0.15)


def test_gaussians_go_where_there_are_frames_for_them():
    mixtures = estimation.resized(
        estimation.unit_gaussians(4, 2), np.array([0, 60, 1e4, 16e4]), 33, np.random.default_rng(0)
    )
    assert np.diff(mixtures.first).tolist() == [1, 2, 10, 20]
    np.testing.assert_allclose(np.add.reduceat(mixtures.weights, mixtures.first[:-1]), 1, rtol=1e-5)


def test_identical_frames_get_the_variance_floor():
    tiles = Tiles.of(Frames(np.ones((50, 2), np.float32), np.zeros(50, int), np.ones(50, np.float32)))
    start = estimation.unit_gaussians(1, 2)
    fitted = estimation.reestimated(start, gaussian_statistics(start, tiles).moments, np.array([0.1, 0.2]))
    np.testing.assert_allclose(fitted.variances, [[0.1, 0.2]])


def test_transitions_follow_their_counts_but_keep_every_arc():
    before = Topology(np.array([[0.4, 0.3, 0.3], [0, 0.5, 0.5]]))
    after = estimation.reestimated_topology(before, np.array([[60.0, 30, 0], [0, 1, 1]]))
    np.testing.assert_allclose(after.transitions, [[0.66, 0.33, 0.01], [0, 0.5, 0.5]])


def test_lda_whitens_classes_and_puts_their_direction_first():
    rng = np.random.default_rng(2)
    pdf, mixing = rng.integers(4, size=8000), rng.normal(size=(5, 5))
    features = ((rng.normal(size=(8000, 5)) + np.outer(pdf, [3, 0, 0, 0, 0])) @ mixing).astype(np.float32)
    parts = [Frames(features[half], pdf[half], np.ones(4000, np.float32)) for half in (slice(4000), slice(4000, None))]
    projected = features @ transforms.lda((transforms.lda_sums(part, 4) for part in parts), 3).T
    centres = np.array([projected[pdf == own].mean(axis=0) for own in range(4)])
    np.testing.assert_allclose(np.cov((projected - centres[pdf]).T), np.eye(3), atol=0.01)
    np.testing.assert_allclose(np.abs(np.diff(centres, axis=0)), [[3, 0, 0]] * 3, atol=0.15)


def test_mllt_undoes_a_rotation():
    rng = np.random.default_rng(3)
    truth = random_mixtures(rng, [1] * 8, 3)
    truth = dataclasses.replace(truth, variances=np.exp(rng.uniform(-2, 2, (8, 3))).astype(np.float32))
    mixing, frames = np.linalg.qr(rng.normal(size=(3, 3)))[0], drawn(rng, truth, 16000)
    total = mixing
    for _ in range(25):
        seen = frames._replace(features=(frames.features @ total.T).astype(np.float32))
        mixtures = estimation.single_gaussians(gaussian_statistics(truth, Tiles.of(seen)).moments, np.zeros(3))
        total = transforms.mllt(mixtures, [seen]) @ total
    assert (np.abs(total).max(axis=1) / np.linalg.norm(total, axis=1)).min() > 0.999


def test_fmllr_undoes_a_speakers_distortion():
    rng = np.random.default_rng(4)
    mixtures = random_mixtures(rng, [2] * 20, 4)
    clean, distortion = drawn(rng, mixtures, 20000), np.eye(4, 5) + rng.normal(0, 0.2, (4, 5))
    speech = clean._replace(features=adapted(clean.features, distortion))
    restored = adapted(speech.features, fmllr(mixtures, speech, passes=6))
    assert np.abs(restored - clean.features).mean() < 0.05 < 0.2 < np.abs(speech.features - clean.features).mean()
    assert fmllr(mixtures, speech.every(100)) is None


def test_row_updates_reach_what_a_general_optimiser_does():
    rng = np.random.default_rng(5)
    mixtures = random_mixtures(rng, [1] * 10, 3)
    frames = drawn(rng, mixtures, 600)
    quadratic, linear, count = affine_statistics(mixtures, frames._replace(features=1.3 * frames.features + 0.4))

    def loss(rows):
        rows = rows.reshape(3, 4)
        fit = (rows * linear).sum() - np.einsum("di,dij,dj", rows, quadratic, rows) / 2
        return -(count * np.linalg.slogdet(rows[:, :3])[1] + fit)

    best = minimize(loss, np.eye(3, 4).ravel()).x.reshape(3, 4)
    np.testing.assert_allclose(transforms.best_rows(quadratic, linear, count), best, atol=1e-3)


def test_smoothing_moves_starved_gaussians_to_their_pdf_and_leaves_rich_ones():
    rng = np.random.default_rng(6)
    mixtures = random_mixtures(rng, [3], 2)
    samples = drawn(rng, mixtures, 20000).features
    starved, rich = (estimation.smoothed(mixtures, np.array([frames])) for frames in (0, 1e7))
    np.testing.assert_allclose(starved.means, [samples.mean(axis=0)] * 3, atol=0.05)
    np.testing.assert_allclose(starved.variances, [samples.var(axis=0)] * 3, rtol=0.05)
    np.testing.assert_allclose(rich.variances, mixtures.variances, rtol=0.01)
