"""A picture of an utterance's pseudo-syllables, under its waveform and over its envelope."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from wfst_pv.audio.envelope import FRAME_RATE, SAMPLE_RATE, Envelope, PseudoSyllable
from wfst_pv.errors import InputError
from wfst_pv.search.result import Phone
from wfst_pv.storage.files import write_atomically

LONGEST = 20.0  # seconds that are shown
_RANGE = 60  # dB
_COLUMN = 8  # samples
_INK, _FAINT, _LINE, _MARK = "#333333", "#cccccc", "#2a6fb0", "#d9730d"


def require_matplotlib() -> None:
    """Raise an `InputError` that says how to install matplotlib, unless it is there."""
    if not find_spec("matplotlib"):
        raise InputError("plots need matplotlib, which is not installed", "Run `pip install 'wfst-pv[plot]'`.")


def write_plot(
    path: Path, samples: np.ndarray, envelope: Envelope, syllables: Sequence[PseudoSyllable], phones: Sequence[Phone]
) -> None:
    """Write a PNG of the first `LONGEST` seconds. `samples` are at `SAMPLE_RATE`, and there must be at least one."""
    from matplotlib.figure import Figure  # an extra

    samples, level = samples[: int(LONGEST * SAMPLE_RATE)], envelope.level[: int(LONGEST * FRAME_RATE)]
    duration, times = len(samples) / SAMPLE_RATE, (np.arange(len(level)) + 0.5) / FRAME_RATE
    figure = Figure(figsize=(max(8, 4 * duration), 3.8), dpi=100, layout="constrained")
    wave, hills, labels, bars = axes = figure.subplots(4, sharex=True, height_ratios=(5, 7, 1.2, 1.2))

    columns = np.arange(0, len(samples), _COLUMN)
    low, high = np.minimum.reduceat(samples, columns), np.maximum.reduceat(samples, columns)
    wave.fill_between(columns / SAMPLE_RATE, low, high, color=_INK, linewidth=0.4)
    hills.plot(times, level, color=_LINE)
    hills.set_ylim(bottom=level.max(initial=-_RANGE) - _RANGE)
    for phone in (phone for phone in phones if phone.start < duration):
        labels.axvspan(phone.start, phone.end, facecolor="none", edgecolor=_FAINT)
        middle = (phone.start + phone.end) / 2
        labels.text(middle, 0.45, phone.phone, ha="center", va="center", size=7, clip_on=True, parse_math=False)
    for syllable in (syllable for syllable in syllables if syllable.start < duration):
        bars.axvspan(syllable.start, syllable.end, 0.2, 0.8, facecolor=_MARK, edgecolor="white", linewidth=2)
        hills.plot(syllable.nucleus, np.interp(syllable.nucleus, times, level), "o", color=_MARK, markersize=5)
        for edge in (syllable.start, syllable.end):
            hills.axvline(edge, color=_FAINT, linewidth=0.8, zorder=0)

    for axis, name in zip(axes, ("Waveform", "Envelope\n(dB)", "Phones", "Syllables"), strict=True):
        axis.set_ylabel(name, rotation=0, ha="right", va="center")
        axis.tick_params(bottom=axis is bars, left=axis is hills, labelleft=axis is hills)
        axis.spines[:].set_visible(False)
    labels.set_visible(bool(phones))
    bars.set(xlim=(0, duration), xlabel="Seconds")
    with write_atomically(path) as stream:
        figure.savefig(stream.buffer, format="png")
