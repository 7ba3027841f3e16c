"""Listing a lexicon's variants and syllables, as the commands `variants` and `syllabify` do."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from wfst_pv.errors import InputError, Source, some
from wfst_pv.phonology.compounds import with_compounds
from wfst_pv.phonology.lexicon import Lexicon, LexiconSource, as_lexicon
from wfst_pv.phonology.multiwords import parts_of, with_multi_words
from wfst_pv.phonology.phoneset import fillers_among, load_phone_set, phone_set_for
from wfst_pv.phonology.pronouncing import pronounce
from wfst_pv.phonology.rules.reading import Rules, load_rules
from wfst_pv.phonology.syllables import Syllable, require_syllables, split_syllables
from wfst_pv.phonology.variant import Variant
from wfst_pv.settings import MAX_VARIANTS, CompileSettings
from wfst_pv.text.orthography import visible


def variants(
    lexicon: LexiconSource | Sequence[LexiconSource],
    rules: Rules,
    words: Iterable[str] | None = None,
    *,
    phones: Source | None = None,
    max_variants: int = MAX_VARIANTS,
) -> dict[str, tuple[Variant, ...]]:
    """Apply phonological rules to these words, by default to all of a lexicon's, and return each word's variants.

    `lexicon` is a file, `"en-us"`, a mapping from words to phones, or a list of those. `rules` is a file, the name of a
    shipped rule set, the text of the rules, or a list of those. `phones` names the phone set, which is by default the
    one that the rules name or that fits the lexicon.

    A variant has its `phones`, the names of the `rules` that made it, and a `probability`. Those with the fewest
    changes come first, and rules give a word at most `max_variants`. A word that the lexicon lacks is an `InputError`.
    """
    known = as_lexicon(lexicon)
    rule_set = load_rules(rules, None if phones is None else load_phone_set(phones), known.symbols())
    known, chosen = _chosen(known, words)
    return pronounce(chosen, known, rule_set, CompileSettings(max_variants=max_variants).max_variants)


def syllabify(
    lexicon: LexiconSource | Sequence[LexiconSource], phones: Source | None = None, words: Iterable[str] | None = None
) -> dict[str, tuple[tuple[Syllable, ...], ...]]:
    """Divide each pronunciation of these words, by default of all of a lexicon's, into syllables.

    `lexicon` is a file, `"en-us"`, a mapping from words to phones, or a list of those. `phones` is `"en"`, `"nl"` or a
    phone set's file, and by default the built-in set that fits the lexicon. Boundaries that the lexicon marks are kept,
    and otherwise each vowel gets the longest legal onset.

    The result maps a word to its pronunciations, each a tuple of syllables, each a tuple of phones. In a multi-word,
    the mark between two words is an item of its own.
    """
    known = as_lexicon(lexicon)
    phone_set = phone_set_for(known.symbols()) if phones is None else load_phone_set(phones)
    require_syllables(phone_set)
    known, chosen = _chosen(known, words)
    known.for_phones([*phone_set.phones, *fillers_among(known.symbols())], chosen, "phone set")  # for its errors

    def parted(word: str, symbols: tuple[str, ...]) -> Iterator[Syllable]:
        parts, marks = parts_of(word, symbols, known.source)
        for part, mark in zip_longest(parts, marks):
            yield from (*split_syllables(part.phones, phone_set), *[(mark,)] * bool(mark))

    return {word: tuple(tuple(parted(word, each.phones)) for each in known.lookup(word)) for word in chosen}


def _chosen(lexicon: Lexicon, words: Iterable[str] | None) -> tuple[Lexicon, list[str]]:
    chosen = list(lexicon.entries if words is None else [words] if isinstance(words, str) else words)
    lexicon = with_multi_words(with_compounds(lexicon, chosen), chosen)
    if unknown := [visible(word) for word in chosen if not lexicon.lookup(word)]:
        raise InputError(f"the lexicon lacks {some(unknown, 20)}", "Add a further --lexicon.", lexicon.source)
    return lexicon, chosen
