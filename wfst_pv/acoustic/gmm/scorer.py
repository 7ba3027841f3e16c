"""The log-likelihood of every frame under every pdf, computed with JAX.

One matrix product gives the densities of many Gaussians, and tied mixtures weigh those with a second. Both kinds
take a block of frames and a tile of pdfs at a time: every shape is then fixed, and what one step hands to the
next is still in the cache.
"""

import weakref
from collections.abc import Callable, Iterator
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wfst_pv.acoustic.gmm.chosen_pdfs import score_chosen
from wfst_pv.acoustic.gmm.gaussians import (
    LOG_ZERO,
    coefficients,
    powers_of,
    product,
    weighted_coefficients,
)
from wfst_pv.acoustic.gmm.mixtures import Mixtures, TiedMixtures
from wfst_pv.acoustic.jitting import jit, on_device
from wfst_pv.acoustic.scores import BLOCK_FRAMES, ScoreSource
from wfst_pv.errors import InputError
from wfst_pv.fst.arrays import offsets, spans

_TIED_TILE = 32  # pdfs
_CONTINUOUS_TILE = 64  # pdfs
_LAYER = 4  # Gaussians of each pdf in a continuous tile

# These keep single precision finite.
_FEATURE_LIMIT = 1e6
_WEIGHT_FLOOR = 1e-12  # of tied weights, so that the product of three streams cannot underflow

# The length to give an array of n items.
Room = Callable[[int], int]


class Scorer:
    """Scores features against mixtures. Threads may share one. A block costs the same however few frames it has."""

    def __init__(self, mixtures: Mixtures | TiedMixtures, block_frames: int = BLOCK_FRAMES) -> None:
        self._mixtures, self._block_frames = mixtures, block_frames
        self.num_pdfs, self.dimension = mixtures.num_pdfs, mixtures.dimension
        # Expanding (x - mean)² cancels digits, and the fewer the closer both are to zero.
        self._centre = mixtures.means.reshape(-1, self.dimension).mean(axis=0, dtype=np.float64)
        self._subsets: dict[int, Scorer] = {}  # by the `id` of their array of pdfs
        self._kernel: Callable[..., Array] = _score_tied if isinstance(mixtures, TiedMixtures) else _score_continuous

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process lays it out on its own device."""
        return Scorer, (self._mixtures, self._block_frames)

    @cached_property
    def _tile(self) -> Callable[[np.ndarray, Room], Any]:
        """Made on first use, so that a process which has only built a scorer can still fork."""
        if isinstance(self._mixtures, TiedMixtures):
            return _tied_tiler(self._mixtures, self._centre)
        return _continuous_tiler(self._mixtures, self._centre)

    @cached_property
    def _all_tiles(self) -> Any:
        return on_device(self._tile(np.arange(self.num_pdfs), int))

    def only(self, pdfs: np.ndarray | None) -> "Scorer":
        """One that scores just these, each in its usual column, or all for None. Other columns hold anything.

        Its shapes are the usual ones too, so that a change of grammar compiles nothing. It is kept for as long as the
        array `pdfs` is.
        """
        if pdfs is None:
            return self
        if (scorer := self._subsets.get(id(pdfs))) is None:
            whole, some = self._all_tiles, self._tile(pdfs, int)
            columns = np.zeros(self.num_pdfs, np.int32)
            columns[pdfs] = some.columns
            scorer = object.__new__(Scorer)  # `copy` would go through `__reduce__`, and lay it out again
            vars(scorer).update(vars(self), _subsets={})
            scorer._all_tiles = on_device(jax.tree.map(_padded_like, some._replace(columns=columns), whole))
            self._subsets[id(pdfs)] = scorer
            weakref.finalize(pdfs, self._subsets.pop, id(pdfs), None)
        return scorer

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """Float32 [frames, pdfs] for features [frames, dimension]: natural logs, finite, higher is better."""
        scores = np.empty((len(features), self.num_pdfs), np.float32)
        for number, block in enumerate(self.blocks(features)):
            scores[number * self._block_frames :][: len(block)] = block
        return scores

    def blocks(self, features: np.ndarray, pdfs: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """The same scores, at most `block_frames` rows at a time. Blocks are C-contiguous.

        With `pdfs`, only those are scored: column i is `pdfs[i]`, and any further columns are padding.
        """
        features = np.asarray(features)
        if features.ndim != 2 or features.shape[1] != self.dimension:
            cause = f"the features have the shape {features.shape}, not [frames, {self.dimension}]"
            raise InputError(cause, "Compute them with the model's `features`.")
        score = self._of_block(pdfs)
        for start in range(0, len(features), self._block_frames):
            frames = features[start : start + self._block_frames]
            if not (finite := np.isfinite(frames).all(axis=1)).all():
                cause = f"the features of frame {start + finite.argmin()} are not finite"
                raise InputError(cause, "Check the audio for NaN and infinite samples.")
            yield score(np.clip(frames - self._centre, -_FEATURE_LIMIT, _FEATURE_LIMIT).astype(np.float32, "C"))

    def _of_block(self, pdfs: np.ndarray | None) -> Callable[[np.ndarray], np.ndarray]:
        """The function that scores a block of centred features."""
        if pdfs is not None and isinstance(self._mixtures, Mixtures):
            _, chosen = spans(self._mixtures.first, pdfs)
            first = offsets(np.diff(self._mixtures.first)[pdfs])
            return partial(score_chosen, self._coefficients, chosen.astype(np.int64), first.astype(np.int64))
        tiles = self._all_tiles if pdfs is None else on_device(self._tile(pdfs, _rounded_up))

        def score(frames: np.ndarray) -> np.ndarray:
            block = np.zeros((self._block_frames, self.dimension), np.float32)
            block[: len(frames)] = frames
            return np.asarray(jit(self._kernel)(tiles, block))[: len(frames)]

        return score

    @cached_property
    def _coefficients(self) -> np.ndarray:
        assert isinstance(self._mixtures, Mixtures)
        return np.ascontiguousarray(weighted_coefficients(self._mixtures, self._centre))


class FeatureScores(ScoreSource):
    """The scores of the `features` [frames that are not `paused`, dimension], computed when they are asked for."""

    def __init__(self, scorer: Scorer, features: np.ndarray, paused: np.ndarray | None = None) -> None:
        self._scorer, self._features = scorer, features
        self.paused = np.zeros(len(features), bool) if paused is None else paused

    def blocks(self, needed: np.ndarray | None) -> Iterator[np.ndarray]:
        return self._scorer.only(needed).blocks(self._features)

    def columns(self, pdfs: np.ndarray) -> Iterator[np.ndarray]:
        return self._scorer.blocks(self._features, pdfs)


def _rounded_up(count: int) -> int:
    """Few distinct shapes mean few compilations, whichever pdfs are chosen."""
    return max(16, 1 << int(count - 1).bit_length())


def _padded(array: np.ndarray, room: Room) -> np.ndarray:
    padded = np.zeros((room(len(array)), *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded


def _padded_like(array: Any, other: Any) -> Any:
    return array if array.shape == other.shape else _padded(array, lambda _: len(other))


def _columns(pdfs: np.ndarray) -> np.ndarray:
    """A place of each pdf in the tiles `pdfs` [tiles, tile], once they are laid side by side."""
    return np.unique(pdfs, return_index=True)[1].astype(np.int32)


def _in_pdf_order(scores: Array, columns: Array) -> Array:
    return scores.at[:, columns].get(mode="promise_in_bounds")


class _TiedTiles(NamedTuple):
    """The pdfs of each codebook, cut into tiles. Streams are padded to one width."""

    features: Any  # [streams, width], the features of each stream
    gaussians: Any  # [codebooks, streams, 2 * width + 1, gaussians]
    used: Any  # [codebooks], of which the first `count` have tiles
    count: Any
    first: Any  # [codebooks + 1], each codebook's first tile
    weights: Any  # [tiles, streams, gaussians, tile]
    columns: Any  # [pdfs]


def _tied_tiler(mixtures: TiedMixtures, centre: np.ndarray) -> Callable[[np.ndarray, Room], _TiedTiles]:
    width, (codebooks, size, _) = max(mixtures.streams), mixtures.means.shape
    features = np.zeros((len(mixtures.streams), width), np.int32)
    gaussians = np.zeros((codebooks, len(features), 2 * width + 1, size), np.float32)
    means, variances = mixtures.means - centre, mixtures.variances
    for stream, own in enumerate(np.split(np.arange(mixtures.dimension), np.cumsum(mixtures.streams)[:-1])):
        features[stream, : len(own)] = own
        rows = [*range(len(own)), *range(width, width + len(own)), -1]
        gaussians[:, stream, rows] = coefficients(means[..., own], variances[..., own]).mT
    placed = on_device(gaussians)
    tile = min(_TIED_TILE, np.bincount(mixtures.codebook).max())

    def tiles_of(pdfs: np.ndarray, room: Room) -> _TiedTiles:
        used, counts = np.unique(mixtures.codebook[pdfs], return_counts=True)
        sizes = -(-counts // tile)
        groups = np.split(np.argsort(mixtures.codebook[pdfs], kind="stable"), np.cumsum(counts)[:-1])
        places = np.concatenate([np.resize(group, (n, tile)) for group, n in zip(groups, sizes, strict=True)])
        weights = np.maximum(mixtures.weights[pdfs[places]], _WEIGHT_FLOOR, dtype=np.float32).transpose(0, 2, 3, 1)
        first = offsets(np.bincount(used, sizes, codebooks))
        used, count = np.resize(used, codebooks), np.int32(len(used))
        return _TiedTiles(features, placed, used, count, first, _padded(weights, room), _padded(_columns(places), room))

    return tiles_of


def _score_tied(tiles: _TiedTiles, block: Array) -> Array:
    """[frames, pdfs] for a block [frames, dimension]."""
    powers = powers_of(block[:, tiles.features].transpose(1, 0, 2))  # [streams, frames, 2 * width + 1]
    num_tiles, streams, _, width = tiles.weights.shape

    def score_codebook(number: Array, scores: Array) -> Array:
        codebook = tiles.used[number]
        logs = product(powers, tiles.gaussians[codebook])  # [streams, frames, gaussians]
        peaks = logs.max(axis=2, keepdims=True)
        densities, scale = jnp.exp(logs - peaks), peaks.sum(axis=0)

        def score_tile(tile: Array, scores: Array) -> Array:
            sums = list(product(densities, tiles.weights[tile]))  # for each stream [frames, tile]
            logs = (jnp.log(reduce(jnp.multiply, sums[s : s + 3])) for s in range(0, streams, 3))
            return lax.dynamic_update_slice_in_dim(scores, sum(logs, scale), tile * width, axis=1)

        return lax.fori_loop(tiles.first[codebook], tiles.first[codebook + 1], score_tile, scores)

    scores = jnp.empty((len(block), num_tiles * width), block.dtype)
    return _in_pdf_order(lax.fori_loop(0, tiles.count, score_codebook, scores), tiles.columns)


class _ContinuousTiles(NamedTuple):
    """Tiles of pdfs with about as many Gaussians. A layer has the next few Gaussians of a tile's pdfs."""

    count: Any  # of tiles
    ends: Any  # [tiles], one past each tile's last layer
    layers: Any  # [layers, Gaussians of each pdf, 2 * dimension + 1, tile], with the log weights added
    columns: Any  # [pdfs]


def _continuous_tiler(mixtures: Mixtures, centre: np.ndarray) -> Callable[[np.ndarray, Room], _ContinuousTiles]:
    gaussians, counts = on_device(weighted_coefficients(mixtures, centre)), np.diff(mixtures.first)
    depth = min(_LAYER, counts.max())

    def tiles_of(pdfs: np.ndarray, room: Room) -> _ContinuousTiles:
        order = np.argsort(-counts[pdfs], kind="stable")
        places = np.pad(order, (0, -len(order) % _CONTINUOUS_TILE), mode="edge").reshape(-1, _CONTINUOUS_TILE)
        sizes = -(-counts[pdfs[places[:, 0]]] // depth)
        chosen = []
        for tile, size in zip(pdfs[places], sizes, strict=True):
            rank = np.arange(size * depth).reshape(size, depth, 1)
            chosen.append(np.where(rank < counts[tile], mixtures.first[tile] + rank, -1))
        layers, columns = (
            jit(_layers)(gaussians, _padded(np.concatenate(chosen), room)),
            _padded(_columns(places), room),
        )
        ends = np.resize(np.cumsum(sizes, dtype=np.int32), -(-len(columns) // _CONTINUOUS_TILE))
        return _ContinuousTiles(np.int32(len(sizes)), ends, layers, columns)

    return tiles_of


def _layers(gaussians: Array, chosen: Array) -> Array:
    return gaussians[chosen].mT


def _score_continuous(tiles: _ContinuousTiles, block: Array) -> Array:
    """[frames, pdfs] for a block [frames, dimension]."""
    _, depth, terms, width = tiles.layers.shape
    powers = jnp.broadcast_to(powers_of(block), (depth, len(block), terms))

    def add_layer(layer: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        """The likelihoods so far are `total * exp(peak)`, each [frames, tile]."""
        peak, total = so_far
        logs = list(product(powers, tiles.layers[layer]))
        new_peak = reduce(jnp.maximum, logs, peak)
        return new_peak, sum((jnp.exp(log - new_peak) for log in logs), total * jnp.exp(peak - new_peak))

    def score_tile(tile: Array, scores: Array) -> Array:
        zeros = jnp.zeros((len(block), width), block.dtype)
        peak, total = lax.fori_loop(
            jnp.where(tile > 0, tiles.ends[tile - 1], 0), tiles.ends[tile], add_layer, (zeros + LOG_ZERO, zeros)
        )
        return lax.dynamic_update_slice_in_dim(scores, peak + jnp.log(total), tile * width, axis=1)

    scores = jnp.empty((len(block), len(tiles.ends) * width), block.dtype)
    return _in_pdf_order(lax.fori_loop(0, tiles.count, score_tile, scores), tiles.columns)
