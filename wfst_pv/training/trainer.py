"""From a corpus and a lexicon to a model of either kind."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import fields, replace
from pathlib import Path

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.neural.acoustics import NeuralAcoustics, adapts
from wfst_pv.acoustic.neural.pretrained import EncoderWeights, encoder_source, load_encoder, published_file
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source, some
from wfst_pv.parallel.workers import Jobs
from wfst_pv.phonology.lexicon import LexiconSource, as_lexicon
from wfst_pv.phonology.rules.reading import Rules
from wfst_pv.settings import TrainSettings
from wfst_pv.text.verbalization.verbalizer import VerbalizerSources, load_verbalizer
from wfst_pv.training.gaussian_trainer import train_gaussians
from wfst_pv.training.initialisation import ready_for_paths
from wfst_pv.training.outcome import Trained

_OF_A_HEAD = ("copies", "epochs", "cache_size", "language")
_OF_BOTH = ("encoder", "oov", "max_variants")
_OF_PATHS = ("syllables", "phones", "phonetic")
_LANGUAGES = {"en-us": "en", "en": "en", "nl": "nl"}


def train(
    utterances: Sequence[Utterance],
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
    *,
    phones: Source | None = None,
    start: Source | Model | None = None,
    rules: Rules | None = None,
    phonetic: Source | Mapping[str, str] | None = None,
    verbalize: VerbalizerSources = None,
    settings: TrainSettings = TrainSettings(),
    work: Source | None = None,
    jobs: Jobs = None,
    log: Callable[[str], None] = lambda line: None,
) -> Trained:
    """Train a model on transcribed utterances: Gaussian mixtures, or a neural head if `settings` name an `encoder`.

    Training begins from a flat start, or goes on from the model `start`, whose lexicon and rules are then the default.
    A head takes the HMMs and tree of `start`; without one, Gaussian mixtures are trained first to give them. If `start`
    has a head on the same encoder, or no encoder is named, that head is adapted, and may gain syllable models.
    The result has the `model`, and in `left_out`, by id, why any utterance was not trained on.

    `phones` is a phone set, by name or file. With `rules`, each round picks the variant that was spoken. `phonetic`
    gives the phones that were spoken, by id or as a file of transcripts, for syllable models. `work` is a folder for
    features and checkpoints, from which a later call resumes; without it they are temporary. A `Cluster`, as `jobs`,
    must see that folder. `log` is called with a line for each step. `verbalize`, as for `load_verbalizer`, spells out
    the transcripts' figures and signs, and each round picks the reading that was spoken.
    """
    model = None if start is None else load_model(start)
    if model and model.hmm_set.ctc:
        cause = f"{model.name} is a CTC model, which can be decoded with but not trained"
        raise InputError(cause, "Train it in its own toolkit, or start from another model, such as en-base.")
    known = as_lexicon(lexicon) if lexicon is not None else model.lexicon if model else None
    if known is None:
        raise InputError("training needs a lexicon", "Give one with --lexicon.")
    verbalizer = load_verbalizer(verbalize)
    encoder = _encoder_for(settings, model)  # now, so that a failed download costs no training
    given = [each.name for each in fields(settings) if getattr(settings, each.name) != each.default]
    given += [name for name, value in (("phones", phones), ("phonetic", phonetic)) if value is not None]
    if not encoder and (unused := [name for name in given if name in _OF_A_HEAD]):
        raise InputError(f"only a neural head has a use for {some(unused)}", "Add --encoder, or leave that out.")
    adds_paths = bool(encoder and model and settings.syllables and adapts(model.acoustics, encoder.id))
    usable = _OF_A_HEAD + _OF_BOTH + _OF_PATHS * adds_paths
    if encoder and model and (unused := [name for name in given if name not in usable]):
        cause = f"a head takes the HMMs and tree of {model.name} as they are, so {some(unused)} would have no effect"
        raise InputError(cause, "Leave that out, or train Gaussian mixtures with it first and start from those.")
    if encoder and settings.language is not None:
        _check_language(settings.language, encoder)

    with nullcontext(work) if work else tempfile.TemporaryDirectory(prefix="wfst-pv-") as folder:
        if not (encoder and model):
            first = train_gaussians(
                utterances, known, phones, model, rules, phonetic, settings, Path(folder), jobs, log, verbalizer
            )
            if not encoder:
                return first
            model, known, rules = first.model, first.model.lexicon or known, None
        from wfst_pv.training.neural.trainer import train_head  # which imports optax

        settings = replace(settings, language=settings.language or _language_of(model, start, lexicon, phones))
        if not settings.language:
            log("The language is not known, so --rescore whisper would guess it for each utterance; see --language")
        if adds_paths:
            model = ready_for_paths(model, known, phones, rules, settings)
        else:
            settings, phonetic = replace(settings, syllables=None), None
        return train_head(
            utterances, model, encoder, known, rules, phonetic, settings, Path(folder), jobs, log, verbalizer
        )


def _language_of(model: Model, *given: object) -> str | None:
    """The language that a neural model has, or that the name of a built-in model, lexicon or phone set implies.

    Phones that merely fit a shipped set imply nothing, since other languages borrow ARPAbet and SAMPA.
    """
    if isinstance(model.acoustics, NeuralAcoustics) and model.acoustics.language:
        return model.acoustics.language
    names = [name for one in given for name in (one if isinstance(one, list | tuple) else [one])]
    return next((_LANGUAGES[name] for name in names if isinstance(name, str) and name in _LANGUAGES), None)


def _check_language(code: str, encoder: EncoderWeights) -> None:
    from wfst_pv.acoustic.neural.tokenizer import TOKENIZER_FILE, Tokenizer  # which imports tiktoken

    if code not in (known := Tokenizer(published_file(encoder.id.source, TOKENIZER_FILE)).languages):
        remedy = f"Leave out --language, or give one of {', '.join(sorted(known))}."
        raise InputError(f"{encoder.id.name} knows no language {code!r}", remedy)


def _encoder_for(settings: TrainSettings, start: Model | None) -> EncoderWeights | None:
    if settings.encoder is not None:
        return load_encoder(encoder_source(settings.encoder))
    if start and isinstance(start.acoustics, NeuralAcoustics):
        return load_encoder(*start.acoustics.encoder_id)
    return None
