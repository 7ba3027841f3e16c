"""Reading Praat's TextGrids, in the long and the short text format.

Both are one sequence of numbers, quoted strings and flags. All else, such as `xmin =`, is a comment. praatio's reader
goes by that layout instead, and cannot name the line of a fault.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from wfst_pv.errors import InputError, Source

LATEST = 1000 * 3600.0  # seconds; no time in timed text is further from zero

SAVE_AS_TEXT = "Open it in Praat, and choose Save as text file."
_TOKEN = re.compile(r'"(?:[^"]|"")*+"|"|!.*|\[[^\[\]\n]*\]|[^\s"=!]+')
_VALUE = re.compile(r'["<]|[-+.]?\d|-\.\d')


class Entry(NamedTuple):
    """An interval, or a point, whose `end` is its `start`. `line` is where it stands in its file."""

    start: float
    end: float
    label: str
    line: int | None = None


class GridTier(NamedTuple):
    """A tier of intervals or of points."""

    name: str
    entries: tuple[Entry, ...]
    has_points: bool = False


class TextGrid(NamedTuple):
    """All the tiers of a file, in order."""

    tiers: tuple[GridTier, ...]


def parse_textgrid(text: str, path: Source) -> TextGrid:
    """Parse the content of the file at `path`."""
    values = _Values(text, path)
    if not values.string("the file type").startswith("ooTextFile") or values.string("the class") != "TextGrid":
        raise InputError("this is not a TextGrid in Praat's long or short text format", SAVE_AS_TEXT, path, values.line)
    values.span()
    count = 0 if values.take("<exists>") == "<absent>" else values.count("the number of tiers")
    tiers = tuple(_tier(values) for _ in range(count))
    values.finish()
    return TextGrid(tiers)


def _tier(values: "_Values") -> GridTier:
    if (kind := values.string("a tier's class")) not in ("IntervalTier", "TextTier"):
        raise values.unexpected(f'"{kind}"', '"IntervalTier" or "TextTier"')
    name, has_points = values.string("a tier's name"), kind == "TextTier"
    values.span()
    entries = []
    for _ in range(values.count("the size of a tier")):
        start, end = (values.time(),) * 2 if has_points else values.span()
        entries.append(Entry(start, end, values.string("a label"), values.line))
    return GridTier(name, tuple(entries), has_points)


class _Values:
    """The values of a file, taken one at a time. `line` is that of the last one."""

    def __init__(self, text: str, path: Source) -> None:
        self._path, self.line, self._tokens = path, 1, self._scan(text)

    def _scan(self, text: str) -> Iterator[str]:
        at = 0
        for token in _TOKEN.finditer(text):
            if _VALUE.match(token[0]):
                self.line, at = self.line + text.count("\n", at, token.start()), token.start()
                yield token[0]

    def take(self, wanted: str) -> str:
        if (token := next(self._tokens, None)) is None:
            remedy = "Check that it is a whole TextGrid, and that each tier has as many entries as it states."
            raise InputError(f"the file ends where {wanted} should be", remedy, self._path, self.line)
        return token

    def string(self, wanted: str) -> str:
        if len(token := self.take(wanted)) < 2 or token[0] != '"':
            raise self.unexpected(token, f"{wanted} in quotes")
        return token[1:-1].replace('""', '"')

    def count(self, wanted: str) -> int:
        if not re.fullmatch("[0-9]{1,9}", token := self.take(wanted)):
            raise self.unexpected(token, wanted)
        return int(token)

    def time(self) -> float:
        try:
            seconds = float(token := self.take("a time"))
        except ValueError:
            seconds = math.nan
        if not abs(seconds) <= LATEST:
            raise self.unexpected(token, f"a time, such as 1.5, of at most {LATEST:,.0f} seconds")
        return seconds

    def span(self) -> tuple[float, float]:
        start, end = self.time(), self.time()
        if end < start:
            raise InputError(f"{start} to {end} is no stretch of time", "Correct the times.", self._path, self.line)
        return start, end

    def finish(self) -> None:
        if (token := next(self._tokens, None)) is not None:
            raise self.unexpected(token, "the end of the file")

    def unexpected(self, token: str, wanted: str) -> InputError:
        remedy = "Check the numbers of tiers and entries that the file states, and that quotes in labels are doubled."
        return InputError(f"found {' '.join(token[:40].split())} in place of {wanted}", remedy, self._path, self.line)
