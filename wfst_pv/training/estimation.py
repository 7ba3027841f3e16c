"""Estimating parameters from statistics. No update here can lower the likelihood, except `resized` and `smoothed`.

*Moments* are sums of [x, x², 1] over frames: the first-order and second-order statistics, and the count.
"""

import heapq
from dataclasses import replace

import numpy as np

from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.fst.arrays import offsets
from wfst_pv.hmm.topology import Topology

# A Gaussian with fewer frames keeps its mean and variance, and is dropped at the next resizing.
LEAST_FRAMES = 10.0
# Each Gaussian that a pdf is given needs this many frames.
FRAMES_TO_SPLIT = 25.0
# Gaussians are shared out in proportion to this power of the pdfs' frames.
OCCUPANCY_POWER = 0.25
# In smoothing, a pdf's own mean and variance count for this many frames of each of its Gaussians.
MEAN_PRIOR, VARIANCE_PRIOR = 10.0, 60.0
SPLIT_DEVIATIONS = 0.2
TRANSITION_FLOOR = 0.01
VARIANCE_FLOOR = 0.01  # of the variance of all frames


def means_and_variances(moments: np.ndarray, floor: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The means and the floored variances that moments, along the last axis, give."""
    means, squares = np.split(moments[..., :-1] / np.maximum(moments[..., -1:], 1e-30), 2, axis=-1)
    return means, np.maximum(squares - means**2, floor)


def variance_floor(moments: np.ndarray) -> np.ndarray:
    """The least variance for each dimension: a fixed share of the variance of all frames."""
    return VARIANCE_FLOOR * means_and_variances(moments.sum(axis=0), 1e-6)[1]


def unit_gaussians(pdfs: int, dimension: int) -> Mixtures:
    """Placeholder mixtures, with one Gaussian of mean 0 and variance 1 for each pdf."""
    zeros = np.zeros((pdfs, dimension), np.float32)
    return Mixtures(np.arange(pdfs + 1, dtype=np.int32), np.ones(pdfs, np.float32), zeros, zeros + 1)


def single_gaussians(moments: np.ndarray, floor: np.ndarray) -> Mixtures:
    """Mixtures of one Gaussian for each row of moments. A row with too few frames gets the mean and variance of all."""
    moments = np.where(moments[:, -1:] < LEAST_FRAMES, moments.sum(axis=0), moments)
    means, variances = (array.astype(np.float32) for array in means_and_variances(moments, floor))
    return replace(unit_gaussians(*means.shape), means=means, variances=variances)


def reestimated(mixtures: Mixtures, moments: np.ndarray, floor: np.ndarray) -> Mixtures:
    """The maximum-likelihood parameters whose variances are at least `floor`."""
    counts = moments[:, -1]
    of_pdf = np.repeat(np.add.reduceat(counts, mixtures.first[:-1]), np.diff(mixtures.first))
    means, variances = means_and_variances(moments, floor)
    enough = counts[:, None] >= LEAST_FRAMES
    return Mixtures(
        mixtures.first,
        np.where(of_pdf >= LEAST_FRAMES, counts / np.maximum(of_pdf, 1e-30), mixtures.weights).astype(np.float32),
        np.where(enough, means, mixtures.means).astype(np.float32),
        np.where(enough, variances, mixtures.variances).astype(np.float32),
    )


def prior_moments(mixtures: Mixtures, frames: float) -> np.ndarray:
    """The moments that these mixtures would expect of `frames` frames for each Gaussian, on average.

    Added to the moments of new data, they make the update a MAP estimate, which moves little where the data are few.
    """
    sizes, means = np.diff(mixtures.first), mixtures.means.astype(np.float64)
    counts = frames * np.repeat(sizes, sizes) * mixtures.weights
    return counts[:, None] * np.hstack([means, means**2 + mixtures.variances, np.ones((len(means), 1))])


def smoothed(mixtures: Mixtures, frames: np.ndarray) -> Mixtures:
    """Draw each Gaussian towards the mean and variance of its whole pdf, the more so the fewer frames it has.

    `frames` is the number that each pdf has. The result fits the training speakers a little worse, and new ones better.
    """
    starts, sizes, weights = mixtures.first[:-1], np.diff(mixtures.first), mixtures.weights[:, None]
    counts = weights * np.repeat(frames, sizes)[:, None]
    centres = np.repeat(np.add.reduceat(weights * mixtures.means, starts), sizes, axis=0)
    spreads = weights * (mixtures.variances + (mixtures.means - centres) ** 2)
    spreads = np.repeat(np.add.reduceat(spreads, starts), sizes, axis=0)
    means = (counts * mixtures.means + MEAN_PRIOR * centres) / (counts + MEAN_PRIOR)
    variances = (counts * mixtures.variances + VARIANCE_PRIOR * spreads) / (counts + VARIANCE_PRIOR)
    return replace(mixtures, means=means.astype(np.float32), variances=variances.astype(np.float32))


def _shares(frames: np.ndarray, total: int) -> np.ndarray:
    """How many of about `total` Gaussians each pdf gets."""
    claim, most = frames**OCCUPANCY_POWER, np.maximum(frames // FRAMES_TO_SPLIT, 1)
    low, high = 0.0, float(total)
    for _ in range(50):
        rate = (low + high) / 2
        low, high = (rate, high) if np.clip(np.floor(rate * claim), 1, most).sum() <= total else (low, rate)
    return np.clip(np.floor(low * claim), 1, most).astype(int)


def resized(mixtures: Mixtures, frames: np.ndarray, total: int, random: np.random.Generator) -> Mixtures:
    """Drop the Gaussians with too few frames, and split the heaviest until there are about `total`: Kaldi's mixing up.

    `frames` is the number that each pdf has.
    """
    shares, counts = _shares(frames, total), mixtures.weights * np.repeat(frames, np.diff(mixtures.first))
    parents: list[int] = []
    weights, sizes, splits = [], [], []
    old, starved = mixtures.weights.tolist(), (counts < LEAST_FRAMES).tolist()
    for first, end, share in zip(mixtures.first[:-1].tolist(), mixtures.first[1:].tolist(), shares, strict=True):
        kept = [g for g in range(first, end) if not starved[g]] or [max(range(first, end), key=old.__getitem__)]
        mass, base = sum(old[g] for g in kept), len(parents)
        parents += kept
        weights += [old[g] / mass for g in kept]
        heap = sorted((-weights[at], at) for at in range(base, len(parents)))
        for _ in range(share - len(kept)):
            heaviest = heapq.heappop(heap)[1]
            weights[heaviest] /= 2
            splits.append((heaviest, len(parents)))
            parents.append(parents[heaviest])
            weights.append(weights[heaviest])
            for at in splits[-1]:
                heapq.heappush(heap, (-weights[at], at))
        sizes.append(len(parents) - base)
    means, variances = mixtures.means[parents], mixtures.variances[parents]
    directions = SPLIT_DEVIATIONS * random.standard_normal((len(splits), mixtures.dimension), np.float32)
    for (parent, child), direction in zip(splits, directions, strict=True):
        step = direction * np.sqrt(variances[parent])
        means[child] = means[parent] + step
        means[parent] -= step
    return Mixtures(offsets(sizes), np.array(weights, np.float32), means, variances)


def reestimated_topology(topology: Topology, counts: np.ndarray) -> Topology:
    """The likeliest transitions, given `counts` of the same shape, that keep every arc at the floor or above."""
    allowed = topology.transitions > 0
    floor = np.where(allowed, np.minimum(TRANSITION_FLOOR, topology.transitions), 0)
    floored = ~allowed
    for _ in range(counts.shape[1]):
        free = np.where(floored, 0, counts)
        spare = 1 - (floor * floored).sum(axis=1, keepdims=True)
        transitions = np.where(floored, floor, spare * free / np.maximum(free.sum(axis=1, keepdims=True), 1e-30))
        floored |= transitions < floor
    seen = counts.sum(axis=1, keepdims=True) >= LEAST_FRAMES
    return Topology(np.where(seen, transitions, topology.transitions), topology.pdf_classes)
