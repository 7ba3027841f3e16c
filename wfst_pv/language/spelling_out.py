"""G with all the readings of its figures, signs and abbreviations in the place of their written forms."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wfst_pv.fst.acceptors import acceptor
from wfst_pv.language.grammar import Grammar, SourceLine
from wfst_pv.language.jsgf.rulebook import Rulebook
from wfst_pv.language.optimize import optimize, too_large
from wfst_pv.language.spoken import Reader, Stretch

_Edge = tuple[int, Stretch, float, int]  # source, what is said, cost, target


def spelt_out(grammar: Grammar, reader: Reader, max_states: int) -> Grammar:
    """The grammar over spoken words. An n-gram stays as it is, since it is spelt out when it is estimated."""
    if grammar.kind == "n-gram" or not reader.verbalizer:
        return grammar
    if isinstance(grammar.rulebook, Rulebook):
        book = grammar.rulebook.spelt_out(reader)
        stretches = (stretch for own in book.spoken.values() for stretch in own)
        return replace(book.compile(), places=_places(grammar.places, stretches))
    return _of_phrases(grammar, reader, max_states) if grammar.phrases else _of_acceptor(grammar, reader, max_states)


def _of_phrases(grammar: Grammar, reader: Reader, max_states: int) -> Grammar:
    """Phrases are read as they were written, so that a span can have several words and their punctuation."""
    phrases = dict.fromkeys(map(reader.phrase, grammar.phrases))
    if not any(stretch.readings for phrase in phrases for stretch in phrase):
        return grammar
    edges: list[_Edge] = []
    final = [math.inf]
    for phrase in phrases:
        states = [0, *range(len(final), len(final) + len(phrase))]
        edges += [(states[at], stretch, 0.0, states[at + 1]) for at, stretch in enumerate(phrase)]
        final += [math.inf] * (len(phrase) - 1) + [math.log(len(phrases))]
    spoken = _from_edges(grammar, 0, final, edges, max_states)
    return replace(spoken, arcs=optimize(spoken.arcs, grammar.source, max_states)).tidied()


def _of_acceptor(grammar: Grammar, reader: Reader, max_states: int) -> Grammar:
    """Each word that the lexicon lacks is read on its own. The acceptor keeps its shape and its weights."""
    said = [Stretch(())]
    for word in grammar.words:
        stretches = () if reader.knows(word) else reader.words([word])
        said.append(stretches[0] if len(stretches) == 1 else Stretch((word,)))
    if not any(stretch.readings for stretch in said):
        return grammar
    arcs = grammar.arcs
    rows = zip(*(column.tolist() for column in (arcs.source, arcs.ilabel, arcs.cost, arcs.target)), strict=True)
    edges = [(source, said[label], cost, target) for source, label, cost, target in rows]
    return _from_edges(grammar, arcs.start, arcs.final.tolist(), edges, max_states).tidied()


def _from_edges(grammar: Grammar, start: int, final: list[float], edges: Sequence[_Edge], max_states: int) -> Grammar:
    """The grammar with an acceptor that has a path for each way to say each edge."""
    ways = {stretch: stretch.weighted() for stretch in {edge[1] for edge in edges}}
    words = tuple(sorted({word for own in ways.values() for _, way in own for word in way}))
    labels = {word: label for label, word in enumerate(words, 1)}
    rows = []
    for source, stretch, cost, target in edges:
        for own, way in ways[stretch]:
            states = [source, *range(len(final), len(final) + len(way) - 1), target]
            final += [math.inf] * (len(states) - 2)
            for at, label in enumerate([labels[word] for word in way] or [0]):
                rows.append((states[at], label, 0.0 if at else cost + own, states[at + 1]))
        if len(final) > max_states:
            raise too_large(grammar.source, max_states, "spelling it out")
    arcs = acceptor(start, np.array(final), *np.array(rows).T)
    return replace(grammar, words=words, arcs=arcs, places=_places(grammar.places, ways))


def _places(places: Mapping[str, SourceLine], stretches: Iterable[Stretch]) -> dict[str, SourceLine]:
    """The places of the written words, and for each word of a reading, that of the words that it was read from."""
    found = dict(places)
    for written, readings in stretches:
        if known := [places[word] for word in written if word in places]:
            for word in {word for reading in readings for word in reading} - found.keys():
                found[word] = max(known)
    return found
