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
from wfst_pv.hmm.speller import in_token_names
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
from wfst_pv.text.verbalization.verbalizer import Verbalizer

_COMMA = "%2C"  # in the name of a phone
_ONE_VARIANT = re.compile(r"(.+)\((.+)\)")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The words of G that can be pronounced, each with its variants and its printed form."""

    variants: Variants  # of the words that can be pronounced
    spellings: Mapping[str, str]  # what is printed for a word of G, where that differs: one word, or several
    lexicon: Lexicon  # just the entries that the variants came from
    rules: RuleSet | None = None

    @cached_property
    def symbols(self) -> set[str]:
        """All the symbols that occur among the variants' phones, as the lexicon and the rules write them."""
        return {phone for variants in self.variants.values() for variant in variants for phone in variant.phones}

    def phone_names(self, phones: Sequence[str]) -> dict[str, str]:
        """Map each symbol to one of a model's `phones`, as `match_phones` does. One with no match is an error."""
        symbols = self.symbols
        names = match_phones(symbols, phones)
        if unknown := symbols - names.keys():
            self.lexicon.for_phones(phones)  # which knows the lines, if the lexicon is at fault
            cause = f"the rules write {some(sorted(unknown))}, which the model lacks"
            raise InputError(cause, "Train a model with these rules.", self.rules.source if self.rules else None)
        return names

    def through_syllables(self, hmm_set: HmmSet, most: int) -> "Vocabulary":
        """Expand the variants, which must not have paths yet, through the HMM set's syllable models.

        This is for training, which tries many paths. So reaching the limit of `most` variants gives no warning.
        """
        stage = _stage_s(hmm_set, most, report=False)
        return replace(self, variants=stage(self.variants)) if stage else self

    def resyllabified(self, hmm_set: HmmSet) -> "Vocabulary":
        """Add the variants in which a word's last consonants are the onset of a vowel that starts the next word."""
        if not (hmm_set.phone_set and hmm_set.tree.asks_syllables):
            cause = f"the model {hmm_set.name} does not tell a coda from an onset, so resyllabification changes nothing"
            raise InputError(cause, "Train one with --tags syllable, or leave out --resyllabify.")
        return replace(self, variants={w: with_resyllabified(v, hmm_set.phone_set) for w, v in self.variants.items()})


def turns_off(rules: object) -> bool:
    """Whether a choice of rules is `none`, alone or in a list."""
    return rules in ("none", ["none"])


def lexicon_for(model: Model, lexicon: LexiconSource | Sequence[LexiconSource] | None) -> Lexicon:
    """Load the lexicon that is given, or else the model's own. Warns if it marks stress unlike the model's."""
    known = model.lexicon if lexicon is None else as_lexicon(lexicon)
    if known is None:
        cause = f"the model {model.name} has no lexicon of its own"
        if tokens := model.hmm_set.ctc:
            cause += f": its tokens count as phones, since {some(tokens.long_ones)} cannot be letters"
        raise InputError(cause, "Give one with --lexicon.")
    if lexicon is not None and model.hmm_set.ctc:
        return in_token_names(known, model.hmm_set.ctc)
    if lexicon is not None and model.hmm_set.tree.asks_syllables and model.hmm_set.phone_set and model.lexicon:
        trained, given = (model.hmm_set.phone_set.marks_stress(each.symbols()) for each in (model.lexicon, known))
        if trained != given:
            cause = f"the model {model.name} was trained {'with' if trained else 'without'} stress digits, unlike this"
            warn(cause, "Its words get the wrong syllable tags. Use a lexicon like the model's own.", known.source)
    return known


def lexicon_name(lexicon: Lexicon) -> str:
    """What a message calls a lexicon: `the lexicon`, and then its file if it has one."""
    return lexicon.source if lexicon.source.startswith("the lexicon") else f"the lexicon {lexicon.source}"


def figures_hint(unknown: Iterable[str], verbalizer: Verbalizer | None) -> str:
    """The start of the remedy for unknown words, if any has a figure and nothing was asked to spell those out."""
    if verbalizer or not any(character.isdecimal() for word in unknown for character in word):
        return ""
    return "Spell numbers out, or let --verbalize en (or nl) do so. "


def rules_for(hmm_set: HmmSet, rules: Rules | None, phones: PhoneSet | None = None) -> RuleSet | None:
    """Load the pronunciation rules that are given, or else those that the model was trained with.

    Files that define no rule of their own, such as learned weights, amend the model's rules and do not replace them.
    """
    own = load_rules(hmm_set.rules, hmm_set.phone_set) if hmm_set.rules else None
    if rules is None:
        return own
    if own and not turns_off(rules) and only_amend(texts := read_rule_texts(rules)):
        return load_rules(own.texts + texts, hmm_set.phone_set)
    given = None if turns_off(rules) else load_rules(rules, phones, hmm_set.phone_set or hmm_set.speech_phones)
    needed = dict.fromkeys(rule.name for block in own.blocks for rule in block if rule.obligatory) if own else {}
    if lost := [name for name in needed if not given or name not in given.names]:
        cause = f"the model {hmm_set.name} was trained with the obligatory rules {some(lost)}, which are now left out"
        warn(cause, f"--rules replaces the model's own, so give those too: {own.source if own else ''}")
    return given


def variant_word(word: str, phones: Sequence[str]) -> str:
    """The word, such as `and(AH,N)`, by which a language model names one variant. The phones have no stress digits."""
    return f"{word}({','.join(phone.replace(',', _COMMA) for phone in phones)})"


def _word_and_phones(name: str, lexicon: Lexicon) -> tuple[str, tuple[str, ...] | None]:
    """Undo `variant_word`. Any other word of G is returned as it is, with None for its phones."""
    found = name[-1] == ")" and not lexicon.lookup(name) and _ONE_VARIANT.fullmatch(name)
    return (found[1], tuple(phone.replace(_COMMA, ",") for phone in found[2].split(","))) if found else (name, None)


def plain_words(names: Iterable[str], lexicon: Lexicon) -> Iterable[str]:
    """Yield the entries that a lexicon needs for these words of G: multi-words and compounds give their parts."""
    for word, _ in (_word_and_phones(name, lexicon) for name in names):
        parts = word.split(APART)
        for part in parts if all(parts) and not lexicon.lookup(word) else [word]:
            yield from entries_for(part, lexicon) or [part]


def is_pronounceable(lexicon: Lexicon, word: str) -> bool:
    """Whether the lexicon has a word of G, or all the parts that it is made of."""
    return all(map(lexicon.lookup, plain_words([word], lexicon)))


def printed_form(word: str, lexicon: Lexicon) -> str:
    """The word in plain typography, unless the lexicon has it as it is written."""
    return word if word.isascii() or lexicon.has_as_written(word) else plain_text(word)


def vocabulary_for(
    names: Iterable[str],
    lexicon: Lexicon,
    rules: RuleSet | None = None,
    most: int = MAX_VARIANTS,
    hmm_set: HmmSet | None = None,
) -> Vocabulary:
    """Find up to `most` variants for each of these words of G, through the rules and any syllable models of `hmm_set`.

    Words that cannot be pronounced are left out.
    """
    meant = {name: _word_and_phones(name, lexicon) for name in names}
    words = list(dict.fromkeys(word for word, _ in meant.values()))
    printed = {word: printed_form(word, lexicon) for word in words}
    lexicon = with_multi_words(with_compounds(lexicon, words), words)
    of_words = pronounce(words, lexicon, rules, most, _stage_s(hmm_set, most, report=True))
    variants, spellings = {}, {}
    for name, (word, phones) in meant.items():
        own = of_words.get(word, ())
        if phones:
            own = tuple(variant._replace(probability=1.0) for variant in own if _has_phones(variant.form, phones))
        if own:
            variants[name] = own
            parted = APART in word and any(phone in WORD_MARKS for phone in own[0].phones)
            if parted or printed[word] != name:
                spellings[name] = printed[word].replace(APART, " ") if parted else printed[word]
    used = Lexicon({word: lexicon.lookup(word) for word in of_words}, lexicon.source, files=lexicon.files)
    return Vocabulary(variants, spellings, used, rules)


def _stage_s(
    hmm_set: HmmSet | None, most: int, report: bool
) -> Callable[[Variants], dict[str, tuple[Variant, ...]]] | None:
    """The function that expands variants through the syllable models, or None if there are none."""
    if hmm_set and hmm_set.syllables and hmm_set.phone_set:
        return partial(hmm_set.syllables.variants, phone_set=hmm_set.phone_set, most=most, report=report)
    return None


def _has_phones(symbols: Sequence[str], phones: Sequence[str]) -> bool:
    """Whether a variant's symbols stand for the `phones` that a word like `and(AH,N)` names."""
    names = match_phones(symbols, [phone for phone in phones if phone != APART])
    return renamed(symbols, names) == tuple(phones)
