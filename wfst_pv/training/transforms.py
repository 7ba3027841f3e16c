"""Linear transforms of the features for all speakers: LDA, and MLLT.

MLLT is after Gales, "Semi-Tied Covariance Matrices for Hidden Markov Models".
"""

from collections.abc import Iterable

import numpy as np
import scipy

from wfst_pv.acoustic.gmm.fmllr import best_rows, regularised
from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.gmm.statistics import Frames, Tiles, affine_statistics, gaussian_statistics


def class_sums(values: np.ndarray, classes: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    """[size, columns] the weighted sums of the rows of each class, in double precision."""
    membership = (weight.astype(np.float64), classes, np.arange(len(classes) + 1))
    return np.asarray(scipy.sparse.csc_array(membership, (size, len(classes))) @ values)


def lda_sums(frames: Frames, pdfs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The statistics for LDA: each pdf's count and sum of features, and the scatter matrix of all frames."""
    features, pdf, weight = frames
    return np.bincount(pdf, weight, pdfs), class_sums(features, pdf, weight, pdfs), (features.T * weight) @ features


def lda(parts: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]], dimension: int) -> np.ndarray:
    """The LDA matrix [dimension, features]: the directions that tell pdfs apart best, with unit variance within a pdf.

    `parts` are from `lda_sums`.
    """
    counts, sums, scatter = np.zeros(1), np.zeros(1), np.zeros(1)
    for part in parts:
        counts, sums, scatter = counts + part[0], sums + part[1], scatter + part[2]
    of_means = (sums.T / np.maximum(counts, 1e-30)) @ sums / counts.sum()
    mean = sums.sum(axis=0) / counts.sum()
    _, directions = scipy.linalg.eigh(of_means - np.outer(mean, mean), regularised(scatter / counts.sum() - of_means))
    return np.ascontiguousarray(directions.T[::-1][:dimension], np.float32)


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
