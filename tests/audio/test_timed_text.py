"""TextGrids and subtitles are read as Praat and FFmpeg read them, and paired with their recordings."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from wfst_pv import InputError, InputWarning, Utterance, read_corpus, read_timed_text
from wfst_pv.audio.timed.textgrid import Entry, GridTier
from wfst_pv.audio.timed.tiers import read_tiers
from wfst_pv.output.textgrid import write_grid

MAKE = """
Create TextGrid: 0, 4, "ann bell bob", "bell"
Insert boundary: 1, 0.00001
Insert boundary: 1, 1.23456789
Set interval text: 1, 2, "say ""xmin = 3"" ! [2]" + newline$ + "שלום <exists>"
Insert point: 2, 1.5, "ding"
Set interval text: 3, 1, "7"
Save as text file: "long.TextGrid"
Save as short text file: "short.TextGrid"
Save as binary file: "binary.TextGrid"
Save as chronological text file: "chronological.TextGrid"
"""
SRT = "1\n00:00:01,000 --> 00:00:02,500\nOne\n\n2\n01:00:03,000 --> 01:00:04,000\n1984\nagain\n"
CUES = [("", [("One", 1, 2.5), ("1984\nagain", 3603, 3604)])]


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, text=None, names=None):
    if text is not None:
        Path(name).write_text(text)
    return [(tier.name, [cue[:3] for cue in tier.cues]) for tier in read_tiers(Path(name), names)]


def grid(path, *names):
    write_grid(Path(path), 2, [GridTier(name, (Entry(0, 1, f"text of {name}"),)) for name in names])


@pytest.mark.skipif(not shutil.which("praat_nogui"), reason="needs Praat")
def test_what_praat_saves(tmp_path):
    Path("make.praat").write_text(MAKE)
    subprocess.run(["praat_nogui", "--run", tmp_path / "make.praat"], env=os.environ | {"HOME": "."}, check=True)
    expected = [("ann", [('say "xmin = 3" ! [2]\nשלום <exists>', 0.00001, 1.23456789)]), ("bob", [("7", 0, 4)])]
    assert read("long.TextGrid") == read("short.TextGrid") == expected
    for name in ("binary", "chronological"):
        with pytest.raises(InputError, match="Save as text file"):
            read(f"{name}.TextGrid")


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
@pytest.mark.parametrize("suffix", ["srt", "vtt"])
def test_what_ffmpeg_writes(suffix):
    Path("in.srt").write_text(SRT.replace("One", '{\\an8}<font color="red"><i>One</i></font>'))
    subprocess.run(["ffmpeg", "-v", "error", "-i", "in.srt", f"out.{suffix}"], check=True)
    assert read(f"out.{suffix}") == CUES


@pytest.mark.parametrize(
    "text",
    [
        SRT.replace("\n\n", "\n"),
        SRT.replace("1984\n", "1984\n\n"),
        SRT.replace("1\n00", "00").replace("2\n01", "01"),
        SRT.replace(",", ".").replace(" --> ", "-->"),
        SRT.replace("02,500", "02,5  X1:40 X2:600"),
        SRT.replace("\nagain", "<br/>again"),
        "\n\n".join(reversed(SRT.split("\n\n"))),
        "WEBVTT - a title\nKind: captions\n\nSTYLE\n::cue {}\n\nNOTE\nOne\n\n" + SRT.replace("One", " \n<c.a>O</c>ne"),
    ],
)
def test_the_ways_in_which_subtitles_are_written(text):
    assert read("a.srt", text) == CUES


def test_voices_ruby_and_entities():
    payload = "Hm. <v.a Ann &amp; Co>A &lt; <ruby>B<rt>bee</rt></ruby></v>\n<v Bob>R&D <00:01.500>now"
    found = read("a.vtt", f"WEBVTT\n\n00:01.000 --> 00:02.000\n{payload}\n")
    assert found == [("", [("Hm.", 1, 2)]), ("Ann & Co", [("A < B", 1, 2)]), ("Bob", [("R&D now", 1, 2)])]
    assert read("a.srt", SRT.replace("One", "a <b and> 1 < 2 <laughs>"))[0][1][0][0] == "a 1 < 2 <laughs>"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.srt", SRT.replace("02,500", "00,500"), "a.srt:2: .* no stretch of time"),
        ("a.srt", SRT.replace("3,000 -->", "3,000 ->"), "a.srt:6: these are not the times"),
        ("a.srt", SRT.replace("01:00:03", "01:61:03"), "a.srt:6: these are not the times"),
        ("a.vtt", "Just words", "a.vtt:1: there is text before"),
        (
            "a.TextGrid",
            '"ooTextFile" "TextGrid"\n0 1 <exists> 1\n"IntervalTier" "a" 0 1 2\n0 1 "x"',
            ":4: the file ends",
        ),
        ("a.TextGrid", '"ooTextFile" "TextGrid"\n0 1 <exists> 1\n"IntervalTier" "a" 0 1 0\n0 1 "x"', ":4: found 0"),
        ("a.TextGrid", '"ooTextFile" "TextGrid"\n0 1,5', ":2: found 1,5 in place of a time"),
        ("a.TextGrid", '"ooTextFile" "Pitch"', "not a TextGrid"),
    ],
)
def test_faults_are_named_with_their_lines(name, text, message):
    with pytest.raises(InputError, match=message):
        read(name, text)


@pytest.mark.parametrize(
    ("names", "speakers"),
    [
        (["bob", "Notes", "ann", "ann - words", "ann - phones"], ["bob", "ann"]),
        (["ann - words", "ann - phones", "ann - spoken"], ["ann"]),
        (["words", "phones"], [""]),
        (["sentence", "words", "phones"], ["sentence"]),
    ],
)
def test_which_tiers_are_transcripts(names, speakers):
    grid("a.TextGrid", *names)
    assert [name for name, _ in read("a.TextGrid")] == speakers


def test_recordings_get_the_timed_text_beside_them():
    for name in ("call", "film", "plain", "none"):
        Path(f"{name}.wav").touch()
    grid("call.TextGrid", "Ann Lee", "bob", "bob")
    grid("plain.TextGrid", "ann")
    Path("plain.txt").write_text("hello")
    Path("film.srt").write_text(SRT)
    corpus = read_corpus(sorted(Path().iterdir()))  # as a shell's `*` gives them
    assert [(one.id, one.text) for one in corpus] == [
        ("call", None),
        ("film", None),
        ("none", None),
        ("plain", "hello"),
    ]
    assert [(one.id, one.recording, one.speaker, one.text) for one in read_timed_text(corpus)] == [
        ("call-Ann_Lee", "call", "Ann Lee", "text of Ann Lee"),
        ("call-bob", "call", "bob", "text of bob"),
        ("call-bob-2", "call", "bob (2)", "text of bob"),
        ("film", None, None, "One\n1984\nagain"),
        ("none", None, None, None),
        ("plain", None, None, "hello"),
    ]
    assert [one.id for one in read_timed_text(corpus[:1], tiers=["Ann Lee"])] == ["call"]
    assert [one.text for one in read_timed_text(corpus[3:], "plain.TextGrid")] == ["text of ann"]
    assert [one.text for one in read_timed_text(corpus[:1], "plain.txt")] == ["hello"]
    with pytest.raises(InputError, match="for one whole recording"):
        read_timed_text(corpus, "film.srt")
    with pytest.raises(InputError, match="in a tier 'words'"):
        read_timed_text(corpus[:1], tiers=["bob", "words"])
    with pytest.raises(InputError, match="--transcript"):
        read_corpus(["call.wav", "film.srt"])
    Path("film.vtt").write_text("WEBVTT\n\n" + SRT)
    with pytest.warns(InputWarning, match=r"film\.vtt: this is the transcript, and not film\.srt"):
        read_timed_text(corpus)


def test_tiers_are_dealt_out_to_channels():
    channels = [Utterance(f"call-{n}", "call.wav", channel=n, recording="call") for n in (1, 2)]
    grid("call.TextGrid", "a", "b", "c", "d")
    assert [(one.speaker, one.channel) for one in read_timed_text(channels)] == [("a", 1), ("b", 1), ("c", 2), ("d", 2)]
    with pytest.raises(InputError, match="equal shares"):
        read_timed_text(channels, tiers=["a"])


def test_a_plain_transcript_is_laid_out_as_in_its_file():
    Path("a.wav").touch()
    Path("a.txt").write_text(text := " ANN: Hello,\n\nBOB:  hello.\n")
    assert [one.text for one in read_timed_text(read_corpus(["a.wav"]))] == [text]
    assert [one.text for one in read_timed_text([Utterance("a", "a.wav", text="other")])] == ["other"]
