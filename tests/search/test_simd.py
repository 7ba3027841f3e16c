"""The vector instructions. They are built on Numba's code generator, which may change with its version."""

import numba
import numpy as np
import pytest

from wfst_pv.search.simd import LANES, lesser, load, spread, store, transpose

CHANGED = f"Numba {numba.__version__} generates other code for `search.simd`. Adapt it before raising the bound."


@numba.njit
def compute(rows, result):
    first, second = load(rows, 0), load(rows, 1)
    store(result, 1, lesser(first * spread(2.5) + second, second * second - first))


@pytest.mark.parametrize("dtype", [np.float32, np.uint8])
def test_arithmetic_works_lane_by_lane(dtype):
    first, second = rows = np.array([np.arange(LANES), np.arange(LANES) % 3 + 3], np.float32)
    result = np.zeros((2, LANES), dtype)
    compute(rows, result)
    expected = np.minimum(first * 2.5 + second, second * second - first).astype(dtype)
    assert result.tolist() == [[0] * LANES, expected.tolist()], CHANGED


def test_a_square_is_transposed_in_place():
    rows = np.arange((LANES + 1) * LANES, dtype=np.float32).reshape(-1, LANES)
    expected = np.vstack([rows[:1], rows[1:].T])
    numba.njit(lambda rows: transpose(rows, 1))(rows)
    assert np.array_equal(rows, expected), CHANGED


def test_an_array_that_would_be_misread_does_not_compile():
    with pytest.raises(numba.TypingError, match="lanes cannot be kept"):
        compute(np.zeros((2, LANES)), np.zeros((2, LANES), np.float32))
