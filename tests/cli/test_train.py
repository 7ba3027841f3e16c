import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

import wfst_pv
from tests.voices import by_voice


@pytest.fixture
def recordings(cli, clips):
    """The demo's clips in a folder for each voice, and a lexicon for them with stress."""
    by_voice(clips)
    entries = wfst_pv.load_model().lexicon.entries
    words = sorted({word for text in clips.values() for word in text.split()})
    Path("words.dict").write_text(
        "".join(f"{w} {' '.join(entries[w][0].phones)}\n".replace("AH", "AH0") for w in words)
    )
    Path("phrases").write_text("\n".join(clips.values()))
    return Path("recordings")


def stored(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def wer(cli, model, speech):
    assert cli("decode", "--model", model, "--grammar", "phrases", speech, "-o", "hyp").status == 0
    return json.loads(cli("score", speech, "hyp", "--json").out)["wer"]


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--stage", "monophones", "--topology", "three-pairs", "--features", "telephone", "--method", "baum-welch"],
        ["--stage", "lda", "--topology", "five-states", "--context", "word-internal", "--phones", "en"],
    ],
    ids=["defaults", "Kessens", "LDA"],
)
def test_a_model_recognises_what_it_was_trained_on(cli, recordings, options):
    status, _, err = cli("train", recordings, "--lexicon", "words.dict", "-o", "model", *options)
    assert status == 0 and "from 12 of 12 utterances" in err
    model = wfst_pv.load_model("model")
    assert "AH" in model.phones and model.hmm_set.cross_word == (not options) and not Path("model.work").exists()
    assert wer(cli, "model", recordings) == 0


def test_the_sample_rate_follows_the_corpus(cli, recordings):
    for path in recordings.rglob("*.flac"):
        soundfile.write(path, soxr.resample(soundfile.read(path)[0], 16000, 8000), 8000)
    status, _, err = cli("train", recordings, "--lexicon", "words.dict", "--stage", "monophones", "-o", "model")
    assert (status, wfst_pv.load_model("model").acoustics.front_end.sample_rate) == (0, 8000) and "warning" not in err


def test_training_goes_on_from_a_model(cli, recordings):
    assert cli("train", recordings, "--from", "en-us", "--lexicon", "words.dict", "-o", "first").status == 0
    assert cli("train", recordings, "--from", "first", "--gaussians", 500, "-o", "second").status == 0
    first, second = map(wfst_pv.load_model, ("first", "second"))
    assert second.acoustics.mixtures.num_gaussians > first.acoustics.mixtures.num_gaussians
    assert np.array_equal(first.hmm_set.tree.children, second.hmm_set.tree.children)
    assert not np.array_equal(first.acoustics.mixtures.means, second.acoustics.mixtures.means)
    assert wer(cli, "second", recordings) == 0
    status, _, err = cli("train", recordings, "--from", "first", "--topology", "five-states", "-o", "third")
    assert status == 2 and "topology cannot change" in err


def test_a_killed_run_resumes_to_the_same_model(cli, recordings):
    arguments = ["train", "recordings", "--lexicon", "words.dict", "--stage", "lda", "-o"]
    cli(*arguments, "unbroken/model")
    with subprocess.Popen(
        [sys.executable, "-m", "wfst_pv", *arguments, "model"], stderr=subprocess.PIPE, text=True
    ) as child:
        next(line for line in child.stderr if line.startswith("Round 17 "))
        child.kill()
    assert child.returncode == -signal.SIGKILL and not Path("model").exists()
    assert "Resuming after round" in cli(*arguments, "model", "--jobs", 1).err
    assert stored("model") == stored("unbroken/model")


def test_changed_data_is_not_resumed_from(cli, recordings):
    arguments = [
        "train",
        recordings,
        "--lexicon",
        "words.dict",
        "--stage",
        "monophones",
        "--work",
        "work",
        "-o",
        "model",
    ]
    cli(*arguments)
    assert "Resuming" in cli(*arguments).err
    next(recordings.rglob("*.txt")).write_text("the")
    assert "Resuming" not in cli(*arguments).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "needs a lexicon"),
        (["--lexicon", "few.dict"], "no utterance can be trained on"),
        (["--lexicon", "few.dict", "--oov", "error"], "few.dict lacks"),
        (["--lexicon", "words.dict", "--phones", "nl"], "phones that the model lacks"),
        (["--lexicon", "words.dict", "--stage", "sat"], "frames of speech that adaptation needs"),
    ],
)
def test_bad_input(cli, recordings, options, message):
    Path("few.dict").write_text("the DH AH\n")
    status, _, err = cli("train", *sorted(recordings.rglob("*.flac")), "-o", "model", *options)
    assert status == 2 and message in err and not Path("model").exists()
    assert all(any(folder.iterdir()) for folder in Path().glob("model.work"))


@pytest.mark.parametrize(("line", "message"), [("slt-dim D QQ M", "has QQ"), ("other D IH M", "training utterance")])
def test_phonetic_transcriptions_are_checked_before_the_first_round(cli, recordings, line, message):
    Path("spoken.txt").write_text(line)
    options = ("--lexicon", "words.dict", "--syllables", 1, "--syllable-tokens", 1, "--phonetic", "spoken.txt")
    status, _, err = cli("train", next(recordings.rglob("slt-dim.flac")), *options, "-o", "model")
    assert status == 2 and "error: spoken.txt: " in err and message in err and "Round" not in err


def test_empty_transcripts_are_named_as_the_cause(cli, recordings):
    clip = next(recordings.rglob("*.flac"))
    clip.with_suffix(".txt").write_text("")
    status, _, err = cli("train", clip, "--lexicon", "words.dict", "-o", "model")
    assert status == 2 and "transcripts have no words" in err


@pytest.mark.filterwarnings("ignore:.*not in the lexicon")
def test_real_speech_with_bad_utterances_up_to_speaker_adaptation(cli, corpora):
    etc = corpora / "an4" / "etc"
    good = wfst_pv.read_corpus([etc / "an4_train.fileids"])[:260]
    long = max(good, key=lambda utterance: len(utterance.text))
    Path("corrupt.wav").write_bytes(b"RIFF and no more")
    soundfile.write("short.wav", long.read(16000)[8000:10000], 16000)
    bad = {
        "wrong": (long.path, "MARCH THIRD NINETEEN TWENTY EIGHT", "does not fit the audio"),
        "unknown": (long.path, "ZORBLAT", "the lexicon lacks ZORBLAT"),
        "corrupt": ("corrupt.wav", "YES", "corrupt.wav"),
        "short": ("short.wav", long.text, "too short for its text"),
    }
    rows = [(u.id, u.path, u.text, u.speaker) for u in good] + [(n, p, t, long.speaker) for n, (p, t, _) in bad.items()]
    for column, name in enumerate(("wav.scp", "text", "utt2spk"), 1):
        Path(name).write_text("".join(f"{row[0]} {row[column]}\n" for row in rows))

    rates = {}
    for stage in ("triphones", "sat"):
        options = ("--lexicon", etc / "an4.dic", "--normalise-by", "speaker", "--stage", stage, "--work", "work")
        status, _, err = cli("train", "wav.scp", *options, "-o", stage)
        reasons = dict(line.split(" left out: ") for line in err.splitlines() if " left out: " in line)
        assert status == 0 and set(reasons) == set(bad)
        assert all(expected in reasons[name] for name, (_, _, expected) in bad.items())
        cli("decode", "--model", stage, "--lm", etc / "an4.lm", etc / "an4_test.fileids", "-o", "hyp")
        rates[stage] = json.loads(cli("score", etc / "an4_test.fileids", "hyp", "--json").out)["wer"]
    assert rates["sat"] < rates["triphones"] < 30  # Subsets of this size give from 22 to 26.

    test = wfst_pv.read_corpus([etc / "an4_test.fileids"])
    recognizer = wfst_pv.Recognizer(wfst_pv.compile_graph(lm=etc / "an4.lm", model="sat"))
    shuffled = [test[at] for at in np.random.default_rng(0).permutation(len(test))]
    assert [result.id for result in recognizer.recognize_all(shuffled)] == [u.id for u in shuffled]
    assert recognizer.recognize(test[0].path).status == "ok"
    assert sum(not alignment.error for alignment in wfst_pv.align(test, "sat")) == len(test)


def test_tones_stay_apart_and_noises_are_fillers(cli, recordings):
    Path("more.dict").write_text("ma M ai1 ai2\n<unk> SPN\n")
    lexicons = ("--lexicon", "words.dict", "--lexicon", "more.dict")
    status, _, err = cli("train", recordings, *lexicons, "--stage", "monophones", "-o", "model")
    model = wfst_pv.load_model("model")
    assert status == 0 and "no transcript has the phones ai1, ai2" in err
    assert model.hmm_set.noises == ("SPN",)


def test_folders_name_speakers(recordings):
    voices = sorted(recordings.iterdir())
    assert {u.speaker for u in wfst_pv.read_corpus([recordings])} == {voice.name for voice in voices}
    assert {u.speaker for u in wfst_pv.read_corpus(voices)} == {voice.as_posix() for voice in voices}
    assert {u.speaker for u in wfst_pv.read_corpus(voices[:1])} == {None}


def test_a_new_tree_with_tags_or_pentaphones(cli, recordings, tmp_path):
    assert cli("train", recordings, "--from", "en-us", "--lexicon", "words.dict", "-o", "first").status == 0
    options = ("--tags", "syllable", "--width", 2, "--tree-stages", 2, "--gaussians", 200)
    status, _, err = cli("train", recordings, "--from", "first", *options, "-o", "tagged")
    assert status == 0 and "stress" not in err and wer(cli, "tagged", recordings) == 0
    unstressed = cli("compile", "--model", "tagged", "--grammar", "phrases", "--lexicon", "en-us", "-o", "graph")
    assert "trained with stress digits, unlike this" in unstressed.err
    assert all(row in cli("inspect", "tagged").out for row in ("Phones two away", "Phone in syllable"))
    assert cli("inspect", "tagged", "--draw", "tree.dot", "--phone", "AH").status == 0
    assert "frames" in (tmp_path / "tree.dot").read_text()
    status, _, err = cli("train", recordings, "--from", "first", "--tree-stages", 2, "-o", "other")
    assert status == 2 and "nothing for a first stage" in err


def test_syllable_models_leave_the_gaussians_that_get_no_frames_alone(cli, recordings):
    assert cli("train", recordings, "--from", "en-us", "--lexicon", "words.dict", "-o", "first").status == 0
    options = ("--syllables", 1, "--syllable-tokens", 1, "--min-path-frames", 1, "--passes", 1)
    assert cli("train", next(recordings.rglob("*-lights.flac")), "--from", "first", *options, "-o", "paths").status == 0
    first, paths = map(wfst_pv.load_model, ("first", "paths"))
    idle = np.repeat(paths.hmm_set.frames[: first.num_pdfs] == 0, np.diff(first.acoustics.mixtures.first))
    assert paths.num_pdfs > first.num_pdfs and idle.any() and wer(cli, "paths", recordings) == 0
    np.testing.assert_allclose(
        paths.acoustics.mixtures.means[: len(idle)][idle], first.acoustics.mixtures.means[idle], atol=1e-4
    )
    status, _, err = cli("train", recordings, "--from", "paths", "--syllables", 2, "-o", "again")
    assert status == 2 and "can only be refined" in err
