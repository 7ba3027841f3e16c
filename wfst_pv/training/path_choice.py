"""Which syllables get models, what they may sound like, and which of those variants become their paths.

This is sections 2.1 and 2.2 of Hämäläinen, ten Bosch and Boves (2009).
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np

from wfst_pv.errors import InputError, warn
from wfst_pv.phonology.distance import Phones, distance, phone_distance, spoken_syllables
from wfst_pv.phonology.paths import SyllableModel, syllables_of
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.pronouncing import Variants
from wfst_pv.settings import SyllableSettings, WordKind

VariantTokens = dict[Phones, Counter[Phones]]  # by canonical syllable, the number of tokens of each variant

NEAR_PHONES = 3  # how many similar phones constrained recognition may put in the place of one
_SCHWA = frozenset({"vowel", "mid", "central", "unrounded"})
MOST_RANKED = 14  # every combination of this many of a syllable's commonest variants is ranked


def target_syllables(
    words: Mapping[str, int], variants: Variants, phone_set: PhoneSet, count: int, min_tokens: int
) -> dict[Phones, Counter[WordKind]]:
    """Choose the syllables that get models: the `count` commonest in the words' canonical forms.

    `words` gives each word's number of tokens. Returns each syllable's number of tokens, by the kind of word.
    """
    tokens: dict[Phones, Counter[WordKind]] = {}
    for word, times in words.items():
        for syllable, alone, _ in syllables_of(word, variants[word][0].phones, phone_set):
            if set(phones := phone_set.plain(syllable)) <= set(phone_set.phones):
                tokens.setdefault(phones, Counter())["monosyllabic" if alone else "polysyllabic"] += times
    ranked = sorted(tokens, key=lambda phones: (-tokens[phones].total(), phones))
    chosen = {phones: tokens[phones] for phones in ranked[:count] if tokens[phones].total() >= min_tokens}
    if not chosen:
        most = tokens[ranked[0]].total() if ranked else 0
        cause = f"no syllable occurs {min_tokens:,} times: the commonest has {most:,} tokens"
        raise InputError(cause, "Give more speech, or lower --syllable-tokens.")
    if len(chosen) < count:
        warn(f"only {len(chosen):,} syllables, not {count:,}, occur {min_tokens:,} times", "The others stay triphones.")
    return chosen


def count_spoken_variants(
    pairs: Iterable[tuple[Sequence[Phones], Sequence[str]]], phone_set: PhoneSet
) -> VariantTokens:
    """Count each syllable's variants, in pairs of canonical syllables and the phones that were spoken for them.

    A syllable that was deleted whole is no variant.
    """
    counts: VariantTokens = {}
    for syllables, spoken in pairs:
        for canonical, variant in zip(syllables, spoken_syllables(syllables, spoken, phone_set), strict=True):
            if variant:
                counts.setdefault(canonical, Counter())[variant] += 1
    return counts


def one_edit_away(syllable: Phones, phones: Sequence[str], phone_set: PhoneSet) -> list[Phones]:
    """The candidates for constrained recognition: the syllable with one phone deleted, or replaced by a similar one.

    Or it has one more at an edge: a glide before a vowel, or a schwa beside a consonant.
    """
    found = []
    for at, phone in enumerate(syllable):
        alike = [other for other in phones if other != phone and phone_distance(phone, other, phone_set) < 2]
        near = sorted(alike, key=lambda other: phone_distance(phone, other, phone_set))[:NEAR_PHONES]
        found += [(*syllable[:at], *other, *syllable[at + 1 :]) for other in [(), *zip(near)]]
    features = {phone: phone_set.features.get(phone, frozenset()) for phone in phones}
    glides = [phone for phone, own in features.items() if "glide" in own]
    schwas = [phone for phone, own in features.items() if own >= _SCHWA and "long" not in own]
    found += [(phone, *syllable) for phone in (glides if syllable[0] in phone_set.nuclei else schwas)]
    found += [(*syllable, phone) for phone in schwas if syllable[-1] not in phone_set.nuclei]
    return list(dict.fromkeys(filter(None, found)))


def major_distinct_variants(
    canonical: Phones, counts: Mapping[Phones, float], paths: int, phone_set: PhoneSet
) -> dict[Phones, float]:
    """Choose `paths` variants to make paths of, each with the number of tokens that are nearest to it.

    Sets of variants are ranked by the summed distance from each token to its nearest member. The best set that has a
    variant shorter than the canonical is taken, if there is one.
    """
    variants = sorted(counts, key=lambda variant: (-counts[variant], variant))
    apart = np.array([[distance(a, b, phone_set) for b in variants] for a in variants])
    tokens = np.array([counts[variant] for variant in variants])

    def rank(chosen: tuple[int, ...]) -> tuple[bool, float]:
        shorter = any(len(variants[at]) < len(canonical) for at in chosen)
        return not shorter, round(float(tokens @ apart[:, chosen].min(axis=1)), 9)

    best = min(combinations(range(min(len(variants), max(MOST_RANKED, paths))), min(paths, len(variants))), key=rank)
    shares = np.bincount(apart[:, best].argmin(axis=1), tokens, len(best))
    return {variants[at]: float(share) for at, share in zip(best, shares, strict=True)}


def chosen_models(
    counted: Sequence[SyllableModel], settings: SyllableSettings, phone_set: PhoneSet
) -> tuple[SyllableModel, ...]:
    """Reduce syllable models to the paths that they will keep.

    The `counted` models have a path for every variant, and are separate for monosyllabic and polysyllabic words.
    """
    counts: dict[tuple[Phones, WordKind], dict[Phones, float]] = {}
    for model in counted:
        # Unless the kinds are kept apart, the variants of a syllable are chosen on all of its tokens.
        own = counts.setdefault((model.phones, model.words if settings.separate else settings.words), {})
        for path, probability in zip(model.paths, model.probabilities, strict=True):
            if round(probability * model.tokens):
                own[path] = own.get(path, 0) + round(probability * model.tokens)
    occurring = {(model.phones, kind) for model in counted for kind in (model.words, "all")}
    models = []
    for (phones, words), own in counts.items():
        total = sum(own.values())
        enough = total >= (settings.min_tokens / 2 if settings.separate else 1)
        if enough and (phones, words) in occurring and settings.words in (words, "all"):
            single = settings.paths == 1
            paths = {phones: total} if single else major_distinct_variants(phones, own, settings.paths, phone_set)
            shares = tuple(tokens / total for tokens in paths.values())
            models.append(SyllableModel(phones, words, tuple(paths), shares, total))
    return tuple(models)
