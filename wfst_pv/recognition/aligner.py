"""From a forced aligner's path to words and phones with their times, and to the variants that were spoken."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from wfst_pv.graph.hmm import Visits
from wfst_pv.graph.pronunciations import FILLER
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.phonology.multiwords import without
from wfst_pv.phonology.symbols import SYLLABLE_MARKS, WORD_MARKS, renamed
from wfst_pv.phonology.variant import Variant, shared_rules
from wfst_pv.search.forced_alignment import Segments, TranscriptAligner
from wfst_pv.search.result import AlignedWord, Phone, Token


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


def with_syllable_paths(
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
