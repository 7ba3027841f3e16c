"""The audio of a page: as many utterances as a budget allows, compressed."""

import base64
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import soundfile

from wfst_pv.audio.conversion import BLOCK_SAMPLES
from wfst_pv.audio.utterance import Command, Utterance
from wfst_pv.errors import InputError, some, warn
from wfst_pv.parallel.workers import map_in_order

_RATE = 16_000
_ANY_BANDWIDTH = 1  # hertz: a listener needs no warning about telephone speech
_PEAK, _MOST_GAIN = 0.8, 100
_MOST_TOO_LARGE = 8  # one long recording must not shut out the rest, nor a full page have them all compressed in vain

_OVER, _ABSENT, _PIPE, _UNREADABLE = "over the budget", "without a recording", "behind a shell pipe", "unreadable"


@dataclass(frozen=True, repr=False)
class Clips:
    """The compressed audio that a page holds, and why any utterance has none."""

    megabytes: float  # the budget
    kept: dict[str, str] = field(default_factory=dict)  # by id, MP3 in base64
    left_out: dict[str, str] = field(default_factory=dict)  # by id, why; empty if no audio was wanted

    def __repr__(self) -> str:
        return f"<Clips: {self.summary}>"

    @property
    def summary(self) -> str:
        """A few sentences on how much audio the page has, and what was left out."""
        if not self.kept and not self.left_out:
            return "No audio was given: --audio adds it." if self.megabytes else "No audio was asked for."
        size, total = sum(map(len, self.kept.values())) / 1e6, len(self.kept) + len(self.left_out)
        text = f"Audio for {len(self.kept):,} of {total:,} utterances takes {size:.1f} of {self.megabytes:g} MB."
        reasons = Counter(self.left_out.values())
        if reasons:
            text += f" Left out: {', '.join(f'{count:,} {reason}' for reason, count in reasons.most_common())}."
        if _OVER in reasons:
            text += " Those with most errors went first; --audio-budget makes room for more."
        return text


def choose_clips(
    names: Sequence[str], recordings: Sequence[Utterance], megabytes: float, allow_pipes: bool, jobs: int | None
) -> Clips:
    """The audio of `names`, taken in that order until it would add more than `megabytes` to the page."""
    if not recordings or not megabytes:
        return Clips(megabytes)
    by_id = {utterance.id: utterance for utterance in recordings}
    absent = [name for name in names if name not in by_id]
    piped = [name for name in names if name in by_id and isinstance(by_id[name].path, Command) and not allow_pipes]
    if absent:
        warn(f"no recording for {some(absent, 3)}", "Name the audio as the references are named.")
    if piped:
        warn(f"the shell pipes of {some(piped, 3)} were not run", "If you trust the wav.scp, pass --allow-pipes.")
    reasons = dict.fromkeys(absent, _ABSENT) | dict.fromkeys(piped, _PIPE)

    wanted = [by_id[name] for name in names if name not in reasons]
    budget = room = round(megabytes * 1e6)
    kept, too_large = {}, 0
    for name, clip in map_in_order(lambda one: (one.id, _clip(one, budget)), wanted, jobs, backlog=2):
        if isinstance(clip, InputError):
            reasons[name] = _UNREADABLE
            warn(f"{name} cannot be played: {clip.cause}", clip.remedy, clip.file)
        elif len(clip) <= room:
            kept[name], room = clip, room - len(clip)
        elif (too_large := too_large + 1) == _MOST_TOO_LARGE:
            break
    return Clips(megabytes, kept, {name: reasons.get(name, _OVER) for name in names if name not in kept})


def _clip(utterance: Utterance, limit: int) -> str | InputError:
    """Encode an utterance as MP3 in base64, and stop early once it is longer than `limit`.

    Opus would be two thirds of the size, but takes six times as long to make, and older Safari cannot play it.
    """
    try:
        samples = utterance.read(_RATE, _ANY_BANDWIDTH)
    except InputError as error:
        return error
    if not len(samples):
        return InputError("the audio is empty", "Record or copy it again.", str(utterance.path))
    gain = _PEAK / max(float(np.abs(samples).max()), _PEAK / _MOST_GAIN)  # the encoder drops what is faint
    stream = io.BytesIO()
    # At a variable bit rate the file states the encoder's delay, so that players keep the times of words.
    with soundfile.SoundFile(
        stream, "w", _RATE, 1, format="MP3", compression_level=0.9, bitrate_mode="VARIABLE"
    ) as mp3:
        for first in range(0, len(samples), BLOCK_SAMPLES):
            mp3.write(gain * samples[first : first + BLOCK_SAMPLES])
            if stream.tell() > limit:
                break
    return base64.b64encode(stream.getvalue()).decode()
