"""Pronouncing words that a lexicon lacks from their parts: compounds such as `living-room`, and `U.S.B.`."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice, product

from wfst_pv.phonology.lexicon import Lexicon, Pronunciation
from wfst_pv.phonology.symbols import APART, SYLLABLE_MARKS
from wfst_pv.text.orthography import compound_parts, dotted_letters

MAX_COMPOUND_VARIANTS = 16  # of a compound, which has one for each choice among those of its parts


def letter_entries(letters: Iterable[str], lexicon: Lexicon) -> list[str]:
    """The lexicon's words for these letters' names; none if it lacks one. CMUdict tells the letter `a.` from `a`."""
    entries = [f"{letter}." if lexicon.lookup(f"{letter}.") else letter for letter in letters]
    return entries if all(map(lexicon.lookup, entries)) else []


def entries_for(word: str, lexicon: Lexicon) -> list[str]:
    """The lexicon's words that pronounce this one: itself, or else its parts. Empty if a part is missing."""
    if lexicon.lookup(word):
        return [word]
    parts = [
        [part] if lexicon.lookup(part) else letter_entries(dotted_letters(part), lexicon)
        for part in compound_parts(word)
    ]
    return [entry for part in parts for entry in part] if all(parts) and APART not in word else []


def concatenated(parts: Sequence[Sequence[Pronunciation]]) -> tuple[Pronunciation, ...]:
    """The pronunciations of one word that is said as these parts in a row, the canonical one first."""
    marks = [phone for part in parts for each in part for phone in each.phones if phone in SYLLABLE_MARKS]
    found: dict[tuple[str, ...], float] = {}
    for choice in islice(product(*parts), MAX_COMPOUND_VARIANTS):
        phones = [phone for each in choice for phone in (*marks[:1], *each.phones)][bool(marks) :]
        found.setdefault(tuple(phones), math.prod(each.probability for each in choice))
    return tuple(map(Pronunciation._make, found.items()))


def with_compounds(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """The lexicon with an entry for each compound among these words, or within these multi-words, that it lacks."""
    lacking = (part for word in words if not lexicon.lookup(word) for part in word.split(APART))
    entries = {
        word: concatenated([lexicon.lookup(part) for part in parts])
        for word in lacking
        if len(parts := entries_for(word, lexicon)) > 1
    }
    return lexicon.with_entries(entries)
