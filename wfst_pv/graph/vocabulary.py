"""The words of G with their variants: what stage L is made from.

A word of G may also be a multi-word, `want_to`, or one variant of a word, `and(AH,N)`.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError, some, warn
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.phonology.compounds import entries_for, with_compounds
from wfst_pv.phonology.lexicon import Lexicon, LexiconSource, as_lexicon
from wfst_pv.phonology.multiwords import with_multi_words
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.pronouncing import Variants, pronounce
from wfst_pv.phonology.resyllabification import with_resyllabified
from wfst_pv.phonology.rules.reading import Rules, load_rules, only_amend, read_rule_texts
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.phonology.symbols import APART, WORD_MARKS, match_phones, renamed
from wfst_pv.phonology.variant import Variant
from wfst_pv.settings import MAX_VARIANTS
from wfst_pv.text.orthography import plain_text

_COMMA = "%2C"  # in the name of a phone
_ONE_VARIANT = re.compile(r"(.+)\((.+)\)")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    variants: Variants  # of the words that can be pronounced
    spellings: Mapping[str, str]  # what is printed for a word of G, where that differs: one word, or several
    lexicon: Lexicon  # just the entries that the variants came from
    rules: RuleSet | None = None

    @cached_property
    def symbols(self) -> set[str]:
        return {phone for variants in self.variants.values() for variant in variants for phone in variant.phones}

    def phone_names(self, phones: Sequence[str]) -> dict[str, str]:
        """Each symbol's name among a model's phones; see `match_phones`. A phone that it lacks is an error."""
        symbols = self.symbols
        names = match_phones(symbols, phones)
        if unknown := symbols - names.keys():
            self.lexicon.for_phones(phones)  # which knows the lines, if the lexicon is at fault
            cause = f"the rules write {some(sorted(unknown))}, which the model lacks"
            raise InputError(cause, "Train a model with these rules.", self.rules.source if self.rules else None)
        return names

    def through_syllables(self, hmm_set: HmmSet, most: int) -> "Vocabulary":
        """For training, on one that was made without a model. Candidates are many, so the cap is no news."""
        stage = _stage_s(hmm_set, most, report=False)
        return replace(self, variants=stage(self.variants)) if stage else self

    def resyllabified(self, hmm_set: HmmSet) -> "Vocabulary":
        """With the variants whose last consonants may go to a vowel that starts the next word."""
        if not (hmm_set.phone_set and hmm_set.tree.asks_syllables):
            cause = f"the model {hmm_set.name} does not tell a coda from an onset, so resyllabification changes nothing"
            raise InputError(cause, "Train one with --tags syllable, or leave out --resyllabify.")
        return replace(self, variants={w: with_resyllabified(v, hmm_set.phone_set) for w, v in self.variants.items()})


def turns_off(rules: object) -> bool:
    """Whether a choice of rules is `none`, alone or in a list."""
    return rules in ("none", ["none"])


def lexicon_for(model: Model, lexicon: LexiconSource | Sequence[LexiconSource] | None) -> Lexicon:
    """The one given, or else the model's own."""
    known = model.lexicon if lexicon is None else as_lexicon(lexicon)
    if known is None:
        raise InputError(f"the model {model.name} has no lexicon of its own", "Give one with --lexicon.")
    if lexicon is not None and model.hmm_set.tree.asks_syllables and model.hmm_set.phone_set and model.lexicon:
        trained, given = (model.hmm_set.phone_set.marks_stress(each.symbols()) for each in (model.lexicon, known))
        if trained != given:
            cause = f"the model {model.name} was trained {'with' if trained else 'without'} stress digits, unlike this"
            warn(cause, "Its words get the wrong syllable tags. Use a lexicon like the model's own.", known.source)
    return known


def rules_for(hmm_set: HmmSet, rules: Rules | None, phones: PhoneSet | None = None) -> RuleSet | None:
    """Those given, or else those that the model was trained with, which files with no rule of their own amend."""
    own = load_rules(hmm_set.rules, hmm_set.phone_set) if hmm_set.rules else None
    if rules is None:
        return own
    if own and not turns_off(rules) and only_amend(texts := read_rule_texts(rules)):
        return load_rules(own.texts + texts, hmm_set.phone_set)
    speech = (phone for phone in hmm_set.phones if phone not in (hmm_set.silence, *hmm_set.noises))
    given = None if turns_off(rules) else load_rules(rules, phones, hmm_set.phone_set or speech)
    needed = dict.fromkeys(rule.name for block in own.blocks for rule in block if rule.obligatory) if own else {}
    if lost := [name for name in needed if not given or name not in given.names]:
        cause = f"the model {hmm_set.name} was trained with the obligatory rules {some(lost)}, which are now left out"
        warn(cause, f"--rules replaces the model's own, so give those too: {own.source if own else ''}")
    return given


def variant_word(word: str, phones: Sequence[str]) -> str:
    """How a language model names one variant of a word. The phones have no stress digits."""
    return f"{word}({','.join(phone.replace(',', _COMMA) for phone in phones)})"


def _word_and_phones(token: str, lexicon: Lexicon) -> tuple[str, tuple[str, ...] | None]:
    found = token[-1] == ")" and not lexicon.lookup(token) and _ONE_VARIANT.fullmatch(token)
    return (found[1], tuple(phone.replace(_COMMA, ",") for phone in found[2].split(","))) if found else (token, None)


def plain_words(tokens: Iterable[str], lexicon: Lexicon) -> Iterable[str]:
    """What a lexicon must have for these words of G."""
    for word, _ in (_word_and_phones(token, lexicon) for token in tokens):
        parts = word.split(APART)
        for part in parts if all(parts) and not lexicon.lookup(word) else [word]:
            yield from entries_for(part, lexicon) or [part]


def printed_form(word: str, lexicon: Lexicon) -> str:
    """The word in plain typography, unless the lexicon has it as it is written."""
    return word if word.isascii() or lexicon.has_as_written(word) else plain_text(word)


def vocabulary_for(
    tokens: Iterable[str],
    lexicon: Lexicon,
    rules: RuleSet | None = None,
    most: int = MAX_VARIANTS,
    hmm_set: HmmSet | None = None,
) -> Vocabulary:
    """Words that cannot be pronounced are left out. They go through the syllable models of `hmm_set`, if it has any."""
    meant = {token: _word_and_phones(token, lexicon) for token in tokens}
    words = list(dict.fromkeys(word for word, _ in meant.values()))
    printed = {word: printed_form(word, lexicon) for word in words}
    lexicon = with_multi_words(with_compounds(lexicon, words), words)
    of_words = pronounce(words, lexicon, rules, most, _stage_s(hmm_set, most, report=True))
    variants, spellings = {}, {}
    for token, (word, phones) in meant.items():
        own = of_words.get(word, ())
        if phones:
            own = tuple(variant._replace(probability=1.0) for variant in own if _is_spelt(variant.form, phones))
        if own:
            variants[token] = own
            parted = APART in word and any(phone in WORD_MARKS for phone in own[0].phones)
            if parted or printed[word] != token:
                spellings[token] = printed[word].replace(APART, " ") if parted else printed[word]
    used = Lexicon({word: lexicon.lookup(word) for word in of_words}, lexicon.source, files=lexicon.files)
    return Vocabulary(variants, spellings, used, rules)


def _stage_s(
    hmm_set: HmmSet | None, most: int, report: bool
) -> Callable[[Variants], dict[str, tuple[Variant, ...]]] | None:
    if hmm_set and hmm_set.syllables and hmm_set.phone_set:
        return partial(hmm_set.syllables.variants, phone_set=hmm_set.phone_set, most=most, report=report)
    return None


def _is_spelt(symbols: Sequence[str], phones: Sequence[str]) -> bool:
    names = match_phones(symbols, [phone for phone in phones if phone != APART])
    return renamed(symbols, names) == tuple(phones)
