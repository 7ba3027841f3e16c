"""A language model over variants, from one over words and the counts of forced recognition.

Kessens, Wester and Strik count a bigram on the transcriptions of their corpus. That estimate factors exactly:

    P(w₂v₂ | w₁v₁) = P(w₂ | w₁) · P(v₁v₂ | w₁w₂) / P(v₁ | w₁)

So the first factor can come from any amount of text, and only the others need speech. P(v₁v₂ | w₁w₂) is smoothed
toward P(v₁ | w₁) P(v₂ | w₂). A word that has one variant, or was never heard, stays as it is.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import InputError
from wfst_pv.fst.arrays import offsets, spans
from wfst_pv.graph.vocabulary import variant_word
from wfst_pv.language.ngram import NGram, Order
from wfst_pv.variation.counts import Spoken, VariantCounts
from wfst_pv.variation.weights import Shares

MOST_NGRAMS = 30_000_000


class _Names(NamedTuple):
    """The words of the n-gram over variants. Word `w` of the old n-gram becomes those in `first[w]:first[w + 1]`."""

    words: list[str]
    first: np.ndarray
    share: np.ndarray
    number: dict[Spoken, int]

    @property
    def old(self) -> np.ndarray:
        """For each new word, the old word that it is a variant of."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))


def lm_over_variants(lm: NGram, shares: Shares, counts: VariantCounts, smoothing: float) -> NGram:
    """Turn an n-gram over words into one over their variants. A bigram that sums to one still does.

    Each pair of words counts for `smoothing` more tokens, whose variants are independent.
    """
    names = _names(lm, shares, counts)
    if lm.order == 1:
        return NGram(tuple(names.words), (_expanded(lm.orders[0], names),), lm.source)
    size, old = len(lm.words), names.old
    observed = Counter[tuple[int, int]]()
    for (before, after), count in counts.pairs.items():
        if before in names.number and after in names.number:
            observed[names.number[before], names.number[after]] += count
    pairs, times = np.array(list(observed), int).reshape(-1, 2), np.array(list(observed.values()), float)
    word_pairs = _keys(old[pairs], size)
    orders = [_expanded(order, names) for order in (lm.orders[0], _listing(lm, word_pairs), *lm.orders[2:])]

    def gain(ids: np.ndarray) -> np.ndarray:
        """The log of how much likelier the last two variants are together than apart, given their words."""
        together = _totals(_keys(pairs, len(old)), times, _keys(ids[:, -2:], len(old)))
        in_all = _totals(word_pairs, times, _keys(old[ids[:, -2:]], size))
        return np.log((together / names.share[ids[:, -2:]].prod(axis=1) + smoothing) / (in_all + smoothing))

    unigrams, bigrams = orders[:2]
    surplus = np.bincount(bigrams.ids[:, 0], np.exp(-bigrams.cost) * np.expm1(gain(bigrams.ids)), len(old))
    excess = np.log(np.maximum(1 + surplus, 1e-30))
    changed = [unigrams._replace(backoff=(unigrams.backoff + excess[unigrams.ids[:, 0]]).astype(np.float32))]
    changed += [
        order._replace(cost=(order.cost - gain(order.ids) + excess[order.ids[:, -2]]).astype(np.float32))
        for order in orders[1:]
    ]
    return NGram(tuple(names.words), tuple(changed), lm.source)


def _names(lm: NGram, shares: Shares, counts: VariantCounts) -> _Names:
    observed = {word for word, _ in counts.variants}
    words: list[str] = []
    sizes, share, number = [], list[float](), dict[Spoken, int]()
    for word in lm.words:
        own = shares.get(word, {})
        split = len(own) > 1 and word.casefold() in observed
        number |= {(word.casefold(), form): len(words) + at * split for at, form in enumerate(own)}
        words += [variant_word(word, form) for form in own] if split else [word]
        share += own.values() if split else [1.0]
        sizes.append(len(own) if split else 1)
    return _Names(words, offsets(sizes), np.array(share), number)


def _expanded(order: Order, names: _Names) -> Order:
    """Each n-gram once for every choice of variants, with the last word's probability shared out."""
    if (count := np.diff(names.first)[order.ids].prod(axis=1, dtype=float).sum()) > MOST_NGRAMS:
        cause = f"a language model over these variants would have {count:,.0f} {order.ids.shape[1]}-grams"
        raise InputError(cause, "Prune the variants or the model, or use one of a lower order.")
    row, ids = np.arange(len(order.cost)), np.empty((len(order.cost), 0), np.int32)
    for column in order.ids.T:
        owner, variant = spans(names.first, column[row])
        row, ids = row[owner], np.column_stack([ids[owner], variant])
    return Order(ids, (order.cost[row] - np.log(names.share[ids[:, -1]])).astype(np.float32), order.backoff[row])


def _listing(lm: NGram, keys: np.ndarray) -> Order:
    """The bigrams, with an explicit entry added for each of these pairs of words that the n-gram only backs off for."""
    unigrams, bigrams = lm.orders[:2]
    before, after = np.divmod(np.setdiff1d(keys, _keys(bigrams.ids, len(lm.words))), len(lm.words))
    cost, backoff = np.zeros((2, len(lm.words)), np.float32)
    cost[unigrams.ids[:, 0]], backoff[unigrams.ids[:, 0]] = unigrams.cost, unigrams.backoff
    added = Order(np.column_stack([before, after]).astype(np.int32), backoff[before] + cost[after], 0 * cost[after])
    return Order(*map(np.concatenate, zip(bigrams, added, strict=True)))


def _keys(pairs: np.ndarray, size: int) -> np.ndarray:
    return pairs[:, 0].astype(np.int64) * size + pairs[:, 1]


def _totals(keys: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The sum of the values that have each wanted key."""
    known, place = np.unique(np.append(keys, np.iinfo(np.int64).max), return_inverse=True)
    at = np.searchsorted(known, wanted)
    return np.where(known[at] == wanted, np.bincount(place, np.append(values, 0))[at], 0)
