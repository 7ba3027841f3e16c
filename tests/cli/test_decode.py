import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from wfst_pv.cli import console


@pytest.fixture
def folder(clips):
    return next(iter(clips)).parent


def test_demo(cli, clips):
    status, out, err = cli("demo")
    assert status == 0 and "WER 0.00%" in err
    assert all(path.stem in out for path in clips)


@pytest.mark.parametrize("jobs", [[], ["--jobs", 1]])
def test_results_go_to_standard_output_and_the_wer_to_standard_error(cli, home, clips, folder, jobs):
    status, out, err = cli("decode", "--graph", home, folder, *jobs)
    assert (status, out) == (0, "".join(f"{path.stem} {text}\n" for path, text in clips.items()))
    assert "WER 0.00%" in err


def test_json(cli, clips):
    path, text = next(iter(clips.items()))
    shutil.copy(path, "mine.flac")
    status, out, err = cli("decode", "--grammar", "home", "mine.flac", "--format", "json")
    result = json.loads(out)
    assert (status, result["id"], result["text"], result["status"]) == (0, "mine", text, "ok")
    assert "WER" not in err
    assert all(set(word) == {"word", "start", "end", "phones", "rules", "confidence"} for word in result["words"])
    times = [time for word in result["words"] for time in (word["start"], word["end"])]
    assert times == sorted(times) and 0 < times[0] < times[-1] < result["duration"]


@pytest.mark.parametrize("kind", ["text", "trn", "ctm", "json"])
def test_score_reads_every_format(cli, home, folder, kind):
    assert cli("decode", "--graph", home, folder, "--format", kind, "-o", "hyp").out == ""
    assert json.loads(cli("score", folder, "hyp", "--json").out)["wer"] == 0


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's sclite, from the package sctk")
@pytest.mark.parametrize(("kind", "reference"), [("trn", "trn"), ("ctm", "stm")])
def test_sclite_reads_our_output_and_counts_the_same(cli, home, clips, kind, reference):
    said = {}
    for number, (path, text) in enumerate(clips.items()):
        shutil.copy(path, f"s-{number:02}.flac")
        said[f"s-{number:02}"] = [
            text,
            f"{text} now",
            text.split(maxsplit=1)[1],
            f"x {text.split(maxsplit=1)[1]}",
        ][number % 4]
    Path("ref.trn").write_text("".join(f"{text} ({name})\n" for name, text in said.items()))
    Path("ref.stm").write_text("".join(f"{name} 1 s 0 60 {text}\n" for name, text in said.items()))
    cli("decode", "--graph", home, *sorted(Path().glob("*.flac")), "--format", kind, "-o", "hyp")
    command = f"sctk sclite -r ref.{reference} {reference} -h hyp {kind} -i rm -o rsum stdout".split()
    row = re.search(r"\| Sum .*", subprocess.check_output(command, text=True))[0]
    _, words, _, *errors = map(int, re.findall(r"\d+", row)[:6])
    ours = json.loads(cli("score", "ref.trn", "hyp", "--json").out)
    assert [words, *errors] == [ours[key] for key in ("words", "substitutions", "deletions", "insertions")]
    assert errors == [3, 3, 3]


def test_bad_audio_amid_a_batch(cli, home, clips):
    path, text = next(iter(clips.items()))
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, 100)
    for name, samples in {"a-none": np.zeros(0), "b-short": noise, "c-silent": np.zeros(16000)}.items():
        soundfile.write(f"{name}.wav", samples, 16000)
    Path("d-corrupt.wav").write_bytes(b"RIFF and no more")
    shutil.copy(path, "e-good.flac")
    status, out, err = cli("decode", "--graph", home, ".", "--format", "json")
    results = [json.loads(line, parse_constant=pytest.fail) for line in out.splitlines()]
    assert status == 1 and "d-corrupt.wav" in err
    assert [result["status"] for result in results] == ["empty", "empty", "empty", "failed", "ok"]
    assert results[-1]["text"] == text


def test_a_partial_result_counts_in_the_wer(cli, clips):
    path, text = next(iter(clips.items()))
    shutil.copy(path, "a.flac")
    Path("a.txt").write_text(f"{text} and then go to the supermarket for some apples")
    status, out, err = cli("decode", "--grammar", "a.txt", "a.flac", "--format", "json")
    assert (status, json.loads(out)["status"]) == (0, "partial")
    assert float(re.search(r"WER ([\d.]+)%", err)[1]) > 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "one of --graph, --grammar and --lm"),
        (["--graph", "nowhere"], "nowhere: no such folder"),
        (["--graph", "g", "--model", "en-us"], "cannot change a compiled graph"),
        (["--grammar", "digits", "--beam", "0"], "beam is 0"),
        (["--grammar", "missing.gram"], "missing.gram"),
    ],
)
def test_bad_input_keeps_the_earlier_output(cli, folder, arguments, message):
    Path("hyp").write_text("earlier")
    status, _, err = cli("decode", folder, "-o", "hyp", *arguments)
    assert status == 2 and message in err and "Traceback" not in err
    assert [path.read_text() for path in Path().iterdir()] == ["earlier"]


@pytest.mark.parametrize("output", ["a.flac", "a.txt"])
def test_the_output_replaces_no_recording_or_transcript(cli, home, clips, output):
    shutil.copy(next(iter(clips)), "a.flac")
    status, _, err = cli("decode", "--graph", home, "a.flac", "-o", output)
    assert status == 2 and "the recording a.flac" in err
    assert Path("a.flac").read_bytes() == next(iter(clips)).read_bytes()


def test_a_full_disk_is_an_error_without_a_traceback(home):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "wfst_pv", "inspect", home, "--sample", "2"]
        outcome = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (outcome.returncode, outcome.stderr) == (2, "error: standard output: No space left on device\n")


def test_dictation_at_a_terminal_is_told_once_of_the_neural_models(cli, clips, tmp_path, monkeypatch):
    monkeypatch.setenv("WFST_PV_CACHE", str(tmp_path / "cache"))
    clip = next(iter(clips))
    assert cli("lm", clip.parent, "-o", "words.arpa").status == 0

    def is_told(*options):
        return "en-base" in cli("decode", *options, clip).err

    assert not is_told("--lm", "words.arpa")
    monkeypatch.setattr(type(console.err), "is_terminal", True)
    assert not is_told("--lm", "words.arpa", "--model", "en-us") and not is_told("--grammar", "digits")
    assert [is_told("--lm", "words.arpa") for _ in range(2)] == [True, False]
