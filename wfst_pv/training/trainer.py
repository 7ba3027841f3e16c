"""From a corpus and a lexicon to a model, with a checkpoint after every round.

A checkpoint is named after everything that led to it. So a run finds where an earlier one stopped, also one that
aimed for an earlier stage, and never picks up a checkpoint of other data or settings.
"""

import dataclasses
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.topology import load_topologies
from wfst_pv.acoustic.tree import Tree
from wfst_pv.audio.corpus import Utterance
from wfst_pv.audio.features import FrontEnd
from wfst_pv.digests import digest
from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.files import writing
from wfst_pv.folders import read_folder, write_folder
from wfst_pv.graph.transcripts import read_transcripts_with
from wfst_pv.graph.vocabulary import Vocabulary, rules_for, turns_off
from wfst_pv.parallel import Jobs
from wfst_pv.phonology.lexicon import LexiconFile, LexiconSource, as_lexicon
from wfst_pv.phonology.phoneset import PhoneSet, load_phone_set, phone_set_for
from wfst_pv.phonology.rules.reading import Rules, load_rules
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.phonology.syllables import require_syllables
from wfst_pv.phonology.symbols import phones_among
from wfst_pv.scoring.transcripts import read_transcripts
from wfst_pv.settings import Stage, TrainSettings
from wfst_pv.training import estimation
from wfst_pv.training.clustering import Effort
from wfst_pv.training.corpus import Example, identity, read_examples, usual_sample_rate
from wfst_pv.training.estimation import variance_floor
from wfst_pv.training.rounds import Rounds
from wfst_pv.training.schedule import keeps_tree, plan, stage_of
from wfst_pv.training.state import State

SILENCE = "SIL"
_NOISE = r"(?i)spn|nsn|\+.+\+"
# What suits mixtures of this kind. `tune` finds better weights.
_DEFAULTS = {"lm_scale": 14.0, "word_penalty": 0.75, "max_misfit": 0.2}


@dataclass(frozen=True, repr=False)
class Trained:
    """A model, and the reason for each utterance that it was not trained on."""

    model: Model
    left_out: Mapping[str, str]
    clustering: Effort | None = None  # of the last tree that was grown

    def __repr__(self) -> str:
        return f"<Trained {self.model}, {len(self.left_out):,} utterances left out>"


def train(
    utterances: Sequence[Utterance],
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
    *,
    phones: Source | None = None,
    start: Source | Model | None = None,
    rules: Rules | None = None,
    phonetic: Source | Mapping[str, str] | None = None,
    settings: TrainSettings = TrainSettings(),
    work: Source | None = None,
    jobs: Jobs = None,
    log: Callable[[str], None] = lambda line: None,
) -> Trained:
    """Train from a flat start, or go on from the model `start`, whose lexicon and rules are then the default.

    `phones` is a phone set, by name or file. With `rules`, each round picks the variant that was spoken.
    `phonetic` gives the phones that were spoken, by id or as a file of transcripts, for syllable models.
    `work` is a folder for features and checkpoints, from which a later call resumes; without it they are temporary.
    A cluster, as `jobs`, must see that folder. `log` is told of each round.
    """
    model = None if start is None else _checked_start(load_model(start), settings)
    known = as_lexicon(lexicon) if lexicon is not None else model.lexicon if model else None
    if known is None:
        raise InputError("training needs a lexicon", "Give one with --lexicon.")
    if phonetic is not None and not (settings.syllables and settings.syllables.paths > 1):
        raise InputError("phonetic transcriptions are for finding paths", "Add --syllables, with more than one path.")
    spoken = dict(read_transcripts(phonetic) if isinstance(phonetic, str | os.PathLike) else phonetic or {})
    symbols = set(known.symbols())
    listed, phone_set, rule_set = _phonology(symbols, phones, rules, model, settings)
    if settings.tags == "syllable" and phone_set and not phone_set.marks_stress(symbols):
        warn(f"{known.source} marks no stress, so longer words have none, and nothing is ambisyllabic")
    texts = read_transcripts_with(known, rule_set, utterances, settings.oov, settings.max_variants)
    inventory = model.phones if model else _inventory(symbols, listed, rule_set, texts.vocabulary)
    names = texts.vocabulary.phone_names(inventory)
    front_end = model.front_end if model else _front_end(utterances, settings)

    with nullcontext(work) if work else tempfile.TemporaryDirectory(prefix="wfst-pv-") as folder:
        with writing(folder):
            Path(folder).mkdir(parents=True, exist_ok=True)
        transcribed = [(u, texts.words[u.id]) for u in utterances if u.id in texts.words]
        examples, unreadable = read_examples(transcribed, front_end, Path(folder), jobs)
        left_out = {**texts.problems, **unreadable}
        if not examples:
            reasons = some((f"{name}: {reason}" for name, reason in left_out.items()), 3)
            raise InputError(f"no utterance can be trained on ({reasons})", "Check the audio, transcripts and lexicon.")
        frames = sum(len(example.cepstra) for example in examples)
        hours = frames / front_end.frame_rate / 3600
        log(f"{len(examples):,} utterances, {hours:.2f} hours at {front_end.sample_rate:,} Hz")

        state = State(model or _flat_model(inventory, front_end, examples, settings))
        state = state.with_model(phone_set=phone_set, rules=rule_set.texts if rule_set else (), frames=None)
        steps = plan(settings, frames, state.model, flat=model is None)
        classes = list(phone_set.classes().values()) if phone_set else []
        data = [(identity(u), u.speaker, words) for u, words in transcribed]
        origin = digest(
            data, texts.vocabulary.variants, phone_set and phone_set.to_json(), _fingerprint(state.model), spoken
        )
        checkpoints = [Path(folder, f"round-{n:02}-{digest(origin, steps[:n])}") for n in range(1, len(steps) + 1)]
        done, state = _resume(checkpoints, state)
        if done:
            log(f"Resuming after round {done} of {len(steps)}")
        rounds = Rounds(examples, texts.vocabulary, classes, Path(folder), jobs, spoken)
        for number, step in list(enumerate(steps))[done:]:
            state = rounds.run(state, step, np.random.default_rng(number))
            _save_checkpoint(state, checkpoints[number])
            log(_describe(state, f"Round {number + 1} of {len(steps)}, {step.stage}"))
    left_out |= state.left_out
    _warn_of_unseen_phones(
        state.model, texts.vocabulary, names, [example for example in examples if example.id not in left_out]
    )
    final = _finished(state, settings, refining=model is not None and keeps_tree(settings, model))
    rule_texts, lexicon_file = rule_set.texts if rule_set else (), LexiconFile.of(texts.lexicon)
    final = dataclasses.replace(final, phone_set=phone_set, rules=rule_texts, lexicon_file=lexicon_file)
    return Trained(final, {u.id: left_out[u.id] for u in utterances if u.id in left_out}, state.clustering)


def clear_work(folder: Path) -> None:
    """Remove what training wrote there, and the folder too if that is all it had."""
    for pattern in ("cepstra-*", "round-*", ".cepstra-*.tmp", ".round-*.tmp"):
        for path in folder.glob(pattern):
            shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        folder.rmdir()


def _phonology(
    symbols: set[str], phones: Source | None, rules: Rules | None, model: Model | None, settings: TrainSettings
) -> tuple[PhoneSet | None, PhoneSet | None, RuleSet | None]:
    """The set whose phones a new model must all have, the set that describes them, and the rules."""
    given = None if phones is None else load_phone_set(phones)
    if model and given and 2 * len(set(given.phones) & set(model.phones)) < len(given.phones):
        raise InputError(f"the phones of {given.name} are not those of the model {model.name}", "Leave out --phones.")
    if model:
        rule_set = rules_for(model, rules, given)
    else:
        rule_set = None if rules is None or turns_off(rules) else load_rules(rules or (), given, symbols)
    described = rule_set.phone_set if rule_set else given or (model.phone_set if model else None)
    if settings.tags != "syllable" and not settings.syllables:
        return given, described, rule_set
    require_syllables(described := described or phone_set_for(symbols))
    if model and settings.syllables and set(described.phones).isdisjoint(model.phones):
        cause = f"the model {model.name} spells its phones otherwise than the phone set {described.name}"
        raise InputError(cause, f"Train it anew with --phones {described.name}.")
    return given or described, described, rule_set


def _finished(state: State, settings: TrainSettings, refining: bool) -> Model:
    changes: dict[str, object] = {"name": settings.stage, "frames": state.frames if len(state.frames) else None}
    changes |= {} if refining else _DEFAULTS
    if settings.syllables and state.model.syllables:
        in_use = {name: getattr(settings.syllables, name) for name in ("weight", "min_probability", "confusion")}
        changes["syllables"] = dataclasses.replace(state.model.syllables, **in_use)
    elif not (refining and settings.prior) and settings.stage != "sat":
        # Smoothing allows for new speakers. Adaptation does that better, and is hindered by it.
        changes["mixtures"] = estimation.smoothed(state.mixtures, state.frames)
    return state.with_model(**changes).model


def _checked_start(model: Model, settings: TrainSettings) -> Model:
    stages = get_args(Stage)
    if stages.index(settings.stage) < stages.index(stage_of(model)):
        raise InputError(
            f"the model {model.name} is past the stage {settings.stage}", f"Give --stage {stage_of(model)}."
        )
    if model.syllables and (settings.syllables or not keeps_tree(settings, model)):
        cause = f"the model {model.name} has syllable models, so it can only be refined as it is"
        raise InputError(cause, "Start from the triphones that it was made from.")
    if (
        settings.syllables
        and keeps_tree(settings, model)
        and (settings.gaussians or settings.rounds != TrainSettings.rounds)
    ):
        raise InputError("syllable models are added to this model as it is", "Leave out --gaussians and --rounds.")
    front_end = model.front_end
    has: dict[str, object] = {"topology": None, "features": None}
    has |= {"normalise_by": front_end.normalise_by, "sample_rate": front_end.sample_rate}
    if changed := [
        name for name, its in has.items() if getattr(settings, name) not in (its, getattr(TrainSettings, name))
    ]:
        cause = f"{some(changed)} cannot change when training goes on from the model {model.name}"
        raise InputError(cause, "Leave that out, or train from a flat start.")
    return model


def _inventory(used: set[str], phone_set: PhoneSet | None, rules: RuleSet | None, words: Vocabulary) -> tuple[str, ...]:
    """Silence, the set's phones or else those that the lexicon uses, any that the rules add, and the noises."""
    listed = list(phone_set.phones) if phone_set else phones_among(used)
    if rules:
        spoken, known = set(rules.phone_set.plain(words.symbols)), rules.phone_set.plain(listed)
        listed += [phone for phone in rules.phone_set.phones if phone in spoken and phone not in known]
    silence = next((phone for phone in listed if phone.upper() == SILENCE), SILENCE)
    return tuple(dict.fromkeys([silence, *listed, *sorted(phone for phone in used if re.fullmatch(_NOISE, phone))]))


def _front_end(utterances: Sequence[Utterance], settings: TrainSettings) -> FrontEnd:
    if settings.features == "telephone":
        front_end = FrontEnd.telephone()
    else:
        front_end = FrontEnd.standard(settings.sample_rate or usual_sample_rate(utterances))
    return dataclasses.replace(front_end, normalise_by=settings.normalise_by or "utterance")


def _flat_model(
    phones: tuple[str, ...], front_end: FrontEnd, examples: Sequence[Example], settings: TrainSettings
) -> Model:
    """Monophones that all have the mean and variance of the corpus."""
    hmms = load_topologies(settings.topology)
    noises = tuple(phone for phone in phones if re.fullmatch(_NOISE, phone))
    topologies = tuple(hmms.silence if phone in (phones[0], *noises) else hmms.phone for phone in phones)
    tree = Tree.monophone([1 + max(topology.pdf_classes) for topology in topologies])
    blank = estimation.unit_gaussians(tree.num_pdfs, front_end.dimension)
    model = Model(phones, phones[0], noises, topologies, tree, False, blank, front_end)
    sample = examples[:: -(-len(examples) // 100)]
    features = np.concatenate([model.features_from(one.cepstra, one.moments) for one in sample], dtype=float)
    moments = np.tile([*features.sum(axis=0), *np.square(features).sum(axis=0), len(features)], (tree.num_pdfs, 1))
    return dataclasses.replace(model, mixtures=estimation.single_gaussians(moments, variance_floor(moments)))


def _fingerprint(model: Model) -> tuple[object, ...]:
    hmms = [(topology.transitions.tolist(), topology.pdf_classes) for topology in model.topologies]
    context = (
        model.cross_word,
        model.tree.keys,
        model.tree.children.tobytes(),
        model.syllables and model.syllables.to_json(),
    )
    return model.phones, model.front_end, hmms, model.mixtures.means.tobytes(), context


def _save_checkpoint(state: State, path: Path) -> None:
    with write_folder(path, "checkpoint", 1) as folder:
        folder.settings = {"speakers": list(state.speakers), "left_out": state.left_out, "clustering": state.clustering}
        folder.array("speakers", np.array(list(state.speakers.values()), np.float32))
        folder.array("frames", state.frames)
        dataclasses.replace(state.model, lexicon_file=None).save(folder.path / "model")


def _resume(checkpoints: Sequence[Path], state: State) -> tuple[int, State]:
    """The number of rounds up to the last whole checkpoint, and the state there."""
    for done in range(len(checkpoints), 0, -1):
        with suppress(InputError), read_folder(checkpoints[done - 1], "checkpoint", 1) as folder:
            speakers = dict(zip(folder.settings["speakers"], folder.array("speakers"), strict=True))
            model, effort = load_model(folder.path / "model"), folder.settings["clustering"]
            state = State(model, speakers, folder.settings["left_out"], folder.array("frames"))
            return done, dataclasses.replace(state, clustering=effort and Effort(tuple(effort[0]), *effort[1:]))
    return 0, state


def _describe(state: State, title: str) -> str:
    facts = [f"{state.model.num_pdfs:,} pdfs", f"{state.mixtures.num_gaussians:,} Gaussians"]
    facts += [f"log-likelihood {state.log_likelihood:.2f} a frame"] if np.isfinite(state.log_likelihood) else []
    facts += [f"{len(state.left_out):,} not aligned"] if state.left_out else []
    return f"{title}: {', '.join(facts)}"


def _warn_of_unseen_phones(
    model: Model, vocabulary: Vocabulary, names: Mapping[str, str], examples: Sequence[Example]
) -> None:
    words = {word for example in examples for word in example.words}
    seen = {names[phone] for word in words for variant in vocabulary.variants[word] for phone in variant.phones}
    if unseen := [phone for phone in model.phones if phone not in {*seen, model.silence, *model.noises}]:
        warn(f"no transcript has the phones {some(unseen, 20)}", "Words that have them will be recognised poorly.")
