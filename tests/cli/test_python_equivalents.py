"""The commands on phones, n-grams and models give what the Python calls in the manual's table do."""

import re
from pathlib import Path

import pytest

import wfst_pv
from tests.voices import by_voice
from wfst_pv.cli.main import app


@pytest.fixture
def corpus(cli, clips):
    return wfst_pv.read_corpus([by_voice([path for path in clips if path.stem == "slt-dim"])])


def same(ours, theirs):
    return Path(ours).read_bytes() == Path(theirs).read_bytes()


def test_the_manual_gives_a_public_call_for_every_command():
    page = (Path(__file__).parents[2] / "docs/reference/python.md").read_text()
    table = page.partition("## From a command to its call")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `([a-z2-]+).*?\| (.*) \|$", table, re.MULTILINE)
    commands = {one.name or one.callback.__name__.replace("_", "-") for one in app.registered_commands}
    assert {command for command, _ in rows} == commands | {"g2p"}
    assert {name for _, calls in rows for name in re.findall(r"`(\w+)\(", calls)} <= set(wfst_pv.__all__)


def test_phones_and_their_confusions(cli, corpus):
    alignments = list(wfst_pv.align(corpus, refine=False))
    wfst_pv.write_arpa(wfst_pv.build_phone_lm(alignments), "ours.arpa")
    assert cli("phone-lm", "recordings", "-o", "theirs.arpa").status == 0 and same("ours.arpa", "theirs.arpa")

    results = list(wfst_pv.PhoneRecognizer().recognize_all(corpus))
    compared = wfst_pv.compare_phones(alignments, results, corpus)
    err = cli("confusions", "recordings", "-o", "rules", "--min-count", 1, "--dictionary", "syllables", "--repeat").err
    assert repr(compared.scores["accuracy"]) in err and compared.confusions(1).rules() == Path("rules").read_text()
    assert compared.dictionary(1, repeat=True) == Path("syllables").read_text()
    (result,) = wfst_pv.PhoneRecognizer(dictionary="syllables").recognize_all(corpus)
    assert "P ER S EH N T" in result.text

    with pytest.raises(wfst_pv.InputError, match="needs pseudo-syllables"):
        wfst_pv.compare_phones(alignments, results).confusions()
    with pytest.raises(wfst_pv.InputError, match="has no result"):
        wfst_pv.compare_phones(alignments, [])


def test_pseudo_syllables(cli, corpus):
    (found,) = wfst_pv.write_pseudo_syllables(corpus, "ours", snap_to=wfst_pv.align(corpus, refine=False))
    assert (
        f"{found.speech_rate:.2f}\t{found.articulation_rate:.2f}"
        in cli("pseudo-syllables", "recordings", "-o", "theirs").out
    )
    assert same("ours/slt-dim.TextGrid", "theirs/slt-dim.TextGrid")


def test_multi_words_and_pruning(cli):
    Path("text.txt").write_text("i want to go\nwe want to stay\ni want tea\n")
    Path("multi.rules").write_text("multi-words want_to\n")
    model = wfst_pv.build_lm(wfst_pv.read_sentences("text.txt"), rules="multi.rules")
    wfst_pv.write_arpa(model, "whole.arpa")
    wfst_pv.write_arpa(pruned := wfst_pv.prune_lm("whole.arpa", 0.05), "ours.arpa")
    assert "want_to" in model.words and pruned.sizes != model.sizes == wfst_pv.prune_lm("whole.arpa", 0).sizes
    assert cli("lm", "--lm", "whole.arpa", "--prune", 0.05, "-o", "theirs.arpa").status == 0
    assert same("ours.arpa", "theirs.arpa")


def test_looking_into_a_graph_and_its_model(cli, home):
    graph = wfst_pv.load_graph(home)
    description = wfst_pv.describe(graph)
    assert description.facts["Words"] in cli("inspect", home).out and "pdfs to words" in str(description)
    assert wfst_pv.describe(graph.model).facts["Phones"].split() == list(graph.model.phones)
    out = cli("inspect", home, "--word", "jazz", "--draw", "theirs.dot", "--phone", "Z").out
    assert [line.split("\t")[1] for line in out.splitlines()] == [
        one for one, _ in wfst_pv.model_sequences(graph, "jazz")
    ]
    assert same(wfst_pv.draw_model(graph, "ours.dot", phone="Z"), "theirs.dot")
