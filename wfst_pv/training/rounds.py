"""One round of training: from a model, through an alignment, to a better model."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from wfst_pv.acoustic.mixtures import Mixtures
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.scorer import Scorer
from wfst_pv.acoustic.tree import Key, about_syllables
from wfst_pv.errors import InputError, some
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.parallel import map_in_order
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.search.forcing import Forced, TranscriptForcer
from wfst_pv.settings import SyllableSettings
from wfst_pv.training import alignment as aligning
from wfst_pv.training import estimation, transforms
from wfst_pv.training.alignment import Aligned, Alignment, spilled
from wfst_pv.training.clustering import Effort, Values, cluster
from wfst_pv.training.corpus import Example, shards
from wfst_pv.training.estimation import variance_floor
from wfst_pv.training.schedule import BOOTSTRAP_FRAMES, Round
from wfst_pv.training.statistics import Frames, Tiles, gaussian_statistics
from wfst_pv.training.syllable_steps import SyllableSteps, reestimated_paths

LDA_DIMENSION = 40
_MLLT_FRAMES = 400_000
_MOST_PATHS = 64  # choices of them for a variant of a word

# The pdf of each entry of a shard's occupancies.
Labeller = Callable[[Sequence[Aligned]], np.ndarray]


@dataclass(frozen=True)
class State:
    """All that one round hands to the next."""

    model: Model
    speakers: Mapping[str, np.ndarray] = field(default_factory=dict)  # their transforms
    left_out: Mapping[str, str] = field(default_factory=dict)  # of the last alignment
    frames: np.ndarray = field(default_factory=lambda: np.zeros(0))  # that each pdf had in it
    log_likelihood: float = np.nan  # for each frame of the last alignment
    clustering: Effort | None = None  # of the last tree

    def features(self, example: Example) -> np.ndarray:
        plain = self.model.features_from(example.cepstra, example.moments)
        return transforms.adapted(plain, self.speakers.get(example.speaker))

    def with_model(self, **changes: object) -> "State":
        return replace(self, model=replace(self.model, **changes))  # type: ignore[arg-type]

    @property
    def mixtures(self) -> Mixtures:
        if not isinstance(self.model.mixtures, Mixtures):
            raise InputError("tied mixtures cannot be trained", "Train triphones or a later stage from this model.")
        return self.model.mixtures


class Rounds:
    """`vocabulary` has the examples' words. `classes` are sets of phones to ask about.

    `phonetic` has any phonetic transcriptions, by id.
    """

    def __init__(
        self,
        examples: Sequence[Example],
        vocabulary: Vocabulary,
        classes: Sequence[frozenset[str]],
        work: Path,
        jobs: int | None,
        phonetic: Mapping[str, str] | None = None,
    ) -> None:
        self._phonetic = phonetic or {}
        self._examples, self._vocabulary, self._classes = examples, vocabulary, classes
        self._work, self._jobs = work, jobs
        # An empty transcript may be a missing one, and would teach silence to sound like speech.
        by_length = sorted((example for example in examples if example.words), key=lambda example: len(example.cepstra))
        enough = np.searchsorted(np.cumsum([len(example.cepstra) for example in by_length]), BOOTSTRAP_FRAMES)
        self._shortest = by_length[: enough + 1]
        self._forcer: TranscriptForcer | None = None

    def run(self, state: State, step: Round, random: np.random.Generator) -> State:
        if step.syllables:
            return self._shape_syllables(state, step, *step.syllables)
        alignment = self._align(state, step)
        if state.model.syllables:
            state = state.with_model(syllables=reestimated_paths(state.model.syllables, alignment, step.prior))
        topologies = state.model.topologies
        if step.alignment != "even":  # which takes no skips
            counts = aligning.transition_counts(alignment, state.model)
            topologies = tuple(map(estimation.reestimated_topology, topologies, counts))
        state = replace(state, left_out=alignment.left_out, log_likelihood=alignment.log_likelihood)
        state = state.with_model(topologies=topologies, unadapted=state.model.unadapted if step.inertia else None)
        label: Labeller = partial(_aligned_pdfs, alignment)
        if step.update:
            update = {"lda": self._lda, "mllt": self._mllt, "fmllr": self._fmllr}[step.update]
            state = update(state, alignment, label)
        if step.pdfs:
            state, label = self._tie(state, alignment, step)
        tiles = self._tiles(state, alignment, label)
        frames = np.sum(
            [np.bincount(part.pdf, part.weight.sum(axis=1), state.model.num_pdfs) for part in tiles], axis=0
        )
        mixtures = state.mixtures
        for size in step.gaussians:
            if size:
                mixtures = estimation.resized(mixtures, frames + step.inertia * np.diff(mixtures.first), size, random)
            mixtures = _updated(mixtures, self._moments(mixtures, tiles), step.inertia)
        state = replace(state, frames=frames).with_model(mixtures=mixtures)
        if step.last and step.stage == "sat":
            moments = self._moments(mixtures, tiles, self._tiles(replace(state, speakers={}), alignment, label))
            before = state.model.unadapted
            before = before if before and np.array_equal(before.first, mixtures.first) else mixtures
            state = state.with_model(unadapted=_updated(before, moments, step.prior))
        return state

    def _shape_syllables(self, state: State, step: Round, name: str, settings: SyllableSettings) -> State:
        if len(state.frames) and step.stage != "sat":  # the triphones have just been trained, and are finished first
            state = state.with_model(mixtures=estimation.smoothed(state.mixtures, state.frames))
        steps = SyllableSteps(
            self._examples, self._vocabulary, self._phonetic, state.model.phone_set or PhoneSet("", ())
        )
        model = getattr(steps, name)(
            state.model, settings, lambda model: self._align(replace(state, model=model), step)
        )
        return replace(state, model=model, frames=np.zeros(0))

    def _align(self, state: State, step: Round) -> Alignment:
        model = state.model
        if step.alignment == "even":
            force, visits = aligning.even_aligner(model, self._vocabulary)
        else:
            vocabulary = self._vocabulary.through_syllables(
                model if step.syllables else _as_trained(model), _MOST_PATHS
            )
            forcer = self._forcer = TranscriptForcer(vocabulary, model, self._forcer, about_syllables(step.keys))
            scorer = Scorer(model.unadapted if model.unadapted and not state.speakers else model.mixtures)
            visits = forcer.cascade.visits

            def force(example: Example) -> Forced:
                return forcer.force_words(
                    example.words, state.features(example), scorer, step.alignment == "baum-welch"
                )

        examples = self._shortest if step.bootstrap else self._examples
        alignment = aligning.align(examples, force, visits, self._work, self._jobs)
        if step.alignment != "even":
            table = forcer.cascade.pronunciations
            words = [forcer.words[word - 1] if word else "" for word in table.word.tolist()]
            alignment = alignment._replace(pronunciations=table, rows=list(zip(words, forcer.variants, strict=True)))
        if not alignment.utterances:
            reasons = some((f"{name}: {reason}" for name, reason in alignment.left_out.items()), 3)
            raise InputError(f"no utterance could be aligned ({reasons})", "Check the transcripts and the lexicon.")
        return alignment if step.bootstrap else alignment.without_misfits()

    def _speech(self, state: State, alignment: Alignment, label: Labeller, shard: Sequence[Aligned]) -> Frames:
        """Transforms are estimated without silence and noise."""
        phones = alignment.visits.phone[np.concatenate([aligned.occupancy.visit for aligned in shard])]
        speech = ~np.isin(phones, state.model.fillers)
        return Frames(*(column[speech] for column in _frames_of(state, label, shard)))

    def _all_speech(self, state: State, alignment: Alignment, label: Labeller, step: int = 1) -> Iterator[Frames]:
        """Of every `step`-th utterance, a shard at a time."""
        speech = partial(self._speech, state, alignment, label)
        return map_in_order(speech, shards(alignment.utterances[::step]), self._jobs, backlog=1)

    def _tiles(self, state: State, alignment: Alignment, label: Labeller) -> list[Tiles]:
        def tiles_of(shard: Sequence[Aligned]) -> Tiles:
            return Tiles(*(spilled(array, self._work) for array in Tiles.of(_frames_of(state, label, shard))))

        return list(map_in_order(tiles_of, shards(alignment.utterances), self._jobs))

    def _moments(self, mixtures: Mixtures, *tiles: Sequence[Tiles]) -> np.ndarray:
        """Given two sets of tiles, the first gives the posteriors and the second the features."""
        pairs = zip(*tiles, strict=True)
        parts = map_in_order(lambda shard: gaussian_statistics(mixtures, *shard).moments, pairs, self._jobs, backlog=2)
        return reduce(np.add, parts)

    def _lda(self, state: State, alignment: Alignment, label: Labeller) -> State:
        """The mixtures that this leaves are placeholders, for the new tree to replace."""
        front_end, pdfs = replace(state.model.front_end, derivatives="splice"), state.model.num_pdfs
        size = min(LDA_DIMENSION, front_end.dimension)
        blank = estimation.unit_gaussians(pdfs, front_end.dimension)
        spliced = state.with_model(front_end=front_end, transform=None, mixtures=blank)
        transform = transforms.lda(self._all_speech(spliced, alignment, label), pdfs, size)
        return state.with_model(
            front_end=front_end, transform=transform, mixtures=estimation.unit_gaussians(pdfs, size)
        )

    def _mllt(self, state: State, alignment: Alignment, label: Labeller) -> State:
        step = -(-sum(len(aligned.occupancy.frame) for aligned in alignment.utterances) // _MLLT_FRAMES)
        mixtures = state.mixtures
        rotation = transforms.mllt(mixtures, self._all_speech(state, alignment, label, step)).astype(np.float32)
        rotated = replace(mixtures, means=mixtures.means @ rotation.T)
        before = state.model.transform
        return state.with_model(transform=rotation if before is None else rotation @ before, mixtures=rotated)

    def _fmllr(self, state: State, alignment: Alignment, label: Labeller) -> State:
        speakers, plain = defaultdict(list), replace(state, speakers={})
        for aligned in alignment.utterances:
            speakers[aligned.example.speaker].append(aligned)

        def estimate(speaker: str) -> np.ndarray | None:
            own = speakers[speaker]
            own = own[:: -(-sum(len(aligned.occupancy.frame) for aligned in own) // transforms.MOST_SPEAKER_FRAMES)]
            frames = self._speech(plain, alignment, label, own)
            return transforms.fmllr(state.mixtures, frames, state.speakers.get(speaker))

        estimates = zip(speakers, map_in_order(estimate, speakers, self._jobs), strict=True)
        found = {speaker: transform for speaker, transform in estimates if transform is not None}
        if not found:
            raise InputError(
                f"no speaker has the {transforms.LEAST_SPEAKER_FRAMES} frames of speech that adaptation needs",
                "Say who speaks each utterance, with utt2spk or a folder for each speaker; or stop at --stage lda.",
            )
        return replace(state, speakers=found)

    def _tie(self, state: State, alignment: Alignment, step: Round) -> tuple[State, Labeller]:
        def contexts_of(keys: Sequence[Key], shard: Sequence[Aligned]) -> Values:
            return aligning.frame_contexts(shard, alignment, keys, state.model, step.cross_word)

        def corpus(keys: Sequence[Key]) -> Iterator[tuple[Values, np.ndarray]]:
            def read(shard: Sequence[Aligned]) -> tuple[Values, np.ndarray]:
                return contexts_of(keys, shard), np.concatenate([state.features(one.example) for one in shard])

            return map_in_order(read, shards(alignment.utterances), self._jobs, backlog=1)

        tree, moments, effort = cluster(corpus, step.keys, step.tree_stages, step.pdfs, state.model, self._classes)
        mixtures = estimation.single_gaussians(moments, variance_floor(moments))
        tied = replace(state, clustering=effort).with_model(tree=tree, cross_word=step.cross_word, mixtures=mixtures)
        return tied, lambda shard: tree.lookup(contexts_of(tree.keys, shard))


def _as_trained(model: Model) -> Model:
    """Training takes the probabilities of paths as they are."""
    return (
        replace(model, syllables=replace(model.syllables, weight=1.0, confusion=1.0, min_probability=0.0))
        if model.syllables
        else model
    )


def _updated(mixtures: Mixtures, moments: np.ndarray, inertia: float) -> Mixtures:
    moments = moments + estimation.own_moments(mixtures, inertia) if inertia else moments
    return estimation.reestimated(mixtures, moments, variance_floor(moments))


def _aligned_pdfs(alignment: Alignment, shard: Sequence[Aligned]) -> np.ndarray:
    return np.asarray(alignment.visits.pdf[np.concatenate([aligned.occupancy.visit for aligned in shard])])


def _frames_of(state: State, label: Labeller, shard: Sequence[Aligned]) -> Frames:
    features = np.concatenate([state.features(aligned.example)[aligned.occupancy.frame] for aligned in shard])
    return Frames(features, label(shard), np.concatenate([aligned.occupancy.weight for aligned in shard]))
