import dataclasses
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from praatio import textgrid

import wfst_pv


@pytest.fixture
def folder(clips):
    return next(iter(clips)).parent


def test_the_formats_agree(cli, clips, folder):
    assert cli("align", folder, "-o", "grids").status == 0
    records = [json.loads(line) for line in cli("align", folder, "--format", "json", "-o", "-").out.splitlines()]
    assert [record["text"] for record in records] == list(clips.values())
    for record in records:
        grid = textgrid.openTextgrid(f"grids/{record['id']}.TextGrid", includeEmptyIntervals=False)
        assert grid.maxTimestamp == record["duration"]
        assert list(map(tuple, grid.getTier("words").entries)) == [
            (w["start"], w["end"], w["word"]) for w in record["words"]
        ]
        phones = [(p["start"], p["end"], p["phone"]) for word in record["words"] for p in word["phones"]]
        assert list(map(tuple, grid.getTier("phones").entries)) == phones
    words = [word for record in records for word in record["words"]]
    for kind, expected in (("ctm", words), ("phone-ctm", [phone for word in words for phone in word["phones"]])):
        starts = [float(line.split()[2]) for line in cli("align", folder, "--format", kind, "-o", "-").out.splitlines()]
        assert starts == [item["start"] for item in expected]


@pytest.mark.skipif(not shutil.which("flite"), reason="needs flite")
def test_phones_and_times_are_those_that_the_synthesiser_made(cli):
    """The lexicon offers two wrong pronunciations beside the spoken one."""
    command = ["flite", "-voice", "slt", "-psdur", "-t", "she sells fish", "-o", "a.wav"]
    truth = [item.split(":") for item in subprocess.check_output(command, text=True).split()][1:-1]
    Path("a.lab").write_text("“She sells fish!”")
    lexicon = {"she": ["M AA", "SH IY"], "sells": ["S EH L Z", "S AO N D"], "fish": "F IH SH"}
    (alignment,) = wfst_pv.align(wfst_pv.read_corpus(["a.wav"]), lexicon=lexicon)
    phones = [phone for word in alignment.words for phone in word.phones]
    assert alignment.text == "She sells fish"
    assert [phone.phone.lower() for phone in phones] == [name for name, _ in truth]
    assert np.median([abs(phone.end - float(end)) for phone, (_, end) in zip(phones, truth, strict=True)]) < 0.025


def test_each_failure_is_named_with_its_reason(cli, clips):
    path, text = max(clips.items(), key=lambda item: len(item[1]))
    cases = {
        "good": (text, None),
        "wrong": ("please shuffle my huge jazz collection", "does not fit"),
        "unknown": (f"{text} zorblat", "lacks zorblat"),
        "short": (" ".join([text] * 9), "too short"),
        "untranscribed": (None, "no transcript"),
        "silent": (text, "digital silence"),
    }
    for name, (said, _) in cases.items():
        shutil.copy(path, f"{name}.flac")
        if said:
            Path(f"{name}.txt").write_text(said)
    soundfile.write("silent.flac", np.zeros(16000), 16000)
    status, _, err = cli("align", ".", "-o", "grids")
    assert status == 1 and [path.name for path in Path("grids").iterdir()] == ["good.TextGrid"]
    assert all(re.search(f"{name} failed: .*{reason}", err) for name, (_, reason) in cases.items() if reason)
    assert cli("align", "wrong.flac", "--max-misfit", 9, "-o", "grids").status == 0


def test_an_id_stays_inside_the_output_folder(cli, clips):
    path, text = next(iter(clips.items()))
    Path("wav.scp").write_text(f"../up {path}\n")
    Path("text").write_text(f"../up {text}\n")
    assert cli("align", ".", "-o", "grids").status == 0
    assert list(Path().rglob("*.TextGrid")) == [Path("grids/..%2Fup.TextGrid")]


def test_unknown_words_are_guessed_and_named(cli, clips):
    Path("words.dict").write_text("cat K AE T\nbat B AE T\ntab T AE B\nbit B IH T\n")
    Path("phrases").write_text("cab\nbat")
    status, _, err = cli("compile", "--grammar", "phrases", "--lexicon", "words.dict", "--oov", "guess", "-o", "graph")
    assert status == 0 and "cab (K AE B)" in err
    assert cli("inspect", "graph", "--accepts", "cab").status == 0


def test_tune_stores_the_best_weights_that_it_tried(cli, corpora):
    etc = corpora / "an4" / "etc"
    dev = wfst_pv.read_corpus([etc / "an4_train.fileids"])[::24]
    Path("wav.scp").write_text("".join(f"{u.id} {u.path}\n" for u in dev))
    Path("text").write_text("".join(f"{u.id} {u.text}\n" for u in dev))
    graph = wfst_pv.compile_graph(lm=etc / "an4.lm")
    dataclasses.replace(graph, word_penalty=-1.5).save("graph", static=True)
    Path("graph/notes.txt").write_text("mine")
    before = Path("graph/HCLG.fst").read_bytes()
    status, _, err = cli("tune", "--graph", "graph", ".")
    rates = [float(rate) for rate in re.findall(r"WER ([\d.]+)%", err)]
    assert status == 0 and min(rates) < rates[0]
    assert f"WER {min(rates):.2f}%" in cli("decode", "--graph", "graph", ".").err
    assert Path("graph/HCLG.fst").read_bytes() != before and Path("graph/notes.txt").read_text() == "mine"


def test_tune_needs_transcripts(cli, home, clips):
    shutil.copy(next(iter(clips)), "a.flac")
    status, _, err = cli("tune", "--graph", home, "a.flac")
    assert status == 2 and "needs transcripts" in err


@pytest.mark.parametrize("setting", [{"oov": "Guess"}, {"max_variants": 0}, {"max_misfit": float("nan")}])
def test_align_refuses_a_bad_setting(setting):
    with pytest.raises(wfst_pv.InputError, match=f"{next(iter(setting))} is"):
        wfst_pv.align([], lexicon={"a": "AH"}, **setting)
