"""Boosting: a graph in which some words and phrases are likelier, made without compiling.

A word's bonus is taken off the costs of its pronunciations in L. So look-ahead sees it, and it stays in a lattice when
G's costs are taken out. A phrase gets a cheaper path through G, beside the one that it has. An n-gram first gains the
words that it lacks, and rarer words and phrases are lifted to the *level* of those. A grammar gains no sentence.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, filterfalse

import numpy as np

from wfst_pv.errors import InputError, some, warn
from wfst_pv.graph.cascade import Cascade
from wfst_pv.graph.changes import NEW_WORD_PROBABILITY, with_words
from wfst_pv.graph.graph import Boosted, Graph
from wfst_pv.graph.phrase_paths import with_phrase_paths
from wfst_pv.graph.splicing import unigram_state
from wfst_pv.language.boost_lists import MAX_WORDS, Boost
from wfst_pv.language.grammar import Grammar
from wfst_pv.phonology.symbols import APART
from wfst_pv.settings import CompileSettings
from wfst_pv.text.orthography import match_key

# Each entry of a list is a chance of a false alarm, so beyond this length the default factor and the level fall in
# inverse proportion to it. It was chosen on LibriSpeech's development sets.
_SHORT_LIST = 150
_LEAST_SHARE = 1 / 3  # of the model's weight, to which the default may fall
_UNLISTED = 15.0  # about what a word that an n-gram lacks would cost in a larger one


def without_boosts(graph: Graph) -> Graph:
    """The graph as it was before `with_boosts`."""
    if not (was := graph.boosted):
        return graph
    return replace(
        graph, grammar=was.grammar, cascade=was.cascade, rewrites=was.rewrites, origin=was.origin, boosted=None
    )


def with_boosts(graph: Graph, boosts: Sequence[Boost], known_to_lack: Sequence[Boost] = ()) -> Graph:
    """The graph with these boosts in place of any others. Warns of the phrases that a grammar newly lacks."""
    graph = plain = without_boosts(graph)
    if not boosts:
        return graph
    asked = {boost: _in_words_of(plain.grammar, boost.words) for boost in boosts}
    crowding = math.log(max(len(boosts) / _SHORT_LIST, 1))
    usual = graph.model.defaults.boost_weight
    default, level = max(usual - crowding, _LEAST_SHARE * usual), crowding - math.log(NEW_WORD_PROBABILITY)
    weights = {words: default if boost.weight is None else boost.weight for boost, words in asked.items()}
    if is_ngram := plain.grammar.kind == "n-gram":
        graph = _with_new_words(graph, asked, weights, level)
    grammar, bonus, met = graph.grammar, np.zeros(len(graph.grammar.words) + 1), set()
    lift = (_unigram_costs(grammar) - level).clip(0) if is_ngram else np.zeros_like(bonus)
    gains = dict(weights)
    for words, weight in weights.items():
        for label in grammar.containing(words):
            is_whole = len(words) == len(grammar.spelling(label).split())
            bonus[label] = max(bonus[label], weight + lift[label] * is_whole)
            is_new = label > len(plain.grammar.words)
            gains[words] = max(gains[words], weight + (max(_UNLISTED - level, 0) if is_new else lift[label] * is_whole))
            met.add(words)
    phrases, lift = {words: weight for words, weight in weights.items() if len(words) > 1}, lift * (bonus == 0)
    for words in phrases if is_ngram else ():
        # With no bound, the first half of a long phrase would bring the second with it, whatever was said.
        phrases[words] += float(np.clip(_cost_alone(grammar, words, bonus, lift) - level, 0, level))
    max_states = (graph.origin.settings if graph.origin else CompileSettings()).max_states
    grammar, with_paths = with_phrase_paths(grammar, phrases, lift, max_states)
    met |= with_paths
    lacking = tuple(boost for boost, words in asked.items() if words not in met)
    _warn_of(list(filterfalse(set(known_to_lack).__contains__, lacking)))
    largest = max((phrases.get(words, weights[words]) for words in met), default=0.0)
    keyed = {tuple(map(match_key, words)): float(gain) for words, gain in (gains | phrases).items()}
    return replace(
        graph,
        grammar=replace(grammar, largest_bonus=grammar.largest_bonus + largest),
        cascade=_with_bonuses(graph.cascade, bonus),
        boosted=Boosted(tuple(boosts), lacking, keyed, plain.grammar, plain.cascade, plain.rewrites, plain.origin),
    )


def bonus_of(graph: Graph, words: Sequence[str]) -> float:
    """What boosts take off the likeliest pronunciations of these words, below the cost of 0 that others have."""
    table = graph.cascade.pronunciations
    if not len(cheap := np.flatnonzero(table.cost < 0)):
        return 0.0
    labels = ([label for label, _ in graph.grammar.starting([word], 0, any_case=True)] for word in words)
    return -sum(float(table.cost[cheap[np.isin(table.word[cheap], own)]].min(initial=0)) for own in labels)


def gain_of(graph: Graph, words: Sequence[str]) -> float:
    """How much cheaper the boosts would make these words in a language model other than the graph's."""
    if not graph.boosted:
        return bonus_of(graph, words)
    keys, gains = tuple(map(match_key, words)), graph.boosted.gains
    spans = (keys[first:end] for first, end in combinations(range(len(keys) + 1), 2) if end - first <= MAX_WORDS)
    return sum(gains.get(span, 0.0) for span in spans)


def _warn_of(listed: Sequence[Boost]) -> None:
    if listed:
        cause = f"no sentence of the grammar has {some(repr(str(boost)) for boost in listed)}, so boosting adds nothing"
        warn(
            cause,
            "A grammar accepts only its own sentences: add to it, or fill a slot.",
            listed[0].file,
            listed[0].line,
        )


def _in_words_of(grammar: Grammar, words: Sequence[str]) -> tuple[str, ...]:
    """The words with multi-words taken apart, unless G prints them with their underscores."""
    parts = (part for word in words for part in ([word] if grammar.has(word) else word.split(APART)) if part)
    return tuple(parts) or tuple(words)


def _with_new_words(
    graph: Graph, asked: Mapping[Boost, tuple[str, ...]], weights: Mapping[tuple[str, ...], float], level: float
) -> Graph:
    """Splice in the words that an n-gram lacks, at the cost `level`. An error names the line that is at fault."""
    new: dict[str, tuple[str, Boost]] = {}
    for boost, words in asked.items():
        for word in words:
            if not any(graph.grammar.starting([word], 0, any_case=True)):
                new.setdefault(match_key(word), (word, boost))
    if not new:
        return graph
    usual = float(np.median([weights[asked[boost]] * (len(asked[boost]) == 1) for _, boost in new.values()]))
    try:
        return with_words(graph, [word for word, _ in new.values()], math.exp(-level), usual)[0]
    except InputError as error:
        named = {token.strip(",'") for token in error.cause.split()[4:]}
        if error.file or not (at_fault := next((own for word, own in new.values() if word in named), None)):
            raise
        remedy = "Spell it out in letters, or give its phones with add_words or a further --lexicon."
        raise InputError(error.cause, remedy, at_fault.file, at_fault.line) from None


def _unigram_costs(grammar: Grammar) -> np.ndarray:
    """[words + 1] the cost of each label in an n-gram, after no history."""
    costs, arcs = np.zeros(len(grammar.words) + 1), grammar.arcs
    for _, span, _ in grammar.backing_off(arcs.start):
        costs[arcs.ilabel[span]] = arcs.cost[span]
    return costs


def _cost_alone(grammar: Grammar, words: Sequence[str], bonus: np.ndarray, lift: np.ndarray) -> float:
    """An n-gram's cost of the words after no history, less each one's `bonus` and `lift`."""
    state, total = unigram_state(grammar.arcs), 0.0
    for word in words:
        labels = (label for label, _ in grammar.starting([word], 0, any_case=True))
        steps = [(cost - bonus[n] - lift[n], target) for n in labels for target, cost in grammar.follow(state, n)]
        cost, state = min(steps, default=(0.0, state))
        total += cost
    return total


def _with_bonuses(cascade: Cascade, bonus: np.ndarray) -> Cascade:
    """Take each word's `bonus` [words + 1] off its pronunciations, in their table and on the arcs that write them."""
    if not bonus.any():
        return cascade
    table, arcs = cascade.pronunciations, cascade.arcs
    own = np.append(0, bonus[table.word]).astype(np.float32)
    return cascade._replace(
        arcs=arcs._replace(cost=arcs.cost - own[arcs.olabel]), pronunciations=table._replace(cost=table.cost - own[1:])
    )
