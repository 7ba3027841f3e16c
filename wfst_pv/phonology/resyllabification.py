"""Resyllabification across words, as a variant that needs a neighbour: "takes a" as [t ey k][s ax]."""

from collections.abc import Sequence

from wfst_pv.phonology.coding import coda_before_a_vowel
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.rules.rule import EVEN
from wfst_pv.phonology.syllables import split_syllables, tagged_phones
from wfst_pv.phonology.symbols import WORD_MARKS
from wfst_pv.phonology.variant import CrossWordRule, Variant

RESYLLABIFICATION = CrossWordRule(-1, "resyllabification", EVEN, (True, False))


def with_resyllabified(variants: Sequence[Variant], phone_set: PhoneSet) -> tuple[Variant, ...]:
    """Add a variant for each that can give its final consonants to the next word, which must start with a vowel.

    The variants that start with a vowel are marked as satisfying the second half of that rule.
    """
    found, twins = [], []
    for variant in variants:
        if phone_set.read(variant.phones[0])[0] in phone_set.nuclei:
            variant = variant._replace(entry=(*variant.entry, (RESYLLABIFICATION, False)))
        last_word = max((at + 1 for at, phone in enumerate(variant.phones) if phone in WORD_MARKS), default=0)
        last = tagged_phones(split_syllables(variant.phones[last_word:], phone_set)[-1], phone_set)
        if coda_before_a_vowel(last, phone_set):
            rules, exit = (*variant.rules, RESYLLABIFICATION.name), (*variant.exit, (RESYLLABIFICATION, True))
            twins.append(variant._replace(rules=rules, changes=variant.changes + 1, exit=exit))
            variant = variant._replace(exit=(*variant.exit, (RESYLLABIFICATION, False)))
        found.append(variant)
    return (*found, *twins)


def is_resyllabified(variant: Variant) -> bool:
    """Whether the variant gives its final consonants to the next word."""
    return (RESYLLABIFICATION, True) in variant.exit
