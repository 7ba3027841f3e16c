"""From a corpus and a lexicon to Gaussian mixtures: the rounds of the schedule, each with its checkpoint."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.audio.utterance import Utterance, audio_identity
from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.graph.transcripts import prepare_transcripts
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.hmm.topology import load_topologies
from wfst_pv.parallel.workers import Jobs
from wfst_pv.phonology.lexicon import Lexicon, LexiconFile
from wfst_pv.phonology.rules.reading import Rules
from wfst_pv.settings import ModelDefaults, TrainSettings
from wfst_pv.storage.files import writing
from wfst_pv.text.verbalization.verbalizer import Verbalizer
from wfst_pv.training import estimation
from wfst_pv.training.checkpoints import checkpoints_for, resume, save_checkpoint
from wfst_pv.training.corpus import Example, read_examples
from wfst_pv.training.gaussian_model import gaussians_of
from wfst_pv.training.initialisation import checked_start, flat_model, front_end_for, phone_inventory, phonology_for
from wfst_pv.training.outcome import Trained, nothing_left
from wfst_pv.training.rounds import RoundRunner
from wfst_pv.training.schedule import keeps_tree, plan
from wfst_pv.training.state import TrainingState
from wfst_pv.training.syllable_steps import as_used, read_phonetic, spoken_phones

# What suits mixtures of this kind. `tune` finds better weights.
_DEFAULTS = ModelDefaults(lm_scale=14.0, word_penalty=0.75, max_misfit=0.2)


def train_gaussians(
    utterances: Sequence[Utterance],
    lexicon: Lexicon,
    phones: Source | None,
    start: Model | None,
    rules: Rules | None,
    phonetic: Source | Mapping[str, str] | None,
    settings: TrainSettings,
    work: Path,
    jobs: Jobs,
    log: Callable[[str], None],
    verbalizer: Verbalizer | None = None,
) -> Trained:
    """Train Gaussian mixtures, from a flat start or from the model `start`. The arguments are those of `train`."""
    model = None if start is None else checked_start(start, settings)
    written, file = read_phonetic(phonetic, settings.syllables)
    symbols = set(lexicon.symbols())
    listed, phone_set, rule_set = phonology_for(symbols, phones, rules, model, settings)
    if settings.tags == "syllable" and phone_set and not phone_set.marks_stress(symbols):
        warn(f"{lexicon.source} marks no stress, so longer words have none, and nothing is ambisyllabic")
    texts = prepare_transcripts(
        lexicon, rule_set, utterances, settings.oov, settings.max_variants, verbalizer=verbalizer
    )
    inventory = model.phones if model else phone_inventory(symbols, listed, rule_set, texts.vocabulary)
    names = texts.vocabulary.phone_names(inventory)
    front_end = gaussians_of(model).front_end if model else front_end_for(utterances, settings)
    hmms = load_topologies(settings.topology)
    if not texts.words:
        raise nothing_left(texts.problems)

    with writing(work):
        work.mkdir(parents=True, exist_ok=True)
    transcribed = [(u, texts.words[u.id]) for u in utterances if u.id in texts.words]
    examples, unreadable = read_examples(transcribed, front_end, work, jobs)
    left_out = {**texts.problems, **unreadable}
    if not examples:
        raise nothing_left(left_out)
    if not any(example.words for example in examples):
        raise InputError("the transcripts have no words", "Write in each what its recording says.")
    frames = sum(len(example.cepstra) for example in examples)
    hours = frames / front_end.frame_rate / 3600
    log(f"{len(examples):,} utterances, {hours:.2f} hours at {front_end.sample_rate:,} Hz")

    state = TrainingState(model or flat_model(inventory, front_end, examples, hmms))
    state = state.with_model(phone_set=phone_set, rules=rule_set.texts if rule_set else (), frames=None)
    spoken = {} if written is None else spoken_phones(written, examples, state.model, file)
    steps = plan(settings, frames, state.model, flat=model is None)
    classes = list(phone_set.classes().values()) if phone_set else []
    speech = [(audio_identity(u), u.speaker, words) for u, words in transcribed]
    data = speech, texts.vocabulary.variants, phone_set and phone_set.to_json(), spoken
    checkpoints = checkpoints_for(steps, state.model, data, work)
    done, state = resume(checkpoints, state)
    if done:
        log(f"Resuming after round {done} of {len(steps)}")
    rounds = RoundRunner(examples, texts.vocabulary, classes, work, jobs, spoken)
    for number, step in list(enumerate(steps))[done:]:
        state = rounds.run(state, step, np.random.default_rng(number))
        save_checkpoint(state, checkpoints[number])
        log(_describe(state, f"Round {number + 1} of {len(steps)}, {step.stage}"))
    left_out |= state.left_out
    _warn_of_unseen_phones(
        state.model, texts.vocabulary, names, [example for example in examples if example.id not in left_out]
    )
    final = _finished(state, settings, refining=model is not None and keeps_tree(settings, model))
    rule_texts, lexicon_file = rule_set.texts if rule_set else (), LexiconFile.of(texts.lexicon)
    final = dataclasses.replace(final.with_hmm_set(phone_set=phone_set, rules=rule_texts), lexicon_file=lexicon_file)
    return Trained(final, {u.id: left_out[u.id] for u in utterances if u.id in left_out}, state.clustering)


def _finished(state: TrainingState, settings: TrainSettings, refining: bool) -> Model:
    changes: dict[str, object] = {"name": settings.stage, "frames": state.frames if len(state.frames) else None}
    changes |= {} if refining else {"defaults": _DEFAULTS}
    if settings.syllables and state.model.hmm_set.syllables:
        changes["syllables"] = as_used(state.model.hmm_set.syllables, settings.syllables)
    elif not (refining and settings.prior) and settings.stage != "sat":
        # Smoothing allows for new speakers. Adaptation does that better, and is hindered by it.
        changes["mixtures"] = estimation.smoothed(state.mixtures, state.frames)
    return state.with_model(**changes).model


def _describe(state: TrainingState, title: str) -> str:
    facts = [f"{state.model.num_pdfs:,} pdfs", f"{state.mixtures.num_gaussians:,} Gaussians"]
    facts += [f"log-likelihood {state.log_likelihood:.2f} a frame"] if np.isfinite(state.log_likelihood) else []
    facts += [f"{len(state.left_out):,} not aligned"] if state.left_out else []
    return f"{title}: {', '.join(facts)}"


def _warn_of_unseen_phones(
    model: Model, vocabulary: Vocabulary, names: Mapping[str, str], examples: Sequence[Example]
) -> None:
    words = {word for example in examples for word in example.words}
    seen = {names[phone] for word in words for variant in vocabulary.variants[word] for phone in variant.phones}
    if unseen := [phone for phone in model.hmm_set.speech_phones if phone not in seen]:
        warn(f"no transcript has the phones {some(unseen, 20)}", "Words that have them will be recognised poorly.")
