"""Reading OpenFst's binary and text formats, with the words that their labels stand for."""

import math
import os
import re
from collections.abc import Set
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import InputError, warn
from wfst_pv.fst import binary
from wfst_pv.fst.arcs import EPSILON, Arcs
from wfst_pv.language.grammar import SourceLine
from wfst_pv.storage.files import read_lines
from wfst_pv.text.orthography import split_fields

WORDS_FILE = "words.txt"

_INTEGER = re.compile(r"[0-9]{1,9}")


class LabelledFst(NamedTuple):
    """A transducer with the spellings of its output labels, if the file has them."""

    arcs: Arcs
    symbols: dict[int, str] | None
    places: dict[str, SourceLine]


def parse_binary(data: bytes, source: str) -> LabelledFst:
    """Parse a binary FST, which has no lines for messages to name."""
    return LabelledFst(*binary.parse_binary(data, source), {})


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
    return cost if abs(cost) < binary.LARGEST_COST or cost == math.inf else None
