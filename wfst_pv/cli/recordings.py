"""How `decode` goes through recordings: whole, or in parts."""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace

from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import warn
from wfst_pv.language.load import load_lm
from wfst_pv.parallel.cluster import Cluster
from wfst_pv.parallel.workers import Jobs, map_in_order
from wfst_pv.recognition.long_recordings import Parts, is_long
from wfst_pv.recognition.recognizer import Recognizer, recognize_rest
from wfst_pv.recognition.streaming import StreamSettings
from wfst_pv.recognition.utterance_scorer import speaker_of, works_by_speaker
from wfst_pv.search.lattices.rescoring import Rescorer, check_rescorable
from wfst_pv.search.result import Result


class Job:
    """What is done with a recording. It is `split` into parts, or decoded whole, or for None parted and joined again
    if it is long, as all are with `all_long`. Lattices are rescored with the n-gram `rescore`, if there is one.
    """

    def __init__(
        self,
        recognizer: Recognizer,
        settings: StreamSettings,
        rescore: str | None,
        split: bool | None,
        all_long: bool,
        wants_meaning: bool,
    ) -> None:
        self.recognizer, self.settings, self.split = recognizer, settings, split
        self._all_long, self.wants_meaning = all_long, wants_meaning
        if rescore:
            check_rescorable(recognizer.graph.grammar)
        larger = load_lm(rescore) if rescore else None
        self._rescorer = Rescorer(larger) if larger else None
        # All that its results depend on, besides the decoder and the audio.
        self.manner = (settings, split, all_long, larger and (larger.words, larger.arcs))

    def refine(self, result: Result) -> Result:
        """For each utterance's result, before it is written or joined."""
        return self._rescorer(result) if self._rescorer else result

    def results(
        self, recordings: Sequence[Utterance], jobs: Jobs, part: Callable[[Result], Result], done: Container[str] = ()
    ) -> Iterator[Result]:
        """One for each recording that is not `done`, as soon as it can be had. Parts go to `part`, in order."""
        if self.split:
            yield from self._split([recording for recording in recordings if recording.id not in done], jobs, part)
            return
        long = {one.id: one for one in recordings if self.split is None and (self._all_long or is_long(one))}
        if rest := [recording for recording in long.values() if recording.id not in done]:
            yield from map_in_order(self._joined, rest, jobs)
        short = [recording for recording in recordings if recording.id not in long]
        if works_by_speaker(self.recognizer.graph.model):  # or a speaker's results would wait for the others'
            turns = {speaker: turn for turn, speaker in enumerate(dict.fromkeys(map(speaker_of, short)))}
            short.sort(key=lambda recording: turns[speaker_of(recording)])
        if short:
            yield from map(self.refine, recognize_rest(self.recognizer, short, done, jobs))

    def _split(self, recordings: Sequence[Utterance], jobs: Jobs, part: Callable[[Result], Result]) -> Iterator[Result]:
        """The parts of a single worker need not wait for the end of their recording."""
        if jobs == 1 or (len(recordings) == 1 and not isinstance(jobs, Cluster)):
            for recording in recordings:
                yield _closed(self._parts(recording).joined(lambda found: part(self.refine(found))), part)
            return
        for parts, joined in map_in_order(self._collected, recordings, jobs, backlog=2):
            for found in parts:
                part(found)
            yield _closed(joined, part)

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
        if self.wants_meaning and any(meanings):
            cause = f"{recording.id} has {len(meanings):,} utterances, so no one meaning"
            warn(cause, "Add --split for a result for each.")
        return joined

    def _collected(self, recording: Utterance) -> tuple[list[Result], Result]:
        parts: list[Result] = []

        def kept(part: Result) -> Result:
            parts.append(self.refine(part))
            return parts[-1]

        return parts, self._parts(recording).joined(kept)


def _closed(joined: Result, part: Callable[[Result], Result]) -> Result:
    """A failure is a last part, with no words."""
    if joined.error:
        part(replace(joined, words=()))
    return joined
