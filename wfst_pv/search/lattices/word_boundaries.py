"""Finding where words begin and end in the traceback.

A word's label may come anywhere near the word, even before its first frame. But the first visit of each word or pause
leaves a record, called a *mark*, and each label stands for a known number of marks. So counting both tells which marks
belong to a label. They are taken from the best path through the label.
"""

import numpy as np

from wfst_pv.search.backpointers import MERGE
from wfst_pv.search.jit import allocating

AT_THE_END = -1


@allocating
def _next_marks(records: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """[records] the first mark after each record, on the best path through it."""
    excess, following = np.full(len(records), np.inf), np.full(len(records), AT_THE_END)
    for end in ends:
        excess[int(end[0])] = min(excess[int(end[0])], end[1])
    for at in range(len(records) - 1, 0, -1):
        record = records[at]
        if excess[at] < excess[record.previous]:
            excess[record.previous], following[record.previous] = excess[at], at if starts[at] else following[at]
        if record.label == MERGE and excess[at] + record.cost < excess[record.node]:
            excess[record.node], following[record.node] = excess[at] + record.cost, following[at]
    return following


@allocating
def find_marks(
    records: np.ndarray, starts: np.ndarray, owned: np.ndarray, ends: np.ndarray, labels: np.ndarray, which: np.ndarray
) -> np.ndarray:
    """Find the records [n, 2] at which words start and end. One that ends with the utterance has AT_THE_END.

    For each record in `labels`, they are its mark number `which`, counted from 0, and the next mark. `starts` [records]
    tells which records are marks, and `owned` [records] how many marks each one's label stands for.
    """
    following = _next_marks(records, starts, ends)
    latest, unowned = np.zeros(len(records), np.int64), np.zeros(len(records), np.int64)
    for at in range(1, len(records)):
        latest[at] = at if starts[at] else latest[records[at].previous]
        unowned[at] = unowned[records[at].previous] + starts[at] - owned[at]
    found = np.empty((len(labels), 2), np.int64)
    for at, label in enumerate(labels):
        for side in range(2):
            ahead = 1 - unowned[label] - owned[label] + which[at] + side  # of the latest mark
            mark = label if ahead > 0 else latest[label]
            for _ in range(-ahead):
                mark = latest[records[mark].previous]
            for _ in range(ahead):
                mark = mark if mark == AT_THE_END else following[mark]
            found[at, side] = mark
    return found


@allocating
def graph_before(records: np.ndarray, word: np.ndarray) -> np.ndarray:
    """[records] what G and L had cost at the last word before each."""
    paid = np.zeros(len(records))
    for at in range(1, len(records)):
        previous = records[at].previous
        paid[at] = records[previous].graph if word[previous] else paid[previous]
    return paid
