"""A back-off n-gram model as tables, the way an ARPA file lists it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START

NEVER = 99 * math.log(10)  # ARPA's -99, which stands for probability 0. No cost is higher, so all are finite.


class Order(NamedTuple):
    """The n-grams of one length, in any order."""

    ids: np.ndarray  # [n-grams, length] int32 indices of words, the oldest first
    cost: np.ndarray  # [n-grams] float32, of the last word after the others
    backoff: np.ndarray  # [n-grams] float32, of leaving the n-gram as a history; unused in the highest order


@dataclass(frozen=True, eq=False, repr=False)
class NGram:
    """A back-off n-gram model, as `build_lm` returns it and `compile_graph` takes it for `lm`.

    `orders[k]` holds the (k + 1)-grams. An n-gram's prefix and suffix need not be listed. Costs are negative natural
    logarithms of probabilities.
    """

    words: tuple[str, ...]  # with <s> and </s>, if the model has them
    orders: tuple[Order, ...]
    source: str = "the n-gram model"

    def __repr__(self) -> str:
        return f"<NGram from {self.source}: {self.sizes}>"

    @property
    def sizes(self) -> str:
        """The number of n-grams of each length, as text for a message."""
        return ", ".join(f"{len(order.cost):,} {n}-grams" for n, order in enumerate(self.orders, 1))

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return len(self.orders)

    def cost(self, history: Sequence[str], word: str) -> float:
        """The cost of `word` after `history`, infinite if the word is unknown.

        This is the definition of back-off, written for clarity; `Grammar` is the fast way.
        """
        if word not in self._ids:
            return math.inf
        ids = [self._ids.get(name, -1) for name in (*history, word)][-self.order :]
        total = 0.0
        while ids:
            if (row := self._row(ids)) is not None:
                return total + float(self.orders[len(ids) - 1].cost[row])
            if len(ids) > 1 and (row := self._row(ids[:-1])) is not None:
                total += float(self.orders[len(ids) - 2].backoff[row])
            ids = ids[1:]
        return total + NEVER

    def sentence_cost(self, words: Sequence[str]) -> float:
        """The cost of these words and `</s>`, after `<s>`."""
        padded = [SENTENCE_START, *words, SENTENCE_END]
        return sum(self.cost(padded[:i], padded[i]) for i in range(1, len(padded)))

    def likeliest(self, count: int) -> list[str]:
        """So many words, by their probability as unigrams."""
        unigrams = self.orders[0]
        return [self.words[word] for word in unigrams.ids[np.argsort(unigrams.cost, kind="stable")[:count], 0]]

    def restricted(self, words: Iterable[str]) -> "NGram":
        """The n-grams that have only these words. Their costs stay, so the probabilities sum to less than 1."""
        wanted = set(words)
        kept = np.array([word in wanted for word in self.words])
        number, orders = (np.cumsum(kept) - 1).astype(np.int32), []
        for order in self.orders:
            rows = kept[order.ids].all(axis=1)
            orders.append(Order(number[order.ids[rows]], order.cost[rows], order.backoff[rows]))
        return NGram(tuple(word for word in self.words if word in wanted), tuple(orders), self.source)

    @cached_property
    def _ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}

    def _row(self, ids: list[int]) -> int | None:
        table = self.orders[len(ids) - 1].ids
        rows = np.flatnonzero(table[:, 0] == ids[0])
        rows = rows[(table[rows] == ids).all(axis=1)]
        return int(rows[-1]) if len(rows) else None
