"""What training starts from: an existing model that must suit the settings, or a flat start."""

import dataclasses
import re
from collections.abc import Sequence
from typing import get_args

import numpy as np

from wfst_pv.acoustic.gmm.acoustics import GaussianAcoustics
from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.model import Model
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source, some
from wfst_pv.graph.vocabulary import Vocabulary, rules_for, turns_off
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.topology import Topologies
from wfst_pv.hmm.tree import Tree
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.phonology.phoneset import PhoneSet, load_phone_set, phone_set_for
from wfst_pv.phonology.rules.reading import Rules, load_rules
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.phonology.syllables import require_syllables
from wfst_pv.phonology.symbols import phones_among
from wfst_pv.settings import Phase, SyllableSettings, TrainSettings
from wfst_pv.training import estimation
from wfst_pv.training.corpus import Example, usual_sample_rate
from wfst_pv.training.estimation import variance_floor
from wfst_pv.training.gaussian_model import gaussians_of, replace_in_model
from wfst_pv.training.schedule import keeps_tree, phase_of

SILENCE = "SIL"
_NOISE = r"(?i)spn|nsn|\+.+\+"


def phonology_for(
    symbols: set[str], phones: Source | None, rules: Rules | None, model: Model | None, settings: TrainSettings
) -> tuple[PhoneSet | None, PhoneSet | None, RuleSet | None]:
    """Load the phone set and the rules for a training run. `symbols` are those that the lexicon uses.

    Returns the phone set whose phones a new model must all have, the one that describes their classes and syllables,
    and the rules. Each may be None.
    """
    given = None if phones is None else load_phone_set(phones)
    if model and given and 2 * len(set(given.phones) & set(model.phones)) < len(given.phones):
        raise InputError(f"the phones of {given.name} are not those of the model {model.name}", "Leave out --phones.")
    if model:
        rule_set = rules_for(model.hmm_set, rules, given)
    else:
        rule_set = None if rules is None or turns_off(rules) else load_rules(rules or (), given, symbols)
    described = rule_set.phone_set if rule_set else given or (model.hmm_set.phone_set if model else None)
    if settings.tags != "syllable" and not settings.syllables:
        return given, described, rule_set
    require_syllables(described := described or phone_set_for(symbols))
    if model and settings.syllables and set(described.phones).isdisjoint(model.phones):
        cause = f"the model {model.name} spells its phones otherwise than the phone set {described.name}"
        raise InputError(cause, f"Train it anew with --phones {described.name}.")
    return given or described, described, rule_set


def checked_start(model: Model, settings: TrainSettings) -> Model:
    """Return the model, or raise an `InputError` if training cannot go on from it with these settings."""
    phases = get_args(Phase)
    if phases.index(settings.stage) < phases.index(phase_of(model)):
        raise InputError(
            f"the model {model.name} is past the stage {settings.stage}", f"Give --stage {phase_of(model)}."
        )
    if model.hmm_set.syllables and (settings.syllables or not keeps_tree(settings, model)):
        raise _has_paths(model)
    if (
        settings.syllables
        and keeps_tree(settings, model)
        and (settings.gaussians or settings.rounds != TrainSettings.rounds)
    ):
        raise InputError("syllable models are added to this model as it is", "Leave out --gaussians and --rounds.")
    front_end = gaussians_of(model).front_end
    has: dict[str, object] = {"topology": None, "features": None}
    has |= {"normalise_by": front_end.normalise_by, "sample_rate": front_end.sample_rate}
    if changed := [
        name for name, its in has.items() if getattr(settings, name) not in (its, getattr(TrainSettings, name))
    ]:
        cause = f"{some(changed)} cannot change when training goes on from the model {model.name}"
        raise InputError(cause, "Leave that out, or train from a flat start.")
    return model


def ready_for_paths(
    model: Model, lexicon: Lexicon, phones: Source | None, rules: Rules | None, settings: TrainSettings
) -> Model:
    """The neural model with the phone set that describes its syllables, if it can gain syllable models."""
    assert settings.syllables
    if model.hmm_set.syllables:
        raise _has_paths(model)
    if (
        settings.syllables.passes not in (0, SyllableSettings.passes)
        or settings.syllables.prior != SyllableSettings.prior
    ):
        cause = "a head's paths are trained with the head, so they have no passes of Baum-Welch and no prior"
        raise InputError(cause, "Give --epochs, or --passes 0 to leave the head as it is.")
    return model.with_hmm_set(phone_set=phonology_for(set(lexicon.symbols()), phones, rules, model, settings)[1])


def _has_paths(model: Model) -> InputError:
    cause = f"the model {model.name} has syllable models, so it can only be refined as it is"
    return InputError(cause, "Start from the triphones that it was made from.")


def phone_inventory(
    used: set[str], phone_set: PhoneSet | None, rules: RuleSet | None, words: Vocabulary
) -> tuple[str, ...]:
    """The phones of a new model: silence, the phone set's or else the lexicon's, any that rules add, and noises."""
    listed = list(phone_set.phones) if phone_set else phones_among(used)
    if rules:
        spoken, known = set(rules.phone_set.plain(words.symbols)), rules.phone_set.plain(listed)
        listed += [phone for phone in rules.phone_set.phones if phone in spoken and phone not in known]
    silence = next((phone for phone in listed if phone.upper() == SILENCE), SILENCE)
    return tuple(dict.fromkeys([silence, *listed, *sorted(phone for phone in used if re.fullmatch(_NOISE, phone))]))


def front_end_for(utterances: Sequence[Utterance], settings: TrainSettings) -> FrontEnd:
    """The front end for a flat start. Unless the settings give a sample rate, it is the corpus's usual one."""
    if settings.features == "telephone":
        front_end = FrontEnd.telephone()
    else:
        front_end = FrontEnd.standard(settings.sample_rate or usual_sample_rate(utterances))
    return dataclasses.replace(front_end, normalise_by=settings.normalise_by or "utterance")


def flat_model(phones: tuple[str, ...], front_end: FrontEnd, examples: Sequence[Example], hmms: Topologies) -> Model:
    """The model of a flat start: monophones whose pdfs all have the mean and variance of the corpus."""
    noises = tuple(phone for phone in phones if re.fullmatch(_NOISE, phone))
    topologies = tuple(hmms.silence if phone in (phones[0], *noises) else hmms.phone for phone in phones)
    tree = Tree.monophone([topology.num_pdf_classes for topology in topologies])
    blank = estimation.unit_gaussians(tree.num_pdfs, front_end.dimension)
    acoustics = GaussianAcoustics(front_end, blank)
    model = Model(
        HmmSet(phones, phones[0], noises, topologies, tree, False, tree.num_pdfs, front_end.frame_rate), acoustics
    )
    sample = examples[:: -(-len(examples) // 100)]
    features = np.concatenate([acoustics.features_from(one.cepstra, one.moments) for one in sample], dtype=float)
    moments = np.tile([*features.sum(axis=0), *np.square(features).sum(axis=0), len(features)], (tree.num_pdfs, 1))
    return replace_in_model(model, mixtures=estimation.single_gaussians(moments, variance_floor(moments)))
