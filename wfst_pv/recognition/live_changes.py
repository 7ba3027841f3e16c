"""From one decoder to the next, when its graph changes. Tables that still hold are not laid out again."""

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.errors import InputError
from wfst_pv.graph.changes import NewWords, origin_of, with_grammar, with_words
from wfst_pv.graph.compiler import GrammarSource, LmSource, load_grammar_or_lm
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.slot_files import SlotSources
from wfst_pv.graph.splicing import added_unigrams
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
    old = decoder.graph
    if not isinstance(grammar, Graph):
        origin = origin_of(old)
        words = load_grammar_or_lm(grammar, lm, rule, slots, origin.settings.max_states)
        return BlockDecoder(with_grammar(old, words, origin), decoder.settings)
    if lm is not None or rule is not None or slots:
        raise InputError("a graph is already compiled", "Give it alone, without lm, rule or slots.")
    if not _score_alike(old.model.acoustics, grammar.model.acoustics):
        cause = f"the graph is for another acoustic model ({grammar.model.name}) than the one in use ({old.model.name})"
        raise InputError(cause, "Make a Recognizer of its own for it.")
    return BlockDecoder(grammar, decoder.settings)


def with_more_words(
    decoder: BlockDecoder, words: NewWords, probability: float | None
) -> tuple[BlockDecoder, dict[str, list[str]]]:
    """A decoder whose graph also has these words, and all the pronunciations that they then have."""
    old, tables, network = decoder.graph, None, None
    graph, pronunciations = with_words(old, words, probability)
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
    now, before = (own.grammar.arcs.cost[added.start : added.stop] for own in (graph, old))
    return np.array_equal(now, before)


def _score_alike(one: Acoustics, other: Acoustics) -> bool:
    """Whether two acoustics give the same scores. It goes by content, since each graph folder has its own copy."""
    return one is other or one.fingerprint == other.fingerprint
