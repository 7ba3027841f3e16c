import shutil
from pathlib import Path

import graphviz
import pynini
import pytest

from wfst_pv import compile_graph, load_graph

ARPA = "\\data\\\nngram 1=4\n\\1-grams:\n-99 <s>\n-0.5 </s>\n-0.5 yes\n-0.5 zorblat\n\\end\\\n"


def test_an_ngrams_unknown_words_are_skipped_with_a_warning(cli):
    Path("lm.arpa").write_text(ARPA)
    status, _, err = cli("compile", "--lm", "lm.arpa", "-o", "graph", "--static")
    assert status == 0 and "warning: lm.arpa: 1 word is not in the lexicon" in err
    assert load_graph("graph").grammar.words == ("yes",) and Path("graph/HCLG.fst").exists()
    assert cli("compile", "--lm", "lm.arpa", "-o", "graph", "--oov", "error").status == 2


def test_lexicons_are_merged(cli):
    Path("lm.arpa").write_text(ARPA)
    Path("mine.dict").write_text("ZORBLAT Z AO1 R B L AE2 T\n")
    assert cli("compile", "--lm", "lm.arpa", "--lexicon", "en-us", "--lexicon", "mine.dict", "-o", "graph").status == 0
    assert set(load_graph("graph").grammar.words) == {"yes", "zorblat"}


def test_no_word_in_common_leaves_no_output(cli):
    Path("lm.arpa").write_text(ARPA)
    Path("mine.dict").write_text("no N OW\n")
    status, _, err = cli("compile", "--lm", "lm.arpa", "--lexicon", "mine.dict", "-o", "graph")
    assert status == 2 and "stage L is empty" in err
    assert sorted(path.name for path in Path().iterdir()) == ["lm.arpa", "mine.dict"]


def test_each_stage_has_its_size(cli, home):
    status, out, _ = cli("inspect", home)
    rows = {line.split()[0]: line for line in out.splitlines() if line.strip()}
    graph = load_graph(home)
    assert status == 0
    assert all(f" {graph.stage(name).num_states():,} " in rows[name] for name in ("G", "L", "C", "H", "HCL"))


def test_a_model(cli):
    assert "5,126" in cli("inspect", "en-us").out
    assert cli("inspect", "en-us", "--sample", 1).status == 2


def test_sampled_sentences_are_accepted(cli, home):
    sentences = cli("inspect", home, "--sample", 5).out.splitlines()
    assert len(set(sentences)) > 1
    assert [cli("inspect", home, "--accepts", f"{s.capitalize()}.").status for s in sentences] == [0] * 5
    assert cli("inspect", home, "--accepts", "lights lights")[:2] == (1, "no\n")
    assert cli("inspect", home, "--accepts", "zorblat")[:2] == (1, "no: the graph lacks zorblat\n")


def test_a_stage_is_listed_and_saved(cli, home):
    assert "AH_S" in cli("inspect", home, "--stage", "L").out
    cli("inspect", home, "--stage", "L", "--save", "L.fst")
    assert pynini.isomorphic(pynini.Fst.read("L.fst"), load_graph(home).stage("L"))


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_a_drawing_shows_words_as_they_are_spelt(cli):
    grammar = r'#JSGF V1.0; grammar g; public <a> = "<b>" | "a\\n\"b";'
    compile_graph(grammar, lexicon={"<b>": "B IY", 'a\\n"b': "EY"}).save("graph")
    assert cli("inspect", "graph", "--draw", "g.svg").status == 0
    assert "&lt;b&gt;" in Path("g.svg").read_text() and "a\\n&quot;b" in Path("g.svg").read_text()


def test_without_graphviz_the_drawing_is_dot_text(cli, home, monkeypatch):
    monkeypatch.setenv("PATH", "")
    status, _, err = cli("inspect", home, "--stage", "HCL", "--draw", "g.png")
    assert status == 0 and "Graphviz is not installed" in err
    assert "Dashed states have more" in graphviz.Source.from_file("g.png.dot").source


def test_around_a_word_and_through_the_stages(cli, home):
    assert "K_B" in cli("inspect", home, "--stage", "L", "--around", "Kitchen").out
    assert "G: 3 of " in cli("inspect", home, "--max-arcs", 3).out
    status, out, _ = cli("inspect", home, "--trace", "cancel the timer", "--draw", "t.dot")
    assert status == 0 and "SIL-K+AE" in out and "timer" in Path("t.dot").read_text()
    status, out, _ = cli("inspect", home, "--trace", "cancel the lights")
    assert status == 1 and "word 3" in out


def test_confusable_words_of_a_graph_and_of_a_lexicon(cli, home):
    assert cli("inspect", home, "--confusable", "--word", "two").out == "to\ttwo\tT UW\t\t\n"
    Path("my.dict").write_text("and AE N D\nan AE N\n")
    assert cli("inspect", "my.dict", "--confusable", "--rules", "en").out == "and\tan\tAE N\tweak-forms\t\n"


def test_a_word_is_listed_as_the_graph_has_it(cli):
    lexicon = {"zorblat": "Z AO T", "tea": "T IY"}
    compile_graph(["zorblat tea"], lexicon=lexicon, rules="T -> 0 / _ # T\n").save("graph")
    assert cli("inspect", "graph", "--word", "Zorblat")[:2] == (0, "1.000\t#-Z+AO Z-AO+T AO-T+#\n")
    assert cli("inspect", "graph", "--word", "coffee").status == 2


def test_a_saved_stage_does_not_replace_a_file_of_the_graph(cli):
    compile_graph(["yes"], lexicon={"yes": "Y EH S"}).save("graph", static=True)
    for name, status in (("HCLG.fst", 2), ("manifest.json", 2), ("mine.fst", 0), ("mine.fst", 0)):
        assert cli("inspect", "graph", "--save", f"graph/{name}").status == status


def test_a_result_is_explained(cli, home, clips):
    clip = next(clip for clip, text in clips.items() if text == "play the next song")
    assert "The result is right." in cli("inspect", home, "--explain", clip).out
    out = cli("inspect", home, "--explain", clip, "--reference", "play the next track").out
    assert "“track” became “song”" in out and "At fault: acoustics" in out


@pytest.mark.parametrize(
    "options",
    [
        ["--reference", "yes"],
        ["--beam", 3],
        ["--rules", "en"],
        ["--confusable", "--rules", "en"],
        ["--trace", "yes", "--stage", "L"],
        ["--word", "jazz", "--accepts", "lights lights"],
        ["--phone", "T", "--stage", "L", "--draw", "a.dot"],
        ["--around", "zorblat"],
        ["--explain", "missing.wav", "--reference", "yes"],
    ],
)
def test_options_that_cannot_be_followed_are_refused(cli, home, options):
    assert cli("inspect", home, *options)[:2] == (2, "")
