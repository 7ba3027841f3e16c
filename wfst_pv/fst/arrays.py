"""Helpers for tables that are held as flat NumPy arrays, as the arcs of a transducer and the nodes of a tree are."""

import numpy as np
from numpy.typing import ArrayLike


def offsets(counts: ArrayLike) -> np.ndarray:
    """The cumulative offsets [n + 1] of n runs with these lengths: where each begins, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)]).astype(np.int32)


def spans(first: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every index from `first[r]` up to `first[r + 1]` for each `r` in `rows`, in order.

    Returns, for each, its row's position in `rows`, and the index itself.
    """
    counts = first[rows + 1] - first[rows]
    owner = np.repeat(np.arange(len(rows), dtype=np.int32), counts)
    return owner, np.arange(len(owner), dtype=np.int32) + (first[rows] - offsets(counts)[:-1])[owner]


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first occurs, in sorted order, and each row's number among the distinct ones.

    Many times faster than `np.unique(axis=0)`. Values must be at least -1.
    """
    code = np.zeros(len(rows), np.int64)
    for column in rows.T:
        base = int(column.max(initial=0)) + 2
        if (int(code.max(initial=0)) + 1) * base >= 1 << 62:
            code = np.unique(code, return_inverse=True)[1]
        code = code * base + column + 1
    _, where, number = np.unique(code, return_index=True, return_inverse=True)
    return where, number


def scrambled(values: np.ndarray) -> np.ndarray:
    """Hash each uint64 value, so that different sets of values almost surely have different sums of hashes."""
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        values = (values ^ values >> np.uint64(31) ^ np.uint64(1)) * np.uint64(factor)
    return values
