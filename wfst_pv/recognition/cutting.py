"""Cutting a long recording at its quietest moments, while it is read."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.audio.conversion import StreamingConverter
from wfst_pv.errors import InputError
from wfst_pv.recognition.inputs import Opened

_LEVEL_STEP = 0.01  # seconds


class Span(NamedTuple):
    """Where the next cut may lie, in seconds from the recording's start."""

    first: float
    end: float
    needed: float  # there is no cut unless the recording goes on until then
    quiet: float  # the cut is in the middle of the quietest so many seconds


NextSpan = Callable[[int, float], Span]  # given the number of cuts so far, and the time of the last


def cut_audio(audio: Opened, acoustics: Acoustics, next_span: NextSpan) -> Iterator[tuple[float, np.ndarray]]:
    """The start and the samples of each piece. Only one is in memory at a time."""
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
    return cut_rows(blocks(), rate, levels, step, next_span)


def cut_rows(
    blocks: Iterable[np.ndarray],
    rate: float,
    levels: Callable[[np.ndarray], np.ndarray],
    step: int,
    next_span: NextSpan,
) -> Iterator[tuple[float, np.ndarray]]:
    """Regroup blocks of `rate` rows a second into pieces. `levels` tells how loud each `step` rows are."""
    waiting: list[np.ndarray] = []
    start, read, cuts = 0, 0, 0
    try:
        for block in blocks:
            waiting.append(block)
            read += len(block)
            while read >= (span := next_span(cuts, start / rate)).needed * rate:
                rows, width = np.concatenate(waiting), max(round(span.quiet * rate / step), 1)
                first, end = (round(seconds * rate / step) * step - start for seconds in span[:2])
                loudness = np.convolve(levels(rows[first:end]), np.ones(width), "valid")
                cut = first + (int(loudness.argmin()) + width // 2) * step
                yield start / rate, rows[:cut]
                waiting, start, cuts = [rows[cut:]], start + cut, cuts + 1
    except InputError:  # What could be read is not lost.
        if read > start:
            yield start / rate, np.concatenate(waiting)
        raise
    if read > start:
        yield start / rate, np.concatenate(waiting)
