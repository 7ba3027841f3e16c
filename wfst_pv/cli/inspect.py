"""`wfst-pv inspect`."""

import math
import sys
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from rich import box
from rich.table import Column, Table

import wfst_pv
from wfst_pv.cli.console import err, out, results_to, tell
from wfst_pv.errors import InputError

if TYPE_CHECKING:
    from pynini import Fst

    from wfst_pv import Graph, Model

_ARCS_SHOWN = 30
_MAPS = {
    "G": "words to words",
    "L": "units to words",
    "P": "spoken to canonical phones",
    "S": "paths to syllables",
    "C": "HMMs to units",
    "H": "pdfs to HMMs",
    "HCL": "pdfs to words",
}


def inspect(
    folder: Annotated[str, typer.Argument(metavar="GRAPH|MODEL", help="A folder, or `en-us`.")],
    accepts: Annotated[
        str | None,
        typer.Option(metavar="WORDS", help="Test a sentence. The exit status is 1 if it is refused."),
    ] = None,
    sample: Annotated[int | None, typer.Option(min=1, metavar="N", help="Print random sentences.")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="For --sample.")] = 0,
    stage: Annotated[
        Literal["G", "L", "P", "S", "C", "H", "HCL"] | None,
        typer.Option(case_sensitive=False, help="The stage to list, draw or save. G by default."),
    ] = None,
    draw: Annotated[
        Path | None, typer.Option(metavar="F", help="Draw it, or a model's tree, as .svg, .png, .pdf or .dot.")
    ] = None,
    phone: Annotated[str | None, typer.Option(metavar="P", help="Draw only this phone's part of the tree.")] = None,
    state: Annotated[int | None, typer.Option(metavar="N", help="And only this state's, from 0.")] = None,
    syllable: Annotated[str | None, typer.Option(metavar="PHONES", help="Draw this syllable's model.")] = None,
    word: Annotated[str | None, typer.Option(metavar="W", help="List the models that a word is made of.")] = None,
    save: Annotated[Path | None, typer.Option(metavar="F", help="Write it as an OpenFst file.")] = None,
) -> None:
    """Show what is in a graph or a model; test, sample and draw a graph."""
    from wfst_pv.folders import kind_of

    asked = any(option is not None for option in (accepts, sample, stage, draw, save))
    of_model = any(option is not None for option in (phone, state, syllable))
    if of_model and not draw:
        raise InputError("--phone, --state and --syllable choose what to draw", "Add --draw F.")
    if folder != "en-us" and not Path(folder).exists():
        raise InputError("no such graph or model", "Give a folder from `wfst-pv compile` or `train`, or en-us.", folder)
    if kind_of(folder) != "graph" and not (Path(folder) / "words.json").exists():
        model = wfst_pv.load_model(folder)
        if any(option is not None for option in (accepts, sample, stage, save)):
            raise InputError("this is a model, and the options need a graph", "Run `wfst-pv compile`.", folder)
        return _look_into(model, word, draw, phone, state, syllable) if draw or word else _show_model(model)
    graph = wfst_pv.load_graph(folder)
    if of_model or word:
        return _look_into(graph.model, word, draw, phone, state, syllable)
    if not asked:
        _show_graph(graph)
    if draw or save:
        _export(graph.stage(stage or "G"), draw, save)
    elif stage:
        _show_stage(stage, graph.stage(stage))
    for sentence in graph.sample(sample, seed) if sample else []:
        print(sentence)
    if accepts is not None:
        _test(graph, accepts)


def _show_facts(facts: dict[str, str]) -> None:
    table = Table(Column(style="bold"), Column(overflow="fold"), show_header=False, box=None)
    for name, value in facts.items():
        table.add_row(name, value)
    out.print(table)


def _show_model(model: "Model") -> None:
    from wfst_pv.acoustic.questions import question_usage

    context = "cross-word" if model.cross_word else "word-internal"
    _show_facts(
        {
            "Model": model.name,
            "Features": f"{model.mixtures.dimension}, from audio at {model.front_end.sample_rate:,} Hz",
            "Phones": " ".join(model.phones),
            "Fillers": " ".join((model.silence, *model.noises)),
            "Context": f"{model.tree.width} on each side, {context}" if model.tree.width else "none",
            "Pdfs": f"{model.num_pdfs:,}, with {model.mixtures.num_gaussians:,} Gaussians",
            "Lexicon": f"{len(model.lexicon.entries):,} words" if model.lexicon else "none",
            "Rules": " + ".join(text.name for text in model.rules) or "none",
        }
    )
    table = Table("Feature", box=box.SIMPLE_HEAD)
    for name in ("Questions", "% of questions", "% of data"):
        table.add_column(name, justify="right")
    for feature, questions, share, data in question_usage(model):
        table.add_row(feature, f"{questions:,}", f"{share:.0f}", "" if data is None else f"{data:.0f}")
    if table.rows:
        out.print(table)
    if model.syllables:
        table = Table("Syllable", Column("Tokens", justify="right"), "Paths", box=box.SIMPLE_HEAD)
        for one in model.syllables.models:
            paths = (f"{' '.join(path)} {p:.2f}" for path, p in zip(one.paths, one.probabilities, strict=True))
            table.add_row(one.name, f"{one.tokens:,.0f}", " | ".join(paths))
        out.print(table)


def _look_into(
    model: "Model", word: str | None, picture: Path | None, phone: str | None, state: int | None, syllable: str | None
) -> None:
    from wfst_pv.graph.drawing import draw
    from wfst_pv.graph.syllable_stage import model_sequences, syllable_diagram
    from wfst_pv.graph.tree_drawing import tree_diagram

    for sequence, weight in model_sequences(model, word) if word else ():
        print(f"{weight:.3f}\t{sequence}")
    if picture:
        diagram = tree_diagram(model, phone, state) if syllable is None else syllable_diagram(model, syllable)
        tell(f"Wrote {draw(diagram, picture)}")


def _show_graph(graph: "Graph") -> None:
    pronunciations = graph.cascade.pronunciations
    variants = len(pronunciations.word) - pronunciations.fillers
    _show_facts(
        {
            graph.grammar.kind.capitalize(): graph.grammar.source,
            "Words": f"{len(graph.grammar.words):,}, with {variants:,} pronunciations",
            "Model": f"{graph.model.name}, {'cross-word' if graph.cascade.cross_word else 'word-internal'}",
            "Weights": f"LM scale {graph.lm_scale:g}, word penalty {graph.word_penalty:g}",
        }
    )
    table = _stage_table()
    with err.status("Building the stages"):
        for name in (name for name in _MAPS if {"P": graph.rewrites, "S": graph.model.syllables}.get(name, True)):
            _add_stage(table, name, graph.stage(name))
    out.print(table)


def _stage_table() -> Table:
    sizes = (Column(name, justify="right") for name in ("States", "Arcs"))
    return Table("Stage", "Maps", *sizes, "Properties", box=box.SIMPLE_HEAD)


def _add_stage(table: Table, name: str, fst: "Fst") -> None:
    from wfst_pv.graph.summary import summarize

    states, arcs, properties = summarize(fst)
    table.add_row(name, _MAPS[name], f"{states:,}", f"{arcs:,}", ", ".join(properties))


def _show_stage(name: str, fst: "Fst") -> None:
    from wfst_pv.graph.drawing import arcs_from_start

    summary = _stage_table()
    _add_stage(summary, name, fst)
    arcs = Table("From", "To", "Input", "Output", "Cost", title="The first arcs", box=box.SIMPLE_HEAD)
    for arc in islice(arcs_from_start(fst), _ARCS_SHOWN):
        arcs.add_row(str(arc.source), str(arc.target), arc.input, arc.output, f"{arc.cost:.3f}")
    out.print(summary, arcs)


def _export(fst: "Fst", picture: Path | None, binary: Path | None) -> None:
    from wfst_pv.graph.drawing import diagram, draw

    if picture:
        tell(f"Wrote {draw(diagram(fst), picture)}")
    if binary:
        with results_to(binary) as stream:
            (stream or sys.stdout).buffer.write(fst.write_to_string())
        tell(f"Wrote {binary}")


def _test(graph: "Graph", sentence: str) -> None:
    cost = graph.cost(sentence)
    if math.isfinite(cost):
        print(f"yes, at a cost of {cost:.3f}")
        return
    unknown = [word for word in graph.grammar.split(sentence) if not graph.grammar.has(word)]
    print(f"no: the graph lacks {', '.join(unknown)}" if unknown else "no")
    raise typer.Exit(1)
