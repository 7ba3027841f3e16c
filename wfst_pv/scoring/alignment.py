"""Pairing the words of a hypothesis with those of its reference, in the fewest edits.

In the table of edit distances D[reference words, hypothesis words], neighbours differ by at most one. So a
column is two sets of rows, where it rises and where it falls. With Python's integers as those sets, the next
column takes a few operations however long it is (Myers's bit-vector method), and a cell takes two bits.
Only a stretch of columns is held at a time: the way back computes each stretch again from its first column.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

_STRETCH = 512  # columns


class Pair(NamedTuple):
    """A step of an alignment. An insertion has no reference, a deletion no hypothesis."""

    reference: str | None
    hypothesis: str | None


class _Column(NamedTuple):
    """Sets of rows. Bit i stands for the row that has consumed `reference[i]`."""

    rises_across: int  # from the column before: a cheapest path ends in an insertion
    rises_down: int  # from the row above: one ends in a deletion
    falls_down: int


def align(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """A cheapest alignment, where each substitution, deletion and insertion costs one.

    Ties go to an insertion, then to a deletion, working from the end. That splits the errors as Kaldi does.
    """
    pairs, row = [], len(reference)
    for word, (inserting, deleting, _) in zip(hypothesis[::-1], _backwards(reference, hypothesis), strict=True):
        while row and not inserting >> (row - 1) & 1 and deleting >> (row - 1) & 1:
            row -= 1
            pairs.append(Pair(reference[row], None))
        if not row or inserting >> (row - 1) & 1:
            pairs.append(Pair(None, word))
        else:
            row -= 1
            pairs.append(Pair(reference[row], word))
    return [Pair(word, None) for word in reference[:row]] + pairs[::-1]


def _backwards(reference: Sequence[str], hypothesis: Sequence[str]) -> Iterator[_Column]:
    """The column of each hypothesis word, from the last."""
    rows_of: dict[str, int] = defaultdict(int)
    for row, word in enumerate(reference):
        rows_of[word] |= 1 << row
    every_row = (1 << len(reference)) - 1
    stretches = [hypothesis[first : first + _STRETCH] for first in range(0, len(hypothesis), _STRETCH)]
    before = [_Column(0, every_row, 0)]
    for words in stretches[:-1]:
        before += deque(_columns(before[-1], words, rows_of, every_row), 1)
    for words in reversed(stretches):
        yield from reversed(list(_columns(before.pop(), words, rows_of, every_row)))


def _columns(before: _Column, words: Sequence[str], rows_of: Mapping[str, int], every_row: int) -> Iterator[_Column]:
    _, rises_down, falls_down = before
    for word in words:
        matches = rows_of.get(word, 0)
        # The addition's carry takes a match's saving down through a run of rising cells.
        equals_diagonal = (((matches & rises_down) + rises_down) ^ rises_down) | matches | falls_down
        rises_across = (falls_down | ~(equals_diagonal | rises_down)) & every_row
        falls_across = rises_down & equals_diagonal
        rises_above, falls_above = rises_across << 1 | 1, falls_across << 1
        rises_down = (falls_above | ~(equals_diagonal | rises_above)) & every_row
        falls_down = rises_above & equals_diagonal & every_row
        yield _Column(rises_across, rises_down, falls_down)
