import io
import shutil
from xml.etree import ElementTree

import numpy as np
import pynini
import pytest
from rich.console import Console

from tests.random_graphs import NO_PRUNING, random_graph, random_scores
from tests.random_models import random_model
from wfst_pv import InputError, InputWarning, compile_graph, load_graph
from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.graph.excerpt import Stage
from wfst_pv.inspection.confusability import confusable
from wfst_pv.inspection.error_analysis import explain_scores
from wfst_pv.inspection.showing import show
from wfst_pv.inspection.tracing import trace
from wfst_pv.search.decoder import BlockDecoder

needs_graphviz = pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
ODD = ["<b>", 'a"b', "\\N", "\\G\\n", "end\\", "a&b", "&amp;", "&nbsp;", "[red]x[/red]", "[/]", ":smile:", "]]>", "ü"]


def arcs_of(fst):
    def name(table, label):
        return table.find(label) if label else "ε"

    read, written = fst.input_symbols(), fst.output_symbols()
    return {
        (state, arc.nextstate, name(read, arc.ilabel), name(written, arc.olabel), round(float(arc.weight), 2))
        for state in fst.states()
        for arc in fst.arcs(state)
    }


def shown(excerpt):
    return {(*arc[:4], round(arc.cost, 2)) for arc in excerpt.arcs}


def texts(figure):
    svg = ElementTree.fromstring(figure._repr_mimebundle_()["image/svg+xml"])
    return [node.text for node in svg.iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("kind", ["acceptor", 3])
def test_an_excerpt_is_a_bounded_part_of_the_stage(kind):
    rng = np.random.default_rng(0)
    for _ in range(4):
        graph = random_graph(rng, kind)[0]
        word = graph.grammar.words[0]
        for name, around in [("G", word), ("L", word), ("HCL", word), ("C", "SIL_S"), ("H", "pdf0")]:
            fst = graph.stage(name)
            whole = arcs_of(fst)
            assert shown(show(graph, name, max_arcs=10**6)) == whole
            if not any(around in arc for arc in whole):
                continue
            for most in (1, 7, 40):
                parts = show(graph, name, max_arcs=most), show(graph, name, around=around.upper(), max_arcs=most)
                assert any(around in arc and arc.marked for arc in parts[1].arcs)
                for part in parts:
                    assert 0 < len(part.arcs) <= most and shown(part) <= whole
                    sources = [arc.source for arc in part.arcs]
                    assert part.cut == {s for s in part.final if sources.count(s) < fst.num_arcs(s)}


def test_around_a_word_l_has_each_of_its_pronunciations(home):
    part, fst = show(home, "L", around="for"), pynini.Fst()
    table = load_graph(home).stage("L").input_symbols()
    fst.add_states(part.size[0] + 1)
    for arc in (arc for arc in part.arcs if arc.marked):
        label = max(table.find(arc.input), 0)
        fst.add_arc(arc.source, pynini.Arc(label, label, 0, part.size[0] if arc.target == part.start else arc.target))
    paths = fst.set_start(part.start).set_final(part.size[0]).paths(input_token_type=table)
    assert set(paths.istrings()) == {"F_B AO_I R_E", "F_B ER_E", "F_B R_I ER_E"}
    with pytest.raises(InputError, match="Did you mean kitchen"):
        show(home, around="kichen")


@needs_graphviz
def test_a_huge_stage_is_a_transducer_that_shows_a_part_of_itself():
    labels = np.arange(1, 200_001)
    fst = Arcs.build(1, [0, np.inf], np.ones_like(labels), labels, labels, 1 / labels, 0).to_fst()
    stage = Stage.of(fst, "G")
    assert isinstance(stage, pynini.Fst) and pynini.equal(stage, fst)
    assert "G: 40 of 200,000 arcs. Dashed states have more." in texts(stage) and "200000" in stage._repr_svg_()
    Console(file=(stream := io.StringIO())).print(stage)
    assert "40 of 200,000 arcs" in stream.getvalue()


@needs_graphviz
@pytest.mark.parametrize(
    ("fst", "expected"),
    [
        (pynini.Fst(), "Transducer: 0 states, 0 arcs"),
        (pynini.accep(""), "Transducer: 1 state, 0 arcs"),
        (pynini.cross("a", "b"), "97 : 98"),
        (pynini.accep("a", weight=1.5, arc_type="log"), "1.50"),
        (pynini.accep("a", weight=1.5, arc_type="log64"), "1.50"),
        (pynini.accep("\1").set_input_symbols(symbol_table(["\x1b[2J"], "")), "\\x1b[2J : 1"),
    ],
)
def test_any_transducer_shows(fst, expected):
    assert expected in texts(show(fst)) and "\x1b" not in str(show(fst))


@pytest.fixture(scope="module")
def figures():
    rng, fst = np.random.default_rng(0), pynini.accep("".join(map(chr, range(1, len(ODD) + 1))))
    fst.set_input_symbols(table := symbol_table(ODD, "words")).set_output_symbols(table)
    graph = compile_graph(fst, model=random_model(rng), lexicon={w: "ABCD"[n // 4] for n, w in enumerate(ODD, 1)})
    explanation = explain_scores(BlockDecoder(graph, NO_PRUNING), random_scores(rng, graph, 60), " ".join(ODD))
    return show(graph), trace(graph, " ".join(ODD)), confusable(graph), explanation


@needs_graphviz
def test_words_stay_text_in_drawings(figures):
    assert [set(ODD) - set(texts(figure)) for figure in figures] == [set()] * 4


def test_words_stay_text_in_tables(figures):
    assert [set(ODD) - set(str(figure).split()) for figure in figures] == [set()] * 4


def test_without_graphviz_there_is_dot_text_and_a_hint(figures, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", "")
    for figure in figures:
        ((kind, text),) = figure._repr_mimebundle_().items()
        assert kind == "text/plain" and "install graphviz" in text and text.endswith(figure.dot)
        with pytest.warns(InputWarning, match="Graphviz is not installed"):
            assert figure.save(tmp_path / "a.svg").read_text() == figure.dot
