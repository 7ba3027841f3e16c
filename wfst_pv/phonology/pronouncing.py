"""All the ways to say some words: the lexicon's pronunciations, through rules, with learned weights."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby, islice

from wfst_pv.errors import InputError, some, warn
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.phonology.multiwords import combined, parts_of, with_multi_words
from wfst_pv.phonology.rules.alphabet import Form
from wfst_pv.phonology.rules.applying import apply_rules, distinct, scaled, warn_of_cap
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.phonology.symbols import APART
from wfst_pv.phonology.variant import Variant
from wfst_pv.settings import MAX_VARIANTS

Variants = Mapping[str, tuple[Variant, ...]]

_WILDCARDS = set("*?[")
_COMBINATIONS_PER_VARIANT = 64  # times the cap: the combinations of a multi-word's parts that are looked at


def canonical_forms(words: Iterable[str], lexicon: Lexicon) -> list[Form]:
    """The distinct pronunciations of these words, with multi-words split into words: the input of the rules."""
    entries = ((word, each.phones) for word in words for each in lexicon.lookup(word))
    return list(dict.fromkeys(form for entry in entries for form in parts_of(*entry, lexicon.source)[0]))


def pronounce(
    words: Iterable[str],
    lexicon: Lexicon,
    rules: RuleSet | None = None,
    most: int = MAX_VARIANTS,
    later: Callable[[Variants], dict[str, tuple[Variant, ...]]] | None = None,
) -> dict[str, tuple[Variant, ...]]:
    """Each word's variants, those with the fewest changes first. Words that the lexicon lacks are left out.

    `later` is a further stage, such as S. It is applied after the rules, and before their `weight` statements.
    """
    variants = _by_rules(words, lexicon, rules, most)
    if rules and rules.dropped:
        variants = {word: _not_dropped(word, own, rules) for word, own in variants.items()}
    variants = later(variants) if later else variants
    listed = [word for word in variants if word.casefold() in rules.weights] if rules else []
    weighted = {word: _weighted(variants[word], rules.weights[word.casefold()], rules) for word in listed if rules}
    variants |= {word: own for word, own in weighted.items() if own}
    if rules and (unused := [word for word, own in weighted.items() if not own]):
        cause = f"the lexicon and the rules do not make every form that is weighed for {some(unused)}"
        warn(f"{cause}, so those weights are not used", "Learn them again with this lexicon.", rules.source)
    return variants


def _by_rules(
    words: Iterable[str], lexicon: Lexicon, rules: RuleSet | None, most: int
) -> dict[str, tuple[Variant, ...]]:
    words = list(words)
    lexicon = with_multi_words(lexicon, words)
    entries = {word: found for word in words if (found := lexicon.lookup(word))}
    if rules is None:
        for word in (word for word in entries if APART in word):
            canonical_forms([word], lexicon)
        return {word: tuple(Variant(*each) for each in found) for word, found in entries.items()}
    forms = canonical_forms(entries, lexicon)
    _check_fit(rules, forms, lexicon)
    _check_listed(rules, lexicon)
    made, variants, capped = apply_rules(rules, forms, most), {}, []
    for word, found in entries.items():
        own: list[Variant] = []
        for phones, probability in found:
            parts, marks = parts_of(word, phones, lexicon.source)
            ways = scaled(
                list(islice(combined([made[part] for part in parts], marks), _COMBINATIONS_PER_VARIANT * most))
            )
            own += ways if probability == 1 else [v._replace(probability=probability * v.probability) for v in ways]
        own = distinct(own) if len(own) > 1 else own
        # The lexicon's own pronunciations are never cut.
        if len(own) > (limit := max(most, len(found))):
            capped.append(word)
        variants[word] = tuple(own[:limit])
    warn_of_cap(capped, most, rules.source)
    return variants


def _not_dropped(word: str, variants: Sequence[Variant], rules: RuleSet) -> tuple[Variant, ...]:
    """A word always keeps the forms that no optional rule made."""
    word, plain = word.casefold(), rules.phone_set.plain
    return tuple(v for v in variants if not v.changes or (word, plain(v.form)) not in rules.dropped)


def _weighted(
    variants: Sequence[Variant], weights: Mapping[tuple[str, ...], float], rules: RuleSet
) -> tuple[Variant, ...]:
    """The variants that `weights` lists, with those probabilities. The result is empty if a listed one is missing."""
    forms = [rules.phone_set.plain(variant.form) for variant in variants]
    if not weights.keys() <= set(forms):
        return ()
    return tuple(
        v._replace(probability=weights[form]) for v, form in zip(variants, forms, strict=True) if form in weights
    )


def _check_listed(rules: RuleSet, lexicon: Lexicon) -> None:
    """Warn of words in the rules' conditions that the lexicon lacks, since a misspelt one would have no effect."""
    unknown = [each for each in rules.listed if not (_WILDCARDS & set(each.word) or lexicon.lookup(each.word))]
    parts = {part for word in lexicon.entries for part in word.casefold().split(APART)} if unknown else set()
    for file, own in groupby((each for each in unknown if each.word not in parts), lambda each: each.file):
        words = some(dict.fromkeys(f"{each.word} (line {each.line})" for each in own), 20)
        warn(f"the rules name words that {lexicon.source} lacks: {words}", "Check their spelling.", file)


def _check_fit(rules: RuleSet, forms: list[Form], lexicon: Lexicon) -> None:
    """Report rules that cannot apply because the lexicon lacks their phones, stress digits or word marks."""
    phone_set = rules.phone_set
    read = {phone: phone_set.read(phone) for phone in {phone for form in forms for phone in form.phones}}
    foreign = sorted(phone for phone in read if phone_set.plain([phone]) and read[phone][0] not in phone_set.phones)
    if 2 * len(foreign) > len(read) and rules.blocks:
        cause = f"the rules are for the phone set {phone_set.name}, which lacks the lexicon's {some(foreign)}"
        raise InputError(cause, "Use rules for the lexicon's language, or give its --phones.", rules.source)
    if forms and not phone_set.marks_stress(read):
        items = ((rule.name, item) for block in rules.blocks for rule in block for item in rule.items if item.sounds)
        if idle := dict.fromkeys(name for name, item in items if all(s.stress is not None for s in item.sounds)):
            cause = f"{lexicon.source} marks no stress on these words, so {some(idle)} cannot apply"
            warn(cause, "Use a lexicon with stress digits, or write [-stressed], which holds without.", rules.source)
    for name in rules.multi_words:
        if any(len(parts_of(name, each.phones, lexicon.source)[0]) == 1 for each in lexicon.lookup(name)):
            cause = f"the multi-word '{name}' has a pronunciation that is not parted into its words"
            raise InputError(cause, "Put _ between them, as in `want_to W AA N _ AH`.", lexicon.source)
