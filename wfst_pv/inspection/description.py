"""A model or a graph as a whole: tables of its facts and sizes, and pictures of a model."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pynini import Fst
from rich import box
from rich.console import Group
from rich.table import Column, Table
from rich.text import Text

from wfst_pv.acoustic.model import Model
from wfst_pv.errors import Source
from wfst_pv.fst.summary import summarize
from wfst_pv.graph.ctc import MOST_TOKENS
from wfst_pv.graph.drawing import as_text, draw
from wfst_pv.graph.graph import Graph
from wfst_pv.hmm.questions import question_usage
from wfst_pv.inspection.models import syllable_diagram
from wfst_pv.inspection.tree import tree_diagram
from wfst_pv.recognition.inputs import given_tokens

_MAPS = {
    "G": "words to words",
    "L": "units to words",
    "P": "spoken to canonical phones",
    "S": "paths to syllables",
    "C": "HMMs to units",
    "H": "pdfs to HMMs",
    "HCL": "pdfs to words",
}


@dataclass(frozen=True, repr=False)
class Description:
    """Facts by name, and the tables that follow them when it is printed."""

    facts: dict[str, str]
    tables: list[Table]

    def __rich__(self) -> Group:
        facts = Table(Column(style="bold"), Column(overflow="fold"), show_header=False, box=None)
        for name, value in self.facts.items():
            facts.add_row(name, Text(value))
        return Group(facts, *self.tables)

    def __repr__(self) -> str:
        return as_text(self)


def describe(source: Graph | Model) -> Description:
    """A graph's words, weights and stages, or a model's phones, context and tree. Print it, or read its `facts`."""
    return _describe_graph(source) if isinstance(source, Graph) else _describe_model(source)


def draw_model(
    source: Graph | Model,
    path: Source,
    *,
    phone: str | None = None,
    state: int | None = None,
    syllable: str | None = None,
) -> Path:
    """Draw a model's decision tree, or its part for a `phone` and a `state`, or else the model of a `syllable`.

    `path` ends in `.svg`, `.png`, `.pdf` or `.dot`. Returns the file, which is DOT text without Graphviz.
    """
    model = source.model if isinstance(source, Graph) else source
    diagram = tree_diagram(model.hmm_set, phone, state) if syllable is None else syllable_diagram(model, syllable)
    return draw(diagram, path)


def stage_table(stages: Iterable[tuple[str, Fst]]) -> Table:
    """A row for each named stage, with its size and properties."""
    sizes = (Column(name, justify="right") for name in ("States", "Arcs"))
    table = Table("Stage", "Maps", *sizes, "Properties", box=box.SIMPLE_HEAD)
    for name, fst in stages:
        states, arcs, properties = summarize(fst)
        table.add_row(name, _MAPS[name], f"{states:,}", f"{arcs:,}", ", ".join(properties))
        del fst  # so that two large stages are never held at once
    return table


def _describe_model(model: Model) -> Description:
    context = "cross-word" if model.hmm_set.cross_word else "word-internal"
    lexicon = model.lexicon
    audio = "none" if given_tokens(model) else f"{model.acoustics.sample_rate:,} Hz"
    facts = {
        "Model": model.name,
        "Audio": f"{audio}, {model.frame_rate:g} frames a second",
        "Phones": " ".join(model.phones),
        "Fillers": " ".join((model.hmm_set.silence, *model.hmm_set.noises)),
        "Context": f"{model.hmm_set.tree.width} on each side, {context}" if model.hmm_set.tree.width else "none",
        "Pdfs": f"{model.num_pdfs:,}, {model.acoustics.summary}",
        "Lexicon": "none" if not lexicon else "spelt" if lexicon.speller else f"{len(lexicon.entries):,} words",
        "Rules": " + ".join(text.name for text in model.hmm_set.rules) or "none",
    }
    table = Table("Feature", box=box.SIMPLE_HEAD)
    for name in ("Questions", "% of questions", "% of data"):
        table.add_column(name, justify="right")
    for feature, questions, share, data in question_usage(model.hmm_set):
        table.add_row(Text(feature), f"{questions:,}", f"{share:.0f}", "" if data is None else f"{data:.0f}")
    tables = [table] if table.rows else []
    if model.hmm_set.syllables:
        table = Table("Syllable", Column("Tokens", justify="right"), "Paths", box=box.SIMPLE_HEAD)
        for one in model.hmm_set.syllables.models:
            paths = (f"{' '.join(path)} {p:.2f}" for path, p in zip(one.paths, one.probabilities, strict=True))
            table.add_row(Text(one.name), f"{one.tokens:,.0f}", Text(" | ".join(paths)))
        tables.append(table)
    return Description(facts, tables)


def _describe_graph(graph: Graph) -> Description:
    pronunciations = graph.cascade.pronunciations
    variants = len(pronunciations.word) - pronunciations.fillers
    facts = {
        graph.grammar.kind.capitalize(): graph.grammar.source,
        "Words": f"{len(graph.grammar.words):,}, with {variants:,} pronunciations",
        "Model": f"{graph.model.name}, {'cross-word' if graph.cascade.cross_word else 'word-internal'}",
        "Weights": f"LM scale {graph.lm_scale:g}, word penalty {graph.word_penalty:g}",
    }
    has_h = not graph.hmm_set.ctc or graph.model.num_pdfs <= MOST_TOKENS
    present = {"P": graph.rewrites, "S": graph.hmm_set.syllables, "H": has_h, "HCL": has_h}
    names = (name for name in _MAPS if present.get(name, True))
    return Description(facts, [stage_table((name, graph.stage(name)) for name in names)])
