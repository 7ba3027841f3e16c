"""Timed text as a tier of cues for each speaker, whichever format it came in."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from wfst_pv.audio.timed.markup import turns
from wfst_pv.audio.timed.subtitles import Subtitle, SubtitleFile, parse_subtitles
from wfst_pv.audio.timed.textgrid import SAVE_AS_TEXT, TextGrid, parse_textgrid
from wfst_pv.errors import InputError
from wfst_pv.storage.files import decode_text, read_bounded

MAX_TIERS = 1000
_MAX_MEGABYTES = 128
SUFFIXES = (".TextGrid", ".textgrid", ".Textgrid", ".TEXTGRID", ".vtt", ".VTT", ".srt", ".SRT")  # best first

# By alignment, alone or as `NAME - words`
ADDED_TIERS = ("words", "phones", "scores", "heard", "spoken", "untranscribed", "unspoken")
_ADDED = re.compile(f"(?:(.*) - )?({'|'.join(ADDED_TIERS)})")


class Cue(NamedTuple):
    """What one speaker says in one interval or subtitle, with the times that the file gives it."""

    text: str
    start: float
    end: float
    line: int | None  # in the file
    place: tuple[int, int]  # the index of its interval or block, and of its turn in that
    offset: int = 0  # of `text` in the tier's


@dataclass(frozen=True)
class Tier:
    """One speaker's cues in order of time, and the file that they are from. `name` is empty if the file gives none."""

    name: str
    cues: tuple[Cue, ...]
    path: Path
    document: TextGrid | SubtitleFile = field(repr=False, compare=False)

    @property
    def text(self) -> str:
        """The text of all the cues, each on lines of its own."""
        return "\n".join(cue.text for cue in self.cues)

    def place_of(self, offset: int) -> str:
        """The file and the line of the cue that has this character of `text`."""
        return f"{self.path}:{self.cues[bisect_right(self.cues, offset, key=lambda cue: cue.offset) - 1].line}"


def is_timed_text(path: Path) -> bool:
    """Whether a file is a TextGrid or subtitles, going by its name without any suffix of compression."""
    return any(suffix.lower() in SUFFIXES for suffix in path.suffixes[-2:])


def read_tiers(path: Path, names: Sequence[str] | None = None) -> list[Tier]:
    """Read the tiers that have text, in the file's order. Its content decides its format.

    A subtitle file has a tier for each voice. `names` chooses tiers. Without them, those of a TextGrid that hold no
    transcript are left out: points, `notes`, and the tiers that an earlier alignment added.
    """
    data = read_bounded(path, _MAX_MEGABYTES, "TextGrid or subtitle file", "Split the recording and its text.")
    if data.startswith(b"ooBinaryFile"):
        raise InputError("this TextGrid is in Praat's binary format", SAVE_AS_TEXT, path)
    text = decode_text(data, path)
    document: TextGrid | SubtitleFile
    if re.match(r'\s*(File\s+type\s*=\s*)?"(ooTextFile|Praat)', text) or (
        path.suffix.lower() == ".textgrid" and "-->" not in text
    ):
        document = parse_textgrid(text, path)
        found = _intervals(document, names)
    else:
        document = parse_subtitles(text, path)
        found = [(name, cues) for name, cues in _voices(document).items() if not names or name in names]
    if len(found) > MAX_TIERS:
        raise InputError(f"there are more than {MAX_TIERS:,} speakers", "Choose some with --tier.", path)
    return [Tier(name, _in_order(cues), path, document) for name, cues in found]


def _intervals(grid: TextGrid, names: Sequence[str] | None) -> list[tuple[str, list[Cue]]]:
    tiers = []
    for tier in (tier for tier in grid.tiers if not tier.has_points):
        cues = [Cue(_tidy(one.label), one.start, one.end, one.line, (at, 0)) for at, one in enumerate(tier.entries)]
        if cues := [cue for cue in cues if cue.text]:
            tiers.append((" ".join(tier.name.split()), cues))
    if names:
        return [(speaker_of_tier(name), cues) for name, cues in tiers if name in names]
    own = {name for name, _ in tiers if not _ADDED.fullmatch(name) and name.lower() != "notes"}

    def is_transcript(name: str) -> bool:
        """A tier of words is one if the tier that it was made from is not there."""
        if not (added := _ADDED.fullmatch(name)):
            return name in own
        return added[2] == "words" and (added[1] not in own if added[1] else not own)

    return [(speaker_of_tier(name), cues) for name, cues in tiers if is_transcript(name)]


def speaker_of_tier(name: str) -> str:
    """The speaker whom a TextGrid's tier is named after. `words` names none."""
    return "" if name == "words" else name.removesuffix(" - words")


def _voices(file: SubtitleFile) -> dict[str, list[Cue]]:
    voices: dict[str, list[Cue]] = {}
    for at, block in enumerate(file.blocks):
        if isinstance(block, Subtitle):
            for turn, (voice, text) in enumerate(turns(block.payload, file.kind)):
                voices.setdefault(voice, []).append(Cue(_tidy(text), block.start, block.end, block.line, (at, turn)))
    return voices


def _tidy(text: str) -> str:
    """The text with single blanks and no empty lines."""
    return "\n".join(filter(None, (re.sub(r"[ \t]+", " ", line).strip() for line in text.split("\n"))))


def _in_order(cues: Iterable[Cue]) -> tuple[Cue, ...]:
    placed, offset = [], 0
    for cue in sorted(cues, key=lambda cue: cue.start):
        placed.append(cue._replace(offset=offset))
        offset += len(cue.text) + 1
    return tuple(placed)
