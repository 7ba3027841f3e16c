"""A transducer as flat arrays, and the bridge between those and pynini.

Both directions go through OpenFst's binary format as one buffer, never through a Python loop over arcs.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import pynini
import pywrapfst
from numpy.typing import ArrayLike

from wfst_pv.fst.arrays import offsets

EPSILON = "<eps>"

MAGIC = (2125659606).to_bytes(4, "little")  # the first bytes of a binary OpenFst file
_EXPANDED_AND_MUTABLE = 3
_ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("cost", "<f4"), ("target", "<i4")])
_CONST_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("count", "<u4"), ("epsilons", "<u4", 2)])


class Arcs(NamedTuple):
    """A tropical transducer. The arcs of state `s` are those from `first[s]` up to `first[s + 1]`."""

    start: int  # -1 if there are no states
    first: np.ndarray  # [states + 1] int32
    final: np.ndarray  # [states] float32, infinite where the state is not final
    ilabel: np.ndarray  # [arcs] int32, 0 for epsilon
    olabel: np.ndarray  # [arcs] int32
    cost: np.ndarray  # [arcs] float32
    target: np.ndarray  # [arcs] int32

    @classmethod
    def build(
        cls,
        start: int,
        final: ArrayLike,
        source: ArrayLike,
        ilabel: ArrayLike,
        olabel: ArrayLike,
        cost: ArrayLike,
        target: ArrayLike,
    ) -> Self:
        """Make a transducer from arcs in any order. Each state's arcs keep their order, and a scalar applies to all."""
        final, source = np.asarray(final, np.float32), np.asarray(source, np.int32)
        order = np.argsort(source, kind="stable")

        def column(values: ArrayLike, dtype: type) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, dtype), source.shape)[order]

        return cls(
            int(start),
            offsets(np.bincount(source, minlength=len(final))),
            final,
            column(ilabel, np.int32),
            column(olabel, np.int32),
            column(cost, np.float32),
            column(target, np.int32),
        )

    @classmethod
    def from_fst(cls, fst: pynini.Fst) -> Self:
        """Convert from pynini. States and arcs keep their numbers and order, and symbol tables are dropped."""
        states = fst.num_states()
        buffer = pywrapfst.convert(fst, "const").write_to_string()
        count = struct.unpack_from("<q", buffer, len(_header(b"const", 0, 0)) - 8)[0]
        # The two tables end the buffer, after symbol tables of any length.
        arcs_at = len(buffer) - count * _ARC.itemsize
        state = np.frombuffer(buffer, _CONST_STATE, states, arcs_at - states * _CONST_STATE.itemsize)
        arc = np.frombuffer(buffer, _ARC, count, arcs_at)
        columns = (arc[name].copy() for name in ("ilabel", "olabel", "cost", "target"))
        return cls(fst.start(), offsets(state["count"]), state["final"].copy(), *columns)

    def to_fst(self) -> pynini.Fst:
        """Convert to a pynini transducer, which has no symbol tables."""
        states, arcs = len(self.final), len(self.target)
        # A vector FST stores each state as its final cost and a 64-bit arc count, followed by its arcs.
        body = np.zeros(3 * states + 4 * arcs, "<i4")
        state_at = 3 * np.arange(states) + 4 * self.first[:-1].astype(np.int64)
        body[state_at] = self.final.astype("<f4").view("<i4")
        body[state_at + 1] = np.diff(self.first)
        arc_at = 3 * (self.source.astype(np.int64) + 1) + 4 * np.arange(arcs)
        columns = (self.ilabel, self.olabel, self.cost.astype("<f4").view("<i4"), self.target)
        for field, column in enumerate(columns):
            body[arc_at + field] = column
        return pynini.Fst.read_from_string(_header(b"vector", self.start, states) + body.tobytes())

    @property
    def source(self) -> np.ndarray:
        """The state that each arc leaves, as [arcs] int32."""
        return np.repeat(np.arange(len(self.final), dtype=np.int32), np.diff(self.first))


def _header(fst_type: bytes, start: int, states: int) -> bytes:
    names = b"".join(struct.pack("<i", len(name)) + name for name in (fst_type, b"standard"))
    return MAGIC + names + struct.pack("<iiQqqq", 2, 0, _EXPANDED_AND_MUTABLE, start, states, 0)


def symbol_table(names: Iterable[str], title: str) -> pynini.SymbolTable:
    """Make a symbol table in which label 0 is epsilon and label `i + 1` is `names[i]`.

    A name that is already taken gets a leading backslash. So does every name that is `<eps>` after any backslashes,
    which `unescaped` undoes.
    """
    table = pynini.SymbolTable(title)
    table.add_symbol(EPSILON)
    for name in names:
        if name.lstrip("\\") == EPSILON:
            name = f"\\{name}"
        while table.member(name):
            name = f"\\{name}"
        table.add_symbol(name)
    return table


def unescaped(symbol: str) -> str:
    """The name that `symbol_table` wrote as this symbol, if its names were distinct."""
    return symbol.removeprefix("\\") if symbol.lstrip("\\") == EPSILON else symbol
