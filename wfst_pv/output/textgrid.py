"""Tiers of labels as Praat TextGrids."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from praatio.utilities import constants, textgrid_io

from wfst_pv.audio.timed.textgrid import Entry, GridTier
from wfst_pv.storage.files import write_atomically

Intervals = Sequence[tuple[float, float, str]]
Points = Sequence[tuple[float, str]]

_UNFIT = re.compile(r"[/\\%\x00-\x1f\ud800-\udfff]")
_LONGEST_NAME = 255  # bytes


def file_for(name: str, folder: Path, suffix: str) -> Path:
    """An utterance's own file, which stays in `folder` whatever the id, and which no other id shares.

    Slashes and control characters are escaped. An id too long for a file name has its end replaced by a hash.
    """
    stem = _UNFIT.sub(lambda found: quote(found[0], safe="", errors="surrogatepass"), name).encode()
    if len(stem + suffix.encode()) > _LONGEST_NAME:
        ending = b"%-" + hashlib.sha256(stem).hexdigest()[:16].encode()
        stem = stem[: _LONGEST_NAME - len(ending + suffix.encode())] + ending
    return folder / (stem.decode(errors="ignore") + suffix)


def write_tiers(
    path: Path, duration: float, intervals: Mapping[str, Intervals], points: Mapping[str, Points] | None = None
) -> None:
    """Write a TextGrid of these tiers, whose entries are in order and within the duration. Gaps get no label."""
    write_grid(path, duration, grid_tiers(intervals, points))


def grid_tiers(intervals: Mapping[str, Intervals], points: Mapping[str, Points] | None = None) -> list[GridTier]:
    tiers = [GridTier(name, tuple(Entry(*interval) for interval in own)) for name, own in intervals.items()]
    for name, marks in (points or {}).items():
        tiers.append(GridTier(name, tuple(Entry(time, time, label) for time, label in marks), has_points=True))
    return tiers


def write_grid(path: Path, duration: float, tiers: Sequence[GridTier]) -> None:
    """Write these tiers in order. The TextGrid runs from 0 to `duration`, or further if an entry does."""
    # praatio writes a time's repr, and Praat cannot read that of a NumPy number.
    times = [0.0, float(duration), *(float(time) for tier in tiers for entry in tier.entries for time in entry[:2])]
    span = {"xmin": min(times), "xmax": max(times)}
    written = [
        {
            "class": constants.POINT_TIER if tier.has_points else constants.INTERVAL_TIER,
            "name": tier.name,
            "entries": [
                (float(start), label) if tier.has_points else (float(start), float(end), label)
                for start, end, label, _ in tier.entries
            ],
            **span,
        }
        for tier in tiers
    ]
    text = textgrid_io.getTextgridAsStr({"tiers": written, **span}, "long_textgrid", True)
    with write_atomically(path) as stream:
        stream.write(text)
