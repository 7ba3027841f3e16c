"""Accumulating statistics over the aligned corpus.

Workers take a shard of utterances each, and hand back sums, or the place of arrays on disk. A function that goes to the
workers refers to nothing that grows with the corpus.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.gmm.statistics import Frames, Tiles, gaussian_statistics
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tree import Key, Tree
from wfst_pv.parallel.workers import Jobs, map_in_order
from wfst_pv.storage.mapped import Scratch
from wfst_pv.training.alignment import AlignedExample, CorpusAlignment, frame_contexts
from wfst_pv.training.corpus import in_groups, shards
from wfst_pv.training.state import TrainingState
from wfst_pv.training.tree_building import Values

Value = TypeVar("Value")
Shard = Sequence[AlignedExample]

# Each sum is as large as the model. The number is fixed, so that rounding does not depend on the workers.
_MOST_SUMS = 128


@dataclass(frozen=True)
class Accumulator:
    """Runs passes over an alignment on the workers.

    Frames have the pdfs that they were aligned with, unless `label` gives a pdf for each occupancy entry of a shard.
    """

    alignment: CorpusAlignment
    scratch: Scratch
    jobs: Jobs
    label: Callable[[Shard], np.ndarray] | None = None

    def retied(self, hmm_set: HmmSet, tree: Tree, cross_word: bool) -> "Accumulator":
        """A copy whose frames have the pdfs of a new tree, as after Kaldi's convert-ali. `hmm_set` is the old one."""
        tables = self._tables
        return replace(
            self, label=lambda shard: tree.lookup(frame_contexts(shard, tables, tree.keys, hmm_set, cross_word))
        )

    def of_speech(
        self, state: TrainingState, summary: Callable[[Shard, Frames], Value], groups: Iterable[Shard]
    ) -> Iterator[Value]:
        """Yield what `summary` makes of each group of utterances and its frames, without silence and noise."""
        frames_of, phones = self._frames_of(state), self.alignment.visits.phone

        def summarise(group: Shard) -> Value:
            speech = ~np.isin(phones[_visits_of(group)], state.model.hmm_set.fillers)
            return summary(group, Frames(*(column[speech] for column in frames_of(group))))

        return map_in_order(summarise, groups, self.jobs, backlog=2)

    def of_contexts(
        self,
        state: TrainingState,
        cross_word: bool,
        keys: Sequence[Key],
        summary: Callable[[Values, np.ndarray], Value],
    ) -> Iterator[Value]:
        """Yield what `summary` makes of each shard's values for these tree keys and its features, frame by frame."""
        tables = self._tables

        def summarise(shard: Shard) -> Value:
            features = np.concatenate([state.features(one.example) for one in shard])
            return summary(frame_contexts(shard, tables, keys, state.model.hmm_set, cross_word), features)

        return map_in_order(summarise, shards(self.alignment.utterances), self.jobs, backlog=2)

    def tiles(self, state: TrainingState) -> list[Tiles]:
        """Each shard's features, sorted by pdf into tiles and kept on disk, for `moments` to read many times."""
        frames_of, scratch = self._frames_of(state), self.scratch

        def tiles_of(shard: Shard) -> Tiles:
            return Tiles(*map(scratch.spilled, Tiles.of(frames_of(shard))))

        return list(map_in_order(tiles_of, shards(self.alignment.utterances), self.jobs))

    def moments(self, mixtures: Mixtures, *tiles: Sequence[Tiles]) -> np.ndarray:
        """Each Gaussian's sums of [x, x², 1] over the corpus.

        Given two sets of tiles, the first gives the posteriors and the second the features.
        """

        def of_group(group: Sequence[tuple[Tiles, ...]]) -> np.ndarray:
            return reduce(np.add, (gaussian_statistics(mixtures, *shard).moments for shard in group))

        pairs = list(zip(*tiles, strict=True))
        groups = in_groups(pairs, -(-len(pairs) // _MOST_SUMS))
        return reduce(np.add, map_in_order(of_group, groups, self.jobs, backlog=2))

    @property
    def _tables(self) -> CorpusAlignment:
        """The alignment without its utterances, which is small enough to send to workers."""
        return self.alignment._replace(utterances=[], left_out={}, rows=())

    def _frames_of(self, state: TrainingState) -> Callable[[Shard], Frames]:
        return partial(_frames_of, state, self.label or partial(_aligned_pdfs, self.alignment.visits.pdf))


def _visits_of(shard: Shard) -> np.ndarray:
    return np.concatenate([aligned.occupancy.visit for aligned in shard])


def _aligned_pdfs(pdfs: np.ndarray, shard: Shard) -> np.ndarray:
    return np.asarray(pdfs[_visits_of(shard)])


def _frames_of(state: TrainingState, label: Callable[[Shard], np.ndarray], shard: Shard) -> Frames:
    features = np.concatenate([state.features(aligned.example)[aligned.occupancy.frame] for aligned in shard])
    return Frames(features, label(shard), np.concatenate([aligned.occupancy.weight for aligned in shard]))
