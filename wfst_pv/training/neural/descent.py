"""Gradient descent on the head's cross-entropy, with optax.

Hidden matrices take the orthogonalised steps of Muon (Jordan and others, "Muon: An Optimizer for Hidden Layers in
Neural Networks"), and the rest those of Adam.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from wfst_pv.acoustic.jitting import jit
from wfst_pv.acoustic.neural.head import bottleneck
from wfst_pv.acoustic.neural.head_layout import count_blocks
from wfst_pv.acoustic.neural.layers import Weights, dense
from wfst_pv.parallel.workers import cores, map_in_order

CHUNK = 64  # encoder frames in a row
_CHUNKS, _PARTS = 32, 2  # A batch is so many parts of so many chunks. Each part's gradient is one thread's work.
BATCH_FRAMES = CHUNK * _CHUNKS * _PARTS

_LEARNING_RATE, _WEIGHT_DECAY, _DROPOUT = 3e-3, 0.05, 0.1
_ADAPTING = 0.2  # of that rate
_WARM_UP = 0.03  # of all steps; the rate then falls in a straight line
_NORMALISER_WEIGHT = 1e-3  # It keeps the log of the softmax's sum near 0, so that decoding can do without that sum.


class Batch(NamedTuple):
    features: np.ndarray  # int8 [chunks, CHUNK, features]
    pdfs: np.ndarray  # int32 [chunks, CHUNK, 2]


class Descent:
    """The head's `weights` and the optimiser's `state`, through a run of `steps` steps.

    An `adapting` one takes smaller steps and leaves the output layer alone, so that pdfs which the new speech lacks are
    not unlearned. It does train the outputs of the last `new_pdfs`.
    """

    def __init__(self, weights: Weights, steps: int, adapting: bool, new_pdfs: int = 0) -> None:
        self.weights, self._steps = jax.tree.map(jnp.float32, weights), steps
        is_new = np.arange(len(weights["output_bias"]), 0, -1) <= new_pdfs
        self._shares = {name: (is_new if "output" in name else _ADAPTING) if adapting else 1 for name in weights}
        self.state = _OPTIMISER.init(self.weights)

    def step(self, number: int, parts: Sequence[Batch]) -> float:
        """Take step `number`, counting from 0, and return its mean cross-entropy."""

        def gradient(part: int) -> tuple[Array, Weights]:
            seed = np.uint32(number * _PARTS + part)
            return jax.block_until_ready(jit(_gradient)(self.weights, *parts[part], seed))

        losses, gradients = zip(*map_in_order(gradient, range(_PARTS), min(cores(), _PARTS)), strict=True)
        done = (number + 0.5) / self._steps
        rate = _LEARNING_RATE * min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))
        rates = {name: np.asarray(rate * share, np.float32) for name, share in self._shares.items()}
        self.weights, self.state = jit(_update)(self.weights, self.state, gradients, rates)
        return float(np.mean(losses))


def batches(shards: Sequence[Batch], skipped: int, steps: int, random: np.random.Generator) -> Iterator[list[Batch]]:
    """The parts of so many batches, which go through the shards' frames in chunks, in a random order, after
    those that are `skipped`. A shard's arrays have a row for each encoder frame.
    """
    places, first, end = np.empty((0, 2), int), skipped * _PARTS * _CHUNKS, (skipped + steps) * _PARTS * _CHUNKS
    while len(places) < end:
        chunks = [
            (at, start)
            for at, shard in enumerate(shards)
            for start in range(-random.integers(CHUNK), len(shard.pdfs), CHUNK)
            if len(shard.pdfs)  # an altered copy may be all pause
        ]
        places = np.concatenate([places, random.permutation(chunks)])

    def gathered(chosen: np.ndarray) -> Batch:
        rows = [(shards[at], np.arange(start, start + CHUNK)) for at, start in chosen]
        return Batch(*(np.stack([shard[field].take(own, 0, mode="wrap") for shard, own in rows]) for field in (0, 1)))

    for batch in places[first:end].reshape(steps, _PARTS, _CHUNKS, 2):
        yield [gathered(part) for part in batch]


def loss(weights: Weights, features: Array, pdfs: Array, seed: Array) -> tuple[Array, Array]:
    """What is minimised, and the cross-entropy in it.

    The output layer is the costliest, and an encoder frame's two halves are much alike. So each chunk trains one half.
    """
    chunks, width, blocks = len(features), len(weights["projection_bias"]), count_blocks(weights)
    # A unit is dropped for a whole chunk, since the next frame would otherwise stand in for it.
    kept = jax.random.bernoulli(jax.random.key(seed), 1 - _DROPOUT, (blocks + 1, chunks, 1, width))
    narrow = bottleneck(weights, features, CHUNK, kept / (1 - _DROPOUT)).reshape(chunks, CHUNK, 2, -1)
    narrow, pdfs = (jnp.concatenate([both[: chunks // 2, :, 0], both[chunks // 2 :, :, 1]]) for both in (narrow, pdfs))
    narrow, pdfs = narrow.reshape(pdfs.size, -1), pdfs.ravel()
    normaliser = jax.nn.logsumexp(dense(narrow, weights, "output"), axis=-1)
    right = (narrow * weights["output"].T[pdfs]).sum(axis=-1) + weights["output_bias"][pdfs]
    cross_entropy = (normaliser - right).mean()
    return cross_entropy + _NORMALISER_WEIGHT * (normaliser**2).mean(), cross_entropy


def _gradient(weights: Weights, features: Array, pdfs: Array, seed: Array) -> tuple[Array, Weights]:
    gradient, cross_entropy = jax.grad(loss, has_aux=True)(weights, features, pdfs, seed)
    return cross_entropy, gradient


def _update(weights: Weights, state: Any, gradients: Sequence[Weights], rates: Weights) -> tuple[Weights, Any]:
    steps, state = _OPTIMISER.update(jax.tree.map(lambda *parts: sum(parts) / len(parts), *gradients), state, weights)
    return {name: own - rates[name] * steps[name] for name, own in weights.items()}, state


def _as_matrices(weights: Weights) -> Any:
    return jax.tree.map(lambda _: optax.contrib.MuonDimensionNumbers(), weights)


def _kinds(weights: Weights) -> dict[str, str]:
    return {name: "adam" if own.ndim == 1 or name == "output" else "muon" for name, own in weights.items()}


_MUON = optax.chain(
    optax.contrib.scale_by_muon(beta=0.9, weight_dimension_numbers=_as_matrices),
    optax.stateless_with_tree_map(lambda step, _: step * 0.2 * max(step.shape) ** 0.5),  # the size of Adam's steps
)
_OPTIMISER = optax.chain(
    optax.partition({"muon": _MUON, "adam": optax.scale_by_adam(b2=0.98)}, _kinds),
    optax.add_decayed_weights(_WEIGHT_DECAY, lambda weights: {name: own.ndim == 2 for name, own in weights.items()}),
)
