"""The alignment of one recording: at once if it is short, and otherwise a stretch at a time."""

import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from wfst_pv.acoustic.scores import NO_SOUND
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError
from wfst_pv.parallel.workers import map_in_order
from wfst_pv.recognition.aligning.acceptors import EDGE_GARBAGE_COST
from wfst_pv.recognition.aligning.anchors import Locator, Places, anchors
from wfst_pv.recognition.aligning.entries import Entry
from wfst_pv.recognition.aligning.findings import LEAST_RUN, Found, joined, verdict
from wfst_pv.recognition.aligning.stretch_aligner import StretchAligner
from wfst_pv.recognition.aligning.stretches import Stretch, count_stretches, cut_scores, stretch_span
from wfst_pv.recognition.cutting import cut_audio
from wfst_pv.recognition.long_recordings import LONG
from wfst_pv.recognition.utterance_scorer import FirstPass, UtteranceScorer
from wfst_pv.search.result import Alignment
from wfst_pv.storage.mapped import Scratch

Part = TypeVar("Part")

# Garbage has this many times the misfit of the recording's usual word, and a margin: where all words fit badly, as in
# noise, it must fit worse still. The margins and the most that it may have are shares of the limit on the misfit.
_USUAL_WEIGHT, _GARBAGE_MARGIN, _MOST_GARBAGE_MISFIT = 1.3, 0.6, 1.55
_DOUBTFUL_MARGIN = 0.4  # over the usual word, from which a part of a plain alignment may hide a difference

_REACH = 200  # entries; more than a stretch can hold
_SLACK = 5  # entries after an anchor that the stretch before it may still take


@dataclass(frozen=True)
class RecordingAligner:
    """Aligns one utterance with its `entries`. A transcript that fits worse than `limit` is refused."""

    aligner: StretchAligner
    utterance: Utterance
    entries: Sequence[Entry]
    limit: float
    strict: bool

    def align_scored(self, whole: Stretch) -> Alignment:
        """Align an utterance that has been scored all at once."""
        model, scores = self.aligner.model, self.aligner.scores(whole)
        if not len(scores):
            return self._failed(whole.duration, NO_SOUND)
        if whole.duration > LONG:
            stretches = cut_scores(scores, whole.duration, model.frame_rate, model.hmm_set.silence_pdfs)
            located = self._located(stretches, lambda one: one.with_spectrogram_from(whole), 1)
            return replace(self._align_stretches(located), duration=whole.duration)
        forced, doubtful, usual = self._forced(whole)
        if self.strict or not doubtful:
            return forced
        if len(self.entries) > 2 * _REACH:
            tolerant = self._align_stretches(self._located([whole], lambda one: one, 1))
        else:
            try:
                found = joined([self.aligner.tolerant(whole, self.entries, self._garbage_misfit(usual))])
            except InputError:
                return forced
            tolerant = self._verdict(found, whole.duration)
            if tolerant.error and not forced.error and found.is_other_speech(len(forced.words)):
                return tolerant  # In the plain alignment, fillers took the speech, and the words were put anywhere.
        return tolerant if tolerant.unspoken or tolerant.untranscribed else forced

    def align_long(self, threads: int, refine: bool, report: Callable[[float], None]) -> Alignment:
        """Align a recording that is read a stretch at a time. `report` is told the share of the work that is done."""
        acoustics = self.aligner.model.acoustics
        visits = self.aligner.search.cascade.visits
        first_pass = FirstPass(visits, lambda _, scores: self._locator.path(scores))
        scorer = UtteranceScorer(self.aligner.model, first_pass, spectrograms=refine)

        def scored(part: tuple[float, np.ndarray]) -> Stretch:
            start, samples = part
            own = scorer.score_samples(samples)
            assert own.source
            return Stretch(start, own.duration, own.source, own.spectrogram)

        try:
            with self.utterance.open() as audio:
                steps, total = count(1), 2 * count_stretches(audio.duration)
                located = self._located(cut_audio(audio, acoustics, stretch_span), scored, threads)
                return self._align_stretches(located, lambda: report(min(next(steps) / total, 1)))
        except InputError as error:
            return self._failed(0.0, str(error))

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.aligner.search, self.entries, self.aligner.unit, self._garbage_misfit(None))

    def _located(
        self, parts: Iterable[Part], scored: Callable[[Part], Stretch], threads: int
    ) -> Iterator[tuple[Stretch, list[Places]]]:
        """Each part as a stretch, with the runs of words that were heard in it."""
        scratch, locator = Scratch(Path(tempfile.gettempdir())), self._locator

        def locate(part: Part) -> tuple[Stretch, list[Places]]:
            stretch = scored(part)
            return stretch.spilled(scratch), locator.runs(self.aligner.scores(stretch))

        return map_in_order(locate, parts, threads, backlog=2)

    def _align_stretches(
        self, located: Iterable[tuple[Stretch, list[Places]]], step: Callable[[], None] = lambda: None
    ) -> Alignment:
        """Align each stretch with the text from where the last one ended up to the anchors of a later one."""
        stretches, runs = deque[Stretch](), []
        for stretch, own in located:
            stretches.append(stretch)
            runs.append(own)
            step()
        duration = round(stretches[-1].start + stretches[-1].duration, 6) if stretches else 0.0
        audible = [at for at, stretch in enumerate(stretches) if len(self.aligner.scores(stretch))]
        if not audible:
            return self._failed(duration, NO_SOUND)
        anchored, done, usual, parts = anchors(runs), 0, None, []
        for at in range(audible[-1] + 1):
            stretch = stretches.popleft()  # which frees its files
            if len(self.aligner.scores(stretch)):
                # In a text that repeats itself, a stretch's first anchors may be too early. Its last is safer.
                end = next((later[-1] + _SLACK for later in islice(anchored, at + 1, None) if later), len(self.entries))
                chosen = self._within_reach(done, min(end, len(self.entries)), anchored[at])
                try:
                    parts.append(found := self._align_stretch(stretch, chosen, at < audible[-1], usual))
                except InputError as error:
                    place = f"between {stretch.start:.1f} and {stretch.start + stretch.duration:.1f} s"
                    return self._failed(duration, f"{error.cause}, {place}")
                done = found.said[-1].entry + 1 if found.said else done
                usual = found.misfit if anchored[at] and len(found.said) >= LEAST_RUN else usual
            step()
        alignment = self._verdict(joined(parts), duration)
        if self.strict and alignment.unspoken:
            return self._failed(duration, f"the audio ends at offset {alignment.unspoken[0].offset:,} of its text")
        return alignment

    def _within_reach(self, first: int, end: int, anchored: Sequence[int]) -> list[int]:
        """The entries from `first` up to `end` that a stretch with these anchors could hold."""
        if self.strict:
            return list(range(first, min(end, first + 2 * _REACH)))
        near = (
            range(max(at - _REACH, first), min(at + _REACH, end)) for at in (first, *anchored[:1], *anchored[-1:], end)
        )
        return sorted(set().union(*near))

    def _align_stretch(self, stretch: Stretch, chosen: Sequence[int], open_end: bool, usual: float | None) -> Found:
        """What is found of the `chosen` entries, given the `usual` misfit of a word if that is known."""
        entries = [self.entries[at] for at in chosen]
        if self.strict:
            found, _ = self.aligner.forced(stretch, entries, open_end)
        else:
            found = self.aligner.tolerant(stretch, entries, self._garbage_misfit(usual), open_end).without_islands()
        return found._replace(said=tuple(one._replace(entry=chosen[one.entry]) for one in found.said))

    def _forced(self, whole: Stretch) -> tuple[Alignment, bool, float | None]:
        """The plain forced alignment; whether garbage or a skip might do better anywhere; and a word's usual misfit."""
        try:
            found, fit = self.aligner.forced(whole, self.entries)
        except InputError as error:
            return self._failed(whole.duration, error.cause), True, None
        if (forced := self._verdict(found, whole.duration)).error:
            return forced, True, None
        totals = np.cumsum([0, *fit.gains(min(fit.usual_misfit, self._scale / 2) + _DOUBTFUL_MARGIN * self._scale)])
        best_gain = (totals - np.minimum.accumulate(totals)).max()  # of any run of words and fillers
        return forced, bool(best_gain > EDGE_GARBAGE_COST * self.aligner.unit), fit.usual_misfit

    @property
    def _scale(self) -> float:
        """The limit on the misfit, but finite."""
        return min(self.limit, 10.0)

    def _garbage_misfit(self, usual: float | None) -> float:
        if usual is None:
            return self._scale
        return min(_USUAL_WEIGHT * usual + _GARBAGE_MARGIN * self._scale, _MOST_GARBAGE_MISFIT * self._scale)

    def _verdict(self, found: Found, duration: float) -> Alignment:
        return verdict(found, self.utterance, self.entries, duration, self.limit)

    def _failed(self, duration: float, cause: str) -> Alignment:
        return Alignment(self.utterance.id, (), duration, error=cause)
