"""Multistage clustering of HMM states in two stages, after section 3 of Shafran and Ostendorf.

A first tree is grown on one group of features. A second is grown on the others, and may also ask whether a context
falls in a given subtree of the first. Neither needs statistics for every combination of all the features. In the end
each question about a subtree is replaced by the questions that lead to it, which leaves an ordinary tree.

Splits near the top of the second tree go through most of the statistics, so there only the largest subtrees are tried.
"""

from collections.abc import Mapping

import numpy as np

from wfst_pv.fst.arrays import offsets
from wfst_pv.hmm.tree import PHONE, STATE, Key, Tree

SUBTREE = Key("subtree", 0)
LEAST_LEAVES = 5
_SUBTREES_AT_THE_TOP = 4  # the paper gives no number


def most_subtrees(depth: int) -> int:
    """How many subtrees a split at this depth of the second tree tries. Each level down, a node has half the data."""
    return _SUBTREES_AT_THE_TOP << depth


class FirstStage:
    """The first tree of multistage clustering, from `grow_tree`, as a feature that the second tree can ask about.

    Leaves that lie in the same subtrees cannot be told apart there, so they have one value of SUBTREE.
    """

    def __init__(self, tree: Tree, least_leaves: int = LEAST_LEAVES) -> None:
        self.tree = tree
        leaves: dict[int, list[int]] = {}
        self._parent: dict[int, int] = {}
        for node in reversed(range(len(tree.node_key))):
            if tree.keys[tree.node_key[node]] not in (PHONE, STATE):
                children = np.unique(tree.table(node)).tolist()
                leaves[node] = [pdf for child in children for pdf in (leaves[child] if child >= 0 else [~child])]
                self._parent |= {child: node for child in children if child >= 0}
        large = (node for node in self._parent if len(leaves[node]) >= least_leaves)
        self._subtrees = sorted(large, key=lambda node: -len(leaves[node]))
        inside = np.zeros((tree.num_pdfs, len(self._subtrees)), bool)
        for column, node in enumerate(self._subtrees):
            inside[leaves[node], column] = True
        classes, self._value = np.unique(np.pad(inside, ((0, 0), (0, 1))), axis=0, return_inverse=True)
        self.questions = classes.T[:-1]  # [subtrees, values], the largest first

    def values(self, inputs: Mapping[Key, np.ndarray]) -> np.ndarray:
        """The value of SUBTREE for each of these contexts."""
        return np.asarray(self._value[self.tree.lookup(inputs)])

    def _way_to(self, yes: np.ndarray) -> list[tuple[Key, np.ndarray]]:
        """The questions that lead to the subtree with these values, each as a key and the values that go on."""
        node, way = self._subtrees[np.flatnonzero((self.questions == yes).all(axis=1))[0]], []
        while node in self._parent:
            node, child = self._parent[node], node
            way.append((self.tree.keys[self.tree.node_key[node]], self.tree.table(node) == child))
        return way[::-1]

    def merged_with(self, second: Tree) -> Tree:
        """One tree that gives every context the pdf that this tree and the `second` give it together."""
        sizes = dict(zip(self.tree.keys + second.keys, self.tree.sizes + second.sizes, strict=True))
        keys = [key for key in sizes if key != SUBTREE]
        chains: list[list[tuple[Key, np.ndarray]]] = []
        for node, number in enumerate(second.node_key):
            key, table = second.keys[number], second.table(node)
            # A leaf outside all subtrees, as silence's is, has the value 0: that one always answers no.
            chains.append(self._way_to(table != table[0]) if key == SUBTREE else [(key, table)])
        start = offsets([len(chain) for chain in chains])
        node_key, tables = [], []
        for node, chain in enumerate(chains):
            table = second.table(node)
            table = np.where(table >= 0, start[table.clip(0)], table)
            for step, (key, goes_on) in enumerate(chain, 1):
                node_key.append(keys.index(key))
                if second.keys[second.node_key[node]] == SUBTREE:
                    yes = start[node] + step if step < len(chain) else table[table != table[0]][0]
                    tables.append(np.where(goes_on, yes, table[0]))
                else:
                    tables.append(table)
        return Tree.from_nodes(keys, [sizes[key] for key in keys], node_key, tables)
