"""From canonical forms to their variants, through the transducer of each block of rules."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache

import pynini

from wfst_pv.errors import InputError, some, warn
from wfst_pv.phonology.rules.alphabet import Alphabet, Form
from wfst_pv.phonology.rules.rule import EDGE, Rule, RuleSet
from wfst_pv.phonology.rules.transducer import MAX_STATES, Derivation, Rewriter, Site, TooManyStates, log_odds_cost
from wfst_pv.phonology.variant import CrossWordRule, Side, Variant

# Several derivations may give one variant, so this many times the cap are looked at.
_DERIVATIONS_PER_VARIANT = 4
_ROUNDING = 1e-3  # of a sum of costs in OpenFst


def _rewriter(block: Sequence[Rule], alphabet: Alphabet, cost: Callable[[Rule], float], rules: RuleSet) -> Rewriter:
    try:
        return Rewriter(block, alphabet, cost)
    except TooManyStates:
        far = sorted(block, key=lambda rule: (-sum(item.repeats for item in rule.items), -len(rule.items)))
        names = some(list(dict.fromkeys(rule.name for rule in far))[:3])
        cause = f"the rules need a transducer of over {MAX_STATES:,} states; those that look furthest are {names}"
        raise InputError(cause, "Shorten their contexts, or put some after `then`.", rules.source) from None


def _change(rule: Rule) -> float:
    return float(not rule.obligatory)


def _rarity(rule: Rule) -> float:
    """A rule that is likelier than not costs next to nothing, so that the canonical form is always the cheapest."""
    return max(log_odds_cost(rule), 1e-5 * _change(rule))


class _Block:
    """One block of rules, compiled for these forms. It rewrites a word at a time, so cross-word rules are halved."""

    def __init__(self, rules: Sequence[Rule], rule_set: RuleSet, forms: Iterable[Form], most: int) -> None:
        self._most, self._phone_set = most, rule_set.phone_set
        self._halves = [(rule, rule.halves()) for rule in rules if rule.crosses]
        self._cross_word = {
            half: CrossWordRule(number, rule.name, rule.probability, (halves[0].changes, halves[1].changes))
            for number, (rule, halves) in enumerate(self._halves)
            for half in halves
        }
        self._reach = max((len(half.items) for half in self._cross_word), default=0)
        self._alphabet = Alphabet(rules, rule_set.phone_set)
        self._labels = {form: self._alphabet.encode(form) for form in forms}
        local = [rule for rule in rules if not rule.crosses] + [half for half in self._cross_word if half.changes]
        self._min_weights = rule_set.min_weights
        self._rewriter = _rewriter(local, self._alphabet, _rarity if self._min_weights else _change, rule_set)
        self._order = {rule: number for number, rule in enumerate(local)}
        self._stressed = rule_set.phone_set.marks_stress(self._alphabet.symbols)
        self._present = cache(self._halves_present)
        self.capped: set[str] = set()
        self.emptied: set[str] = set()

    def variants(self, form: Form) -> list[Variant]:
        """The variants that the block makes of a form, those with the fewest changes first."""
        labels = self._labels[form]
        least = self._min_weights.get(form.word.casefold()) or self._min_weights.get("")
        beam = _ROUNDING - math.log(least) if least else math.inf
        derivations = self._rewriter.derive(labels, _DERIVATIONS_PER_VARIANT * self._most, beam)
        if len(derivations) == _DERIVATIONS_PER_VARIANT * self._most:
            self.capped.add(form.word)
        if not derivations:
            self.emptied.add(form.word)
            derivations = [Derivation((), ())]
        derivations.sort(key=lambda one: (_changes(one.sites), [(*s[1:], self._order[s.rule]) for s in one.sites]))
        sites = {site: None for one in derivations for site in one.sites}
        within = dict.fromkeys((s.rule.name, s.start, s.end) for s in sites if s.rule not in self._cross_word)
        chances = tuple(name for name, _, _ in within)
        open_to = {site.rule: site for site in sites if site.rule in self._cross_word}
        present = self._present(labels[: self._reach], 1), self._present(labels[-self._reach :], 0)

        variants, alone = [], dict[tuple[Site, ...], tuple[str, ...]]()
        for derivation in derivations:
            own = derivation.sites
            phones = self._with_stress(derivation, labels) if own else form.phones
            choices = tuple(site for site in own if site.rule not in self._cross_word and not site.rule.obligatory)
            lone = alone.setdefault(choices, phones) if _changes(own) == len(choices) else alone.get(choices, phones)
            entry, exit = (self._side(halves, open_to, own) for halves in present)
            odds = math.exp(-sum(log_odds_cost(site.rule) for site in choices))
            rules = tuple(site.rule.name for site in own)
            variants.append(
                Variant(phones, odds, rules, chances, _changes(own), entry, exit, None if lone == phones else lone)
            )
        return variants

    def _halves_present(self, labels: tuple[int, ...], which: int) -> list[Rule]:
        """The first halves that match the end of these labels, or the second ones that match their start."""
        halves = (halves[which] for _, halves in self._halves)
        return [
            half
            for half in halves
            if self._alphabet.match(half.items, labels[: len(half.items)] if which else labels[-len(half.items) :])
        ]

    def _side(self, halves: Sequence[Rule], open_to: Mapping[Rule, Site], sites: Sequence[Site]) -> Side:
        """The matching halves at one end of a variant. A half no longer matches if another rule changed its phones."""
        side = []
        for half in halves:
            site = open_to.get(half)
            if not half.changes or site in sites or (site and not any(map(site.overlaps, sites))):
                side.append((self._cross_word[half], site in sites))
        return tuple(side)

    def _with_stress(self, derivation: Derivation, labels: Sequence[int]) -> tuple[str, ...]:
        """The derived phones, in which a vowel written without a digit has the stress of the vowel that it replaces."""
        phones, shift, read = list(derivation.phones), 0, self._phone_set.read
        for rule, start, end in derivation.sites:
            vowels = [at for at, phone in enumerate(rule.output) if phone in self._phone_set.nuclei]
            digits = (read(self._alphabet.symbols[label - 1])[1] for label in labels[start:end])
            for at, digit in zip(vowels, (digit for digit in digits if digit is not None), strict=False):
                phones[start + shift + at] += str(digit)
            shift += len(rule.output) - len(rule.focus)
        return (
            tuple(phones[1:-1]) if self._stressed else tuple(p if read(p)[1] is None else p[:-1] for p in phones[1:-1])
        )


def _changes(sites: Iterable[Site]) -> int:
    return sum(not site.rule.obligatory for site in sites)


def apply_rules(rules: RuleSet, forms: Iterable[Form], most: int) -> dict[Form, tuple[Variant, ...]]:
    """Derive at most `most` variants of each form. Probabilities are scaled so that a form's likeliest has 1."""
    found = {form: [Variant(form.phones)] for form in forms}
    capped, emptied = set[str](), set[str]()
    for number, own in enumerate(rules.blocks):
        inputs = {form._replace(phones=phones) for form in found for v in found[form] for phones in (v.phones, v.form)}
        block = _Block(own, rules, sorted(inputs), most)
        for form, before in found.items():
            after = [v for one in before for v in _following(one, form, block)] if number else block.variants(form)
            found[form] = distinct(after)
            if len(found[form]) > most:
                capped.add(form.word)
                found[form] = _capped(found[form], most)
        capped |= block.capped
        emptied |= block.emptied
    if emptied:
        cause = f"obligatory rules would delete every phone of {some(sorted(emptied))}, so they are not applied there"
        warn(cause, "Add `; except` with those words.", rules.source)
    warn_of_cap(capped, most, rules.source)
    return {form: scaled(variants) for form, variants in found.items()}


def _following(earlier: Variant, form: Form, block: _Block) -> Iterable[Variant]:
    """Apply a later block to a variant, and the same optional rules to its phones without cross-word effects."""
    alone = block.variants(form._replace(phones=earlier.alone)) if earlier.alone else []
    lone = {variant.rules if variant.changes else (): variant.phones for variant in alone}
    for later in block.variants(form._replace(phones=earlier.phones)):
        yield earlier._replace(
            phones=later.phones,
            probability=earlier.probability * later.probability,
            rules=earlier.rules + later.rules,
            chances=earlier.chances + later.chances,
            changes=earlier.changes + later.changes,
            alone=lone.get(later.rules if later.changes else ()),
        )


def _capped(variants: Sequence[Variant], most: int) -> list[Variant]:
    """The first `most` variants, without the halves of cross-word rules that only the dropped ones had applied."""
    kept = variants[:most]
    entries = {rule for variant in kept for rule, applied in variant.entry if applied}
    exits = {rule for variant in kept for rule, applied in variant.exit if applied}
    return [
        variant._replace(
            entry=tuple(half for half in variant.entry if half[0] in entries or not half[0].changes[1]),
            exit=tuple(half for half in variant.exit if half[0] in exits or not half[0].changes[0]),
        )
        for variant in kept
    ]


def distinct(variants: Iterable[Variant]) -> list[Variant]:
    """Merge variants with equal phones and sides, keeping the fewest changes and the highest probability."""
    best: dict[tuple[object, ...], Variant] = {}
    for variant in sorted(variants, key=lambda variant: variant.changes):
        known = best.setdefault(key := (variant.phones, variant.entry, variant.exit), variant)
        if variant.probability > known.probability:
            best[key] = known._replace(probability=variant.probability)
    return list(best.values())


def scaled(variants: Sequence[Variant]) -> tuple[Variant, ...]:
    """The variants with their probabilities scaled so that the highest is 1."""
    top = max(variant.probability for variant in variants)
    return tuple(variants) if top == 1 else tuple(v._replace(probability=v.probability / top) for v in variants)


def warn_of_cap(words: Iterable[str], most: int, source: str) -> None:
    """Warn that these words, if there are any, have lost variants to the limit of `most`."""
    if words := sorted(words):
        cause = f"{len(words):,} words have over {most} variants, and keep those with the fewest changes: {some(words)}"
        warn(cause.replace("1 words have", "1 word has") if len(words) == 1 else cause, "Raise --max-variants.", source)


def rule_transducer(rules: RuleSet, forms: Iterable[Form]) -> pynini.Fst:
    """Stage P, for whole utterances of these forms: from spoken phones to canonical symbols.

    Both sides have `#` at the ends and between words. A rule costs its negative log-odds.
    """
    whole = None
    for block in rules.blocks or [()]:
        alphabet = Alphabet(block, rules.phone_set)
        for form in forms:
            alphabet.encode(form)
        fst = _rewriter(block, alphabet, log_odds_cost, rules).without_rule_labels()
        if whole:
            whole.relabel_tables(new_osymbols=fst.input_symbols())
        whole = pynini.compose(whole, fst.arcsort()) if whole else fst
        forms = [Form("", (phone,)) for label, phone in fst.output_symbols() if label and phone != EDGE]
    return pynini.invert(whole)
