"""Syllable models for a head that is trained already: the same steps as for mixtures, on the head's alignments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.neural.acoustics import BottleneckScores, NeuralAcoustics
from wfst_pv.audio.utterance import Utterance, audio_identity
from wfst_pv.errors import Source
from wfst_pv.graph.transcripts import Transcripts
from wfst_pv.parallel.workers import Jobs
from wfst_pv.recognition.utterance_scorer import UtteranceScorer
from wfst_pv.settings import SyllableSettings
from wfst_pv.storage.digests import digest
from wfst_pv.storage.files import writing
from wfst_pv.storage.mapped import Scratch
from wfst_pv.training.alignment import CorpusAlignment
from wfst_pv.training.checkpoints import resume, save_checkpoint
from wfst_pv.training.corpus import Example, shards
from wfst_pv.training.outcome import nothing_left
from wfst_pv.training.realignment import Realigner
from wfst_pv.training.rounds import scratch_for
from wfst_pv.training.schedule import syllable_rounds
from wfst_pv.training.state import TrainingState
from wfst_pv.training.syllable_steps import SyllableSteps, read_phonetic, spoken_phones

_LEAST_FRAMES = 10  # are added to each pdf's, so that no share is 0


def with_syllable_models(
    model: Model,
    utterances: Sequence[Utterance],
    texts: Transcripts,
    phonetic: Source | Mapping[str, str] | None,
    settings: SyllableSettings,
    work: Path,
    jobs: Jobs,
    log: Callable[[str], None],
) -> Model:
    """The neural model with paths, and their probabilities. The paths' own pdfs score as those that they copy."""
    assert model.hmm_set.phone_set
    written, file = read_phonetic(phonetic, settings)
    rounds = [step for step in syllable_rounds("triphones", settings) if step.syllables]
    rounds.append(replace(rounds[-1], syllables=("count", replace(settings, passes=0))))  # for each word
    speech = [(audio_identity(u), texts.words[u.id]) for u in utterances]
    phone_set = model.hmm_set.phone_set
    origin = digest(speech, texts.vocabulary.variants, phone_set.to_json(), written, model.acoustics.fingerprint)
    checkpoints = [work / f"round-{n:02}-{digest(origin, rounds[:n])}" for n in range(1, len(rounds) + 1)]
    with writing(work):
        work.mkdir(parents=True, exist_ok=True)
    done, state = resume(checkpoints, TrainingState(model))
    if done == len(rounds):
        return replace(state.model, lexicon_file=model.lexicon_file)

    with scratch_for(work, jobs) as scratch:
        log(f"Encoding {len(utterances):,} utterances, to find the syllables' paths")
        examples = _examples(model, utterances, texts, scratch, jobs)
        spoken = {} if written is None else spoken_phones(written, examples, model, file)
        steps = SyllableSteps(examples, texts.vocabulary, spoken, phone_set, copied_outputs)
        realigner = Realigner(examples, texts.vocabulary, jobs)

        def align(model: Model) -> CorpusAlignment:
            acoustics = _head_of(model)

            def source_of(example: Example) -> BottleneckScores:
                return BottleneckScores(acoustics, example.cepstra, np.zeros(len(example.cepstra), bool))

            return realigner.with_sources(model, source_of, rounds[0], scratch)

        for number, step in list(enumerate(rounds))[done:]:
            assert step.syllables
            name, own = step.syllables
            shape = {"find": steps.find, "count": steps.count, "untie": steps.untie}[name]
            save_checkpoint(state := TrainingState(shape(state.model, own, align)), checkpoints[number])
            log(f"Round {number + 1} of {len(rounds)}, syllables: {state.model.num_pdfs:,} pdfs")
    return replace(state.model, lexicon_file=model.lexicon_file)


def copied_outputs(model: Model, pdfs: np.ndarray, frames: np.ndarray) -> NeuralAcoustics:
    """The model's acoustics, in which pdf `n` is a copy of `pdfs[n]` that will have `frames[n]`.

    Copies share out their original's posterior and its prior, so every score stays as it is.
    """
    acoustics, frames = _head_of(model), frames + _LEAST_FRAMES
    head, share = dict(acoustics.head), np.log(frames / np.bincount(pdfs, frames)[pdfs]).astype(np.float32)
    head["output"] = np.ascontiguousarray(head["output"][:, pdfs])
    head |= {name: head[name][pdfs] + share for name in ("output_bias", "prior")}
    return replace(acoustics, head=head)


def _head_of(model: Model) -> NeuralAcoustics:
    assert isinstance(model.acoustics, NeuralAcoustics)
    return model.acoustics


def _examples(
    model: Model, utterances: Sequence[Utterance], texts: Transcripts, scratch: Scratch, jobs: Jobs
) -> list[Example]:
    """Those that have sound, each with its bottleneck on disk. The head's training tells what ails the others."""
    examples, reasons = [], dict[str, str]()
    for shard in shards(utterances):
        scored = list(UtteranceScorer(model).map(lambda one: one, shard, jobs))
        rows = {one.id: one.source.rows for one in scored if isinstance(one.source, BottleneckScores)}
        reasons |= {one.id: one.error.split("\n")[0] or "it has no sound" for one in scored}
        if rows := {name: own for name, own in rows.items() if len(own)}:
            ends = np.cumsum([len(own) for own in rows.values()])
            stored = np.split(scratch.spilled(np.concatenate(list(rows.values()))), ends[:-1])
            examples += [
                Example(name, name, texts.words[name], own, own[:0]) for name, own in zip(rows, stored, strict=True)
            ]
    if not examples:
        raise nothing_left(reasons)
    return examples
