"""Long, silent and short audio, streams, and stored models."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from wfst_pv import InputError, ModelDefaults
from wfst_pv.acoustic.wav2vec2.acoustics import WAV2VEC2, Wav2Vec2Acoustics, load_wav2vec2, read_wav2vec2
from wfst_pv.storage.folders import read_folder, write_folder

RATE, SHIFT = 16000, 320


def noise(length):
    return np.random.default_rng(0).normal(0, 0.1, length).astype(np.float32)


def streamed(acoustics, samples, live):
    stream = acoustics.score_stream(None, live)
    for piece in np.array_split(samples, 37):
        stream.feed(piece)
        while stream.step(0):
            pass
    stream.close()
    while stream.step(0):
        pass
    return np.concatenate(list(stream.frames(0, stream.settled).blocks(None)))


@pytest.mark.parametrize("length", [31 * RATE + 7, 70 * RATE + 319])
def test_each_frame_of_a_long_recording_is_made_of_its_own_samples(folder, monkeypatch, length):
    acoustics, windows = load_wav2vec2(folder, ModelDefaults()), []

    def first_samples(_, window):
        windows.append(len(window))
        return window[: len(window) - 404 : SHIFT, None].repeat(6, axis=1)  # a frame spans 405 samples

    monkeypatch.setattr(Wav2Vec2Acoustics, "_window_scores", first_samples)
    samples = noise(length)
    for found in (acoustics.scores(samples), streamed(acoustics, samples, False), streamed(acoustics, samples, True)):
        np.testing.assert_array_equal(found[:, 0], samples[: length - 404 : SHIFT])
    assert max(windows) < 31 * RATE


@pytest.mark.parametrize(("length", "frames"), [(0, 0), (1, 0), (404, 0), (405, 1), (RATE, 49)])
def test_short_audio_and_digital_silence(folder, length, frames):
    acoustics = load_wav2vec2(folder, ModelDefaults())
    for samples in (noise(length), np.zeros(length), np.full(length, 0.01)):
        scores = acoustics.scores(samples)
        assert (scores.shape, scores.dtype) == ((frames, 6), np.float32)
        np.testing.assert_allclose(np.exp(scores).sum(axis=1), 1, atol=1e-5)
    assert (scores[:, acoustics.blank] == 0).all()


def test_the_length_of_digital_silence_has_no_bearing_on_the_rest(folder):
    acoustics, sound = load_wav2vec2(folder, ModelDefaults()), noise(15 * SHIFT)
    short, long = (acoustics.scores(np.concatenate([sound, np.zeros(gap * SHIFT), sound])) for gap in (50, 5000))
    np.testing.assert_array_equal(np.delete(long, np.s_[40:4990], axis=0), short)
    assert (long[40:4990, acoustics.blank] == 0).all()


def stored(acoustics, path):
    with write_folder(path, "model", 1) as writer:
        acoustics.save_to(writer)
    with read_folder(path, "model", 1) as reader:
        assert reader.settings["acoustics"]["kind"] == WAV2VEC2
        return read_wav2vec2(reader, acoustics.defaults)


def test_a_stored_or_pickled_model_names_its_weights(folder, tmp_path):
    acoustics = load_wav2vec2(folder, ModelDefaults())
    expected = acoustics.scores(noise(RATE))
    for copy in (stored(acoustics, tmp_path / "stored"), pickle.loads(pickled := pickle.dumps(acoustics))):
        assert (copy.tokens, copy.blank, copy.separator) == (("a", "|", "b", "c", "<unk>", "<pad>"), 5, 1)
        assert copy.fingerprint == acoustics.fingerprint
        np.testing.assert_array_equal(copy.scores(noise(RATE)), expected)
    assert len(pickled) < 2000 and [file.name for file in (tmp_path / "stored").iterdir()] == ["manifest.json"]


@pytest.mark.parametrize("name", ["model.safetensors", "preprocessor_config.json"])
def test_a_stored_model_refuses_another_network(folder, tmp_path, name):
    before = stored(load_wav2vec2(folder, ModelDefaults()), tmp_path / "stored")
    content = (folder / name).read_bytes()
    (folder / name).write_bytes(content.replace(b"false", b"true") if "json" in name else content[:-4] + bytes(4))
    assert load_wav2vec2(folder, ModelDefaults()).fingerprint != before.fingerprint
    with pytest.raises(InputError, match="not the network that the model was stored with"):
        before.scores(noise(RATE))


def test_loading_needs_no_jax(folder):
    code = (
        "import sys, wfst_pv, wfst_pv.acoustic.wav2vec2.acoustics as own;"
        "own.load_wav2vec2(sys.argv[1], wfst_pv.ModelDefaults()); print('jax' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, folder], text=True).strip() == "False"


def test_inspect_takes_a_model_by_its_name(published, cli):
    assert "the CTC network wav2vec2-base-960h" in cli("inspect", "facebook/wav2vec2-base-960h").out
