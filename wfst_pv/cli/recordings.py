"""How `decode` goes through recordings, whole or in parts, and writes what it finds."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TextIO

from wfst_pv.audio.corpus import Utterance
from wfst_pv.errors import warn
from wfst_pv.parallel import map_in_order
from wfst_pv.recognizer import Recognizer
from wfst_pv.search.formats import WRITERS
from wfst_pv.search.result import Result
from wfst_pv.search.subtitles import SUBTITLE_FORMATS, Subtitles
from wfst_pv.segmenting import Parts, is_long
from wfst_pv.streaming import StreamSettings


class Output:
    """Writes and flushes each result as it comes. A `file` of None is standard output."""

    def __init__(self, format: str, file: TextIO | None, write_lattice: Callable[[Result], None] | None) -> None:
        self.format, self._file, self._write_lattice = format, file, write_lattice
        self._parts = Counter[str]()
        self._text: Callable[[Result], str]
        if format in SUBTITLE_FORMATS:
            self._text = subtitles = Subtitles(format)
            print(subtitles.header, end="", file=file, flush=True)
        else:
            self._text = WRITERS[format]

    def whole(self, result: Result) -> Result:
        self._write(result, result)
        return result

    def part(self, result: Result) -> Result:
        """Parts are numbered, except in CTM, whose lines name the recording that their times are in."""
        self._parts[result.id] += 1
        numbered = replace(result, id=f"{result.id}-{self._parts[result.id]:04}")
        self._write(result if self.format == "ctm" else numbered, numbered)
        return result

    def _write(self, result: Result, for_lattice: Result) -> None:
        print(self._text(result), end="", file=self._file, flush=True)
        if self._write_lattice:
            self._write_lattice(for_lattice)


@dataclass(frozen=True)
class Job:
    """Each way of going through recordings writes to `output`, and yields a result for each recording, in order."""

    recognizer: Recognizer
    settings: StreamSettings
    refine: Callable[[Result], Result]  # each utterance's result, before it is written or joined
    output: Output
    jobs: int | None

    def whole(self, recordings: Sequence[Utterance]) -> Iterator[Result]:
        return map(self.output.whole, self._whole(recordings))

    def by_length(self, recordings: Sequence[Utterance], all_long: bool = False) -> Iterator[Result]:
        """Long ones are parted and joined again. They go first, so that no two sets of workers run at once."""
        long = [recording for recording in recordings if all_long or is_long(recording)]
        done = {result.id: result for result in map_in_order(self._joined, long, self.jobs)} if long else {}
        others = self._whole([recording for recording in recordings if recording.id not in done])
        for recording in recordings:
            yield self.output.whole(done.pop(recording.id) if recording.id in done else next(others))

    def split(self, recordings: Sequence[Utterance]) -> Iterator[Result]:
        """The parts are written. Those of a single worker need not wait for the end of their recording."""
        if len(recordings) == 1 or self.jobs == 1:
            for recording in recordings:
                yield self._closed(self._parts(recording).joined(lambda part: self.output.part(self.refine(part))))
            return
        for parts, joined in map_in_order(self._collected, recordings, self.jobs, backlog=2):
            for part in parts:
                self.output.part(part)
            yield self._closed(joined)

    def _whole(self, recordings: Sequence[Utterance]) -> Iterator[Result]:
        return map(self.refine, self.recognizer.recognize_all(recordings, self.jobs))

    def _parts(self, recording: Utterance) -> Parts:
        return Parts(self.recognizer, recording, self.settings)

    def _joined(self, recording: Utterance) -> Result:
        meanings, statuses = [], Counter[str]()

        def noted(part: Result) -> Result:
            meanings.append(part.meaning)
            statuses[part.status] += 1
            return self.refine(part)

        joined = self._parts(recording).joined(noted)
        if statuses["rejected"] and joined.status != "rejected":
            cause = f"{statuses['rejected']:,} of the {len(meanings):,} utterances in {recording.id} were rejected"
            warn(cause, "Add --split to see which.")
        if len(meanings) == 1:
            return replace(joined, meaning=meanings[0])
        if self.output.format == "json" and any(meanings):
            cause = f"{recording.id} has {len(meanings):,} utterances, so no one meaning"
            warn(cause, "Add --split for a result for each.")
        return joined

    def _collected(self, recording: Utterance) -> tuple[list[Result], Result]:
        parts: list[Result] = []

        def kept(part: Result) -> Result:
            parts.append(self.refine(part))
            return parts[-1]

        return parts, self._parts(recording).joined(kept)

    def _closed(self, joined: Result) -> Result:
        """A failure is a last part, with no words."""
        if joined.error:
            self.output.part(replace(joined, words=()))
        return joined
