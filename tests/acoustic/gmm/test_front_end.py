import importlib.util
import json
import subprocess
import sys
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import savgol_filter

from wfst_pv.acoustic.gmm import front_end as features
from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.audio.corpus import read_corpus
from wfst_pv.audio.reading import read_audio

PRESETS = pytest.mark.parametrize("front_end", [FrontEnd.standard(), FrontEnd.telephone()], ids=["standard", "phone"])

# Run apart, since Kaldi's libraries clash with pynini's. With `is_librosa`, filters are triangles in hertz, as ours.
KALDI_MFCC = """
import sys, numpy as np, kaldi_native_fbank as kaldi
path, rate, in_hertz = sys.argv[1], int(sys.argv[2]), sys.argv[3] == "True"
options = kaldi.MfccOptions()
frames, filters = options.frame_opts, options.mel_opts
frames.samp_freq, frames.dither, frames.window_type = rate, 0, "hamming"
filters.num_bins, filters.low_freq, filters.high_freq = 23, 20, 0.475 * rate
filters.is_librosa, filters.use_slaney_mel_scale, filters.norm = in_hertz, False, ""
mfcc = kaldi.OnlineMfcc(options)
mfcc.accept_waveform(rate, (32768 * np.load(path)).tolist())
mfcc.input_finished()
np.save(path, [mfcc.get_frame(frame) for frame in range(mfcc.num_frames_ready)])
"""


def noise(length):
    return np.random.default_rng(0).normal(0, 0.05, length).astype(np.float32)


@pytest.mark.parametrize("samples", [noise(0), noise(1), noise(100), np.zeros(8000, np.float32)], ids=len)
@pytest.mark.parametrize(
    "front_end",
    [
        FrontEnd(),
        FrontEnd(remove_noise=True, normalisation="mean-variance", derivatives="four-streams"),
        FrontEnd(energy=True, derivatives="splice"),
        FrontEnd.standard(),
        FrontEnd.telephone(),
    ],
)
def test_next_to_no_audio_gives_finite_features(front_end, samples):
    found = front_end.compute(samples)
    assert found.shape == (front_end.num_frames(len(samples)), front_end.dimension)
    assert found.dtype == np.float32
    assert np.isfinite(found).all()


@pytest.mark.parametrize("block", [1, 7])
@pytest.mark.parametrize("window", [0.025, 0.01])
def test_blocks_leave_no_seams(monkeypatch, block, window):
    front_end = FrontEnd(remove_noise=True, window_length=window, energy=True)
    whole = front_end.compute(noise(16000))
    monkeypatch.setattr(features, "_BLOCK_FRAMES", block)
    np.testing.assert_allclose(front_end.compute(noise(16000)), whole, atol=1e-4)


def test_long_audio_needs_less_memory_than_its_samples():
    samples = noise(16000 * 300)
    tracemalloc.start()
    FrontEnd().compute(samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.75 * samples.nbytes


def test_times_do_not_drift_when_the_shift_is_no_whole_number():
    samples = np.zeros(22050 * 61, np.float32)
    samples[22050 * 60 + 275] = 1  # the middle of the window that starts at 60 s
    assert FrontEnd(sample_rate=22050).cepstra(samples)[:, 0].argmax() == 6000


def test_normalisation_removes_the_gain():
    front_end = FrontEnd(normalisation="mean-variance")
    loud, soft = front_end.compute(noise(16000)), front_end.compute(noise(16000) / 8)
    np.testing.assert_allclose(loud, soft, atol=1e-3)
    np.testing.assert_allclose(loud[:, :13].mean(axis=0), 0, atol=1e-4)
    np.testing.assert_allclose(loud[:, :13].std(axis=0), 1, atol=1e-4)


def test_derivatives_follow_their_definition():
    cepstra = noise(9 * 13).reshape(9, 13)
    one_stream = FrontEnd().add_derivatives(cepstra)
    four_streams = FrontEnd(derivatives="four-streams").add_derivatives(cepstra)
    for frame in range(9):
        c = {step: cepstra[np.clip(frame + step, 0, 8)] for step in range(-4, 5)}
        d, wide, dd = c[2] - c[-2], c[4] - c[-4], (c[3] - c[-1]) - (c[1] - c[-3])
        assert one_stream[frame].tolist() == [*c[0], *d, *dd]
        assert four_streams[frame].tolist() == [*c[0][1:], *d[1:], *wide[1:], c[0][0], d[0], dd[0], *dd[1:]]


def test_regression_is_the_slope_of_a_fitted_line():
    cepstra = noise(9 * 13).reshape(9, 13)
    slope = savgol_filter(np.pad(cepstra, ((4, 4), (0, 0)), mode="edge"), 5, 1, deriv=1, axis=0)
    expected = np.hstack([cepstra, slope[4:-4], savgol_filter(slope, 5, 1, deriv=1, axis=0)[4:-4]])
    np.testing.assert_allclose(FrontEnd(derivatives="regression").add_derivatives(cepstra), expected, atol=1e-7)
    np.testing.assert_allclose(FrontEnd(derivatives="slope").add_derivatives(cepstra), expected[:, :26], atol=1e-7)


def test_splicing_lays_seven_frames_side_by_side():
    cepstra = noise(9 * 13).reshape(9, 13)
    expected = [cepstra[np.clip(range(frame - 3, frame + 4), 0, 8)].ravel() for frame in range(9)]
    np.testing.assert_array_equal(FrontEnd(derivatives="splice").add_derivatives(cepstra), expected)


@pytest.mark.parametrize("normalisation", ["mean", "mean-variance"])
def test_summed_moments_normalise_as_one_long_utterance(normalisation):
    front_end = replace(FrontEnd.standard(), normalisation=normalisation, normalise_by="speaker")
    utterances = [front_end.cepstra(samples) for samples in (noise(4000), noise(9000) / 9, noise(0), 0 * noise(900))]
    moments = sum(map(front_end.moments, utterances))
    found = np.vstack([front_end.normalise(cepstra, moments) for cepstra in utterances])
    expected = np.vstack(utterances) - np.vstack(utterances[:2]).mean(axis=0)
    if normalisation == "mean-variance":
        expected /= np.sqrt(np.square(expected).mean(axis=0))
    np.testing.assert_allclose(found, expected, atol=1e-4)
    np.testing.assert_allclose(front_end.compute(noise(4000))[:, :13].mean(axis=0), 0, atol=1e-4)
    with pytest.raises(ValueError, match="no frames"):
        front_end.normalise(utterances[0], front_end.moments(utterances[2]))


@pytest.mark.parametrize("front_end", [FrontEnd.standard(), FrontEnd.telephone(), FrontEnd(energy=True)])
def test_digital_silence_does_not_move_the_mean(front_end):
    def padded(seconds):
        return front_end.compute(np.pad(noise(8000), (0, seconds * front_end.sample_rate)))[:100]

    np.testing.assert_allclose(padded(9), padded(2), atol=1e-4)


@PRESETS
def test_digital_silence_looks_like_the_faintest_noise(front_end):
    faint = np.random.default_rng(0).normal(0, 1 / 32768, 48000)
    dithered = replace(front_end, noise_floor=0).cepstra(faint)[:-1]
    silent = front_end.cepstra(0 * faint)
    assert (abs(silent - dithered.mean(axis=0)) < 2.5 * dithered.std(axis=0)).all()


@pytest.mark.skipif(not importlib.util.find_spec("kaldi_native_fbank"), reason="needs kaldi-native-fbank")
@pytest.mark.parametrize(
    ("rate", "in_hertz", "tolerance"), [(16000, True, 0.01), (8000, True, 0.01), (16000, False, 0.5)]
)
def test_standard_cepstra_are_kaldis(clips, tmp_path, rate, in_hertz, tolerance):
    samples = read_audio(next(iter(clips)), rate)
    samples = samples + noise(len(samples)) / 100 + 0.01
    np.save(path := tmp_path / "exchange.npy", samples)
    subprocess.run([sys.executable, "-c", KALDI_MFCC, path, str(rate), str(in_hertz)], check=True)
    found = replace(FrontEnd.standard(rate), noise_floor=0).cepstra(samples)
    np.testing.assert_allclose(found[:-1], np.load(path), atol=tolerance)


@pytest.mark.parametrize(("rate", "highest"), [(8000, 3800), (11025, 5236.875), (16000, 7600), (44100, 7600)])
def test_the_standard_preset_at_any_rate(rate, highest):
    front_end = FrontEnd.standard(rate)
    assert (front_end.highest_frequency, front_end.compute(noise(rate)).shape) == (highest, (99, 39))


def test_the_telephone_preset_hears_only_its_band():
    front_end, time = FrontEnd.telephone(), np.arange(8000) / 8000
    plain = front_end.cepstra(noise(8000))
    assert front_end.compute(noise(8000)).shape == (100, 28)
    for frequency, heard in [(100, False), (500, True), (3200, True), (3700, False)]:
        with_tone = front_end.cepstra(noise(8000) + 0.1 * np.sin(2 * np.pi * frequency * time))
        assert (abs(with_tone - plain).mean() > 0.05) == heard


@pytest.mark.parametrize("name", ["librispeech/dev", "an4/etc/an4_train.fileids", "dutch/train"])
def test_ordinary_speech_has_the_standard_bandwidth(corpora, name):
    utterances = read_corpus([corpora / name])
    with warnings.catch_warnings(record=True, action="always") as caught:
        for utterance in utterances[:: len(utterances) // 20]:
            utterance.read(16000, FrontEnd.standard().highest_frequency)
    assert [str(warning.message) for warning in caught] == []


def test_settings_survive_json():
    front_end = replace(FrontEnd(), sample_rate=8000, highest_frequency=3400.5, transform="uniform")
    front_end.compute(noise(800))
    assert FrontEnd.from_json(json.loads(json.dumps(front_end.to_json()))) == front_end


@pytest.mark.parametrize(
    "settings",
    [{"pitch": 1}, {"lifter": "22"}, {"transform": "x"}, {"frame_rate": float("nan")}, {"num_cepstra": 0}],
    ids=str,
)
def test_damaged_settings_are_refused(settings):
    with pytest.raises(ValueError, match=r"must|unknown"):
        FrontEnd.from_json(settings)
