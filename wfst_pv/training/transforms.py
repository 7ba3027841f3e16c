"""Linear transforms of the features: LDA, MLLT, and fMLLR for a speaker.

After Gales, "Maximum Likelihood Linear Transformations for HMM-Based Speech Recognition" and "Semi-Tied Covariance
Matrices for Hidden Markov Models". An affine transform is a matrix [dimension, dimension + 1], its offset last.
"""

from collections.abc import Iterable

import numpy as np
import scipy

from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.gmm.statistics import Frames, Tiles, affine_statistics, gaussian_statistics

# A speaker with fewer frames of speech gets no transform; one with more has this many taken, evenly.
LEAST_SPEAKER_FRAMES = 500
MOST_SPEAKER_FRAMES = 30_000
_SWEEPS = 20
_RIDGE = 1e-6  # of the mean diagonal, against features that are constant or copies


def class_sums(values: np.ndarray, classes: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    """[size, columns] the weighted sums of the rows of each class, in double precision."""
    membership = (weight.astype(np.float64), classes, np.arange(len(classes) + 1))
    return np.asarray(scipy.sparse.csc_array(membership, (size, len(classes))) @ values)


def lda_sums(frames: Frames, pdfs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pdf's weight and sum of features, and the scatter of them all."""
    features, pdf, weight = frames
    return np.bincount(pdf, weight, pdfs), class_sums(features, pdf, weight, pdfs), (features.T * weight) @ features


def lda(parts: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]], dimension: int) -> np.ndarray:
    """[dimension, features] the directions that tell pdfs apart best, with unit variance within a pdf.

    `parts` are from `lda_sums`.
    """
    counts, sums, scatter = np.zeros(1), np.zeros(1), np.zeros(1)
    for part in parts:
        counts, sums, scatter = counts + part[0], sums + part[1], scatter + part[2]
    of_means = (sums.T / np.maximum(counts, 1e-30)) @ sums / counts.sum()
    mean = sums.sum(axis=0) / counts.sum()
    _, directions = scipy.linalg.eigh(of_means - np.outer(mean, mean), _regular(scatter / counts.sum() - of_means))
    return np.ascontiguousarray(directions.T[::-1][:dimension], np.float32)


def _regular(matrices: np.ndarray) -> np.ndarray:
    size = matrices.shape[-1]
    return matrices + _RIDGE * np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / size * np.eye(size)


def best_rows(quadratic: np.ndarray, linear: np.ndarray, count: float) -> np.ndarray:
    """The W that maximises `count * log|det A| + Σ (w·linear - w quadratic w / 2)` over its rows w.

    A is W's square part. Each row in turn has a closed form, given the others.
    """
    size = len(linear)
    rows, inverse, inverses = np.eye(*linear.shape), np.eye(size), np.linalg.inv(_regular(quadratic))
    fitted = np.einsum("dij,dj->di", inverses, linear)
    for row in list(range(size)) * _SWEEPS:
        cofactors = inverse[:, row]
        towards = inverses[row, :, :size] @ cofactors
        a, b = cofactors @ towards[:size], cofactors @ fitted[row, :size]
        # Of the two roots, this one gives the larger determinant.
        step = (np.copysign(np.sqrt(b * b + 4 * a * count), b) - b) / (2 * a)
        change = step * towards + fitted[row] - rows[row]
        rows[row] += change
        inverse = inverse - np.outer(cofactors, change[:size] @ inverse) / (1 + change[:size] @ cofactors)
    return rows


def mllt(mixtures: Mixtures, parts: Iterable[Frames]) -> np.ndarray:
    """The square matrix which, applied to features and means alike, makes diagonal covariances fit best."""
    size, count = mixtures.dimension, 0.0
    scatter, moments = np.zeros((size, size, size)), np.zeros((mixtures.num_gaussians, 2 * size + 1))
    for frames in parts:
        statistics = affine_statistics(mixtures, frames)
        scatter, count = scatter + statistics.quadratic[:, :size, :size], count + statistics.frames
        moments += gaussian_statistics(mixtures, Tiles.of(frames)).moments
    # From sums of x xᵀ to sums of (x - mean)(x - mean)ᵀ.
    pull = moments[:, :size] - moments[:, -1:] * mixtures.means / 2
    for row, variances in zip(scatter, mixtures.variances.T, strict=True):
        cross = (pull.T / variances) @ mixtures.means
        row -= cross + cross.T
    return best_rows(scatter, np.zeros((size, size)), count)


def adapted(features: np.ndarray, transform: np.ndarray | None) -> np.ndarray:
    if transform is None:
        return features
    return np.asarray(features @ transform[:, :-1].T + transform[:, -1], np.float32)


def fmllr(mixtures: Mixtures, speech: Frames, start: np.ndarray | None = None, passes: int = 1) -> np.ndarray | None:
    """The affine transform under which one speaker's frames are likeliest; None if there are too few.

    Each pass takes the Gaussians' posteriors from the transform before it, the first from `start`.
    """
    if speech.weight.sum() < LEAST_SPEAKER_FRAMES:
        return None
    speech, size = speech.every(-(-len(speech.pdf) // MOST_SPEAKER_FRAMES)), mixtures.dimension
    transform = np.eye(size, size + 1, dtype=np.float32) if start is None else start
    for _ in range(passes):
        further = best_rows(*affine_statistics(mixtures, speech._replace(features=adapted(speech.features, transform))))
        transform = (further @ np.vstack([transform, np.eye(size + 1)[-1]])).astype(np.float32)
    return transform
