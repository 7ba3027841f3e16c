"""One search at a time, and the memory that the kernels work in."""

from typing import NamedTuple

import numpy as np

from wfst_pv.search import backpointers, beam
from wfst_pv.search.acoustic_lookahead import WINDOW, Successors, foresee
from wfst_pv.search.composition import STATE, Cache, empty_cache
from wfst_pv.search.histories import NONE, Histories
from wfst_pv.search.network import Network


class Path(NamedTuple):
    records: np.ndarray  # backpointers.RECORD
    visits: np.ndarray  # for each record, the row of the visit that it begins
    frames: int
    cost: float
    complete: bool  # whether it ends in a final state
    graph: float = 0.0  # G's and L's part of the cost, in a search for a lattice


class Rivals(NamedTuple):
    """The part of a trace that is within the lattice beam of the best path."""

    records: np.ndarray  # backpointers.RECORD
    visits: np.ndarray  # for each record, the row of the visit that it begins; anything for a merge
    ends: np.ndarray  # [tokens, 3] a last record, its gap to the best path, and the graph's part of that gap
    frames: int
    cost: float  # of the best path
    graph: float  # G's and L's part of that


class Search:
    """Call `start`, then `advance` with each block of scores, and ask for the `best_path` at any time.

    Memory is level: a full cache is emptied and a full trace is swept. An array grows only if what is alive at
    one moment crowds it. `size`, a power of two, is the number of states in the cache to begin with,
    unless a `cache` that is already filled is given. With a `lattice_beam`, it also keeps the best path's `rivals`.
    With the network's `successors`, it prunes with acoustic look-ahead.
    """

    def __init__(
        self,
        network: Network,
        grammar: Histories,
        size: int = 1 << 17,
        cache: Cache | None = None,
        lattice_beam: float | None = None,
        successors: Successors | None = None,
    ) -> None:
        self.network, self.grammar, self._successors = network, grammar, successors
        self._lattice_beam = None if lattice_beam is None else np.float32(min(lattice_beam, 1e30))
        self.cache = cache or empty_cache(size)
        self.frontier = beam.Frontier(
            *self._token_arrays(size),
            np.zeros(2 * size, backpointers.RECORD),
            np.zeros(beam.BINS, np.uint32),
            np.zeros(1, beam.PROGRESS),
        )
        self._now = self.frontier.progress[0]
        self._emptied_at = -1

    @staticmethod
    def _token_arrays(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.zeros(size, beam.TOKEN), np.zeros(size, beam.MOVE), np.zeros(size, np.uint32)

    @property
    def _tokens(self) -> np.ndarray:
        return self.frontier.tokens[: self._now["tokens"]]

    def start(self) -> None:
        origin = np.zeros(1, STATE)
        potential = self.grammar.states["cheapest"][self.grammar.start]
        origin["node"], origin["history"] = len(self.network.nodes) - 1, self.grammar.start
        origin["potential"] = potential
        self.frontier.progress[0] = (0, 1, 1, 0, potential, 0, np.inf)
        self.frontier.tokens[0] = (0, 0, 0, potential)
        self._emptied_at = -1
        beam.reseat(self.network, self.cache, self._tokens, origin)

    def advance(self, scores: np.ndarray, pruning: beam.Pruning) -> None:
        """`scores` is a C-contiguous float32 [frames, pdfs] with a column for every pdf in the network."""
        scores = scores.view()
        scores.flags.writeable = False  # or Numba would compile the kernel once for each kind
        if self._successors is None:
            self._advance(scores, np.zeros((1, scores.shape[1]), np.uint8), pruning)
            return
        for first in range(0, len(scores), WINDOW):
            window = scores[first : first + WINDOW]
            ahead = np.empty((len(window) + 1, window.shape[1]), np.uint8)
            foresee(self._successors, window, pruning.acoustic_scale, ahead)
            self._advance(window, ahead, pruning)

    def _advance(self, scores: np.ndarray, ahead: np.ndarray, pruning: beam.Pruning) -> None:
        began, row = int(self._now["frame"]), np.empty(scores.shape[1], np.float32)
        remedies = {
            beam.CACHE_FULL: self._empty_cache,
            beam.TOKENS_FULL: self._grow_tokens,
            beam.TRACE_FULL: self._sweep_trace,
        }
        while shortage := beam.advance(
            self.network,
            self.grammar,
            self.cache,
            self.frontier,
            pruning,
            self._lattice_beam,
            scores[self._now["frame"] - began :],
            ahead[min(self._now["frame"] - began, len(ahead) - 1) :],
            row,
        ):
            remedies[shortage]()

    def best_path(self, margin: float = np.inf) -> Path:
        """The cheapest complete path in the beam and within `margin` of the best; failing any, the best."""
        tokens, complete = self._endings(margin)
        return self._cheapest(tokens, complete)

    def leading_path(self) -> tuple[Path, float]:
        """The best path, complete or not, and how much more the best complete one costs."""
        ended, complete = self._endings(np.inf)
        ending = float(ended["cost"].min() - self._now["best"]) if complete else np.inf
        return self._cheapest(self._within(np.inf), False), ending

    def rivals(self, margin: float = np.inf) -> Rivals:
        """Of the `best_path`, which must have a finite cost. The search can go on afterwards."""
        tokens, _ = self._endings(margin)
        best, within = tokens[tokens["cost"].argmin()].copy(), self._lattice_beam or np.float32(0)
        tokens = tokens[tokens["cost"] - best["cost"] <= within]
        behind, records = tokens["cost"] - best["cost"], self.frontier.records[: self._now["records"]]
        kept = np.empty(len(records) + 1, backpointers.RECORD)
        kept = kept[: backpointers.collect(records, tokens, behind, float(within), kept)]
        visits = self.network.nodes["visit"][np.where(kept["label"] == backpointers.MERGE, 0, kept["node"])]
        ends = np.column_stack([tokens["trace"], behind, tokens["graph"] - best["graph"]]).astype(float)
        cost = float(best["cost"]) + float(self._now["offset"])
        return Rivals(kept, visits, ends, int(self._now["frame"]), cost, float(best["graph"]))

    def _within(self, margin: float) -> np.ndarray:
        return self._tokens[self._tokens["cost"] < min(self._now["cutoff"], float(self._now["best"]) + margin)]

    def _endings(self, margin: float) -> tuple[np.ndarray, bool]:
        """Copies of the tokens that can end here, with the cost of doing so. Or, if none can, of all, and False."""
        tokens = self._within(margin)
        costs = np.empty(len(tokens), np.float32)
        beam.final_costs(self.network, self.grammar, self.cache, tokens, costs)
        if not (can := costs < np.inf).any():
            return tokens, False
        tokens["cost"] += costs
        tokens["graph"] += costs
        return tokens[can], True

    def _cheapest(self, tokens: np.ndarray, complete: bool) -> Path:
        nobody = np.array([(0, np.inf, 0, 0)], beam.TOKEN)
        token = tokens[tokens["cost"].argmin()] if len(tokens) else nobody[0]
        records = backpointers.backtrace(self.frontier.records, int(token["trace"]))
        visits = self.network.nodes["visit"][records["node"]].astype(np.int32)
        cost = float(token["cost"]) + float(self._now["offset"])
        return Path(records, visits, int(self._now["frame"]), cost, complete, float(token["graph"]))

    def _empty_cache(self) -> None:
        alive = self.cache.states[self._tokens["state"]]
        if 0 <= self._emptied_at > self._now["frame"] - 8:
            self.cache = empty_cache(2 * len(self.cache.states))
        else:
            self.cache.slots.fill(NONE)
            self.cache.used.fill(0)
        self._emptied_at = int(self._now["frame"])
        beam.reseat(self.network, self.cache, self._tokens, alive)

    def _grow_tokens(self) -> None:
        tokens, moves, waiting = self._token_arrays(2 * self._now["needed"])
        tokens[: self._now["tokens"]] = self._tokens
        self.frontier = self.frontier._replace(tokens=tokens, moves=moves, waiting=waiting)

    def _sweep_trace(self) -> None:
        records, count = self.frontier.records, self._now["records"]
        behind = np.zeros(len(self._tokens), np.float32)  # any of them may yet turn out to be on the best path
        self._now["records"] = backpointers.collect(
            records[:count], self._tokens, behind, float(self._lattice_beam or 0), records
        )
        if 2 * (self._now["records"] + 2 * self._now["needed"]) > len(records):
            self.frontier = self.frontier._replace(records=np.concatenate([records, np.zeros_like(records)]))
