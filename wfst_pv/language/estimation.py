"""Estimating an interpolated n-gram model from counts.

With h' for the history h without its oldest word, both smoothings have the form

    p(w | h) = share(h, w) + rest(h) p(w | h')

and end in the uniform distribution over the vocabulary. So `rest` is also the back-off weight. The formulas are
those of Chen and Goodman, "An Empirical Study of Smoothing Techniques for Language Modeling".
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import InputError, some, warn
from wfst_pv.language.counting import START, Counts, Tokens, count_ngrams, encode
from wfst_pv.language.ngram import NEVER, NGram, Order
from wfst_pv.settings import LmSettings, Smoothing


class _OrderStatistics(NamedTuple):
    """What one order is estimated from."""

    counts: np.ndarray  # [n-grams]
    discounts: np.ndarray | None  # [4] Kneser-Ney's, for counts of 0, 1, 2 and more; None for Witten-Bell


def estimate(
    sentences: Iterable[Sequence[str]],
    order: int = 2,
    smoothing: Smoothing | None = None,
    vocabulary: Iterable[str] | None = None,
    source: str = "the text",
) -> NGram:
    """Estimate a model from sentences, whose words are taken as they are and get `<s>` and `</s>` around them.

    By default each order has modified Kneser-Ney smoothing or, with a warning, Witten-Bell's if its counts give
    no valid discounts. With a `vocabulary`, the model has exactly those words, and `<unk>` if the text has others.
    The model's order is lower than `order` if no sentence is long enough. Its words are `<s>`, `</s>` and the
    rest in sorted order; its n-grams are sorted, and each one's prefix and suffix are listed.
    """
    settings, tokens = LmSettings(order=order, smoothing=smoothing), encode(sentences, source)
    return estimate_tokens(tokens if vocabulary is None else tokens.within(vocabulary), settings, source)


def estimate_tokens(tokens: Tokens, settings: LmSettings, source: str) -> NGram:
    """Like `estimate`, for text that is already encoded, with the order and smoothing in `settings`."""
    levels = list(count_ngrams(tokens, settings.order))
    orders: list[Order] = []
    ids, probability = np.zeros((1, 0), np.int32), np.array([1 / (len(tokens.words) - 1)])
    for level, statistics in zip(levels, _statistics(levels, settings.smoothing, source), strict=True):
        share, rest = _divide(level.history, len(ids), statistics)
        probability = share + rest[level.history] * probability[level.suffix]
        ids = np.column_stack([ids[level.history], level.word])
        if orders:
            orders[-1].backoff[:] = -np.log(rest)
        orders.append(Order(ids, -np.log(probability).astype(np.float32), np.zeros(len(ids), np.float32)))
    orders[0].cost[START] = NEVER
    return NGram(tokens.words, tuple(orders), source)


def _statistics(levels: Sequence[Counts], smoothing: Smoothing | None, source: str) -> list[_OrderStatistics]:
    """The counts and discounts of each order. The order below a Kneser-Ney order uses continuation counts."""
    chosen: list[_OrderStatistics] = []
    counts = levels[-1].times
    for depth in reversed(range(len(levels))):
        discounts = None if smoothing == "witten-bell" else _discounts(counts)
        chosen.insert(0, _OrderStatistics(counts, discounts))
        if depth:
            lower = levels[depth - 1]
            counts = lower.times
            if discounts is not None:
                counts = np.bincount(levels[depth].suffix, minlength=len(lower.times))
                counts[: lower.opening] = lower.times[: lower.opening]  # nothing comes before <s>
    failed = some(f"{n}-grams" for n, statistics in enumerate(chosen, 1) if statistics.discounts is None)
    cause = f"the counts of the {failed} are too few or too even to give Kneser-Ney discounts"
    if failed and smoothing == "kneser-ney":
        raise InputError(cause, "Give more text, or leave out --smoothing to use Witten-Bell there.", source)
    if failed and smoothing is None:
        remedy = "That suits a small text or vocabulary; --smoothing witten-bell uses it for every order."
        warn(f"{cause}, so they have Witten-Bell smoothing", remedy, source)
    return chosen


def _discounts(counts: np.ndarray) -> np.ndarray | None:
    """Kneser-Ney's discounts, from the counts of counts 1 to 4. None if one is zero or a discount is not positive."""
    n = np.bincount(np.minimum(counts, 5), minlength=5)[1:5]
    if not n.all():
        return None
    k = np.arange(1, 4)
    discounts = k - (k + 1) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:-1]
    return np.append(0, discounts) if (discounts > 1e-9).all() else None


def _divide(history: np.ndarray, histories: int, statistics: _OrderStatistics) -> tuple[np.ndarray, np.ndarray]:
    """Divide each history's probability into `share` [n-grams] and `rest` [histories]. An unseen one is all `rest`."""
    counts, discounts = statistics
    if discounts is None:  # each different word after a history is one more event, of seeing a new word
        kept, given = counts, counts > 0
    else:
        given = discounts[np.minimum(counts, 3)]
        kept = counts - given
    left = np.bincount(history, given, histories)
    total = left + np.bincount(history, kept, histories)
    return kept / total[history], np.divide(left, total, out=np.ones(histories), where=total > 0)
