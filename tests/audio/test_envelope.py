import numpy as np
import pytest
import soundfile

from wfst_pv import EnvelopeSettings, InputError, pseudo_syllables
from wfst_pv.audio.envelope import envelope_of, hills

CENTRES = [0.5, 0.7, 0.95, 1.9, 2.1]


def bursts(frequency=600, rate=8000):
    time = np.arange(int(2.6 * rate)) / rate
    loudness = sum(np.exp(-(((time - centre) / 0.05) ** 2)) for centre in CENTRES)
    noise = np.random.default_rng(0).normal(0, 1e-4, len(time))
    return (0.3 * loudness * np.sin(2 * np.pi * frequency * time) + noise).astype(np.float32)


def nuclei(samples, upper_weight=0.0, threshold=0.25):
    return [hill.nucleus for hill in hills(envelope_of(samples, upper_weight), threshold)]


@pytest.mark.filterwarnings("ignore:.*bandwidth")  # of a pure tone
@pytest.mark.parametrize("rate", [8000, 44100])
def test_hills_meet_at_minima_and_part_at_pauses(tmp_path, rate):
    soundfile.write(tmp_path / "a.wav", bursts(rate=rate), rate, "FLOAT")
    found = pseudo_syllables(tmp_path / "a.wav")
    assert [hill.nucleus for hill in found] == pytest.approx(CENTRES, abs=0.025)
    assert found[0].end == found[1].start == pytest.approx(0.6, abs=0.025)
    assert found[1].end == found[2].start == pytest.approx(0.825, abs=0.025)
    assert found[0].start > 0.35 and found[2].end < 1.1 and found[3].start > 1.75 and found[4].end < 2.25


def test_the_level_is_that_of_the_rectified_band():
    tone = np.sin(2 * np.pi * 550 * np.arange(8000) / 8000).astype(np.float32)
    assert envelope_of(tone, 0).level[50] == pytest.approx(20 * np.log10(2 / np.pi), abs=0.1)


def test_gain_changes_nothing():
    assert nuclei(bursts() / 16) == nuclei(bursts()) != []


def test_the_upper_band_parts_what_the_sonorant_band_joins():
    time = np.arange(len(bursts())) / 8000
    samples = bursts(2800) + (0.3 * np.exp(-(((time - 0.6) / 0.2) ** 2)) * np.sin(2 * np.pi * 600 * time))
    assert [sum(time < 0.8 for time in nuclei(samples, weight)) for weight in (0, 0.35)] == [1, 2]


def test_a_hum_below_the_band_makes_no_syllable():
    hum = np.sin(2 * np.pi * 60 * np.arange(len(bursts())) / 8000) * np.hanning(len(bursts()))
    assert nuclei(bursts() / 10 + hum) == pytest.approx(CENTRES, abs=0.025)


@pytest.mark.parametrize("size", [0, 100, 200, 300, 80_000])
def test_silence_and_steady_noise_have_none(size):
    noise = np.random.default_rng(0).normal(0, 0.1, size).astype(np.float32)
    assert nuclei(noise, 0.35) == nuclei(0 * noise, 0.35) == []


@pytest.mark.parametrize("settings", [{"threshold": float("nan")}, {"upper_weight": 1.5}, {"upper_weight": -1}])
def test_bad_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        EnvelopeSettings(**settings)
