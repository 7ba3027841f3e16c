"""The TextGrids of a corpus's alignments: which files there are, and which tiers each has."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, collecting_warnings
from wfst_pv.output.placement import by_recording, shifted
from wfst_pv.output.textgrid import Intervals, file_for, write_tiers
from wfst_pv.search.result import AlignedWord, Alignment
from wfst_pv.storage.ownership import OutputFolder


class TextGrids:
    """A folder of TextGrids for these utterances: one for each, or with `recording_times` one for each recording.

    A file of the user's that one of them would replace is refused at once.
    """

    def __init__(self, folder: Path, utterances: Sequence[Utterance], recording_times: bool = False) -> None:
        self._folder, self._recording_times = OutputFolder(folder), recording_times
        groups = by_recording(utterances) if recording_times else {one.id: [one] for one in utterances}
        self._groups = {file_for(name, folder, ".TextGrid"): own for name, own in groups.items()}
        self._files = {one.id: file for file, own in self._groups.items() for one in own}
        self._waiting: dict[Path, dict[str, Alignment]] = {}
        self._folder.check(self._groups)

    def add(self, alignment: Alignment) -> None:
        """Take an alignment. A file is written when its last utterance has come, unless all of them failed."""
        file = self._files[alignment.id]
        self._waiting.setdefault(file, {})[alignment.id] = alignment
        if len(self._waiting[file]) == len(self._groups[file]):
            self._write(file)

    def finish(self) -> None:
        """Write the files of recordings of which only some utterances have come."""
        for file in list(self._waiting):
            self._write(file)

    def _write(self, file: Path) -> None:
        alignments = self._waiting.pop(file)
        utterances = [one for one in self._groups[file] if one.id in alignments]
        if all(one.error for one in alignments.values()):
            return
        if self._recording_times:
            duration = _recording_duration(utterances, alignments)
            tiers = recording_tiers(utterances, alignments, duration)
        else:
            (alignment,) = alignments.values()
            duration, tiers = alignment.duration, _tiers(alignment.words)
        with self._folder.replacing(file) as scratch:
            write_tiers(scratch, duration, tiers)


def _tiers(words: Sequence[AlignedWord], prefix: str = "") -> dict[str, Intervals]:
    return {
        f"{prefix}words": [(word.start, word.end, word.word) for word in words],
        f"{prefix}phones": [(phone.start, phone.end, phone.phone) for word in words for phone in word.phones],
    }


def recording_tiers(
    utterances: Sequence[Utterance], alignments: Mapping[str, Alignment], duration: float
) -> dict[str, Intervals]:
    """The tiers of one recording's utterances, whose `alignments` are given by id.

    They are `words` and `phones`. If utterances of different speakers or channels overlap, each of those has a pair,
    `NAME - words` and `NAME - phones`. Words that would still overlap go to a further pair, `NAME (2) - words`.
    """
    by_name: dict[str, list[Utterance]] = {}
    in_order, names = sorted(utterances, key=lambda one: (one.start, one.channel or 0)), _tier_names(utterances)
    apart = _names_overlap(in_order, names)
    for one in in_order:
        by_name.setdefault(names[one.id] if apart else "", []).append(one)
    tiers: dict[str, Intervals] = {}
    for name, own in by_name.items():
        rows: list[list[AlignedWord]] = [[]]
        # A segment's audio ends on a sample, which can be just within the next segment.
        spoken = (shifted(alignments[one.id], one.start, min(one.end or duration, duration)).words for one in own)
        for words in sorted(filter(None, spoken), key=lambda words: words[0].start):
            if (free := next((row for row in rows if not row or row[-1].end <= words[0].start), None)) is None:
                rows.append(free := [])
            free += words
        for number, row in enumerate(rows, 1):
            label = name if number == 1 else f"{name} ({number})".lstrip()
            tiers |= _tiers(row, label and f"{label} - ")
    return tiers


def _tier_names(utterances: Sequence[Utterance]) -> dict[str, str]:
    """The name of each utterance's tiers, by id: its speaker, its channel, or both if it takes both to tell."""
    # Kaldi's way to say that a speaker is unknown is to give the utterance's id.
    speakers = {one.id: one.speaker if one.speaker != one.id else None for one in utterances}
    channels = Counter(speaker for speaker, _ in {(speakers[one.id], one.channel) for one in utterances})
    names = {}
    for one in utterances:
        speaker = speakers[one.id]
        channel = f"channel {one.channel}" if one.channel and (not speaker or channels[speaker] > 1) else None
        names[one.id] = ", ".join(filter(None, (speaker, channel)))
    return names


def _names_overlap(in_order: Sequence[Utterance], names: Mapping[str, str]) -> bool:
    """Whether an utterance starts before one of another name has ended."""
    ends: dict[str, float] = {}
    for one in in_order:
        own = names[one.id]
        if any(end > one.start for name, end in ends.items() if name != own):
            return True
        ends[own] = max(ends.get(own, 0.0), math.inf if one.end is None else one.end)
    return False


def _recording_duration(utterances: Sequence[Utterance], alignments: Mapping[str, Alignment]) -> float:
    """The length of the audio file. A command or a pipe is not read again, so it ends with its last utterance."""
    last = max(round(one.start + alignments[one.id].duration, 6) for one in utterances if not alignments[one.id].error)
    whole = replace(utterances[0], start=0.0, end=None)
    if isinstance(whole.path, Path) and whole.path.is_file():
        with suppress(InputError), collecting_warnings(), whole.open() as audio:  # aligning reported its faults
            return max(last, audio.duration) if math.isfinite(audio.duration) else last
    return last
