"""Sufficient statistics of Gaussian mixtures, on JAX.

Once frames are aligned, each needs only the Gaussians of its own pdf. So frames are sorted by pdf and cut into
tiles, and tiles whose pdfs have about as many Gaussians go through one batched matrix product.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wfst_pv.acoustic.gmm.gaussians import powers_of, product, weighted_coefficients
from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.jitting import jit
from wfst_pv.fst.arrays import offsets

TILE = 64  # frames
_BATCH = 64  # tiles
_BLOCK = 256  # frames whose outer products are held at once


class Frames(NamedTuple):
    """Aligned frames. A frame that several pdfs share occurs once for each."""

    features: np.ndarray  # [n, dimension] float32
    pdf: np.ndarray  # [n]
    weight: np.ndarray  # [n] float32

    def every(self, step: int) -> "Frames":
        return Frames(*(column[::step] for column in self))


class Tiles(NamedTuple):
    """The same, sorted by pdf and padded with frames of weight 0."""

    features: np.ndarray  # [tiles, TILE, dimension]
    pdf: np.ndarray  # [tiles]
    weight: np.ndarray  # [tiles, TILE]

    @classmethod
    def of(cls, frames: Frames) -> "Tiles":
        counts = np.bincount(frames.pdf)
        sizes = -(-counts // TILE)
        order = np.argsort(frames.pdf, kind="stable")
        place = np.arange(len(order)) + np.repeat(TILE * offsets(sizes)[:-1] - offsets(counts)[:-1], counts)
        source, weight = np.zeros(TILE * sizes.sum(), np.int64), np.zeros(TILE * sizes.sum(), np.float32)
        source[place], weight[place] = order, frames.weight[order]
        features = frames.features.take(source.reshape(-1, TILE), axis=0)
        return cls(features, np.repeat(np.arange(len(sizes)), sizes), weight.reshape(-1, TILE))


class Statistics(NamedTuple):
    moments: np.ndarray  # [gaussians, 2 * dimension + 1] the weighted sums of x, of x² and of 1
    log_likelihood: float


class AffineStatistics(NamedTuple):
    """With z = [x, 1], and sums over frames and Gaussians weighted by posteriors."""

    quadratic: np.ndarray  # [d, :, :] the sum of z zᵀ / variance[d]
    linear: np.ndarray  # [d, :] the sum of z mean[d] / variance[d]
    frames: float


def _batches(mixtures: Mixtures, pdf: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Tiles [_BATCH], which of them are not padding [_BATCH, 1], and their Gaussians [_BATCH, n], padded with -1."""
    counts = np.diff(mixtures.first)[pdf]
    widths = 1 << np.ceil(np.log2(counts.clip(4))).astype(int)
    for width in np.unique(widths):
        group, rank = np.flatnonzero(widths == width), np.arange(width)
        for start in range(0, len(group), _BATCH):
            places = np.arange(start, start + _BATCH)
            tiles = group[places.clip(max=len(group) - 1)]
            gaussians = np.where(rank < counts[tiles, None], mixtures.first[pdf[tiles], None] + rank, -1)
            yield tiles, places[:, None] < len(group), gaussians


def _posteriors(features: Array, weight: Array, coefficients: Array) -> tuple[Array, Array]:
    """Weighted posteriors [tiles, gaussians, frames], and each tile's log-likelihood."""
    logs = product(coefficients, powers_of(features).mT)
    peak = logs.max(axis=1, keepdims=True)
    densities = jnp.exp(logs - peak)
    total = densities.sum(axis=1, keepdims=True)
    return densities * (weight[:, None] / total), (weight * (peak + jnp.log(total))[:, 0]).sum(axis=1)


def _tile_moments(features: Array, weight: Array, coefficients: Array, summed: Array | None) -> tuple[Array, Array]:
    posteriors, log_likelihood = _posteriors(features, weight, coefficients)
    return product(posteriors, powers_of(features if summed is None else summed)), log_likelihood


def gaussian_statistics(mixtures: Mixtures, tiles: Tiles, summed: Tiles | None = None) -> Statistics:
    """With `summed`, the same frames in other features, those are summed under the posteriors of `tiles`."""
    coefficients = weighted_coefficients(mixtures)
    moments, log_likelihood = np.zeros(coefficients.shape), 0.0
    for chosen, real, gaussians in _batches(mixtures, tiles.pdf):
        other = None if summed is None else summed.features[chosen]
        sums, logs = jit(_tile_moments)(
            tiles.features[chosen], tiles.weight[chosen] * real, coefficients[gaussians], other
        )
        starts = np.flatnonzero(np.diff(tiles.pdf[chosen], prepend=-1))
        moments[gaussians[starts]] += np.add.reduceat(np.asarray(sums), starts)
        log_likelihood += float(np.asarray(logs).sum(dtype=np.float64))
    return Statistics(moments[:-1], log_likelihood)


def _expected_coefficients(features: Array, weight: Array, coefficients: Array) -> Array:
    return product(_posteriors(features, weight, coefficients)[0].mT, coefficients[..., :-1])


def _affine_moments(features: Array, expected: Array) -> tuple[Array, Array]:
    """`expected` is each frame's mean / variance, then its -0.5 / variance."""
    extended = jnp.concatenate([features, jnp.ones_like(features[..., :1])], axis=-1)
    pulls, precisions = jnp.split(expected, 2, axis=-1)
    outer = (extended[:, :, None] * extended[:, None, :]).reshape(len(features), -1)
    return product(-2 * precisions.T, outer), product(pulls.T, extended)


def affine_statistics(mixtures: Mixtures, frames: Frames) -> AffineStatistics:
    """What estimating a linear transform of the features needs."""
    tiles, coefficients, size = Tiles.of(frames), weighted_coefficients(mixtures), mixtures.dimension
    rows = [np.empty((0, 3 * size), np.float32)]
    for chosen, real, gaussians in _batches(mixtures, tiles.pdf):
        features, weight = tiles.features[chosen], tiles.weight[chosen] * real
        expected = np.asarray(jit(_expected_coefficients)(features, weight, coefficients[gaussians]))
        rows.append(np.hstack([features[weight > 0], expected[weight > 0]]))
    table = np.concatenate(rows)
    quadratic, linear = np.zeros((size, (size + 1) ** 2)), np.zeros((size, size + 1))
    for block in np.pad(table, ((0, -len(table) % _BLOCK), (0, 0))).reshape(-1, _BLOCK, 3 * size):
        second, first = jit(_affine_moments)(block[:, :size], block[:, size:])
        quadratic += np.asarray(second)
        linear += np.asarray(first)
    return AffineStatistics(
        quadratic.reshape(size, size + 1, size + 1), linear, float(frames.weight.sum(dtype=np.float64))
    )
