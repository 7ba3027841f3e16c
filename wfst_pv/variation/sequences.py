"""Choosing multi-words: the most frequent sequences of words, as in section 2.4 of Kessens, Wester and Strik."""

from collections.abc import Iterable

import numpy as np

from wfst_pv.errors import InputError
from wfst_pv.language.counting import END, count_ngrams
from wfst_pv.language.texts import to_tokens
from wfst_pv.phonology.symbols import APART


def choose_multi_words(
    sentences: Iterable[str], top: int = 50, *, longest: int = 3, containing: Iterable[str] | None = None
) -> dict[str, int]:
    """Choose multi-words, such as `want_to`, from the `top` most frequent sequences of 2 to `longest` words.

    Returns each with its count, the commonest first. With `containing`, only those that have one of its words are kept.
    Sentences are normalised as for `build_lm`.
    """
    if top < 1 or longest < 2:
        raise InputError(f"top is {top} and longest is {longest}", "They must be at least 1 and 2.")
    tokens = to_tokens(sentences, "the text")
    usable = np.array([number > END and APART not in word for number, word in enumerate(tokens.words)])
    found: list[tuple[int, list[str]]] = []
    ids = np.empty((1, 0), np.int32)
    for counts in count_ngrams(tokens, longest):
        ids = np.column_stack([ids[counts.history], counts.word])
        times = np.where(usable[ids].all(axis=1) & (ids.shape[1] > 1), counts.times, 0)
        best = (row for row in np.argsort(-times, kind="stable")[:top] if times[row])
        found += [(int(times[row]), [tokens.words[word] for word in ids[row]]) for row in best]
    containing = [containing] if isinstance(containing, str) else containing
    wanted = None if containing is None else {word.casefold() for word in containing}
    ranked = sorted(found, key=lambda each: (-each[0], each[1]))[:top]
    kept = (each for each in ranked if wanted is None or wanted.intersection(map(str.casefold, each[1])))
    return {APART.join(words): count for count, words in kept}
