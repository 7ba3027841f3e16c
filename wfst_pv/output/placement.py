"""Where each result belongs: in which channel and, on request, where in which recording."""

import dataclasses
import math
import os
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from wfst_pv.errors import InputError
from wfst_pv.search.result import AlignedWord, Alignment, Result

if TYPE_CHECKING:  # which brings NumPy, and the command line starts without that
    from wfst_pv.audio.utterance import Utterance

Timed = TypeVar("Timed", Result, Alignment)  # Both have an id and words with times.


class Place(NamedTuple):
    """Where an utterance is. With a `recording`, times are written from its start, not from the utterance's."""

    channel: int | None = None  # from 1; None for a mix of all
    recording: str | None = None
    start: float = 0.0  # of the utterance in the recording, in seconds


class Placement:
    """The `Place` of each result, by its id. Results of several ids are `interleaved` if they come from one stream."""

    def __init__(self, places: Mapping[str, Place], interleaved: bool = False) -> None:
        self.places, self.interleaved = places, interleaved

    @classmethod
    def of_corpus(cls, utterances: Sequence["Utterance"], recording_times: bool) -> "Placement":
        if not recording_times:
            return cls({one.id: Place(one.channel) for one in utterances})
        groups = by_recording(utterances)
        return cls({one.id: Place(one.channel, name, one.start) for name, own in groups.items() for one in own})

    def by_time(self, utterances: Sequence["Utterance"]) -> list["Utterance"]:
        """The utterances sorted by their tracks, and in a track by their starts."""
        return sorted(utterances, key=lambda one: (self.track(one.id), self.places[one.id].start))

    def track(self, name: str) -> tuple[str, str]:
        """An utterance's recording and channel, as the first two fields of a ctm name them."""
        place = self.places[name]
        return place.recording or name, str(place.channel or 1)

    @property
    def tracks(self) -> Counter[tuple[str, str]]:
        """How many utterances each track has."""
        return Counter(map(self.track, self.places))


def shifted(result: Timed, seconds: float, latest: float = math.inf) -> Timed:
    """The result with all its times moved later by `seconds`, but to no time after `latest`."""

    def moved(span: Any) -> Any:
        start, end = (min(round(time + seconds, 6) if seconds else time, latest) for time in (span.start, span.end))
        parts = ("phones", "spoken") if isinstance(span, AlignedWord) else ()
        return dataclasses.replace(span, start=start, end=end, **each_moved(span, parts))

    def each_moved(whole: Any, parts: Iterable[str]) -> dict[str, Any]:
        return {name: tuple(map(moved, getattr(whole, name))) for name in parts}

    if not seconds and latest == math.inf:
        return result
    timed = ("words", "untranscribed") if isinstance(result, Alignment) else ("words",)
    return dataclasses.replace(result, **each_moved(result, timed))


def spoken_words(words: Iterable[AlignedWord]) -> list[AlignedWord]:
    """The words as they were said: a token such as `$43` gives way to those that it was read as."""
    return [said for word in words for said in word.spoken or (word,)]


def in_order(results: Iterable[Timed], ids: Iterable[str], several: bool = False) -> Iterator[Timed]:
    """The results in the order of `ids`, each as soon as those before it have come, or else at the end.

    If an id may have `several` results, they must come one after another.
    """
    turns: deque[str] = deque(ids)
    waiting: dict[str, list[Timed]] = {}
    for result in results:
        waiting.setdefault(result.id, []).append(result)
        while turns and turns[0] in waiting:
            yield from waiting.pop(turns[0])
            if several and turns[0] == result.id:
                waiting[result.id] = []
                break
            turns.popleft()
    for name in dict.fromkeys([*turns, *waiting]):
        yield from waiting.get(name, ())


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
