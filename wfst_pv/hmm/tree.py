"""The decision tree that gives each HMM state of a phone in context its pdf.

A node asks for one key, such as the phone to the left, and has a child for each of that key's values.
A yes-or-no question about a set is a node with two distinct children; a triphone table's have many.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wfst_pv.fst.arrays import distinct_rows, offsets, scrambled, spans

_ROWS_AT_ONCE = 1 << 15  # few enough to stay in the processor's cache


class Key(NamedTuple):
    """What a tree node can ask for: an attribute of the phone that is `offset` places to the right.

    It is like a key in one of Kaldi's event maps. The attribute `state` is a pdf class of the phone's topology. `phone`
    is an index into the model's phones, where one past the last stands for a neighbour that is hidden. The others are
    the names in `tags.TAGS`, and the path position.
    """

    attribute: str
    offset: int


STATE, POSITION = Key("state", 0), Key("position", 0)
PATH_POSITION = Key("slot", 0)  # stored trees know the path position by this name
LEFT, PHONE, RIGHT = Key("phone", -1), Key("phone", 0), Key("phone", 1)


def about_syllables(keys: Sequence[Key]) -> bool:
    """Whether any of these keys is a tag that only syllabification can give."""
    return any(key.attribute in ("syllable", "place", "stress") for key in keys)


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """A decision tree from a phone's context and HMM state to a pdf, as flat arrays.

    Node 0 is the root. Node `n` asks for `keys[node_key[n]]` and goes to `children[node_first[n] + value]`. A child
    that is not negative is a later node, and a negative one is the leaf `~pdf`.
    """

    keys: tuple[Key, ...]
    sizes: tuple[int, ...]  # the number of values of each key
    node_key: np.ndarray  # [nodes]
    node_first: np.ndarray  # [nodes]
    children: np.ndarray

    def __post_init__(self) -> None:
        key, first, children = self.node_key, self.node_first, self.children
        if any(a.ndim != 1 or a.dtype.kind != "i" or not len(a) for a in (key, first, children)):
            raise ValueError("the tree's arrays must be vectors of signed integers, and not empty")
        if len(set(self.keys)) != len(self.sizes) or len(key) != len(first):
            raise ValueError("the tree needs a size for each key, and a key for each node")
        if key.min() < 0 or key.max() >= len(self.keys):
            raise ValueError("a node asks for a key that the tree lacks")
        if not all(0 < size <= len(children) or k not in key for k, size in enumerate(self.sizes)):
            raise ValueError("a key has no values, or more than the tree has children")
        sizes = np.array(self.sizes)[key]
        if first.min() < 0 or (first > len(children) - sizes).any() or children.max() >= len(key):
            raise ValueError("a node's children are out of range")
        for size in np.unique(sizes):
            nodes = np.flatnonzero(sizes == size)[:, None]
            below = children[first[nodes] + np.arange(size)]
            if ((below >= 0) & (below <= nodes)).any():
                raise ValueError("a node's child is not a later node")

    def __repr__(self) -> str:
        return f"Tree({len(self.node_key):,} nodes, {self.num_pdfs:,} pdfs, width {self.width})"

    @property
    def num_pdfs(self) -> int:
        """One more than the highest pdf of any leaf."""
        return ~int(self.children.min()) + 1

    @property
    def width(self) -> int:
        """How many neighbours on a side the tree may ask about: 0 for monophones, 1 for triphones."""
        return max(abs(key.offset) for key in self.keys)

    @property
    def asks_syllables(self) -> bool:
        """Whether the tree may ask about syllable tags or stress."""
        return about_syllables(self.keys)

    def table(self, node: int) -> np.ndarray:
        """A node's child for each value of its key."""
        return self.children[self.node_first[node] :][: self.sizes[self.node_key[node]]]

    @cached_property
    def _branches(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct children of all nodes in one array, after the offsets of each node's part of it."""
        sizes = np.array(self.sizes)[self.node_key]
        node, at = spans(first := offsets(sizes), np.arange(len(sizes)))
        child = self.children[self.node_first[node] + at - first[node]]
        where, _ = distinct_rows(np.column_stack([node, child - child.min()]))
        return offsets(np.bincount(node[where])), child[where]

    def pdfs_below(self, nodes: np.ndarray, known: Mapping[Key, int] | None = None) -> np.ndarray:
        """The pdfs that can be reached from these nodes, if the `known` keys have these values."""
        answers = np.array([(known or {}).get(key, -1) for key in self.keys])
        pdfs = [np.empty(0, np.int32)]
        while len(nodes):
            keys = self.node_key[nodes]
            counts = np.where(answers[keys] < 0, np.array(self.sizes)[keys], 1)
            node, at = spans(first := offsets(counts), np.arange(len(nodes)))
            below = np.unique(self.children[(self.node_first[nodes] + answers[keys].clip(0) - first[:-1])[node] + at])
            pdfs.append(~below[below < 0])
            nodes = below[below >= 0]
        return np.unique(np.concatenate(pdfs))

    def hash_answers(self, values: Mapping[Key, np.ndarray]) -> np.ndarray:
        """A hash (uint64) of how each row of values, which are for only some of the keys, answers the tree.

        Rows with the same hash give the same answer to every question that they can reach. So they have the same pdf,
        whatever the values of the other keys are.
        """
        known = np.array([key in values for key in self.keys])
        table = np.column_stack([values.get(key, 0 * values[PHONE]) for key in self.keys])
        hashes, (first, branches) = np.zeros(len(table), np.uint64), self._branches
        shared = np.count_nonzero(branches >= 0) >= len(self.node_key)
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(table)))
            nodes = np.zeros(len(rows), np.int64)
            while len(rows):
                asked = known[self.node_key[nodes]]
                row, node = rows[asked], nodes[asked]
                child = self.children[self.node_first[node] + table[row, self.node_key[node]]]
                np.add.at(hashes, row, scrambled(((node << 32) + child).view(np.uint64)))
                owner, branch = spans(first, nodes[~asked])
                rows, nodes = np.append(row, rows[~asked][owner]), np.append(child, branches[branch]).astype(np.int64)
                rows, nodes = rows[nodes >= 0], nodes[nodes >= 0]
                if shared:  # some node has several parents, so a row could reach it many times over
                    rows, nodes = np.divmod(np.unique(rows * len(self.node_key) + nodes), len(self.node_key))
        return hashes

    def lookup(self, values: Mapping[Key, np.ndarray]) -> np.ndarray:
        """The pdf (int32) of each row of values. Every key of the tree needs an array; they are broadcast."""
        arrays = np.broadcast_arrays(*(values[key] for key in self.keys), *values.values())
        columns = [array.reshape(-1) for array in arrays[: len(self.keys)]]
        for key, size, column in zip(self.keys, self.sizes, columns, strict=True):
            if len(column) and not 0 <= column.min() <= column.max() < size:
                raise ValueError(f"the values of {key} must be from 0 to {size - 1}")
        pdfs = np.empty(arrays[0].size, np.int32)
        for start in range(0, len(pdfs), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            pdfs[rows] = self._descend(np.stack([column[rows] for column in columns], axis=1).astype(np.intp))
        return pdfs.reshape(arrays[0].shape)

    def _descend(self, table: np.ndarray) -> np.ndarray:
        """Move all rows of `table` [rows, keys] down a level at a time."""
        reached = np.zeros(len(table), np.intp)
        rows = np.arange(len(table))
        while len(rows):
            nodes = reached[rows]
            values = table.take(rows * len(self.keys) + self.node_key[nodes])
            reached[rows] = nodes = self.children[self.node_first[nodes] + values]
            rows = rows[nodes >= 0]
        return ~reached

    @classmethod
    def from_nodes(
        cls,
        keys: Sequence[Key],
        sizes: Sequence[int],
        node_key: ArrayLike,
        tables: Sequence[Sequence[int] | np.ndarray],
    ) -> "Tree":
        """The tree whose node `n` asks for `keys[node_key[n]]`, and has the children `tables[n]`."""
        first, children = offsets([len(table) for table in tables])[:-1], np.concatenate(tables).astype(np.int32)
        return cls(tuple(keys), tuple(sizes), np.array(node_key, np.int32), first, children)

    @classmethod
    def from_table(cls, keys: Sequence[Key], pdfs: np.ndarray) -> "Tree":
        """The tree for a table of pdfs with an axis for each key. A node whose children are all equal is left out."""
        levels: list[np.ndarray] = []  # the children [nodes, values] of each key's nodes, from the last key
        below, count = ~pdfs.astype(np.int32), 0
        for axis in reversed(range(len(keys))):
            rows = below.reshape(-1, pdfs.shape[axis])
            asks = (rows != rows[:, :1]).any(axis=1) | (axis == 0)
            levels.append(rows[asks])
            below = rows[:, 0].copy()
            below[asks] = count + np.arange(len(levels[-1]))
            count += len(levels[-1])
        # Nodes were numbered from the leaves up, so reverse them to put the root first.
        children = np.concatenate([level[::-1].ravel() for level in reversed(levels)])
        children = np.where(children >= 0, count - 1 - children, children)
        node_key = np.repeat(np.arange(len(keys), dtype=np.int32), [len(level) for level in reversed(levels)])
        sizes = np.array(pdfs.shape)[node_key]
        return cls(tuple(keys), pdfs.shape, node_key, (np.cumsum(sizes) - sizes).astype(np.int32), children)

    @classmethod
    def monophone(cls, states_per_phone: Sequence[int]) -> "Tree":
        """The tree with a pdf for each state of each phone, in order. Where states share pdfs, count pdf classes."""
        counts = np.array([*states_per_phone])[:, None]
        table = np.cumsum(counts, axis=0) - counts + np.minimum(np.arange(counts.max()), counts - 1)
        return cls.from_table((PHONE, STATE), table)
