import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from wfst_pv.recognition import long_recordings


@pytest.fixture
def said(cli, clips):
    """What `talk.wav` says, with two seconds of silence before each sentence."""
    paths = list(clips)[:2]
    pieces = [part for path in paths for part in (np.zeros(32000), soundfile.read(path)[0])]
    soundfile.write("talk.wav", np.concatenate(pieces), 16000)
    return [clips[path] for path in paths]


@pytest.fixture
def pipe(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


def records(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.mark.parametrize(("skipped", "options"), [(0, []), (44, ["--rate", 16000])])
def test_wav_or_raw_from_a_pipe(cli, home, said, pipe, skipped, options):
    pipe(Path("talk.wav").read_bytes()[skipped:])
    status, out, err = cli("decode", "-", "--graph", home, *options)
    assert (status, out) == (0, f"stdin-0001 {said[0]}\nstdin-0002 {said[1]}\n") and "warning" not in err


@pytest.mark.parametrize(("kind", "subtype"), [("FLAC", None), ("OGG", "OPUS"), ("MP3", None)])
def test_compressed_audio_from_a_pipe(cli, home, said, pipe, kind, subtype):
    soundfile.write(file := io.BytesIO(), *soundfile.read("talk.wav"), subtype, format=kind)
    pipe(file.getvalue())
    status, out, err = cli("decode", "-", "--graph", home)
    assert (status, out) == (0, f"stdin-0001 {said[0]}\nstdin-0002 {said[1]}\n") and "warning" not in err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_the_output_and_the_utterance_under_way(cli, home, said, monkeypatch, number):
    class Microphone(io.BytesIO):
        def read1(self, size):
            return super().read1(size) or signal.raise_signal(number) or pytest.fail("the signal was ignored")

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Microphone(Path("talk.wav").read_bytes()[44:])))
    monkeypatch.setattr(os, "_exit", sys.exit)
    assert cli("decode", "-", "--graph", home, "--format", "json", "-o", "hyp").status == 128 + number
    assert [record["text"] for record in records(Path("hyp").read_text())] == said


def test_results_come_while_the_pipe_is_open(home, said):
    command = [sys.executable, "-m", "wfst_pv", "decode", "-", "--graph", home, "--rate", "16000"]
    with subprocess.Popen(command, stdin=-1, stdout=-1, stderr=-1, env=os.environ | {"PYTHONUNBUFFERED": ""}) as child:
        child.stdin.write(Path("talk.wav").read_bytes()[44:])
        child.stdin.flush()
        assert child.stdout.readline().decode() == f"stdin-0001 {said[0]}\n"
        child.send_signal(signal.SIGINT)
        assert child.wait() == 130 and b"Traceback" not in child.stderr.read()


def test_a_long_recording_is_parted_and_joined_again(cli, home, said, clips):
    clip, text = list(clips.items())[-1]
    talk = soundfile.read("talk.wav")[0]
    soundfile.write("long.flac", np.concatenate([talk, np.zeros(60 * 16000), talk]), 16000)
    Path("long.txt").write_text(" ".join(2 * said))
    status, out, err = cli("decode", "--graph", home, clip, "long.flac", "--format", "json")
    short, long = records(out)
    assert (status, short["text"], long["id"], long["status"]) == (0, text, "long", "ok")
    assert "WER 0.00%" in err and "Add --split" in err
    assert long["duration"] == pytest.approx(60 + 2 * len(talk) / 16000)
    first, again = np.split(np.array([word["start"] for word in long["words"]]), 2)
    assert again == pytest.approx(first + 60 + len(talk) / 16000, abs=0.1)


@pytest.mark.parametrize("options", [["--whole"], ["--nbest", 2]])
def test_a_long_recording_can_stay_whole(cli, home, said, monkeypatch, options):
    monkeypatch.setattr(long_recordings, "LONG", 1)
    (record,) = records(cli("decode", "--graph", home, "talk.wav", "--format", "json", *options).out)
    assert record["text"] != " ".join(said) and "meaning" in record


@pytest.mark.parametrize("jobs", [1, 2])
def test_split(cli, home, said, jobs):
    Path("bad.wav").write_text("no audio")
    options = ["--split", "--format", "json", "--nbest", 2, "--lattices", "out", "--lattice-format", "slf"]
    status, out, _ = cli("decode", "--graph", home, "talk.wav", "bad.wav", "--jobs", jobs, *options)
    *parts, bad = records(out)
    assert (status, bad["id"], bad["status"]) == (1, "bad-0001", "failed")
    assert [part["nbest"][0]["text"] for part in parts] == said and all(part["meaning"]["intent"] for part in parts)
    assert [f"{part['id']}.slf" for part in parts] == sorted(os.listdir("out")) == ["talk-0001.slf", "talk-0002.slf"]


def test_ctm_names_the_recording_and_a_longer_pause_joins_sentences(cli, home, said):
    lines = cli("decode", "--graph", home, "talk.wav", "--split", "--format", "ctm").out.splitlines()
    assert [line.split()[::4] for line in lines] == [["talk", word] for word in " ".join(said).split()]
    assert len(cli("decode", "--graph", home, "talk.wav", "--split", "--pause", 4).out.splitlines()) == 1


@pytest.mark.parametrize(("kind", "start"), [("srt", "1\n00:00:02,"), ("vtt", "WEBVTT\n\n00:00:02.")])
def test_subtitles(cli, home, said, kind, start):
    status, out, _ = cli("decode", "--graph", home, "talk.wav", "--format", kind)
    assert status == 0 and out.startswith(start) and all(f"\n{text}\n\n" in out for text in said)


def test_slots_are_filled_on_the_spot_or_in_a_compiled_graph(cli, clips):
    (clip,) = (path for path, text in clips.items() if text == "turn the volume down")
    Path("g.gram").write_text("#JSGF V1.0; grammar g; public <a> = turn the <thing> down; <thing> = heating;")
    Path("things.txt").write_text("volume\n")
    Path("g.dict").write_text("turn T ER N\nthe DH AH\ndown D AW N\nheating HH IY T IH NG\nvolume V AA L Y UW M\n")
    sources = ["--grammar", "g.gram", "--lexicon", "g.dict"]
    cli("compile", *sources, "-o", "graph")
    for source in (sources, ["--graph", "graph"]):
        assert cli("decode", clip, *source, "--slot", "thing=things.txt").out == f"{clip.stem} {clips[clip]}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-"], "standard input: no audio came"),
        (["-", "talk.wav"], "together with other inputs"),
        (["-", "--whole"], "always split"),
        (["talk.wav", "--rate", 8000], "for raw PCM on standard input"),
        (["talk.wav", "--pause", 0], "pause is 0"),
        ([".", "--format", "srt"], "one recording, not 2"),
    ],
)
def test_bad_input_keeps_the_earlier_output(cli, home, said, pipe, arguments, message):
    pipe(b"")
    Path("other.wav").touch()
    Path("hyp").write_text("earlier")
    status, _, err = cli("decode", "--graph", home, "-o", "hyp", *arguments)
    assert (status, Path("hyp").read_text()) == (2, "earlier") and message in err
