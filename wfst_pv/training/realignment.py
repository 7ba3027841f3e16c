"""Aligning the training corpus with the model so far."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wfst_pv.acoustic.gmm.scorer import Scorer
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.scores import Scores
from wfst_pv.errors import InputError, some
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.hmm.tree import about_syllables
from wfst_pv.parallel.workers import Jobs
from wfst_pv.search.forced_alignment import Forced, TranscriptAligner
from wfst_pv.storage.mapped import Scratch
from wfst_pv.training.alignment import Alignment, align, even_aligner
from wfst_pv.training.corpus import Example
from wfst_pv.training.schedule import BOOTSTRAP_FRAMES, Round
from wfst_pv.training.state import State

_MOST_PATHS = 64  # choices of them for a variant of a word


class Realigner:
    """Keeps its cascade from one round to the next, for as long as the tree stays."""

    def __init__(self, examples: Sequence[Example], vocabulary: Vocabulary, jobs: Jobs) -> None:
        self._examples, self._vocabulary, self._jobs = examples, vocabulary, jobs
        # An empty transcript may be a missing one, and would teach silence to sound like speech.
        by_length = sorted((example for example in examples if example.words), key=lambda example: len(example.cepstra))
        enough = np.searchsorted(np.cumsum([len(example.cepstra) for example in by_length]), BOOTSTRAP_FRAMES)
        self._shortest = by_length[: enough + 1]
        self._forcer: TranscriptAligner | None = None

    def __call__(self, state: State, step: Round, scratch: Scratch) -> Alignment:
        examples = self._shortest if step.bootstrap else self._examples
        if step.alignment == "even":
            alignment = align(examples, *even_aligner(state.model, self._vocabulary), scratch, self._jobs)
        else:
            alignment = self._forced(examples, state, step, scratch)
        if not alignment.utterances:
            reasons = some((f"{name}: {reason}" for name, reason in alignment.left_out.items()), 3)
            raise InputError(f"no utterance could be aligned ({reasons})", "Check the transcripts and the lexicon.")
        return alignment if step.bootstrap else alignment.without_misfits()

    def _forced(self, examples: Sequence[Example], state: State, step: Round, scratch: Scratch) -> Alignment:
        model = state.model
        vocabulary = self._vocabulary.through_syllables(model if step.syllables else _as_trained(model), _MOST_PATHS)
        forcer = self._forcer = TranscriptAligner(vocabulary, model, self._forcer, about_syllables(step.keys))
        scorer = Scorer(model.unadapted if model.unadapted and not state.speakers else model.mixtures)

        def force(example: Example) -> Forced:
            scores = Scores(scorer, state.features(example), model.pause_scores)
            return forcer.force_words(example.words, scores, step.alignment == "baum-welch")

        alignment = align(examples, force, forcer.cascade.visits, scratch, self._jobs)
        table = forcer.cascade.pronunciations
        words = [forcer.words[word - 1] if word else "" for word in table.word.tolist()]
        return alignment._replace(pronunciations=table, rows=list(zip(words, forcer.variants, strict=True)))


def _as_trained(model: Model) -> Model:
    """Training takes the probabilities of paths as they are."""
    if not model.syllables:
        return model
    return replace(model, syllables=replace(model.syllables, weight=1.0, confusion=1.0, min_probability=0.0))
