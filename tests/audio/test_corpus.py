import gzip
from pathlib import Path

import numpy as np
import pytest
import soundfile

from wfst_pv.audio.corpus import read_corpus
from wfst_pv.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

SOUND = np.random.default_rng(0).uniform(-0.5, 0.5, 16000).astype(np.float32)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(files):
    """Write files by name; None stands for a second of audio."""
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            soundfile.write(name, SOUND, 16000, "FLOAT", format="WAV")
        else:
            Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def listing(*inputs):
    return [(utterance.id, utterance.speaker, utterance.text) for utterance in read_corpus(inputs)]


def test_a_folder_is_searched_in_order_with_its_transcripts():
    make(dict.fromkeys(["d/b.WAV", "d/a.1.wav", "d/deep/c.flac", "d/._b.wav", "d/.git/e.wav"]))
    make({"d/a.1.txt": "Hello,\r\nworld!\n", "d/deep/c.lab": "", "d/notes.md": "no audio"})
    Path("d/deep/loop").symlink_to("..")
    assert listing("d") == [("a.1", None, "Hello, world!"), ("b", None, None), ("c", "deep", "")]


def test_loose_files_keep_their_order_and_a_glob_may_include_transcripts():
    make({"b.wav": None, "a.wav": None, "a.txt": "yes"})
    assert listing("b.wav", "a.txt", "a.wav") == [("b", None, None), ("a", None, "yes")]


def test_ids_lose_their_blanks_and_compose_their_accents():
    make({"my cafe\u0301 (1).wav": None})
    with pytest.warns(InputWarning, match="underscores"):
        assert listing(".") == [("my_café_(1)", None, None)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"x/a.wav": None, "x/a.flac": None, "y/b.wav": None, "z/b.wav": None}, r"id a: x/a\.flac and x/a\.wav"),
        ({"x/wav.scp": "a one.wav", "y/wav.scp": "a two.wav"}, r"id a: x/one\.wav and y/two\.wav"),
    ],
)
def test_duplicate_ids_name_both_files(files, message):
    make(files)
    with pytest.raises(InputError, match=message):
        read_corpus(["."])


def test_a_name_that_speakers_share_gets_their_folder_and_others_stay():
    make(dict.fromkeys(["d/ann/001.wav", "d/ann/002.wav", "d/bob/001.flac"]) | {"d/bob/001.lab": "yes"})
    assert listing("d") == [("ann_001", "ann", None), ("002", "ann", None), ("bob_001", "bob", "yes")]
    for inputs in (["d/ann", Path("d/bob").absolute()], ["d/ann/001.wav", "d/ann/002.wav", "d/bob/001.flac"]):
        assert [one.id for one in read_corpus(inputs)] == ["ann_001", "002", "bob_001"]


@pytest.mark.parametrize(
    ("names", "ids"),
    [
        (["ann/day/1.wav", "bob/day/1.wav"], ["ann_day_1", "bob_day_1"]),
        (["ann/1.wav", "bob/1.wav", "bob/ann_1.wav"], ["d_ann_1", "d_bob_1", "ann_1"]),
        (["audio/1.wav", "video/1.mp4"], ["1", "video_1"]),
    ],
)
def test_ids_take_as_many_folders_as_they_need(names, ids):
    make({f"d/{name}": None for name in names})
    assert [one.id for one in read_corpus(["d"])] == ids


def test_media_files_are_read_or_named():
    make(dict.fromkeys(["d/a.wav", "d/a.mp4", "d/b.MOV", "d/c.m4a", "d/deep/memo", "d/e.raw"]))
    make({"d/notes.md": "no audio", "d/code.ts": "let a = 1"})
    with pytest.warns(InputWarning, match=r"d: media files were passed over: a\.mp4, e\.raw, deep/memo\n"):
        assert [one.path.name for one in read_corpus(["d"])] == ["a.wav", "b.MOV", "c.m4a"]


@pytest.mark.parametrize(
    ("written", "beside", "text"),
    [
        ("0 16000 She had it.", {}, "She had it."),
        ("0 9000 She had it.", {"a.PHN": "0 9000 h#"}, "She had it."),
        ("0 9000 is the range", {}, "0 9000 is the range"),
        ("1999 2000 were good years", {}, "1999 2000 were good years"),
        ("15000 16000 or more", {}, "15000 16000 or more"),
        ("1 2 3 go", {"a.wrd": ""}, "1 2 3 go"),
    ],
)
def test_only_sample_numbers_are_dropped_from_a_transcript(written, beside, text):
    make({"a.WAV": None, "a.TXT": written} | beside)
    assert listing(".") == [("a", None, text)]


@pytest.mark.parametrize(
    ("inputs", "message"),
    [([], "no input"), (["."], "no audio"), (["x"], "x: no such"), (["x" * 300], "long")],
)
def test_empty_inputs(inputs, message):
    with pytest.raises(InputError, match=message):
        read_corpus(inputs)


def test_kaldi_paths_are_relative_to_the_folder_or_the_working_directory():
    make({"d/in side.wav": None, "outside.wav": None, "d/bad.wav": "junk"})
    make({"d/wav.scp": "b in side.wav\na\toutside.wav\nc gone.wav\nd bad.wav\n"})
    make({"d/text": "a One (two)\nb\n", "d/utt2spk": "a ann\n"})
    assert listing("d")[:3] == [("b", None, ""), ("a", "ann", "One (two)"), ("c", None, None)]
    assert listing("d/wav.scp") == listing("d")
    inside, outside, gone, bad = read_corpus(["d"])
    np.testing.assert_array_equal([inside.read(16000), outside.read(16000)], [SOUND, SOUND])
    for utterance in (gone, bad):
        with pytest.raises(InputError, match=r"(gone|bad)\.wav"):
            utterance.read(16000)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", " \r\n\r\n").replace(" ", "\t").encode("utf-8-sig"),
        lambda text: gzip.compress(text.replace("é", "e\u0301").encode()),
    ],
)
def test_kaldi_files_however_saved(save):
    make({"e\u0301.wav": None, "wav.scp": save("é é.wav\n"), "text": save("é café\n")})
    (utterance,) = read_corpus(["."])
    assert (utterance.id, utterance.text, len(utterance.read(16000))) == ("é", "café", 16000)


def test_segments():
    make({"r.wav": None, "wav.scp": "r r.wav", "segments": "a r 0.25 0.5\nb r 0.5 -1", "text": "b end\nz lost"})
    with pytest.warns(InputWarning, match="without audio: z"):
        first, second = read_corpus(["."])
    np.testing.assert_array_equal(first.read(16000), SOUND[4000:8000])
    np.testing.assert_array_equal(second.read(16000), SOUND[8000:])
    assert (first.text, second.text) == (None, "end")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("wav.scp", "r r.wav\ns"),
        ("wav.scp", "r r.wav\nr s.wav"),
        *(("segments", f"a r 0 1\nb {rest}") for rest in ("r 0", "r 0,5 1", "r 2 1", "r nan 1", "other 0 1")),
        *(("segments", f"a r 0 1\nb r 0 1 {channel}") for channel in ("-1", "A", "0.5", "0 1")),
    ],
)
def test_bad_kaldi_lines_are_located(name, content):
    make({"wav.scp": "r r.wav"} | {name: content})
    with pytest.raises(InputError, match=f"{name}:2: "):
        read_corpus(["."])


def test_a_pipe_runs_only_when_allowed_and_read():
    make({"a.wav": None, "wav.scp": "a touch ran; cat a.wav |\nb echo broken >&2; exit 3 |"})
    with pytest.raises(InputError, match=r"(?s)wav\.scp:1: a is a shell pipe.*--allow-pipes"):
        read_corpus(["."])
    good, bad = read_corpus(["."], allow_pipes=True)
    assert not Path("ran").exists()
    np.testing.assert_array_equal(good.read(16000), SOUND)
    assert Path("ran").exists()
    with pytest.raises(InputError, match="status 3: broken"):
        bad.read(16000)


def test_librispeech():
    make({"7/12/7-12-0.flac": None, "7/12/7-12.trans.txt": "7-12-0 GOOD DAY\n7-12-1 GONE\n"})
    assert listing("7/12/7-12-0.flac") == [("7-12-0", "7", "GOOD DAY")]
    with pytest.warns(InputWarning, match="without audio: 7-12-1"):
        assert listing(".") == [("7-12-0", "7", "GOOD DAY")]


def test_sphinxtrain(monkeypatch):
    make({"wav/set/ann/a.1.sph": None, "etc/t.fileids": "set/ann/a.1\nb\n"})
    make({"etc/t.transcription": "(b)\n<s> YES </s> (a.1)\n"})
    monkeypatch.chdir("etc")
    assert listing("t.fileids") == [("a.1", "ann", "<s> YES </s>"), ("b", None, "")]
    np.testing.assert_array_equal(read_corpus(["t.fileids"])[0].read(16000), SOUND)


@pytest.mark.parametrize(
    ("name", "utterances", "speakers", "words"),
    [
        ("librispeech/dev", 246, 15, 4966),
        ("timit", 80, 8, 694),
        ("dutch/dev", 291, 4, 2267),
        ("an4/etc/an4_test.fileids", 130, 10, 773),
    ],
)
def test_real_corpora(corpora, name, utterances, speakers, words):
    found = read_corpus([corpora / name])
    assert len(found) == utterances
    assert len({utterance.speaker for utterance in found}) == speakers
    assert sum(len(utterance.text.split()) for utterance in found) == words
    assert found[-1].read(16000).any()
