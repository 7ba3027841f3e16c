"""Our cepstra against those that PocketSphinx logs while it decodes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pocketsphinx
import pytest
import soundfile

from wfst_pv.acoustic.sphinx.front_end import sphinx_front_end
from wfst_pv.errors import InputError

EN_US = Path(pocketsphinx.get_model_path("en-us/en-us"))


def en_us_params():
    fields = (EN_US / "feat.params").read_text().split()
    return {name[1:]: value for name, value in zip(fields[::2], fields[1::2], strict=True)}


def peer(pcm, params, folder):
    """PocketSphinx's cepstra, and the mean that it subtracts. A fresh decoder has heard no noise yet."""
    model = folder / "model"
    model.mkdir()
    for file in EN_US.iterdir():
        if file.name != "feat.params":
            (model / file.name).symlink_to(file)
    (model / "feat.params").write_text("".join(f"-{name} {value}\n" for name, value in params.items()))
    (folder / "words").write_text("go G OW\n")
    decoder = pocketsphinx.Decoder(
        hmm=str(model), dict=str(folder / "words"), lm=None, mfclogdir=str(folder), loglevel="FATAL"
    )
    decoder.add_jsgf_string("go", "#JSGF V1.0; grammar go; public <go> = go;")
    decoder.activate_search("go")
    decoder.start_utt()
    decoder.process_raw(pcm.tobytes(), full_utt=True)
    decoder.end_utt()
    (log,) = folder.glob("*.mfc")
    return np.fromfile(log, ">f4")[1:].reshape(-1, 13), np.array(decoder.get_cmn().split(","), float)


def bursts(length):
    """Noise that swells and fades over a quiet background, as int16."""
    loudness = 30 + 4000 * np.sin(np.arange(length) / 1500).clip(0) ** 4
    return (np.random.default_rng(0).normal(size=length) * loudness + 50).astype(np.int16)


def scaled(pcm):
    return pcm.astype(np.float32) / 32768


def test_en_us_agrees_on_real_speech(corpora, tmp_path):
    pcm, _ = soundfile.read(min((corpora / "librispeech/dev").rglob("*-0000.*")), dtype="int16")
    expected, mean = peer(pcm, en_us_params(), tmp_path)
    front_end = sphinx_front_end(en_us_params(), "feat.params")
    np.testing.assert_allclose(front_end.cepstra(scaled(pcm)), expected, atol=1e-3)
    np.testing.assert_allclose(front_end.compute(scaled(pcm))[:, :13], expected - mean, atol=2e-3)
    # The agreement says something about noise removal only if the peer really does it.
    assert np.abs(replace(front_end, remove_noise=False).cepstra(scaled(pcm)) - expected).max() > 1


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"transform": "legacy", "lifter": "0", "nfilt": "40", "remove_noise": "no"},
        {"transform": "htk", "lifter": "15", "unit_area": "no"},
        {"round_filters": "no", "remove_dc": "yes", "wlen": "0.025", "lowerf": "1", "upperf": "4000"},
        {"samprate": "8000", "upperf": "3500", "nfft": "512", "alpha": "0"},
        {"samprate": "11025", "upperf": "5000", "frate": "90"},
    ],
    ids=str,
)
def test_settings_agree(changes, tmp_path):
    params, pcm = en_us_params() | changes, bursts(50_000)
    expected, _ = peer(pcm, params, tmp_path)
    np.testing.assert_allclose(sphinx_front_end(params, "f").cepstra(scaled(pcm)), expected, atol=2e-3)


def test_defaults_agree(tmp_path):
    params, pcm = {"svspec": "0-12/13-25/26-38"}, bursts(20_000)
    expected, _ = peer(pcm, params, tmp_path)
    np.testing.assert_allclose(sphinx_front_end(params, "f").cepstra(scaled(pcm)), expected, atol=1e-3)


@pytest.mark.parametrize("length", [100, 409, 410, 411, 569, 570, 571, 16000])
def test_frame_counts_agree(length, tmp_path):
    expected, _ = peer(bursts(length), en_us_params(), tmp_path)
    found = sphinx_front_end(en_us_params(), "f").cepstra(scaled(bursts(length)))
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_digital_silence_stays_out_of_the_mean(tmp_path):
    pcm = np.concatenate([np.zeros(8000, np.int16), bursts(16000), np.zeros(8000, np.int16)])
    expected, mean = peer(pcm, en_us_params(), tmp_path)
    found = sphinx_front_end(en_us_params(), "f").compute(scaled(pcm))
    np.testing.assert_allclose(found[:, :13], expected - mean, atol=2e-3)


def test_normalisation_and_streams_are_translated():
    front_end = sphinx_front_end({"feat": "s2_4x", "cmn": "current", "varnorm": "yes", "dither": "yes"}, "f")
    assert (front_end.dimension, front_end.normalisation) == (51, "mean-variance")
    assert sphinx_front_end({"cmn": "none"}, "f").normalisation == "none"


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("agc", "max", "-agc max"),
        ("feat", "1s_c_d_ld_dd", "-feat 1s_c_d_ld_dd"),
        ("doublebw", "yes", "-doublebw yes"),
        ("warp_params", "1.1", "-warp_params"),
        ("nfilt", "many", "-nfilt"),
        ("nfilt", "2.5", "-nfilt"),
        ("wlen", "nan", "-wlen"),
        ("ceplen", "12", "-ceplen"),
        ("samprate", "8000", "half the sample rate"),
        ("frate", "0", "frame rate"),
        ("nfilt", "200", "too many"),
        ("nfft", "256", "FFT"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(name, value, message):
    with pytest.raises(InputError, match=f"feat.params: .*{message}"):
        sphinx_front_end({name: value}, "feat.params")
