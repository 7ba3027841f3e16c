"""NIST's files with times: `ctm` has a line for each word, and `stm` one for each segment of a recording."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from wfst_pv.errors import InputError, Source

Lines = list[tuple[int, str]]

_TAGS = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}
_IGNORED = re.compile("IGNORE_?TIME_?SEGMENT_?IN_?SCORING", re.IGNORECASE)


class Track(NamedTuple):
    """One channel of one recording, by the names that a file gives them."""

    recording: str
    channel: str


class TimedWord(NamedTuple):
    """A word of a ctm file, or a whole group of alternatives, whose `parts` are then its words and its signs."""

    text: str
    start: float
    duration: float
    line: int
    confidence: object = None  # as the file has it
    parts: Sequence["TimedWord"] = ()
    rules: Sequence[str] = ()  # that made its pronunciation, which JSON Lines can say

    @property
    def end(self) -> float:
        return self.start + self.duration

    @property
    def middle(self) -> float:
        """The time halfway through the word. For alternatives, it is that of their latest word."""
        return max(part.middle for part in self.parts) if self.parts else self.start + self.duration / 2


class Segment(NamedTuple):
    """A line of an stm file."""

    id: str
    track: Track
    speaker: str
    start: float
    end: float
    labels: Sequence[str]
    text: str
    line: int

    @property
    def ignored(self) -> bool:
        return bool(_IGNORED.search(self.text))


def channel_number(name: str) -> int | None:
    """A channel's number, from 1. NIST's corpora call the channels A and B, or 1 and 2."""
    if re.fullmatch("[1-9][0-9]{0,3}", name):
        return int(name)
    return ord(name.upper()) - ord("A") + 1 if re.fullmatch("[A-Za-z]", name) else None


def text_of(words: Iterable[TimedWord]) -> str:
    return " ".join(word.text for word in words)


def in_order(words: Iterable[TimedWord]) -> list[TimedWord]:
    return sorted(words, key=attrgetter("start", "line"))


def _times(fields: Sequence[str], first: int) -> tuple[float, float] | None:
    try:
        one, other = float(fields[first]), float(fields[first + 1])
    except (ValueError, IndexError):
        return None
    return (one, other) if math.isfinite(one + other) else None


def _word_times(fields: Sequence[str]) -> tuple[float, float] | None:
    return _times(fields, 2) if 5 <= len(fields) <= 8 else None


def _tag(fields: Sequence[str]) -> str | None:
    return _TAGS.get(fields[4].upper()) if len(fields) > 4 and fields[4][0] == "<" else None


def is_ctm(rows: Sequence[Sequence[str]], named: bool = False) -> bool:
    """Whether these are a ctm's rows. Unless it is `named` as one, a decimal point must tell it from `a1 4 0 7 1`."""
    timed = [fields for fields in rows if _word_times(fields) or _tag(fields)]
    return 2 * len(timed) > len(rows) and (named or any(set(fields[2] + fields[3]) & set(".*") for fields in timed))


def is_stm(rows: Sequence[Sequence[str]], named: bool = False) -> bool:
    """Whether these are an stm's rows. Unless it is `named` as one, they must differ from a ctm's and from text."""
    timed = [fields for fields in rows if _times(fields, 3)]
    if 2 * len(timed) <= len(rows) or named:
        return 2 * len(timed) > len(rows)
    if all(_times(fields, 2) for fields in timed):  # speakers that are numbers, or a ctm of words that are
        return any("." in fields[4] and len(fields) > 5 and not _times(fields, 4) for fields in timed)
    repeated = len({tuple(fields[:2]) for fields in timed}) < len(timed)
    return repeated or all(fields[1] in ("A", "B", "0", "1", "2") for fields in timed)


def read_ctm(lines: Lines, path: Source) -> dict[Track, list[TimedWord]]:
    """Each track's words in order of time. Alternatives are written as in a transcript, `{ a / b }`."""
    tracks: dict[tuple[str, str], list[TimedWord]] = defaultdict(list)
    opened: dict[tuple[str, str], list[int]] = defaultdict(list)  # where in the track each open group starts
    remedy = "Write <ALT_BEGIN>, the alternatives with <ALT> between them, and <ALT_END>."
    for number, line in lines:
        fields = line.split()
        if sign := _tag(fields):
            words, starts = tracks[fields[0], fields[1]], opened[fields[0], fields[1]]
            if sign == "{":
                starts.append(len(words))
            elif not starts:
                raise InputError(f"{fields[4]} has no <ALT_BEGIN> before it", remedy, path, number)
            words.append(TimedWord(sign, words[-1].start if words else 0, 0, number))
            if sign == "}":
                first = starts.pop()
                words[first:] = [_group(words[first:])]
        elif times := _word_times(fields):
            confidence = fields[5] if len(fields) > 5 and fields[5] != "NA" else None
            tracks[fields[0], fields[1]].append(TimedWord(fields[4], *times, number, confidence))
        else:
            cause = "the line is not a timed word, as the others are"
            raise InputError(cause, "Write `id channel start duration word`.", path, number)
    for track, starts in opened.items():
        if starts:
            raise InputError("this <ALT_BEGIN> has no <ALT_END>", remedy, path, tracks[track][starts[-1]].line)
    return {Track(*track): in_order(words) for track, words in tracks.items()}


def _group(rows: Sequence[TimedWord]) -> TimedWord:
    parts = [part for row in rows for part in row.parts or [row]]
    words = [part for part in parts if part.text not in _TAGS.values()] or parts
    start = min(word.start for word in words)
    return TimedWord(text_of(parts), start, max(word.end for word in words) - start, parts[0].line, parts=parts)


def read_stm(lines: Lines, path: Source) -> list[Segment]:
    """The segments as listed, with the ids `RECORDING-CHANNEL-START-END`. Speakers and labels have no case."""
    remedy = "Write `recording channel speaker start end word word`, with the times in seconds."
    segments, seen, speakers = [], Counter[str](), dict[str, str]()
    for number, line in lines:
        fields = line.split(maxsplit=5)
        if not (times := _times(fields, 3)):
            raise InputError("the line is not a timed segment, as the others are", remedy, path, number)
        if times[1] < times[0]:
            raise InputError(f"{fields[3]} to {fields[4]} is no stretch of time", remedy, path, number)
        text, labels = "".join(fields[5:]), []
        if found := re.match(r"<([^<>\s]*)>(?!\S)\s*", text):
            text, labels = text[found.end() :], [label for label in found[1].lower().split(",") if label]
        name = "-".join(fields[:2] + fields[3:5])
        seen[name] += 1
        name += f"-{seen[name]}" if seen[name] > 1 else ""
        speaker = speakers.setdefault(fields[2].casefold(), fields[2])
        segments.append(Segment(name, Track(*fields[:2]), speaker, *times, labels, text, number))
    return segments
