"""Whisper's decoder on JAX. Given the encoder's output, it scores texts, or writes the likeliest token after token."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wfst_pv.acoustic.jitting import jit, on_device
from wfst_pv.acoustic.neural.layers import Weights, dense, normalised, padded
from wfst_pv.acoustic.neural.pretrained import AS_PUBLISHED, count_layers, published_file, read_tensors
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
# The weights before the first layer and after the last, with their published names
_ENDS = {
    "tokens": "embed_tokens.weight",
    "positions": "embed_positions.weight",
    "gain": "layer_norm.weight",
    "offset": "layer_norm.bias",
}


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
            layers = [_layer_weights(tensors, f"layers.{n}.") for n in range(count_layers(tensors))]
            ends = {name: tensors[published] for name, published in _ENDS.items()}
            ends["allowed"] = np.full(len(ends["tokens"]), -np.inf, np.float32)
            ends["allowed"][[*self.tokenizer.spoken, self.tokenizer.end]] = 0
        except (LookupError, ValueError):
            raise InputError("this has no Whisper decoder that fits its tokenizer", AS_PUBLISHED, file) from None
        # They stay in float32, since XLA multiplies a single row far more slowly in bfloat16.
        self._layers, self._ends = on_device((layers, ends))
        self._embeddings, self._positions = (np.asarray(self._ends[name]) for name in ("tokens", "positions"))
        self._multilingual = len(self._embeddings) >= _MULTILINGUAL

    def context(self, output: np.ndarray, language: str = "") -> Context:
        """For the encoder's last layer [frames, width]. Unless Whisper knows the `language` code, it picks one."""
        rows, tokenizer = padded(output, _LENGTH_STEPS), self.tokenizer
        memory = [jit(_keys_and_values)(weights, rows) for weights in self._layers]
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
        places = (visible.sum(axis=1) - 1).clip(max=len(self._positions) - 1)
        x = self._embeddings[padded(tokens[inner])] + self._positions[places]
        for weights, memory in zip(self._layers, context.memory, strict=True):
            x = jit(_tree_layer)(weights, x, visible, memory, context.audible)
        costs = np.empty(len(tokens), np.float32)
        for first in range(0, len(inner), step := len(padded(inner[:1]))):  # in parts, to bound the memory
            logits, sums = map(np.asarray, jit(_logits_and_sums)(self._ends, np.asarray(x)[first : first + step]))
            own = np.flatnonzero((row >= first) & (row < first + step))
            costs[own] = sums[row[own] - first] - logits[row[own] - first, tokens[own]]
        return [costs[path] for path in paths]

    def likeliest(self, context: Context, most: int) -> list[int]:
        """Up to `most` tokens of greedy decoding, of letters and plain punctuation only."""
        tokens = np.zeros(min(len(context.audible) // _FRAMES_A_TOKEN, len(self._positions)), np.int32)
        tokens[: (first := len(context.prompt))] = context.prompt
        limits = np.array([first, min(first + most, len(tokens)), self.tokenizer.end], np.int32)
        tokens, count = jit(_greedy)(self._ends, self._layers, context.memory, context.audible, tokens, limits)
        return [token for token in np.asarray(tokens)[first : int(count)].tolist() if token != self.tokenizer.end]


@lru_cache(maxsize=1)
def shared_decoder(source: str) -> TextDecoder:
    return TextDecoder(source)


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


def _logits(ends: Weights, x: Array) -> Array:
    return (normalised(x) * ends["gain"] + ends["offset"]) @ ends["tokens"].T


def _logits_and_sums(ends: Weights, x: Array) -> tuple[Array, Array]:
    return (logits := _logits(ends, x)), jax.nn.logsumexp(logits, axis=1)


def _greedy(
    ends: Weights, layers: list[Weights], memory: list[Array], audible: Array, tokens: Array, limits: Array
) -> tuple[Array, Array]:
    """The `tokens` filled in, and their number. `limits` are the prompt's length, the longest, and the end token."""

    def step(state: tuple[Array, Array, list[Array]]) -> tuple[Array, Array, list[Array]]:
        tokens, count, past = state
        x, later = (ends["tokens"][tokens[count - 1]] + ends["positions"][count - 1])[None], list[Array]()

        def attend(own: Array) -> Array:
            later.append(seen := jax.lax.dynamic_update_slice_in_dim(past[len(later)], own[1:], count - 1, axis=2))
            return attention(own[0], seen[0], seen[1], jnp.arange(len(tokens)) < count)

        for weights, heard in zip(layers, memory, strict=True):
            x = _layer(weights, x, attend, heard, audible)
        token = jax.lax.cond(
            count < limits[0],
            lambda: tokens[count],
            lambda: (_logits(ends, x)[0] + ends["allowed"]).argmax().astype(jnp.int32),
        )
        return tokens.at[count].set(token), count + 1, later

    def goes_on(state: tuple[Array, Array, list[Array]]) -> Array:
        tokens, count, _ = state
        return (count < limits[1]) & (tokens[count - 1] != limits[2])

    past = [jnp.zeros((2, own.shape[1], len(tokens), HEAD_WIDTH)) for own in memory]
    return jax.lax.while_loop(goes_on, step, (tokens, jnp.int32(1), past))[:2]


def _layer_weights(tensors: Tensors, prefix: str) -> Weights:
    cross = f"{prefix}encoder_attn"
    return (
        self_attention_weights(tensors, prefix)
        | named("cross_q", [linear(tensors, f"{cross}.q_proj", f"{cross}_layer_norm")])
        | named("cross_kv", [linear(tensors, f"{cross}.{part}_proj", "encoder_norm") for part in "kv"])
        | named("cross_out", [linear(tensors, f"{cross}.out_proj")])
        | feed_forward_weights(tensors, prefix)
    )
