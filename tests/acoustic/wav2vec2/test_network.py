"""The network and the reading of its files, against the transformers library."""

import json

import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

from wfst_pv import ModelDefaults
from wfst_pv.acoustic.wav2vec2.acoustics import load_wav2vec2

torch = pytest.importorskip("torch", reason="needs the extra `peers`")
transformers = pytest.importorskip("transformers", reason="needs the extra `peers`")

BASE = {"feat_extract_norm": "group", "do_stable_layer_norm": False}
LARGE = {"feat_extract_norm": "layer", "do_stable_layer_norm": True, "conv_bias": True}
ODD = {"conv_bias": True, "num_conv_pos_embeddings": 7, "layer_norm_eps": 0.01}


def peer_scores(peer, extractor, samples):
    torch.set_num_threads(1)
    with torch.no_grad():
        inputs = extractor(samples, sampling_rate=16000, return_tensors="pt").input_values
        return peer(inputs).logits[0].log_softmax(-1).numpy()


@pytest.mark.parametrize(
    ("settings", "normalise", "spelling", "kind", "tolerance"),
    [
        (BASE, True, ("weight_g", "weight_v"), "float32", 2e-4),
        (LARGE, True, ("parametrizations.weight.original0", "parametrizations.weight.original1"), "float32", 2e-4),
        (BASE | ODD, False, ("weight_g", "weight_v"), "int16", 0.02),
    ],
    ids=["base", "large", "odd"],
)
def test_random_networks(tmp_path, small, precision, settings, normalise, spelling, kind, tolerance):
    precision(kind)
    torch.manual_seed(0)
    peer = transformers.Wav2Vec2ForCTC(transformers.Wav2Vec2Config(**small | settings)).eval().requires_grad_(False)
    for weights in peer.parameters():  # so that no gain is 1 and no bias 0
        weights += 0.2 * torch.randn_like(weights)
    peer.save_pretrained(tmp_path)
    tensors, prefix = load_file(tmp_path / "model.safetensors"), "wav2vec2.encoder.pos_conv_embed.conv."
    saved = sorted(name for name in tensors if name.startswith(prefix) and "weight" in name)
    renamed = {old: prefix + new for old, new in zip(saved, spelling, strict=True)}
    save_file({renamed.get(name, name): own for name, own in tensors.items()}, tmp_path / "model.safetensors")

    (tmp_path / "vocab.json").write_text(json.dumps({"é": 0, "_": 1, "[UNK]": 2, "[PAD]": 3}))
    special = {"unk_token": "[UNK]", "pad_token": "[PAD]", "word_delimiter_token": "_"}
    tokenizer = transformers.Wav2Vec2CTCTokenizer(str(tmp_path / "vocab.json"), **special)
    extractor = transformers.Wav2Vec2FeatureExtractor(do_normalize=normalise)
    transformers.Wav2Vec2Processor(extractor, tokenizer).save_pretrained(tmp_path)

    acoustics = load_wav2vec2(tmp_path, ModelDefaults())
    assert acoustics.tokens == tuple(tokenizer.convert_ids_to_tokens(range(6)))
    assert (acoustics.blank, acoustics.separator, acoustics.frame_rate) == (3, 1, 50)
    for length in (405, 11111, 64 * 320 + 85):  # one frame, a part of a second chunk, and no padding
        samples = np.random.default_rng(length).normal(0.05, 0.1, length).astype(np.float32)
        np.testing.assert_allclose(acoustics.scores(samples), peer_scores(peer, extractor, samples), atol=tolerance)


def test_the_published_network_on_real_speech(published, read_speech):
    """In the processor's own type, which may be bfloat16."""
    peer = transformers.Wav2Vec2ForCTC.from_pretrained(published.source).eval()
    for samples in sorted((one.read(16000) for one in read_speech), key=len)[:2]:
        found, expected = published.scores(samples), peer_scores(peer, transformers.Wav2Vec2FeatureExtractor(), samples)
        assert found.shape == expected.shape
        assert np.abs(found - expected).mean() < 0.1
        assert (found.argmax(axis=1) == expected.argmax(axis=1)).mean() > 0.99
