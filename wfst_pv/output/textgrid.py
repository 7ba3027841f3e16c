"""Tiers of labels as Praat TextGrids."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from praatio.utilities import constants, textgrid_io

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
    duration = float(duration)  # praatio writes a time's repr, and Praat cannot read that of a NumPy number
    tiers = [
        {"class": kind, "name": name, "xmin": 0, "xmax": duration, "entries": [*map(_plain, entries)]}
        for kind, own in ((constants.INTERVAL_TIER, intervals), (constants.POINT_TIER, points or {}))
        for name, entries in own.items()
    ]
    text = textgrid_io.getTextgridAsStr({"xmin": 0, "xmax": duration, "tiers": tiers}, "long_textgrid", True)
    with write_atomically(path) as stream:
        stream.write(text)


def _plain(entry: tuple[Any, ...]) -> tuple[Any, ...]:
    return *map(float, entry[:-1]), entry[-1]
