"""From a matrix of scores to words."""

import threading
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from wfst_pv.errors import InputError
from wfst_pv.graph.graph import Graph
from wfst_pv.search.beam import Pruning
from wfst_pv.search.result import Result, Status, Word
from wfst_pv.search.search import Path, Search
from wfst_pv.search.tables import Histories, lay_out_grammar, lay_out_network
from wfst_pv.settings import DEFAULT_BEAMS, SearchSettings

# A grammar can finish almost any audio by squeezing in a last word. That path ends far behind the best unfinished
# one, whereas a sentence that was really spoken to its end is within about 3.
_END_MARGIN = 5.0


class BlockDecoder:
    """Searches a graph with scores that come a block at a time. Threads may share it.

    The paths of a `detailed` one have every visit. `tables` are those of another on the same graph.
    """

    def __init__(
        self, graph: Graph, settings: SearchSettings, detailed: bool = False, tables: Histories | None = None
    ) -> None:
        self.graph, grammar = graph, graph.grammar
        self.lm_scale = scale = graph.lm_scale if settings.lm_scale is None else settings.lm_scale
        self.word_penalty = penalty = graph.word_penalty if settings.word_penalty is None else settings.word_penalty
        beam = settings.beam or DEFAULT_BEAMS[grammar.kind]
        self._pruning = Pruning(
            np.float32(1 / scale), np.float32(min(beam, 1e30)), int(min(settings.max_active, 1 << 30))
        )
        self._margin = _END_MARGIN if grammar.kind == "grammar" and beam < np.inf else np.inf
        self._network = lay_out_network(graph.cascade, graph.model, scale, penalty, detailed)
        self.tables = tables or lay_out_grammar(grammar.arcs, grammar.exact_backoff, graph.cascade.pronunciations)
        self._thread = threading.local()

    def best_path(self, blocks: Iterable[np.ndarray]) -> Path:
        """`blocks` are C-contiguous float32 [frames, pdfs]."""
        if not hasattr(self._thread, "search"):
            self._thread.search = Search(self._network, self.tables)
        search: Search = self._thread.search
        search.start()
        for block in blocks:
            search.advance(block, self._pruning)
        return search.best_path(self._margin)

    def decode(self, blocks: Iterable[np.ndarray]) -> Result:
        path = self.best_path(blocks)
        words = self._words(path)
        status: Status = "empty" if not words else "ok" if path.complete else "partial"
        return Result(words, status, path.cost, path.frames / self.graph.model.front_end.frame_rate)

    def _words(self, path: Path) -> tuple[Word, ...]:
        """Every word or pause has one start, and each label stands for a known number of them, so they pair up."""
        model, (_, visits, pronunciations, _) = self.graph.model, self.graph.cascade
        frames = np.append(path.records["frame"][visits.starts_word[path.visits] > 0], path.frames)
        times = (frames / model.front_end.frame_rate).tolist()
        spoken = (
            said
            for label in path.records["label"][path.records["label"] > 0].tolist()
            for said in pronunciations.words_of(
                label, self.graph.grammar.spelling(pronunciations.word[label - 1]), model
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
        matrix = np.ascontiguousarray(scores, np.float32)
        if matrix.ndim != 2 or matrix.shape[1] != self._pdfs:
            raise InputError(f"the scores have shape {matrix.shape}", f"Give [frames, {self._pdfs}], a column a pdf.")
        if not matrix.max(initial=0) < np.inf:
            raise InputError("the scores contain NaN or +inf", "Give log-likelihoods.")
        return self._decoder.decode([matrix])
