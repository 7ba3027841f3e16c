"""Whisper's decoder on JAX. Given the encoder's output, it scores texts, or writes the likeliest token after token."""

import re
import threading
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wfst_pv.acoustic.neural.executables import run
from wfst_pv.acoustic.neural.layers import Weights, dense, for_products, normalised, padded
from wfst_pv.acoustic.neural.pretrained import AS_PUBLISHED, count_layers, published_file, read_tensors
from wfst_pv.acoustic.neural.products import product
from wfst_pv.acoustic.neural.tokenizer import TOKENIZER_FILE, Tokenizer
from wfst_pv.acoustic.neural.transformer import (
    HEAD_WIDTH,
    Tensors,
    attention,
    feed_forward,
    feed_forward_weights,
    in_heads,
    linear,
    named,
    self_attention_weights,
)
from wfst_pv.errors import InputError

_MULTILINGUAL = 51865  # the fewest tokens that a model for many languages has
_LENGTH_STEPS = 6  # The encoder's output is padded further than in the encoder, as the decoder takes longer to compile.
_FRAMES_A_TOKEN = 4  # the fewest, on average, in a text that the decoder writes
_RUN_ON = 2  # words that may follow the expected ones
_AT_ONCE = 12  # tokens in a step of greedy decoding, which takes most of its time to read the weights


class Context(NamedTuple):
    """What the decoder attends to in one stretch of speech."""

    memory: list[Array]  # for each layer, the keys and values of the encoder's output
    audible: np.ndarray  # bool [frames]: False for the padding
    prompt: list[int]


class TextDecoder:
    """The decoder of a repository or folder, which is downloaded if need be. Threads may share it."""

    def __init__(self, source: str) -> None:
        file = published_file(source)
        self.tokenizer = Tokenizer(published_file(source, TOKENIZER_FILE))
        tensors = read_tensors(file, "decoder")
        tensors |= {f"encoder_norm.{name}": own for name, own in read_tensors(file, "encoder.layer_norm").items()}
        try:
            layers = [for_products(_layer_weights(tensors, f"layers.{n}.")) for n in range(count_layers(tensors))]
            embeddings, self._positions = tensors["embed_tokens.weight"], tensors["embed_positions.weight"]
            output = {"tokens": embeddings.T, "tokens_bias": np.full(len(embeddings), -np.inf, np.float32)}
            output["tokens_bias"][[*self.tokenizer.spoken, self.tokenizer.end]] = 0  # for greedy decoding alone
            output |= {"gain": tensors["layer_norm.weight"], "offset": tensors["layer_norm.bias"]}
        except (LookupError, ValueError):
            raise InputError("this has no Whisper decoder that fits its tokenizer", AS_PUBLISHED, file) from None
        self.num_layers, self._layers, self._output = len(layers), layers, for_products(output)
        self._embeddings = embeddings.astype(np.float16)  # as Whisper was trained
        self._multilingual = len(self._embeddings) >= _MULTILINGUAL

    def context(self, output: np.ndarray, language: str = "") -> Context:
        """For the encoder's last layer [frames, width]. Unless Whisper knows the `language` code, it picks one."""
        rows, tokenizer = padded(output, _LENGTH_STEPS), self.tokenizer
        memory = [run(_keys_and_values, weights, rows) for weights in self._layers]
        context = Context(memory, np.arange(len(rows)) < len(output), [tokenizer.start])
        token = tokenizer.languages.get(language) if self._multilingual else None
        if self._multilingual and token is None:
            choices = list(tokenizer.languages.values())
            token = choices[np.argmin([own[0] for own in self.costs(context, [[choice] for choice in choices])])]
        return context._replace(prompt=tokenizer.prompt(token))

    def costs(self, context: Context, texts: Sequence[Sequence[int]]) -> list[np.ndarray]:
        """The negative log-probability of each token of each text. What texts begin with alike is computed once."""
        nodes: dict[tuple[int, int], int] = {}  # a prefix tree: by its parent and its token, each node
        paths = []
        for text in texts:
            path = [-1]
            for token in (*context.prompt, *text):
                path.append(nodes.setdefault((path[-1], token), len(nodes)))
            paths.append(path[1 + len(context.prompt) :])
        parents, tokens = np.array(list(nodes), np.int32).T
        inner = np.unique(parents)[1:]  # only these need to go through the network
        row = np.searchsorted(inner, parents)  # of each node's parent
        visible = np.eye(len(padded(inner)), dtype=bool)
        for at, node in enumerate(inner[1:], 1):
            visible[at] |= visible[row[node]]
        x = self._embedded(padded(tokens[inner]), visible.sum(axis=1) - 1)
        for weights, memory in zip(self._layers, context.memory, strict=True):
            x = run(_tree_layer, weights, x, visible, memory, context.audible)
        costs = np.empty(len(tokens), np.float32)
        for first in range(0, len(inner), step := len(padded(inner[:1]))):  # in parts, to bound the memory
            logits, sums = map(np.asarray, run(_logits_and_sums, self._output, np.asarray(x)[first : first + step]))
            own = np.flatnonzero((row >= first) & (row < first + step))
            costs[own] = sums[row[own] - first] - logits[row[own] - first, tokens[own]]
        return [costs[path] for path in paths]

    def likeliest(self, context: Context, most: int, expected: Sequence[str] = ()) -> list[int]:
        """Up to `most` tokens of greedy decoding, of letters and plain punctuation only.

        Each step tries several tokens of the `expected` words, and keeps those that it would have chosen, as in
        Leviathan, Kalman and Matias, "Fast Inference from Transformers via Speculative Decoding". The text is cut off a
        few words after the last of them, since the decoder often starts again where the audio ends without a pause.
        """
        room, tokenizer = min(len(context.audible) // _FRAMES_A_TOKEN, len(self._positions)), self.tokenizer
        past = [np.zeros((2, own.shape[1], room + _AT_ONCE, HEAD_WIDTH), np.float32) for own in context.memory]
        tokens, first, done = list(context.prompt), len(context.prompt), 0
        end = min(first + most, room)
        while len(tokens) < end and tokens[-1] != tokenizer.end:
            if (draft := _sequel(tokenizer.decode(tokens[first:]), expected)) is None:
                break
            tried = np.array([*tokens[done:], *tokenizer.encode(draft), *[tokenizer.end] * _AT_ONCE][:_AT_ONCE])
            x = self._embedded(tried, done + np.arange(_AT_ONCE))
            for n, (weights, memory) in enumerate(zip(self._layers, context.memory, strict=True)):
                x, past[n] = run(_step_layer, weights, x, past[n], np.int32(done), memory, context.audible)
            chosen = np.asarray(run(_spoken_logits, self._output, x)).argmax(axis=1)
            for row in range(len(tokens) - done - 1, _AT_ONCE):
                tokens.append(int(chosen[row]))
                if row + 1 == _AT_ONCE or tokens[-1] != tried[row + 1] or tokens[-1] == tokenizer.end:
                    break
            done = len(tokens) - 1
        return [token for token in tokens[first:end] if token != tokenizer.end]

    def _embedded(self, tokens: np.ndarray, places: np.ndarray) -> np.ndarray:
        return self._embeddings[tokens].astype(np.float32) + self._positions.take(places, 0, mode="clip")


_loading, _latest = threading.Lock(), lru_cache(maxsize=1)(TextDecoder)


def shared_decoder(source: str) -> TextDecoder:
    """One decoder for all the threads and recognisers that ask for it in a row."""
    with _loading:
        return _latest(source)


def _sequel(text: str, expected: Sequence[str]) -> str | None:
    """How a text will probably go on, if its words are much like the `expected` ones. None if it has run on."""
    words, later = re.findall(r"[^\s.,?!-]+", text.lower()), [word.lower() for word in expected]
    *matches, _ = SequenceMatcher(None, words, later, autojunk=False).get_matching_blocks()
    at = len(words) + (matches[-1].b - matches[-1].a if matches else 0)
    if expected and at > len(later) + _RUN_ON and len(words) >= len(later):  # a shorter text matched by chance
        return None
    unfinished = words and 0 < at <= len(later) and later[at - 1].startswith(words[-1])
    sequel = " ".join([later[at - 1].removeprefix(words[-1]) if unfinished else "", *later[at : at + _AT_ONCE]])
    return re.sub(r" i\b" if text and text[-1] not in ".?!" else r"^ .| i\b", lambda own: own[0].upper(), sequel)


def _keys_and_values(weights: Weights, output: Array) -> Array:
    return in_heads(dense(output, weights, "cross_kv"), 2)


def _layer(weights: Weights, x: Array, attend: Callable[[Array], Array], memory: Array, audible: Array) -> Array:
    """`attend` is the self-attention, from the rows' queries, keys and values."""
    x = x + dense(attend(in_heads(dense(normalised(x), weights, "qkv"), 3)), weights, "out")
    query = in_heads(dense(normalised(x), weights, "cross_q"), 1)[0]
    x = x + dense(attention(query, memory[0], memory[1], audible), weights, "cross_out")
    return x + feed_forward(x, weights)


def _tree_layer(weights: Weights, x: Array, visible: Array, memory: Array, audible: Array) -> Array:
    return _layer(weights, x, lambda own: attention(own[0], own[1], own[2], visible), memory, audible)


def _step_layer(
    weights: Weights, x: Array, past: Array, first: Array, memory: Array, audible: Array
) -> tuple[Array, Array]:
    """For the tokens from place `first` on. Also gives the keys and values of the `past`, with theirs written in."""

    def attend(own: Array) -> Array:
        nonlocal past
        past = jax.lax.dynamic_update_slice_in_dim(past, own[1:], first, axis=2)
        return attention(own[0], past[0], past[1], jnp.arange(past.shape[2]) <= first + jnp.arange(len(x))[:, None])

    return _layer(weights, x, attend, memory, audible), past


def _logits(output: Weights, x: Array) -> Array:
    return product(normalised(x) * output["gain"] + output["offset"], output["tokens"])


def _logits_and_sums(output: Weights, x: Array) -> tuple[Array, Array]:
    return (logits := _logits(output, x)), jax.nn.logsumexp(logits, axis=1)


def _spoken_logits(output: Weights, x: Array) -> Array:
    return _logits(output, x) + output["tokens_bias"]


def _layer_weights(tensors: Tensors, prefix: str) -> Weights:
    cross = f"{prefix}encoder_attn"
    return (
        self_attention_weights(tensors, prefix)
        | named("cross_q", [linear(tensors, f"{cross}.q_proj", f"{cross}_layer_norm")])
        | named("cross_kv", [linear(tensors, f"{cross}.{part}_proj", "encoder_norm") for part in "kv"])
        | named("cross_out", [linear(tensors, f"{cross}.out_proj")])
        | feed_forward_weights(tensors, prefix)
    )
