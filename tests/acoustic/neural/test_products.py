"""Products in integers, against NumPy in double precision and JAX's own gradient."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from wfst_pv import InputError
from wfst_pv.acoustic.neural.products import affine_map, operand, product, product_type


@pytest.fixture(autouse=True)
def _integers(precision):
    precision("int16")


def assert_near(x, matrix):
    """To a ten-thousandth of the most that the lengths of a row and a column allow."""
    bound = np.outer(np.linalg.norm(x, axis=1), np.linalg.norm(matrix, axis=0))
    for found in (product(x, operand(matrix, "int16")), jax.jit(product)(x, matrix)):
        assert found.shape == bound.shape
        assert (np.abs(found - x.astype(float) @ matrix) <= 1e-4 * bound + 1e-30).all()


SHAPES = [(1, 1, 1), (6, 8, 16), (7, 9, 17), (5, 161, 33), (100, 3072, 40), (700, 240, 15), (13, 64, 200)]


@pytest.mark.parametrize("shape", SHAPES)
def test_bytes_in_any_shape_with_a_few_large_inputs_whose_weights_are_small(shape, precision):
    precision("int8")
    random = np.random.default_rng(0)
    x, matrix = (random.normal(size=size).astype(np.float32) for size in (shape[:2], shape[1:]))
    bound = 0.02 * np.outer(np.linalg.norm(x, axis=1), np.linalg.norm(matrix, axis=0))
    x[:, 5::50] *= 30
    matrix[5::50] /= 30
    x[3::4], matrix[:, 2::5] = 0, 0
    found = jax.jit(product)(x, operand(matrix, "int8"))
    assert (np.abs(found - x.astype(float) @ matrix) <= bound).all()
    assert not np.any(found[3::4]) and not np.any(found[:, 2::5])


@pytest.mark.parametrize(("kind", "tolerance"), [("float32", 1e-4), ("int16", 0.1), ("int8", 0.6)])
def test_an_affine_map_keeps_a_large_bias(precision, kind, tolerance):
    precision(kind)
    x, matrix = (np.random.default_rng(0).normal(size=size).astype(np.float32) for size in ((9, 161), (161, 70)))
    x[:, -1], matrix[-1] = 1, 100 * matrix[-1]
    np.testing.assert_allclose(affine_map(matrix)(x), x.astype(float) @ matrix, atol=tolerance, rtol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_with_outliers_and_zeros(shape):
    random = np.random.default_rng(0)
    x, matrix = (random.standard_t(2, size).astype(np.float32) for size in (shape[:2], shape[1:]))
    x *= 10 ** random.uniform(-6, 6, (len(x), 1))
    x[3::4], matrix[:, 2::5] = 0, 0
    assert_near(x, matrix)


@pytest.mark.parametrize("x", [np.ones((2, 5120)), -np.eye(9)], ids=["even", "one value"])
def test_parallel_rows_and_columns_do_not_overflow(x):
    x = x.astype(np.float32)
    np.testing.assert_allclose(product(x, operand(x.T, "int16")), x @ x.T, rtol=2e-3)


def test_gradients():
    x, matrix = (np.random.default_rng(0).normal(size=size).astype(np.float32) for size in ((13, 21), (21, 18)))
    ours, exact = (
        jax.grad(lambda *both, times=times: jnp.sin(times(*both) / 4).sum(), (0, 1))(x, matrix)
        for times in (product, jnp.matmul)
    )
    for found, expected in zip(ours, exact, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_first_compilation_that_was_interrupted_is_finished(tmp_path):
    """Then some kernels come from the cache, and the others are compiled around them."""
    code = "import numpy; from wfst_pv.acoustic.neural.products import *; x = numpy.eye(2, dtype='f')"
    command = [sys.executable, "-c", f"{code}; assert product(x, x)[0, 0] > 0.99"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run(command, env=environment, check=True)
    lost = list(tmp_path.rglob("*handler*"))
    assert lost
    for file in lost:
        file.unlink()
    subprocess.run(command, env=environment, check=True)


def test_an_unknown_precision_is_refused(monkeypatch):
    monkeypatch.setenv("WFST_PV_PRECISION", "int4")
    product_type.cache_clear()
    with pytest.raises(InputError, match=r"'int4'(?s:.*)float32 or bfloat16 or int16"):
        product_type()
