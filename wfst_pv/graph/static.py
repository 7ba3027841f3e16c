"""The whole of H ∘ C ∘ L ∘ G as one transducer, for decoders that need it so.

This is the recipe of Mohri, Pereira and Riley, "Speech Recognition with Weighted Finite-State Transducers", as
Kaldi follows it: min(det(H ∘ C ∘ min(det(L ∘ G)))), determinized in the log semiring, self-loops last.
Homophones and back-off arcs read disambiguation symbols, which are removed at the end.
"""

import numpy as np
import pynini

from wfst_pv.errors import warn
from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.fst.operations import check_budget, compose, count_arcs, pass_through
from wfst_pv.graph.context import context_transducer
from wfst_pv.graph.hmm import add_self_loops, hmm_transducer
from wfst_pv.graph.lexicon import word_loop
from wfst_pv.graph.open_vocabulary import spelling_label
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.graph.storage import GraphParts, pdf_symbols
from wfst_pv.graph.units import units_of
from wfst_pv.hmm.tags import starts_word

# Disambiguation symbols have the same labels in every stage, above all others. C reads the first while it waits for a
# full window, like Kaldi's #-1. Otherwise a symbol before a first word of one phone would look like one after it.
_WAITING, _BACKOFF, _HOMOPHONE = range(1 << 28, (1 << 28) + 3)
# Costs that differ by less than this are equal to determinization.
_DELTA = 1e-5


def static_files(parts: GraphParts, max_states: int) -> dict[str, bytes]:
    """The contents of HCLG.fst and its two symbol tables, by file name."""
    tables = {"words.txt": symbol_table(parts.grammar.words, "words"), "pdfs.txt": pdf_symbols(parts.model.hmm_set)}
    files = {name: "".join(f"{text} {label}\n" for label, text in table).encode() for name, table in tables.items()}
    return files | {"HCLG.fst": static_graph(parts, max_states).write_to_string()}


def static_graph(parts: GraphParts, max_states: int) -> pynini.Fst:
    """Build HCLG, from `pdf + 1` to words, for log-likelihoods divided by the LM scale. Back-off arcs are epsilons."""
    model, grammar, cascade, lm_scale, word_penalty = parts
    pronunciations = cascade.pronunciations
    phones_of_word = np.bincount(pronunciations.word, np.diff(pronunciations.first))
    phones_of_word[0] = 0
    check_budget("LG", int(phones_of_word[grammar.arcs.ilabel].sum()), max_states)

    units, tagged = units_of(pronunciations, model.hmm_set)
    lexicon, symbols = _disambiguated_lexicon(pronunciations, tagged, word_penalty)
    ilabel = np.where(grammar.arcs.ilabel == 0, _BACKOFF, grammar.arcs.ilabel)
    disambiguated_grammar = grammar.arcs._replace(ilabel=ilabel).to_fst()
    # A G that is not deterministic may have no deterministic equivalent, and then neither has the rest.
    deterministic = disambiguated_grammar.properties(pynini.I_DETERMINISTIC, True) == pynini.I_DETERMINISTIC
    if label := spelling_label(pronunciations, model.hmm_set.ctc):
        warn("HCLG.fst has a closed vocabulary, since its output labels cannot spell a word")
        lexicon.relabel_pairs(opairs=[(int(pronunciations.word[label - 1]), _WAITING)])  # which G never reads
    words = _optimize(compose(lexicon, disambiguated_grammar), deterministic)

    context, hmms = context_transducer(
        _without_disambiguation(words).to_fst(), units, model.hmm_set, cascade.cross_word, max_states
    )
    context.relabel_pairs(ipairs=[(0, _WAITING)])
    hmm, visits = hmm_transducer(hmms, model.hmm_set)
    in_context = compose(pass_through(context, context.states(), symbols), words)
    check_budget("HCLG", count_arcs(in_context) * hmms.pdfs.shape[1], max_states)
    whole = _optimize(compose(pass_through(hmm, [hmm.start()], symbols), in_context), deterministic)
    return add_self_loops(_without_disambiguation(whole), visits, model.hmm_set, 1 / lm_scale)


def _disambiguated_lexicon(
    pronunciations: Pronunciations, tagged: np.ndarray, word_penalty: float
) -> tuple[pynini.Fst, range]:
    """Build L with each word on its first arc and a disambiguation symbol after each homophone, and list those."""
    first, rows = pronunciations.first, len(pronunciations.word)
    alike: dict[bytes, list[int]] = {}
    for row in range(rows):
        alike.setdefault(pronunciations.phones[first[row] : first[row + 1]].tobytes(), []).append(row)
    symbol = np.zeros(rows, np.int32)
    for homophones in alike.values():
        if len(homophones) > 1:
            symbol[homophones] = _HOMOPHONE + np.arange(len(homophones))
    # A multi-word sounds like its words one after the other.
    several = np.flatnonzero(np.add.reduceat(starts_word(pronunciations.tags), first[:-1], dtype=int) > 1)
    symbol[several] = max(_BACKOFF, symbol.max()) + 1 + np.arange(len(several))
    exits, entries = pronunciations.junctions.shape
    entering = max(_BACKOFF, symbol.max()) + 1 + np.arange(entries if exits * entries > 1 else 0)
    disambiguated = np.flatnonzero(symbol)
    ilabel = np.insert(tagged, first[disambiguated + 1], symbol[disambiguated])
    first = first + np.append(0, np.cumsum(symbol > 0))
    olabel, cost = np.zeros(len(ilabel), np.int32), np.zeros(len(ilabel))
    olabel[first[:-1]] = pronunciations.word
    cost[first[:-1]] = pronunciations.cost + word_penalty * (pronunciations.word > 0)
    lexicon = pass_through(word_loop(pronunciations, first, ilabel, olabel, cost, entering), range(exits), [_BACKOFF])
    return lexicon.connect(), range(_WAITING, max(_BACKOFF, symbol.max(), *entering) + 1)


def _optimize(fst: pynini.Fst, deterministic: bool) -> pynini.Fst:
    if not deterministic:
        return fst
    fst = pynini.determinize(pynini.arcmap(fst, map_type="to_log"), delta=_DELTA)
    fst = pynini.arcmap(pynini.arcmap(fst, map_type="to_std"), delta=_DELTA, map_type="quantize")
    encoder = pynini.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    return fst.encode(encoder).minimize().decode(encoder)


def _without_disambiguation(fst: pynini.Fst) -> Arcs:
    arcs = Arcs.from_fst(fst)
    return arcs._replace(ilabel=np.where(arcs.ilabel >= _WAITING, 0, arcs.ilabel))
