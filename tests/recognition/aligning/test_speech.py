"""Real speech with the built-in model. The reference is each clip aligned alone with its own transcript."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wfst_pv
from wfst_pv import Utterance

RATE = 16000


@pytest.fixture(scope="module")
def model():
    return wfst_pv.load_model("en-us")


def test_right_transcripts_get_the_plain_forced_alignment(model, corpora):
    speech = wfst_pv.read_corpus([corpora / "librispeech/dev-other"])[::16]
    tolerant, strict = (list(wfst_pv.align(speech, model, jobs=1, strict=own)) for own in (False, True))
    assert tolerant == strict and sum(not one.error for one in strict) >= 5


def test_a_long_recording_with_noise_and_a_sentence_that_the_text_lacks(model, clips, tmp_path):
    rng = np.random.default_rng(0)
    corpus = [Utterance(path.stem, path, text=text) for path, text in clips.items()]
    alone, audio = list(wfst_pv.align(corpus, model, jobs=1)), [one.read(RATE) for one in corpus]
    order, samples, expected, lacking = rng.integers(len(corpus), size=24), [], [], 7
    for turn, at in enumerate(order):
        if turn == 15:
            samples.append(rng.normal(0, 0.003, 40 * RATE))
        start = sum(map(len, samples)) / RATE
        samples.append(audio[at])
        expected.append([start + word.start for word in alone[at].words])
    soundfile.write(tmp_path / "long.wav", np.concatenate(samples), RATE)
    text, shares = " ".join(corpus[at].text for at in np.delete(order, lacking)), []
    long = Utterance("long", tmp_path / "long.wav", text=text)
    first, found, last = wfst_pv.align([corpus[0], long, corpus[1]], model, progress=lambda *told: shares.append(told))

    assert [first, last] == alone[:2] and found.text == text and found.duration > 80
    gap = expected.pop(lacking)
    assert np.mean(np.abs(np.concatenate(expected) - [word.start for word in found.words]) <= 0.1) > 0.97
    (span,) = found.untranscribed
    assert abs(span.start - gap[0]) < 0.5 and gap[-1] < span.end < expected[lacking][0]
    assert shares == sorted(shares) and len(shares) > 3 and shares[-1] == ("long", 1)


def test_the_command_reports_differences_and_written_forms(cli, clips):
    (other, _), (path, text), *_ = clips.items()  # the second sets a timer for ten minutes
    before = Utterance("", other).read(RATE)
    soundfile.write("a.wav", np.concatenate([np.zeros(RATE), before, Utterance("", path).read(RATE)]), RATE)
    Path("wav.scp").write_text("a a.wav\n")
    Path("segments").write_text("part a 1.0 -1\n")
    written = f"ANN: {text.replace('ten', '10')}. Goodbye everybody."
    Path("text").write_text(f"part {written}\n")
    status, out, err = cli("align", ".", "--format", "json", "-o", "-", "--recording-times")
    record = json.loads(out)
    assert status == 0 and record["unspoken"] == [{"text": "Goodbye everybody.", "offset": written.index("Goodbye")}]
    (span,) = record["untranscribed"]
    assert 1 < span["start"] < span["end"] <= 1 + len(before) / RATE <= record["words"][0]["start"]
    assert all(written.startswith(word["written"], word["offset"]) for word in record["words"])
    (figure,) = [word for word in record["words"] if "spoken" in word]
    assert [figure["word"], *((word["word"], word["start"]) for word in figure["spoken"])] == [
        "10",
        ("ten", figure["start"]),
    ]
    assert "'Goodbye everybody.' at offset" in err and "is not in the transcript" in err

    _, out, _ = cli("align", ".", "--format", "json", "-o", "-", "--strict", "--max-misfit", 9)
    assert json.loads(out)["text"].endswith("Goodbye everybody")
    assert "lacks 10" in cli("align", ".", "--format", "json", "-o", "-", "--verbalize", "none").err


@pytest.mark.skipif(not shutil.which("flite"), reason="needs flite")
def test_words_that_fit_an_announcement_by_chance_do_not_stay_there(model, tmp_path):
    """The first beam takes `this` and `domain` for `the morning`, and loses the right path."""
    notice = "This recording is in the public domain. For more information, or to volunteer, please visit our web site."
    text = "The morning train was late again, and the platform was full of people."
    subprocess.run(
        ["flite", "-voice", "rms", "-t", f"{notice} Chapter one. {text}", "-o", tmp_path / "a.wav"], check=True
    )
    (found,) = wfst_pv.align([Utterance("a", tmp_path / "a.wav", text=text)], model)
    (span,) = found.untranscribed
    assert len(found.words) == 13 and span.start < 0.5 and 7.5 < span.end <= found.words[0].start
