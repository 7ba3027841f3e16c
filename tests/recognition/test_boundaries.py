"""Refined boundaries, against signals whose boundaries are known, and against TIMIT's transcribers."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import soundfile

import wfst_pv
from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.audio.utterance import Command
from wfst_pv.recognition.boundaries import refine_boundaries, spectrogram_of
from wfst_pv.search.result import AlignedWord, Phone

RATE = 16000
EN_US_FEATURES = {"num_cepstra": 13, "derivatives": "differences"}


class Unheard(wfst_pv.Acoustics):
    frame_rate, num_pdfs = 100, 1

    def __init__(self, lag, rate):
        self.boundary_lag, self.sample_rate = lag, rate

    def scores(self, samples):
        raise AssertionError("refinement needs no scores")


def model_with(lag=0.0, rate=RATE):
    return wfst_pv.monophone_model(Unheard(lag, rate), ["SIL"])


def refined(words, samples, model):
    return refine_boundaries(words, None if samples is None else spectrogram_of(samples, model.acoustics), model)


def word(*times):
    return AlignedWord("word", times[0], times[-1], tuple(Phone("A", *span) for span in pairwise(times)))


def times_of(words):
    return np.array([(phone.start, phone.end) for one in words for phone in one.phones]).ravel()


def tones(times, pitches, levels=None, rate=RATE):
    """A second of faint hiss, with a tone between each two times."""
    clock = np.arange(rate) / rate
    samples = np.random.default_rng(0).normal(0, 1e-4, rate)
    for (start, end), pitch, level in zip(pairwise(times), pitches, levels or [0.3] * len(pitches), strict=True):
        samples += level * np.sin(2 * np.pi * pitch * clock) * ((start <= clock) & (clock < end))
    return samples.astype(np.float32)


@pytest.mark.parametrize("rate", [8000, 16000, 22050, 44100])
def test_boundaries_move_to_where_the_sound_changes(rate):
    rng, errors = np.random.default_rng(rate), []
    for _ in range(10):
        true = 0.2 + np.cumsum(rng.uniform(0.09, 0.15, 5))
        given = word(*(true + rng.choice([-0.015, 0.015], 5)).round(2))
        found = refined([given], tones(true, (400, 2500, 900, 3200), rate=rate), model_with(rate=rate))
        errors.append(times_of(found) - times_of([word(*true)]))
    assert np.abs(errors).mean() < 0.003 and np.abs(errors).max() < 0.008


def test_breath_is_cut_from_a_word_but_a_faint_phone_is_not():
    samples = tones((0.1, 0.2, 0.35, 0.5, 0.62, 0.8), (1500, 400, 900, 5000, 1500), (0.003, 0.3, 0.3, 0.005, 0.0003))
    [found] = refined([word(0.1, 0.35, 0.5, 0.75)], samples, model_with())
    assert (found.start, found.end) == pytest.approx((0.2, 0.62), abs=0.006)


def test_the_start_of_a_stop_is_its_closure_and_not_its_release():
    samples = tones((0.2, 0.4, 0.44, 0.6), (400, 0, 3000))
    given = AlignedWord("at", 0.2, 0.6, (Phone("AE", 0.2, 0.42), Phone("T", 0.42, 0.6)))
    [found] = refined([given], samples, wfst_pv.load_model())
    assert found.phones[1].start == pytest.approx(0.4, abs=0.012)
    [unknown] = refined([given], samples, model_with(0.008))
    assert unknown.phones[1].start > 0.42


def test_a_word_that_reaches_the_edges_of_the_recording_loses_only_what_is_silent():
    [padded] = refined([word(0, 0.5, 1)], tones((0.2, 0.5, 0.8), (400, 2500)), model_with(0.008))
    [cut] = refined([word(0, 0.5, 1)], tones((0, 0.5, 1), (400, 2500)), model_with(0.008))
    assert (padded.start, padded.end) == pytest.approx((0.2, 0.8), abs=0.006) and (cut.start, cut.end) == (0, 1)


@pytest.mark.parametrize("lag", [0.008, -0.005])
def test_in_a_steady_sound_only_the_lag_moves_a_boundary(lag):
    [found] = refined([word(0, 0.3, 0.6, 1)], np.zeros(RATE, np.float32), model_with(lag))
    assert times_of([found]) == pytest.approx(times_of([word(0, 0.3 + lag, 0.6 + lag, 1)]))


@pytest.mark.parametrize("front_end", [FrontEnd(), FrontEnd.telephone(), FrontEnd(frame_rate=50, window_length=0.05)])
def test_the_lag_of_a_front_end_is_how_early_its_frames_hear_a_click(front_end):
    acoustics = replace(wfst_pv.load_model().acoustics, front_end=replace(front_end, **EN_US_FEATURES))
    rate, early = front_end.sample_rate, []
    for click in range(rate // 2, rate // 2 + rate // 50, 7):
        loudest = front_end.energies(np.eye(1, rate, click, np.float32)[0]).sum(axis=1).argmax()
        early.append(click / rate - (loudest + 0.5) / front_end.frame_rate)
    assert acoustics.boundary_lag == pytest.approx(np.mean(early), abs=0.0005)


@pytest.mark.parametrize("seed", range(60))
def test_any_words_keep_their_order_their_pauses_and_the_bounds(seed):
    rng = np.random.default_rng(seed)
    rate = int(rng.choice([100, 8000, 11025]))
    grid = np.cumsum([rng.integers(3), *rng.geometric(0.3, 40)]) * rng.choice([0.0005, 0.01, 0.02])
    length = int(np.ceil((grid[-1] + rng.choice([0, 0.004, 0.5])) * rate))
    samples = (rng.normal(size=length) * np.repeat(rng.choice([0, 1e-3, 1], length), 50)[:length]).astype(np.float32)
    cuts = [0, *sorted(rng.choice(range(1, 40), 12, replace=False)), 40]
    words = [word(*grid[first : last + 1]) for first, last in pairwise(cuts) if rng.random() < 0.7]
    found = refined(words, samples, model_with(rng.choice([-0.005, 0, 0.008, 0.1]), rate))
    assert np.array_equal(np.sign(np.diff(times_of(found))), np.sign(np.diff(times_of(words))))
    assert found[0].start >= 0 and found[-1].end <= length / rate + 1e-6
    assert all((one.start, one.end) == (one.phones[0].start, one.phones[-1].end) for one in found)


def test_silence_hiss_and_gain_only_shift_the_times():
    samples, given = tones((0.213, 0.337, 0.481), (400, 2500)), np.array([0.15, 0.33, 0.55])
    expected = times_of(refined([word(*given)], samples, model_with()))
    hiss = np.random.default_rng(0).normal(0, 0.05, 2 * RATE).astype(np.float32)
    for other in (np.pad(samples, 2 * RATE), np.hstack([hiss, samples, hiss]), np.pad(samples / 100, 2 * RATE)):
        assert times_of(refined([word(*given + 2)], other, model_with())) == pytest.approx(expected + 2, abs=0.0011)
        part = spectrogram_of(other, model_with().acoustics).part(2, 1)
        assert times_of(refine_boundaries([word(*given)], part, model_with())) == pytest.approx(expected, abs=0.0011)


def test_a_token_that_was_spelt_out_moves_with_its_words():
    samples, parts = tones((0.2, 0.3, 0.4, 0.6, 0.8), (400, 2500, 0, 900)), (word(0.15, 0.29, 0.45), word(0.55, 0.85))
    token = AlignedWord("21", 0.15, 0.85, parts[0].phones + parts[1].phones, written="21,", offset=4, spoken=parts)
    [found], alone = (refined(words, samples, model_with()) for words in ([token], parts))
    assert times_of(alone) == pytest.approx([0.2, 0.3, 0.3, 0.4, 0.6, 0.8], abs=0.006)
    phones = alone[0].phones + alone[1].phones
    assert found == replace(token, start=alone[0].start, end=alone[1].end, phones=phones, spoken=alone)


def test_nothing_changes_without_a_lag_or_without_samples():
    spikes = (AlignedWord("at", 0.2, 0.42, (Phone("A", 0.2, 0.22), Phone("T", 0.4, 0.42))),)
    samples = tones((0.213, 0.5), (400,))
    assert refined(spikes, samples, model_with()) != spikes
    for lag, audio in ((None, samples), (0.008, None), (0.008, samples[:0])):
        assert refined(spikes, audio, model_with(lag)) == spikes
    assert refined([], samples, model_with()) == ()


@pytest.mark.parametrize("noise", [0, 0.1])
def test_alignments_come_nearer_to_the_times_of_timit(noise, corpora, tmp_path):
    utterances, true, rng = [], [], np.random.default_rng(0)
    for number, path in enumerate(sorted(corpora.glob("timit/dr[1-4]*/sx*.flac"))):
        rows, samples = np.loadtxt(path.with_suffix(".wrd"), str), soundfile.read(path)[0]
        soundfile.write(copy := tmp_path / f"{number}.wav", rng.normal(samples, noise * samples.std()), RATE, "FLOAT")
        utterances.append(wfst_pv.Utterance(f"{number}", copy, text=" ".join(rows[:, 2])))
        true += list(rows[:, :2].astype(int) / RATE)

    def error(refine):
        alignments = wfst_pv.align(utterances, strict=True, refine=refine, jobs=1)
        return np.abs(np.array([(w.start, w.end) for one in alignments for w in one.words]) - true).mean()

    assert error(True) < min(0.9 * error(False), 0.02)


@pytest.mark.parametrize("piped", [False, True])
def test_a_long_recording_is_refined_as_its_sentences_are(piped, corpora, tmp_path):
    """One sentence is not in the transcript."""
    paths, pieces, texts, true = sorted(corpora.glob("timit/dr[12]*/*.flac")), [], [], []
    for path in paths:
        rows, before = np.loadtxt(path.with_suffix(".wrd"), str), sum(map(len, pieces))
        pieces += [soundfile.read(path)[0], np.random.default_rng(0).normal(0, 1e-4, RATE // 2)]
        if path != paths[4]:
            texts += list(rows[:, 2])
            true += list((rows[:, :2].astype(int) + before) / RATE)
    soundfile.write(audio := tmp_path / "long.wav", np.concatenate(pieces), RATE)
    utterance = wfst_pv.Utterance("long", Command(f"cat '{audio}'") if piped else audio, text=" ".join(texts))
    [plain], [fine] = (wfst_pv.align([utterance], oov="guess", refine=refine, jobs=1) for refine in (False, True))
    assert fine.duration > 60 and fine.text == plain.text == utterance.text
    errors = [np.abs(np.array([(w.start, w.end) for w in one.words]) - true).mean() for one in (plain, fine)]
    assert errors[1] < 0.9 * errors[0]
    spans = sorted((one.start, one.end) for one in (*fine.words, *fine.untranscribed))
    assert fine.untranscribed and (np.diff(np.ravel(spans)) >= 0).all()
