"""One round of training: from a model, through an alignment, to a better model."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.parallel.cluster import Cluster
from wfst_pv.parallel.workers import Jobs
from wfst_pv.phonology.distance import Phones
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.settings import SyllableSettings
from wfst_pv.storage.mapped import Scratch
from wfst_pv.training import estimation
from wfst_pv.training.accumulation import Accumulator
from wfst_pv.training.alignment import CorpusAlignment, transition_counts
from wfst_pv.training.corpus import Example
from wfst_pv.training.estimation import variance_floor
from wfst_pv.training.feature_updates import UPDATES
from wfst_pv.training.gaussian_model import copied_mixtures
from wfst_pv.training.realignment import Realigner
from wfst_pv.training.schedule import Round
from wfst_pv.training.state import TrainingState
from wfst_pv.training.syllable_steps import SyllableSteps, reestimated_paths
from wfst_pv.training.tree_building import build_tree


class RoundRunner:
    """Runs the rounds of training on one corpus.

    `vocabulary` has the examples' words, and `classes` are sets of phones for trees to ask about. `phonetic` has, by
    id, the phones that were spoken in any of the examples.
    """

    def __init__(
        self,
        examples: Sequence[Example],
        vocabulary: Vocabulary,
        classes: Sequence[frozenset[str]],
        work: Path,
        jobs: Jobs,
        phonetic: Mapping[str, Phones] | None = None,
    ) -> None:
        self._phonetic = phonetic or {}
        self._examples, self._vocabulary, self._classes = examples, vocabulary, classes
        self._work, self._jobs = work, jobs
        self._align = Realigner(examples, vocabulary, jobs)

    def run(self, state: TrainingState, step: Round, random: np.random.Generator) -> TrainingState:
        """Run one round, and return the state after it. `random` perturbs the Gaussians that are split."""
        with scratch_for(self._work, self._jobs) as scratch:
            if step.syllables:
                return self._shape_syllables(state, step, scratch, *step.syllables)
            accumulator = Accumulator(self._align(state, step, scratch), scratch, self._jobs)
            state = _with_transitions(state, accumulator.alignment, step)
            if step.update:
                state = UPDATES[step.update](state, accumulator)
            if step.pdfs:
                state, accumulator = self._tie(state, accumulator, step)
            return _with_gaussians(state, accumulator, step, random)

    def _shape_syllables(
        self, state: TrainingState, step: Round, scratch: Scratch, name: str, settings: SyllableSettings
    ) -> TrainingState:
        if len(state.frames) and step.stage != "sat":  # the triphones have just been trained, and are finished first
            state = state.with_model(mixtures=estimation.smoothed(state.mixtures, state.frames))
        phone_set = state.model.hmm_set.phone_set or PhoneSet("", ())
        steps = SyllableSteps(self._examples, self._vocabulary, self._phonetic, phone_set, copied_mixtures)
        shape = {"find": steps.find, "count": steps.count, "untie": steps.untie}[name]
        model = shape(state.model, settings, lambda model: self._align(replace(state, model=model), step, scratch))
        return replace(state, model=model, frames=np.zeros(0))

    def _tie(self, state: TrainingState, accumulator: Accumulator, step: Round) -> tuple[TrainingState, Accumulator]:
        """Build a new tree with one Gaussian for each pdf, and convert the alignment to it."""
        contexts = partial(accumulator.of_contexts, state, step.cross_word)
        tree, moments, effort = build_tree(
            contexts, step.keys, step.tree_stages, step.pdfs, state.model.hmm_set, self._classes
        )
        mixtures = estimation.single_gaussians(moments, variance_floor(moments))
        tied = replace(state, clustering=effort).with_model(tree=tree, cross_word=step.cross_word, mixtures=mixtures)
        return tied, accumulator.retied(state.model.hmm_set, tree, step.cross_word)


@contextmanager
def scratch_for(work: Path, jobs: Jobs) -> Iterator[Scratch]:
    """A place on disk for one round's arrays. Its files need names only if other machines read them."""
    if not isinstance(jobs, Cluster):
        yield Scratch(work)
        return
    with tempfile.TemporaryDirectory(".tmp", ".round-", work, ignore_cleanup_errors=True) as folder:
        yield Scratch(Path(folder).absolute(), named=True)


def _with_transitions(state: TrainingState, alignment: CorpusAlignment, step: Round) -> TrainingState:
    """Re-estimate the transition probabilities, and those of syllable paths."""
    if state.model.hmm_set.syllables:
        state = state.with_model(syllables=reestimated_paths(state.model.hmm_set.syllables, alignment, step.prior))
    topologies = state.model.hmm_set.topologies
    if step.alignment != "even":  # an even alignment takes no skips, and would remove them
        counts = transition_counts(alignment, state.model.hmm_set)
        topologies = tuple(map(estimation.reestimated_topology, topologies, counts))
    state = replace(state, left_out=alignment.left_out, log_likelihood=alignment.log_likelihood)
    return state.with_model(topologies=topologies, unadapted=state.gaussians.unadapted if step.inertia else None)


def _with_gaussians(
    state: TrainingState, accumulator: Accumulator, step: Round, random: np.random.Generator
) -> TrainingState:
    """Split and re-estimate the mixtures. The last round of SAT also estimates mixtures for unadapted features."""
    tiles, mixtures = accumulator.tiles(state), state.mixtures
    frames = np.sum([np.bincount(part.pdf, part.weight.sum(axis=1), state.model.num_pdfs) for part in tiles], axis=0)
    for size in step.gaussians:
        if size:
            mixtures = estimation.resized(mixtures, frames + step.inertia * np.diff(mixtures.first), size, random)
        mixtures = _updated(mixtures, accumulator.moments(mixtures, tiles), step.inertia)
    state = replace(state, frames=frames).with_model(mixtures=mixtures)
    if step.last and step.stage == "sat":
        moments = accumulator.moments(mixtures, tiles, accumulator.tiles(replace(state, speakers={})))
        before = state.gaussians.unadapted
        before = before if before and np.array_equal(before.first, mixtures.first) else mixtures
        state = state.with_model(unadapted=_updated(before, moments, step.prior))
    return state


def _updated(mixtures: Mixtures, moments: np.ndarray, inertia: float) -> Mixtures:
    moments = moments + estimation.prior_moments(mixtures, inertia) if inertia else moments
    return estimation.reestimated(mixtures, moments, variance_floor(moments))
