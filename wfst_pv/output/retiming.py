"""Alignments as subtitles in the transcript's own wording: subtitles timed anew, or cues made from any other text."""

import html
import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wfst_pv.audio.timed.markup import Piece, pieces, turns
from wfst_pv.audio.timed.subtitles import Subtitle, SubtitleFile
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError
from wfst_pv.output.placement import by_recording, shifted
from wfst_pv.output.recording_files import Aligned, gathered
from wfst_pv.output.subtitles import SHORTEST, VTT_HEADER, clock, cue_lines, escaped, split_into_cues
from wfst_pv.output.targets import check_beside_recordings, require_folder, results_to
from wfst_pv.output.textgrid import file_for
from wfst_pv.search.result import AlignedWord, Alignment
from wfst_pv.search.words import Word
from wfst_pv.storage.ownership import OutputFolder

# In seconds
_BRIEFEST = 0.5  # for a cue to be read
_STRAY = 2.0  # the least pause that can part a word from its cue

_SHARED_TAG = re.compile(r"<(/?[ibu])(?:[.\s][^<>]*)?>", re.IGNORECASE)  # which SRT and WebVTT both have
_SENTENCE_END = re.compile(r"(?<!\b[A-Z])(?<!\b(?:Mr|Ms|Dr|St))(?<!\bMrs)[.?!…][\"'”’)]*$")


class _Said(NamedTuple):
    """A word of a subtitle. `position` counts the characters before it there, without markup and blanks."""

    position: int
    start: float
    end: float


def write_subtitles(alignments: Iterable[Alignment], output: Path, utterances: Sequence[Utterance], kind: str) -> None:
    """Write `srt` or `vtt`: for one recording to the file `output`, or for each to a file in that folder."""
    groups = by_recording(utterances)
    if len(groups) == 1 and not output.is_dir():
        check_beside_recordings(output, utterances)
        for _, aligned in gathered(alignments, groups):
            with results_to(output) as stream:
                print(subtitles_of(aligned, kind), end="", file=stream)
        return
    contents = f"the subtitles of {len(groups):,} recordings"
    if output.suffix.lower() == f".{kind}" and not output.is_dir():
        raise InputError(f"{contents} need a folder", "Give a folder, or align one recording.", output)
    require_folder(output, contents)
    folder, files = OutputFolder(output), {name: file_for(name, output, f".{kind}") for name in groups}
    folder.check(files.values())
    for name, aligned in gathered(alignments, groups):
        with folder.replacing(files[name]) as scratch, results_to(scratch) as stream:
            print(subtitles_of(aligned, kind), end="", file=stream)


def subtitles_of(aligned: Aligned, kind: str) -> str:
    """The content of one recording's file."""
    files = {one.tier.path: one.tier.document for one, _ in aligned if one.tier}
    blocks: list[Subtitle | str] = []
    for path, file in files.items():
        if isinstance(file, SubtitleFile):
            own = [(one, alignment) for one, alignment in aligned if one.tier and one.tier.path == path]
            blocks += (block for block in _retimed(file, own, kind) if isinstance(block, Subtitle) or len(files) == 1)
    # Kaldi's way to say that a speaker is unknown is to give the utterance's id.
    speakers = {one.id: one.speaker for one, _ in aligned if one.speaker != one.id}
    for one, alignment in aligned:
        if not (one.tier and isinstance(one.tier.document, SubtitleFile)):
            voice = speakers.get(one.id) if len(set(speakers.values())) > 1 else None
            blocks += _new_cues(one, shifted(alignment, one.start).words, voice, kind)
    duration = max(one.start + alignment.duration for one, alignment in aligned)
    cues = iter(_readable(sorted((b for b in blocks if isinstance(b, Subtitle)), key=lambda cue: cue.start), duration))
    return _file([next(cues) if isinstance(block, Subtitle) else block for block in blocks], kind)


def _retimed(file: SubtitleFile, aligned: Aligned, kind: str) -> Iterator[Subtitle | str]:
    """The blocks of a file in the format `kind`. A cue lasts from its first word to its last."""
    said = _words_by_block(aligned, file)
    cues = {at: block for at, block in enumerate(file.blocks) if isinstance(block, Subtitle)}
    times = {at: _span(words, cues[at].end - cues[at].start) for at, words in said.items()}
    times |= _carried_along(cues, times)
    for at, block in enumerate(file.blocks):
        if isinstance(block, Subtitle):
            start, end = times[at]
            payload = "".join(_payload(block.payload, file.kind, kind, said.get(at, []), start, end))
            own = block if file.kind == kind else Subtitle(0, 0, "")  # identifiers and settings do not carry over
            yield own._replace(start=start, end=end, payload=payload)
        elif kind == "vtt":
            yield block


def _words_by_block(aligned: Aligned, file: SubtitleFile) -> dict[int, list[_Said]]:
    said = defaultdict(list)
    for utterance, alignment in aligned:
        assert utterance.tier
        offsets = [word.offset or 0 for word in alignment.words]
        for cue in utterance.tier.cues:
            block, turn = cue.place
            subtitle = file.blocks[block]
            assert isinstance(subtitle, Subtitle)
            before = sum(_length(text) for _, text in turns(subtitle.payload, file.kind)[:turn])
            for at in range(bisect_left(offsets, cue.offset), bisect_left(offsets, cue.offset + len(cue.text))):
                word = alignment.words[at]
                said[block].append(_Said(before + _length(cue.text[: offsets[at] - cue.offset]), word.start, word.end))
    return {block: sorted(words) for block, words in said.items()}


def _span(words: Sequence[_Said], length: float) -> tuple[float, float]:
    """From a cue's first word to its last, without any that lie further from the others than the cue was long.

    Those were mistaken for a word of other speech.
    """
    gap = max(length, _STRAY) if length >= _BRIEFEST else math.inf
    ordered = sorted(words, key=lambda word: word.start)
    cuts = [at for at, (before, after) in enumerate(pairwise(ordered), 1) if after.start - before.end > gap]
    most = max((ordered[first:end] for first, end in pairwise([0, *cuts, len(ordered)])), key=len)
    return most[0].start, max(word.end for word in most)


def _length(text: str) -> int:
    return sum(map(len, text.split()))


def _carried_along(cues: dict[int, Subtitle], times: dict[int, tuple[float, float]]) -> dict[int, tuple[float, float]]:
    """Times for the cues that have no words, such as `[music]`. They move as the cues around them have.

    Those that lay between two cues with words stay between them, if there is room.
    """
    order = sorted(cues, key=lambda at: cues[at].start)
    found = [at for at in order if at in times]
    if not found:
        return {at: (cue.start, cue.end) for at, cue in cues.items()}
    starts = np.array([cues[at].start for at in found])
    shifts = np.array([times[at][0] for at in found]) - starts
    carried, place = dict[int, tuple[float, float]](), 0
    for has_words, group in groupby(order, times.__contains__):
        run = list(group)
        if has_words:
            place += len(run)
            continue
        old = np.array([(cues[at].start, cues[at].end) for at in run])
        new = old + np.interp(old[:, :1], starts, shifts)
        low, high = 0.0, np.inf
        if place and cues[found[place - 1]].end <= old.min():
            low = times[found[place - 1]][1]
        if place < len(found) and old.max() <= cues[found[place]].start:
            high = times[found[place]][0]
        low, high = (low, high) if high - low >= _BRIEFEST * len(run) else (0.0, np.inf)
        if (np.diff(new.clip(low, high)) >= np.minimum(np.diff(new), _BRIEFEST)).all():
            new = new.clip(low, high)
        else:
            length = min(np.ptp(new), high - low)
            new = np.clip(new.min(), low, high - length) + (new - new.min()) * length / np.ptp(new)
        carried |= {at: (float(start), float(end)) for at, (start, end) in zip(run, new, strict=True)}
    return carried


def _payload(payload: str, source: str, kind: str, said: Sequence[_Said], start: float, end: float) -> Iterator[str]:
    """The parts of a payload in the format `kind`. A timestamp within it becomes the start of the next word."""
    position, last = 0, start
    for piece in pieces(payload, source):
        position += _length(piece.value) if piece.kind == "text" else 0
        if piece.kind == "timestamp":
            time = next((word.start for word in said if word.position >= position), end)
            if kind == "vtt" and last < time < end:  # as the format demands
                yield f"<{clock(last := time)}>"
        else:
            yield piece.written if source == kind else _converted(piece, kind)


def _converted(piece: Piece, kind: str) -> str:
    """A piece of one format in the other. SRT has no voices, so there a name stands before the text."""
    if piece.kind == "text":
        return escaped(piece.value, kind)
    if piece.kind == "voice":
        return _voice(piece.value, kind) if piece.value or kind == "srt" else piece.written
    return f"<{shared[1].lower()}>" if (shared := _SHARED_TAG.fullmatch(piece.written)) else ""


def _voice(name: str | None, kind: str) -> str:
    if not name:
        return ""
    return f"<v {html.escape(name, quote=False)}>" if kind == "vtt" else f"{escaped(name, kind)}: "


def _new_cues(utterance: Utterance, words: Sequence[AlignedWord], voice: str | None, kind: str) -> Iterator[Subtitle]:
    """Cues of the words that were spoken, as they are written. None spans two sentences or two intervals."""
    text, starts = utterance.text or "", [cue.offset for cue in utterance.tier.cues] if utterance.tier else []
    sentences: list[list[Word]] = [[]]
    end = 0
    for word in words:
        offset, written = end + 1 if word.offset is None else word.offset, word.written or word.word
        between, sentence = text[end:offset] if word.offset is not None else " ", sentences[-1]
        if sentence and not any(map(str.isspace, between)) and len(between) < 3:  # as the parts of a compound are
            before = sentence.pop()
            sentence.append(Word(before.word + between + written[max(0, end - offset) :], before.start, word.end, ()))
        else:
            new_interval = bisect_left(starts, end) < bisect_left(starts, offset + 1)
            if sentence and (new_interval or _SENTENCE_END.search(sentence[-1].word)):
                sentences.append([])
            sentences[-1].append(Word(" ".join(written.split()), word.start, word.end, ()))
        end = offset + len(written)
    for cue in (cue for sentence in sentences for cue in split_into_cues(sentence)):
        yield Subtitle(cue[0].start, cue[-1].end, _voice(voice, kind) + escaped(cue_lines(cue), kind))


def _readable(cues: Sequence[Subtitle], duration: float) -> Iterator[Subtitle]:
    """Cues in order of time, of which the short ones stay on until the next is due."""
    for cue, limit in zip(cues, [*(cue.start for cue in cues[1:]), duration], strict=False):
        yield cue._replace(end=max(cue.end, min(cue.start + SHORTEST, limit), cue.start + 0.001))


def _file(blocks: Sequence[Subtitle | str], kind: str) -> str:
    parts = [VTT_HEADER] if kind == "vtt" and not (blocks and isinstance(blocks[0], str)) else []
    for number, block in enumerate(blocks, 1):
        if isinstance(block, str):
            parts.append(f"{block}\n\n")
            continue
        times = f"{clock(block.start)} --> {clock(block.end)}"
        name, times = (block.identifier, times) if kind == "vtt" else (str(number), times.replace(".", ","))
        lines = [name, f"{times} {block.settings}".rstrip(), *block.payload.split("\n")]
        parts.append("".join(f"{line}\n" for line in lines if line.strip()) + "\n")
    return "".join(parts)
