"""The misfit of a path: how much worse its pdfs fit the speech than the best pdfs do.

It is 0 if every frame has its best pdf, and 1 if the frames do no better than the average pdf. A search always finds a
nearest sentence, and a high misfit is what gives a wrong one away: speech outside a grammar, or a wrong transcript.
"""

from typing import NamedTuple

import numpy as np

from wfst_pv.graph.hmm import Visits
from wfst_pv.search.beam_search import Path


def landmarks(scores: np.ndarray, filler_columns: np.ndarray) -> np.ndarray:
    """[frames, 3] each frame's best score, the average of those that are not ruled out, and the best filler's."""
    average = scores.mean(axis=1)
    if not np.isfinite(average).all():
        average = np.ma.masked_invalid(scores).mean(axis=1).filled(-np.inf)
    return np.column_stack([scores.max(axis=1), average, scores[:, filler_columns].max(axis=1, initial=-np.inf)])


class PathFit(NamedTuple):
    """How well each word and filler of a path fits. Number `i` counts the frames from `first[i]` up to `first[i + 1]`.

    Those are one later than its own, since the traceback records a path's cost after the first frame of a word.
    """

    first: np.ndarray
    is_word: np.ndarray
    lost: np.ndarray  # how far each one's scores and transitions fall short of the best scores
    spread: np.ndarray  # [frames] from the average score up to the best
    over_fillers: np.ndarray  # [frames] from the best filler's score up to the best

    def summed(self, frames: np.ndarray) -> np.ndarray:
        """The sums of these values [frames] over each word and filler."""
        return np.diff(np.append(0, np.cumsum(frames))[self.first])

    @property
    def usual_misfit(self) -> float:
        """The median of the words' misfits, on which a few wrong words have no bearing."""
        misfits = (self.lost / np.maximum(self.summed(self.spread), 1e-9))[self.is_word]
        return float(np.median(misfits)) if len(misfits) else 0.0

    def gains(self, misfit: float) -> np.ndarray:
        """By how much each word, and the speech in each filler, fits worse than `misfit`."""
        in_fillers = self.summed(np.append(0, self.beyond_fillers(misfit)[:-1]))
        return np.where(self.is_word, self.lost - misfit * self.summed(self.spread), in_fillers)

    def beyond_fillers(self, misfit: float) -> np.ndarray:
        """[frames] by how much even the best filler fits worse than `misfit`. It is positive where there is speech."""
        return np.asarray(np.clip(self.over_fillers - misfit * self.spread, 0, self.spread))


class Misfit:
    """Takes in the scores that are searched, and then judges a path through them.

    `fillers` are the phones of silence and the noises. `pdfs` has the pdf of each column that counts.
    """

    def __init__(self, visits: Visits, fillers: list[int], pdfs: np.ndarray) -> None:
        self._starts_word, self._is_filler = visits.starts_word > 0, np.isin(visits.phone, fillers)
        self._width, self._filler_columns = len(pdfs), np.flatnonzero(np.isin(pdfs, visits.pdf[self._is_filler]))
        self.restart()

    def restart(self) -> None:
        """Forget the scores so far, for a new utterance."""
        self._rows = [np.zeros((0, 3), np.float32)]

    def add(self, block: np.ndarray) -> np.ndarray:
        """Take in the next frames, and return their `landmarks`."""
        self._rows.append(landmarks(block[:, : self._width], self._filler_columns))
        return self._rows[-1]

    def by_word(self, path: Path, lm_scale: float) -> PathFit:
        """The fit of each word and filler. `path` is from a search for a lattice, as only that records costs."""
        best, average, filler = np.concatenate(self._rows).astype(float).T
        starts = self._starts_word[path.visits]
        later = path.records[starts][1:]  # each has paid for its own frame already
        first = np.concatenate([[0], later["frame"].astype(int) + 1, [path.frames]])
        paid = np.concatenate([[0], later["cost"].astype(float) - later["graph"], [path.cost - path.graph]])
        fit = PathFit(first, ~self._is_filler[path.visits[starts]], np.diff(paid), best - average, best - filler)
        return fit._replace(lost=fit.summed(best) + lm_scale * fit.lost)

    def of(self, path: Path, lm_scale: float) -> float:
        """The misfit of the path's words; or, if that is worse, together with the sound that it took for fillers.

        So pauses neither dilute it nor add to it, and speech cannot hide in them. `path` is as for `by_word`.
        """
        fit, rows = self.by_word(path, lm_scale), np.concatenate(self._rows)
        in_word = np.repeat(fit.is_word, np.diff(fit.first))
        lost, span = fit.lost[fit.is_word].sum(), fit.spread[in_word].sum()

        # The frames of a pause all have the same scores.
        repeats = (rows[1:] == rows[:-1]).all(axis=1)
        other = ~(in_word | np.append(repeats, False) | np.append(False, repeats))
        lost_too, span_too = fit.over_fillers[other].sum(), fit.spread[other].sum()
        return float(max(lost / max(span, 1e-9), (lost + lost_too) / max(span + span_too, 1e-9)))
