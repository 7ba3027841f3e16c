"""Finding an encoder's weights, and refusing the wrong ones."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from safetensors.numpy import save_file

import wfst_pv
from wfst_pv import InputError
from wfst_pv.acoustic.neural.pretrained import EncoderId, encoder_source, load_encoder, published_file
from wfst_pv.acoustic.neural.text_decoder import TextDecoder


def saved(folder, tensors, prefix="model.encoder."):
    folder.mkdir(exist_ok=True)
    save_file({prefix + name: array for name, array in tensors.items()}, folder / "model.safetensors")
    return str(folder)


def test_the_hash_is_of_the_encoder_alone(whisper, tmp_path):
    published = load_encoder(whisper)
    folder = saved(tmp_path / "mine", published.tensors, prefix="encoder.")
    assert load_encoder(encoder_source(folder)).id == (folder, published.id.sha256)
    with pytest.raises(InputError, match=r"the encoder's folder has no tokenizer\.json"):
        TextDecoder(folder)
    (tmp_path / "mine/tokenizer.json").write_text("[]")
    with pytest.raises(InputError, match="not Whisper's tokenizer"):
        TextDecoder(folder)
    (tmp_path / "mine/tokenizer.json").write_bytes(published_file(whisper, "tokenizer.json").read_bytes())
    with pytest.raises(InputError, match="has no Whisper decoder"):
        TextDecoder(folder)


def test_a_stored_graph_refuses_another_encoder(tiny, whisper, tmp_path, clips):
    tensors = load_encoder(whisper).tensors
    folder = saved(tmp_path / "mine", tensors | {"conv1.bias": tensors["conv1.bias"] + 1e-3})
    moved = replace(tiny.acoustics, encoder_id=EncoderId(folder, tiny.acoustics.encoder_id.sha256))
    wfst_pv.compile_graph("digits", model=tiny.with_acoustics(moved)).save(tmp_path / "graph")
    assert not list((tmp_path / "graph").rglob("*.safetensors"))
    with pytest.raises(InputError, match="not the encoder that the model was trained with"):
        wfst_pv.Recognizer(tmp_path / "graph").recognize(next(iter(clips)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda tensors: {"other": np.zeros(3, np.float32)}, "lacks the encoder's first convolution"),
        (lambda tensors: tensors | {"layers.2.fc2.bias": np.zeros(5, np.float32)}, r"layers\.2\.fc2\.bias should be"),
        (lambda tensors: tensors | {"conv2.bias": tensors["conv2.bias"] * np.nan}, r"conv2\.bias should be finite"),
    ],
)
def test_other_weights_are_refused(whisper, tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        load_encoder(saved(tmp_path, change(load_encoder(whisper).tensors)))


def test_bad_names_and_files(tmp_path):
    with pytest.raises(InputError, match=r"no such encoder(?s:.*)whisper-tiny"):
        encoder_source("whisper-huge")
    with pytest.raises(InputError, match="none that wfst-pv downloads"):
        load_encoder("somebody/something")
    (tmp_path / "model.safetensors").write_bytes(b"version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(InputError, match="cannot read the weights"):
        load_encoder(str(tmp_path))


def test_offline_the_error_says_where_to_put_the_file_and_that_works(whisper, tmp_path, clips):
    clip, said = next(iter(clips.items()))
    caches = {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path / "hub"), "WFST_PV_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "wfst_pv", "decode", "--model", "en-tiny", "--grammar", "home", clip]
    place = tmp_path / "cache/encoders/whisper-tiny/model.safetensors"

    refused = subprocess.run(command, env=os.environ | caches, capture_output=True, text=True, check=False)
    assert refused.returncode == 2
    assert "huggingface.co/openai/whisper-tiny/resolve/main/model.safetensors" in refused.stderr
    assert str(place) in refused.stderr

    place.parent.mkdir(parents=True)
    place.symlink_to(published_file(whisper))
    assert said in subprocess.check_output(command, env=os.environ | caches, text=True)
