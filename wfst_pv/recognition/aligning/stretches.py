"""Stretches: the parts of a recording that are scored and aligned at a time. A long one is cut at quiet moments."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.scores import MatrixScores, Scores, ScoreSource
from wfst_pv.recognition.boundaries import Spectrogram
from wfst_pv.recognition.cutting import Span, cut_rows
from wfst_pv.storage.mapped import Scratch

# In seconds
STEP = 30.0  # a cut lies near each multiple of this
_LEEWAY = 5.0  # on either side of it
_QUIET = 0.3  # a cut is in the middle of the quietest so long


class Stretch(NamedTuple):
    """A part of an utterance. Times are in seconds, from the utterance's start."""

    start: float
    duration: float
    source: ScoreSource
    spectrogram: Spectrogram | None = None  # if boundaries are to be refined

    def spilled(self, scratch: Scratch) -> "Stretch":
        """The same, with its large arrays on disk."""
        spectrogram = self.spectrogram and self.spectrogram._replace(
            energies=scratch.spilled(self.spectrogram.energies)
        )
        return self._replace(source=self.source.spilled(scratch), spectrogram=spectrogram)

    def with_spectrogram_from(self, whole: "Stretch") -> "Stretch":
        """The same, with its part of the spectrogram of the `whole` utterance."""
        return self._replace(spectrogram=whole.spectrogram and whole.spectrogram.part(self.start, self.duration))


def count_stretches(duration: float) -> int:
    """Into how many stretches so many seconds are cut."""
    return max(int((duration - 2 * _LEEWAY) // STEP) + 1, 1)


def stretch_span(cuts: int, _last: float) -> Span:
    """Where the next stretch ends."""
    aim = (cuts + 1) * STEP
    return Span(aim - _LEEWAY, aim + _LEEWAY, aim + 2 * _LEEWAY, _QUIET)


def cut_scores(scores: Scores, duration: float, frame_rate: float, silence_pdfs: np.ndarray) -> Iterator[Stretch]:
    """The stretches of an utterance that has been scored whole, which are cut where silence fits best."""

    def levels(rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(rows.max(axis=1) - rows[:, silence_pdfs].max(axis=1), 1e3))

    for start, rows in cut_rows(scores.blocks(), frame_rate, levels, 1, stretch_span):
        yield Stretch(start, min(len(rows) / frame_rate, duration - start), MatrixScores(np.ascontiguousarray(rows)))
