import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from praatio import textgrid

LEXICON = """dim D IH M\nthe DH AH\nbedroom B EH D R UW M\nlight L AY T\nto T UW\nforty F AO R T IY
percent P ER S EH N T\n"""
OWN = ("--lexicon", "words.dict")


@pytest.fixture
def folder(cli, clips):
    """One clip with its transcript."""
    clip = next(path for path in clips if path.stem == "slt-dim")
    Path("in").mkdir()
    shutil.copy(clip, "in/dim.flac")
    Path("in/dim.txt").write_text(clips[clip])
    Path("words.dict").write_text(LEXICON)
    return Path("in")


def tiers(path):
    return {tier.name: tier.entries for tier in textgrid.openTextgrid(path, False).tiers}


def test_syllables_take_the_boundaries_of_a_transcript(cli, folder):
    status, out, _ = cli("pseudo-syllables", folder, "-o", "out", "--plot", *OWN)
    found = tiers("out/dim.TextGrid")
    assert status == 0 and out.splitlines()[1].split()[:4] == ["dim", "10", "2.48", "4.03"]
    assert " ".join(one.label for one in found["syllables"]) == " ".join(one.label for one in found["phones"])
    assert {one.start for one in found["syllables"]} < {one.start for one in found["phones"]}
    assert all(s.start <= n.time < s.end for s, n in zip(found["syllables"], found["nuclei"], strict=True))
    assert Path("out/dim.png").read_bytes().startswith(b"\x89PNG")


def test_bad_audio_amid_a_batch(cli, folder):
    (folder / "dim.txt").unlink()
    (folder / "corrupt.wav").write_bytes(b"RIFF nonsense")
    for name, size in (("none", 0), ("short", 100), ("silent", 16000)):
        soundfile.write(folder / f"{name}.wav", np.zeros(size), 16000)
    status, out, err = cli("pseudo-syllables", folder, "-o", "out", "--plot")
    assert status == 1 and "corrupt failed" in err and "none failed" in err
    assert dict(line.split()[:2] for line in out.splitlines()[1:]) == {"dim": "10", "short": "0", "silent": "0"}
    assert tiers("out/silent.TextGrid") == {"syllables": (), "nuclei": ()}


def test_from_an_n_gram_to_confusions_and_back(cli, folder):
    assert cli("phone-lm", folder, "-o", "phones.arpa", *OWN).status == 0
    (folder / "corrupt.wav").write_bytes(b"RIFF nonsense")
    status, out, err = cli("phones", folder, "--lm", "phones.arpa", "--analyse", *OWN)
    assert status == 1 and "corrupt failed" in err and "dim D IH M" in out
    assert float(re.search(r"Accuracy +27 +([\d.]+)%", err)[1]) > 70 and "within syllables" in err

    learning = ("--lm", "phones.arpa", "--phone-penalty", 13, "--min-count", 1, "--dictionary", "syllables.dict")
    assert cli("confusions", folder, "-o", "my.rules", *learning, *OWN).status == 0
    assert len(cli("variants", "--rules", "my.rules", *OWN).out.splitlines()) > LEXICON.count("\n")
    status, out, _ = cli("phones", folder / "dim.flac", "--dictionary", "syllables.dict", *OWN)
    assert status == 0 and "P ER S EH N T" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pseudo-syllables in -o words.dict", "need a folder"),
        ("pseudo-syllables in -o out --lm a", "--snap recognised"),
        ("pseudo-syllables in -o out --plot", "wfst-pv[plot]"),
        ("phones in --lm a --dictionary b", "one of"),
        ("phones in --dictionary words.dict", "no such phones"),
        ("phones in --lm words.dict -o words.dict", "would replace"),
        ("phone-lm in -o a.arpa", "no transcripts"),
        ("confusions in -o a.rules --repeat", "--dictionary"),
    ],
)
def test_refusals(cli, folder, monkeypatch, arguments, message):
    monkeypatch.setattr("wfst_pv.variation.syllable_plot.find_spec", lambda name: None)
    (folder / "dim.txt").unlink()
    status, _, err = cli(*arguments.split())
    assert status == 2 and message in err
    assert sorted(path.name for path in Path().iterdir()) == ["in", "words.dict"]


@pytest.mark.parametrize(
    "arguments",
    [
        "align kaldi --format ctm -o kaldi/text",
        "align kaldi/wav.scp -o grids --rates kaldi/text",
        "learn in --lm words.arpa --variant-lm in/dim.txt -o a.rules",
        "phones kaldi -o kaldi/text",
        "phone-lm in -o in/dim.txt",
        "confusions kaldi --min-count 1 -o kaldi/wav.scp",
        "decode kaldi --lm words.arpa -o kaldi/text",
    ],
)
def test_no_result_replaces_a_file_of_the_corpus(cli, folder, arguments):
    Path("kaldi").mkdir()
    Path("kaldi/wav.scp").write_text("dim in/dim.flac\n")
    Path("kaldi/text").write_text(f"dim {(folder / 'dim.txt').read_text()}\n")
    cli("lm", folder, "-o", "words.arpa")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    assert "would replace" in cli(*arguments.split(), *OWN).err
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_n_grams_go_to_standard_output_and_failures_take_one_line(cli, folder):
    (folder / "corrupt.wav").write_bytes(b"RIFF nonsense")
    (folder / "corrupt.txt").write_text("dim")
    cli("lm", folder, "-o", "words.arpa")
    for arguments in ("phone-lm in -o -", "learn in --lm words.arpa --variant-lm - -o a.rules"):
        status, out, err = cli(*arguments.split(), *OWN)
        assert status == 0 and "\\2-grams:" in out and not Path("-").exists()
        assert re.search(r"corrupt \(.*damaged\)$", err, re.MULTILINE)
