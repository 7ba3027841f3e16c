"""Which cues of timed text are aligned together, and with which part of the recording.

Cues that follow each other make a *run*, whoever speaks them, which is aligned with the audio around its times. Cues
that overlap another speaker's cannot be in one text with those, and go to a further *lane* with runs of its own.

Where several words in a row are found as written, their cues are *anchors*, as in Moreno, Joerg, Van Thong and
Glickman, "A Recursive Algorithm for the Forced Alignment of Very Long Audio Segments". Cues that were not found are
sought between the anchors around them. If all times are wrong there are no anchors, so that is the whole recording.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from wfst_pv.audio.timed.tiers import Cue, Tier
from wfst_pv.audio.utterance import Utterance
from wfst_pv.recognition.aligning.notes import note_spans
from wfst_pv.search.result import Alignment

# In seconds
MARGIN = 1.0  # of audio before and after a run
_NARROW_MARGIN = 0.15  # at the first try, where another speaker is known to be talking
_OVERLAP = 0.25  # of two speakers' cues, up to which one is taken to follow the other
_EDGE = 0.1  # A word that is nearer than this to where the audio was cut may go on beyond it.
_REACH = 5.0  # from its expected place, within which a few words are sought

_ANCHOR_WORDS = 5  # Fewer can be found by chance, or in a place where they were also said.
_CAPTION_SIGNS = re.compile("[♩♪♫♬¶🎵🎶]|>{2,}")  # for music, and for a change of speaker


def has_speech(text: str) -> bool:
    """Whether a text has anything to say outside its labels and notes."""
    edges = [0, *(edge for span in note_spans(text) for edge in span), len(text)]
    return any(any(map(str.isalnum, text[start:end])) for start, end in zip(edges[::2], edges[1::2], strict=True))


@dataclass(eq=False)
class SoughtCue:
    """A cue of an utterance, and what has been `found` of it, with times in the recording and offsets in the tier."""

    utterance: Utterance
    tier: Tier
    cue: Cue
    found: Alignment
    run: "Run | None" = None  # in which it was found
    problem: str = ""  # why it cannot be pronounced
    overlaps: bool = False  # another speaker's cue on its channel

    @classmethod
    def all_of(cls, utterance: Utterance) -> list["SoughtCue"]:
        assert utterance.tier
        return [cls(utterance, utterance.tier, cue, Alignment(utterance.id, (), 0.0)) for cue in utterance.tier.cues]

    @property
    def text(self) -> str:
        """What is to be aligned. Each character of it is where it is in the cue."""
        return "" if self.problem else _CAPTION_SIGNS.sub(lambda sign: " " * len(sign[0]), self.cue.text)

    @property
    def has_speech(self) -> bool:
        return has_speech(self.text)

    @property
    def is_cut(self) -> bool:
        return bool(self.run and self.run.cuts(self.found))

    @property
    def is_whole(self) -> bool:
        """Whether all was found that there is to find. A cue such as `[music]` has nothing."""
        return not (self.found.error or self.found.unspoken or self.is_cut)

    @property
    def shift(self) -> float:
        """How much later than its cue the speech is."""
        return (self.found.words[0].start + self.found.words[-1].end - self.cue.start - self.cue.end) / 2


class Run(NamedTuple):
    """Cues to be aligned as one text, with the seconds from `start` to `end` of a recording of this `duration`."""

    cues: Sequence[SoughtCue]
    start: float
    end: float
    duration: float
    channel: int | None
    is_moved: bool = False  # whether the cues around it have shown that its own times are wrong

    @classmethod
    def within(cls, cues: Sequence[SoughtCue], start: float, end: float, duration: float, channel: int | None) -> "Run":
        """A run of as much of this stretch as the recording has."""
        start = min(max(round(start, 3), 0.0), duration)
        return cls(cues, start, min(max(round(end, 3), start), duration), duration, channel)

    def cuts(self, found: Alignment) -> bool:
        """Whether words that were found touch an edge of the run's audio, other than an end of the recording."""
        if not found.words:
            return False
        first, last = found.words[0].start, found.words[-1].end
        return (self.start > 0 and first < self.start + _EDGE) or (self.end < self.duration and last > self.end - _EDGE)


class Lane:
    """Cues in the order in which they are spoken, on one channel of a recording that lasts `duration` seconds."""

    def __init__(self, cues: list[SoughtCue], channel: int | None, duration: float) -> None:
        self.cues, self.channel, self.duration = cues, channel, duration

    def hinted_runs(self, shifts: Sequence[float] | None = None) -> Iterator[Run]:
        """The runs that the cues' times give, if each cue is moved by its shift. They do not overlap."""
        cues, start, end = list[SoughtCue](), 0.0, 0.0
        for one, shift in zip(self.cues, shifts or [0.0] * len(self.cues), strict=True):
            margin = _NARROW_MARGIN if one.overlaps and not shifts else MARGIN
            first, last = one.cue.start + shift - margin, one.cue.end + shift + margin
            if cues and first >= end:
                yield self._run(cues, start, end)
                cues = []
            start, end = start if cues else max(first, end), max(end, last)
            cues.append(one)
        if cues:
            yield self._run(cues, start, end)

    def exact_runs(self) -> Iterator[Run]:
        """A run for each cue, with the audio of its own times, up to where the speaker's next cue starts."""
        for one, later in zip(self.cues, [*self.cues[1:], None], strict=True):
            limit = later.cue.start if later and later.utterance is one.utterance else np.inf
            yield self._run([one], one.cue.start, min(one.cue.end, limit))

    def anchors(self) -> list[SoughtCue]:
        anchors = []
        for (whole, _), group in groupby(self.cues, lambda one: (one.is_whole, id(one.run))):
            cues = [one for one in group if one.found.words]
            if whole and sum(len(one.found.words) for one in cues) >= _ANCHOR_WORDS:
                anchors += cues
        return anchors

    def runs_between_anchors(self) -> Iterator[Run]:
        """A run for the cues between two anchors, wherever their times may have kept them from being found."""
        anchors = set(self.anchors())
        places = [at for at, one in enumerate(self.cues) if one in anchors]
        for left, right in pairwise([-1, *places, len(self.cues)]):
            cues = self.cues[left + 1 : right]
            before, after = (self.cues[at] if 0 <= at < len(self.cues) else None for at in (left, right))
            if not cues or (before and after and before.run is after.run):  # all that audio was open to them
                continue
            shifts = [one.shift for one in (before, after) if one]
            is_moved = max(map(abs, shifts), default=0) >= MARGIN
            if not is_moved and all(one.is_whole for one in cues):
                continue
            start, end = before.found.words[-1].end if before else 0.0, after.found.words[0].start if after else np.inf
            if shifts and sum(len(one.cue.text.split()) for one in cues) < _ANCHOR_WORDS:
                start = max(start, cues[0].cue.start + min(shifts) - _REACH)
                end = min(end, cues[-1].cue.end + max(shifts) + _REACH)
            if (run := self._run(cues, start, end)) != cues[0].run:
                yield run._replace(is_moved=is_moved)

    def runs_beside(self, anchors: Sequence[SoughtCue]) -> Iterator[Run]:
        """The runs of cues that have moved as these anchors of another lane did, where that may find more."""
        shifts = np.interp(
            [one.cue.start for one in self.cues], [one.cue.start for one in anchors], [one.shift for one in anchors]
        )
        moved = {one for one, shift in zip(self.cues, shifts, strict=True) if abs(shift) > MARGIN / 2}
        for run in self.hinted_runs(shifts.tolist()):
            if (is_moved := not moved.isdisjoint(run.cues)) or not all(one.is_whole for one in run.cues):
                yield run._replace(is_moved=is_moved)

    def _run(self, cues: Sequence[SoughtCue], start: float, end: float) -> Run:
        return Run.within(cues, start, end, self.duration, self.channel)


def lanes_of(cues: Iterable[SoughtCue], channel: int | None, duration: float) -> list[Lane]:
    """The cues in order of time, each in the first lane in which it does not overlap another speaker's.

    The lane with the most text comes first.
    """
    lanes: list[Lane] = []
    for one in sorted(cues, key=lambda one: (one.cue.start, one.cue.line or 0, one.cue.place)):
        for last in (lane.cues[-1] for lane in lanes if not _follows(one, lane.cues[-1])):
            one.overlaps = last.overlaps = True
        if (lane := next((lane for lane in lanes if _follows(one, lane.cues[-1])), None)) is None:
            lanes.append(lane := Lane([], channel, duration))
        lane.cues.append(one)
    return sorted(lanes, key=lambda lane: -sum(len(one.text) for one in lane.cues))


def _follows(one: SoughtCue, last: SoughtCue) -> bool:
    """Whether a cue is spoken after another. The voices of one subtitle, which share its line, speak in turn."""
    same_subtitle = one.cue.place[1] > 0 and one.cue.line == last.cue.line
    return one.utterance is last.utterance or same_subtitle or one.cue.start >= last.cue.end - _OVERLAP
