"""The lexicon's words that an n-gram lacks, as unigrams that share a small probability."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import regex

from wfst_pv.graph.splicing import added_unigrams, with_unigrams
from wfst_pv.graph.vocabulary import plain_words
from wfst_pv.language.grammar import Grammar
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.text.orthography import match_key

_PLAIN_WORD = regex.compile(r"'*\p{L}[\p{L}\p{M}']*")  # Indic scripts write vowels as marks


def is_plain_word(word: str) -> bool:
    """Whether an entry of a lexicon is a word, unlike `<unk>`, `[noise]`, `!SIL` and `a.`."""
    return bool(_PLAIN_WORD.fullmatch(word))


def with_other_words(grammar: Grammar, lexicon: Lexicon, probability: float) -> Grammar:
    """An n-gram with the lexicon's other words, in its own case. A grammar stays as it is.

    Only plain words are added, and none that G has in a multi-word or as a variant.
    """
    if not probability or grammar.kind != "n-gram" or grammar.is_empty:
        return grammar
    joined = [word for word in grammar.words if not word.isalpha()]
    known = {match_key(word) for word in (*grammar.words, *plain_words(joined, lexicon))}
    others = {match_key(word): word for word in lexicon.entries if is_plain_word(word)}
    if not (words := list(map(case_of(grammar), (word for key, word in others.items() if key not in known)))):
        return grammar
    return with_unigrams(grammar, words, math.log(len(words) / probability))


def with_unknown_word(grammar: Grammar, probability: float) -> tuple[Grammar, str]:
    """An n-gram whose unknown word has at least this probability as a unigram, and how it writes that word."""
    cost = -math.log(probability)
    if not (unknown := next((word for word in grammar.words if word.lower() == "<unk>"), None)):
        return with_unigrams(grammar, ["<unk>"], cost), "<unk>"
    arcs, label = grammar.arcs, grammar.words.index(unknown) + 1
    for _, span, _ in reversed(list(grammar.backing_off(arcs.start))):
        if len(own := span.start + np.flatnonzero(arcs.ilabel[span] == label)) and arcs.cost[own[0]] > cost:
            costs = arcs.cost.copy()
            costs[own] = cost
            return replace(grammar, arcs=arcs._replace(cost=costs)), unknown
        if len(own):
            break
    return grammar, unknown


def case_of(grammar: Grammar) -> Callable[[str], str]:
    """A function that puts a word in capitals or in lower case, if nearly all of G's words are so."""
    sample = [word for word in grammar.words[:: max(len(grammar.words) // 200, 1)] if word.isalpha()]
    for case in (str.lower, str.upper):
        if sum(case(word) == word for word in sample) >= 0.98 * len(sample):
            return case
    return str


def with_likelier(grammar: Grammar, words: Sequence[str], probability: float) -> tuple[Grammar, list[str]]:
    """Raise those of these words that are added unigrams to this probability. Returns G, and the words raised."""
    arcs, cost, wanted = grammar.arcs, -math.log(probability), set(words)
    labels = [label for label, word in enumerate(grammar.words, 1) if word in wanted]
    added = np.array(added_unigrams(arcs), int)
    if not len(raised := added[np.isin(arcs.ilabel[added], labels) & (arcs.cost[added] > cost)]):
        return grammar, []
    costs = arcs.cost.copy()
    costs[raised] = cost
    return replace(grammar, arcs=arcs._replace(cost=costs)), [grammar.words[n - 1] for n in arcs.ilabel[raised]]
