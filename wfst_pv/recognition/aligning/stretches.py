"""Stretches: the parts of a recording that are scored and aligned at a time. A long one is cut at quiet moments."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.scores import MatrixScores, Scores, ScoreSource
from wfst_pv.audio.conversion import StreamingConverter
from wfst_pv.audio.reading import Recording
from wfst_pv.recognition.boundaries import Spectrogram
from wfst_pv.storage.mapped import Scratch

# In seconds
STEP = 30.0  # a cut lies near each multiple of this
_LEEWAY = 5.0  # on either side of it
_QUIET = 0.3  # a cut is in the middle of the quietest so long
_LEVEL_STEP = 0.01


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


def cut_audio(audio: Recording, acoustics: Acoustics) -> Iterator[tuple[float, np.ndarray]]:
    """The start and the samples of each stretch. Only one is in memory at a time."""
    rate = acoustics.sample_rate
    converter = StreamingConverter(audio.channels, audio.rate, rate, acoustics.highest_frequency, audio.source)

    def blocks() -> Iterator[np.ndarray]:
        for block in audio.blocks():
            yield np.concatenate([np.empty(0, np.float32), *converter.feed(block.ravel())])
        yield converter.finish()

    def levels(samples: np.ndarray) -> np.ndarray:
        """Differences of samples leave out hum, and with logarithms one click does not spoil a pause."""
        steps = np.diff(samples, prepend=samples[:1])[: len(samples) // step * step].reshape(-1, step)
        return np.asarray(np.log(np.square(steps).mean(axis=1) + 1e-10))

    step = max(round(rate * _LEVEL_STEP), 1)
    return _cut(blocks(), rate, levels, step)


def cut_scores(scores: Scores, duration: float, frame_rate: float, silence_pdfs: np.ndarray) -> Iterator[Stretch]:
    """The stretches of an utterance that has been scored whole, which are cut where silence fits best."""

    def levels(rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(rows.max(axis=1) - rows[:, silence_pdfs].max(axis=1), 1e3))

    for start, rows in _cut(scores.blocks(), frame_rate, levels, 1):
        yield Stretch(start, min(len(rows) / frame_rate, duration - start), MatrixScores(np.ascontiguousarray(rows)))


def _cut(
    blocks: Iterable[np.ndarray], rate: float, levels: Callable[[np.ndarray], np.ndarray], step: int
) -> Iterator[tuple[float, np.ndarray]]:
    """Regroup blocks of `rate` rows a second into stretches. `levels` tells how loud each `step` rows are."""
    waiting: list[np.ndarray] = []
    start, read, aim = 0, 0, STEP
    width = max(round(_QUIET * rate / step), 1)
    for block in blocks:
        waiting.append(block)
        read += len(block)
        while read >= (aim + 2 * _LEEWAY) * rate:
            rows = np.concatenate(waiting)
            first, end = (round((aim + side) * rate / step) * step - start for side in (-_LEEWAY, _LEEWAY))
            loudness = np.convolve(levels(rows[first:end]), np.ones(width), "valid")
            cut = first + (int(loudness.argmin()) + width // 2) * step
            yield start / rate, rows[:cut]
            waiting, start, aim = [rows[cut:]], start + cut, aim + STEP
    if read > start:
        yield start / rate, np.concatenate(waiting)
