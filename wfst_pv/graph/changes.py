"""Live changes: a new graph from an old one, with another grammar, a filled slot or more words.

The old graph is never modified, so a search that uses it can go on.
"""

import math
import os
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wfst_pv.errors import InputError, some, warn
from wfst_pv.graph.compiler import compile_with_origin, stage_p_builder
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.origin import Origin
from wfst_pv.graph.other_words import with_likelier
from wfst_pv.graph.pronunciations import number_pronunciations
from wfst_pv.graph.slot_files import SlotSources, with_slot_files
from wfst_pv.graph.splicing import splice, with_unigrams
from wfst_pv.graph.vocabulary import lexicon_for, plain_words
from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START, Grammar
from wfst_pv.phonology.lexicon import Lexicon, as_lexicon
from wfst_pv.text.orthography import match_key, unbroken_runs, visible

NewWords = Mapping[str, str | Sequence[str] | None] | Iterable[str] | os.PathLike[str]

# The default for a word that is added to an n-gram. It is the probability of a fairly common word.
NEW_WORD_PROBABILITY = 1e-4
# What look-ahead charges for a spliced word at its first frame, about as for any first phone of a compiled n-gram.
_FIRST_COST = 3.0


def with_grammar(graph: Graph, grammar: Grammar, origin: Origin) -> Graph:
    """Compile another G with the graph's model, and keep the graph's LM scale and word penalty."""
    remedy = "Correct the spelling, call add_words first, or compile the first graph with --oov guess or skip."
    compiled = compile_with_origin(grammar, graph.model, origin, remedy)
    return replace(compiled, lm_scale=graph.lm_scale, word_penalty=graph.word_penalty)


def with_slots(graph: Graph, slots: SlotSources) -> Graph:
    """Compile the graph's JSGF grammar again, with these slots filled."""
    return with_grammar(graph, with_slot_files(graph.grammar.filled, slots), origin_of(graph))


def with_words(
    graph: Graph, words: NewWords, probability: float | None, bonus: float = 0.0
) -> tuple[Graph, dict[str, list[str]]]:
    """Add words or pronunciations. Returns the new graph, and all the pronunciations that each of the words now has.

    `bonus` is what the caller is going to take off the cost of such a word, so that it needs less credit.
    """
    grammar, model = graph.grammar, graph.model
    if probability is not None and grammar.kind != "n-gram":
        raise InputError("a grammar gives its words their probabilities", "Leave it out, and write weights in JSGF.")
    if probability is not None and not 0 < probability <= 1:
        raise InputError(f"probability is {probability!r}", "It must be above 0 and at most 1.")
    before = origin_of(graph)
    names, given = _parse_new_words(words)
    if given.entries:
        lexicon_for(model, given)  # for its warning about stress
    origin = before.plus(given)
    origin = origin.plus(_guesses(names, origin))
    vocabulary = origin.vocabulary(names, model.hmm_set)
    number_pronunciations(names, vocabulary, {}, model.hmm_set)  # to refuse bad ones now, and not later

    affected, skipped = (_affected_words(own, names, origin.lexicon) for own in (grammar.words, origin.skipped))
    if skipped and not grammar.rulebook:
        lost = "its n-grams" if grammar.kind == "n-gram" else "its sentences"
        cause = (
            f"{some(map(visible, skipped))} had no pronunciation when the graph was compiled, so {lost} were left out"
        )
        warn(cause, "To get them back, give the source to set_grammar.", grammar.source)
    if grammar.kind == "n-gram":
        graph = _with_spliced_words(graph, names, affected, before, origin, probability, bonus)
    elif skipped and grammar.rulebook:
        graph = with_grammar(graph, grammar.filled({}), origin)
        origin = origin_of(graph)
    elif any(before.lexicon.lookup(name) != origin.lexicon.lookup(name) for name in names) and affected:
        graph = with_grammar(graph, grammar, origin)
    said = {name: [" ".join(each.phones) for each in vocabulary.lexicon.lookup(name)] for name in names}
    return replace(graph, origin=origin), said


def _parse_new_words(words: NewWords) -> tuple[list[str], Lexicon]:
    """The words to add, and a lexicon of the pronunciations that were given with them."""
    if isinstance(words, os.PathLike):
        lexicon = as_lexicon(words)
        return list(lexicon.entries), lexicon
    remedy = 'Give a list of words, a mapping such as {"cat": "K AE T"}, or the pathlib.Path of a lexicon.'
    if isinstance(words, str | bytes) or not isinstance(words, Iterable):
        raise InputError(f"{words!r} is not a collection of words", remedy)
    names = list(words)
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"{name!r} is not a word", remedy)
        if unbroken_runs(name) != [name] or not match_key(name) or name in (SENTENCE_START, SENTENCE_END):
            raise InputError(f"{name!r} is not one word", "Join its parts with _ or list them apart.")
    pronounced = (
        {name: phones for name, phones in words.items() if phones is not None} if isinstance(words, Mapping) else {}
    )
    given = Lexicon(as_lexicon(pronounced).entries, "the added words")
    return list(dict.fromkeys(unicodedata.normalize("NFC", name) for name in names)), given


def _guesses(names: Sequence[str], origin: Origin) -> Lexicon:
    """Guess pronunciations for those of the words, or of the parts of multi-words, that are not in the lexicon."""
    missing = [word for word in plain_words(names, origin.lexicon) if not origin.lexicon.lookup(word)]
    guesses = origin.guesses(missing)
    if unguessable := [visible(word) for word in missing if not guesses.lookup(word)]:
        raise InputError(f"cannot guess how to say {some(unguessable)}", "Give the phones, or spell it out in letters.")
    return guesses


def _affected_words(words: Sequence[str], names: Sequence[str], lexicon: Lexicon) -> list[str]:
    """The `words` of G that are one of the `names`, or a compound, multi-word or variant that is made from one."""
    keys = set(map(match_key, names))

    def is_affected(word: str) -> bool:
        return match_key(word) in keys or (
            not word.isalnum() and not keys.isdisjoint(map(match_key, plain_words([word], lexicon)))
        )

    # Nearly all of a large vocabulary is in plain letters and apostrophes, and needs no closer look.
    return [
        word
        for word in words
        if (word.lower() in keys if word.isascii() and word.replace("'", "").isalpha() else is_affected(word))
    ]


def _with_spliced_words(
    graph: Graph,
    names: Sequence[str],
    affected: Sequence[str],
    before: Origin,
    origin: Origin,
    probability: float | None,
    bonus: float,
) -> Graph:
    """Add words to the graph of an n-gram without compiling it again.

    New words become unigrams. Words that the n-gram already has keep their costs, and gain their new pronunciations.
    Those that G has only as the lexicon's other words count as new.
    """
    grammar, hmm_set = graph.grammar, graph.hmm_set
    listed = set(map(match_key, affected))
    fresh = list({match_key(name): name for name in reversed(names) if match_key(name) not in listed}.values())[::-1]
    if origin.other_words(graph.model):
        grammar, raised = with_likelier(grammar, affected, probability or NEW_WORD_PROBABILITY)
        graph, listed = replace(graph, grammar=grammar), listed - set(map(match_key, raised))
    if probability is not None and (known := [name for name in names if match_key(name) in listed]):
        warn(f"the n-gram already has {some(known)}, so the probability given is not used there")
    vocabulary, had = origin.vocabulary([*affected, *fresh], hmm_set), before.vocabulary(affected, hmm_set).variants
    variants = {
        word: tuple(v for v in own if not v.needs_neighbour and all(v.phones != o.phones for o in had.get(word, ())))
        for word, own in vocabulary.variants.items()
    }
    if unpronounceable := [word for word in fresh if not variants[word]]:
        raise InputError(
            f"the rules leave {some(unpronounceable)} no form beside a pause", "Compile it into the graph."
        )
    if not (words := [word for word, own in variants.items() if own]):
        return graph
    cost = -math.log(probability or NEW_WORD_PROBABILITY)
    if fresh:
        grammar = with_unigrams(grammar, fresh, cost)
        grammar = replace(grammar, spellings={**grammar.spellings, **vocabulary.spellings})
    table, _ = number_pronunciations(words, replace(vocabulary, variants=variants), {}, hmm_set)
    labels = {word: label for label, word in enumerate(grammar.words, 1) if word in variants}
    table = table._replace(word=np.array([labels[word] for word in words], np.int32)[table.word - 1])
    credit = max(cost - bonus - _FIRST_COST, 0) if fresh else 0
    cascade = splice(graph.cascade, table, hmm_set, origin.settings.max_states, credit)
    return replace(graph, grammar=grammar, cascade=cascade, rewrites=stage_p_builder(grammar.words, hmm_set, origin))


def origin_of(graph: Graph) -> Origin:
    """What the graph was compiled with, or an `InputError` if its folder did not record that."""
    if graph.origin is None:
        cause = "the graph does not record the lexicon, rules and settings that it was compiled with"
        raise InputError(cause, "Compile it again.", graph.grammar.source)
    return graph.origin
