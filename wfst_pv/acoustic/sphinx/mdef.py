"""Sphinx's model definition, `mdef`: the table of triphones and their pdfs, and its conversion to a tree."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.sphinx.arrays import BinaryFile
from wfst_pv.errors import InputError
from wfst_pv.hmm.tree import LEFT, PHONE, POSITION, RIGHT, STATE, Tree
from wfst_pv.phonology.coding import Position
from wfst_pv.storage.files import decode_text

MAX_PHONES = 255  # the binary form has a byte for a phone
_POSITIONS = {"i": Position.INSIDE, "b": Position.FIRST, "e": Position.LAST, "s": Position.ONLY}
_REMEDY = "Give the mdef as SphinxTrain or pocketsphinx_mdef_convert wrote it."


class Definition(NamedTuple):
    """Its rows are the phones without context, then the triphones."""

    phones: tuple[str, ...]
    fillers: np.ndarray  # [phones], true for silence and noises
    triphones: np.ndarray  # [triphones, 4]: phone, left, right, position
    matrices: np.ndarray  # [rows], the number of the transition matrix
    pdfs: np.ndarray  # [rows, states]
    num_pdfs: int

    @property
    def row_phones(self) -> np.ndarray:
        return np.concatenate([np.arange(len(self.phones)), self.triphones[:, 0]])


def read_mdef(path: Path) -> Definition:
    """Read the text or the binary form."""
    file = BinaryFile(path)
    mdef = _binary(file) if file.data[:4] in (b"BMDF", b"FDMB") else _text(decode_text(file.data, path), path)
    if not 0 < len(mdef.phones) <= MAX_PHONES:
        raise InputError(f"it has {len(mdef.phones)} phones, and 1 to {MAX_PHONES} are supported", _REMEDY, path)
    if (mdef.triphones >= [len(mdef.phones)] * 3 + [len(Position)]).any():
        raise file.damaged("a triphone's phone or position is out of range")
    if mdef.pdfs.max() >= mdef.num_pdfs:
        raise file.damaged(f"it declares {mdef.num_pdfs} tied states, but uses number {mdef.pdfs.max()}")
    if (mdef.matrices != mdef.matrices[mdef.row_phones]).any():
        cause = "a triphone has another transition matrix than its phone, which is not supported"
        raise InputError(cause, "Train the model with one matrix for each phone.", path)
    return mdef


def _binary(file: BinaryFile) -> Definition:
    file.order = "<" if file.text(4) == "BMDF" else ">"
    version, description_length = file.integers(2)
    if version != 1:
        raise InputError(f"version {version} of the binary mdef is not supported", _REMEDY, file.path)
    file.text(description_length)
    phones, rows, states, _, num_pdfs, _, sequences, context, index_nodes, _ = file.integers(10)
    if states == 0 or context != 3:
        cause = "only triphones that all have the same number of states are supported"
        raise InputError(cause, _REMEDY, file.path)
    if not 0 < phones <= rows:
        raise file.damaged("the file is damaged: its sizes contradict each other")
    names = file.data[file.offset :].split(b"\0", phones)[:phones]
    length = sum(map(len, names)) + phones
    file.text(length + -length % 4)
    file.array("u1", index_nodes, 8)  # an index of the rows, which name their contexts themselves
    table = file.array("u1", rows, 12)
    sequence, matrices = np.ascontiguousarray(table[:, :8]).view(file.order + "i4").astype(np.int64).T
    if file.integers(1) != [sequences * states] or not 0 <= sequence.min() <= sequence.max() < sequences:
        raise file.damaged("the file is damaged: a sequence of states is out of range")
    return Definition(
        phones=tuple(decode_text(b" ".join(names), file.path).split(" ", phones - 1)),
        fillers=table[:phones, 8] != 0,
        triphones=table[phones:, [9, 10, 11, 8]].astype(np.int64),
        matrices=matrices,
        pdfs=file.array("u2", sequences, states)[sequence].astype(np.int32),
        num_pdfs=num_pdfs,
    )


def _text(text: str, path: Path) -> Definition:
    lines = ((line, content.split()) for line, content in enumerate(text.split("\n"), 1))
    rows = [(line, fields) for line, fields in lines if fields and not fields[0].startswith("#")]
    try:
        counts = {name: int(number) for _, (number, name) in rows[1:7]}
        phones, total, num_pdfs = counts["n_base"], counts["n_base"] + counts["n_tri"], counts["n_tied_state"]
    except (ValueError, KeyError):
        raise InputError("not an mdef: it does not start with a version and six counts", _REMEDY, path) from None
    if rows[0][1] != ["0.3"]:
        raise InputError(f"the mdef's version is {rows[0][1][0]}, not 0.3", _REMEDY, path, rows[0][0])
    last_line, rows = rows[-1][0], rows[7:]
    if len(rows) != total or not 0 < phones <= total:
        cause = f"the mdef declares {total:,} phones and triphones, but has {len(rows):,}"
        raise InputError(cause, _REMEDY, path, last_line)
    names = tuple(fields[0] for _, fields in rows[:phones])
    index = {name: number for number, name in enumerate(names)}
    triphones, numbers = [], []
    for row, (line, fields) in enumerate(rows):
        if not 8 <= len(fields) == len(rows[0][1]) or fields[-1] != "N":
            cause = "expected phone, left, right, position, attribute, matrix, as many states as others have, N"
            raise InputError(cause, _REMEDY, path, line)
        if not all(field.isdecimal() and len(field) < 10 for field in fields[5:-1]):
            raise InputError("the matrix and the states must be numbers from 0", _REMEDY, path, line)
        numbers.append([int(field) for field in fields[5:-1]])
        if row >= phones:
            try:
                triphones.append([index[fields[0]], index[fields[1]], index[fields[2]], _POSITIONS[fields[3]]])
            except KeyError as error:
                raise InputError(f"{error} is no phone or position of this model", _REMEDY, path, line) from None
    fillers = np.array([fields[4] == "filler" for _, fields in rows[:phones]])
    table = np.array(numbers, np.int32)
    contexts = np.array(triphones, np.int64).reshape(-1, 4)
    return Definition(names, fillers, contexts, table[:, 0], table[:, 1:], num_pdfs)


def triphone_tree(mdef: Definition, silence: int) -> Tree:
    """Give every context the pdfs of its nearest row. Hidden and filler neighbours count as silence."""
    if not len(mdef.triphones):
        return Tree.from_table((PHONE, STATE), mdef.pdfs)
    count = len(mdef.phones)
    heard_as = np.append(np.where(mdef.fillers, silence, np.arange(count)), silence)
    table = np.empty((count, mdef.pdfs.shape[1], count + 1, count + 1, len(Position)), np.int32)
    for phone in range(count):
        own = np.flatnonzero(mdef.triphones[:, 0] == phone)
        rows = np.full((count, count, len(Position)), -1)
        rows[tuple(mdef.triphones[own, 1:].T)] = count + own
        rows = _back_off(rows, phone, silence)[np.ix_(heard_as, heard_as)]
        table[phone] = mdef.pdfs.T[:, rows]
    return Tree.from_table((PHONE, STATE, LEFT, RIGHT, POSITION), table)


def _back_off(rows: np.ndarray, phone: int, silence: int) -> np.ndarray:
    """Fill the gaps (-1) in a phone's rows [left, right, position] in the order that PocketSphinx does.

    First comes the same triphone elsewhere in a word, then silence in place of the neighbours that are
    in other words, and last the phone without context.
    """
    first_present = np.take_along_axis(rows, (rows >= 0).argmax(axis=2, keepdims=True), axis=2)
    rows = np.where(rows >= 0, rows, first_present)
    isolated = rows.copy()
    isolated[:, :, Position.FIRST] = rows[silence, :, Position.FIRST]
    isolated[:, :, Position.LAST] = rows[:, silence, Position.LAST, None]
    isolated[:, :, Position.ONLY] = rows[silence, silence, Position.ONLY]
    rows = np.where(rows >= 0, rows, isolated)
    return np.where(rows >= 0, rows, phone)
