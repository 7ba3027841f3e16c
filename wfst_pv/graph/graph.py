"""A decoding graph: everything that is needed to turn audio into words."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pynini

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError, Source
from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.graph import storage
from wfst_pv.graph.cascade import Cascade
from wfst_pv.graph.context import Hmms, context_transducer, without_context
from wfst_pv.graph.excerpt import Stage
from wfst_pv.graph.hmm import add_self_loops, hmm_transducer
from wfst_pv.graph.lexicon import lexicon_transducer
from wfst_pv.graph.origin import Origin
from wfst_pv.graph.static import static_files
from wfst_pv.graph.syllable_stage import syllable_transducer
from wfst_pv.graph.units import EDGE, units_of
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.language.boost_lists import Boost
from wfst_pv.language.grammar import Grammar
from wfst_pv.language.meaning import Meaning
from wfst_pv.settings import CompileSettings

STAGES = ("G", "L", "P", "S", "C", "H", "HCL")


class Boosted(NamedTuple):
    """A graph's boosts, and the parts that it had without them."""

    boosts: tuple[Boost, ...]
    lacking: tuple[Boost, ...]  # those that its grammar has no place for
    gains: Mapping[tuple[str, ...], float]  # by the `match_key` of each word: the weight, and what it was lifted by
    grammar: Grammar
    cascade: Cascade
    rewrites: Callable[[], pynini.Fst] | None
    origin: Origin | None


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A decoding graph: a model, its cascade H ∘ C ∘ L, and a grammar or n-gram G.

    `compile_graph` and `load_graph` make one. It is never modified, so threads may share it.
    """

    model: Model
    """The acoustic model that the graph was compiled for."""
    grammar: Grammar
    """Stage G, whether it is a grammar or an n-gram."""
    cascade: Cascade
    lm_scale: float
    """What acoustic costs are divided by, unless the search settings give another value."""
    word_penalty: float
    """The cost that is added for each word, unless the search settings give another value."""
    rewrites: Callable[[], pynini.Fst] | None = None  # makes stage P, if there are rules
    origin: Origin | None = None  # what it was compiled with; a graph folder may lack that
    boosted: Boosted | None = None  # a graph folder has its boosts in its costs, for good

    def __repr__(self) -> str:
        return (
            f"<Graph: {self.grammar.kind} {self.grammar.source}, {len(self.grammar.words):,} words, "
            f"model {self.model.name}>"
        )

    @property
    def hmm_set(self) -> HmmSet:
        """The half of the model that the stages are built from, and that the search needs."""
        return self.model.hmm_set

    def save(self, path: Source, static: bool = False, max_states: int = CompileSettings.max_states) -> None:
        """Write a graph folder. `static` adds the composed HCLG, which may have up to `max_states` states."""
        parts = storage.GraphParts(self.model, self.grammar, self.cascade, self.lm_scale, self.word_penalty)
        storage.save(parts, path, self.rewrites, self.origin, static_files(parts, max_states) if static else {})

    def cost(self, sentence: str) -> float:
        """The cost of a sentence in G, whatever its case and punctuation. It is infinite if G does not accept it."""
        return self.grammar.cost(self.grammar.split(sentence), any_case=True)

    def meaning(self, sentence: str) -> Meaning | None:
        """The meaning that JSGF rules and tags give a sentence, or None if G is not JSGF or does not accept it."""
        return self.grammar.meaning(self.grammar.split(sentence))

    def sample(self, count: int, seed: int = 0) -> list[str]:
        """Draw `count` random sentences from G, according to its weights."""
        return [" ".join(words) for words in self.grammar.sample(count, seed)]

    def stage(self, name: str) -> pynini.Fst:
        """Build a stage as a new transducer with symbol tables: `G`, `L`, `P`, `S`, `C`, `H` or `HCL`.

        Each composes with the next in H ∘ C ∘ L ∘ G. Costs are not scaled, and G's back-off arcs are epsilons. P, from
        spoken phones to canonical ones, is the rules alone, and S is the syllable models alone. Both are already a part
        of L.
        """
        if name not in STAGES:
            raise InputError(f"there is no stage {name!r}", f"Choose from {', '.join(STAGES)}.")
        return Stage.of(self._stage(name), name)

    def _stage(self, name: str) -> pynini.Fst:
        if name == "G":
            return self.grammar.to_fst()
        if name == "S":
            return syllable_transducer(self.hmm_set)
        if name == "P":
            if not self.rewrites:
                raise InputError("the graph has no stage P", "Compile it with --rules.")
            return self.rewrites()
        words = symbol_table(self.grammar.words, "words")
        pdfs = storage.pdf_symbols(self.hmm_set)
        if name == "HCL":
            fst = add_self_loops(self._writing_words(self.cascade.arcs), self.cascade.visits, self.hmm_set)
            return _with_symbols(fst, pdfs, words)
        table, tagged = units_of(self.cascade.pronunciations, self.hmm_set)
        names = table.names(self.hmm_set)
        units = symbol_table(names, "units")
        lexicon = lexicon_transducer(self.cascade.pronunciations, tagged, self.hmm_set.ctc)
        if name == "L":
            return _with_symbols(self._writing_words(Arcs.from_fst(lexicon)).to_fst(), units, words)
        if self.hmm_set.ctc:  # whose C only renames each unit
            used = np.setdiff1d(Arcs.from_fst(lexicon).ilabel, [0])
            renaming, hmms = without_context(Arcs.build(0, [0], 0 * used, used, used, 0, 0), table, self.hmm_set)
            context = renaming.to_fst()
        else:
            context, hmms = context_transducer(lexicon, table, self.hmm_set, self.cascade.cross_word, sys.maxsize)
        if name == "C":
            return _with_symbols(context, _hmm_symbols(hmms, names), units)
        hmm, visits = hmm_transducer(hmms, self.hmm_set)
        fst = add_self_loops(Arcs.from_fst(hmm), visits, self.hmm_set)
        return _with_symbols(fst, pdfs, _hmm_symbols(hmms, names))

    def _writing_words(self, arcs: Arcs) -> Arcs:
        """The arcs with words of G as their output labels, in place of pronunciations."""
        return arcs._replace(olabel=np.append(0, self.cascade.pronunciations.word)[arcs.olabel])


def load_graph(source: Source | Graph, *, acoustics: Acoustics | None = None) -> Graph:
    """Open a graph folder.

    `acoustics` of your own take the place of the model's. They bring their default weights, unless the graph was
    stored without acoustics: it then keeps the weights that it was stored with.
    """
    if not isinstance(source, Graph):
        parts, rewrites, origin = storage.load(source)
        source = Graph(*parts, rewrites, origin)
    if acoustics is None:
        return source
    graph = replace(source, model=source.model.with_acoustics(acoustics))
    if source.model.lacks_acoustics:
        return graph
    return replace(graph, lm_scale=acoustics.defaults.lm_scale, word_penalty=acoustics.defaults.word_penalty)


def _with_symbols(fst: pynini.Fst, inputs: pynini.SymbolTable, outputs: pynini.SymbolTable) -> pynini.Fst:
    return fst.set_input_symbols(inputs).set_output_symbols(outputs).arcsort("olabel")


def _hmm_symbols(hmms: Hmms, units: list[str]) -> pynini.SymbolTable:
    """Symbols that name each HMM after one of its windows, as `left/unit/right`. `|` is the utterance's edge."""
    names = ("/".join("|" if unit == EDGE else units[unit - 1] for unit in window) for window in hmms.example)
    return symbol_table(names, "hmms")
