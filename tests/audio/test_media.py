"""Files that the ffmpeg program wrote, read as it reads them."""

import io
import shutil
import subprocess
import sys
import tracemalloc
import warnings
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from wfst_pv import Utterance
from wfst_pv.audio import chains, formats, tracks
from wfst_pv.audio.pipe import Pipe
from wfst_pv.audio.reading import open_audio, read_audio
from wfst_pv.errors import InputError, InputWarning
from wfst_pv.recognition.long_recordings import is_long

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the package ffmpeg"),
]

PICTURE = "-f lavfi -i testsrc=d=12:s=32x32:r=5"
# By name, ffmpeg's options. Those that end in `-` write to a pipe, and so cannot go back to finish the header.
KINDS = {
    "memo.m4a": "",
    "fast.m4a": "-movflags +faststart",
    "lossless.m4a": "-c:a alac",
    "bare.aac": "",
    "tagged.aac": "-write_id3v2 1",
    "video.mp4": PICTURE,
    "video.mkv": PICTURE,
    "video.ogv": PICTURE,
    "video.ts": PICTURE,
    "fragments.mp4": "-movflags empty_moov -frag_duration 500000 -f mp4 -",
    "finished.webm": "-ar 48000",
    "browser.webm": "-ar 48000 -f webm -",
    "variable.mp3": "-q:a 4 -f mp3 -",
    "low.mp3": "-ar 8000 -f mp3 -",
    "mp3.wav": "-c:a mp3",
    "unfinished.flac": "-f flac -",
    "windows.wma": "",
}


def ffmpeg(*arguments):
    command = ["ffmpeg", "-v", "quiet", "-nostdin", *" ".join(map(str, arguments)).split()]
    return subprocess.check_output(command)


def sweep(seconds, rate=32000):
    """A rising tone, so that any shift in time shows."""
    time = np.arange(seconds * rate) / rate
    return 0.3 * np.sin(2 * np.pi * (200 + 1500 * time / seconds) * time)


def encode(path, options="", samples=None):
    soundfile.write(source := path.with_name("source.wav"), sweep(12) if samples is None else samples, 32000)
    if options.endswith("-"):
        path.write_bytes(ffmpeg("-i", source, options))
    else:
        ffmpeg("-i", source, options, "-y", path)
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("media")
    made = {name: encode(folder / name, options) for name, options in KINDS.items()}
    bare = encode(folder / "bare.mp3", "-id3v2_version 0 -f mp3 -").read_bytes()
    opus = [encode(folder / f"{n}.opus", samples=sweep(n)).read_bytes() for n in (5, 7)]
    joined = {
        "zeros.mp3": bytes(5000) + bare,
        "broadcast.mp3": bare[1000:],
        "joined.mp3": 2 * encode(folder / "half.mp3", samples=sweep(6)).read_bytes(),
        "chain.opus": b"".join(opus),
    }
    for name, data in joined.items():
        (folder / name).write_bytes(data)
    return made | {name: folder / name for name in joined}


ALL = [*KINDS, "zeros.mp3", "broadcast.mp3", "joined.mp3", "chain.opus"]


def by_ffmpeg(path):
    return np.frombuffer(ffmpeg("-i", path, "-f f32le -"), "<f4")


def stored(path, start=0, end=None):
    with open_audio(path, start, end) as recording:
        return np.concatenate(list(recording.blocks())), recording.rate


def piped(reader):
    return Pipe(reader, "pipe", None, None, 16000)


@pytest.mark.parametrize("name", ALL)
def test_the_samples_are_ffmpegs_from_a_file_and_from_a_pipe(files, name):
    parts = [files[name].with_name(f"{n}.opus") for n in (5, 7)] if name == "chain.opus" else [files[name]]
    expected = np.concatenate([by_ffmpeg(part) for part in parts])  # ffmpeg's decoder would click between links
    assert len(expected) == len(by_ffmpeg(files[name]))
    np.testing.assert_allclose(stored(files[name])[0][:, 0], expected, atol=0.01)
    np.testing.assert_allclose(np.concatenate(list(piped(io.BytesIO(files[name].read_bytes())))), expected, atol=0.01)
    with open_audio(files[name]) as recording:
        assert recording.duration == pytest.approx(len(expected) / recording.rate, abs=0.15)


@pytest.mark.parametrize("name", ALL)
def test_segments_in_any_order_are_those_parts_of_the_whole(files, name, tmp_path):
    whole, rate = stored(files[name])
    path = shutil.copy(files[name], tmp_path)
    for start in [9, 0, 11, *np.random.default_rng(0).uniform(0, 11, 6)]:
        expected = whole[round(start * rate) : round((start + 0.5) * rate)]
        np.testing.assert_allclose(stored(path, start, start + 0.5)[0], expected, atol=0.01)


@pytest.mark.parametrize("name", ["a.m4a", "a.webm", "a.aac", "variable.mp3"])
def test_a_long_file_is_read_in_level_memory_and_not_again_for_each_segment(tmp_path, monkeypatch, name):
    path = encode(tmp_path / name, "-ar 16000 -compression_level 0 " + KINDS.get(name, ""), np.tile(sweep(10), 12))
    assert is_long(Utterance("a", path)) and not is_long(Utterance("a", path, start=70))
    tracemalloc.start()
    with open_audio(path) as recording:
        size = sum(block.nbytes for block in recording.blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 4

    packets, decode = [], tracks.Track.decode
    monkeypatch.setattr(tracks.Track, "decode", lambda *arguments: packets.append(1) or decode(*arguments))
    stored(path)
    in_all = len(packets)
    stored(path, 100, 101)
    assert len(packets) - in_all < in_all / 8


def test_segments_outside_the_recording(files):
    with pytest.warns(InputWarning, match="ends at 20 s"):
        assert len(read_audio(files["browser.webm"], 16000, 11, 20, bandwidth=1)) == 16000
    with pytest.raises(InputError, match="starts at 15 s"):
        read_audio(files["browser.webm"], 16000, 15, bandwidth=1)


@pytest.mark.parametrize(
    "links",
    [
        [("a.ogg", ""), ("a.ogg", "")],
        [("a.ogg", "-fflags +bitexact"), ("b.ogg", "-fflags +bitexact -ar 22050 -ac 2"), ("c.opus", "")],
        [("a.flac", ""), ("b.flac", "-ar 16000")],
    ],
    ids=["vorbis", "mixed", "flac"],
)
def test_a_chain_is_its_links_in_a_row_at_the_first_ones_rate(tmp_path, links):
    """The ffmpeg program gives up on some of these, so it is asked for each link."""
    paths = [encode(tmp_path / name, options, sweep(7)) for name, options in links]
    expected = np.frombuffer(b"".join(ffmpeg("-i", path, "-ar 32000 -ac 1 -f s16le -") for path in paths), "<i2")
    (chain := tmp_path / "chain").write_bytes(b"".join(path.read_bytes() for path in paths))
    whole = stored(chain)[0][:, 0]
    assert len(whole) == len(expected)
    assert np.corrcoef(whole, expected)[0, 1] > 0.98
    np.testing.assert_array_equal(np.concatenate(list(piped(io.BytesIO(chain.read_bytes())))), whole)
    np.testing.assert_allclose(stored(chain, 13)[0][:, 0], whole[13 * 32000 :], atol=1e-3)


def test_links_are_found_however_the_bytes_come(files):
    parts = [files[name].read_bytes() for name in ("video.ogv", "video.ogv")]
    data = b"".join(parts)
    for shift in range(-15, 16):
        cuts = [0, 5, 80, len(parts[0]) + shift, len(parts[0]) + 16, len(data)]
        chunks = [data[first:last] for first, last in pairwise(cuts)]
        assert [b"".join(link) for link in chains.links(chunks, formats.OGG)] == parts


@pytest.mark.parametrize(
    "name", ["browser.webm", "fragments.mp4", "fast.m4a", "bare.aac", "variable.mp3", "chain.opus"]
)
def test_a_pipe_is_decoded_as_it_comes_and_can_be_interrupted(files, name, capfd):
    class Microphone(io.BytesIO):
        def read1(self, size):
            if chunk := super().read1(500):
                return chunk
            raise KeyboardInterrupt

    data, seconds = files[name].read_bytes(), [0]
    pipe = piped(reader := Microphone(data[: len(data) // 2]))
    with pytest.raises(KeyboardInterrupt):
        for block in pipe:
            if reader.tell() < len(data) // 2:
                seconds.append(len(block) / pipe.rate)
    assert sum(seconds) > 3 and not capfd.readouterr().err


@pytest.mark.parametrize("name", ["memo.m4a", "fast.m4a", "finished.webm"])
def test_a_cut_off_file_never_passes_in_silence(files, name, tmp_path):
    data = files[name].read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) * 2 // 3])
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            stored(tmp_path / name)
        except InputError as error:
            caught.append(error)
    assert any("cut off" in str(one) for one in caught)


def test_what_a_video_has_besides_one_track_is_told(tmp_path):
    ffmpeg(PICTURE, mute := tmp_path / "mute.mp4")
    with pytest.raises(InputError, match="MP4 file has no audio track"):
        stored(mute)
    two = encode(tmp_path / "two.mkv", "-f lavfi -i sine=d=3 -map 0 -map 1 -disposition:0 0 -disposition:1 default")
    with pytest.warns(InputWarning, match="of 2 audio tracks, only number 2"):
        np.testing.assert_allclose(stored(two)[0][:, 0], by_ffmpeg(two), atol=0.01)
    late = encode(tmp_path / "late.mkv", f"{PICTURE} -af asetpts=PTS+2/TB")
    with pytest.warns(InputWarning, match=r"starts late.* 2\.0 s"):
        np.testing.assert_allclose(stored(late)[0][:, 0], by_ffmpeg(late), atol=0.01)


@pytest.mark.parametrize(
    "text",
    ["ffconcat version 1.0\nfile a.aac\n", "#EXTM3U\n#EXT-X-TARGETDURATION:12\n#EXTINF:12,\na.aac\n#EXT-X-ENDLIST\n"],
    ids=["concat", "playlist"],
)
def test_a_list_of_other_files_is_not_followed(files, tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    shutil.copy(files["bare.aac"], "a.aac")
    Path("list.m3u8").write_text(text)
    assert len(by_ffmpeg("list.m3u8"))
    with pytest.raises(InputError, match="not audio"):
        stored("list.m3u8")
    for demuxer in ("concat", "hls"):  # nor if it should ever be taken for what it is
        with pytest.raises(InputError), tracks.open_track(io.BytesIO(text.encode()), formats.Format("", demuxer), "a"):
            pass


@pytest.mark.parametrize("name", ["memo.m4a", "fast.m4a", "browser.webm", "bare.aac", "variable.mp3", "chain.opus"])
def test_damage_raises_only_input_error(files, name, tmp_path):
    intact, random = np.fromfile(files[name], np.uint8), np.random.default_rng(0)
    for _ in range(15):
        data = intact.copy()
        data[random.integers(-700, 700, size=8)] = random.integers(256, size=8)
        data[: random.choice([len(data), random.integers(len(data))])].tofile(path := tmp_path / name)
        for read in (lambda: [read_audio(path, 16000)], lambda: piped(io.BytesIO(path.read_bytes()))):
            with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(InputError):
                assert all(block.dtype == np.float32 for block in read())


def test_pyav_is_loaded_only_for_a_file_that_needs_it(files, tmp_path):
    plain = [encode(tmp_path / f"a.{suffix}") for suffix in ("wav", "flac", "opus", "ogg", "mp3")]
    code = """if True:
        import sys, wfst_pv.audio.pipe
        for path in sys.argv[1:]:
            wfst_pv.Utterance("a", path).read(16000, 1)
            print("av" in sys.modules)"""
    printed = subprocess.check_output([sys.executable, "-c", code, *plain, files["memo.m4a"]], text=True)
    assert printed.split() == ["False"] * len(plain) + ["True"]


def test_tags_that_are_not_in_utf8_do_no_harm(tmp_path):
    with av.open(path := tmp_path / "memo.m4a", "w") as memo:
        memo.metadata["title"] = "cafe au lait"
        stream = memo.add_stream("aac", rate=16000, layout="mono")
        frame = av.AudioFrame.from_ndarray(
            np.random.default_rng(0).random((1, 16000), np.float32) - 0.5, "fltp", "mono"
        )
        frame.sample_rate = 16000
        memo.mux([*stream.encode(frame), *stream.encode(None)])
    expected, whole = read_audio(path, 16000), path.read_bytes()
    assert b"cafe au lait" in whole and len(expected) >= 16000
    path.write_bytes(whole.replace(b"cafe au lait", "café au lait".encode("latin-1")))
    np.testing.assert_array_equal(read_audio(path, 16000), expected)
