"""Forced alignment: when each word and phone of a transcript was spoken, and in which pronunciation."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress

from wfst_pv.acoustic.language import default_language
from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.scores import Scores
from wfst_pv.audio.utterance import Utterance, as_utterances
from wfst_pv.errors import InputError, Source, warn
from wfst_pv.graph.vocabulary import lexicon_for, rules_for, turns_off
from wfst_pv.parallel.cluster import Cluster
from wfst_pv.parallel.workers import Jobs, cores, map_in_order
from wfst_pv.phonology.lexicon import LexiconSource
from wfst_pv.phonology.rules.reading import Rules
from wfst_pv.recognition.aligning.acceptors import plain_acceptor
from wfst_pv.recognition.aligning.entries import prepare_entries
from wfst_pv.recognition.aligning.recordings import RecordingAligner
from wfst_pv.recognition.aligning.stretch_aligner import StretchAligner
from wfst_pv.recognition.aligning.stretches import Stretch
from wfst_pv.recognition.assessing.assessor import LENIENCY, assessing_model, without_optional_rules
from wfst_pv.recognition.inputs import given_tokens
from wfst_pv.recognition.long_recordings import is_long
from wfst_pv.recognition.utterance_scorer import FirstPass, ScoredUtterance, UtteranceScorer
from wfst_pv.search.forced_alignment import Segments
from wfst_pv.search.result import Alignment
from wfst_pv.settings import MAX_VARIANTS, CompileSettings, Oov
from wfst_pv.text.verbalization.verbalizer import Verbalizer, VerbalizerSource, load_verbalizer


def align(
    utterances: Iterable[Utterance],
    model: Source | Model = "en-us",
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
    *,
    rules: Rules | None = None,
    resyllabify: bool = False,
    oov: Oov = "skip",
    max_variants: int = MAX_VARIANTS,
    max_misfit: float | None = None,
    jobs: Jobs = None,
    strict: bool = False,
    refine: bool = True,
    assess: bool = False,
    verbalize: VerbalizerSource | Verbalizer | Sequence[VerbalizerSource | Verbalizer] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Iterator[Alignment]:
    """An alignment for each utterance, in order. One that fails has no words, and says why in `error`.

    Where a transcript differs from its audio, the rest is aligned, and the differences are in `unspoken` and
    `untranscribed`. If `strict`, every word but those of labels and notes gets a time, or the alignment fails.
    Unless `refine` is off, boundaries move from the edges of frames to where the signal has them.

    With `assess`, each phone of the lexicon's pronunciation gains a `score` from 0 to 1 and what was `heard` in its
    place, and each word a `score`. Optional rules are then not applied.

    With `rules`, by default the model's own, this is forced recognition: each word takes the variant that fits best.
    Figures and signs are spelt out by `verbalize`, which is given as to `load_verbalizer`, and is by default the
    model's language. While a long recording is aligned on this machine, `progress` is called from a worker's thread
    with its id and the share of it that is done.
    """
    CompileSettings(oov=oov, max_variants=max_variants)  # which checks them
    if max_misfit is not None and not max_misfit >= 0:
        raise InputError(f"max_misfit is {max_misfit!r}", "It must be 0 or more.")
    utterances, model = as_utterances(utterances), load_model(model)
    model = assessing_model(model) if assess else model
    if syllables := model.hmm_set.syllables:  # with the words known, no path can be taken for another word
        model = model.with_hmm_set(syllables=replace(syllables, confusion=1.0))
    limit = model.defaults.max_misfit if max_misfit is None else max_misfit
    verbalizer = load_verbalizer(default_language(model) if verbalize is None else verbalize)
    entries, problems, vocabulary = prepare_entries(
        lexicon_for(model, lexicon),
        rules_for(model.hmm_set, rules),
        utterances,
        verbalizer,
        oov,
        max_variants,
        model.hmm_set,
    )
    if assess:
        if rules and not turns_off(rules):
            warn("an assessment applies no optional rule", "To accept a variant as right, put it in the lexicon.")
        vocabulary, limit = without_optional_rules(vocabulary), limit * (LENIENCY if max_misfit is None else 1)
    aligner, by_id = StretchAligner(model, vocabulary, resyllabify, assess), {one.id: one for one in utterances}

    def first_pass(scored: ScoredUtterance, scores: Scores) -> Segments | None:
        if scored.id not in entries:
            return None
        try:
            return aligner.forced_path(scores, plain_acceptor(entries[scored.id], open_end=False)).segments
        except InputError:  # the second pass will say so
            return None

    def align_short(scored: ScoredUtterance) -> Alignment:
        if scored.source is None or scored.id in problems:
            return Alignment(scored.id, (), scored.duration, error=scored.error or problems[scored.id])
        recording = RecordingAligner(aligner, by_id[scored.id], entries[scored.id], limit, strict)
        return recording.align_scored(Stretch(0.0, scored.duration, scored.source, scored.spectrogram))

    def align_long(utterance: Utterance) -> Alignment:
        if utterance.id in problems:
            return Alignment(utterance.id, (), _duration(utterance), error=problems[utterance.id])
        recording = RecordingAligner(aligner, utterance, entries[utterance.id], limit, strict)
        return recording.align_long(threads, refine, lambda share: report(utterance.id, share) if report else None)

    lengthy = [not given_tokens(model) and is_long(one) for one in utterances]
    threads = 1 if isinstance(jobs, Cluster) else max((jobs or cores()) // max(sum(lengthy), 1), 1)
    report = None if isinstance(jobs, Cluster) else progress
    scorer = UtteranceScorer(model, FirstPass(aligner.search.cascade.visits, first_pass), spectrograms=refine)
    short = scorer.map(align_short, [one for one, own in zip(utterances, lengthy, strict=True) if not own], jobs)
    long = map_in_order(align_long, compress(utterances, lengthy), jobs)
    return _interleaved(short, long, lengthy) if any(lengthy) else short


def _interleaved(short: Iterator[Alignment], long: Iterator[Alignment], lengthy: Sequence[bool]) -> Iterator[Alignment]:
    """The alignments in the corpus's order."""
    for own in lengthy:
        yield next(long if own else short)
    for spent in (short, long) if lengthy[0] else (long, short):  # The workers that began last are let go first.
        yield from spent


def _duration(utterance: Utterance) -> float:
    try:
        with utterance.open() as audio:
            return audio.duration
    except InputError:
        return 0.0
