"""The attention and feed-forward layers that Whisper's encoder and decoder share. wav2vec2 uses the attention.

The gain and offset of each normalisation, and the scale of the queries, are folded into the matrices after them.
"""

from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wfst_pv.acoustic.neural.layers import Weights, dense, gelu, normalised
from wfst_pv.acoustic.neural.products import product

HEAD_WIDTH = 64  # of attention, in every size of Whisper

Tensors = Mapping[str, np.ndarray]
Linear = tuple[np.ndarray, np.ndarray]  # a matrix [inputs, outputs] and its bias


def in_heads(x: Array, parts: int, head_width: int = HEAD_WIDTH) -> Array:
    """[parts, heads, rows, head_width] from [rows, parts * width]."""
    return x.reshape(len(x), parts, -1, head_width).transpose(1, 2, 0, 3)


def attention(query: Array, key: Array, value: Array, visible: Array) -> Array:
    """[queries, width] from arrays [heads, rows, head width]. `visible` is bool [keys] or [queries, keys]."""
    ruled_out = jnp.where(visible, 0, -1e30)
    few = query.shape[1] < 32
    times = jnp.matmul if few else product

    def attend(head: tuple[Array, Array, Array]) -> Array:
        query, key, value = head
        logits = times(query, key.T) + ruled_out
        shares = jnp.exp(logits - logits.max(axis=1, keepdims=True))
        return times(shares, value) / shares.sum(axis=1, keepdims=True)

    # Many queries go one head at a time, so that its square of logits stays in the cache.
    heads = jax.vmap(attend)((query, key, value)) if few else jax.lax.map(attend, (query, key, value))
    return heads.transpose(1, 0, 2).reshape(query.shape[1], -1)


def feed_forward(x: Array, weights: Weights) -> Array:
    return dense(gelu(dense(normalised(x), weights, "fc1")), weights, "fc2")


def linear(tensors: Tensors, name: str, norm: str = "", head_width: int = HEAD_WIDTH) -> Linear:
    """The published layer `name`, with the gain and offset of the normalisation `norm` that comes before it."""
    matrix, scale = tensors[f"{name}.weight"].T, head_width**-0.5 if name.endswith("q_proj") else 1
    bias = tensors.get(f"{name}.bias", np.zeros(matrix.shape[1], np.float32))
    if norm:
        matrix, bias = tensors[f"{norm}.weight"][:, None] * matrix, tensors[f"{norm}.bias"] @ matrix + bias
    return scale * matrix, scale * bias


def named(name: str, parts: Sequence[Linear]) -> Weights:
    """The weights with which `dense` gives the outputs of all the `parts`, side by side."""
    matrices, biases = zip(*parts, strict=True)
    return {name: np.concatenate(matrices, axis=1), f"{name}_bias": np.concatenate(biases)}


def self_attention_weights(tensors: Tensors, prefix: str) -> Weights:
    inputs = [linear(tensors, f"{prefix}self_attn.{part}_proj", f"{prefix}self_attn_layer_norm") for part in "qkv"]
    return named("qkv", inputs) | named("out", [linear(tensors, f"{prefix}self_attn.out_proj")])


def feed_forward_weights(tensors: Tensors, prefix: str) -> Weights:
    first = linear(tensors, f"{prefix}fc1", f"{prefix}final_layer_norm")
    return named("fc1", [first]) | named("fc2", [linear(tensors, f"{prefix}fc2")])
