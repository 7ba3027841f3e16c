"""From what was heard for each phone to a rule file, pruned of the variants that would be taken for other words."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.neural.acoustics import NeuralAcoustics
from wfst_pv.errors import InputError, collecting_warnings
from wfst_pv.graph.vocabulary import vocabulary_for
from wfst_pv.phonology.distance import Phones
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.phonology.phoneset import phone_set_for
from wfst_pv.phonology.rules.reading import load_rules
from wfst_pv.phonology.rules.rule import EDGE, RuleText
from wfst_pv.settings import LearnSettings
from wfst_pv.variation.counts import VariantCounts
from wfst_pv.variation.quoting import quoted_field, quoted_phone
from wfst_pv.variation.rule_induction import FoundRule, induce_rules
from wfst_pv.variation.weights import canonical_and_expected, pruned

_CLASSES = ("vowel", "consonant")
# Only the commonest words, and those that were heard, get unlikely variants. For the rest they would make the graph
# many times as large, and seldom be spoken.
_COMMON_WORDS, _MIN_WEIGHT_IF_RARE = 3000, 0.15


def suits_discovery(model: Model) -> bool:
    """Whether a model hears phones well enough for `learn` to look for rules unasked."""
    return isinstance(model.acoustics, NeuralAcoustics)


def discover(
    counts: VariantCounts, model: Model, lexicon: Lexicon, frequencies: Mapping[str, float], settings: LearnSettings
) -> tuple[str, int, int]:
    """The text of a rule file, and how many variants of the words in `frequencies` it keeps and drops."""
    if not counts.heard:
        raise InputError("the alignments do not say which phones were heard", "Align with assess=True.")
    phone_set = model.hmm_set.phone_set or phone_set_for(model.hmm_set.speech_phones)
    classes = {phone: name for phone, own in phone_set.features.items() for name in _CLASSES if name in own}
    rules = induce_rules(counts.heard, classes, settings.min_rule_count)
    rules = [rule for rule in rules if rule.probability >= settings.min_probability]
    text = "".join(
        [
            f"# Discovered in {counts.heard.total():,} words of speech, as the model {model.name} heard them.\n",
            "# Each rule has how often it applied among its chances, and the words in which it did most.\n\n",
            *_rule_lines(rules, settings.weight),
            *_limit_lines(frequencies, {word for word, _, _ in counts.heard}, settings.min_probability),
        ]
    )
    with collecting_warnings():  # about the cap on variants, which compiling gives too
        rule_set = load_rules(RuleText("the discovered rules", text), phone_set)
        vocabulary = vocabulary_for(frequencies, lexicon, rule_set, settings.max_variants)
    canonical, shares = canonical_and_expected(vocabulary, model.phones)
    only_confusion = LearnSettings(min_probability=0, max_confusion=settings.max_confusion)
    kept = pruned(shares, canonical, counts, frequencies, only_confusion)
    dropped = [(word, form) for word, own in shares.items() for form in own if form not in kept[word]]
    return text + "".join(_drop_lines(dropped)), sum(map(len, kept.values())), len(dropped)


def _rule_lines(rules: Sequence[FoundRule], weight: float) -> Iterator[str]:
    """The rules of one phone stand together, and the phones that change most come first."""
    changes, names = Counter[str](), Counter[str]()
    for rule in rules:
        changes[rule.said] += rule.applied
    for rule in sorted(rules, key=lambda rule: (-changes[rule.said], rule.said)):
        name = "-".join(phone if phone.isalnum() else "x" for phone in (rule.said, *(rule.heard or ["deletion"])))
        names[name] += 1
        left, right = (side if side in ("", EDGE, *_CLASSES) else quoted_phone(side) for side in rule.context)
        pattern = f"{quoted_phone(rule.said)} -> {' '.join(map(quoted_phone, rule.heard)) or '∅'}"
        pattern += _context(left, right)
        odds = (rule.probability / (1 - rule.probability)) ** weight
        label = f"{name}{f'-{names[name]}' if names[name] > 1 else ''}:"
        note = f"{rule.applied:,} of {rule.chances:,}: {', '.join(rule.examples)}"
        yield f"{label:<15} {pattern:<32} ; probability {odds / (1 + odds):<7.3g} // {note}\n"


def _context(left: str, right: str) -> str:
    return " ".join(filter(None, (" /", left, "_", right))) if left or right else ""


def _limit_lines(frequencies: Mapping[str, float], heard: set[str], least: float) -> Iterator[str]:
    if not least:
        return
    yield "\n# Variants that would weigh less are not made.\n"
    if len(frequencies) <= _COMMON_WORDS or least >= _MIN_WEIGHT_IF_RARE:
        yield f"min-weight {least:g}\n"
        return
    common = {word.casefold() for word in sorted(frequencies, key=frequencies.__getitem__)[-_COMMON_WORDS:]} | heard
    words = " ".join(quoted_field(word) for word in sorted(common) if word[0].isalpha())
    yield f"min-weight {_MIN_WEIGHT_IF_RARE:g}\n"
    # Each line is a statement, as a word that began a line could be taken for a keyword.
    lines = textwrap.wrap(words, 100, break_long_words=False, break_on_hyphens=False)
    yield from (f"min-weight {least:g} {line}\n" for line in lines)


def _drop_lines(dropped: Sequence[tuple[str, Phones]]) -> Iterator[str]:
    if dropped:
        yield "\n# These variants would more often be other words.\n"
    yield from (f"drop {' '.join(map(quoted_field, (word, *form)))}\n" for word, form in sorted(dropped))
