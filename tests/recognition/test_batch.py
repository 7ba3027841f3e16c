"""`decode_corpus` and `decode_pipe` from Python. The command's tests cover their options."""

import io
import os
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wfst_pv
from tests.voices import by_voice
from wfst_pv import InputError, Recognizer, SearchSettings, StreamSettings, Utterance, decode_corpus, decode_pipe
from wfst_pv.recognition import long_recordings


@pytest.fixture
def corpus(cli, clips):
    return wfst_pv.read_corpus([by_voice(list(clips)[:4])])


@pytest.fixture(scope="module")
def recognizer(home):
    return Recognizer(home, SearchSettings(lattice=True))


@pytest.fixture
def call(cli, clips):
    """`call.wav` has two sentences in each channel. Returns those of the left and of the right."""
    paths = list(clips)[:4]
    padded = [np.pad(clip, (0, 80000 - len(clip))) for clip, _ in map(soundfile.read, paths)]
    soundfile.write("call.wav", np.column_stack([np.concatenate(padded[:2]), np.concatenate(padded[2:])]), 16000)
    return [" ".join(clips[path] for path in own) for own in (paths[:2], paths[2:])]


@pytest.mark.parametrize("format", ["text", "trn", "ctm", "json"])
def test_the_file_is_what_the_command_prints(cli, home, corpus, format):
    summary = decode_corpus(Recognizer(home, SearchSettings(lattice=format == "json")), corpus, "hyp", format)
    assert Path("hyp").read_text() == cli("decode", "--graph", home, "recordings", "--format", format).out
    assert summary.texts == {one.id: one.text for one in corpus} and summary.report.wer == 0
    assert repr(summary) == "<BatchSummary: 4 ok>" and summary.oracle_report is None


def test_failures_and_lattices(recognizer, corpus):
    summary = decode_corpus(recognizer, [*corpus, Utterance("gone", "gone.wav")], "hyp", lattices="lattices")
    assert summary.statuses["gone"] == "failed" and list(summary.errors) == ["gone"]
    assert summary.oracle_report.wer == 0 and corpus[0].id in Path("lattices/lattices.txt").read_text()


def test_long_recordings_and_channels(cli, home, recognizer, call, monkeypatch):
    monkeypatch.setattr(long_recordings, "LONG", 1)
    channels = wfst_pv.read_corpus(["call.wav"], channel="each")
    assert list(decode_corpus(recognizer, channels, "hyp").texts.values()) == call

    decode_corpus(Recognizer(home), channels, "hyp", "ctm", split=True, recording_times=True)
    options = ("--channel", "each", "--format", "ctm", "--split", "--recording-times")
    assert Path("hyp").read_text() == cli("decode", "--graph", home, "call.wav", *options).out

    decode_corpus(recognizer, channels[:1], "left.srt", "srt")
    assert Path("left.srt").read_text().count(" --> ") == 2


def test_a_killed_call_is_resumed_by_a_call_or_the_command(cli, home, corpus):
    killed_after_two = f"""
import signal, wfst_pv

def two(results, total):
    yield next(results)
    yield next(results)
    signal.raise_signal(signal.SIGKILL)

wfst_pv.decode_corpus(wfst_pv.Recognizer({str(home)!r}), wfst_pv.read_corpus(["recordings"]), "hyp", progress=two)
"""
    environment = os.environ | {"PYTHONPATH": str(Path(wfst_pv.__file__).parent.parent)}
    assert subprocess.run([sys.executable, "-c", killed_after_two], env=environment).returncode == -9
    assert not Path("hyp").exists()
    journal, expected = Path("hyp.unfinished").read_bytes(), "".join(f"{one.id} {one.text}\n" for one in corpus)

    told, decoded = [], []

    def progress(results, total):
        assert total == 2
        return (decoded.append(result.id) or result for result in results)

    summary = decode_corpus(Recognizer(home), corpus, "hyp", progress=progress, log=told.append)
    assert "2 of 4 recordings are done" in told[0] and decoded == [one.id for one in corpus[2:]]
    assert Path("hyp").read_text() == expected and summary.report.sentences == 4
    assert not Path("hyp.unfinished").exists()

    Path("hyp").unlink()
    Path("hyp.unfinished").write_bytes(journal)
    assert "2 of 4" in cli("decode", "--graph", home, "recordings", "-o", "hyp").err
    assert Path("hyp").read_text() == expected


def test_the_journal_of_another_release_is_read_but_its_results_are_not_reused(recognizer, corpus):
    header = b"wfst-pv: finished work of a decode. Run it again to resume, or delete this file.\n"
    line = b'end 0123456789abcdef {"words": [], "status": "empty", "id": "%s"}\n' % corpus[0].id.encode()
    Path("hyp.unfinished").write_bytes(header + b"%08x %s" % (zlib.crc32(line), line))
    summary = decode_corpus(recognizer, corpus, "hyp", log=(told := []).append)
    assert told[0].startswith("Starting afresh") and summary.report.wer == 0


def test_refusals_come_before_the_recogniser_is_made(corpus):
    def never():
        pytest.fail("the recogniser was made")

    Path("file").touch()
    for message, utterances, options in [
        ("no format 'xml'", corpus, {"format": "xml"}),
        ("no format 'htk'", corpus, {"lattices": "lattices", "lattice_format": "htk"}),
        ("cannot write", corpus, {"output": "file/hyp"}),
        ("be its transcript", corpus, {"output": corpus[0].path.with_suffix(".txt")}),
        ("several utterances have the id", corpus * 2, {}),
        ("for one recording", corpus, {"format": "vtt"}),
        ("decoded whole", corpus, {"split": False, "stream_settings": StreamSettings()}),
    ]:
        with pytest.raises(InputError, match=message):
            decode_corpus(never, utterances, **options)


def test_the_recogniser_must_suit_the_job(home, corpus):
    with pytest.raises(InputError, match="lattice=True"):
        decode_corpus(Recognizer(home), corpus, "hyp", lattices="lattices")
    with pytest.raises(InputError, match="no recogniser"):
        decode_corpus(home, corpus, "hyp")
    assert not list(Path().glob("hyp*"))


def test_a_pipe_gives_what_the_command_does_and_ends_when_told(cli, home, recognizer, call, monkeypatch):
    audio, partial = Path("call.wav").read_bytes(), []
    decode_pipe(recognizer, io.BytesIO(audio), "hyp", "json", channel="each", show_partial=partial.append)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(audio)))
    assert Path("hyp").read_text() == cli("decode", "--graph", home, "-", "--format", "json", "--channel", "each").out
    assert any(left.words and right.words for left, right in partial)

    decode_pipe(
        recognizer, io.BytesIO(audio), "hyp", channel=1, watch=lambda chunks: [np.concatenate([*chunks])[:80000]]
    )
    (line,) = Path("hyp").read_text().splitlines()
    assert call[0].startswith(line.removeprefix("stdin-0001 "))
