"""wav2vec2 on JAX, after Baevski and others, "wav2vec 2.0: A Framework for Self-Supervised Learning of Speech
Representations".

Convolutions turn samples into frames, a wide grouped convolution adds their positions, and a transformer follows.
Every convolution is a matrix product.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.lib.stride_tricks import sliding_window_view

from wfst_pv.acoustic.jitting import jit, on_device
from wfst_pv.acoustic.neural.layers import Weights, dense, for_products, gelu, normalised, padded
from wfst_pv.acoustic.neural.products import operand, product, wide_type
from wfst_pv.acoustic.neural.transformer import Linear, Tensors, attention, in_heads, linear, named
from wfst_pv.acoustic.wav2vec2.layout import POSITIONS, Layout

jax.tree_util.register_static(Layout)

# The convolutions make so many frames at a time. They are then compiled once, and their large arrays stay in the cache.
_CHUNK_FRAMES = 32
_CONVOLUTION_EPSILON = 1e-5  # of the normalisations between the convolutions, whatever the configuration says


class Network:
    """Gives the log-probabilities of the tokens. `tensors` are as `Layout.shapes` lists them. Threads may share it."""

    def __init__(self, layout: Layout, tensors: Tensors) -> None:
        self.layout = layout
        self._filters = _convolution(tensors, 0)
        self._convolutions = for_products(_convolution_weights(layout, tensors), wide=True)
        self._positions = on_device(_position_weights(layout, tensors))
        self._layers = [for_products(_layer_weights(layout, tensors, n), wide=True) for n in range(layout.layers)]
        self._output = for_products(named("output", [linear(tensors, "lm_head")]), wide=True)
        self._norm = for_products(_norm_weights(tensors, "encoder.layer_norm", "norm"), wide=True)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Float32 [frames, tokens] for the samples of one frame or more."""
        layout, frames = self.layout, np.int32(self.layout.frames_in(len(samples)))
        x = jit(_with_positions)(layout, self._positions | self._norm, padded(self._features(samples)), frames)
        for weights in self._layers:
            x = jit(_layer)(layout, weights, x, frames)
        return np.asarray(jit(_log_probabilities)(layout, self._output | self._norm, x))[:frames]

    def _features(self, samples: np.ndarray) -> np.ndarray:
        """[frames, width]: the output of the convolutions, projected."""
        layout, frames = self.layout, self.layout.frames_in(len(samples))
        filters = on_device(_with_group_norm(self._filters, samples, layout) if layout.group_norm else self._filters)
        length = layout.samples_in(_CHUNK_FRAMES)
        samples = np.pad(samples, (0, length))
        chunks = [
            jit(_convolved)(layout, self._convolutions, filters, samples[first : first + length])
            for first in range(0, frames * layout.shift, _CHUNK_FRAMES * layout.shift)
        ]
        return np.concatenate(chunks)[:frames]


def _with_group_norm(filters: Linear, samples: np.ndarray, layout: Layout) -> Linear:
    """The first convolution, changed so that each channel has mean 0 and variance 1 over these samples.

    Both moments follow from those of its input. So no chunk need wait for the others, and padding has no part in them.
    """
    patches = sliding_window_view(samples, layout.kernels[0])[:: layout.strides[0]].astype(np.float64)
    mean, matrix = patches.mean(axis=0), filters[0]
    patches -= mean
    variance = ((patches.T @ patches / len(patches)) @ matrix * matrix).sum(axis=0)
    matrix = matrix / np.sqrt(variance + _CONVOLUTION_EPSILON)
    return matrix.astype(np.float32), (-mean @ matrix).astype(np.float32)


def _convolved(layout: Layout, weights: Weights, filters: Linear, samples: Array) -> Array:
    x = samples[:, None]
    for n, (kernel, stride) in enumerate(zip(layout.kernels, layout.strides, strict=True)):
        x = jnp.concatenate([x[tap : len(x) - kernel + tap + 1 : stride] for tap in range(kernel)], axis=1)
        # Samples stay in float32, since a faint sound beside a loud one would be lost in fewer bits.
        x = dense(x, weights, f"convolution{n}") if n else x @ filters[0] + filters[1]
        if not layout.group_norm:
            x = normalised(x, _CONVOLUTION_EPSILON)
        x = gelu(_with_gain(x, weights, f"norm{n}") if n == 0 or not layout.group_norm else x)
    return dense(normalised(x, layout.epsilon), weights, "projection")


def _with_positions(layout: Layout, weights: Weights, x: Array, frames: Array) -> Array:
    """The transformer's input. The rows of `x` after the first `frames` count as zeros."""
    kernel, width, rows = layout.position_kernel, layout.width // layout.position_groups, len(x)
    wide = jnp.pad(x * (jnp.arange(rows) < frames)[:, None], ((kernel // 2, kernel // 2), (0, 0)))
    groups = wide.reshape(len(wide), -1, width).transpose(1, 0, 2).reshape(layout.position_groups, -1)

    def convolve(group: tuple[Array, Array]) -> Array:
        """With the group's frames end to end, the input of each output is one slice."""
        values, matrix = group
        inputs = jax.vmap(lambda row: jax.lax.dynamic_slice(values, (row * width,), (kernel * width,)))
        return product(inputs(jnp.arange(rows)), matrix)

    convolved = jax.lax.map(convolve, (groups, weights["groups"]))
    x = x + gelu(convolved.transpose(1, 0, 2).reshape(x.shape) + weights["bias"])
    return x if layout.pre_norm else _layer_norm(layout, weights, "norm", x)


def _layer(layout: Layout, weights: Weights, x: Array, frames: Array) -> Array:
    """Self-attention over the first `frames` rows of `x`, and a feed-forward network."""

    def attend(x: Array) -> Array:
        query, key, value = in_heads(dense(x, weights, "qkv"), 3, layout.width // layout.heads)
        return dense(attention(query, key, value, jnp.arange(len(x)) < frames), weights, "out")

    def feed_forward(x: Array) -> Array:
        return dense(gelu(dense(x, weights, "inner")), weights, "outer")

    def residual(part: Callable[[Array], Array], norm: str, x: Array) -> Array:
        if layout.pre_norm:
            return x + part(_layer_norm(layout, weights, norm, x))
        return _layer_norm(layout, weights, norm, x + part(x))

    return residual(feed_forward, "second", residual(attend, "first", x))


def _log_probabilities(layout: Layout, weights: Weights, x: Array) -> Array:
    x = _layer_norm(layout, weights, "norm", x) if layout.pre_norm else x
    return jax.nn.log_softmax(dense(x, weights, "output"))


def _layer_norm(layout: Layout, weights: Weights, name: str, x: Array) -> Array:
    return _with_gain(normalised(x, layout.epsilon), weights, name)


def _with_gain(x: Array, weights: Weights, name: str) -> Array:
    return x * weights[f"{name}_gain"] + weights[f"{name}_offset"]


def _norm_weights(tensors: Tensors, published: str, name: str) -> Weights:
    return {f"{name}_gain": tensors[f"{published}.weight"], f"{name}_offset": tensors[f"{published}.bias"]}


def _convolution(tensors: Tensors, n: int) -> Linear:
    """A matrix [taps * inputs, outputs] and its bias."""
    name = f"feature_extractor.conv_layers.{n}.conv"
    kernel = tensors[f"{name}.weight"]  # [outputs, inputs, taps]
    return kernel.T.reshape(-1, len(kernel)), tensors.get(f"{name}.bias", np.zeros(len(kernel), np.float32))


def _convolution_weights(layout: Layout, tensors: Tensors) -> Weights:
    weights = named("projection", [linear(tensors, "feature_projection.projection", "feature_projection.layer_norm")])
    for n in range(1, len(layout.kernels)):
        weights |= named(f"convolution{n}", [_convolution(tensors, n)])
    for n in range(1 if layout.group_norm else len(layout.kernels)):
        weights |= _norm_weights(tensors, f"feature_extractor.conv_layers.{n}.layer_norm", f"norm{n}")
    return weights


def _position_weights(layout: Layout, tensors: Tensors) -> Weights:
    """A matrix for each group, stacked. The kernel is published as a direction and a length for each tap."""
    direction = tensors[f"{POSITIONS}.weight_v"]  # [outputs, inputs of a group, taps]
    length = np.sqrt(np.square(direction).sum(axis=(0, 1), dtype=np.float64)).astype(np.float32)
    kernel = direction * (tensors[f"{POSITIONS}.weight_g"] / length)
    groups = [operand(own.T.reshape(-1, len(own)), wide_type()) for own in np.split(kernel, layout.position_groups)]
    return {"groups": jax.tree.map(lambda *parts: np.stack(parts), *groups), "bias": tensors[f"{POSITIONS}.bias"]}


def _layer_weights(layout: Layout, tensors: Tensors, n: int) -> Weights:
    prefix, head_width = f"encoder.layers.{n}.", layout.width // layout.heads
    return (
        named("qkv", [linear(tensors, f"{prefix}attention.{part}_proj", head_width=head_width) for part in "qkv"])
        | named("out", [linear(tensors, f"{prefix}attention.out_proj")])
        | named("inner", [linear(tensors, f"{prefix}feed_forward.intermediate_dense")])
        | named("outer", [linear(tensors, f"{prefix}feed_forward.output_dense")])
        | _norm_weights(tensors, f"{prefix}layer_norm", "first")
        | _norm_weights(tensors, f"{prefix}final_layer_norm", "second")
    )
