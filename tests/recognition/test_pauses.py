"""Hiss or exact zeros before, after or within speech change no result, and only shift its times."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy import ndimage

import wfst_pv
from wfst_pv import Recognizer, SearchSettings, Stream, Utterance
from wfst_pv.acoustic.gmm import pauses
from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.pauses import _background

RATE = 16000
REJECTING = SearchSettings(reject=True)
HISS = (0, 0.6, 10, 60)  # deviations in 16-bit steps: zeros, dither, a quiet room, a poor microphone


def pause(rng, deviation, longest=20):
    length = round(RATE * np.exp(rng.uniform(np.log(0.4), np.log(longest))))
    return (rng.normal(0, deviation, length).round() / 32768).astype(np.float32)


def times(words):
    return np.array([(word.start, word.end) for word in words]).reshape(-1, 2)


def assert_same(found, expected, shift):
    assert (found.text, found.status, found.meaning) == (expected.text, expected.status, expected.meaning)
    assert found.misfit == pytest.approx(expected.misfit, abs=0.03)
    assert [word.confidence for word in found.words] == pytest.approx([w.confidence for w in expected.words], abs=0.15)
    np.testing.assert_allclose(times(found.words), times(expected.words) + shift, atol=0.1)


@pytest.fixture(scope="module")
def coffee(corpora):
    """A recogniser that rejects, and real orders with their labels."""
    graph = wfst_pv.compile_graph(corpora / "coffee" / "coffee.gram")
    orders = wfst_pv.read_corpus([corpora / "coffee" / "dev"])[:24]
    labels = json.loads((corpora / "coffee" / "dev-slots.json").read_text())
    return Recognizer(graph, REJECTING), [one.read(RATE) for one in orders], [labels[one.id] for one in orders]


@pytest.fixture(scope="module")
def sentences(corpora):
    lexicon, corpus = wfst_pv.load_model().lexicon, wfst_pv.read_corpus([corpora / "librispeech" / "dev"])
    return [one for one in corpus if len(one.text) < 120 and all(map(lexicon.lookup, one.text.split()))][::12]


def test_orders_are_understood_as_they_were_recorded(coffee):
    recognizer, clips, labels = coffee
    plain = Recognizer(recognizer.graph)
    meanings = [plain.recognize(clip, RATE).meaning for clip in clips]
    assert sum(bool(one) and one.slots == slots for one, slots in zip(meanings, labels, strict=True)) >= len(clips) - 2


@pytest.mark.parametrize("seed", range(12))
def test_decoding_real_orders(coffee, seed):
    (recognizer, clips, _), rng = coffee, np.random.default_rng(seed)
    before, after = (pause(rng, HISS[seed % 4]) for _ in range(2))
    found = recognizer.recognize(np.concatenate([before, clips[seed], after]), RATE)
    assert_same(found, recognizer.recognize(clips[seed], RATE), len(before) / RATE)


@pytest.mark.parametrize("seed", range(8))
def test_streaming_real_orders(coffee, seed):
    (recognizer, clips, _), rng = coffee, np.random.default_rng(seed)

    def streamed(*pieces):
        stream = Stream(recognizer, RATE)
        return [(one.text, one.status) for one in (*stream.feed(np.concatenate(pieces)), *stream.finish())]

    assert streamed(pause(rng, HISS[seed % 4], 90), clips[seed], pause(rng, HISS[seed % 4])) == streamed(clips[seed])


@pytest.mark.parametrize("hiss", HISS)
@pytest.mark.parametrize("grammar", ["home", "digits"])
def test_commands_are_kept_or_rejected_alike(grammar, hiss, home, clips):
    recognizer = Recognizer(home if grammar == "home" else wfst_pv.compile_graph(grammar), REJECTING)
    rng = np.random.default_rng(round(hiss))
    for path in list(clips)[::3]:
        clip, before = soundfile.read(path, dtype="float32")[0], pause(rng, hiss)
        expected = recognizer.recognize(clip, RATE)
        assert expected.status == ("ok" if grammar == "home" else "rejected")
        found = recognizer.recognize(np.concatenate([before, clip, pause(rng, hiss)]), RATE)
        assert_same(found, expected, len(before) / RATE)


@pytest.mark.parametrize("hiss", HISS)
def test_a_pause_between_two_words(hiss, home, clips):
    recognizer, rng = Recognizer(home, REJECTING), np.random.default_rng(round(hiss))
    for path, text in list(clips.items())[1::3]:
        clip, gap = soundfile.read(path, dtype="float32")[0], pause(rng, hiss)
        words = recognizer.recognize(clip, RATE).words
        found = recognizer.recognize(np.insert(clip, round(RATE * words[-1].start), gap), RATE)
        assert (found.text, found.status) == (text, "ok")
        shifts = np.append(np.zeros(len(words) - 1), len(gap) / RATE)
        np.testing.assert_allclose(times(found.words), times(words) + shifts[:, None], atol=0.2)


def test_zeros_leave_the_scores_of_real_speech_as_they_are(sentences, home):
    recognizer, rng = Recognizer(home), np.random.default_rng(0)
    clip, pause_scores = sentences[0].read(RATE), recognizer.graph.model.pause_scores
    padded = recognizer.scores(np.concatenate([pause(rng, 0), clip, pause(rng, 0)]), RATE)
    spoken = [scores[scores[:, pause_scores.argmax()] != 0] for scores in (padded, recognizer.scores(clip, RATE))]
    assert len(spoken[0]) > 100 and np.array_equal(*spoken)


def test_the_scores_decode_as_the_audio_does(coffee):
    recognizer, clips, _ = coffee
    expected = recognizer.recognize(clips[0], RATE)
    found = wfst_pv.Decoder(recognizer.graph, REJECTING).decode(recognizer.scores(clips[0], RATE))
    assert found.duration == pytest.approx(expected.duration, abs=0.03)
    assert replace(found, duration=expected.duration) == expected


@pytest.mark.parametrize("right", [True, False])
def test_the_verdict_on_a_transcript(right, sentences, tmp_path):
    rng, plain, padded, shifts = np.random.default_rng(0), [], [], []
    for number, one in enumerate(sentences):
        before, after = (pause(rng, HISS[number % 4], 60) for _ in range(2))
        soundfile.write(path := tmp_path / f"{number}.wav", np.hstack([before, one.read(RATE), after]), RATE, "FLOAT")
        plain.append(one if right else replace(one, text="the kitchen lights are blue"))
        padded.append(Utterance(f"{number}", path, text=plain[-1].text))
        shifts.append(len(before) / RATE)
    alignments = list(wfst_pv.align([*plain, *padded]))
    assert len(plain) >= 8 and all(bool(one.error) != right for one in alignments)
    for expected, found, shift in zip(alignments[: len(plain)], alignments[len(plain) :], shifts, strict=True):
        if right or found.duration <= 60:  # a longer one's misfit is that of the few words which were found
            assert found.misfit == pytest.approx(expected.misfit, abs=0.02 if right else 0.05)
        np.testing.assert_allclose(times(found.words), times(expected.words) + shift, atol=0.1)


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
def test_training_learns_the_same_from_audio_with_zeros_around_it(clips, tmp_path):
    rng, models = np.random.default_rng(0), []
    for padding in (False, True):
        corpus = []
        for path, text in clips.items():
            zeros = [len(pause(rng, 0)) * padding for _ in range(2)]
            soundfile.write(
                copy := tmp_path / f"{padding}{path.stem}.wav", np.pad(soundfile.read(path)[0], zeros), RATE
            )
            corpus.append(Utterance(path.stem, copy, text=text))
        models.append(wfst_pv.train(corpus, "en-us", settings=wfst_pv.TrainSettings(stage="monophones")).model)
    np.testing.assert_array_equal(models[0].acoustics.mixtures.means, models[1].acoustics.mixtures.means)


@pytest.mark.parametrize("deviation", [0.003, 0.01])
def test_loud_hiss_after_the_last_word(deviation, home, clips):
    recognizer, rng = Recognizer(home, REJECTING), np.random.default_rng(0)
    for path, text in list(clips.items())[4::3]:
        padded = np.concatenate([soundfile.read(path)[0], rng.normal(0, deviation, 3 * RATE)])
        assert ((found := recognizer.recognize(padded, RATE)).text, found.status) == (text, "ok")


def test_hiss_alone_has_no_words(home):
    result = Recognizer(home).recognize(np.random.default_rng(0).normal(0, 0.01, 5 * RATE), RATE)
    assert (result.status, result.duration) == ("empty", 5)


def test_a_held_vowel_is_no_pause():
    time, rng = np.arange(4 * RATE) / RATE, np.random.default_rng(0)
    vowel = sum(np.sin(2 * np.pi * 120 * n * time) / n for n in range(1, 50)) / 10
    audio = np.pad(vowel, RATE) + rng.normal(0, 3e-4, 6 * RATE)
    paused = pauses.speech_frames(audio.astype(np.float32), FrontEnd()).paused
    assert paused[:80].all() and not paused[100:500].any() and paused[520:].all()


@pytest.mark.parametrize("width", [1, 7, 33])
def test_the_background_is_a_morphological_opening(width):
    levels = np.random.default_rng(width).normal(size=(60, 3))
    expected = ndimage.grey_opening(levels, (width, 1), mode="constant", cval=-1e9)
    np.testing.assert_array_equal(_background(levels, width), expected)
