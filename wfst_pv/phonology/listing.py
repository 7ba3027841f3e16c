"""A lexicon's variants and syllables, for people to look at: what `variants` and `syllabify` print."""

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
    """The variants of these words, by default of all. Each has its `phones`, `rules` and `probability`."""
    known = as_lexicon(lexicon)
    rule_set = load_rules(rules, None if phones is None else load_phone_set(phones), known.symbols())
    known, chosen = _chosen(known, words)
    return pronounce(chosen, known, rule_set, CompileSettings(max_variants=max_variants).max_variants)


def syllabify(
    lexicon: LexiconSource | Sequence[LexiconSource], phones: Source | None = None, words: Iterable[str] | None = None
) -> dict[str, tuple[tuple[Syllable, ...], ...]]:
    """The syllables of each pronunciation of these words, by default of all. A multi-word keeps its marks."""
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
