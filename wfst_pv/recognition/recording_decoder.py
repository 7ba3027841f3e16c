"""Decoding the recordings of a batch: each whole, in parts, or in parts that are joined again."""

import os
from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from functools import partial

from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source, warn
from wfst_pv.language.load import load_lm
from wfst_pv.language.ngram import NGram
from wfst_pv.output.writing import WriteResult
from wfst_pv.parallel.cluster import Cluster
from wfst_pv.parallel.workers import Jobs, map_in_order
from wfst_pv.recognition.long_recordings import Parts, Pieces, is_long, threads_for
from wfst_pv.recognition.recognizer import Recognizer, recognize_rest, rescorer_of
from wfst_pv.recognition.streaming import StreamSettings
from wfst_pv.recognition.utterance_scorer import speaker_of, works_by_speaker
from wfst_pv.search.lattices.rescoring import Rescorer, check_rescorable
from wfst_pv.search.result import Result


def recognizer_from(source: Recognizer | Callable[[], Recognizer], needs_lattices: bool) -> Recognizer:
    """The recogniser that `source` is or makes."""
    recognizer = source() if callable(source) else source
    if not isinstance(recognizer, Recognizer):
        raise InputError(f"a {type(recognizer).__name__} is no recogniser", "Give Recognizer(graph).")
    if needs_lattices and not recognizer.decoder.settings.needs_lattice:
        raise InputError(
            "the recogniser makes no lattices to write or rescore", "Give it SearchSettings(lattice=True)."
        )
    return recognizer


class RecordingDecoder:
    """Decodes recordings of any length, and rescores their lattices if there is an n-gram to `rescore` with.

    If `split` is True, a stream divides each recording into parts, and if it is False, each is one utterance. If it is
    None, long recordings are divided and their parts joined again; with `stream_settings`, all recordings are.
    """

    def __init__(
        self,
        recognizer: Recognizer,
        stream_settings: StreamSettings | None,
        rescore: Source | NGram | None,
        split: bool | None,
        wants_meaning: bool,
    ) -> None:
        self.recognizer, self.settings, self._split = recognizer, stream_settings or StreamSettings(), split
        self._all_long, self._wants_meaning = stream_settings is not None, wants_meaning
        if rescorer_of(recognizer) and rescore:
            raise InputError("results cannot be rescored both by Whisper and by an n-gram", "Choose one.")
        if rescore == "whisper" and not os.path.exists(rescore):
            raise InputError("here `rescore` is an n-gram", 'For Whisper, give Recognizer(graph, rescore="whisper").')
        if rescore:
            check_rescorable(recognizer.graph.grammar)
        larger = load_lm(rescore) if rescore else None
        self._rescorer = Rescorer(larger) if larger else None
        # All that its results depend on, besides the decoder and the audio.
        second_pass = (larger.words, larger.arcs) if larger else bool(rescorer_of(recognizer))
        self.options = (self.settings, split, self._all_long, second_pass)

    def rescored(self, result: Result) -> Result:
        return self._rescorer(result) if self._rescorer else result

    def results(
        self, recordings: Sequence[Utterance], jobs: Jobs, write_part: WriteResult, done: Container[str] = ()
    ) -> Iterator[Result]:
        """A result for each recording that is not `done`, in any order. If they are split, the parts are written."""
        if self._split:
            yield from self._in_parts(
                [recording for recording in recordings if recording.id not in done], jobs, write_part
            )
            return
        long = {one.id: one for one in recordings if self._split is None and (self._all_long or is_long(one))}
        if rest := [recording for recording in long.values() if recording.id not in done]:
            yield from map_in_order(partial(self._joined, threads_for(jobs, len(rest))), rest, jobs)
        short = [recording for recording in recordings if recording.id not in long]
        if works_by_speaker(self.recognizer.graph.model):  # or a speaker's results would wait for the others'
            turns = {speaker: turn for turn, speaker in enumerate(dict.fromkeys(map(speaker_of, short)))}
            short.sort(key=lambda recording: turns[speaker_of(recording)])
        if short:
            yield from map(self.rescored, recognize_rest(self.recognizer, short, done, jobs))

    def _in_parts(self, recordings: Sequence[Utterance], jobs: Jobs, write_part: WriteResult) -> Iterator[Result]:

        def written(part: Result) -> Result:
            write_part(part := self.rescored(part))
            return part

        # The parts of a single worker need not wait for the end of their recording.
        if jobs == 1 or (len(recordings) == 1 and not isinstance(jobs, Cluster)):
            for recording in recordings:
                yield _with_failure_written(self._parts(recording).joined(written), write_part)
            return
        for parts, joined in map_in_order(self._collected, recordings, jobs, backlog=2):
            for found in parts:
                write_part(found)
            yield _with_failure_written(joined, write_part)

    def _parts(self, recording: Utterance) -> Parts:
        return Parts(self.recognizer, recording, self.settings)

    def _joined(self, threads: int, recording: Utterance) -> Result:
        meanings, statuses, decoder = [], Counter[str](), self.recognizer.decoder
        # A grammar's sentences, and what may be rejected, must be whole utterances.
        anywhere = decoder.graph.grammar.kind == "n-gram" and not decoder.settings.reject and not self._all_long

        def noted(part: Result) -> Result:
            meanings.append(part.meaning)
            statuses[part.status] += 1
            return self.rescored(part)

        joined = (Pieces(self.recognizer, recording, threads) if anywhere else self._parts(recording)).joined(noted)
        if statuses["rejected"] and joined.status != "rejected":
            cause = f"{statuses['rejected']:,} of the {len(meanings):,} utterances in {recording.id} were rejected"
            warn(cause, "Add --split to see which.")
        if len(meanings) == 1:
            return replace(joined, meaning=meanings[0])
        if self._wants_meaning and any(meanings):
            cause = f"{recording.id} has {len(meanings):,} utterances, so no one meaning"
            warn(cause, "Add --split for a result for each.")
        return joined

    def _collected(self, recording: Utterance) -> tuple[list[Result], Result]:
        parts: list[Result] = []

        def kept(part: Result) -> Result:
            parts.append(self.rescored(part))
            return parts[-1]

        return parts, self._parts(recording).joined(kept)


def _with_failure_written(joined: Result, write_part: WriteResult) -> Result:
    """The joined result. If the recording failed, that is first written as a last part with no words."""
    if joined.error:
        write_part(replace(joined, words=()))
    return joined
