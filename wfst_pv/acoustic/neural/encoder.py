"""Whisper's encoder on JAX, after Radford and others, "Robust Speech Recognition via Large-Scale Weak Supervision".

Whisper pads every clip to 30 s. Here a clip has its own length, so the cost follows the audio. The weights are the
same, but the output for a shorter clip is not, and heads are trained on this output.
"""

from collections.abc import Mapping, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from wfst_pv.acoustic.neural.executables import run
from wfst_pv.acoustic.neural.layers import Weights, dense, for_products, gelu, normalised, padded, with_neighbours
from wfst_pv.acoustic.neural.log_mel import scaled
from wfst_pv.acoustic.neural.transformer import (
    attention,
    feed_forward,
    feed_forward_weights,
    in_heads,
    self_attention_weights,
)


class Encoder:
    """Gives the output of some `layers`, which count from 1. Later ones are not run. Threads may share it.

    `tensors` are named as in the published files, without their `model.encoder.`.
    """

    def __init__(self, tensors: Mapping[str, np.ndarray], layers: Sequence[int]) -> None:
        self._taken = tuple(layers)
        self._stem = for_products(_stem_weights(tensors))
        self._layers = [for_products(_layer_weights(tensors, f"layers.{n}.")) for n in range(max(layers))]

    def __call__(self, energies: np.ndarray) -> np.ndarray:
        """Float32 [ceil(frames / 2), layers * width] for the `log_energies` of at most 30 s.

        Each layer's output is normalised in each frame, as the next layer would normalise it.
        """
        return np.asarray(self.padded_output(energies))[: (len(energies) + 1) // 2]

    def padded_output(self, energies: np.ndarray) -> Array:
        """The same, with rows of padding after it, and still on JAX's device."""
        frames = np.int32((len(energies) + 1) // 2)
        x, outputs = run(_stem, self._stem, padded(scaled(energies), 2), np.int32(len(energies))), []
        for weights in self._layers:
            outputs.append(x := run(_layer, weights, x, frames))
        return run(_joined, [outputs[layer - 1] for layer in self._taken])


def _stem(weights: Weights, spectrum: Array, frames: Array) -> Array:
    """Two convolutions, of which the second halves the frame rate, and the positions."""
    x = gelu(dense(with_neighbours(spectrum), weights, "conv1")) * (jnp.arange(len(spectrum)) < frames)[:, None]
    x = gelu(dense(with_neighbours(x)[::2], weights, "conv2"))
    positions = weights["positions"][: len(x)]
    return x + jnp.pad(positions, ((0, len(x) - len(positions)), (0, 0)))


def _layer(weights: Weights, x: Array, frames: Array) -> Array:
    """Self-attention over the first `frames` rows of `x`, and a feed-forward network."""
    query, key, value = in_heads(dense(normalised(x), weights, "qkv"), 3)
    x = x + dense(attention(query, key, value, jnp.arange(len(x)) < frames), weights, "out")
    return x + feed_forward(x, weights)


def _joined(outputs: Sequence[Array]) -> Array:
    return jnp.concatenate([normalised(x) for x in outputs], axis=1)


def _stem_weights(tensors: Mapping[str, np.ndarray]) -> Weights:
    weights: Weights = {"positions": tensors["embed_positions.weight"]}
    for name in ("conv1", "conv2"):
        kernel = tensors[f"{name}.weight"]  # [outputs, inputs, 3]
        weights |= {name: kernel.T.reshape(-1, len(kernel)), f"{name}_bias": tensors[f"{name}.bias"]}
    return weights


def _layer_weights(tensors: Mapping[str, np.ndarray], prefix: str) -> Weights:
    return self_attention_weights(tensors, prefix) | feed_forward_weights(tensors, prefix)
