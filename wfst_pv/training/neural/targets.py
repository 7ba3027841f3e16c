"""The head's targets: the pdf of each frame of the training audio, by forced alignment."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.neural.acoustics import NeuralAcoustics
from wfst_pv.acoustic.scores import NO_SOUND, Scores
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.parallel.workers import Jobs, map_in_order
from wfst_pv.recognition.utterance_scorer import FirstPass, ScoredUtterance, UtteranceScorer
from wfst_pv.search.forced_alignment import FrameAlignment, Segments, TranscriptAligner
from wfst_pv.training.alignment import wrong_transcripts
from wfst_pv.training.neural.feature_cache import Shard
from wfst_pv.training.realignment import training_vocabulary


class Targets(NamedTuple):
    pdfs: dict[str, np.ndarray]  # by id, int32 [frames]; a last pause may be missing
    left_out: dict[str, str]  # by id, why the others could not be aligned


class TargetAligner:
    """Aligns transcripts, whose `words` are given by id, with the HMMs of `model`."""

    def __init__(self, model: Model, vocabulary: Vocabulary, words: Mapping[str, Sequence[str]], jobs: Jobs) -> None:
        self._model, self._words, self._jobs = model, words, jobs
        vocabulary = training_vocabulary(vocabulary, model.hmm_set)
        self._aligner = TranscriptAligner(vocabulary, model.hmm_set, model.defaults.alignment_beam)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_jobs": None}  # a worker has no use for the cluster

    def from_audio(self, utterances: Sequence[Utterance]) -> Targets:
        """By the model's own acoustics. A transcript that fits far worse than the others is left out."""

        def attempt(scored: ScoredUtterance, scores: Scores) -> FrameAlignment | str:
            try:
                if scored.error or not len(scores):
                    return scored.error.split("\n")[0] or NO_SOUND
                return self._aligner.align_words(self._words[scored.id], scores)
            except InputError as error:
                return error.cause

        def first_pass(scored: ScoredUtterance, scores: Scores) -> Segments | None:
            return None if isinstance(found := attempt(scored, scores), str) else found.segments

        def finish(scored: ScoredUtterance) -> tuple[np.ndarray, float] | str:
            found = attempt(scored, scorer.scores(scored))
            return found if isinstance(found, str) else (self._pdfs(found), found.misfit)

        scorer = UtteranceScorer(self._model, FirstPass(self._aligner.cascade.visits, first_pass))
        found = dict(zip((u.id for u in utterances), scorer.map(finish, utterances, self._jobs), strict=True))
        left_out = {name: own for name, own in found.items() if isinstance(own, str)}
        aligned = {name: own for name, own in found.items() if not isinstance(own, str)}
        left_out |= wrong_transcripts([(name, self._words[name], own[1]) for name, own in aligned.items()])
        return Targets({name: own[0] for name, own in aligned.items() if name not in left_out}, left_out)

    def from_features(
        self, acoustics: NeuralAcoustics, shards: Sequence[tuple[Sequence[str], Shard]]
    ) -> dict[str, np.ndarray]:
        """By a head, from the shards of the unaltered audio, each with its ids. What cannot be aligned is missing."""
        pause_scores = self._model.with_acoustics(acoustics).pause_scores

        def of_shard(task: tuple[Sequence[str], Shard]) -> dict[str, np.ndarray]:
            (names, shard), found = task, {}
            for name, first, end in zip(names, shard.first, shard.first[1:], strict=False):
                kept = shard.origin[first:end].ravel()
                paused = ~np.isin(np.arange(kept.max(initial=-1) + 1), kept)
                scores = Scores(acoustics.from_features(shard.features[first:end], paused), pause_scores)
                try:
                    found[name] = self._pdfs(self._aligner.align_words(self._words[name], scores))
                except InputError:
                    continue
            return found

        return {name: pdfs for found in map_in_order(of_shard, shards, self._jobs) for name, pdfs in found.items()}

    def _pdfs(self, found: FrameAlignment) -> np.ndarray:
        return np.asarray(self._aligner.cascade.visits.pdf[found.occupancy.visit], np.int32)


def shard_targets(shard: Shard, targets: Sequence[np.ndarray], silence: int) -> np.ndarray:
    """Int32 [encoder frames, 2] from the `targets` of the shard's utterances. Outside those, the pdf is `silence`."""
    pdfs = np.empty_like(shard.origin)
    for own, first, end in zip(targets, shard.first, shard.first[1:], strict=False):
        pdfs[first:end] = np.append(own, silence)[shard.origin[first:end].clip(-1, len(own))]
    return pdfs
