import os
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

import wfst_pv
from wfst_pv import InputError, Recognizer, Utterance, compile_graph, read_corpus
from wfst_pv.audio.conversion import StreamingConverter
from wfst_pv.audio.reading import read_audio, to_mono
from wfst_pv.errors import collecting_warnings

pytestmark = pytest.mark.filterwarnings("error::wfst_pv.InputWarning")

CLIPS = [Path(wfst_pv.__file__).parent / "data" / "demo" / name for name in ("slt-dim.flac", "awb-timer.flac")]
LEFT, RIGHT = (np.pad(clip, (0, 64000 - len(clip))) for clip, _ in (soundfile.read(p, dtype="f4") for p in CLIPS))
HISS = np.random.default_rng(0).normal(0, LEFT.std(), (2, 64000))


@pytest.fixture(autouse=True)
def call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("call.wav", np.stack([LEFT, RIGHT], axis=1), 16000, "FLOAT")


def test_an_utterance_is_built_from_plain_or_numpy_values():
    utterance = Utterance("a", "call.wav", "ann", start=np.float32(0.5), end=np.int64(2), channel=np.int8(2))
    assert repr(utterance) == repr(Utterance("a", Path("call.wav"), "ann", None, 0.5, 2.0, 2))
    assert pickle.loads(pickle.dumps(utterance)) in {utterance}
    np.testing.assert_array_equal(utterance.read(16000), RIGHT[8000:32000])
    with pytest.raises(InputError, match=r"call\.wav: there is no channel 3: the audio has 2"):
        replace(utterance, channel=3).read(16000)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        *(({"channel": channel}, "not a channel") for channel in (0, -1, 1.5, "each", True)),
        *(({"start": start}, "no stretch of time") for start in (-1, np.nan, np.inf, "1", None)),
        ({"start": 2, "end": 1}, "no stretch of time"),
        ({"path": LEFT}, "not the name of a file"),
        ({"id": None}, "id is None"),
        ({"speaker": 7}, "speaker is 7"),
    ],
)
def test_bad_values_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Utterance(**{"id": "a", "path": "call.wav"} | fields)


def test_a_corpus_is_read_by_channel():
    soundfile.write("mono.wav", LEFT, 16000)
    for name, text in {"bad.wav": "junk", "call.txt": "both", "call-2.txt": "right"}.items():
        Path(name).write_text(text)
    found = read_corpus(sorted(os.listdir()), channel="each")
    assert [(one.id, one.speaker, one.text, one.channel, one.recording) for one in found] == [
        ("bad", None, None, None, None),
        ("call-1", "call-1", "both", 1, "call"),
        ("call-2", "call-2", "right", 2, "call"),
        ("mono", None, None, None, None),
    ]
    np.testing.assert_array_equal([one.read(16000) for one in found[1:3]], [LEFT, RIGHT])
    (right,) = read_corpus(["call.wav"], channel=np.int64(2))
    assert right.id == "call" and np.array_equal(right.read(16000), RIGHT)
    with pytest.raises(InputError, match="count from 1"):
        read_corpus(["call.wav"], channel=0)


def test_the_channel_of_a_segment_counts_from_zero_and_prevails():
    Path("wav.scp").write_text("r cat call.wav |")
    Path("segments").write_text("a r 0 1 0\nb r 1 2 1\nc r 0 1\n")
    found = read_corpus(["."], True, channel="each")
    assert [(one.id, one.recording) for one in found] == [("a", "r"), ("b", "r"), ("c-1", "r"), ("c-2", "r")]
    expected = [LEFT[:16000], RIGHT[16000:32000], LEFT[:16000], RIGHT[:16000]]
    np.testing.assert_array_equal([one.read(16000) for one in found], expected)
    assert [one.channel for one in read_corpus(["."], True, channel=2)] == [1, 2, 2]


def test_a_named_pipe_is_not_used_up_by_counting_its_channels():
    os.mkfifo("pipe")
    with pytest.raises(InputError, match="only once"):
        read_corpus(["pipe"], channel="each")


def in_a_room(seed):
    """`LEFT` at a distant microphone, where its samples are next to unrelated to another microphone's."""
    echoes = np.random.default_rng(seed).normal(size=6000) * np.logspace(0, -3, 6000)
    return fftconvolve(LEFT, echoes / np.linalg.norm(echoes))[: len(LEFT)]


PAIRS = {
    "at once": (LEFT, RIGHT, 1),
    "in turns, with crosstalk": (np.r_[LEFT, RIGHT / 5], np.r_[LEFT / 5, RIGHT], 1),
    "one far quieter": (LEFT, RIGHT / 10, 1),
    "panned and delayed": (LEFT, np.roll(LEFT, 80) / 3, 0),
    "two microphones": (in_a_room(1), in_a_room(2), 0),
    "noisy": (LEFT + HISS[0] / 2, LEFT + HISS[1] / 2, 0),
    "a silent side": (LEFT, 0 * LEFT, 0),
    "a side with hiss": (HISS[0] / 20, LEFT, 0),
}


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("source", ["file", "array", "stream"])
def test_mixing_warns_once_and_only_of_unlike_channels(pair, source):
    *channels, expected = PAIRS[pair]
    samples = np.tile(np.stack(channels, axis=1), (3, 1)).astype("f4")
    soundfile.write("pair.wav", samples, 16000, "FLOAT")
    with collecting_warnings() as warnings:
        if source == "file":
            read_audio("pair.wav", 16000)
        elif source == "array":
            to_mono(samples, 16000, 16000)
        else:
            list(StreamingConverter(2, 16000, 16000, 6800, None).feed(samples.ravel()))
    assert len(warnings) == expected and all("channels 1 and 2 carry different sounds" in one for one in warnings)


def test_a_pipe_by_channel():
    left, right = (path.with_suffix(".txt").read_text().strip() for path in CLIPS)
    recognizer = Recognizer(compile_graph("home"))

    def decoded(channel):
        with open("call.wav", "rb") as pipe:
            wfst_pv.decode_pipe(recognizer, pipe, "hyp", channel=channel)
        return sorted(Path("hyp").read_text().splitlines())

    assert decoded("each") == [f"stdin-1-0001 {left}", f"stdin-2-0001 {right}"]
    assert decoded(2) == [f"stdin-0001 {right}"]
    with pytest.raises(InputError, match="no channel 3"):
        decoded(3)
