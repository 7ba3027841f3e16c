"""Pairing the words of a hypothesis with those of its reference, in the fewest edits.

In the table of edit distances D[reference words, hypothesis words], neighbours differ by at most one. So a
column is two sets of rows, where it rises and where it falls. With Python's integers as those sets, the next
column takes a few operations however long it is (Myers's bit-vector method), and a cell takes two bits.
Only a stretch of columns is held at a time: the way back computes each stretch again from its first column.

At sclite's costs, the best alignment is a longest common subsequence, which has a bit-vector method too.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

from wfst_pv.scoring.markup import is_optional, matches

_STRETCH = 512  # columns

_AnyColumn = TypeVar("_AnyColumn")


class Pair(NamedTuple):
    """A step of an alignment. An insertion has no reference, a deletion no hypothesis."""

    reference: str | None
    hypothesis: str | None

    @property
    def error(self) -> str:
        """`S`, `D` or `I`, or empty. It is no error to leave out an optional `(word)`, or to complete a `frag-`."""
        reference, hypothesis = self
        if reference == hypothesis:
            return ""
        if reference is None or hypothesis is None:
            return "" if is_optional(reference or hypothesis or "") else "I" if reference is None else "D"
        return "" if matches(reference, hypothesis) else "S"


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
    every_row = (1 << row) - 1
    advance = partial(_columns, rows_of=_rows_of(reference, 1, 1), every_row=every_row)
    columns = _backwards(_Column(0, every_row, 0), advance, hypothesis)
    for word, (inserting, deleting, _) in zip(hypothesis[::-1], columns, strict=False):
        while row and not inserting >> (row - 1) & 1 and deleting >> (row - 1) & 1:
            row -= 1
            pairs.append(Pair(reference[row], None))
        if not row or inserting >> (row - 1) & 1:
            pairs.append(Pair(None, word))
        else:
            row -= 1
            pairs.append(Pair(reference[row], word))
    return [Pair(word, None) for word in reference[:row]] + pairs[::-1]


def align_as_sclite(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """A cheapest alignment, where a substitution costs four, and a deletion or an insertion three.

    Against deleting and inserting everything, a match saves six and a substitution two. So if each word `w` is spelt
    as the three symbols `* w w`, the saving is twice the length of a common subsequence. Ties go to a substitution,
    then to an insertion, working from the end.
    """

    def common(column: int, words: int) -> int:
        """The length of that subsequence, for so many words of the reference."""
        return 3 * words - (column & ((1 << 3 * words) - 1)).bit_count()

    pairs, row = [], len(reference)
    every_row = (1 << 3 * row) - 1
    advance = partial(_subsequence_columns, rows_of=_rows_of(reference, 0b110, 3), every_row=every_row)
    columns = pairwise(_backwards(every_row, advance, hypothesis))
    for word, (column, before) in zip(hypothesis[::-1], columns, strict=True):
        while row and reference[row - 1] != word and (length := common(column, row)) != common(before, row - 1) + 1:
            if length == common(before, row):
                pairs.append(Pair(None, word))
                break
            row -= 1
            pairs.append(Pair(reference[row], None))
        else:
            pairs.append(Pair(reference[row - 1] if row else None, word))
            row = max(row - 1, 0)
    return [Pair(word, None) for word in reference[:row]] + pairs[::-1]


def _rows_of(reference: Sequence[str], bits: int, width: int) -> dict[str, int]:
    """Each word's set of rows, where a word has `width` rows and matches in those of `bits`."""
    rows_of: dict[str, int] = defaultdict(int)
    for at, word in enumerate(reference):
        rows_of[word] |= bits << at * width
    return rows_of


def _backwards(
    first: _AnyColumn, advance: Callable[[_AnyColumn, Sequence[str]], Iterator[_AnyColumn]], hypothesis: Sequence[str]
) -> Iterator[_AnyColumn]:
    """The column of each hypothesis word, from the last, and then the `first`, which is before them all."""
    stretches = [hypothesis[start : start + _STRETCH] for start in range(0, len(hypothesis), _STRETCH)]
    before = [first]
    for words in stretches[:-1]:
        before += deque(advance(before[-1], words), 1)
    for words in reversed(stretches):
        yield from reversed(list(advance(before.pop(), words)))
    yield first


def _subsequence_columns(level: int, words: Sequence[str], rows_of: Mapping[str, int], every_row: int) -> Iterator[int]:
    """The column of each word, as the set of rows at which the longest common subsequence does not grow."""
    stars = every_row // 0b111
    for word in words:
        own = rows_of.get(word, 0)
        for rows in (stars, own, own):
            matched = level & rows
            level = (level + matched) | (level - matched)
        level &= every_row
        yield level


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
