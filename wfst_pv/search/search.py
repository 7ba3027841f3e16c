"""One search at a time, and the memory that the kernels work in."""

from typing import NamedTuple

import numpy as np

from wfst_pv.search import beam, trace
from wfst_pv.search.composition import STATE, Cache, empty_cache
from wfst_pv.search.tables import NONE, Histories, Network


class Path(NamedTuple):
    records: np.ndarray  # trace.RECORD
    visits: np.ndarray  # for each record, the row of the visit that it begins
    frames: int
    cost: float
    complete: bool  # whether it ends in a final state


class Search:
    """Call `start`, then `advance` with each block of scores, and ask for the `best_path` at any time.

    Memory is level: a full cache is emptied and a full trace is swept. An array grows only if what is alive at
    one moment crowds it. `size`, a power of two, is the number of states in the cache to begin with,
    unless a `cache` that is already filled is given.
    """

    def __init__(self, network: Network, grammar: Histories, size: int = 1 << 17, cache: Cache | None = None) -> None:
        self.network, self.grammar = network, grammar
        self.cache = cache or empty_cache(size)
        self.frontier = beam.Frontier(
            *self._token_arrays(size),
            np.zeros(2 * size, trace.RECORD),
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
        self.frontier.tokens[0] = (0, 0, 0)
        self._emptied_at = -1
        beam.reseat(self.network, self.cache, self._tokens, origin)

    def advance(self, scores: np.ndarray, pruning: beam.Pruning) -> None:
        """`scores` is a C-contiguous float32 [frames, pdfs] with a column for every pdf in the network."""
        scores = scores.view()
        scores.flags.writeable = False  # or Numba would compile the kernel once for each kind
        began = int(self._now["frame"])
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
            scores[self._now["frame"] - began :],
        ):
            remedies[shortage]()

    def best_path(self, margin: float = np.inf) -> Path:
        """The cheapest complete path in the beam and within `margin` of the best; failing any, the best."""
        tokens = self._within(margin)
        at, cost = beam.best_final(self.network, self.grammar, self.cache, tokens)
        return self._path(tokens[at], cost, True) if at >= 0 else self._cheapest(tokens)

    def leading_path(self) -> tuple[Path, float]:
        """The best path, complete or not, and how much more the best complete one costs."""
        tokens = self._within(np.inf)
        _, cost = beam.best_final(self.network, self.grammar, self.cache, tokens)
        return self._cheapest(tokens), float(cost - self._now["best"]) if len(tokens) else np.inf

    def _within(self, margin: float) -> np.ndarray:
        return self._tokens[self._tokens["cost"] < min(self._now["cutoff"], float(self._now["best"]) + margin)]

    def _cheapest(self, tokens: np.ndarray) -> Path:
        token = tokens[tokens["cost"].argmin()] if len(tokens) else np.zeros(1, beam.TOKEN)[0]
        return self._path(token, token["cost"] if len(tokens) else np.inf, False)

    def _path(self, token: np.void, cost: float, complete: bool) -> Path:
        records = trace.backtrace(self.frontier.records, token["trace"])
        visits = self.network.nodes["visit"][records["node"]].astype(np.int32)
        return Path(records, visits, int(self._now["frame"]), float(cost) + float(self._now["offset"]), complete)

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
        self._now["records"] = trace.collect(records[:count], self._tokens, np.zeros(count, np.uint32))
        if 2 * (self._now["records"] + self._now["needed"]) > len(records):
            self.frontier = self.frontier._replace(records=np.concatenate([records, np.zeros_like(records)]))
