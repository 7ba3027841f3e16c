"""The traceback: the records from which the path of each hypothesis can be read backwards.

A hypothesis points to its latest record, and each record to the one before it. Record 0 is the start.

For a lattice, the traceback also has *merges*. Where two hypotheses recombine, the cheaper goes on, and a merge keeps
the other as its *rival*, with how much more it cost: the *gap*. Any path then costs what the best path does, plus the
gap of each rival that it turns to on its way back.
"""

import numpy as np

from wfst_pv.search.jit import kernel

MERGE = 0xFFFFFFFF
# `cost` and `graph`, G's and L's part of it, are those of the path so far. Only a search for a lattice fills them in.
# In a record whose label is MERGE, `node` is the rival, and they are what it cost more than `previous`.
RECORD = np.dtype(
    [("previous", "u4"), ("frame", "u4"), ("node", "u4"), ("label", "u4"), ("cost", "f4"), ("graph", "f4")]
)
_DEAD = np.float32(np.inf)


def collect(records: np.ndarray, hypotheses: np.ndarray, behind: np.ndarray, beam: float, kept: np.ndarray) -> int:
    """Garbage-collect the records: keep those on a path that is less than `beam` worse than the best.

    `behind` tells how much worse each hypothesis already is. The records are copied to `kept`, which may be `records`
    itself, and the hypotheses' backpointers are renumbered. Returns the number kept.
    """
    excess, moved = np.full(len(records), _DEAD), np.empty(len(records), np.uint32)
    return int(_collect(records, hypotheses, behind, np.float32(beam), kept, excess, moved))


@kernel
def _collect(
    records: np.ndarray,
    hypotheses: np.ndarray,
    behind: np.ndarray,
    beam: np.float32,
    kept: np.ndarray,
    excess: np.ndarray,
    moved: np.ndarray,
) -> int:
    for at in range(len(hypotheses)):
        excess[hypotheses[at].backpointer] = min(excess[hypotheses[at].backpointer], behind[at])
    # Live records are listed from the end of `moved` down, where they are read before they are overwritten.
    first = np.uint64(len(records))
    for number in range(len(records) - 1, 0, -1):
        own = excess[np.uint64(number)]
        if own == _DEAD:
            continue
        record = records[np.uint64(number)]
        first -= np.uint64(1)
        moved[first] = number
        excess[record.previous] = min(excess[record.previous], own)
        counts = (record.label == MERGE) & (own + record.cost < beam)
        rival = record.node if counts else record.previous
        excess[rival] = min(excess[rival], own + record.cost if counts else own)
    moved[0], kept[0], count = 0, records[0], np.uint64(1)
    for at in range(first, np.uint64(len(records))):
        number = moved[at]
        record = records[number]
        previous, merge = moved[record.previous], record.label == MERGE
        counts = merge & (excess[number] + record.cost < beam)
        rival = moved[record.node if counts else record.previous]
        needed = (not merge) | (rival != previous)
        kept[count] = record
        kept[count].previous, kept[count].node = previous, rival if merge else record.node
        moved[number] = count if needed else previous
        count += np.uint64(needed)
    for hypothesis in hypotheses:
        hypothesis.backpointer = moved[hypothesis.backpointer]
    return int(count)


def backtrace(records: np.ndarray, last: int) -> np.ndarray:
    """The records of the best path to `last`, from the earliest on."""
    path = np.empty(last, np.uint32)
    return records.take(path[: _backtrace(records, last, path)][::-1])  # indexing would copy field by field


@kernel
def _backtrace(records: np.ndarray, last: int, path: np.ndarray) -> int:
    count = 0
    while last:
        path[count] = last
        count += records[last].label != MERGE
        last = records[last].previous
    return count
