"""Drawings that are grids: rows under one another, along a sentence that wraps like text."""

from collections.abc import Sequence
from typing import NamedTuple

import graphviz

from wfst_pv.graph.drawing import GREY, INK, marked_up, new_picture

_LEADING = '<BR/><FONT POINT-SIZE="2"> </FONT><BR/>'  # Graphviz sets lines solid


def styled(text: str, size: int = 11, colour: str = INK, bold: bool = False) -> str:
    """One line of a cell, as escaped Graphviz markup."""
    safe = marked_up(text)
    return f'<FONT POINT-SIZE="{size}" COLOR="{colour}">{f"<B>{safe}</B>" if bold else safe}</FONT>'


def small(text: str, colour: str = GREY) -> str:
    """A line of a cell in small type."""
    return styled(text, 9, colour)


class Cell(NamedTuple):
    """A cell of the grid: its lines, its colour, and the number of columns that it spans."""

    lines: Sequence[str] = ()  # from `styled`
    fill: str = "white"
    span: int = 1

    def __str__(self) -> str:
        return f'<TD COLSPAN="{self.span}" BGCOLOR="{self.fill}">{_LEADING.join(self.lines)}</TD>'


class Block(NamedTuple):
    """Cells that are not split when the grid wraps. Those of each row together span the same number of columns."""

    rows: Sequence[Sequence[Cell]]
    width: float  # as a share of a line


def grid(headings: Sequence[Cell], blocks: Sequence[Block], *caption: str) -> graphviz.Digraph:
    """Draw the blocks from left to right, wrapped into lines that each begin with the rows' `headings`."""
    lines: list[list[Block]] = [[]]
    for block in blocks:
        if lines[-1] and sum(one.width for one in (*lines[-1], block)) > 1:
            lines.append([])
        lines[-1].append(block)
    picture = new_picture(*caption)
    picture.graph_attr["rankdir"] = "TB"
    for number, line in enumerate(lines):
        gap = f'<TD ROWSPAN="{len(headings)}" CELLPADDING="0" WIDTH="1"></TD>'
        rows = (
            str(heading) + "".join(gap * (row == 0) + "".join(map(str, block.rows[row])) for block in line)
            for row, heading in enumerate(headings)
        )
        body = "".join(f"<TR>{row}</TR>\n" for row in rows)
        picture.node(str(number), f'<<TABLE BORDER="0" CELLPADDING="5">\n{body}</TABLE>>', shape="plain")
        if number:
            picture.edge(str(number - 1), str(number), style="invis")
    return picture
