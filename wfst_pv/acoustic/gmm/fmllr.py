"""Adapting features to a speaker by fMLLR.

After Gales, "Maximum Likelihood Linear Transformations for HMM-Based Speech Recognition". An affine transform is a
matrix [dimension, dimension + 1], with its offset last.
"""

import numpy as np

from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.gmm.statistics import Frames, affine_statistics

# A speaker with fewer frames of speech gets no transform; one with more has this many taken, evenly.
LEAST_SPEAKER_FRAMES = 500
MOST_SPEAKER_FRAMES = 30_000
_SWEEPS = 20
_RIDGE = 1e-6  # of the mean diagonal, against features that are constant or copies


def regularised(matrices: np.ndarray) -> np.ndarray:
    """Square matrices [..., n, n] with a little added to their diagonals, so that they can be inverted."""
    size = matrices.shape[-1]
    return matrices + _RIDGE * np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / size * np.eye(size)


def best_rows(quadratic: np.ndarray, linear: np.ndarray, count: float) -> np.ndarray:
    """The W that maximises `count * log|det A| + Σ (w·linear - w quadratic w / 2)` over its rows w.

    A is W's square part. Each row in turn has a closed form, given the others.
    """
    size = len(linear)
    rows, inverse, inverses = np.eye(*linear.shape), np.eye(size), np.linalg.inv(regularised(quadratic))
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


def adapted(features: np.ndarray, transform: np.ndarray | None) -> np.ndarray:
    """Features [frames, dimension] after an affine transform, or as they are for None."""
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
