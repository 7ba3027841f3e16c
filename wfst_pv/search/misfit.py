"""The misfit of a path: how much worse its pdfs fit the speech than the best pdfs do.

It is 0 if every frame has its best pdf, and 1 if the frames do no better than the average pdf. A search always finds a
nearest sentence, and a high misfit is what gives a wrong one away: speech outside a grammar, or a wrong transcript.
"""

import numpy as np

from wfst_pv.graph.hmm import Visits
from wfst_pv.search.beam_search import Path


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
        self._rows = [np.zeros((0, 3), np.float32)]  # each frame's best score, the average, and the best filler's

    def add(self, block: np.ndarray) -> None:
        """Take in the next frames. Pdfs that are ruled out do not count for the average."""
        scores = block[:, : self._width]
        average = scores.mean(axis=1)
        if not np.isfinite(average).all():
            average = np.ma.masked_invalid(scores).mean(axis=1).filled(-np.inf)
        filler = scores[:, self._filler_columns].max(axis=1, initial=-np.inf)
        self._rows.append(np.column_stack([scores.max(axis=1), average, filler]))

    def of(self, path: Path, lm_scale: float) -> float:
        """The misfit of the path's words; or, if that is worse, together with the sound that it took for fillers.

        So pauses neither dilute it nor add to it, and speech cannot hide in them. `path` is from a search for a
        lattice, as only that has costs in its records.
        """
        rows = np.concatenate(self._rows).astype(float)
        best, average, filler = rows.T
        starts = self._starts_word[path.visits]
        later = path.records[starts][1:]  # each has paid for its own frame already
        lengths = np.diff(np.concatenate([[0], later["frame"].astype(int) + 1, [path.frames]]))
        paid = np.concatenate([[0], later["cost"].astype(float) - later["graph"], [path.cost - path.graph]])
        is_word = ~self._is_filler[path.visits[starts]]
        in_word = np.repeat(is_word, lengths)
        lost = best[in_word].sum() + lm_scale * np.diff(paid)[is_word].sum()
        span = (best - average)[in_word].sum()

        # The frames of a pause all have the same scores.
        repeats = (rows[1:] == rows[:-1]).all(axis=1)
        other = ~(in_word | np.append(repeats, False) | np.append(False, repeats))
        lost_too, span_too = (best - filler)[other].sum(), (best - average)[other].sum()
        return float(max(lost / max(span, 1e-9), (lost + lost_too) / max(span + span_too, 1e-9)))
