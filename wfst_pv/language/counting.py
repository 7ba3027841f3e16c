"""Text as one array of word ids, and the n-grams in it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import InputError
from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START

UNKNOWN = "<unk>"
START, END = 0, 1  # the ids of the sentence markers


class Tokens(NamedTuple):
    """A text as one array of word ids: its sentences end to end, each between `START` and `END`."""

    words: tuple[str, ...]  # <s>, </s>, then the rest in sorted order
    ids: np.ndarray  # [positions] int32 indices of words

    def frequencies(self) -> dict[str, int]:
        """How often each word occurs, without the markers."""
        counts = np.bincount(self.ids, minlength=len(self.words))
        return dict(zip(self.words[2:], counts[2:].tolist(), strict=True))

    def renamed(self, names: Sequence[str], unseen: Iterable[str] = ()) -> "Tokens":
        """The text with `names[i]` for `words[i]`, so that equal names merge, and with ids for `unseen` words too."""
        words = (SENTENCE_START, SENTENCE_END, *sorted({*names, *unseen} - {SENTENCE_START, SENTENCE_END}))
        index = {word: number for number, word in enumerate(words)}
        return Tokens(words, np.array([index[name] for name in names], np.int32)[self.ids])

    def within(self, vocabulary: Iterable[str]) -> "Tokens":
        """The text over exactly this vocabulary, with `<unk>` for any other word."""
        known = {SENTENCE_START, SENTENCE_END, *vocabulary}
        return self.renamed([word if word in known else UNKNOWN for word in self.words], known)


def encode(sentences: Iterable[Sequence[str]], source: str) -> Tokens:
    """Encode sentences in one pass. Words are taken as they are; there must be at least one, and no sentence marker."""
    index: dict[str, int] = defaultdict(count(2).__next__)
    ids: list[int] = []
    for sentence in sentences:
        ids.append(START)
        ids.extend(map(index.__getitem__, sentence))
        ids.append(END)
    if not index:
        raise InputError("the text has no words", "Give a sentence on each line.", source)
    if SENTENCE_START in index or SENTENCE_END in index:
        raise InputError("a sentence has <s> or </s> among its words", "Leave them out: they are implied.", source)
    words = (SENTENCE_START, SENTENCE_END, *index)
    return Tokens(words, np.array(ids, np.int32)).renamed(words)


class Counts(NamedTuple):
    """The distinct n-grams of one length, sorted, as [n-grams] int32 arrays.

    `history` and `suffix` are rows among the n-grams that are one shorter; for unigrams both are 0.
    """

    history: np.ndarray  # without the last word
    word: np.ndarray  # the last word
    suffix: np.ndarray  # without the first word
    times: np.ndarray  # how often it occurs; 0 for the unigram <s>, which is never predicted
    opening: int  # the rows before this one start with <s>


def count_ngrams(tokens: Tokens, order: int) -> Iterator[Counts]:
    """The n-grams within sentences, from unigrams (one for each word) to `order` or the longest there are."""
    size, ids = len(tokens.words), tokens.ids
    times = np.bincount(ids, minlength=size).astype(np.int32)
    times[START] = 0
    nothing = np.zeros(size, np.int32)
    counts = Counts(nothing, np.arange(size, dtype=np.int32), nothing, times, opening=1)
    yield counts
    row = ids  # of the n-gram that ends at each position; -1 where the sentence so far is too short
    for _ in range(1, order):
        fits = np.concatenate([[False], (row[:-1] >= 0) & (ids[1:] != START)])
        if not fits.any():
            return
        keys, found, times = _distinct(row[:-1][fits[1:]].astype(np.int64) * size + ids[fits])
        suffix = np.empty(len(keys), np.int32)
        suffix[found] = row[fits]
        row = np.full(len(ids), -1, np.int32)
        row[fits] = found
        history, word = (keys // size).astype(np.int32), (keys % size).astype(np.int32)
        counts = Counts(history, word, suffix, times, int(np.searchsorted(history, counts.opening)))
        yield counts


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sorted distinct keys, each key's place among them, and how many there are of each."""
    distinct, found, times = np.unique(keys, return_inverse=True, return_counts=True)
    return distinct, found.astype(np.int32), times.astype(np.int32)
