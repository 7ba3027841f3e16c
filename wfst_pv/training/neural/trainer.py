"""Training a neural model: its transcripts, its head, and its weights on held-out speech."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.neural.log_mel import FRAME_RATE
from wfst_pv.acoustic.neural.pretrained import EncoderWeights
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source, collecting_warnings
from wfst_pv.graph.compiler import compile_graph
from wfst_pv.graph.transcripts import Transcripts, prepare_transcripts
from wfst_pv.graph.vocabulary import is_pronounceable, rules_for
from wfst_pv.language.building import build_lm
from wfst_pv.parallel.workers import Jobs
from wfst_pv.phonology.lexicon import Lexicon, LexiconFile
from wfst_pv.phonology.rules.reading import Rules
from wfst_pv.settings import CompileSettings, ModelDefaults, TrainSettings
from wfst_pv.text.verbalization.verbalizer import Verbalizer
from wfst_pv.training.neural.epochs import HeadTrainer
from wfst_pv.training.neural.syllables import with_syllable_models
from wfst_pv.training.outcome import Trained, nothing_left
from wfst_pv.training.syllable_steps import as_used
from wfst_pv.training.tuning import tune

# A twentieth of the words is held out, but no more than the most. With fewer than the least, weights stay as they are.
_HELD_OUT_SHARE, _LEAST_HELD_OUT, _MOST_HELD_OUT = 0.05, 200, 2000


def train_head(
    utterances: Sequence[Utterance],
    start: Model,
    encoder: EncoderWeights,
    lexicon: Lexicon,
    rules: Rules | None,
    phonetic: Source | Mapping[str, str] | None,
    settings: TrainSettings,
    work: Path,
    jobs: Jobs,
    log: Callable[[str], None],
    verbalizer: Verbalizer | None = None,
) -> Trained:
    """The HMM set of `start` with a head on `encoder`. The other arguments are those of `train`."""
    if start.frame_rate != FRAME_RATE:
        cause = f"the model {start.name} has {start.frame_rate:g} frames a second, but a head gives {FRAME_RATE}"
        raise InputError(cause, "Leave out --from, to build a tree from the speech.")
    rule_set = rules_for(start.hmm_set, rules)
    texts = prepare_transcripts(
        lexicon, rule_set, utterances, settings.oov, settings.max_variants, verbalizer=verbalizer
    )
    usable = [utterance for utterance in utterances if utterance.id in texts.words]
    if not any(texts.words.values()):
        raise nothing_left(texts.problems | dict.fromkeys(texts.words, "its transcript has no words"))
    held_out = _held_out(usable, texts.words)
    trained_on, tied = [utterance for utterance in usable if utterance.id not in held_out], start.num_pdfs
    start = start.with_hmm_set(
        rules=rule_set.texts if rule_set else (), phone_set=rule_set.phone_set if rule_set else start.hmm_set.phone_set
    )
    if paths := settings.syllables:
        start = with_syllable_models(start, trained_on, texts, phonetic, paths, work, jobs, log)
        assert start.hmm_set.syllables
        start = start.with_hmm_set(syllables=as_used(start.hmm_set.syllables, paths), frames=None)
        if not paths.passes:
            return Trained(replace(start, lexicon_file=LexiconFile.of(texts.lexicon)), texts.problems)
    trainer = HeadTrainer(start, encoder, texts, settings, work, jobs, log, start.num_pdfs - tied)
    acoustics, targets = trainer.run(trained_on)
    left_out = texts.problems | targets.left_out
    if acoustics is None:
        raise nothing_left(left_out)

    acoustics = replace(acoustics, language=settings.language or "")
    model = start.with_acoustics(acoustics).with_hmm_set(name=encoder.id.name, frames=trainer.frames_of(targets.pdfs))
    model = replace(model, lexicon_file=LexiconFile.of(texts.lexicon))
    if held_out:
        defaults = _tuned(
            model, texts, [utterance for utterance in usable if utterance.id in held_out], jobs, verbalizer
        )
        model = replace(model, acoustics=replace(acoustics, defaults=defaults))
        chosen = f"LM scale {defaults.lm_scale:g}, word penalty {defaults.word_penalty:g}"
        log(f"{chosen}, chosen on {len(held_out):,} held-out utterances")
    else:
        log("There is too little speech to hold any out, so the LM scale and word penalty are not tuned")
    return Trained(model, {u.id: left_out[u.id] for u in utterances if u.id in left_out})


def _held_out(utterances: Sequence[Utterance], words: Mapping[str, Sequence[str]]) -> set[str]:
    """The ids to hold out. They are those of whole speakers, if at least three of these fit the share."""
    wanted = min(_HELD_OUT_SHARE * sum(map(len, words.values())), _MOST_HELD_OUT)
    if wanted < _LEAST_HELD_OUT:
        return set()
    for group_of in (lambda one: one.speaker or one.id, lambda one: one.id):
        sizes = Counter[str]()
        for utterance in utterances:
            sizes[group_of(utterance)] += len(words[utterance.id])
        order = np.random.default_rng(0).permutation(list(sizes))
        chosen = set(order[np.cumsum([sizes[name] for name in order]) <= wanted].tolist())
        if len(chosen) >= 3:
            return {utterance.id for utterance in utterances if group_of(utterance) in chosen}
    return set()


def _tuned(
    model: Model, texts: Transcripts, held_out: Sequence[Utterance], jobs: Jobs, verbalizer: Verbalizer | None
) -> ModelDefaults:
    """Weights for a bigram of the training transcripts, which knows the held-out words but not their sentences."""
    names = {utterance.id for utterance in held_out}
    said = {name: texts.usually_said(name) for name in texts.words}
    sentences = [" ".join(words) for name, words in said.items() if name not in names]
    unseen = sorted({word for name in names for word in said[name]})
    if verbalizer:
        knows = partial(is_pronounceable, texts.lexicon)
        held_out = [replace(one, text=verbalizer.spell_out(one.text or "", knows)) for one in held_out]
    with collecting_warnings():  # about a bigram that the user never sees
        graph = compile_graph(lm=build_lm([*sentences, *unseen]), model=model, settings=CompileSettings(other_words=0))
    best = tune(graph, held_out, jobs=jobs)
    return replace(model.defaults, lm_scale=best.lm_scale, word_penalty=best.word_penalty)
