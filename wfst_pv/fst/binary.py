"""Reading OpenFst's binary format.

OpenFst's own reader trusts its input: a damaged file makes it print, abort or take all memory.
"""

import numpy as np

from wfst_pv.errors import InputError
from wfst_pv.fst.arcs import MAGIC, Arcs
from wfst_pv.fst.arrays import offsets
from wfst_pv.storage.binary import Cursor

_SYMBOLS_MAGIC = 2125658996
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_ALIGNMENT = 16
LARGEST_COST = 1e30  # leaves room to add costs up in 32 bits


def parse_binary(data: bytes, source: str) -> tuple[Arcs, dict[int, str] | None]:
    """Parse a `vector` or `const` FST with `standard` or `log` arcs, and the symbols of its output, if it has them.

    Log weights are taken as costs.
    """
    file = Cursor(data, source, "OpenFst file")
    file.skip(len(MAGIC))
    fst_type, arc_type = file.string(), file.string()
    if fst_type not in (b"vector", b"const") or arc_type not in (b"standard", b"log"):
        names = [ascii(name[:30].decode("latin-1")) for name in (fst_type, arc_type)]
        cause = f"cannot read an FST of type {names[0]} with {names[1]} arcs"
        remedy = "Convert it with fstconvert --fst_type=vector, or fstmap --map_type=to_std."
        raise InputError(cause, remedy, source)
    version, flags, _, start, states, arc_count = (file.integer(size) for size in (4, 4, 8, 8, 8, 8))
    inputs = _embedded_symbols(file) if flags & _HAS_INPUT_SYMBOLS else None
    outputs = _embedded_symbols(file) if flags & _HAS_OUTPUT_SYMBOLS else None
    if fst_type == b"vector":
        final, counts, table = _vector_body(file, states)
    else:
        final, counts, table = _const_body(file, states, arc_count, bool(flags & _IS_ALIGNED) or version == 1)
    final, cost = final.view("<f4"), table[:, 2].view("<f4")
    ilabel, olabel, target = table[:, 0], table[:, 1], table[:, 3]
    if not -1 <= start < len(final) or ((target < 0) | (target >= len(final))).any():
        raise file.damaged("it refers to a state that it does not have")
    for costs in (final, cost):
        if not ((np.abs(costs) < LARGEST_COST) | (costs == np.inf)).all():
            raise file.damaged("a weight is not a usable number")
    if outputs is None and np.array_equal(ilabel, olabel):
        outputs = inputs
    return Arcs(start, offsets(counts), final, ilabel, olabel, cost, target), outputs


def _embedded_symbols(file: Cursor) -> dict[int, str]:
    if file.integer(4) != _SYMBOLS_MAGIC:
        raise file.damaged("a symbol table is missing")
    file.string()
    file.skip(8)
    entries = [(file.string(), file.integer(8)) for _ in range(file.integer(8))]
    try:
        return {label: name.decode() for name, label in entries}
    except UnicodeDecodeError:
        raise file.damaged("a symbol is not UTF-8") from None


def _vector_body(file: Cursor, states: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Final costs, arc counts and [arcs, 4] arcs, all as 32-bit integers. Each state precedes its arcs."""
    begin = file.at
    heads: list[int] = []
    while len(heads) < states or (states == -1 and file.at < len(file.data)):  # -1: written to a pipe
        heads.append(file.skip(4))
        file.skip(16 * file.integer(8))
    if file.at < len(file.data):
        raise file.damaged("there is more after its last state")
    body = np.frombuffer(file.data, "<i4", (file.at - begin) // 4, begin)
    head = (np.array(heads, int) - begin) // 4
    is_arc = np.ones(len(body), bool)
    is_arc[head[:, None] + np.arange(3)] = False
    return body[head], body[head + 1], body[is_arc].reshape(-1, 4)


def _const_body(file: Cursor, states: int, arcs: int, aligned: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_vector_body`, from a table of states and a table of arcs."""
    tables = []
    for rows, columns in ((states, 5), (arcs, 4)):
        file.skip(-file.at % _ALIGNMENT if aligned else 0)
        tables.append(file.array("<i4", rows * columns).reshape(-1, columns))
    final, first, counts = tables[0].T[:3]
    if (counts < 0).any() or counts.sum() != arcs or not np.array_equal(first, offsets(counts)[:-1]):
        raise file.damaged("its states and arcs do not match")
    return final, counts, tables[1]
