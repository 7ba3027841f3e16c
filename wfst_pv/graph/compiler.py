"""Compiling a graph from a grammar or an n-gram, a lexicon, pronunciation rules and a model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import pynini

from wfst_pv.acoustic.language import default_language
from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.g2p.guessing import warn_of_guesses
from wfst_pv.graph.cascade import build_cascade
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.open_vocabulary import unknown_probability
from wfst_pv.graph.origin import Origin
from wfst_pv.graph.other_words import with_other_words, with_unknown_word
from wfst_pv.graph.pronunciations import filler_probabilities, number_pronunciations
from wfst_pv.graph.slot_files import SlotSources, with_slot_files
from wfst_pv.graph.vocabulary import (
    Vocabulary,
    figures_hint,
    is_pronounceable,
    lexicon_name,
    plain_words,
    vocabulary_for,
)
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.language.grammar import Grammar
from wfst_pv.language.load import load_grammar, load_lm
from wfst_pv.language.ngram import NGram
from wfst_pv.language.spelling_out import spelt_out
from wfst_pv.language.spoken import Reader
from wfst_pv.phonology.builtin import BUILT_IN, built_in_dictionary
from wfst_pv.phonology.lexicon import Lexicon, LexiconSource, Pronunciation
from wfst_pv.phonology.pronouncing import canonical_forms
from wfst_pv.phonology.rules.alphabet import Form
from wfst_pv.phonology.rules.applying import rule_transducer
from wfst_pv.phonology.rules.reading import Rules
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.settings import CompileSettings
from wfst_pv.text.orthography import compound_parts, match_key, visible
from wfst_pv.text.verbalization.verbalizer import VerbalizerSources, load_verbalizer

GrammarSource: TypeAlias = Source | pynini.Fst | Sequence[str] | Grammar
LmSource = Source | NGram | Grammar

_UNKNOWN_WORDS_REMEDY = (
    "Correct the spelling, add pronunciations with a further --lexicon (`--lexicon en-us` keeps the "
    "built-in ones), guess them with --oov guess, or drop those paths with --oov skip."
)


def compile_graph(
    grammar: GrammarSource | None = None,
    *,
    lm: LmSource | None = None,
    model: Source | Model = "en-us",
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
    rule: str | None = None,
    slots: SlotSources | None = None,
    rules: Rules | None = None,
    verbalize: VerbalizerSources = None,
    settings: CompileSettings = CompileSettings(),
) -> Graph:
    """Compile a decoding graph from either a `grammar` or an n-gram `lm`.

    `grammar` is a JSGF, phrase-list or OpenFst file, JSGF text, a shipped grammar's name, a list of phrases or a
    `pynini.Fst`. `rule` picks one public JSGF rule, and `slots` fills rules by name, as `Recognizer.fill` does. `lm` is
    an ARPA or Sphinx file, `en-us`, or what `build_lm` returns. `lexicon`, one or several, takes the place of the
    model's own, and so do the pronunciation `rules`. `verbalize`, as for `load_verbalizer`, gives a grammar's figures
    and signs all their readings. With `oov="guess"`, unknown figures turn that on for the model's language.
    """
    words, model = load_grammar_or_lm(grammar, lm, rule, slots, settings.max_states), load_model(model)
    if settings.other_words and words.kind != "n-gram":
        raise InputError("a grammar accepts only its own words", "Use --other-words with --lm only.")
    if (verbalizer := load_verbalizer(verbalize)) and words.kind == "n-gram":
        raise InputError("an n-gram is spelt out when it is estimated", "Give --verbalize to `wfst-pv lm`.")
    origin = Origin.of(model, lexicon, rules, settings)
    if verbalize is None and settings.oov == "guess" and _has_unknown_figures(words, origin.lexicon):
        verbalizer = load_verbalizer(default_language(model))
    return compile_with_origin(words, model, replace(origin, verbalizer=verbalizer))


def _has_unknown_figures(grammar: Grammar, lexicon: Lexicon) -> bool:
    """Whether a grammar has a word of digits and signs that the lexicon lacks, and that G2P could never guess."""
    figures = (word for word in grammar.words if any(map(str.isdigit, word)) and not any(map(str.isalpha, word)))
    return grammar.kind == "grammar" and not all(map(lexicon.lookup, figures))


def load_grammar_or_lm(
    grammar: GrammarSource | None, lm: LmSource | None, rule: str | None, slots: SlotSources | None, max_states: int
) -> Grammar:
    """Load stage G from a `grammar` or an n-gram `lm`, of which exactly one must be given."""
    if grammar is not None and lm is None:
        return with_slot_files(partial(load_grammar, grammar, rule, max_states), {} if slots is None else slots)
    if lm is None or grammar is not None:
        raise InputError("a graph needs either a grammar or an n-gram", "Give one of --grammar and --lm.")
    if rule is not None:
        raise InputError("an n-gram has no rules", "Use --rule with --grammar only. For pronunciation, it is --rules.")
    if slots:
        raise InputError("an n-gram has no slots", "Use --slot with a JSGF --grammar only.")
    return load_lm(lm)


def compile_with_origin(words: Grammar, model: Model, origin: Origin, remedy: str = _UNKNOWN_WORDS_REMEDY) -> Graph:
    """Compile a graph for a loaded G. `remedy` is the advice in the error about words that are not in the lexicon."""
    settings, rules, known = origin.settings, origin.rules, origin.lexicon
    words = spelt_out(words, Reader(origin.verbalizer, partial(is_pronounceable, known)), settings.max_states)
    if settings.oov == "guess":
        spoken = plain_words((word for word in words.words if not _is_unspoken(word, words)), known)
        warn_of_guesses(guesses := origin.guesses(spoken))
        origin = origin.plus(guesses)
    words = with_other_words(words, origin.base.lexicon, origin.other_words(model))
    if known.speller and words.kind == "n-gram" and words.words and (least := origin.other_words(model)):
        least = settings.other_words or unknown_probability(len(words.words), least)
        words, unknown = with_unknown_word(words, least)
        origin = origin.plus(Lexicon({unknown: (Pronunciation((model.hmm_set.silence,)),)}))  # see `open_vocabulary`
    vocabulary = origin.vocabulary(words.words, model.hmm_set)
    origin = replace(origin, skipped=tuple(word for word in words.words if word not in vocabulary.variants))
    words = replace(_without_unknown_words(words, vocabulary, origin, remedy), spellings=vocabulary.spellings)

    if rules and not any(" " in printed for printed in vocabulary.spellings.values()) and rules.confined:
        cause = f"G has no multi-words, so {some(rules.confined)} cannot apply"
        warn(cause, "Estimate the n-gram with `lm --rules`, or write want_to in the grammar.", words.source)

    fillers = filler_probabilities(model.hmm_set, settings.silence_probability, settings.noise_probability)
    pronunciations, _ = number_pronunciations(words.words, vocabulary, fillers, model.hmm_set)
    cross_word = model.hmm_set.cross_word if settings.context is None else settings.context == "cross-word"
    cascade = build_cascade(pronunciations, model.hmm_set, cross_word, settings.max_states)
    rewrites = stage_p_builder(words.words, model.hmm_set, origin)
    return Graph(model, words, cascade, model.defaults.lm_scale, model.defaults.word_penalty, rewrites, origin)


def stage_p_builder(words: Sequence[str], hmm_set: HmmSet, origin: Origin) -> Callable[[], pynini.Fst] | None:
    """A function that builds stage P for these words, or None without rules. P is only built to be shown or saved."""
    return partial(_build_stage_p, origin.rules, words, hmm_set, origin) if origin.rules else None


def _build_stage_p(rules: RuleSet, words: Sequence[str], hmm_set: HmmSet, origin: Origin) -> pynini.Fst:
    lexicon, settings = vocabulary_for(words, origin.lexicon).lexicon, origin.settings
    fillers = filler_probabilities(hmm_set, settings.silence_probability, settings.noise_probability)
    forms = canonical_forms(lexicon.entries, lexicon)
    return rule_transducer(rules, [*forms, *(Form(phone, (phone,)) for phone in fillers)])


def _is_unspoken(word: str, grammar: Grammar) -> bool:
    """Whether a word of an n-gram is not meant to be spoken: the unknown word, or SRILM's symbol for a pause."""
    return grammar.kind == "n-gram" and word.lower() in ("<unk>", "-pau-")


def _without_unknown_words(grammar: Grammar, vocabulary: Vocabulary, origin: Origin, remedy: str) -> Grammar:
    """G without the paths through words that have no pronunciation, or an error if the settings forbid that."""
    oov = origin.settings.oov
    if not grammar.words:
        raise InputError("stage G is empty: the grammar has no words", "Add a phrase to it.", grammar.source)
    unknown = [word for word in grammar.words if word not in vocabulary.variants]
    missing = [word for word in unknown if not _is_unspoken(word, grammar)]
    listing = some((_with_place(word, grammar) for word in missing), 20)
    count = f"{len(missing):,} word{'s are' if len(missing) != 1 else ' is'} not in {lexicon_name(vocabulary.lexicon)}"
    skip = oov == "skip" or (oov != "error" and grammar.kind == "n-gram")
    if missing and not skip:
        remedy = remedy.replace("guess them with --oov guess, ", "") if oov == "guess" else remedy
        if origin.lexicon.speller:
            remedy = "Write each word with the model's tokens, or drop those paths with --oov skip."
        remedy = figures_hint(missing, origin.verbalizer) + remedy
        if any(word.casefold() in ("[unk]", "<unk>") for word in missing):
            remedy = "A grammar has no word for other speech: use --reject, or `wfst-pv spot` for keywords. " + remedy
        raise InputError(f"{count}: {listing}", _no_break_space_hint(missing, origin.lexicon) + remedy, grammar.source)
    remaining = grammar.without(unknown) if unknown else grammar
    if remaining.is_empty or not remaining.words:
        stage = "LG is empty: every sentence has an unknown word" if vocabulary.variants else "L is empty"
        raise InputError(f"stage {stage}; {count}: {listing}", "Give a lexicon that has them.", grammar.source)
    if missing and not _both_built_in(grammar, vocabulary.lexicon):
        warn(f"{count}, and paths through such words are left out: {listing}", file=grammar.source)
    return remaining


def _both_built_in(grammar: Grammar, lexicon: Lexicon) -> bool:
    """The built-in trigram has one word that the built-in lexicon lacks, which is nothing to warn every user of."""
    return grammar.source == BUILT_IN and lexicon.source == str(built_in_dictionary())


def _no_break_space_hint(missing: Sequence[str], lexicon: Lexicon) -> str:
    """A hint for a grammar that writes a lexicon's word with a no-break space, which in a grammar separates words."""
    keys = set(map(match_key, missing))
    for word in lexicon.entries:
        if len(word.split()) > 1 and not keys.isdisjoint(map(match_key, parts := compound_parts(word))):
            return f"The lexicon has {visible(word)} as one word, which a grammar writes as {'-'.join(parts)}. "
    return ""


def _with_place(word: str, grammar: Grammar) -> str:
    if word not in grammar.places:
        return visible(word)
    file, line = grammar.places[word]
    return visible(word) + (f" (line {line})" if file == grammar.source else f" ({file}, line {line})")
