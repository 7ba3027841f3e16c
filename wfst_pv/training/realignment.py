"""Aligning the training corpus with the model so far."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wfst_pv.acoustic.gmm.scorer import FeatureScores
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.scores import Scores, ScoreSource
from wfst_pv.errors import InputError
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tree import about_syllables
from wfst_pv.parallel.workers import Jobs
from wfst_pv.search.forced_alignment import FrameAlignment, TranscriptAligner
from wfst_pv.storage.mapped import Scratch
from wfst_pv.training.alignment import CorpusAlignment, align_corpus, equal_aligner
from wfst_pv.training.corpus import Example, some_reasons
from wfst_pv.training.schedule import BOOTSTRAP_FRAMES, Round
from wfst_pv.training.state import TrainingState

_MOST_PATHS = 64  # the most combinations of syllable paths for one variant of a word


class Realigner:
    """Aligns the corpus at the start of each round. It keeps its cascade for as long as the tree stays the same."""

    def __init__(self, examples: Sequence[Example], vocabulary: Vocabulary, jobs: Jobs) -> None:
        self._examples, self._vocabulary, self._jobs = examples, vocabulary, jobs
        # An empty transcript may be a missing one, and would teach silence to sound like speech.
        by_length = sorted((example for example in examples if example.words), key=lambda example: len(example.cepstra))
        enough = np.searchsorted(np.cumsum([len(example.cepstra) for example in by_length]), BOOTSTRAP_FRAMES)
        self._shortest = by_length[: enough + 1]
        self._aligner: TranscriptAligner | None = None

    def __call__(self, state: TrainingState, step: Round, scratch: Scratch) -> CorpusAlignment:
        """Align the corpus as the round asks. After the bootstrap, utterances that fit badly are left out."""
        examples = self._shortest if step.bootstrap else self._examples
        if step.alignment == "even":
            alignment = align_corpus(
                examples, *equal_aligner(state.model.hmm_set, self._vocabulary), scratch, self._jobs
            )
        else:
            scorer = state.gaussians.scorer if state.speakers else state.gaussians.unadapted_scorer
            alignment = self._align(
                examples, state.model, lambda example: FeatureScores(scorer, state.features(example)), step, scratch
            )
        return self._checked(alignment, step)

    def with_sources(
        self, model: Model, source_of: Callable[[Example], ScoreSource], step: Round, scratch: Scratch
    ) -> CorpusAlignment:
        """The same for a model of any kind, given the source of each example's scores."""
        return self._checked(self._align(self._examples, model, source_of, step, scratch), step)

    @staticmethod
    def _checked(alignment: CorpusAlignment, step: Round) -> CorpusAlignment:
        if not alignment.utterances:
            reasons = some_reasons(alignment.left_out)
            raise InputError(f"no utterance could be aligned ({reasons})", "Check the transcripts and the lexicon.")
        return alignment if step.bootstrap else alignment.without_misfits()

    def _align(
        self,
        examples: Sequence[Example],
        model: Model,
        source_of: Callable[[Example], ScoreSource],
        step: Round,
        scratch: Scratch,
    ) -> CorpusAlignment:
        vocabulary = self._vocabulary.through_syllables(
            model.hmm_set if step.syllables else _as_trained(model.hmm_set), _MOST_PATHS
        )
        aligner = self._aligner = TranscriptAligner(
            vocabulary, model.hmm_set, model.defaults.alignment_beam, self._aligner, about_syllables(step.keys)
        )

        def align_example(example: Example) -> FrameAlignment:
            scores = Scores(source_of(example), model.pause_scores)
            return aligner.align_words(example.words, scores, step.alignment == "baum-welch")

        alignment = align_corpus(examples, align_example, aligner.cascade.visits, scratch, self._jobs)
        table = aligner.cascade.pronunciations
        words = [aligner.words[word - 1] if word else "" for word in table.word.tolist()]
        return alignment._replace(pronunciations=table, rows=list(zip(words, aligner.variants, strict=True)))


def training_vocabulary(vocabulary: Vocabulary, hmm_set: HmmSet) -> Vocabulary:
    """The vocabulary with all the paths of the HMM set's syllable models, if it has any."""
    return vocabulary.through_syllables(_as_trained(hmm_set), _MOST_PATHS)


def _as_trained(hmm_set: HmmSet) -> HmmSet:
    """The HMM set without the weighting and pruning of syllable paths, which training does not want."""
    if not hmm_set.syllables:
        return hmm_set
    return replace(hmm_set, syllables=replace(hmm_set.syllables, weight=1.0, confusion=1.0, min_probability=0.0))
