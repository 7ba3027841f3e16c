"""A part of a transducer that is small enough to look at."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import graphviz
import numpy as np
import pynini
from rich import box
from rich.console import Group, RenderableType
from rich.table import Column, Table

from wfst_pv.fst.arcs import Arcs
from wfst_pv.graph.drawing import BLUE, GREY, INK, PALE_BLUE, Figure, literal, marked_up, new_picture, plain

ARCS_SHOWN = 40
EPSILON = "ε"

_LINES_ON_AN_EDGE = 12
_WIDEST = 9  # arcs in a row; a longer drawing runs down the page


class LabelledArcs(NamedTuple):
    """A transducer as arrays, with the names of its labels."""

    title: str
    arcs: Arcs
    input: Callable[[int], str]
    output: Callable[[int], str]

    @classmethod
    def of(cls, fst: pynini.Fst, title: str) -> Self:
        """Convert a transducer of any arc type. Without a symbol table, a label's name is its number."""
        arcs = Arcs.from_fst(fst if fst.arc_type() == "standard" else pynini.arcmap(fst, map_type="to_std"))
        return cls(title, arcs, _namer(fst.input_symbols()), _namer(fst.output_symbols()))


def _namer(table: pynini.SymbolTable | None) -> Callable[[int], str]:
    return lambda label: EPSILON if not label else (table is not None and table.find(label)) or str(label)


class NamedArc(NamedTuple):
    """An arc of an excerpt, with symbols in place of its labels."""

    source: int
    target: int
    input: str
    output: str
    cost: float
    marked: bool = False  # whether it is highlighted, as a part of what was asked for

    @property
    def label(self) -> str:
        """The text on the arc in a drawing, as `input : output / cost`."""
        return _with_cost(self.input if self.input == self.output else f"{self.input} : {self.output}", self.cost)


def _with_cost(text: str, cost: float) -> str:
    return text if abs(cost) < 0.005 else f"{text} / {cost:.2f}"


@dataclass(frozen=True, repr=False)
class Excerpt(Figure):
    """Some or all of the arcs of a transducer. States have the numbers that they have in the whole transducer."""

    title: str
    arcs: tuple[NamedArc, ...]
    start: int
    final: Mapping[int, float]  # of every state that is shown; infinite where it is not final
    cut: Collection[int]  # the states that have more arcs than are shown
    size: tuple[int, int]  # the states and arcs of the whole
    names: Mapping[int, str] = field(default_factory=dict)  # of states that have one, such as an n-gram's histories

    @classmethod
    def of(cls, whole: LabelledArcs, chosen: Iterable[int], marked: Collection[int] = ()) -> Self:
        """The excerpt that shows the arcs with the numbers in `chosen`, and highlights those in `marked`."""
        arcs, numbers = whole.arcs, list(dict.fromkeys(chosen))
        sources = (np.searchsorted(arcs.first, numbers, side="right") - 1).tolist()
        named = tuple(
            NamedArc(source, target, whole.input(read), whole.output(written), cost, number in marked)
            for number, source, read, written, cost, target in zip(
                numbers, sources, *(column[numbers].tolist() for column in arcs[3:]), strict=True
            )
        )
        states = [state for arc in named for state in arc[:2]] or [arcs.start] * (arcs.start >= 0)
        shown = Counter(sources)
        cut = {state for state in states if shown[state] < arcs.first[state + 1] - arcs.first[state]}
        final = {state: float(arcs.final[state]) for state in states}
        return cls(whole.title, named, arcs.start, final, cut, (len(arcs.final), len(arcs.target)))

    @property
    def caption(self) -> str:
        """The title, with the size of the transducer or the share of its arcs that is shown."""
        states, arcs = self.size
        if len(self.arcs) == arcs:
            return f"{self.title}: {states:,} state{'s' * (states != 1)}, {arcs:,} arc{'s' * (arcs != 1)}"
        return f"{self.title}: {len(self.arcs):,} of {arcs:,} arcs"

    def __repr__(self) -> str:
        return f"<{self.caption}>"

    def __rich__(self) -> RenderableType:
        def state(number: int) -> str:
            return f"{number} ({self.names[number]})" if number in self.names else str(number)

        table = Table("From", "To", "Input", "Output", Column("Cost", justify="right"), box=box.SIMPLE_HEAD)
        for arc in self.arcs:
            cells = state(arc.source), state(arc.target), arc.input, arc.output, f"{arc.cost:.3f}"
            table.add_row(*map(plain, cells), style="bold blue" if arc.marked else "")
        final = ", ".join(_with_cost(str(number), cost) for number, cost in self.final.items() if cost < math.inf)
        ends = f"Start: {self.start if self.start >= 0 else 'none'}. Final, of these: {final or 'none'}."
        return Group(plain(self.caption, "bold"), table, plain(ends, "dim"))

    def _picture(self) -> graphviz.Digraph:
        picture = new_picture(self.caption + ". Dashed states have more." * bool(self.cut))
        depth = {self.start: 0}
        for arc in self.arcs:
            depth.setdefault(arc.target, depth.get(arc.source, 0) + 1)
        if max(depth.values()) > _WIDEST:
            picture.graph_attr.update(rankdir="TB", ranksep="0.1")
        touched = {state for arc in self.arcs if arc.marked for state in arc[:2]}
        for state, cost in self.final.items():
            picture.node(
                str(state),
                literal(
                    self.names.get(state, str(state)),
                    *[f"{'end ' * bool(self.names)}{cost:.2f}"] * (0.005 <= abs(cost) < math.inf),
                ),
                shape="box" if self.names or max(self.final) > 999 else "circle",
                style="rounded,filled" + ",dashed" * (state in self.cut),
                peripheries="2" if cost < math.inf else "1",
                fontsize="11" if self.names else "9",
                width="0.3",
                height="0.3",
                margin="0.08,0.03" if self.names else "0.05",
                **({"color": BLUE, "fillcolor": PALE_BLUE} if state in touched else {}),
            )
        if self.start in self.final:
            picture.node("start", "", shape="point", width="0.06", color=INK, fillcolor=INK)
            picture.edge("start", str(self.start), color=INK)
        parallel = defaultdict(list)
        for arc in self.arcs:
            parallel[arc.source, arc.target, arc.marked, arc.input == arc.output == EPSILON].append(arc.label)
        for (source, target, marked, silent), labels in parallel.items():
            look = {"style": "dotted", "color": GREY, "fontcolor": GREY} if silent else {}
            look |= {"color": BLUE, "fontcolor": BLUE, "penwidth": "1.6"} if marked else {}
            for at in range(0, len(labels), _LINES_ON_AN_EDGE):
                picture.edge(str(source), str(target), _padded(labels[at : at + _LINES_ON_AN_EDGE]), **look)
        return picture


def _padded(lines: Iterable[str]) -> str:
    """An edge label with a margin. A plain one would touch its edge, which hides the underscore of `K_B`."""
    text = "<BR/>".join(map(marked_up, lines))
    return f'<<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="3"><TR><TD>{text}</TD></TR></TABLE>>'


def cheapest(arcs: Arcs, numbers: np.ndarray, count: int) -> list[int]:
    """The `count` cheapest of the arcs with these numbers, the cheapest first."""
    return list(numbers[np.argsort(arcs.cost[numbers], kind="stable")[:count]].tolist())


def leaving(arcs: Arcs, state: int) -> np.ndarray:
    """The numbers of the arcs that leave a state."""
    return np.arange(arcs.first[state], arcs.first[state + 1])


def from_start(whole: LabelledArcs, most: int = ARCS_SHOWN) -> Excerpt:
    """An excerpt of at most `most` arcs near the start state, where cheap arcs count as nearer."""
    arcs, chosen, queue, seen = whole.arcs, list[int](), list[tuple[float, int]](), set[int]()

    def reach(state: int, distance: float) -> None:
        seen.add(state)
        for rank, arc in enumerate(cheapest(arcs, leaving(arcs, state), most)):
            heapq.heappush(queue, (distance + 1 + rank, arc))

    if arcs.start >= 0:
        reach(arcs.start, 0)
    while queue and len(chosen) < most:
        distance, arc = heapq.heappop(queue)
        chosen.append(arc)
        if (target := int(arcs.target[arc])) not in seen:
            reach(target, distance)
    if len(arcs.target) <= most:  # also what cannot be reached
        chosen += range(len(arcs.target))
    return Excerpt.of(whole, chosen)


class Stage(pynini.Fst):
    """A `pynini.Fst` that displays an excerpt of itself. Pynini's own drawing is of the whole, and may take hours."""

    title = "Transducer"

    @classmethod
    def of(cls, fst: pynini.Fst, title: str) -> Self:
        """A copy of a transducer, with the title for its drawings."""
        stage = cls()
        stage.union(fst)  # with nothing, which keeps the numbers of states and the order of arcs
        stage.set_input_symbols(fst.input_symbols()).set_output_symbols(fst.output_symbols())
        stage.title = title
        return stage

    def __rich__(self) -> RenderableType:
        return self._excerpt().__rich__()

    def _repr_svg_(self) -> str | None:
        return self._excerpt()._repr_svg_()

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return self._excerpt()._repr_mimebundle_()

    def _excerpt(self) -> Excerpt:
        return from_start(LabelledArcs.of(self, self.title))
