"""The answer of `explain`, as data, a table and a drawing: the reference's path beside the winner's, and a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import Literal, NamedTuple

import graphviz
import numpy as np
from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from wfst_pv.graph.drawing import GREY, INK, PALE_BLUE, PALE_GREY, PALE_RED, RED, Figure, plain
from wfst_pv.inspection.grids import Block, Cell, grid, small, styled
from wfst_pv.inspection.path_costs import CostedWord, Costs

Fault = Literal["none", "search", "lm", "lexicon", "acoustics"]

_PARTS = ("G", "lexicon", "acoustic")
_WORDS_ON_A_LINE = 12


def text_of(words: Sequence[CostedWord]) -> str:
    """The words of a path, without its pauses and its end, separated by spaces."""
    return " ".join(word.word for word in words if word.is_word)


def total_of(words: Sequence[CostedWord]) -> Costs:
    """The sum of the words' costs, part by part."""
    return Costs(*np.array([word.costs for word in words], float).reshape(-1, 3).sum(axis=0).tolist())


class Piece(NamedTuple):
    """The words that the two paths have for the same frames."""

    reference: tuple[CostedWord, ...]
    winner: tuple[CostedWord, ...]

    @property
    def differs(self) -> bool:
        """Whether the paths have different words here, apart from case."""
        return text_of(self.reference).casefold() != text_of(self.winner).casefold()

    @property
    def core(self) -> "Piece":
        """The piece without its pauses, and without the words at either end that differ only in their times."""
        reference, winner = ([word for word in own if word.is_word] for own in self)
        for edge in (0, -1):
            while reference and winner and reference[edge].word.casefold() == winner[edge].word.casefold():
                del reference[edge], winner[edge]
        return Piece(tuple(reference), tuple(winner))


def pieces_of(reference: Sequence[CostedWord], winner: Sequence[CostedWord]) -> list[Piece]:
    """Cut the two paths wherever both begin a word or a pause, but not between two pieces that differ."""
    if not (reference and winner):
        return [Piece((word,), ()) for word in reference] + [Piece((), (word,)) for word in winner]
    cuts = sorted({word.start for word in reference} & {word.start for word in winner})
    pieces: list[Piece] = []
    for start, end in pairwise([*cuts, math.inf]):
        piece = Piece(*(tuple(word for word in own if start <= word.start < end) for own in (reference, winner)))
        if pieces and piece.differs and pieces[-1].differs:
            piece = Piece(*(before + after for before, after in zip(pieces.pop(), piece, strict=True)))
        pieces.append(piece)
    return pieces


@dataclass(frozen=True)
class Stretch:
    """One error, with its blame. `start` and `end` are the nearest times, in seconds, on which both paths agree."""

    reference: str
    winner: str
    start: float
    end: float
    excess: Costs  # how much more the reference costs than the winner, with the effect on the words around
    fault: Fault
    cause: str


@dataclass(frozen=True, repr=False)
class Explanation(Figure):
    """Why a result differs from its reference: the `fault`, its `cause`, both paths, and the `stretches` in error.

    `reference` is empty, and its cost infinite, if the graph has no path for it.
    """

    fault: Fault
    cause: str
    reference: tuple[CostedWord, ...]
    winner: tuple[CostedWord, ...]
    reference_cost: float
    winner_cost: float
    stretches: tuple[Stretch, ...] = ()

    def __repr__(self) -> str:
        return f"<Explanation of {text_of(self.winner)!r}. {self._verdict}>"

    @property
    def _verdict(self) -> str:
        return self.cause if self.fault == "none" else f"At fault: {self.fault}. {self.cause}"

    def _pieces(self) -> list[tuple[Piece, Stretch | None]]:
        starting = {stretch.start: stretch for stretch in self.stretches}
        pieces = pieces_of(self.reference, self.winner)
        return [(piece, starting.get(piece.reference[0].start) if piece.reference else None) for piece in pieces]

    def __rich__(self) -> RenderableType:
        def columns(name: str) -> list[Column]:
            return [Column(name), *(Column(part, justify="right", no_wrap=True) for part in ("G", "Lex.", "Acoustic"))]

        def cells(name: str, costs: Costs) -> list[Text]:
            return [plain(name), *(plain(f"{cost:z.2f}") for cost in costs)]

        names = ["Reference"] * bool(self.reference) + ["Winner"]
        time = Column("Start", justify="right", no_wrap=True)
        table = Table(time, *(c for name in names for c in columns(name)), box=box.SIMPLE_HEAD, collapse_padding=True)
        for piece, stretch in self._pieces():
            for row, pair in enumerate(zip_longest(*list(piece)[-len(names) :])):
                both = (cells(_name(word), word.costs) if word else [Text()] * 4 for word in pair)
                start = "" if row else f"{(pair[0] or pair[-1]).start:.2f}"
                table.add_row(start, *(cell for own in both for cell in own), style="red" if stretch else "")
        totals = map(total_of, [self.reference, self.winner][-len(names) :])
        table.add_row("", *(cell for own in totals for cell in cells(f"= {own.total:.2f}", own)), style="bold")
        notes = [
            plain(
                f"{one.start:.2f} s: “{one.reference}” became “{one.winner}”. The reference costs "
                f"{one.excess.total:+z.2f} ({', '.join(_by_part(one.excess))}): {one.fault}."
            )
            for one in self.stretches
        ]
        return Group(table, *notes, plain(self._verdict, "bold"))

    def _picture(self) -> graphviz.Digraph:
        headings = [
            Cell([styled(name, bold=True), *map(small, (f"{cost:.2f}", *_PARTS) if cost < math.inf else ["no path"])])
            for name, cost in (("Reference", self.reference_cost), ("Winner", self.winner_cost))
        ]
        headings += [Cell([styled("Excess", bold=True), small("of the reference")])] * bool(self.stretches)
        blocks = []
        for piece, stretch in self._pieces():
            span = math.lcm(*(len(own) or 1 for own in piece))
            fills = (PALE_BLUE, PALE_RED) if stretch else (PALE_GREY, PALE_GREY)
            rows = [
                [_cell(word, fill if word in core else PALE_GREY, span // len(own)) for word in own]
                or [Cell(span=span)]
                for own, core, fill in zip(piece, piece.core, fills, strict=True)
            ]
            blame = (
                [styled(f"{stretch.excess.total:+z.2f}: {stretch.fault}", 12, RED, True)]
                + [small(part, INK) for part in _by_part(stretch.excess)]
                if stretch
                else []
            )
            blocks.append(Block([*rows, [Cell(blame, span=span)]], max(map(len, piece)) / _WORDS_ON_A_LINE))
        return grid(headings, blocks, self._verdict)


def _name(word: CostedWord) -> str:
    return word.word or f"({' '.join(word.phones)})"


def _by_part(excess: Costs) -> list[str]:
    return [f"{part} {cost:+z.2f}" for part, cost in zip(_PARTS, excess, strict=True)]


def _cell(word: CostedWord, fill: str, span: int) -> Cell:
    title = styled(_name(word), 11, INK if word.is_word else GREY, bold=word.is_word)
    phones = small("  ".join(word.phones) if word.is_word else "")
    return Cell([title, phones, *(small(f"{cost:z.2f}", INK) for cost in word.costs)], fill, span)
