import json

import numpy as np
import pytest
from safetensors.numpy import save_file

from wfst_pv import InputError, ModelDefaults
from wfst_pv.acoustic.wav2vec2.acoustics import load_wav2vec2
from wfst_pv.acoustic.wav2vec2.layout import layout_of


@pytest.fixture(scope="session")
def published():
    try:
        return load_wav2vec2("facebook/wav2vec2-base-960h", ModelDefaults())
    except InputError as error:
        pytest.skip(error.cause)


@pytest.fixture
def small():
    """The sizes of a network with the usual frames."""
    return {
        "conv_dim": [8, 12, 16],
        "conv_kernel": [15, 8, 5],
        "conv_stride": [10, 8, 4],
        "hidden_size": 24,
        "intermediate_size": 40,
        "num_hidden_layers": 2,
        "num_attention_heads": 2,
        "num_conv_pos_embeddings": 16,
        "num_conv_pos_embedding_groups": 4,
        "vocab_size": 6,
    }


@pytest.fixture
def folder(tmp_path, small):
    """A model with random weights."""
    (folder := tmp_path / "mine").mkdir()
    files = {
        "config.json": small | {"model_type": "wav2vec2"},
        "vocab.json": {"a": 0, "|": 1, "b": 2, "c": 3, "<unk>": 4, "<pad>": 5},
        "preprocessor_config.json": {"do_normalize": False},
    }
    for name, content in files.items():
        (folder / name).write_text(json.dumps(content))
    shapes, random = layout_of(files["config.json"], "").shapes(), np.random.default_rng(0)
    tensors = {name: random.normal(0, 0.3, shape).astype(np.float32) for name, shape in shapes.items()}
    save_file(tensors, folder / "model.safetensors")
    return folder
