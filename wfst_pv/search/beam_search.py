"""The beam search as a Python object: it owns the kernels' arrays, makes room in them, and reads paths back."""

from typing import NamedTuple

import numpy as np

from wfst_pv.search import backpointers, beam_kernel
from wfst_pv.search.acoustic_lookahead import WINDOW, Successors, fill_costs_ahead
from wfst_pv.search.composition import STATE, Cache, empty_cache
from wfst_pv.search.grammar_tables import NONE, GrammarTables
from wfst_pv.search.network import Network

CACHE_STATES = 1 << 17
_NO_PATH = np.array([(0, np.inf, 0, 0)], beam_kernel.HYPOTHESIS)[0]


class Path(NamedTuple):
    """The path of one hypothesis, as its records from the earliest on."""

    records: np.ndarray  # backpointers.RECORD
    visits: np.ndarray  # for each record, the row of the visit that it begins
    frames: int
    cost: float
    complete: bool  # whether it ends in a final state
    graph: float = 0.0  # G's and L's part of the cost, in a search for a lattice


class PrunedTraceback(NamedTuple):
    """The part of the traceback that is within the lattice beam of the best path."""

    records: np.ndarray  # backpointers.RECORD
    visits: np.ndarray  # for each record, the row of the visit that it begins; anything for a merge
    ends: np.ndarray  # [hypotheses, 3] a last record, its gap to the best path, and the graph's part of that gap
    frames: int
    cost: float  # of the best path
    graph: float  # G's and L's part of that


class BeamSearch:
    """A Viterbi beam search. Call `start`, then `advance` with each block of scores, and `best_path` at any time.

    Memory does not grow with the utterance: a full cache is emptied, and a full traceback is garbage-collected. An
    array grows only if what is alive at one moment crowds it.

    `size`, a power of two, is the number of states in the cache to begin with, unless a filled `cache` is given. With a
    `lattice_beam`, the traceback keeps what a lattice needs. With the network's `successors`, pruning uses acoustic
    look-ahead.
    """

    def __init__(
        self,
        network: Network,
        grammar: GrammarTables,
        size: int = CACHE_STATES,
        cache: Cache | None = None,
        lattice_beam: float | None = None,
        successors: Successors | None = None,
    ) -> None:
        self.network, self.grammar, self._successors = network, grammar, successors
        self._lattice_beam = None if lattice_beam is None else np.float32(min(lattice_beam, 1e30))
        self.cache = cache or empty_cache(size)
        self.frontier = beam_kernel.Frontier(
            *self._hypothesis_arrays(size),
            np.zeros(2 * size, backpointers.RECORD),
            np.zeros(beam_kernel.BINS, np.uint32),
            np.zeros(1, beam_kernel.PROGRESS),
        )
        self._now = self.frontier.progress[0]
        self._emptied_at = -1

    @staticmethod
    def _hypothesis_arrays(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.zeros(size, beam_kernel.HYPOTHESIS), np.zeros(size, beam_kernel.MOVE), np.zeros(size, np.uint32)

    @property
    def _hypotheses(self) -> np.ndarray:
        return self.frontier.hypotheses[: self._now["hypotheses"]]

    def start(self) -> None:
        """Begin an utterance, with one hypothesis in the start state."""
        origin = np.zeros(1, STATE)
        potential = self.grammar.states["cheapest"][self.grammar.start]
        origin["node"], origin["history"] = len(self.network.nodes) - 1, self.grammar.start
        origin["potential"] = potential
        self.frontier.progress[0] = (0, 1, 1, 0, potential, 0, np.inf, False)
        self.frontier.hypotheses[0] = (0, 0, 0, potential)
        self._emptied_at = -1
        beam_kernel.relocate_hypotheses(self.network, self.cache, self._hypotheses, origin)

    def advance(self, scores: np.ndarray, pruning: beam_kernel.Pruning) -> None:
        """Search through `scores`, C-contiguous float32 [frames, pdfs] with a column for every pdf in the network."""
        scores = scores.view()
        scores.flags.writeable = False  # or Numba would compile the kernel once for each kind
        if self._successors is None:
            self._advance(scores, np.zeros((1, scores.shape[1]), np.uint8), pruning)
            return
        for first in range(0, len(scores), WINDOW):
            window = scores[first : first + WINDOW]
            ahead = np.empty((len(window) + 1, window.shape[1]), np.uint8)
            fill_costs_ahead(self._successors, window, pruning.acoustic_scale, ahead)
            self._advance(window, ahead, pruning)

    def _advance(self, scores: np.ndarray, ahead: np.ndarray, pruning: beam_kernel.Pruning) -> None:
        began, row = int(self._now["frame"]), np.empty(scores.shape[1], np.float32)
        tokens = np.empty(len(row), np.uint32)
        remedies = {
            beam_kernel.CACHE_FULL: self._empty_cache,
            beam_kernel.HYPOTHESES_FULL: self._grow_hypotheses,
            beam_kernel.RECORDS_FULL: self._collect_records,
        }
        while shortage := beam_kernel.advance(
            self.network,
            self.grammar,
            self.cache,
            self.frontier,
            pruning,
            self._lattice_beam,
            scores[self._now["frame"] - began :],
            ahead[min(self._now["frame"] - began, len(ahead) - 1) :],
            row,
            tokens,
        ):
            remedies[shortage]()

    def best_path(self, margin: float = np.inf) -> Path:
        """The cheapest complete path within `margin` of the best hypothesis or, if there is none, that one's path."""
        return self._cheapest(*self._endings(margin))

    def leading_path(self) -> tuple[Path, float]:
        """The best path, complete or not, and how much more the best complete one costs."""
        ended, complete = self._endings(np.inf)
        ending = float(ended["cost"].min() - self._now["best"]) if complete else np.inf
        return self._cheapest(self._within(np.inf), False), ending

    def pruned_traceback(self, margin: float = np.inf) -> PrunedTraceback:
        """The traceback for a lattice around `best_path`, whose cost must be finite. The search can still go on."""
        hypotheses, _ = self._endings(margin)
        best, within = hypotheses[hypotheses["cost"].argmin()].copy(), self._lattice_beam or np.float32(0)
        hypotheses = hypotheses[hypotheses["cost"] - best["cost"] <= within]
        behind, records = hypotheses["cost"] - best["cost"], self.frontier.records[: self._now["records"]]
        kept = np.empty(len(records) + 1, backpointers.RECORD)
        kept = kept[: backpointers.collect(records, hypotheses, behind, float(within), kept)]
        visits = self.network.nodes["visit"][np.where(kept["label"] == backpointers.MERGE, 0, kept["node"])]
        ends = np.column_stack([hypotheses["backpointer"], behind, hypotheses["graph"] - best["graph"]]).astype(float)
        cost = float(best["cost"]) + float(self._now["offset"])
        return PrunedTraceback(kept, visits, ends, int(self._now["frame"]), cost, float(best["graph"]))

    def _within(self, margin: float) -> np.ndarray:
        hypotheses = self._hypotheses
        return hypotheses.compress(hypotheses["cost"] < min(self._now["cutoff"], float(self._now["best"]) + margin))

    def _endings(self, margin: float) -> tuple[np.ndarray, bool]:
        """Copies of the hypotheses in final states, with final costs added, and True; or else of all, and False."""
        hypotheses = self._within(margin)
        costs = np.empty(len(hypotheses), np.float32)
        beam_kernel.final_costs(self.network, self.grammar, self.cache, hypotheses, costs)
        if not (can := costs < np.inf).any():
            return hypotheses, False
        hypotheses["cost"] += costs
        hypotheses["graph"] += costs
        return hypotheses.compress(can), True

    def _cheapest(self, hypotheses: np.ndarray, complete: bool) -> Path:
        hypothesis = hypotheses[hypotheses["cost"].argmin()] if len(hypotheses) else _NO_PATH
        records = backpointers.backtrace(self.frontier.records, int(hypothesis["backpointer"]))
        visits = self.network.nodes["visit"][records["node"]].astype(np.int32)
        cost = float(hypothesis["cost"]) + float(self._now["offset"])
        return Path(records, visits, int(self._now["frame"]), cost, complete, float(hypothesis["graph"]))

    def _empty_cache(self) -> None:
        """Keep only the states of the active hypotheses. Double the cache if it refilled within a few frames."""
        alive = self.cache.states[self._hypotheses["state"]]
        if 0 <= self._emptied_at > self._now["frame"] - 8:
            self.cache = empty_cache(2 * len(self.cache.states))
        else:
            self.cache.buckets.fill(NONE)
            self.cache.used.fill(0)
        self._emptied_at = int(self._now["frame"])
        beam_kernel.relocate_hypotheses(self.network, self.cache, self._hypotheses, alive)

    def _grow_hypotheses(self) -> None:
        hypotheses, moves, waiting = self._hypothesis_arrays(2 * self._now["needed"])
        hypotheses[: self._now["hypotheses"]] = self._hypotheses
        self.frontier = self.frontier._replace(hypotheses=hypotheses, moves=moves, waiting=waiting)

    def _collect_records(self) -> None:
        records, count = self.frontier.records, self._now["records"]
        behind = np.zeros(len(self._hypotheses), np.float32)  # any of them may yet turn out to be on the best path
        self._now["records"] = backpointers.collect(
            records[:count], self._hypotheses, behind, float(self._lattice_beam or 0), records
        )
        if 2 * (self._now["records"] + 2 * self._now["needed"]) > len(records):
            self.frontier = self.frontier._replace(records=np.concatenate([records, np.zeros_like(records)]))
