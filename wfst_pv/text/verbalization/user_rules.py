"""Rules that users add: a table of written and spoken forms, or a transducer of their own."""

import re
from collections.abc import Mapping
from copy import copy
from functools import partial

import numpy as np
import pynini

from wfst_pv.errors import InputError, Source
from wfst_pv.fst.arcs import MAGIC, Arcs
from wfst_pv.fst.binary import parse_binary
from wfst_pv.storage.files import decode_text, read_bytes
from wfst_pv.text.orthography import plain_text, visible
from wfst_pv.text.verbalization.matching import MAX_SPAN
from wfst_pv.text.verbalization.rule import Rule

MAX_ROWS = 100_000
MAX_ARCS = 2_000_000
MAX_SPOKEN = 1000  # characters in a table's reading

USE_BYTES = "Build it with pynini's default token type, in which a label is a byte of UTF-8."
_PLAIN_TEXT = "no rule is meant to spell out these very words"
_LAYOUT = "Write a written form, a tab and its reading on each line, as in: ASAP<tab>as soon as possible."


def read_rule(path: Source) -> Rule:
    """Read a table or a binary OpenFst file, whichever the content is."""
    data = read_bytes(path)
    if data.startswith(MAGIC):
        return parse_transducer(data, path, str(path))
    return _rule(_table(decode_text(data, path), path), str(path))


def parse_transducer(data: bytes, path: Source, name: str) -> Rule:
    """The rule for the content of a binary OpenFst file."""
    arcs, symbols = parse_binary(data, str(path))
    return _checked(arcs, symbols or {}, name)


def transducer_rule(fst: pynini.Fst, name: str = "<FST>") -> Rule:
    """The rule for a copy of a transducer over bytes."""
    if fst.arc_type() != "standard":
        remedy = 'Convert it with pynini.arcmap(fst, map_type="to_std").'
        raise InputError(f"the transducer has {fst.arc_type()} arcs, not standard ones", remedy, name)
    return _checked(Arcs.from_fst(fst), dict(fst.output_symbols() or ()), name)


def _rule(fst: pynini.Fst, name: str) -> Rule:
    return Rule(name, partial(copy, fst))


def _table(text: str, path: Source) -> pynini.Fst:
    """The transducer of a table. A written form may have several lines, of which the first is its usual reading."""
    readings: dict[str, list[str]] = {}
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if len(lines) > MAX_ROWS:
        raise InputError(f"the table has more than {MAX_ROWS:,} lines", "Keep the forms that your texts have.", path)
    for number, line in lines:
        if re.match(r'"?#+(\s|$)', line):
            continue
        fields = re.split(r" *\t\s*", line) if "\t" in line else re.split(r"\s{2,}", line)
        fields = [" ".join(plain_text(_unquoted(field)).split()) for field in fields]
        if len(fields) != 2 or not all(field and field.isprintable() for field in fields):
            raise InputError(f"expected two columns, not {visible(line[:60])!r}", _LAYOUT, path, number)
        if len(fields[0]) > MAX_SPAN or len(fields[1]) > MAX_SPOKEN:
            cause = f"a written form may have {MAX_SPAN} characters, and a reading {MAX_SPOKEN:,}"
            raise InputError(cause, "Shorten the line.", path, number)
        readings.setdefault(fields[0], []).append(fields[1])
    if not readings:
        raise InputError("the table has no written forms", _LAYOUT, path)
    return pynini.string_map(
        (pynini.escape(written), pynini.escape(spoken), str(rank))
        for written, own in readings.items()
        for rank, spoken in enumerate(own)
    )


def _unquoted(cell: str) -> str:
    """A cell without the quotation marks that a spreadsheet may put around it."""
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', cell) else cell


def _checked(arcs: Arcs, symbols: Mapping[int, str], name: str) -> Rule:
    """Refuse a transducer that is not over bytes, reads any text, or gives a written form readings without end."""
    if len(arcs.target) > MAX_ARCS:
        raise InputError(f"the transducer has more than {MAX_ARCS:,} arcs", "Optimize it, or split it.", name)
    labels = np.concatenate([arcs.ilabel, arcs.olabel])
    named = [(label, symbols.get(label, "")) for label in np.unique(arcs.olabel).tolist() if label]
    if ((labels < 0) | (labels > 255)).any() or any(own.isalnum() and own != chr(label) for label, own in named):
        raise InputError("the transducer's labels are not bytes", USE_BYTES, name)
    fst = arcs.to_fst().connect()
    if not fst.num_states():
        raise InputError("the transducer accepts nothing", "Check how it was built.", name)
    silent = arcs.ilabel == 0
    kept = (column[silent] for column in (arcs.source, arcs.ilabel, arcs.olabel, arcs.cost, arcs.target))
    if Arcs.build(arcs.start, arcs.final, *kept).to_fst().properties(pynini.CYCLIC, True) == pynini.CYCLIC:
        cause = "the transducer has a cycle that reads nothing, so a written form could have readings without end"
        raise InputError(cause, "Remove the closure over an insertion, or call optimize().", name)
    if pynini.compose(_PLAIN_TEXT, fst).num_states():
        cause = "the transducer reads any text, as one from cdrewrite does, so it marks no written forms"
        raise InputError(cause, 'Give only what is rewritten, such as pynini.cross("ASAP", "a sap").', name)
    return _rule(fst, name)
