"""Reading subtitles in SubRip's format (SRT) or WebVTT, with everything that it takes to write them again."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from wfst_pv.audio.timed.textgrid import LATEST
from wfst_pv.errors import InputError, Source

CLOCK = r"(?:\d{1,9}:)?[0-5]?\d:[0-5]?\d(?:[.,]\d{1,9})?"
_TIMING = re.compile(rf"\s*({CLOCK})\s*-->\s*({CLOCK})(?:\s+(.*))?")
_MEANT_AS_TIMING = re.compile(r"\s*-?\d+:\d.*-->|\s*[\d:]+:\d\d[.,]\d{3}\W+\d+:\d")
_NOT_A_CUE = re.compile(r"WEBVTT|NOTE(\s|$)|(STYLE|REGION)$")

_Lines = list[tuple[int, str]]  # each with its number


class Subtitle(NamedTuple):
    """One cue of a file. `payload` is its text with the markup, and `line` is that of its times."""

    start: float
    end: float
    payload: str
    identifier: str = ""
    settings: str = ""  # what follows the times, such as `align:start`
    line: int | None = None


class SubtitleFile(NamedTuple):
    """A file of the `kind` `srt` or `vtt`. A block that is a string is WebVTT's header, a note, a style or a region."""

    kind: str
    blocks: tuple[Subtitle | str, ...]


def seconds_of(clock: str) -> float:
    """The seconds in a time that matches `CLOCK`."""
    parts = reversed(clock.replace(",", ".").split(":"))
    return round(sum(float(part) * 60**place for place, part in enumerate(parts)), 6)


def parse_subtitles(text: str, path: Source) -> SubtitleFile:
    """Parse the content of the file at `path`. It is WebVTT if it says so, and otherwise SRT.

    Editors leave out the blank line between cues, and put others within them, so the times decide where one begins.
    """
    kind = "vtt" if text.lstrip().startswith("WEBVTT") else "srt"
    blocks: list[Subtitle | str] = []
    for lines in _blocks(text, kind, path):
        timing_at = next((at for at, (_, line) in enumerate(lines[:2]) if _TIMING.fullmatch(line)), None)
        content = "\n".join(line for _, line in lines)
        if timing_at is not None:
            blocks.append(_subtitle(lines, timing_at, path))
        elif kind == "vtt" and (_NOT_A_CUE.match(lines[0][1].lstrip()) or isinstance(blocks[-1], str)):
            blocks.append(content.lstrip())
        elif blocks and isinstance(last := blocks[-1], Subtitle):
            blocks[-1] = last._replace(payload=f"{last.payload}\n{content}".lstrip("\n"))
        else:
            remedy = "SRT begins with a cue's number and its times, and WebVTT with the line WEBVTT."
            raise InputError("there is text before the first cue", remedy, path, lines[0][0])
    return SubtitleFile(kind, tuple(blocks))


def _blocks(text: str, kind: str, path: Source) -> Iterator[_Lines]:
    """The runs of lines that blank lines part. A cue's times, with its identifier, also begin one."""
    lines = [(number, line.rstrip()) for number, line in enumerate(text.split("\n"), 1)]
    if not any(line for _, line in lines[1::2]):  # a conversion of line ends has doubled them
        lines = lines[::2]
    block: _Lines = []
    for number, line in lines:
        if _TIMING.fullmatch(line):
            before = block[-1][1].strip() if block else ""
            named = before.isdecimal() or (len(block) == 1 and _may_be_identifier(before, kind))
            identifier = [block.pop()] if named else []
            yield from filter(None, [block])
            block = [*identifier, (number, line)]
        elif _MEANT_AS_TIMING.match(line):
            example = "00:01:02,500 --> 00:01:04,000".replace(",", "." if kind == "vtt" else ",")
            raise InputError("these are not the times of a cue", f"Write them as in {example}.", path, number)
        elif line:
            block.append((number, line))
        elif block and not (kind == "srt" and len(block) == 1 and block[0][1].strip().isdecimal()):
            yield block
            block = []
    yield from filter(None, [block])


def _may_be_identifier(line: str, kind: str) -> bool:
    return kind == "vtt" and not line.startswith("WEBVTT") and not _TIMING.fullmatch(line)


def _subtitle(lines: _Lines, timing_at: int, path: Source) -> Subtitle:
    number, timing = lines[timing_at][0], _TIMING.fullmatch(lines[timing_at][1])
    assert timing
    start, end = seconds_of(timing[1]), seconds_of(timing[2])
    if not start <= end <= LATEST:
        remedy = f"A cue must not end before it starts, nor after {LATEST / 3600:,.0f} hours."
        raise InputError(f"{timing[1]} to {timing[2]} is no stretch of time", remedy, path, number)
    payload = "\n".join(line for _, line in lines[timing_at + 1 :])
    return Subtitle(start, end, payload, lines[0][1].strip() if timing_at else "", timing[3] or "", number)
