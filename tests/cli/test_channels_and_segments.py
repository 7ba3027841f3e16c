"""`--channel`, `--recording-times`, and a ctm that sclite takes."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from wfst_pv import InputError
from wfst_pv.recognition.journal import Journal

RATE, STARTS, LENGTH = 16000, (0.5, 5.0, 1.0), 10.0


@pytest.fixture
def said(cli, clips):
    """`call.wav` has two sentences on the left, and one on the right that overlaps the first. `data` has segments."""
    samples, texts, segments = np.zeros((int(LENGTH * RATE), 2), np.float32), {}, []
    for name, path, start, column in zip(("z", "a", "m"), clips, STARTS, (0, 0, 1), strict=False):
        clip, rate = soundfile.read(path)
        assert rate == RATE
        samples[int(start * RATE) :][: len(clip), column], texts[name] = clip, clips[path]
        segments.append(f"{name} call {start} {start + len(clip) / RATE} {column}\n")
    soundfile.write("call.wav", samples, RATE)
    Path("data").mkdir()
    Path("data/wav.scp").write_text("call call.wav\n")
    Path("data/segments").write_text("".join(sorted(segments)))
    Path("data/text").write_text("".join(f"{name} {text}\n" for name, text in texts.items()))
    return texts


@pytest.fixture
def sentences(cli, clips):
    """`two.wav` has a sentence on each channel."""
    left, right = (soundfile.read(path)[0] for path in list(clips)[:2])
    size = max(len(left), len(right))
    soundfile.write("two.wav", np.stack([np.pad(side, (0, size - len(side))) for side in (left, right)], 1), RATE)
    return list(clips.values())[:2]


def records(out):
    return [json.loads(line) for line in out.splitlines()]


def times(record):
    """Of its words and their phones."""
    return [float(time) for time in re.findall(r'"(?:start|end)": ([\d.]+)', json.dumps(record["words"]))]


def words_by_track(ctm):
    found = {}
    for name, channel, _, _, word in map(str.split, ctm.splitlines()):
        found[name, channel] = f"{found.get((name, channel), '')} {word}".strip()
    return list(found.items())


def test_a_channel_is_chosen_or_each_is_decoded(cli, home, sentences):
    decode = ("decode", "--graph", home, "two.wav", "--channel")
    assert cli(*decode, 2).out == f"two {sentences[1]}\n"
    found = [(one["id"], one["channel"], one["text"]) for one in records(cli(*decode, "each", "--format", "json").out)]
    assert found == [("two-1", 1, sentences[0]), ("two-2", 2, sentences[1])]
    ctm = cli(*decode, "each", "--format", "ctm", "--recording-times").out
    assert words_by_track(ctm) == [(("two", "1"), sentences[0]), (("two", "2"), sentences[1])]
    Path("two.txt").write_text(sentences[1])
    ctm = cli("align", "two.wav", "--channel", 2, "--format", "ctm", "-o", "-").out
    assert words_by_track(ctm) == [(("two", "2"), sentences[1])]


def test_each_channel_of_standard_input_gives_a_sorted_ctm(cli, home, said, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("call.wav").read_bytes())))
    options = ("--channel", "each", "--format", "ctm", "--recording-times", "--jobs", 2)
    status, out, err = cli("decode", "--graph", home, "-", *options)
    assert status == 0 and "--jobs has no effect" in err
    assert words_by_track(out) == [(("stdin", "1"), f"{said['z']} {said['a']}"), (("stdin", "2"), said["m"])]


def test_work_on_another_channel_is_not_resumed(cli, home, sentences, monkeypatch):
    def stop(*_, **__):
        raise InputError("stopped", "")

    decode = ("decode", "--graph", home, "two.wav", "-o", "hyp", "--channel")
    with monkeypatch.context() as patch:
        patch.setattr(Journal, "replay", stop)
        assert "What was finished is kept" in cli(*decode, 1).err
    assert "Starting afresh" in cli(*decode, 2).err and Path("hyp").read_text() == f"two {sentences[1]}\n"


@pytest.mark.parametrize("command", ["decode", "align"])
def test_recording_times_are_later_by_the_segments_start(cli, home, said, command):
    run = (command, "data", "--format", "json", *(("--graph", home) if command == "decode" else ("-o", "-")))
    starts = dict(zip(said, STARTS, strict=True))
    for own, placed in zip(records(cli(*run).out), records(cli(*run, "--recording-times").out), strict=True):
        start = starts[own["id"]]
        assert "recording" not in own and placed["text"] == said[own["id"]]
        assert (placed["id"], placed["recording"], placed["start"]) == (own["id"], "call", start)
        assert placed["end"] == pytest.approx(start + own["duration"], abs=1e-3)
        assert times(own) and times(placed) == pytest.approx([start + time for time in times(own)])


def sclite(stm):
    """Its counts for `hyp.ctm`: words, correct, substitutions, deletions and insertions."""
    Path("ref.stm").write_text(stm)
    command = ["sctk", "sclite", "-r", "ref.stm", "stm", "-h", "hyp.ctm", "ctm", "-o", "rsum", "stdout"]
    total = re.search(r"\| Sum .*", subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    return [int(count) for count in re.findall(r"\d+", total[0])[1:6]]


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's SCTK")
@pytest.mark.parametrize("command", ["decode --graph HOME", "decode --graph HOME --split --confidence", "align"])
def test_sclite_takes_the_ctm_as_written(cli, home, clips, said, command):
    path = list(clips)[3]
    for name in ("b", "Z"):  # which come after `call` in the input, and before it in the reference
        shutil.copy(path, f"{name}.flac")
        Path(f"{name}.txt").write_text(clips[path])
    arguments = [home if word == "HOME" else word for word in command.split()]
    assert (
        cli(*arguments, "data", "b.flac", "Z.flac", "--format", "ctm", "--recording-times", "-o", "hyp.ctm").status == 0
    )
    turns = {
        "Z 1 cy 0 9": clips[path],
        "b 1 cy 0 9": clips[path],
        "call 1 ann 0 5": said["z"],
        "call 1 ann 5 10": said["a"],
        "call 2 bob 0 10": said["m"],
    }
    words = len(" ".join(turns.values()).split())
    assert sclite("".join(f"{turn} {text}\n" for turn, text in turns.items())) == [words, words, 0, 0, 0]


@pytest.mark.parametrize("command", ["phones --format ctm", "align --format phone-ctm"])
def test_the_lines_of_overlapping_segments_are_in_time_order(cli, said, command):
    first = next(line for line in Path("data/segments").read_text().splitlines() if line.startswith("z "))
    Path("data/segments").write_text(f"{first}\n{first.replace('z ', 'y ')}\n")
    Path("data/text").write_text(f"z {said['z']}\ny {said['z']}\n")
    out = cli(*command.split(), "data", "--recording-times", "-o", "-").out
    starts = [float(line.split()[2]) for line in out.splitlines()]
    assert len(starts) == 2 * len(set(starts)) > 0 and starts == sorted(starts) and starts[0] >= STARTS[0]


def test_a_recording_has_one_textgrid(cli, said):
    Path("data/utt2spk").write_text("z ann\na ann\nm bob\n")
    assert cli("align", "data", "--recording-times", "-o", "grids").status == 0
    assert [path.name for path in Path("grids").glob("[!.]*")] == ["call.TextGrid"]
    grid = textgrid.openTextgrid("grids/call.TextGrid", False, reportingMode="error")
    assert grid.tierNames == ("ann - words", "ann - phones", "bob - words", "bob - phones")
    ann, bob = (grid.getTier(f"{name} - words").entries for name in ("ann", "bob"))
    assert " ".join(word.label for word in ann + bob) == " ".join(said.values())
    assert grid.maxTimestamp == LENGTH and ann[-1].start > STARTS[1] and STARTS[2] <= bob[0].start < STARTS[2] + 0.5


def test_the_segments_of_a_channel_make_one_file_of_subtitles(cli, home, said):
    Path("data/segments").write_text(re.sub("(?m)^m .*\n", "", Path("data/segments").read_text()))
    out = cli("decode", "--graph", home, "data", "--format", "srt", "--recording-times").out
    assert re.findall(r"00:00:(\d\d),\d+ -->", out) == ["00", "05"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("call.wav --channel 0", "left is 1"),
        ("call.wav --channel left", "left is 1"),
        ("data --recording-times", "Add --format ctm"),
        ("call.wav --channel each --format srt", "one channel"),
        ("data other --recording-times --format ctm", "two recordings have the id call"),
    ],
)
def test_bad_input(cli, home, said, arguments, message):
    os.mkdir("other")
    shutil.copy("call.wav", "other")
    status, _, err = cli("decode", "--graph", home, *arguments.split())
    assert status == 2 and message in err
