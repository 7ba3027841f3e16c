"""Reading OpenFst's binary and text formats.

OpenFst's own reader trusts its input: a damaged file makes it print, abort or take all memory.
"""

import math
import os
import re
from collections.abc import Set
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import InputError, warn
from wfst_pv.fst.arcs import EPSILON, MAGIC, Arcs
from wfst_pv.fst.arrays import offsets
from wfst_pv.language.binary import Cursor
from wfst_pv.language.grammar import SourceLine
from wfst_pv.storage.files import read_lines
from wfst_pv.text.orthography import split_fields

WORDS_FILE = "words.txt"

_SYMBOLS_MAGIC = 2125658996
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_ALIGNMENT = 16
_LARGEST_COST = 1e30  # leaves room to add costs up in 32 bits
_INTEGER = re.compile(r"[0-9]{1,9}")


class LabelledFst(NamedTuple):
    """A transducer with the spellings of its output labels, if the file has them."""

    arcs: Arcs
    symbols: dict[int, str] | None
    places: dict[str, SourceLine]


def parse_binary(data: bytes, source: str) -> LabelledFst:
    """Parse a binary `vector` or `const` FST with `standard` or `log` arcs. Log weights are taken as costs."""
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
        if not ((np.abs(costs) < _LARGEST_COST) | (costs == np.inf)).all():
            raise file.damaged("a weight is not a usable number")
    if outputs is None and np.array_equal(ilabel, olabel):
        outputs = inputs
    return LabelledFst(Arcs(start, offsets(counts), final, ilabel, olabel, cost, target), outputs, {})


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


def words_beside(source: str) -> dict[int, str]:
    """The symbol table `words.txt` in the folder of an FST that has none of its own."""
    path = Path(source).with_name(WORDS_FILE)
    if not os.path.isfile(path):
        cause = f"the FST's labels are numbers, and it has no output symbol table and no {WORDS_FILE} beside it"
        raise InputError(cause, f"Put its symbol table in {path}, or embed it with fstsymbols.", source)
    symbols: dict[int, str] = {}
    for line, text in read_lines(path):
        fields = split_fields(text)
        if len(fields) != 2 or not _INTEGER.fullmatch(fields[1]):
            raise InputError(f"expected a word and its number, not {text[:40]!r}", "Correct the line.", path, line)
        if symbols.setdefault(int(fields[1]), fields[0]) != fields[0]:
            cause = f"{fields[1]} is already the number of {symbols[int(fields[1])]}"
            raise InputError(cause, "Give each word its own number.", path, line)
    return symbols


def parse_text(text: str, source: str) -> LabelledFst:
    """Parse what `fstprint` writes, for a transducer or an acceptor, with words or numbers as labels.

    As for `fstcompile`, the word that has the number 0 in the symbol table beside the file is epsilon.
    """
    rows = [(line, fields) for line, content in enumerate(text.split("\n"), 1) if (fields := split_fields(content))]
    table = _table_if_any(source)
    output = _output_column([fields for _, fields in rows], set(table.values()))
    layout = f"An arc is FROM TO {'WORD' if output == 2 else 'INPUT WORD'} [COST]; a final state is STATE [COST]."
    states: dict[int, int] = {}
    finals, arcs, names = {}, [], []
    places: dict[str, SourceLine] = {}
    for line, fields in rows:
        is_arc = len(fields) > 2
        ends, weight = (fields[:2], fields[output + 1 :]) if is_arc else (fields[:1], fields[1:])
        cost = _cost(weight[0]) if weight else 0.0
        if not all(map(_INTEGER.fullmatch, ends)) or len(weight) > 1 or cost is None or 2 < len(fields) <= output:
            raise InputError(f"cannot read {' '.join(fields)[:60]!r}", layout, source, line)
        numbers = [states.setdefault(int(state), len(states)) for state in ends]
        if is_arc:
            arcs.append((*numbers, cost))
            names.append(fields[output])
            places.setdefault(fields[output], (source, line))
        else:
            finals[numbers[0]] = cost
    symbols: dict[int, str] | None
    if _are_numbered(places.keys(), table, source):
        labels, symbols, places = {name: int(name) for name in places}, None if places else {}, {}
    else:
        epsilon = table.get(0, EPSILON) if places.keys() <= {EPSILON, *table.values()} else EPSILON
        labels = {name: label for label, name in enumerate(dict.fromkeys([epsilon, *places]))}
        symbols = {label: name for name, label in labels.items()}
    origin, target, costs = np.array(arcs, float).reshape(-1, 3).T
    final, label = [finals.get(state, math.inf) for state in range(len(states))], [labels[n] for n in names]
    return LabelledFst(Arcs.build(0 if rows else -1, final, origin, label, label, costs, target), symbols, places)


def _table_if_any(source: str) -> dict[int, str]:
    """The symbol table beside a text FST. Words as labels need none, so a `words.txt` may be some other file."""
    try:
        return words_beside(source)
    except InputError:
        return {}


def _are_numbered(labels: Set[str], table: dict[int, str], source: str) -> bool:
    """Whether the labels are numbers in the symbol table, rather than words, which may be figures too."""
    if not all(map(_INTEGER.fullmatch, labels)):
        return False
    if labels and labels <= set(table.values()):
        if not all(int(label) in table for label in labels):
            return False
        if any(table[int(label)] != label for label in labels):
            cause = f"the labels are read as numbers in {WORDS_FILE}, though it has them as words too"
            warn(cause, "If they are words, give the binary file that fstcompile makes with that table.", source)
    return True


def _output_column(rows: list[list[str]], words: Set[str]) -> int:
    """The field with the output label: 2 in an acceptor, 3 in a transducer. With four fields, content decides."""
    widths = {len(fields) for fields in rows}
    if 5 in widths:
        return 3
    if 3 in widths:
        return 2
    pairs = [fields[2:] for fields in rows if len(fields) == 4]
    weighted = all(_cost(last) is not None for _, last in pairs) and not words >= {last for _, last in pairs}
    return 2 if weighted and not all(_INTEGER.fullmatch(field) for pair in pairs for field in pair) else 3


def _cost(field: str) -> float | None:
    try:
        cost = float(field)
    except ValueError:
        return None
    return cost if abs(cost) < _LARGEST_COST or cost == math.inf else None
