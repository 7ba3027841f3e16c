"""Alignments as a Kaldi data folder of the stretches in which text and audio agree, for training."""

import math
import os
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from wfst_pv.audio.utterance import Command, Utterance
from wfst_pv.errors import InputError, warn
from wfst_pv.output.placement import by_recording, shifted, spoken_words
from wfst_pv.output.recording_files import Aligned, gathered
from wfst_pv.output.targets import results_to
from wfst_pv.search.result import AlignedWord, Alignment
from wfst_pv.storage.ownership import OutputFolder

FILES = ("wav.scp", "segments", "text", "utt2spk", "spk2utt")

# In seconds
_LONGEST = 15.0
_SHORTEST = 0.5
_LONG_PAUSE = 1.0  # which no segment spans
_CLEAR_PAUSE = 0.2  # A word that is nearer than this to a difference may have been stretched over part of it.
_PADDING = 0.2

# Kaldi needs utterances to sort as their speakers do. So an id is the speaker, a hyphen and the rest, and the speaker
# has no character that sorts before or with the hyphen.
_UNFIT_IN_SPEAKER = re.compile(r"[\x00-\x2d\s]")

_Span = tuple[float, float]


class _Segment(NamedTuple):
    speaker: str
    recording: str
    start: float
    end: float
    channel: int | None
    text: str

    @property
    def id(self) -> str:
        channel = f"-{self.channel}" if self.channel else ""
        return f"{self.speaker}-{self.recording}{channel}-{round(1000 * self.start):08}-{round(1000 * self.end):08}"


def write_kaldi_data(alignments: Iterable[Alignment], output: Path, utterances: Sequence[Utterance]) -> None:
    """Write the `FILES` into the folder `output`. The audio stays where it is."""
    folder, groups = OutputFolder(output), by_recording(utterances)
    folder.check(output / name for name in FILES)
    paths = {name: _audio_entry(own[0].path) for name, own in groups.items()}
    segments = {one.id: one for name, aligned in gathered(alignments, groups) for one in _segments(name, aligned)}
    if not segments:
        warn(f"no stretch of {_SHORTEST} s matches its transcript", "The folder was not written.", output)
        return
    own = defaultdict(list)
    for name in sorted(segments):
        own[segments[name].speaker].append(name)
    tables = {
        "wav.scp": {one.recording: paths[one.recording] for one in segments.values()},
        "segments": {
            name: f"{one.recording} {one.start:.3f} {one.end:.3f}" + (f" {one.channel - 1}" if one.channel else "")
            for name, one in segments.items()
        },
        "text": {name: one.text for name, one in segments.items()},
        "utt2spk": {name: one.speaker for name, one in segments.items()},
        "spk2utt": {speaker: " ".join(names) for speaker, names in own.items()},
    }
    with ExitStack() as files:  # No file takes its place until all are written.
        for name, table in tables.items():
            with results_to(files.enter_context(folder.replacing(output / name))) as stream:
                print(*(f"{key} {table[key]}" for key in sorted(table)), sep="\n", file=stream)


def _audio_entry(path: Path | Command) -> str:
    entry = os.path.abspath(path) if isinstance(path, Path) else str(path)
    if not entry.isprintable() or (isinstance(path, Path) and entry.endswith(("|", " "))):
        raise InputError("a line of wav.scp cannot hold this name", "Rename the file or its folder.", repr(entry))
    return entry


def _segments(recording: str, aligned: Aligned) -> Iterator[_Segment]:
    placed = [(one, shifted(alignment, one.start), alignment.channel or one.channel) for one, alignment in aligned]
    for utterance, alignment, channel in placed:
        end = min(utterance.start + alignment.duration, utterance.end or math.inf)
        audible = [
            theirs
            for other, theirs, their_channel in placed
            if other.start < end and other.start + theirs.duration > utterance.start
            if channel is None or their_channel in (channel, None)
        ]
        # What else can be heard: the other speakers' words, and speech that is not transcribed.
        spans = [(word.start, word.end) for one in audible if one is not alignment for word in one.words]
        others = _Spans(spans + [(span.start, span.end) for one in audible for span in one.untranscribed])
        own = _Spans((word.start, word.end) for word in alignment.words)
        speaker = _UNFIT_IN_SPEAKER.sub("_", utterance.speaker or recording)
        for words in (part for run in _matching_runs(alignment, others) for part in _split(run)):
            first, last = words[0].start, words[-1].end
            if last - first >= _SHORTEST:
                before = min(_PADDING, own.room_before(first) / 2, others.room_before(first) / 2)
                after = min(_PADDING, own.room_after(last) / 2, others.room_after(last) / 2)
                start = max(math.floor(1000 * (first - before)) / 1000, utterance.start)
                text = " ".join(word.word for word in spoken_words(words))
                yield _Segment(
                    speaker, recording, start, math.floor(1000 * min(last + after, end)) / 1000, channel, text
                )


class _Spans:
    """Stretches of time, which may overlap."""

    def __init__(self, spans: Iterable[_Span]) -> None:
        ordered = sorted(spans)
        self._starts = [start for start, _ in ordered]
        self._latest_ends = [-math.inf, *accumulate((end for _, end in ordered), max)]

    def overlap(self, start: float, end: float) -> bool:
        return self._latest_ends[bisect_left(self._starts, end)] > start

    def room_before(self, time: float) -> float:
        return max(0.0, time - self._latest_ends[bisect_left(self._starts, time)])

    def room_after(self, time: float) -> float:
        at = bisect_left(self._starts, time)
        return self._starts[at] - time if at < len(self._starts) else math.inf


def _matching_runs(alignment: Alignment, others: _Spans) -> Iterator[list[AlignedWord]]:
    """The runs of words with no difference, no other speech and no long pause among them."""
    words, unspoken = alignment.words, _Spans((one.offset, one.offset + 1) for one in alignment.unspoken)
    untranscribed = _Spans((one.start, one.end) for one in alignment.untranscribed)
    doubtful = {
        at
        for at, word in enumerate(words)
        if others.overlap(word.start, word.end)
        or untranscribed.overlap(word.start - _CLEAR_PAUSE, word.end + _CLEAR_PAUSE)
    }
    cuts = set()
    for at, (before, after) in enumerate(pairwise(words), 1):
        pause, skips = after.start - before.end, unspoken.overlap(before.offset or 0, after.offset or 0)
        if skips or pause >= _LONG_PAUSE or others.overlap(before.end, after.start):
            cuts.add(at)
        if skips and pause < _CLEAR_PAUSE:
            doubtful |= {at - 1, at}
    run: list[AlignedWord] = []
    for at, word in enumerate(words):
        if run and (at in cuts or at in doubtful):
            yield run
            run = []
        if at not in doubtful:
            run.append(word)
    yield from filter(None, [run])


def _split(words: Sequence[AlignedWord]) -> Iterator[Sequence[AlignedWord]]:
    """A run in parts of a length to train on. Each ends at the longest pause that leaves it a third of that."""
    first = 0
    while first < len(words) - 1 and words[-1].end - words[first].start > _LONGEST:
        start = words[first].start
        last = max(first + 1, bisect_left(words, start + _LONGEST, key=lambda word: word.end))

        def merit(at: int, start: float = start) -> tuple[bool, float]:
            return words[at - 1].end - start >= _LONGEST / 3, words[at].start - words[at - 1].end

        cut = max(range(first + 1, min(last + 1, len(words))), key=merit)
        yield words[first:cut]
        first = cut
    yield words[first:]
