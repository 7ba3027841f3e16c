"""Forced alignment: when each word and phone of a transcript was spoken, and in which pronunciation."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.scores import NO_SOUND, Scores
from wfst_pv.audio.utterance import Utterance, as_utterances
from wfst_pv.errors import InputError, Source
from wfst_pv.graph.hmm import Visits
from wfst_pv.graph.pronunciations import FILLER
from wfst_pv.graph.transcripts import prepare_transcripts
from wfst_pv.graph.vocabulary import Vocabulary, lexicon_for, rules_for
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.parallel.workers import Jobs
from wfst_pv.phonology.lexicon import LexiconSource
from wfst_pv.phonology.multiwords import without
from wfst_pv.phonology.rules.reading import Rules
from wfst_pv.phonology.symbols import SYLLABLE_MARKS, WORD_MARKS, renamed
from wfst_pv.phonology.variant import Variant, shared_rules
from wfst_pv.recognition.boundaries import refine_boundaries
from wfst_pv.recognition.utterance_scorer import FirstPass, ScoredUtterance, UtteranceScorer
from wfst_pv.search.forced_alignment import FrameAlignment, Segments, TranscriptAligner, misfit_message
from wfst_pv.search.result import AlignedWord, Alignment, Phone, Token
from wfst_pv.settings import MAX_VARIANTS, CompileSettings, Oov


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
    refine: bool = True,
    jobs: Jobs = None,
) -> Iterator[Alignment]:
    """An alignment for each utterance, in order. One that fails has no words, and says why in `error`.

    With `rules`, by default the model's own, this is forced recognition: each word takes the variant that fits best.
    """
    CompileSettings(oov=oov, max_variants=max_variants)  # which checks them
    if max_misfit is not None and not max_misfit >= 0:
        raise InputError(f"max_misfit is {max_misfit!r}", "It must be 0 or more.")
    utterances, model = as_utterances(utterances), load_model(model)
    if syllables := model.hmm_set.syllables:  # with the words known, no path can be taken for another word
        model = model.with_hmm_set(syllables=replace(syllables, confusion=1.0))
    hmm_set = model.hmm_set
    limit = model.defaults.max_misfit if max_misfit is None else max_misfit
    transcripts, problems, _, plain = prepare_transcripts(
        lexicon_for(model, lexicon), rules_for(hmm_set, rules), utterances, oov, max_variants, hmm_set
    )
    vocabulary = plain.resyllabified(hmm_set) if resyllabify else plain
    aligner, names = (
        TranscriptAligner(vocabulary, hmm_set, model.defaults.alignment_beam),
        plain.phone_names(model.phones),
    )
    fillers = aligner.cascade.pronunciations.fillers
    by_id = {utterance.id: utterance for utterance in utterances}
    speakers = {utterance.id: utterance.speaker for utterance in utterances}

    def aligned(scored: ScoredUtterance, scores: Scores) -> FrameAlignment:
        if problem := scored.error or problems.get(scored.id):
            raise InputError(problem, "")
        if not len(scores):
            raise InputError(NO_SOUND, "")
        return aligner.align_words(transcripts[scored.id], scores)

    def first_pass(scored: ScoredUtterance, scores: Scores) -> Segments | None:
        try:
            return aligned(scored, scores).segments
        except InputError:  # the second pass will say so
            return None

    def finish(scored: ScoredUtterance) -> Alignment:
        try:
            segments, _, cost, misfit, _ = aligned(scored, scorer.scores(scored))
        except InputError as error:
            return Alignment(scored.id, (), scored.duration, error=error.cause)
        if misfit > limit:
            return Alignment(scored.id, (), scored.duration, misfit, misfit_message(misfit, limit))
        words = timed_words(segments, aligner, plain, hmm_set, scored.duration)
        tokens = spoken_tokens(segments.labels, aligner, names)
        if hmm_set.syllables:
            tokens = _with_paths(
                tokens, words, [aligner.variants[n - 1] for n in segments.labels if n > fillers], hmm_set
            )
        if refine:
            acoustics = model.acoustics
            words = refine_boundaries(words, by_id[scored.id].read(acoustics.sample_rate, 0), model)
        return Alignment(
            scored.id, words, scored.duration, misfit, tokens=tokens, cost=cost, speaker=speakers[scored.id]
        )

    scorer = UtteranceScorer(model, FirstPass(aligner.cascade.visits, first_pass))
    return scorer.map(finish, utterances, jobs)


def timed_phones(segments: Segments, visits: Visits, hmm_set: HmmSet) -> tuple[list[Phone], np.ndarray]:
    """The phones of a path, with its fillers and any that is unfinished, and the first visit of each."""
    begins = np.flatnonzero(np.append(True, visits.ends_phone(hmm_set)[segments.visit])[:-1])
    times = (np.append(segments.first[begins], segments.first[-1]) / hmm_set.frame_rate).tolist()
    entered = segments.visit[begins]
    return list(map(Phone, (hmm_set.phones[phone] for phone in visits.phone[entered]), times, times[1:])), entered


def timed_words(
    segments: Segments, aligner: TranscriptAligner, vocabulary: Vocabulary, hmm_set: HmmSet, duration: float
) -> tuple[AlignedWord, ...]:
    """The words of a path with their phones, none of which ends after `duration`."""
    _, visits, pronunciations, _ = aligner.cascade
    phones, entered = timed_phones(segments, visits, hmm_set)
    phones = [Phone(phone.phone, min(phone.start, duration), min(phone.end, duration)) for phone in phones]
    first = np.flatnonzero(np.append(visits.starts_word[entered], 1))
    spoken = (
        said
        for label in segments.labels
        for token in [aligner.words[pronunciations.word[label - 1] - 1] if aligner.words else ""]
        for said in pronunciations.words_of(label, vocabulary.spellings.get(token, token), hmm_set)
    )
    return tuple(
        AlignedWord(word, phones[start].start, phones[end - 1].end, tuple(phones[start:end]), rules)
        for (word, _, rules), (start, end) in zip(spoken, pairwise(first), strict=True)
        if word is not None
    )


def spoken_tokens(labels: np.ndarray, aligner: TranscriptAligner, names: Mapping[str, str]) -> tuple[Token, ...]:
    """What the pronunciations on a path say about the rules. `names` are the model's for the lexicon's symbols."""
    variants = [aligner.variants[label - 1] for label in labels]
    applied, chances = [variant.rules for variant in variants], [variant.chances for variant in variants]
    for at, (before, after) in enumerate(pairwise(variants)):
        for rule, used in shared_rules(before.exit, after.entry):
            chances[at if rule.changes[0] else at + 1] += (rule.name,)
            if used and all(rule.changes):
                applied[at + 1] = without(applied[at + 1], [rule.name])
    return tuple(
        Token(aligner.words[word - 1], renamed(variant.form, names), *rules)
        for word, variant, *rules in zip(
            aligner.cascade.pronunciations.word[labels - 1], variants, applied, chances, strict=True
        )
        if word != FILLER
    )


def _with_paths(
    tokens: Sequence[Token], words: Sequence[AlignedWord], variants: Sequence[Variant], hmm_set: HmmSet
) -> tuple[Token, ...]:
    """The tokens, each with the syllable paths that it took and their durations. `variants` has one for each."""
    phones, found = iter([phone for word in words for phone in word.phones]), []
    for token, variant in zip(tokens, variants, strict=True):
        own = [next(phones) for symbol in variant.phones if symbol not in SYLLABLE_MARKS + WORD_MARKS]
        paths = tuple(
            (at, path, own[start + len(hmm_set.syllables.models[at].paths[path]) - 1].end - own[start].start)
            for start, at, path in variant.paths
            if hmm_set.syllables
        )
        found.append(token._replace(paths=paths))
    return tuple(found)
