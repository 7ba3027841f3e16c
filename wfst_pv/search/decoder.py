"""Decoding: from scores to words, given as one matrix or a block at a time."""

import threading
import weakref
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wfst_pv.acoustic.ctc.scores import as_array
from wfst_pv.acoustic.scores import blocks_of
from wfst_pv.errors import InputError, some
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.pronunciations import SpokenWord
from wfst_pv.search.acoustic_lookahead import successors_of
from wfst_pv.search.beam_kernel import Pruning
from wfst_pv.search.beam_search import CACHE_STATES, BeamSearch, Path
from wfst_pv.search.grammar_tables import GrammarTables, lay_out_grammar
from wfst_pv.search.lattices.building import build_lattice
from wfst_pv.search.lattices.lattice import with_confidences
from wfst_pv.search.lattices.word_table import WordTable
from wfst_pv.search.misfit import Misfit
from wfst_pv.search.network import Network, lay_out_network
from wfst_pv.search.result import Result, Status
from wfst_pv.search.spelt_words import SpeltWords
from wfst_pv.search.words import Word
from wfst_pv.settings import SearchSettings

# A grammar can finish almost any audio by squeezing in a last word. That path ends far behind the best unfinished
# one, whereas a sentence that was really spoken to its end is within about 3.
_END_MARGIN = 5.0
# In a grammar of a few hundred words, acoustic look-ahead costs more than it saves.
_FEW_NODES = 15_000
_TOKEN_BEAM = 5.0
# Where any word can be spelt, an unlikely blank would only let the n-gram delete letters that are clearly there.
_LAST_RESORT = 40.0
_FEW_STATES = 1 << 14  # With tokens pruned, states are seldom used twice, so their cache had better be small.


class PartialResult(NamedTuple):
    """The best path through the frames so far, whether or not it is in a final state."""

    words: tuple[Word, ...]
    pause: float  # the seconds of silence or noise in which it ends
    ending: float  # how much more the best path costs that could end here; infinite if there is none


class BlockDecoder:
    """A decoder for scores that come a block of frames at a time. Threads may share it.

    If `detailed`, its paths record every visit, and not only the words. `tables` and `network` are the graph's G and
    HCL, if another decoder has already laid them out.
    """

    def __init__(
        self,
        graph: Graph,
        settings: SearchSettings,
        detailed: bool = False,
        tables: GrammarTables | None = None,
        network: Network | None = None,
    ) -> None:
        self.graph, self.settings, grammar = graph, settings, graph.grammar
        self.lm_scale = scale = graph.lm_scale if settings.lm_scale is None else settings.lm_scale
        self.word_penalty = penalty = graph.word_penalty if settings.word_penalty is None else settings.word_penalty
        defaults = graph.model.defaults
        beam = settings.beam or (defaults.ngram_beam if grammar.kind == "n-gram" else defaults.grammar_beam)
        beam += grammar.largest_bonus
        self.max_misfit = settings.misfit_limit(defaults)
        self.pruning = Pruning(
            np.float32(1 / scale), np.float32(min(beam, 1e30)), int(min(settings.max_active, 1 << 30))
        )
        ctc = graph.hmm_set.ctc
        if settings.token_beam and not ctc:
            raise InputError(f"the model {graph.model.name} has no CTC tokens to prune", "Leave out --token-beam.")
        # A grammar may need a token that is ever so unlikely.
        usual = _TOKEN_BEAM + scale * grammar.largest_bonus
        token_beam = settings.token_beam or (usual if grammar.kind == "n-gram" and beam < np.inf else np.inf)
        self.spelt_words = SpeltWords(graph)
        if ctc and token_beam < np.inf:
            penalty_of_blank = np.float32(_LAST_RESORT if self.spelt_words.label else 0)
            self.pruning = Pruning(*self.pruning[:3], ctc.blank, np.float32(token_beam), penalty_of_blank)
        self.margin = _END_MARGIN + grammar.largest_bonus if grammar.kind == "grammar" and beam < np.inf else np.inf
        self.network = network or lay_out_network(graph.cascade, graph.hmm_set, scale, penalty, detailed)
        self.tables = tables or lay_out_grammar(grammar.arcs, grammar.exact_backoff, graph.cascade.pronunciations)
        looks_ahead = not ctc and (grammar.kind == "n-gram" or len(self.network.nodes) > _FEW_NODES)
        self.successors = successors_of(self.network) if looks_ahead else None
        # The pdfs that need scores; None for all.
        needs_all = looks_ahead or ctc or settings.reject
        self.pdfs = None if needs_all else np.unique(self.network.arcs["pdf"]).astype(np.int64)
        self._spoken: dict[int, list[SpokenWord]] = {}
        self.word_table = WordTable(graph) if settings.needs_lattice else None  # only lattices need it
        self._thread = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_thread": None, "_spoken": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _thread=threading.local())

    def spoken(self, label: int) -> list[SpokenWord]:
        """The words and pauses that a pronunciation stands for. They are kept for the next time."""
        if label not in self._spoken:
            graph, table = self.graph, self.graph.cascade.pronunciations
            self._spoken[label] = table.words_of(label, graph.grammar.spelling(table.word[label - 1]), graph.hmm_set)
        return self._spoken[label]

    def best_path(self, blocks: Iterable[np.ndarray]) -> Path:
        """The best path for an utterance's scores, which are C-contiguous float32 blocks [frames, pdfs]."""
        return self._search_all(blocks).best_path()

    def decode(self, blocks: Iterable[np.ndarray]) -> Result:
        """The result for an utterance's scores, which are C-contiguous float32 blocks [frames, pdfs]."""
        return self._search_all(blocks).result()

    def _search_all(self, blocks: Iterable[np.ndarray]) -> "Decoding":
        """Search all the blocks, in memory that each thread reuses from one utterance to the next."""
        if not hasattr(self._thread, "decoding"):
            # A proxy, or the two would keep each other's memory until the garbage collector runs.
            self._thread.decoding = Decoding(weakref.proxy(self))
        decoding: Decoding = self._thread.decoding
        decoding.restart()
        for block in blocks:
            decoding.advance(block)
        return decoding


class Decoding:
    """The search through one utterance, while its scores arrive. Only one thread may use it at a time.

    It owns the search's memory, so `restart` it for the next utterance rather than make another.
    """

    def __init__(self, decoder: BlockDecoder) -> None:
        self.decoder, self.graph = decoder, decoder.graph
        lattice_beam = decoder.settings.lattice_beam if decoder.word_table else None
        size = _FEW_STATES if decoder.pruning.blank >= 0 else CACHE_STATES
        self._search = BeamSearch(
            decoder.network, decoder.tables, size, lattice_beam=lattice_beam, successors=decoder.successors
        )
        hmm_set, visits = self.graph.hmm_set, self.graph.cascade.visits
        self._misfit = Misfit(visits, hmm_set.fillers, np.arange(hmm_set.num_pdfs)) if decoder.settings.reject else None
        self.restart()

    def restart(self) -> None:
        """Begin a new utterance."""
        self._search.start()
        if self._misfit:
            self._misfit.restart()

    def advance(self, block: np.ndarray) -> None:
        """Search through the next scores, a C-contiguous float32 block [frames, pdfs]."""
        self._search.advance(block, self.decoder.pruning)
        if self._misfit:
            self._misfit.add(block)

    def partial_result(self) -> PartialResult:
        """The words of the best path so far, with what endpointing needs to know about it."""
        path, ending = self._search.leading_path()
        hmm_set, visits = self.graph.hmm_set, self.graph.cascade.visits
        starts = visits.starts_word[path.visits] > 0
        frames = np.append(path.records["frame"][starts], path.frames)
        spoken = np.flatnonzero(~np.isin(visits.phone[path.visits[starts]], hmm_set.fillers))
        pause = path.frames - frames[spoken.max(initial=-1) + 1]
        return PartialResult(self._words(path), float(pause / hmm_set.frame_rate), ending)

    def best_path(self) -> Path:
        """The best path if the utterance ends here. It is unfinished if no complete path is good enough."""
        return self._search.best_path(self.decoder.margin)

    def result(self) -> Result:
        """The result if the utterance ends here, with whatever the settings ask for besides the words."""
        path = self.best_path()
        words = self._words(path)
        status: Status = "empty" if not words else "ok" if path.complete else "partial"
        meaning = self.graph.grammar.meaning([word.word for word in words]) if status == "ok" else None
        result = Result(words, status, path.cost, path.frames / self.graph.hmm_set.frame_rate, meaning=meaning)
        decoder, settings = self.decoder, self.decoder.settings
        if not decoder.word_table or path.cost == np.inf:
            return result
        traceback = self._search.pruned_traceback(decoder.margin)
        lattice = build_lattice(
            traceback, decoder.word_table, settings.lattice_beam, decoder.lm_scale, decoder.word_penalty
        )
        nbest = tuple(lattice.nbest(settings.nbest)) if settings.nbest else ()
        result = replace(result, words=with_confidences(words, lattice), nbest=nbest, lattice=lattice)
        if not self._misfit:
            return result
        misfit = self._misfit.of(path, decoder.lm_scale)
        result = replace(result, misfit=misfit)
        return replace(result, words=(), status="rejected", meaning=None) if misfit > decoder.max_misfit else result

    def _words(self, path: Path) -> tuple[Word, ...]:
        """The words of a path, with their times.

        A label may come anywhere in its word. But the first visit of each word or pause is marked, and each label
        stands for a known number of words and pauses, so the two pair up in order.
        """
        graph, spelt, labels = self.graph, self.decoder.spelt_words, path.records["label"]
        frames = path.records["frame"][graph.cascade.visits.starts_word[path.visits] > 0]
        times = [*(frames / graph.hmm_set.frame_rate).tolist(), path.frames / graph.hmm_set.frame_rate]
        words, mark, fillers, places = [], 0, self.decoder.network.fillers, labels.nonzero()[0]
        for at, label in zip(places.tolist(), labels[places].tolist(), strict=True):
            if label <= fillers:
                mark += 1
                continue
            is_spelt = label == spelt.label
            own = [SpokenWord(*spelt.on_path(path.visits[: at + 1]), ())] if is_spelt else self.decoder.spoken(label)
            for word, phones, rules in own:
                mark += 1
                if word is not None and mark < len(times):  # a partial path may have a label before its word
                    words.append(Word(word, times[mark - 1], times[mark], phones, rules))
        return tuple(words)


class Decoder:
    """A Viterbi beam search through a graph, from a matrix of scores to a `Result`. Threads may share it."""

    def __init__(self, graph: Graph, settings: SearchSettings = SearchSettings()) -> None:
        self._decoder = BlockDecoder(graph, settings)

    def decode(self, scores: ArrayLike) -> Result:
        """Find the best words for one utterance.

        `scores` [frames, pdfs] are natural-log likelihoods for the model's pdfs, at its frame rate. A score of `-inf`
        rules a pdf out. For a CTC model they are logits or log-probabilities, in an array of NumPy, JAX or PyTorch.
        """
        model = self._decoder.graph.model
        matrix = model.score_matrix(scores)
        if model.hmm_set.ctc:  # whose pauses are frames like any other
            return self._decoder.decode([matrix])
        result = self._decoder.decode(blocks_of(matrix, model.pause_scores))
        return replace(result, duration=len(matrix) / model.frame_rate)

    def decode_batch(self, scores: ArrayLike, lengths: Iterable[int] | None = None) -> list[Result]:
        """Decode each utterance of a batch [utterances, frames, pdfs]. Frames beyond its `lengths` are padding."""
        if (batch := as_array(scores)).ndim != 3:
            raise InputError(f"the batch has shape {batch.shape}", "Give [utterances, frames, pdfs].")
        given: Iterable[Any] = lengths if isinstance(lengths, Iterable) else [lengths]
        counts = [batch.shape[1]] * len(batch) if lengths is None else list(map(float, given))
        if len(counts) != len(batch) or not all(count in range(batch.shape[1] + 1) for count in counts):
            cause = f"the lengths {some(f'{count:g}' for count in counts)} do not fit a batch of shape {batch.shape}"
            raise InputError(cause, "Give each utterance's number of frames. The utterances come first in the shape.")
        return [self.decode(matrix[: int(count)]) for matrix, count in zip(batch, counts, strict=True)]
