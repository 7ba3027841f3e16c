"""The TextGrids of a corpus's alignments: which files there are, and which tiers each has."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from wfst_pv.audio.timed.textgrid import GridTier, TextGrid
from wfst_pv.audio.timed.tiers import ADDED_TIERS
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, collecting_warnings
from wfst_pv.output.placement import by_recording, shifted, spoken_words
from wfst_pv.output.recording_files import Aligned, gathered
from wfst_pv.output.textgrid import Intervals, file_for, grid_tiers, write_grid
from wfst_pv.search.result import Alignment, AssessedPhone
from wfst_pv.storage.ownership import OutputFolder


def write_textgrids(
    alignments: Iterable[Alignment], output: Path, utterances: Sequence[Utterance], recording_times: bool
) -> None:
    """Write a TextGrid for each utterance, or for each recording if it has timed text or `recording_times` is true.

    A file of the user's that one of them would replace is refused before the first alignment is asked for.
    """
    groups = by_recording([one for one in utterances if recording_times or one.tier])
    groups |= {one.id: [one] for one in utterances if not (recording_times or one.tier)}
    folder, files = OutputFolder(output), {name: file_for(name, output, ".TextGrid") for name in groups}
    folder.check(files.values())
    for name, aligned in gathered(alignments, groups):
        own, by_id = [one for one, _ in aligned], {one.id: alignment for one, alignment in aligned}
        if any(one.tier for one in own):
            duration, tiers = max(one.duration for one in by_id.values()), _timed_text_tiers(aligned)
        elif recording_times:
            duration = _recording_duration(own, by_id)
            tiers = recording_tiers(own, by_id, duration)
        else:
            duration, tiers = aligned[0][1].duration, _tiers([aligned[0][1]])
        with folder.replacing(files[name]) as scratch:
            write_grid(scratch, duration, tiers)


def _tiers(alignments: Sequence[Alignment], name: str = "") -> list[GridTier]:
    """`words` and `phones` for alignments that follow each other, and each further tier that has anything to show."""
    prefix, words = name and f"{name} - ", [word for one in alignments for word in one.words]
    intervals: dict[str, Intervals] = {
        f"{prefix}words": [(word.start, word.end, word.word) for word in words],
        f"{prefix}phones": [(phone.start, phone.end, phone.phone) for word in words for phone in word.phones],
    }
    if assessed := [phone for word in words for phone in word.phones if isinstance(phone, AssessedPhone)]:
        intervals[f"{prefix}scores"] = [(phone.start, phone.end, f"{phone.score:.2f}") for phone in assessed]
        intervals[f"{prefix}heard"] = [(phone.start, phone.end, " ".join(phone.heard) or "-") for phone in assessed]
    if any(word.spoken for word in words):
        intervals[f"{prefix}spoken"] = [(word.start, word.end, word.word) for word in spoken_words(words)]
    if spans := [(span.start, span.end) for one in alignments for span in one.untranscribed]:
        intervals[f"{prefix}untranscribed"] = [(start, end, "speech") for start, end in _joined(spans)]
    points: dict[float, list[str]] = {}  # Praat keeps only one point at a time
    for time, text in (point for one in alignments for point in _unspoken_points(one)):
        points.setdefault(time, []).append(" ".join(text.split()))
    unspoken = {f"{prefix}unspoken": [(time, " ".join(texts)) for time, texts in points.items()]} if points else {}
    return grid_tiers(intervals, unspoken)


def _joined(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """The spans in order, with those that overlap made one."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if joined and start < joined[-1][1]:
            start, end = joined[-1][0], max(joined.pop()[1], end)
        joined.append((start, end))
    return joined


def _unspoken_points(alignment: Alignment) -> Iterator[tuple[float, str]]:
    """Each unspoken text, at the end of the word before it, or else at the start of the first."""
    offsets = [word.offset or 0 for word in alignment.words]
    for unspoken in alignment.unspoken if offsets else ():
        after = bisect_left(offsets, unspoken.offset)
        yield alignment.words[after - 1].end if after else alignment.words[0].start, unspoken.text


def _timed_text_tiers(aligned: Aligned) -> list[GridTier]:
    """The tiers of the TextGrid that was read, if it was one, and then each speaker's new ones.

    Those of an earlier alignment of these speakers give way.
    """
    added, outdated, names = list[GridTier](), set[str](), _tier_names([one for one, _ in aligned])
    alone = Counter(one.tier.name if one.tier else "" for one, _ in aligned)
    for one, alignment in aligned:
        name = one.tier.name if one.tier and alone[one.tier.name] == 1 else names[one.id]
        if not alignment.error:
            added += _tiers([alignment], name)
            outdated |= {f"{name} - {kind}" if name else kind for kind in ADDED_TIERS}
    grids = {one.tier.path: one.tier.document for one, _ in aligned if one.tier}.values()
    kept = [tier for grid in grids if isinstance(grid, TextGrid) for tier in grid.tiers if tier.name not in outdated]
    return kept + added


def recording_tiers(
    utterances: Sequence[Utterance], alignments: Mapping[str, Alignment], duration: float
) -> list[GridTier]:
    """The tiers of one recording's utterances, whose `alignments` are given by id.

    They are `words` and `phones`. If utterances of different speakers or channels overlap, each of those has a pair,
    `NAME - words` and `NAME - phones`. Words that would still overlap go to a further pair, `NAME (2) - words`.
    """
    by_name: dict[str, list[Utterance]] = {}
    in_order, names = sorted(utterances, key=lambda one: (one.start, one.channel or 0)), _tier_names(utterances)
    apart = _names_overlap(in_order, names)
    for one in in_order:
        by_name.setdefault(names[one.id] if apart else "", []).append(one)
    tiers: list[GridTier] = []
    for name, own in by_name.items():
        rows: list[list[Alignment]] = [[]]
        # A segment's audio ends on a sample, which can be just within the next segment.
        placed = (shifted(alignments[one.id], one.start, min(one.end or duration, duration)) for one in own)
        for alignment in sorted((one for one in placed if one.words), key=lambda one: one.words[0].start):
            start = alignment.words[0].start
            if (free := next((row for row in rows if not row or row[-1].words[-1].end <= start), None)) is None:
                rows.append(free := [])
            free.append(alignment)
        for number, row in enumerate(rows, 1):
            label = name if number == 1 else f"{name} ({number})".lstrip()
            tiers += _tiers(row, label)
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
