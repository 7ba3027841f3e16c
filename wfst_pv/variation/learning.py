"""Learning from counts of variants: probabilities for rules, weights for variants, and an n-gram over variants."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.graph.vocabulary import lexicon_for, rules_for, vocabulary_for
from wfst_pv.language.load import read_ngram
from wfst_pv.language.ngram import NGram
from wfst_pv.phonology.lexicon import LexiconSource
from wfst_pv.phonology.rules.reading import Rules, load_rules
from wfst_pv.phonology.rules.rule import RuleText
from wfst_pv.settings import LearnSettings
from wfst_pv.variation.counts import VariantCounts
from wfst_pv.variation.discovery import discover
from wfst_pv.variation.quoting import quoted_field
from wfst_pv.variation.variant_lm import lm_over_variants
from wfst_pv.variation.weights import (
    Shares,
    canonical_and_expected,
    observed_shares,
    pruned,
    rule_probabilities,
    sharpened,
)


@dataclass(frozen=True, repr=False)
class Learned:
    """What `learn` returns. `rules` is the text of a rule file, to be given after the rules that were counted with."""

    rules: str
    probabilities: str  # only the lines of `rules` that are about rules, without those about words
    variants: int  # how many variants of the vocabulary's words are kept
    dropped: int
    lm: NGram | None  # over variants, if the settings ask for it

    def __repr__(self) -> str:
        return f"<Learned: {self.variants:,} variants kept, {self.dropped:,} dropped>"


def learn(
    counts: VariantCounts,
    model: Source | Model = "en-us",
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
    *,
    rules: Rules | None = None,
    lm: Source | NGram | None = None,
    settings: LearnSettings = LearnSettings(),
) -> Learned:
    """Estimate probabilities for rules and variants from `count_variants`, and prune the variants.

    `model`, `lexicon` and `rules` are those of the alignments that were counted. `lm` gives the vocabulary and its
    frequencies, which are otherwise those of the counts.

    The result has the text of a rule file in `rules` and, if the settings ask for it, an n-gram over variants in `lm`.
    With `LearnSettings.for_discovery()`, and alignments that were assessed, the file has new rules of its own.
    """
    if not counts.variants:
        raise InputError("no words were aligned, so there is nothing to learn from", "Check the transcripts.")
    if settings.variant_lm and lm is None:
        raise InputError("a language model over variants is made from one over words", "Give that with --lm.")
    model = load_model(model)
    known, given = lexicon_for(model, lexicon), rules_for(model.hmm_set, rules)
    ngram = lm if lm is None or isinstance(lm, NGram) else read_ngram(lm)
    frequencies = _frequencies(ngram, counts)
    if settings.discover:
        if given:
            remedy = "Leave out --rules, or give --rules none if they are the model's."
            raise InputError("rules are discovered from the lexicon's own pronunciations", remedy, given.source)
        text, kept, dropped = discover(counts, model, known, frequencies, settings)
        return Learned(text, "\n", kept, dropped, None)

    probabilities = rule_probabilities(counts, given) if given else {}
    weighted = given and load_rules(
        [given, RuleText("the probabilities", _rule_lines(probabilities, 1))], given.phone_set
    )
    vocabulary = vocabulary_for(frequencies, known, weighted, settings.max_variants, model.hmm_set)
    canonical, expected = canonical_and_expected(vocabulary, model.phones)
    shares = observed_shares(expected, counts, settings.smoothing)
    shares = pruned(shares, canonical, counts, frequencies, settings)
    shares = {word: sharpened(own, settings.weight) for word, own in shares.items()}
    of_rules = _rule_lines(probabilities, settings.weight)

    observed = {word for word, _ in counts.variants}
    in_lm = {word.casefold() for word, printed in vocabulary.spellings.items() if " " in printed}
    if ngram and (unmatched := in_lm.symmetric_difference(given.multi_words if given else ())):
        cause = f"the n-gram and the rules differ in the multi-words {some(sorted(unmatched))}, whose counts are lost"
        warn(cause, "Give `lm` and `learn` the same multi-words.", ngram.source)
    listed = {w: own for w, own in shares.items() if len(expected[w]) > (1 if w.casefold() in observed else len(own))}
    text = f"# Learned from {counts.variants.total():,} words of speech.\n{of_rules}{''.join(_weight_lines(listed))}"
    kept = sum(map(len, shares.values()))
    over_variants = ngram and settings.variant_lm and lm_over_variants(ngram, shares, counts, settings.pair_smoothing)
    return Learned(text, of_rules or "\n", kept, sum(map(len, expected.values())) - kept, over_variants or None)


def _frequencies(lm: NGram | None, counts: VariantCounts) -> dict[str, float]:
    if lm:
        unigrams = lm.orders[0]
        return {lm.words[word]: math.exp(-cost) for word, cost in zip(unigrams.ids[:, 0], unigrams.cost, strict=True)}
    observed = Counter[str]()
    for (word, _), count in counts.variants.items():
        observed[word] += count
    return {word: float(count) for word, count in sorted(observed.items())}


def _rule_lines(probabilities: Mapping[str, float], weight: float) -> str:
    chances = {name: sharpened({True: p, False: 1 - p}, weight)[True] for name, p in probabilities.items()}
    return "".join(f'set "{name}" ; probability {chance:.4g}\n' for name, chance in chances.items())


def _weight_lines(shares: Shares) -> Iterator[str]:
    """Yield a `weight` statement for each variant. The likeliest has weight 1, since a decoder takes only the best."""
    for word, own in shares.items():
        for form, share in own.items():
            yield (
                " ".join(["weight", quoted_field(word), f"{share / max(own.values()):.3g}", *map(quoted_field, form)])
                + "\n"
            )
