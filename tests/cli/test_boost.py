import io
import sys
from pathlib import Path

import pytest

from wfst_pv import compile_graph
from wfst_pv.language.boost_lists import read_boosts

LEXICON = {
    "make": "M EY K",
    "the": "DH AH",
    "garden": "G AA R D AH N",
    "lights": "L AY T S",
    "blue": "B L UW",
    "blew": "B L UW",
}


@pytest.fixture
def clip(clips):
    return next(path for path, text in clips.items() if text == "make the garden lights blue")


@pytest.fixture(scope="module")
def homophones(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boost") / "graph"
    jsgf = "#JSGF V1.0; grammar g; public <s> = make the garden lights (/9/ blue | /1/ blew);"
    compile_graph(jsgf, lexicon=LEXICON).save(folder)
    return folder


@pytest.mark.parametrize(
    ("text", "last"), [("", "blue"), ("Blew", "blew"), ("blew 2", "blue"), ("lights blew\t2.5", "blew")]
)
def test_a_weight_must_make_up_for_odds_of_nine_to_one(cli, clip, homophones, text, last):
    Path("boosts.txt").write_text(text)
    status, out, err = cli("decode", "--graph", homophones, "--boost", "boosts.txt", clip)
    assert (status, out.split()[-1]) == (0, last) and ("warning" in err) == (not text)


def test_piped_audio_is_boosted_and_a_phrase_outside_the_grammar_is_named(cli, clip, homophones, monkeypatch):
    Path("boosts.txt").write_text("blew\nthe lights\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(clip.read_bytes())))
    status, out, err = cli("decode", "-", "--graph", homophones, "--boost", "boosts.txt")
    assert (status, out) == (0, "stdin-0001 make the garden lights blew\n")
    assert "boosts.txt:2: no sentence of the grammar has 'the lights'" in " ".join(err.split())


def test_the_list_is_not_replaced_by_the_result(cli, clip, homophones):
    Path("boosts.txt").write_text("blew")
    assert cli("decode", "--graph", homophones, "--boost", "boosts.txt", "-o", "boosts.txt", clip).status == 2
    assert Path("boosts.txt").read_text() == "blew"


@pytest.mark.parametrize(
    ("line", "words", "weight"),
    [
        ("mary ann", ("mary", "ann"), None),
        ("  mary\tann\t4 ", ("mary", "ann"), 4),
        ("ann:2.5", ("ann",), 2.5),
        ("ann :.5", ("ann",), 0.5),
        ("ann = 1e1", ("ann",), 10),
        ('"mary ann",0', ("mary", "ann"), 0),
        ("r2d2", ("r2d2",), None),
        ("apollo 11 3", ("apollo", "11"), 3),
    ],
)
def test_a_line_may_end_in_a_weight(tmp_path, line, words, weight):
    (file := tmp_path / "boosts.txt").write_text(f"# names\n\n{line}\n{line}\n")
    assert read_boosts(file) == ((words, weight, file, 3),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("blue\nblew -2", "boosts.txt:2: the weight of 'blew' is -2"),
        ("peugeot 205", "boosts.txt:1: the weight of 'peugeot' is 205"),
        ("blew 2,5", "boosts.txt:1: the weight '2,5' has a comma"),
        ("blew 2\n\nBlew", "boosts.txt:3: 'Blew' has another weight on line 1"),
        ("? 3", "boosts.txt:1: '?' has no words"),
    ],
)
def test_a_bad_line_is_named(cli, clip, homophones, text, message):
    Path("boosts.txt").write_text(text)
    status, _, err = cli("decode", "--graph", homophones, "--boost", "boosts.txt", clip)
    assert status == 2 and message in " ".join(err.split())
