"""TIMIT's transcripts, which begin with the numbers of the utterance's first and last samples."""

import os
import re
from pathlib import Path

from wfst_pv.audio.reading import open_audio
from wfst_pv.errors import InputError, collecting_warnings

_NUMBERS = re.compile(r"([0-9]{1,9}) ([0-9]{4,9})(?: |$)")
_LABEL_SUFFIXES = (".phn", ".wrd", ".PHN", ".WRD")
_RATE = 16_000  # the numbers stay when the audio is resampled
_TOLERANCE = 0.02  # of the recording's length


def without_sample_numbers(text: str, audio: Path) -> str:
    """The words of a recording's transcript. Two numbers that merely open a sentence are kept.

    They are sample numbers if TIMIT's phone or word labels lie beside the recording, or if they span all of it.
    """
    if not (found := _NUMBERS.match(text)) or int(found[1]) >= int(found[2]):
        return text
    labelled = any(os.path.isfile(audio.with_suffix(suffix)) for suffix in _LABEL_SUFFIXES)
    return text[found.end() :] if labelled or _spans(int(found[1]), int(found[2]), audio) else text


def _spans(first: int, last: int, audio: Path) -> bool:
    """Whether these sample numbers plausibly cover the whole recording."""
    if not os.path.isfile(audio):
        return False
    try:
        with collecting_warnings(), open_audio(audio) as recording:
            lengths = [recording.duration * rate for rate in (recording.rate, _RATE)]
    except InputError:  # what is wrong with it is told when it is read
        return False
    return any(first < length / 2 and abs(last - length) <= _TOLERANCE * length for length in lengths)
