"""What `wfst-pv inspect` says about a model or a graph as a whole."""

from typing import TYPE_CHECKING

from rich import box
from rich.table import Column, Table

from wfst_pv.cli.console import err, out

if TYPE_CHECKING:
    from pynini import Fst

    from wfst_pv import Graph, Model

_MAPS = {
    "G": "words to words",
    "L": "units to words",
    "P": "spoken to canonical phones",
    "S": "paths to syllables",
    "C": "HMMs to units",
    "H": "pdfs to HMMs",
    "HCL": "pdfs to words",
}


def _show_facts(facts: dict[str, str]) -> None:
    table = Table(Column(style="bold"), Column(overflow="fold"), show_header=False, box=None)
    for name, value in facts.items():
        table.add_row(name, value)
    out.print(table)


def describe_model(model: "Model") -> None:
    from wfst_pv.hmm.questions import question_usage

    context = "cross-word" if model.hmm_set.cross_word else "word-internal"
    _show_facts(
        {
            "Model": model.name,
            "Audio": f"{model.acoustics.sample_rate:,} Hz, {model.frame_rate:g} frames a second",
            "Phones": " ".join(model.phones),
            "Fillers": " ".join((model.hmm_set.silence, *model.hmm_set.noises)),
            "Context": f"{model.hmm_set.tree.width} on each side, {context}" if model.hmm_set.tree.width else "none",
            "Pdfs": f"{model.num_pdfs:,}, {model.acoustics.summary}",
            "Lexicon": f"{len(model.lexicon.entries):,} words" if model.lexicon else "none",
            "Rules": " + ".join(text.name for text in model.hmm_set.rules) or "none",
        }
    )
    table = Table("Feature", box=box.SIMPLE_HEAD)
    for name in ("Questions", "% of questions", "% of data"):
        table.add_column(name, justify="right")
    for feature, questions, share, data in question_usage(model.hmm_set):
        table.add_row(feature, f"{questions:,}", f"{share:.0f}", "" if data is None else f"{data:.0f}")
    if table.rows:
        out.print(table)
    if model.hmm_set.syllables:
        table = Table("Syllable", Column("Tokens", justify="right"), "Paths", box=box.SIMPLE_HEAD)
        for one in model.hmm_set.syllables.models:
            paths = (f"{' '.join(path)} {p:.2f}" for path, p in zip(one.paths, one.probabilities, strict=True))
            table.add_row(one.name, f"{one.tokens:,.0f}", " | ".join(paths))
        out.print(table)


def describe_graph(graph: "Graph") -> None:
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
        for name in (name for name in _MAPS if {"P": graph.rewrites, "S": graph.hmm_set.syllables}.get(name, True)):
            _add_stage(table, name, graph.stage(name))
    out.print(table)


def _stage_table() -> Table:
    sizes = (Column(name, justify="right") for name in ("States", "Arcs"))
    return Table("Stage", "Maps", *sizes, "Properties", box=box.SIMPLE_HEAD)


def _add_stage(table: Table, name: str, fst: "Fst") -> None:
    from wfst_pv.fst.summary import summarize

    states, arcs, properties = summarize(fst)
    table.add_row(name, _MAPS[name], f"{states:,}", f"{arcs:,}", ", ".join(properties))


def describe_stage(name: str, fst: "Fst") -> None:
    table = _stage_table()
    _add_stage(table, name, fst)
    out.print(table)
