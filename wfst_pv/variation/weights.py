"""From counts to probabilities, of rules and of each word's variants, and which variants are worth keeping."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeVar

from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.phonology.distance import Phones
from wfst_pv.phonology.pronouncing import Variants
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.phonology.symbols import APART, renamed
from wfst_pv.settings import LearnSettings
from wfst_pv.variation.counts import VariantCounts

# By word, each variant's share of it. The canonical forms come first.
Shares = dict[str, dict[Phones, float]]
Key = TypeVar("Key")

_LEAST = 1e-4  # of the likeliest, so that no probability is written as 0 or 1


def rule_probabilities(counts: VariantCounts, rules: RuleSet) -> dict[str, float]:
    """Estimate the probability of each optional rule that had a chance to apply, with add-one smoothing."""
    free = set(rules.names) - {rule.name for block in rules.blocks for rule in block if rule.obligatory}
    return {rate.rule: (rate.applied + 1) / (rate.chances + 2) for rate in counts.rates() if rate.rule in free}


def expected_shares(variants: Variants, names: Mapping[str, str]) -> Shares:
    """Each variant's share of its word by the lexicon and rules alone. `names` maps symbols to a model's phones."""
    shares: Shares = {}
    for word, own in variants.items():
        weights: dict[Phones, float] = {}
        for variant in own:
            form = renamed(variant.form, names)
            weights[form] = max(weights.get(form, 0), variant.probability)
        shares[word] = _normalised(weights)
    return shares


def canonical_and_expected(vocabulary: Vocabulary, phones: Sequence[str]) -> tuple[dict[str, set[Phones]], Shares]:
    """Each word's forms that no optional rule made, and its `expected_shares`, both in a model's `phones`."""
    names = vocabulary.phone_names(phones)
    canonical = {w: {renamed(v.form, names) for v in own if not v.changes} for w, own in vocabulary.variants.items()}
    return canonical, expected_shares(vocabulary.variants, names)


def observed_shares(expected: Shares, counts: VariantCounts, smoothing: float) -> Shares:
    """Each variant's share of its word by the counts, with `smoothing` more tokens shared out as `expected`."""
    return {
        word: _normalised({form: counts.variants[word.casefold(), form] + smoothing * p for form, p in own.items()})
        for word, own in expected.items()
    }


def sharpened(shares: Mapping[Key, float], weight: float) -> dict[Key, float]:
    """Raise the shares to the power `weight`, and normalise them again."""
    top = max(shares.values())
    return _normalised({key: max((share / top) ** weight, _LEAST) for key, share in shares.items()})


def pruned(
    shares: Shares,
    canonical: Mapping[str, set[Phones]],
    counts: VariantCounts,
    frequencies: Mapping[str, float],
    settings: LearnSettings,
) -> Shares:
    """Drop the variants that are rare, or whose phones mostly stand for other words. `frequencies` are the words'.

    A word keeps its canonical forms and its likeliest one.
    """
    sounding = Counter[Phones]()
    for word, own in shares.items():
        for form, share in own.items():
            sounding[_sound(form)] += frequencies[word] * share  # type: ignore[assignment]

    def keeps(word: str, form: Phones, share: float, top: float) -> bool:
        return (form in canonical[word] or share == top) or (
            counts.variants[word.casefold(), form] >= settings.min_count
            and share >= settings.min_probability * top
            and frequencies[word] * share >= (1 - settings.max_confusion) * sounding[_sound(form)] * (1 - 1e-9)
        )

    return {
        word: _normalised({form: p for form, p in own.items() if keeps(word, form, p, max(own.values()))})
        for word, own in shares.items()
    }


def _sound(form: Phones) -> Phones:
    return tuple(phone for phone in form if phone != APART)


def _normalised(weights: Mapping[Key, float]) -> dict[Key, float]:
    total = sum(weights.values())
    return {form: weight / total for form, weight in weights.items()}
