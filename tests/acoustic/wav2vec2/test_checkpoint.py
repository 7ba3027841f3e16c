"""Finding a model's files, and refusing those that cannot be used."""

import json
from dataclasses import replace

import huggingface_hub as hub
import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

from tests.hardening.mutation import mutated_json
from tests.hardening.test_fuzzing import fuzz
from wfst_pv import InputError, ModelDefaults
from wfst_pv.acoustic.wav2vec2.acoustics import is_wav2vec2_source, load_wav2vec2


def load(source):
    return load_wav2vec2(source, ModelDefaults())


def change(file, **settings):
    file.write_text(json.dumps((json.loads(file.read_text()) if file.exists() else {}) | settings))


def test_what_counts_as_a_source(folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    (folder / "inner").mkdir()
    assert all(map(is_wav2vec2_source, [folder, "mine", "facebook/wav2vec2-base-960h"]))
    assert not any(map(is_wav2vec2_source, ["en-us", "mine/inner", "./absent", "../absent", "/a/b", "a/b/c", ""]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model_type": "hubert", "architectures": ["HubertForCTC"]}, r"HubertForCTC is not supported(?s:.*)--tokens"),
        ({"architectures": ["Wav2Vec2ForPreTraining"]}, "Wav2Vec2ForPreTraining has no CTC output"),
        ({"adapter_attn_dim": 16}, r"adapter_attn_dim = 16 is not supported(?s:.*)--tokens"),
        ({"hidden_act": "relu"}, "hidden_act = 'relu' is not supported"),
        ({"num_attention_heads": 5}, "cannot share hidden_size"),
        ({"conv_stride": [5, 0, 2]}, "conv_stride is"),
        ({"num_hidden_layers": 10**9}, "more than 128 layers"),
        ({"vocab_size": 8}, "8 outputs, but there are tokens for only 6"),
    ],
)
def test_other_networks_are_refused(folder, settings, message):
    change(folder / "config.json", **settings)
    with pytest.raises(InputError, match=message):
        load(folder)


def test_added_tokens_and_the_blank_of_older_files(folder):
    (folder / "vocab.json").write_text(json.dumps({"e\u0301": 0, "é": 1, "[PAD]": 2, " ": 3}))
    change(folder / "added_tokens.json", **{"<s>": 4, "</s>": 5, "beyond": 6})
    change(folder / "config.json", pad_token_id=2)
    found = load(folder)
    assert (found.tokens, found.blank, found.separator) == (("e\u0301", "é", "[PAD]", " ", "<s>", "</s>"), 2, None)
    change(folder / "tokenizer_config.json", word_delimiter_token={"content": " "})
    assert load(folder).separator == 3


def test_weights_that_cannot_be_used(folder):
    file, samples = folder / "model.safetensors", np.ones(1000)
    tensors = load_file(file)
    for damaged, message in [
        (tensors | {"lm_head.bias": np.full(6, np.nan, np.float32)}, r"lm_head\.bias should be finite"),
        ({name: own for name, own in tensors.items() if "lm_head" not in name}, r"lack lm_head\.weight"),
    ]:
        save_file(damaged, file)
        with pytest.raises(InputError, match=message):
            load(folder).scores(samples)
    file.write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(InputError, match="cannot read the weights"):
        load(folder).scores(samples)
    file.rename(folder / "pytorch_model.bin")
    with pytest.raises(InputError, match=r"pytorch_model\.bin(?s:.*)save_pretrained"):
        load(folder)


def test_downloads(folder, monkeypatch):
    asked = []

    def download(source, name):
        asked.append(name)
        if source == "out/of-reach":
            raise hub.errors.LocalEntryNotFoundError("no network")
        if not (folder / name).exists():
            raise hub.errors.EntryNotFoundError(name)
        return folder / name

    monkeypatch.setattr(hub, "hf_hub_download", download)
    found = load("some/body")
    assert (found.source, found.sha256) == ("some/body", load(folder).sha256)
    with pytest.raises(InputError, match=r"cannot be downloaded(?s:.*)huggingface\.co/out/of-reach"):
        load("out/of-reach")

    asked.clear()
    with pytest.raises(InputError, match="some/other, is not on this machine"):
        replace(found, source="some/other").scores(np.ones(1000))  # as a stored model might name it
    change(folder / "config.json", model_type="whisper")
    with pytest.raises(InputError, match="whisper is not supported"):
        load("some/body")
    assert set(asked) == {"config.json"}


def test_damaged_settings(folder):
    added = {"5": {"content": "<pad>"}}
    change(folder / "tokenizer_config.json", pad_token="<pad>", word_delimiter_token="|", added_tokens_decoder=added)
    change(folder / "preprocessor_config.json", sampling_rate=16000)
    whole = {file: file.read_text() for file in sorted(folder.glob("*.json"))}

    def attempt(rng):
        damaged = rng.choice(list(whole))
        for file, text in whole.items():
            file.write_text(json.dumps(mutated_json(rng, json.loads(text))) if file == damaged else text)
        load(folder)

    fuzz(300, attempt)
