import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wfst_pv


@pytest.fixture
def folder(clips):
    return next(iter(clips)).parent


def test_json_has_confidences_and_the_best_sentences(cli, home, clips):
    path, text = next(iter(clips.items()))
    result = json.loads(
        cli("decode", "--graph", home, path, "--format", "json", "--nbest", 2, "--lattice-beam", 30).out
    )
    costs = [each["cost"] for each in result["nbest"]]
    assert result["nbest"][0]["text"] == text and len({each["text"] for each in result["nbest"]}) == 2
    assert costs == sorted(costs) and costs[0] == pytest.approx(result["cost"], abs=0.01)
    assert all(0.5 < word["confidence"] <= 1 for word in result["words"])
    plain = json.loads(cli("decode", "--graph", home, path, "--format", "json", "--no-confidence").out)
    assert plain["text"] == text and all(word["confidence"] is None for word in plain["words"])


def test_ctm_has_confidences_if_asked(cli, home, clips):
    command = ("decode", "--graph", home, next(iter(clips)), "--format", "ctm")
    assert [len(cli(*command, *more).out.split("\n")[0].split()) for more in ([], ["--confidence"])] == [5, 6]


@pytest.mark.parametrize("option", [["--nbest", 2], ["--confidence"]])
def test_what_the_format_cannot_hold_is_refused(cli, home, folder, option):
    status, _, err = cli("decode", "--graph", home, folder, *option)
    assert status == 2 and "--format json" in err


def test_speech_outside_the_grammar_is_rejected(cli, home, clips, folder):
    inside = cli("decode", "--graph", home, folder, "--reject")
    assert inside.status == 0 and "WER 0.00%" in inside.err
    status, out, err = cli("decode", "--grammar", "digits", folder, "--reject", "--format", "json")
    results = [json.loads(line) for line in out.splitlines()]
    assert status == 0 and "--max-misfit" in err
    assert [(each["status"], each["words"]) for each in results] == [("rejected", [])] * len(clips)
    assert "rejected" not in cli("decode", "--grammar", "digits", folder, "--max-misfit", 5).err


def test_digital_silence_around_a_command_does_not_get_it_rejected(home, clips):
    recognizer = wfst_pv.Recognizer(home, wfst_pv.SearchSettings(reject=True))
    for path, text in list(clips.items())[:3]:
        assert recognizer.recognize(np.pad(soundfile.read(path)[0], 32000), 16000).text == text


def test_lattices_are_written_with_their_words(cli, home, clips, folder):
    status, _, err = cli("decode", "--graph", home, folder, "--lattices", "kaldi")
    assert status == 0 and "Oracle WER 0.00%" in err
    words = {label: word for word, label in map(str.split, Path("kaldi/words.txt").read_text().splitlines())}
    entries = Path("kaldi/lattices.txt").read_text().strip().split("\n\n")
    cli("decode", "--graph", home, folder, "--lattices", "htk", "--lattice-format", "slf")
    for entry, (path, text) in zip(entries, clips.items(), strict=True):
        name, *arcs, _ = map(str.split, entry.splitlines())
        assert name == [path.stem] and {words[arc[2]] for arc in arcs} >= set(text.split())
        assert set(re.findall(r" W=(\S+)", Path("htk", f"{path.stem}.slf").read_text())) >= set(text.split())


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
def test_rescoring_gives_what_decoding_with_that_ngram_does(cli, home, clips):
    few = list(clips)[:3]
    for order in (1, 3):
        wfst_pv.write_arpa(wfst_pv.build_lm(clips.values(), wfst_pv.LmSettings(order=order)), f"{order}.arpa")
    rescored, direct = (
        [json.loads(line) for line in cli("decode", *few, "--format", "json", *more).out.splitlines()]
        for more in (["--lm", "1.arpa", "--rescore", "3.arpa"], ["--lm", "3.arpa"])
    )
    assert [each["text"] for each in rescored] == [clips[path] for path in few]
    assert [each["cost"] for each in rescored] == pytest.approx([each["cost"] for each in direct], abs=0.02)
    status, _, err = cli("decode", "--graph", home, *few, "--rescore", "3.arpa")
    assert status == 2 and "n-gram" in err


def test_digits_are_kept_and_sentences_rejected_on_real_speech(corpora):
    recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph("digits"), wfst_pv.SearchSettings(reject=True))
    an4 = wfst_pv.read_corpus([corpora / "an4/etc/an4_test.fileids"])
    digits = [one for one in an4 if set(one.text.lower().split()) <= set(recognizer.graph.grammar.words)]
    sentences = wfst_pv.read_corpus([corpora / "librispeech/eval"])[::55]
    rejected = [
        sum(result.status == "rejected" for result in recognizer.recognize_all(own)) / len(own)
        for own in (digits, sentences)
    ]
    assert rejected[0] <= 0.1 and rejected[1] >= 0.9


def test_a_pause_parts_a_short_recording_and_rejected_parts_are_told(cli, home, clips):
    first, second = list(clips)[:2]
    pieces = [soundfile.read(first)[0], soundfile.read(second)[0][::-1], soundfile.read(second)[0]]
    soundfile.write("three.wav", np.concatenate([np.pad(piece, 16000) for piece in pieces]), 16000)
    status, out, err = cli("decode", "--graph", home, "three.wav", "--pause", 0.3, "--reject")
    assert (status, out) == (
        0,
        f"three {clips[first]} {clips[second]}\n",
    ) and "utterances in three were rejected" in err
    assert cli("decode", "--graph", home, "three.wav", "--pause", 0.3, "--whole").status == 2
