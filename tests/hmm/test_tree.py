from dataclasses import replace

import numpy as np
import pytest

from tests.random_models import random_tree
from wfst_pv.hmm.tree import LEFT, PHONE, STATE, Tree


@pytest.mark.parametrize("seed", range(5))
def test_lookup_equals_walking_down(seed):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, phones=5, pdfs=30)
    rows = rng.integers(tree.sizes, size=(70_000, len(tree.keys)))
    pdfs = tree.lookup(dict(zip(tree.keys, rows.T, strict=True)))
    for row, pdf in zip(rows[::101], pdfs[::101], strict=True):
        node = 0
        while node >= 0:
            node = tree.children[tree.node_first[node] + row[tree.node_key[node]]]
        assert pdf == ~node


@pytest.mark.parametrize("pdfs", [1, 2, 50])
def test_a_table_comes_back_out_of_its_tree(pdfs):
    table = np.random.default_rng(pdfs).integers(pdfs, size=(4, 3, 2))
    table[1] = 0
    tree = Tree.from_table((PHONE, LEFT, STATE), table)
    values = dict(zip(tree.keys, np.indices(table.shape, sparse=True), strict=True))
    np.testing.assert_array_equal(tree.lookup(values), table)
    assert (tree.num_pdfs, tree.width) == (table.max() + 1, 1)
    assert len(tree.node_key) <= 1 + 3 + 3 * 3


def test_monophones_are_numbered_in_order():
    tree = Tree.monophone([3, 1, 2])
    values = {PHONE: np.array([0, 0, 0, 1, 2, 2]), STATE: np.array([0, 1, 2, 0, 0, 1])}
    assert tree.lookup(values).tolist() == [0, 1, 2, 3, 4, 5]
    assert (tree.num_pdfs, tree.width) == (6, 0)
    assert tree.lookup({key: column[:0] for key, column in values.items()}).shape == (0,)
    with pytest.raises(ValueError, match="from 0 to 2"):
        tree.lookup({PHONE: np.array([3]), STATE: np.array([0])})


def test_a_cycle_is_refused():
    tree = Tree.monophone([2, 2])
    with pytest.raises(ValueError, match="not a later node"):
        replace(tree, children=np.append(tree.children[:-1], 1))
