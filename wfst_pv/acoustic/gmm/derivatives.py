"""The last step of the front end: how cepstra change over time."""

from typing import Literal

import numpy as np

Derivatives = Literal["none", "slope", "regression", "differences", "four-streams", "splice"]

REACH = 4  # frames on each side that derivatives may depend on

_SPLICED = range(-3, 4)


def dimension_with(kind: Derivatives, num_cepstra: int) -> int:
    if kind == "four-streams":
        return 4 * num_cepstra - 1
    blocks = {"none": 1, "slope": 2, "regression": 3, "differences": 3, "splice": len(_SPLICED)}
    return blocks[kind] * num_cepstra


def with_derivatives(kind: Derivatives, cepstra: np.ndarray) -> np.ndarray:
    """Float32 [frames, dimension] from cepstra c [frames, num_cepstra], whose edge frames repeat.

    With r the slope of a line fitted to c[t-2] .. c[t+2], and rr that of r, `slope` is c, r and
    `regression` is c, r, rr. `splice` is c[t-3] .. c[t+3], for a transform to reduce.
    With d[t] = c[t+2] - c[t-2] and dd[t] = d[t+1] - d[t-1], `differences` is c, d, dd.
    `four-streams` is c; d and c[t+4] - c[t-4]; c0 with its d and dd; dd. Only its third has c0.
    """
    if kind == "none":
        return cepstra
    if not len(cepstra):
        return np.empty((0, dimension_with(kind, cepstra.shape[1])), np.float32)
    padded = np.pad(cepstra, ((REACH, REACH), (0, 0)), mode="edge")

    def shifted(step: int) -> np.ndarray:
        return padded[REACH + step :][: len(cepstra)]

    def change(earlier: int, later: int) -> np.ndarray:
        return shifted(later) - shifted(earlier)

    if kind == "splice":
        return np.hstack([shifted(step) for step in _SPLICED])
    if kind in ("slope", "regression"):
        slope = _regression(padded)
        curvature = [_regression(slope)] if kind == "regression" else []
        return np.hstack([cepstra, slope[2:-2], *curvature])
    d, dd = change(-2, 2), change(-1, 3) - change(-3, 1)
    if kind == "differences":
        return np.hstack([cepstra, d, dd])
    power = [cepstra[:, :1], d[:, :1], dd[:, :1]]
    return np.hstack([cepstra[:, 1:], d[:, 1:], change(-4, 4)[:, 1:], *power, dd[:, 1:]])


def _regression(rows: np.ndarray) -> np.ndarray:
    """The least-squares slope over each five rows: [n, columns] to [n - 4, columns]."""
    return (rows[3:-1] - rows[1:-3] + 2 * (rows[4:] - rows[:-4])) / 10
