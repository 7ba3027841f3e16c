import io
import shlex
import shutil
import struct
import subprocess

import numpy as np
import pytest
import soundfile

from wfst_pv.audio.pipe import Pipe
from wfst_pv.errors import InputError, InputWarning

SAMPLES = np.random.default_rng(0).uniform(-0.5, 0.5, (500, 2))


class Trickle(io.RawIOBase):
    """Gives seven bytes at a time, and cannot seek."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self._data.readinto(memoryview(buffer)[:7])


def piped(data, rate=None, channels=None):
    pipe = Pipe(io.BufferedReader(Trickle(data)), "pipe", rate, channels, 16000)
    return pipe.rate, np.concatenate(list(pipe)).reshape(-1, pipe.channels)


def stored(subtype="PCM_16", kind="WAV"):
    soundfile.write(file := io.BytesIO(), SAMPLES, 22050, subtype, format=kind)
    return file.getvalue()


def assert_as_in_the_file(data, file):
    rate, samples = piped(data)
    assert rate == 22050
    np.testing.assert_array_equal(samples, soundfile.read(io.BytesIO(file), dtype="float32")[0])


@pytest.mark.parametrize(
    ("subtype", "kind"),
    [
        *((subtype, "WAV") for subtype in ("PCM_U8", "PCM_16", "PCM_32", "FLOAT", "DOUBLE", "ALAW", "ULAW")),
        ("PCM_24", "WAVEX"),
        ("PCM_16", "RF64"),
    ],
)
def test_wav(subtype, kind):
    assert_as_in_the_file(file := stored(subtype, kind), file)


@pytest.mark.parametrize("size", [0, 0x80000000, 0xFFFFFFFF])
def test_a_header_that_was_written_before_the_length_was_known(size):
    file, claim = stored(), struct.pack("<I", size)
    tags = b"LIST" + struct.pack("<I", 20001) + bytes(20002)
    assert_as_in_the_file(b"RIFF" + claim + file[8:36] + tags + b"data" + claim + file[44:], file)


@pytest.mark.skipif(not shutil.which("sox"), reason="needs the package sox")
def test_what_sox_writes_to_a_pipe():
    command = shlex.split("sox -V1 -t raw -r 22050 -c 2 -b 16 -e signed - -t wav -b 24 -")
    assert_as_in_the_file(subprocess.check_output(command, input=stored()[44:]), stored())


def test_tags_after_the_samples_are_not_audio():
    assert_as_in_the_file(stored() + b"LIST\4\0\0\0INFO", stored())


def test_samples_after_the_size_in_the_header_are_audio():
    with pytest.warns(InputWarning, match="go on"):
        assert_as_in_the_file(stored()[:40] + struct.pack("<I", 402) + stored()[44:], stored())


@pytest.mark.parametrize("kind", ["FLAC", "AIFF", "AU", "NIST", "CAF", "W64"])
def test_other_lossless_formats(kind):
    assert_as_in_the_file(file := stored(kind=kind), file)


@pytest.mark.filterwarnings("ignore:.*no WAV header")
@pytest.mark.parametrize("level", [1, 30, 1000, 10000])
def test_raw_pcm_is_not_taken_for_mp3_or_aac(level):
    random = np.random.default_rng(level)
    for start in [b"\xff\xff", b"\xff\xfb\x90\x00", b"\xff\xf1\x50\x80", bytes(3000)] * 10:
        data = start + random.normal(0, level, 2000).astype("<i2").tobytes()
        np.testing.assert_array_equal(piped(data)[1][:, 0] * 2**15, np.frombuffer(data, "<i2"))


def test_raw_pcm():
    rate, samples = piped(stored()[44:], 8000, 2)
    assert rate == 8000
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-4)


@pytest.mark.parametrize(
    ("data", "rate", "message"),
    [
        (bytes(100), None, "taken for 16-bit PCM at 16,000 Hz"),
        (stored(), 8000, "header was followed: 22,050 Hz"),
        (stored()[:-400], None, "ended sooner"),
        (stored() * 6, None, "not decoded"),
    ],
    ids=range(4),
)
def test_warnings(data, rate, message):
    with pytest.warns(InputWarning, match=message):
        piped(data, rate)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no audio came"),
        (stored()[:30], "header is cut off"),
        (stored()[:12] + stored()[36:], "does not describe"),
        (stored()[:22] + bytes(2) + stored()[24:], "0 channels"),
        (stored(kind="FLAC")[:20], "damaged"),
    ],
    ids=range(5),
)
def test_errors(data, message):
    with pytest.raises(InputError, match=f"pipe: .*{message}"):
        piped(data)
