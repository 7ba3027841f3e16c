import os
import struct
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest
import soundfile

from wfst_pv.audio.reading import read_audio, to_mono
from wfst_pv.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")


def chord(rate, seconds=1.0, pitches=(310, 1130, 5210)):
    """The same sound at any rate, fading in and out so that a shift in time shows."""
    time = np.arange(round(rate * seconds)) / rate
    tones = sum(np.sin(2 * np.pi * pitch * time) for pitch in pitches)
    return (0.2 * tones * np.sin(np.pi * time / seconds) ** 2).astype(np.float32)


@pytest.fixture
def write(tmp_path):
    def write(samples, rate=16000, subtype="PCM_16", format="WAV", name="clip.wav"):
        soundfile.write(tmp_path / name, samples, rate, subtype, format=format)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("rate", "format", "subtype", "tolerance"),
    [
        (16000, "WAV", "PCM_16", 1e-4),
        (44100, "WAV", "PCM_24", 1e-3),
        (48000, "WAV", "FLOAT", 1e-3),
        (16000, "WAV", "ALAW", 0.02),
        (16000, "WAV", "PCM_U8", 0.02),
        (22050, "FLAC", "PCM_16", 1e-3),
        (16000, "NIST", "PCM_16", 1e-4),
        (44100, "MP3", "MPEG_LAYER_III", 0.05),
        (48000, "OGG", "VORBIS", 0.05),
    ],
)
def test_every_format_gives_the_same_sound_whatever_its_name(write, rate, format, subtype, tolerance):
    path = write(chord(rate, 5), rate, subtype, format)
    samples = read_audio(path, 16000)
    assert samples.dtype == np.float32
    np.testing.assert_allclose(samples, chord(16000, 5), atol=tolerance)
    np.testing.assert_array_equal(read_audio(path.rename(path.with_suffix(".raw")), 16000), samples)


def test_a_low_rate_is_converted_with_a_warning(write):
    path = write(chord(8000, pitches=[310, 2900]), 8000)
    with pytest.warns(InputWarning, match=r"clip\.wav: audio at 8,000 Hz.*bandwidth"):
        samples = read_audio(path, 16000)
    np.testing.assert_allclose(samples, chord(16000, pitches=[310, 2900]), atol=1e-3)
    np.testing.assert_array_equal(read_audio(path, 16000, bandwidth=4000), samples)


def test_telephone_speech_is_noticed_after_conversion(corpora, write):
    speech = read_audio(min((corpora / "librispeech/dev").rglob("*-0000.*")), 16000)
    with pytest.warns(InputWarning, match="audio at 8,000 Hz"):
        converted = to_mono(to_mono(speech, 16000, 8000), 8000, 16000)
    with pytest.warns(InputWarning, match="next to no sound above"):
        read_audio(write(converted), 16000)


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1), (0, 1, 0, 0, 1, -1)], ids=str)
def test_channels_neither_cancel_nor_dilute(write, gains):
    channels = np.outer(chord(16000), gains)
    np.testing.assert_allclose(read_audio(write(channels, subtype="FLOAT"), 16000), chord(16000), atol=1e-6)
    np.testing.assert_allclose(to_mono(channels, 16000, 16000), chord(16000), atol=1e-6)


def test_two_speakers_on_two_channels_are_both_kept(write):
    left, right = chord(16000), chord(16000, pitches=[700]) / 4
    path = write(np.stack([left, right], axis=1))
    np.testing.assert_allclose(read_audio(path, 16000), (left + right) / 2, atol=1e-4)


def test_values_that_are_no_number_become_zero(write):
    samples = chord(48000)
    samples[[5, 6]] = np.nan, np.inf
    with pytest.warns(InputWarning, match="2 samples are NaN"):
        found = read_audio(write(samples, 48000, "FLOAT"), 16000)
    np.testing.assert_allclose(found, chord(16000), atol=1e-3)


def test_floats_on_an_integer_scale_are_scaled(write):
    with pytest.warns(InputWarning, match="16-bit"):
        found = read_audio(write(chord(16000) * 32768, subtype="FLOAT"), 16000)
    np.testing.assert_allclose(found, chord(16000), atol=1e-6)
    with pytest.raises(InputError, match="no audio scale"):
        read_audio(write(chord(16000) * 1e30, subtype="FLOAT"), 16000)


@pytest.mark.parametrize("length", [0, 100, 16000])
@pytest.mark.parametrize(("rate", "channels"), [(16000, 1), (32000, 2)])
def test_no_samples_and_silence_are_not_errors(write, length, rate, channels):
    found = read_audio(write(np.zeros((length, channels)), rate), 16000)
    np.testing.assert_array_equal(found, np.zeros(length * 16000 // rate))


@pytest.mark.parametrize(("format", "subtype"), [("WAV", None), ("FLAC", None), ("MP3", None), ("WAV", "GSM610")])
def test_a_segment_is_that_part_of_the_whole(write, format, subtype):
    path = write(chord(16000, 10), 16000, subtype, format)
    whole = read_audio(path, 16000)
    np.testing.assert_allclose(read_audio(path, 16000, 4.5, 9), whole[72000:144000], atol=1e-6)


def test_segments_outside_the_recording(write):
    path = write(chord(16000))
    assert len(read_audio(path, 16000, 0.5, 1.01)) == 8000
    with pytest.warns(InputWarning, match="ends at 9 s"):
        read_audio(path, 16000, 0.5, 9)
    with pytest.raises(InputError, match="starts at 2 s"):
        read_audio(path, 16000, 2, 3)
    with pytest.raises(InputError, match="no stretch of time"):
        read_audio(path, 16000, 0.5, 0.2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"some text, not sound\n" * 50, "not audio"),
        (b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n", "shorten"),
        (None, "No such file"),
    ],
    ids=["empty", "text", "shorten", "missing"],
)
def test_unreadable_files_are_refused_with_their_cause(tmp_path, content, message):
    if content is not None:
        (tmp_path / "clip.au").write_bytes(content)
    with pytest.raises(InputError, match=rf"clip\.au: .*{message}"):
        read_audio(tmp_path / "clip.au", 16000)


@pytest.mark.parametrize("format", ["WAV", "AIFF", "NIST", "FLAC", "OGG", "MP3"])
def test_a_cut_off_file_never_passes_in_silence(write, format):
    path = write(chord(16000, 20), format=format, subtype=None)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises((InputError, InputWarning), match="cut off"):
        read_audio(path, 16000)


def resized(path, size):
    data = path.read_bytes()
    path.write_bytes(
        data[:4] + struct.pack("<I", size and size + 36) + data[8:40] + struct.pack("<I", size) + data[44:]
    )
    return path


@pytest.mark.parametrize(
    ("size", "warning"), [(0, None), (1000, "go on"), (159000, "go on"), (200000, "cut off"), (0x7FFFFFFF, None)]
)
def test_a_wav_is_read_whole_whatever_size_its_header_gives(write, size, warning):
    whole = read_audio(path := write(np.random.default_rng(0).uniform(-0.5, 0.5, 80000)), 16000)
    with pytest.warns(InputWarning, match=warning) if warning else nullcontext():
        np.testing.assert_array_equal(read_audio(resized(path, size), 16000), whole)
        np.testing.assert_array_equal(read_audio(path, 16000, 4.5, 4.75), whole[72000:76000])


@pytest.mark.parametrize(
    "trailer", [b"LIST\4\0\0\0INFO", b"id3 \0\x40\0\0" + b"x" * 0x4000, b"TAG" + b"x" * 125, bytes(500)], ids=range(4)
)
@pytest.mark.parametrize("length", [0, 1001])
def test_tags_after_a_wavs_samples_are_not_audio(write, trailer, length):
    path = write(np.zeros(length), subtype="PCM_U8")
    path.write_bytes(path.read_bytes() + trailer[: None if length else 4000])
    assert len(read_audio(path, 16000)) == length


def test_a_second_wav_in_the_file_is_not_lost_in_silence(write):
    path = write(chord(16000))
    path.write_bytes(2 * path.read_bytes())
    with pytest.warns(InputWarning, match="another WAV file follows"):
        assert len(read_audio(path, 16000)) == 16000


@pytest.mark.parametrize("format", ["WAV", "FLAC", "OGG", "NIST", "MP3", "AIFF"])
def test_damage_raises_only_input_error(write, format):
    path = write(chord(16000, 0.2), format=format, subtype=None)
    intact, random, refused = np.fromfile(path, np.uint8), np.random.default_rng(0), 0
    for _ in range(60):
        data = intact.copy()
        data[random.integers(120, size=3)] = random.integers(256, size=3)
        data[: random.choice([len(data), random.integers(len(data))])].tofile(path)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            try:
                assert np.isfinite(read_audio(path, 16000)).all()
            except InputError:
                refused += 1
    assert refused


def test_a_named_pipe_is_read(write, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        pool.submit((tmp_path / "pipe").write_bytes, write(chord(16000)).read_bytes())
        np.testing.assert_allclose(read_audio(tmp_path / "pipe", 16000), chord(16000), atol=1e-4)


def test_threads_read_what_one_does(write):
    paths = [write(chord(44100, 1 + n / 10), 44100, format="FLAC", name=f"{n}.flac") for n in range(8)]
    with ThreadPoolExecutor(4) as pool:
        for path, samples in zip(paths, pool.map(read_audio, paths, [16000] * 8), strict=True):
            np.testing.assert_array_equal(samples, read_audio(path, 16000))


def test_long_stereo_needs_little_more_memory_than_the_result(write):
    path = write(np.tile(chord(48000)[:, None], (120, 2)), 48000)
    tracemalloc.start()
    samples = read_audio(path, 16000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(samples) == 120 * 16000
    assert peak < 1.6 * samples.nbytes


@pytest.mark.parametrize(
    ("dtype", "scale"), [("int16", 2**15), ("int32", 2**31), ("int32", 2**15), ("int64", 2**15), ("f8", 1)]
)
def test_arrays_of_any_type(dtype, scale):
    found = to_mono((chord(48000) * scale).astype(dtype), 48000, 16000)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, chord(16000), atol=1e-3)


@pytest.mark.parametrize(
    ("samples", "rate", "message"),
    [(np.zeros((2, 800)), 16000, "800 channels"), (b"RIFF", 16000, "not audio"), (np.zeros(9), 16, "16 Hz")],
)
def test_arrays_that_are_not_audio(samples, rate, message):
    with pytest.raises(InputError, match=message):
        to_mono(samples, rate, 16000)
