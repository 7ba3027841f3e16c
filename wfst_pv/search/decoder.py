"""From a matrix of scores to words."""

import threading
import weakref
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wfst_pv.acoustic.scores import as_score_matrix, blocks_of
from wfst_pv.graph.graph import Graph
from wfst_pv.search.acoustic_lookahead import successors_of
from wfst_pv.search.beam import Pruning
from wfst_pv.search.histories import Histories, lay_out_grammar
from wfst_pv.search.lattices.building import build_lattice
from wfst_pv.search.lattices.lattice import with_confidences
from wfst_pv.search.lattices.word_table import WordTable
from wfst_pv.search.misfit import Misfit
from wfst_pv.search.network import Network, lay_out_network
from wfst_pv.search.result import Result, Status
from wfst_pv.search.search import Path, Search
from wfst_pv.search.words import Word
from wfst_pv.settings import SearchSettings

# A grammar can finish almost any audio by squeezing in a last word. That path ends far behind the best unfinished
# one, whereas a sentence that was really spoken to its end is within about 3.
_END_MARGIN = 5.0
# In a grammar of a few hundred words, acoustic look-ahead costs more than it saves.
_FEW_NODES = 15_000


class SoFar(NamedTuple):
    """The best path at one moment, whether or not it could end there."""

    words: tuple[Word, ...]
    pause: float  # the seconds of silence or noise in which it ends
    ending: float  # how much more the best path costs that could end here; infinite if there is none


class BlockDecoder:
    """Searches a graph with scores that come a block at a time. Threads may share it.

    The paths of a `detailed` one have every visit. `tables` and `network` are the graph's, if already laid out.
    """

    def __init__(
        self,
        graph: Graph,
        settings: SearchSettings,
        detailed: bool = False,
        tables: Histories | None = None,
        network: Network | None = None,
    ) -> None:
        self.graph, self.settings, grammar = graph, settings, graph.grammar
        self.lm_scale = scale = graph.lm_scale if settings.lm_scale is None else settings.lm_scale
        self.word_penalty = penalty = graph.word_penalty if settings.word_penalty is None else settings.word_penalty
        defaults = graph.model.defaults
        beam = settings.beam or (defaults.ngram_beam if grammar.kind == "n-gram" else defaults.grammar_beam)
        self.max_misfit = settings.misfit_limit(defaults)
        self.pruning = Pruning(
            np.float32(1 / scale), np.float32(min(beam, 1e30)), int(min(settings.max_active, 1 << 30))
        )
        self.margin = _END_MARGIN if grammar.kind == "grammar" and beam < np.inf else np.inf
        self.network = network or lay_out_network(graph.cascade, graph.hmm_set, scale, penalty, detailed)
        self.tables = tables or lay_out_grammar(grammar.arcs, grammar.exact_backoff, graph.cascade.pronunciations)
        sighted = grammar.kind == "n-gram" or len(self.network.nodes) > _FEW_NODES
        self.successors = successors_of(self.network) if sighted else None
        # The pdfs that need scores; None for all.
        self.pdfs = None if sighted or settings.reject else np.unique(self.network.arcs["pdf"]).astype(np.int64)
        self.word_table = WordTable(graph) if settings.needs_lattice else None  # only lattices need it
        self._thread = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_thread": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _thread=threading.local())

    def best_path(self, blocks: Iterable[np.ndarray]) -> Path:
        """`blocks` are C-contiguous float32 [frames, pdfs]."""
        return self._through(blocks).best_path()

    def decode(self, blocks: Iterable[np.ndarray]) -> Result:
        return self._through(blocks).result()

    def _through(self, blocks: Iterable[np.ndarray]) -> "Decoding":
        if not hasattr(self._thread, "decoding"):
            # A proxy, or the two would keep each other's memory until the garbage collector runs.
            self._thread.decoding = Decoding(weakref.proxy(self))
        decoding: Decoding = self._thread.decoding
        decoding.restart()
        for block in blocks:
            decoding.advance(block)
        return decoding


class Decoding:
    """An utterance under way. It owns the search's memory, so `restart` it for the next. One thread at a time."""

    def __init__(self, decoder: BlockDecoder) -> None:
        self.decoder, self.graph = decoder, decoder.graph
        lattice_beam = decoder.settings.lattice_beam if decoder.word_table else None
        self._search = Search(decoder.network, decoder.tables, lattice_beam=lattice_beam, successors=decoder.successors)
        hmm_set, visits = self.graph.hmm_set, self.graph.cascade.visits
        self._misfit = Misfit(visits, hmm_set.fillers, np.arange(hmm_set.num_pdfs)) if decoder.settings.reject else None
        self.restart()

    def restart(self) -> None:
        self._search.start()
        if self._misfit:
            self._misfit.restart()

    def advance(self, block: np.ndarray) -> None:
        """`block` is C-contiguous float32 [frames, pdfs]."""
        self._search.advance(block, self.decoder.pruning)
        if self._misfit:
            self._misfit.add(block)

    def so_far(self) -> SoFar:
        path, ending = self._search.leading_path()
        hmm_set, visits = self.graph.hmm_set, self.graph.cascade.visits
        starts = visits.starts_word[path.visits] > 0
        frames = np.append(path.records["frame"][starts], path.frames)
        spoken = np.flatnonzero(~np.isin(visits.phone[path.visits[starts]], hmm_set.fillers))
        pause = path.frames - frames[spoken.max(initial=-1) + 1]
        return SoFar(self._words(path), float(pause / hmm_set.frame_rate), ending)

    def best_path(self) -> Path:
        return self._search.best_path(self.decoder.margin)

    def result(self) -> Result:
        """If the utterance ends here."""
        path = self.best_path()
        words = self._words(path)
        status: Status = "empty" if not words else "ok" if path.complete else "partial"
        meaning = self.graph.grammar.meaning([word.word for word in words]) if status == "ok" else None
        result = Result(words, status, path.cost, path.frames / self.graph.hmm_set.frame_rate, meaning=meaning)
        decoder, settings = self.decoder, self.decoder.settings
        if not decoder.word_table or path.cost == np.inf:
            return result
        rivals = self._search.rivals(decoder.margin)
        lattice = build_lattice(
            rivals, decoder.word_table, settings.lattice_beam, decoder.lm_scale, decoder.word_penalty
        )
        nbest = tuple(lattice.nbest(settings.nbest)) if settings.nbest else ()
        result = replace(result, words=with_confidences(words, lattice), nbest=nbest, lattice=lattice)
        if not self._misfit:
            return result
        misfit = self._misfit.of(path, decoder.lm_scale)
        result = replace(result, misfit=misfit)
        return replace(result, words=(), status="rejected", meaning=None) if misfit > decoder.max_misfit else result

    def _words(self, path: Path) -> tuple[Word, ...]:
        """Every word or pause has one start, and each label stands for a known number of them, so they pair up."""
        hmm_set, (_, visits, pronunciations, _) = self.graph.hmm_set, self.graph.cascade
        frames = np.append(path.records["frame"][visits.starts_word[path.visits] > 0], path.frames)
        times = (frames / hmm_set.frame_rate).tolist()
        spoken = (
            said
            for label in path.records["label"][path.records["label"] > 0].tolist()
            for said in pronunciations.words_of(
                label, self.graph.grammar.spelling(pronunciations.word[label - 1]), hmm_set
            )
        )
        return tuple(
            Word(word, start, end, phones, rules)
            for (word, phones, rules), start, end in zip(spoken, times, times[1:], strict=False)  # if partial, fewer
            if word is not None
        )


class Decoder:
    """Searches a graph. It knows acoustics only as scores, and threads may share it."""

    def __init__(self, graph: Graph, settings: SearchSettings = SearchSettings()) -> None:
        self._decoder, self._pdfs = BlockDecoder(graph, settings), graph.model.num_pdfs

    def decode(self, scores: ArrayLike) -> Result:
        """`scores` [frames, pdfs] are natural-log likelihoods, at the model's frame rate; -inf rules a pdf out."""
        matrix = as_score_matrix(scores, self._pdfs)
        model = self._decoder.graph.model
        result = self._decoder.decode(blocks_of(matrix, model.pause_scores))
        return replace(result, duration=len(matrix) / model.frame_rate)
