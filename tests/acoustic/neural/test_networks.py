"""Whisper's front end, encoder, decoder and tokenizer, against the transformers library on real speech."""

import re

import numpy as np
import pytest

from wfst_pv.acoustic.neural import log_mel
from wfst_pv.acoustic.neural.encoder import Encoder
from wfst_pv.acoustic.neural.pretrained import load_encoder
from wfst_pv.acoustic.neural.text_decoder import TextDecoder

torch = pytest.importorskip("torch", reason="needs the extra `peers`")
transformers = pytest.importorskip("transformers", reason="needs the extra `peers`")

RATE = 16000
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(scope="module")
def peer(whisper):
    torch.set_num_threads(1)
    return transformers.WhisperForConditionalGeneration.from_pretrained(whisper).eval().requires_grad_(False)


@pytest.fixture(scope="module")
def samples(read_speech):
    """Filled up to 30 s, which is all that the peer takes."""
    audio = read_speech[0].read(RATE)
    return np.pad(audio, (0, 30 * RATE - len(audio)))


@pytest.fixture(scope="module")
def spectrum(samples):
    return transformers.WhisperFeatureExtractor()(samples, sampling_rate=RATE, return_tensors="pt").input_features


@pytest.fixture(autouse=True)
def _exact(precision):
    precision("float32")


def encoder_of(whisper, taken=(1, 2, 3, 4)):
    return Encoder(load_encoder(whisper).tensors, taken)


@pytest.mark.parametrize("filters", [80, 128])
def test_the_log_mel_spectrogram(samples, filters):
    expected = transformers.WhisperFeatureExtractor(feature_size=filters)(samples, sampling_rate=RATE).input_features
    np.testing.assert_allclose(log_mel.scaled(log_mel.log_energies(samples, filters)), expected[0].T, atol=2e-4)


@pytest.mark.parametrize(
    ("kind", "tolerance"), [("float32", 1e-4), ("bfloat16", 0.03), ("int16", 0.003), ("int8", 0.05)]
)
def test_each_layer_of_the_encoder(whisper, peer, samples, spectrum, precision, kind, tolerance):
    precision(kind)
    seen = []
    hooks = [layer.register_forward_hook(lambda _, __, out: seen.append(out)) for layer in peer.model.encoder.layers]
    peer.model.encoder(spectrum)
    for hook in hooks:
        hook.remove()
    outputs = [torch.nn.functional.layer_norm(out[0].reshape(1500, -1), (384,)).numpy() for out in seen]
    found = encoder_of(whisper)(log_mel.log_energies(samples, 80))
    assert np.abs(found - np.hstack(outputs)).mean() < tolerance


@pytest.mark.parametrize("frames", [1, 127, 301])
def test_a_short_clip_is_encoded_at_its_own_length(whisper, peer, samples, frames):
    """The padding up to a length that is compiled for has no effect."""
    energies, encoder, gelu = log_mel.log_energies(samples, 80)[:frames], peer.model.encoder, torch.nn.functional.gelu
    x = gelu(encoder.conv2(gelu(encoder.conv1(torch.tensor(log_mel.scaled(energies).T[None]))))).permute(0, 2, 1)
    x = x + encoder.embed_positions.weight[: x.shape[1]]
    for layer in encoder.layers:
        x = layer(x, None)[0].reshape(x.shape)
    found = encoder_of(whisper, taken=(4,))(energies)
    np.testing.assert_allclose(found, torch.nn.functional.layer_norm(x[0], (384,)), atol=5e-3)


def test_the_tokenizer(whisper):
    ours, theirs = TextDecoder(whisper).tokenizer, transformers.AutoTokenizer.from_pretrained(whisper)
    for text in (" Don't, Mr. O'Neill's 42 dogs!", " één coördinatie, Привет  你好?"):
        assert ours.encode(text) == theirs.encode(text, add_special_tokens=False)
        assert ours.decode(ours.encode(text)) == text
    names = ["<|startoftranscript|>", "<|nl|>", "<|transcribe|>", "<|notimestamps|>"]
    assert ours.prompt(ours.languages["nl"]) == theirs.convert_tokens_to_ids(names)
    assert len(ours.languages) == 99
    assert not set(ours.encode(" 1984 $ [ ( ♪")) & set(ours.spoken)


@pytest.mark.parametrize(("kind", "tolerance"), [("float32", 0.02), ("int16", 0.1)])
def test_the_decoder_scores_texts_and_writes_greedily(whisper, peer, samples, spectrum, precision, kind, tolerance):
    precision(kind)
    output = encoder_of(whisper, taken=(4,))(log_mel.log_energies(samples, 80))
    decoder, heard = TextDecoder(whisper), peer.model.encoder(spectrum)
    context = decoder.context(output)
    assert context.prompt == decoder.context(output, "en").prompt

    def log_probabilities(text):
        logits = peer(encoder_outputs=heard, decoder_input_ids=torch.tensor([context.prompt + text])).logits
        return logits[0, len(context.prompt) - 1 : -1].log_softmax(-1).numpy()

    written, allowed = decoder.likeliest(context, 100), np.append(decoder.tokenizer.spoken, decoder.tokenizer.end)
    ended = [*written, decoder.tokenizer.end]
    assert 10 <= len(written) < 100
    assert allowed[log_probabilities(ended)[:, allowed].argmax(axis=1)].tolist() == ended
    assert decoder.likeliest(context, 3) == written[:3]
    words = re.findall(r"[\w']+", decoder.tokenizer.decode(written).upper())
    for expected in (words, ["OR", *words[2:], "SO"], ["ELSE"] * len(words)):  # a draft changes only the speed
        assert decoder.likeliest(context, 100, expected) == written
    assert decoder.tokenizer.decode(decoder.likeliest(context, 100, words[:2])).count(" ") == 5

    random = np.random.default_rng(0)
    texts = [ended, *(written[:n] + random.choice(allowed, 9).tolist() for n in (0, 1, 1, 4, 7, 7, 9)), written[:5]]
    for text, costs in zip(texts, decoder.costs(context, texts), strict=True):
        np.testing.assert_allclose(costs, -log_probabilities(text)[np.arange(len(text)), text], atol=tolerance)
