"""Making an n-gram model smaller, as in Stolcke, "Entropy-based Pruning of Backoff Language Models".

Each n-gram is judged alone, by the relative entropy between the model and the model without it. The back-off
weights are then set again, so that every history's probabilities sum to one.
"""

import math

import numpy as np

from wfst_pv.errors import InputError
from wfst_pv.language.ngram import NEVER, NGram
from wfst_pv.language.trie import Trie

_ROUNDING = 1e-7  # of a sum of probabilities that were stored as float32


def prune(model: NGram, threshold: float) -> NGram:
    """Remove the n-grams whose loss raises the model's perplexity on itself by less than the fraction `threshold`.

    Unigrams stay, and so does the history of any n-gram that stays.
    """
    if not 0 <= threshold < math.inf:
        raise InputError(f"the pruning threshold is {threshold!r}", "It must be 0 or more, such as 1e-7.")
    trie = Trie(model)
    met = _history_probabilities(trie)
    kept, spare = np.ones(len(trie.cost), bool), np.zeros(len(met))
    for level in reversed(trie.levels[1:]):
        history = trie.parent[level]
        own, lower = _probabilities(trie.cost[level]), _probabilities(trie.lower_costs(level))
        unlisted = _unlisted(history, lower, len(met))[history]
        spare[history] = _probabilities(trie.backoff[history]) * unlisted  # what each history leaves to backing off
        loss = met[history] * _divergence(own, lower, spare[history], unlisted)
        needed = np.zeros(len(kept), bool)
        needed[trie.parent[level.stop :][kept[level.stop :]]] = True
        kept[level] = needed[level] | (np.maximum(loss, 0) >= math.log1p(threshold))
    for histories, level in zip(trie.levels, trie.levels[1:], strict=False):
        _renormalise(trie, histories, level, kept[level], spare)
    return trie.model(kept)


def _probabilities(costs: np.ndarray) -> np.ndarray:
    return np.exp(-costs, dtype=float)


def _history_probabilities(trie: Trie) -> np.ndarray:
    """The probability of each node below the highest order, by the chain rule. `<s>` gets that of `</s>`."""
    met = np.ones(trie.levels[-1].start)
    for level in trie.levels[:-1]:
        met[level] = met[trie.parent[level]] * _probabilities(trie.cost[level])
        met[trie.start + 1] = math.exp(-trie.cost[trie.end + 1])
    return met


def _unlisted(history: np.ndarray, lower: np.ndarray, histories: int) -> np.ndarray:
    """For each history, the probability in the order below of the words that the history does not list."""
    return np.maximum(1 - np.bincount(history, lower, histories), _ROUNDING)


def _divergence(own: np.ndarray, lower: np.ndarray, spare: np.ndarray, unlisted: np.ndarray) -> np.ndarray:
    """The relative entropy, within its history, of dropping each n-gram.

    Its word has the probability `own`, and `lower` in the order below. The words that the history does not list
    have `spare` together, and `unlisted` in the order below.
    """
    weight = (spare + own) / (unlisted + lower)
    return own * np.log(own / (weight * lower)) + spare * np.log(spare / (weight * unlisted))


def _renormalise(trie: Trie, histories: slice, level: slice, kept: np.ndarray, spare: np.ndarray) -> None:
    """Set the back-off weights into a pruned level, once the shorter n-grams are done."""
    history, lower = trie.parent[level], trie.lower_costs(level)
    freed = np.bincount(history[~kept], _probabilities(trie.cost[level][~kept]), len(spare))
    unlisted = _unlisted(history[kept], _probabilities(lower[kept]), len(spare))
    lists_any = np.bincount(history[kept], minlength=len(spare)) > 0
    weight = np.where(lists_any, (spare + freed) / unlisted, 1)[histories]
    trie.backoff[histories] = np.minimum(-np.log(weight), NEVER)
    # A dropped n-gram is still the suffix of longer ones, so it takes the cost that backing off now gives.
    trie.cost[level][~kept] = (trie.backoff[history] + lower)[~kept]
