"""Pictures of transducers, through Graphviz."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import graphviz
import pynini

from wfst_pv.errors import InputError, Source, warn
from wfst_pv.files import write_atomically

MAX_ARCS = 150
_FORMATS = ("svg", "png", "pdf", "dot", "gv")


class NamedArc(NamedTuple):
    source: int
    target: int
    input: str
    output: str
    cost: float


def arcs_from_start(fst: pynini.Fst) -> Iterator[NamedArc]:
    """The arcs of a transducer with symbol tables, breadth first."""
    inputs, outputs = fst.input_symbols(), fst.output_symbols()
    queue, seen = [fst.start()], {fst.start()}
    for state in queue:
        for arc in fst.arcs(state):
            read = inputs.find(arc.ilabel) if arc.ilabel else "ε"
            written = outputs.find(arc.olabel) if arc.olabel else "ε"
            yield NamedArc(state, arc.nextstate, read, written, float(arc.weight))
            if arc.nextstate not in seen:
                seen.add(arc.nextstate)
                queue.append(arc.nextstate)


def _with_cost(text: str, cost: float) -> str:
    return graphviz.escape(f"{text} / {cost:.2f}" if abs(cost) >= 0.005 else text)


def new_picture() -> graphviz.Digraph:
    font = {"fontname": "Helvetica", "fontsize": "11"}
    return graphviz.Digraph(graph_attr={"rankdir": "LR", **font}, node_attr=font, edge_attr=font)


def diagram(fst: pynini.Fst) -> graphviz.Digraph:
    """The first MAX_ARCS arcs from the start. A state that has more arcs than are shown is dashed."""
    arcs = list(islice(arcs_from_start(fst), MAX_ARCS))
    picture = new_picture()
    for state in dict.fromkeys([fst.start(), *(arc.target for arc in arcs)]):
        final = float(fst.final(state))
        ends = final < float("inf")
        cut = sum(arc.source == state for arc in arcs) < fst.num_arcs(state)
        picture.node(
            str(state),
            _with_cost(str(state), final if ends else 0),
            shape="doublecircle" if ends else "circle",
            style="dashed" if cut else "solid",
            penwidth="2.5" if state == fst.start() else "1",
        )
        if cut:
            picture.graph_attr["label"] = f"The first {MAX_ARCS} arcs. Dashed states have more."
    for arc in arcs:
        labels = arc.input if arc.input == arc.output else f"{arc.input} : {arc.output}"
        picture.edge(str(arc.source), str(arc.target), _with_cost(labels, arc.cost))
    return picture


def draw(picture: graphviz.Digraph, path: Source) -> Path:
    """Write a picture in the format that `path` ends in, and return its path: a `.dot` if Graphviz is missing."""
    path = Path(path)
    kind = path.suffix.removeprefix(".").lower()
    if kind not in _FORMATS:
        raise InputError("cannot tell the picture's format", f"End its name in .{', .'.join(_FORMATS)}.", path)
    try:
        content = picture.source.encode() if kind in ("dot", "gv") else picture.pipe(format=kind, quiet=True)
    except graphviz.ExecutableNotFound:
        path, content = path.with_name(f"{path.name}.dot"), picture.source.encode()
        warn(
            "Graphviz is not installed, so this is DOT text",
            "Install it (apt install graphviz) to draw.",
            path,
        )
    with write_atomically(path) as stream:
        stream.buffer.write(content)
    return path
