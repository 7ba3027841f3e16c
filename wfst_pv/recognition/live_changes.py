"""From one decoder to the next, when its graph changes. Tables that still hold are not laid out again.

A change is made to the graph without its boosts, which are then applied again.
"""

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.errors import InputError
from wfst_pv.graph.boosting import with_boosts, without_boosts
from wfst_pv.graph.changes import NewWords, origin_of, with_grammar, with_slots, with_words
from wfst_pv.graph.compiler import GrammarSource, LmSource, load_grammar_or_lm
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.slot_files import SlotSources
from wfst_pv.graph.splicing import added_unigrams
from wfst_pv.language.boost_lists import BoostSource, read_boosts
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.grammar_tables import extend_grammar


def swapped(
    decoder: BlockDecoder,
    grammar: GrammarSource | Graph | None,
    lm: LmSource | None,
    rule: str | None,
    slots: SlotSources | None,
) -> BlockDecoder:
    """A decoder with the same search settings for another grammar, n-gram or graph, as `set_grammar` takes them."""
    old = without_boosts(decoder.graph)
    if not isinstance(grammar, Graph):
        grammar = old.grammar if grammar is decoder.graph.grammar else grammar
        lm = old.grammar if lm is decoder.graph.grammar else lm
        origin = origin_of(old)
        words = load_grammar_or_lm(grammar, lm, rule, slots, origin.settings.max_states)
        return _boosted_like(decoder, with_grammar(old, words, origin))
    if lm is not None or rule is not None or slots:
        raise InputError("a graph is already compiled", "Give it alone, without lm, rule or slots.")
    if not _score_alike(old.model.acoustics, grammar.model.acoustics):
        cause = f"the graph is for another acoustic model ({grammar.model.name}) than the one in use ({old.model.name})"
        raise InputError(cause, "Make a Recognizer of its own for it.")
    return _boosted_like(decoder, grammar)


def filled(decoder: BlockDecoder, slots: SlotSources) -> BlockDecoder:
    """A decoder whose JSGF grammar has these slots filled."""
    return _boosted_like(decoder, with_slots(without_boosts(decoder.graph), slots))


def boosted(decoder: BlockDecoder, phrases: BoostSource) -> BlockDecoder:
    """A decoder whose graph has these boosts in place of any others."""
    return BlockDecoder(with_boosts(decoder.graph, read_boosts(phrases)), decoder.settings)


def _boosted_like(decoder: BlockDecoder, graph: Graph) -> BlockDecoder:
    """A decoder for another graph, with this one's settings and any boosts that it has."""
    if was := decoder.graph.boosted:
        graph = with_boosts(graph, was.boosts, was.lacking)
    return BlockDecoder(graph, decoder.settings)


def with_more_words(
    decoder: BlockDecoder, words: NewWords, probability: float | None
) -> tuple[BlockDecoder, dict[str, list[str]]]:
    """A decoder whose graph also has these words, and all the pronunciations that they then have."""
    old, tables, network = decoder.graph, None, None
    graph, pronunciations = with_words(without_boosts(old), words, probability)
    if old.boosted:
        return _boosted_like(decoder, graph), pronunciations
    table, rows = graph.cascade.pronunciations, len(old.cascade.pronunciations.word)
    if graph.cascade is old.cascade:
        tables, network = decoder.tables if graph.grammar is old.grammar else None, decoder.network
    elif _only_has_more_words(graph, old, rows):
        tables = extend_grammar(decoder.tables, graph.grammar.arcs, table)
    return BlockDecoder(graph, decoder.settings, tables=tables, network=network), pronunciations


def _only_has_more_words(graph: Graph, old: Graph, rows: int) -> bool:
    """Whether the pronunciations after the first `rows` are all of new words, and the old words keep their costs."""
    if graph.grammar.kind != "n-gram" or graph.cascade.pronunciations.word[rows:].min() <= len(old.grammar.words):
        return False
    added = added_unigrams(old.grammar.arcs)
    if len(np.unique(old.grammar.arcs.target[added.start : added.stop])) > 1:  # one begins a phrase that was boosted
        return False
    now, before = (own.grammar.arcs.cost[added.start : added.stop] for own in (graph, old))
    return np.array_equal(now, before)


def _score_alike(one: Acoustics, other: Acoustics) -> bool:
    """Whether two acoustics give the same scores. It goes by content, since each graph folder has its own copy."""
    return one is other or one.fingerprint == other.fingerprint
