"""Results as subtitles, in SubRip's format (SRT) or WebVTT."""

import html
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from wfst_pv.output.placement import Place, shifted
from wfst_pv.search.result import Result
from wfst_pv.search.words import Word

VTT_HEADER = "WEBVTT\n\n"

_LINE = 42  # characters, in each of a cue's two lines
# In seconds
_LONGEST = 7.0
SHORTEST = 1.0  # unless the next cue is due
_GAP = 1.0  # between words, which no cue spans
_CLEAR_PAUSE = 0.4  # a longer one is no better a place to split

# SRT has no escapes. An invisible word joiner breaks up what a player would take for a tag, an entity or a time.
_SRT_MARKUP = re.compile(r"[<{\\]|&(?=#?\w+;)|--(?=>)")


class Subtitles:
    """Turns one recording's results, which must come in order, into cues. `kind` is `srt` or `vtt`."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._count, self._last_end = 0, 0.0

    def __call__(self, result: Result, place: Place | None = None) -> str:
        start = place.start if place else 0.0
        cues = split_into_cues(shifted(result, start).words)
        limits = [*(cue[0].start for cue in cues[1:]), start + result.duration]
        return "".join(self._cue(cue, limit) for cue, limit in zip(cues, limits, strict=False))

    def _cue(self, words: Sequence[Word], limit: float) -> str:
        start = max(words[0].start, self._last_end)
        self._last_end = max(words[-1].end, min(start + SHORTEST, limit), start + 0.001)
        self._count += 1
        text, times = escaped(cue_lines(words), self._kind), f"{clock(start)} --> {clock(self._last_end)}"
        if self._kind == "vtt":
            return f"{times}\n{text}\n\n"
        return f"{self._count}\n{times.replace('.', ',')}\n{text}\n\n"


def escaped(text: str, kind: str) -> str:
    """The text in a form that a player of `srt` or `vtt` does not take for markup."""
    return html.escape(text, quote=False) if kind == "vtt" else _SRT_MARKUP.sub("\\g<0>\u2060", text)


def split_into_cues(words: Sequence[Word]) -> list[Sequence[Word]]:
    """The words in runs that each fit on the screen."""
    return [cue for run in _runs(words) for cue in _halved(run)]


def cue_lines(words: Sequence[Word]) -> str:
    return "\n".join(_lines(words))


def _runs(words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    """The runs of words between gaps that no cue may span."""
    gaps = (at for at, (before, after) in enumerate(pairwise(words), 1) if after.start - before.end >= _GAP)
    return (words[first:last] for first, last in pairwise([0, *gaps, len(words)]) if last > first)


def _halved(words: Sequence[Word]) -> list[Sequence[Word]]:
    """Words that are too many for one cue are split near their middle, at a pause if there is one."""
    if len(words) == 1 or (words[-1].end - words[0].start <= _LONGEST and max(map(len, _lines(words))) <= _LINE):
        return [words]

    def merit(at: int) -> float:
        return min(words[at].start - words[at - 1].end, _CLEAR_PAUSE) - abs(at / len(words) - 0.5)

    at = max(range(1, len(words)), key=merit)
    return _halved(words[:at]) + _halved(words[at:])


def _lines(words: Sequence[Word]) -> list[str]:
    """The text of a cue, on one line or on two of nearly the same length."""
    text = " ".join(word.word for word in words)
    if len(text) <= _LINE or len(words) == 1:
        return [text]
    starts = accumulate(len(word.word) + 1 for word in words[:-1])
    at = min(starts, key=lambda start: max(start - 1, len(text) - start))
    return [text[: at - 1], text[at:]]


def clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
