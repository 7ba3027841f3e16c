"""Results of a corpus's utterances as lines, placed in their channels and, on request, in their recordings."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from wfst_pv.errors import InputError
from wfst_pv.output.formats import Place
from wfst_pv.output.subtitles import SUBTITLE_FORMATS

if TYPE_CHECKING:
    from wfst_pv.audio.utterance import Utterance

_CTM_FORMATS = ("ctm", "phone-ctm")


def by_recording(utterances: Sequence["Utterance"]) -> dict[str, list["Utterance"]]:
    """The utterances of each recording, by its id. An id that stands for two recordings is an error."""
    groups: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        group = groups.setdefault(name := utterance.recording or utterance.id, [])
        if group and _audio(group[0]) != _audio(utterance):
            cause = f"two recordings have the id {name}: {group[0].path} and {utterance.path}"
            raise InputError(cause, "Rename one, or run the command once for each.")
        group.append(utterance)
    return groups


def _audio(utterance: "Utterance") -> str:
    return os.path.realpath(utterance.path) if isinstance(utterance.path, Path) else str(utterance.path)


class Placement:
    """The `Place` of each result, by id. Results of several ids are `interleaved` if they come from one stream."""

    def __init__(self, places: Mapping[str, Place], interleaved: bool = False) -> None:
        self.places, self._interleaved = places, interleaved

    @classmethod
    def of_corpus(cls, utterances: Sequence["Utterance"], recording_times: bool) -> "Placement":
        if not recording_times:
            return cls({one.id: Place(one.channel) for one in utterances})
        groups = by_recording(utterances)
        return cls({one.id: Place(one.channel, name, one.start) for name, own in groups.items() for one in own})

    @classmethod
    def of_stream(cls, name: str, channel: int | str | None, recording_times: bool) -> "Placement":
        """For results with the id `name`, or `name-1`, `name-2` and so on if `channel` is "each"."""
        from wfst_pv.audio.conversion import MAX_CHANNELS

        recording = name if recording_times else None
        places = {name: Place(channel if isinstance(channel, int) else None, recording)}
        if channel == "each":
            places |= {f"{name}-{number}": Place(number, recording) for number in range(1, MAX_CHANNELS + 1)}
        return cls(places, interleaved=channel == "each")

    def ordered(self, utterances: Sequence["Utterance"], format: str) -> Sequence["Utterance"]:
        """The order in which to write results: that of the input, unless the format prescribes one."""
        if format not in (*_CTM_FORMATS, *SUBTITLE_FORMATS):
            return utterances
        return sorted(utterances, key=lambda one: (self._track(one.id), self.places[one.id].start))

    @property
    def tracks(self) -> Counter[tuple[str, str]]:
        """How many utterances share each pair of a ctm's first two fields."""
        return Counter(map(self._track, self.places))

    def _track(self, name: str) -> tuple[str, str]:
        place = self.places[name]
        return place.recording or name, str(place.channel or 1)

    @contextmanager
    def writer(self, format: str, file: TextIO | None) -> Iterator[Callable[[str, str], None]]:
        """A function that takes an utterance's id and some of its lines. Utterances must come as `ordered`.

        sclite wants a ctm sorted by recording and channel as text, and then by time. Segments can overlap, so the
        lines of a track that has several are held until the next track begins. All else is written at once.
        """
        held: list[str] = []
        tracks, current = self.tracks, ("", "")

        def release() -> None:
            print(*sorted(held, key=_ctm_order), sep="", end="", file=file, flush=True)
            held.clear()

        def write(name: str, text: str) -> None:
            nonlocal current
            track = self._track(name)
            if held and track != current and not self._interleaved:
                release()
            current = track
            if format in _CTM_FORMATS and (self._interleaved or tracks[track] > 1):
                held.extend(f"{line}\n" for line in text.split("\n") if line)
            else:
                print(text, end="", file=file, flush=True)

        yield write
        release()


def _ctm_order(line: str) -> tuple[str, str, float]:
    name, channel, start, _ = line.split(" ", 3)
    return name, channel, float(start)
