"""An utterance: where its audio is, who speaks, and what is said."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from wfst_pv.audio.channels import channel_number
from wfst_pv.audio.reading import Recording, open_audio, open_command
from wfst_pv.audio.timed.tiers import Tier
from wfst_pv.errors import InputError, Source


@dataclass(frozen=True)
class Command:
    """A shell command that prints audio, from a `wav.scp` line that ends in `|`."""

    text: str
    folder: str | None = None  # to run it in; by default the current one

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle with the current folder, since another process may be in a different one."""
        return Command, (self.text, self.folder or os.getcwd())

    def __str__(self) -> str:
        return f"{self.text} |"


@dataclass(frozen=True, init=False)
class Utterance:
    """A recording, or a segment or a channel of one, with its speaker and transcript where they are known.

    Making one does not touch the file. `read_corpus` makes them for a whole corpus.
    """

    id: str
    """The name by which results and references refer to the utterance."""
    path: Path | Command
    """The audio file, or the shell command of a `wav.scp` line that prints the audio."""
    speaker: str | None = None
    """The speaker's name, or None if it is not known."""
    text: str | None = None
    """The transcript as it was written, or None if there is none."""
    start: float = 0.0
    """Where the utterance starts in the recording, in seconds."""
    end: float | None = None
    """Where it ends, in seconds, or None for the end of the recording."""
    channel: int | None = None
    """The channel to read, counted from 1, or None to mix all channels."""
    recording: str | None = None
    """The id of the recording of which this is a segment or a channel, or None if it is the whole recording."""
    tier: Tier | None = field(default=None, repr=False)
    """The cues that `text` is made of, with their times, if it is from `read_timed_text`.

    They are of that text in the whole recording, so an utterance with another text, start or end has none.
    """

    def __init__(
        self,
        id: str,
        path: Source | Command,
        speaker: str | None = None,
        text: str | None = None,
        start: float = 0.0,
        end: float | None = None,
        channel: int | None = None,
        recording: str | None = None,
        tier: Tier | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike | Command):
            cause = f"an utterance's path is a {type(path).__name__}, not the name of a file"
            raise InputError(cause, 'Give an id and a file, as in Utterance("call", "call.wav").')
        names = {"id": id, "speaker": speaker, "text": text, "recording": recording}
        for name, value in names.items():
            if not isinstance(value, str) and (value is not None or name == "id"):
                raise InputError(f"an utterance's {name} is {value!r}", "Give a string.", str(path))
        if not _is_span(start, start if end is None else end):
            remedy = "Give seconds, with 0 <= start <= end. An end of None is the end of the recording."
            raise InputError(f"{start!r} to {end!r} is no stretch of time", remedy, str(path))
        vars(self).update(
            names,
            path=path if isinstance(path, Path | Command) else Path(path),
            start=float(start),
            end=None if end is None else float(end),
            channel=None if channel is None else channel_number(channel, str(path)),
            tier=tier if tier and (tier.text, 0, None) == (text, start, end) else None,
        )

    def read(self, sample_rate: int, bandwidth: float | None = None) -> np.ndarray:
        """Read the utterance as mono float32 samples [n] between -1 and 1, resampled to `sample_rate` hertz.

        `bandwidth` is the highest frequency, in hertz, that the caller will analyse. It does not filter the samples:
        audio that falls short of it, such as telephone speech for a wideband model, only causes an `InputWarning`. By
        default it is 0.425 times `sample_rate`, which is 6,800 Hz at 16 kHz. A file that is missing or cannot be
        decoded is an `InputError`.
        """
        with self.open() as recording:
            return recording.mono(sample_rate, bandwidth)

    @contextmanager
    def open(self) -> Iterator[Recording]:
        """Open the utterance's segment and channel as a `Recording`, to be read a block at a time at its own rate."""
        if isinstance(self.path, Command):
            opened = open_command(self.path.text, self.start, self.end, self.path.folder)
        else:
            opened = open_audio(self.path, self.start, self.end)
        with opened as recording:
            yield recording if self.channel is None else recording.only(self.channel)


def as_utterances(given: Iterable[Utterance]) -> list[Utterance]:
    """What a caller gave as utterances, checked, and in a list that can be gone through more than once."""
    remedy = "Give a list of utterances, such as read_corpus makes from files and folders."
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"the utterances are a single {type(given).__name__}, not a list", remedy)
    utterances = list(given)
    for one in utterances:
        if not isinstance(one, Utterance):
            raise InputError(f"among the utterances is a {type(one).__name__}", remedy)
    return utterances


def audio_identity(utterance: Utterance) -> tuple[object, ...]:
    """Values that change when the utterance's audio does, for the keys of stored work."""
    place = (utterance.id, utterance.start, utterance.end, *([utterance.channel] if utterance.channel else []))
    with suppress(OSError):
        if isinstance(utterance.path, Path):
            status = os.stat(utterance.path)
            return (*place, os.path.realpath(utterance.path), status.st_size, status.st_mtime_ns)
    return (*place, str(utterance.path))


def require_transcripts(utterances: Iterable[Utterance], source: Source | None = None) -> None:
    """Refuse a corpus in which no utterance has a transcript. `source` names it."""
    if all(utterance.text is None for utterance in utterances):
        remedy = (
            "Put NAME.txt or NAME.lab beside each recording, or a file `text` in a Kaldi data folder. "
            "TextGrids and subtitles are read by `align`, whose --format kaldi makes such a folder of them."
        )
        raise InputError("the audio has no transcripts", remedy, source)


def _is_span(start: Any, end: Any) -> bool:
    return isinstance(start, Real) and isinstance(end, Real) and 0 <= float(start) <= float(end) < math.inf
