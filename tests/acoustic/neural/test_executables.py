"""Compiled networks come back from the disk, and a damaged one is compiled again."""

import numpy as np
import pytest

from wfst_pv.acoustic.neural import executables
from wfst_pv.acoustic.neural.products import operand, product, product_type


@pytest.fixture
def traced(tmp_path, monkeypatch):
    """Runs a product as a new process would, and tells whether it had to be traced."""
    monkeypatch.setenv("WFST_PV_CACHE", str(tmp_path))
    matrix, calls = np.eye(8, dtype=np.float32), []

    def doubled(x, weights):
        calls.append(x.shape)
        return 2 * product(x, weights)

    def run(rows=3):
        calls.clear()
        monkeypatch.setattr(executables, "_loaded", {})
        found = executables.run(doubled, np.ones((rows, 8), np.float32), operand(matrix, product_type()))
        np.testing.assert_allclose(found, np.full((rows, 8), 2.0), rtol=0.01)
        return bool(calls)

    return run


def test_each_shape_is_compiled_once(traced):
    assert [traced(), traced(), traced(rows=4), traced(rows=4)] == [True, False, True, False]


@pytest.mark.parametrize("damage", [lambda whole: b"", lambda whole: whole[:-9], lambda whole: whole[:-1] + b"\1"])
def test_a_damaged_file_is_replaced(traced, tmp_path, damage):
    traced()
    (file,) = tmp_path.rglob("*.executable")
    file.write_bytes(damage(file.read_bytes()))
    assert [traced(), traced()] == [True, False]
