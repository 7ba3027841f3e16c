import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from wfst_pv.cli.score import score
from wfst_pv.errors import InputError, InputWarning


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ref").write_text("ann-1 Turn the lights on.\n[/bold]:smile:-1 stop\nbob-1 yes\n")
    Path("hyp").write_text("turn lights off (ann-1)\nstop it ([/bold]:smile:-1)\nyes (bob-1)\n")


def run(*arguments):
    app = typer.Typer()
    app.command()(score)
    return CliRunner().invoke(app, arguments, catch_exceptions=False, env={"COLUMNS": "80"}).stdout


def test_json():
    figures = json.loads(run("ref", "hyp", "--json", "--errors"))
    counts = [figures[key] for key in ("wer", "words", "substitutions", "deletions", "insertions")]
    assert counts == [50, 6, 1, 1, 1]
    assert figures["speakers"]["bob"]["wer"] == 0
    assert figures["alignments"]["[/bold]:smile:-1"] == [["stop", "stop"], [None, "it"]]
    assert "bob-1" not in figures["alignments"]


def test_two_systems():
    Path("[b]").write_text("ann-1 turn the lights on\n[/bold]:smile:-1 stop\nbob-1 yes\n")
    figures = json.loads(run("ref", "hyp", "[b]", "--json"))
    second, comparison = figures.pop("second"), figures.pop("comparison")
    assert (figures, second) == tuple(json.loads(run("ref", name, "--json")) for name in ("hyp", "[b]"))
    assert comparison["difference"] == -50
    assert comparison["mcnemar"] == {"only_first_right": 0, "only_second_right": 2, "p": pytest.approx(0.5)}
    output = run("ref", "hyp", "[b]")
    for part in ("WER 50.00%", "Second: [b]", "WER 0.00%", "first: -50.00 points", "z -3.00", "too few", "p = 0.5000"):
        assert part in output


def test_messages_say_which_system():
    Path("other").write_text("bob-1 yes\n")
    with pytest.warns(InputWarning, match="^other: no hypothesis for 2"):
        run("ref", "hyp", "other")


def test_the_summary_alone_by_default():
    output = run("ref", "hyp")
    assert "WER 50.00% (95% interval" in output
    assert "ann" not in output


def test_speakers_and_errors_show_users_text_as_it_is():
    lines = [line.rstrip() for line in run("ref", "hyp", "--speakers", "--errors").splitlines()]
    assert lines[1:4] == ["  ref turn the lights on", "  hyp turn *** lights off", "           D          S"]
    assert "[/bold]:smile:-1  errors 1, words 1" in lines
    assert ["[/bold]:smile:", "1", "100.0", "1", "0", "0", "1", "100.00"] in [line.split() for line in lines]


def test_long_alignments_are_continued():
    words = [f"word{n}" for n in range(50)]
    Path("ref").write_text("a " + " ".join(words))
    Path("hyp").write_text("a " + " ".join(words[1:]))
    lines = run("ref", "hyp", "--errors").splitlines()
    assert max(map(len, lines)) <= 80
    assert [word for line in lines if line.startswith("  ref") for word in line.split()[1:]] == words


def test_a_corpus_as_reference_gives_its_speakers_and_runs_no_pipe():
    Path("wav.scp").write_text("u1 touch ran |\n")
    Path("hyp").write_text("u1 no\n")
    with pytest.raises(InputError, match="no transcripts"):
        run(".", "hyp")
    Path("text").write_text("u1 yes\n")
    Path("utt2spk").write_text("u1 ann\n")
    assert json.loads(run(".", "hyp", "--json"))["speakers"]["ann"]["substitutions"] == 1
    assert not Path("ran").exists()


def test_scoring_loads_no_heavy_library():
    program = (
        "import sys, pathlib; from wfst_pv.cli.score import score;"
        "score(pathlib.Path('ref'), pathlib.Path('hyp'), pathlib.Path('ref'));"
        "print({'numba', 'jax', 'pynini', 'scipy', 'wfst_pv.inspection.report'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert output.splitlines()[-1] == "set()"


def test_changes_by_utterance_word_and_rule():
    taken = {"the": ["[/weak]"], "on": ["[/weak]", "nasal"], "yet": ["nasal"]}
    texts = {"ann-1": "turn the lights on", "[/bold]:smile:-1": "stop", "bob-1": "yet"}
    with open("hyp2", "w") as file:
        for name, text in texts.items():
            words = [{"word": word, "rules": taken.get(word, [])} for word in text.split()]
            print(json.dumps({"id": name, "text": text, "words": words}), file=file)

    figures = json.loads(run("ref", "hyp", "hyp2", "--json"))["comparison"]
    assert (figures["utterances"]["net"], figures["words"]["net"], figures["no_rule"]["net"]) == (1, 2, 1)
    assert (figures["relative"], figures["words"]["percent"]["right"]) == pytest.approx((-200 / 3, 50))
    assert [(word, row["net"]) for word, row in figures["by_word"].items()] == [
        ("it", 1),
        ("on", 1),
        ("the", 1),
        ("yes", -1),
    ]
    assert {rule: row["net"] for rule, row in figures["by_rule"].items()} == {"[/weak]": 2, "nasal": 0}

    lines = [" ".join(line.split()) for line in run("ref", "hyp", "hyp2").splitlines()]
    rows = ["Improved 2 66.7 2 33.3", "Insertions removed 1 16.7", "Net gain +1 +33.3 +2 +33.3", "yes 1 0 1 0 0 0 -1"]
    rows += ["[/weak] 2 2 0 0 0 0 +2", "nasal 2 1 1 0 0 0 +0", "(no rule) 3 0 0 0 1 0 +1"]
    assert [line for line in lines if line in rows] == rows
    assert lines[-4].startswith("Relative change: -66.7% (95% interval")
    assert lines[-1] == "Unpaired t-test: p = 0.2596 (t -1.20)"


def test_no_table_of_rules_without_rules():
    assert "Rule" not in run("ref", "ref", "hyp")
    assert json.loads(run("ref", "ref", "hyp", "--json"))["comparison"]["by_rule"] is None


def test_an_empty_ctm_is_all_deletions(cli):
    Path("ref").write_text("u1 yes please\n")
    Path("hyp.ctm").touch()
    status, out, err = cli("score", "ref", "hyp.ctm", "--json", "--html", "page.html")
    assert (status, json.loads(out)["deletions"]) == (0, 2) and "no hypothesis for 1 of 1" in err
    assert "holds no transcripts" in cli("score", "hyp.ctm", "ref").err
