"""From the measures of phones to scores on the scale of experts' marks.

A phone is right if it is neither an outright error nor part of speech that is accented throughout. Its score is the
product of a logistic function for each. `recipes/assessment.py` fits their weights.
"""

from collections.abc import Sequence

import numpy as np

WEIGHTS = (
    *(4.56, 0.74, -3.11, 2.11),  # no error: a constant, the log-odds, the misfit, and the doubt about other phones
    *(5.46, -1.34, -2.59, -6.48),  # no accent: a constant, and the misfits of the phone, its word and its utterance
)
WEAK, WRONG = 0.75, 0.5  # the scores below which a phone is shown as such
_SURE_PHONES = 5  # are added to an utterance's own, since a single word says little about its speaker


def gather_evidence(odds: np.ndarray, misfits: np.ndarray, word_of: np.ndarray) -> np.ndarray:
    """[phones, 5] what `WEIGHTS` apply to, from the log-odds, the misfit and the word of each phone of an utterance.

    The doubt is the share of the other phones that seem edited. Where it is high, one more edit means less.
    """
    edited = _logistic(-odds)
    doubt = (edited.sum() - edited) / (len(edited) - 1 + _SURE_PHONES)
    of_word = np.bincount(word_of, misfits)[word_of] / np.bincount(word_of)[word_of]
    return np.column_stack([np.arcsinh(odds), doubt, misfits, of_word, np.full(len(odds), misfits.mean())])


def marks_for(evidence: np.ndarray, weights: Sequence[float] = WEIGHTS) -> np.ndarray:
    """[phones] the scores, from 0 to 1."""
    no_error = _logistic(weights[0] + evidence[:, [0, 2, 1]] @ np.array(weights[1:4]))
    no_accent = _logistic(weights[4] + evidence[:, 2:] @ np.array(weights[5:]))
    return np.asarray(no_error * no_accent)


def _logistic(values: np.ndarray) -> np.ndarray:
    return np.asarray(0.5 + 0.5 * np.tanh(values / 2))
