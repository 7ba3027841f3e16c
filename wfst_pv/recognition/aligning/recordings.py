"""The alignment of one recording: at once if it is short, and otherwise a stretch at a time."""

import tempfile
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, groupby, islice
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
from wfst_pv.recognition.aligning.stretch_aligner import Found, StretchAligner
from wfst_pv.recognition.aligning.stretches import Stretch, count_stretches, cut_audio, cut_scores
from wfst_pv.recognition.long_recordings import LONG
from wfst_pv.recognition.utterance_scorer import FirstPass, UtteranceScorer
from wfst_pv.search.forced_alignment import misfit_message
from wfst_pv.search.misfit import PathFit
from wfst_pv.search.result import AlignedWord, Alignment, Unspoken, Untranscribed
from wfst_pv.storage.mapped import Scratch

Part = TypeVar("Part")

# As shares of the limit on the misfit
_GARBAGE_MARGIN = 0.6  # by which garbage fits worse than the recording's usual word, after `_USUAL_WEIGHT`
_MOST_GARBAGE_MISFIT = 1.55
_DOUBTFUL_MARGIN = 0.4  # the same, for a part of a plain alignment that may hide a difference
_USUAL_WEIGHT = 1.3
# Amid differences a few words can fit by chance, so they must fit well: within this, and a little more for each.
_MATCHING_MISFIT, _FOR_EACH_WORD = 0.4, 0.05

# A transcript with differences is accepted if this share of it is spoken, or so many entries in a row.
_LEAST_SHARE, _LEAST_RUN = 0.6, 12
_LEAST_PIECE = 3  # words, on average, between the differences of one that is outweighed by other speech
_HARDLY_ANY = 0.33  # as a share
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
        garbage = self.limit
        try:
            found, fit = self.aligner.forced(whole, self.entries)
        except InputError as error:
            forced = self._failed(whole.duration, error.cause)
        else:
            forced = self._joined([found], whole.duration)
            if not (forced.error or self._is_doubtful(fit)):
                return forced
            garbage = garbage if forced.error else self._garbage_misfit(fit.usual_misfit)
        if self.strict:
            return forced
        if len(self.entries) > 2 * _REACH:
            tolerant = self._align_stretches(self._located([whole], lambda one: one, 1))
        else:
            try:
                found = self.aligner.tolerant(whole, self.entries, garbage)
            except InputError:
                return forced
            tolerant = self._joined([found], whole.duration)
            if tolerant.error and not forced.error and _is_other_speech(found, len(forced.words)):
                return tolerant  # Fillers took the speech, and the words were put anywhere.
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
                located = self._located(cut_audio(audio, acoustics), scored, threads)
                return self._align_stretches(located, lambda: report(min(next(steps) / total, 1)))
        except InputError as error:
            return self._failed(0.0, str(error))

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.aligner.search, self.entries, self.aligner.unit, self.limit)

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
        """Align each stretch with the text from where the last one ended up to the next anchor."""
        stretches, runs = deque[Stretch](), []
        for stretch, own in located:
            stretches.append(stretch)
            runs.append(own)
            step()
        duration = round(stretches[-1].start + stretches[-1].duration, 6) if stretches else 0.0
        audible = [at for at, stretch in enumerate(stretches) if len(self.aligner.scores(stretch))]
        if not audible:
            return self._failed(duration, NO_SOUND)
        anchored, done, parts = anchors(runs), 0, list[Found]()
        for at in range(audible[-1] + 1):
            stretch = stretches.popleft()  # which frees its files
            if len(self.aligner.scores(stretch)):
                end = next((later[0] + _SLACK for later in islice(anchored, at + 1, None) if later), len(self.entries))
                chosen = self._within_reach(done, min(end, len(self.entries)), anchored[at])
                try:
                    found = self._align_stretch(stretch, [self.entries[n] for n in chosen], at < audible[-1], parts)
                except InputError as error:
                    place = f"between {stretch.start:.1f} and {stretch.start + stretch.duration:.1f} s"
                    return self._failed(duration, f"{error.cause}, {place}")
                parts.append(found._replace(entries=tuple(chosen[n] for n in found.entries)))
                done = max(done, *(n + 1 for n in parts[-1].entries), 0)
            step()
        return self._joined(parts, duration)

    def _within_reach(self, first: int, end: int, anchored: Sequence[int]) -> list[int]:
        """The entries from `first` up to `end` that a stretch with these anchors could hold."""
        if self.strict:
            return list(range(first, min(end, first + 2 * _REACH)))
        near = (
            range(max(at - _REACH, first), min(at + _REACH, end)) for at in (first, *anchored[:1], *anchored[-1:], end)
        )
        return sorted(set().union(*near))

    def _align_stretch(
        self, stretch: Stretch, entries: Sequence[Entry], open_end: bool, before: Sequence[Found]
    ) -> Found:
        if self.strict:
            return self.aligner.forced(stretch, entries, open_end)[0]
        known = before and len(before[-1].words) >= _LEAST_RUN
        garbage = self._garbage_misfit(before[-1].misfit) if known else self.limit
        return self.aligner.tolerant(stretch, entries, garbage, open_end)

    def _garbage_misfit(self, usual: float) -> float:
        """The misfit to give garbage. Where all words fit badly, as in noise, it must fit worse still."""
        return min(_USUAL_WEIGHT * usual + _GARBAGE_MARGIN * self.limit, _MOST_GARBAGE_MISFIT * self.limit)

    def _is_doubtful(self, fit: PathFit) -> bool:
        """Whether some run of words and fillers fits so badly that garbage or a skip might do better."""
        misfit = min(fit.usual_misfit, self.limit / 2) + _DOUBTFUL_MARGIN * self.limit
        totals = np.append(0, np.cumsum(fit.gains(misfit)))
        return bool((totals - np.minimum.accumulate(totals)).max() > EDGE_GARBAGE_COST * self.aligner.unit)

    def _joined(self, parts: Sequence[Found], duration: float) -> Alignment:
        """The alignment that the stretches add up to, or a failure if the transcript is not of this audio."""
        words = tuple(word for part in parts for word in part.words)
        misfit = float(np.average([part.misfit for part in parts], weights=[len(p.words) + 1e-9 for p in parts]))
        misfit = parts[0].misfit if len(parts) == 1 else misfit
        spoken = {at for part in parts for at in part.entries}
        due = [(at in spoken, entry) for at, entry in enumerate(self.entries) if at in spoken or not entry.in_note]
        runs = [(said, [entry for _, entry in own]) for said, own in groupby(due, lambda pair: pair[0])]
        text = self.utterance.text or ""
        places = [(own[0].parts[0].offset, own[-1].parts[-1].end) for said, own in runs if not said]
        unspoken = tuple(Unspoken(text[start:end], start) for start, end in places)
        untranscribed = _merged([span for part in parts for span in part.untranscribed], [w.start for w in words])

        longest = max((len(own) for said, own in runs if said), default=0)
        limit, amid_others = self.limit, _is_outweighed(words, untranscribed)
        breaks = len(unspoken) + sum(words[0].end <= s.start < words[-1].start for s in untranscribed if words)
        scattered = amid_others and breaks > 0 and len(words) < _LEAST_PIECE * (breaks + 1)
        if unspoken or amid_others:
            limit *= min(_MATCHING_MISFIT + _FOR_EACH_WORD * len(words), 1)
        if misfit > limit:
            return self._failed(duration, misfit_message(misfit, limit), misfit)
        if (self.strict and unspoken) or (
            longest < _LEAST_RUN and (scattered or len(spoken) < _LEAST_SHARE * len(due))
        ):
            cause = (
                f"the transcript does not fit the audio, in which {len(spoken):,} of its {len(due):,} words were found"
            )
            return self._failed(duration, cause, misfit)
        return Alignment(
            self.utterance.id,
            words,
            duration,
            misfit,
            tokens=tuple(token for part in parts for token in part.tokens),
            speaker=self.utterance.speaker,
            cost=sum(part.cost for part in parts),
            unspoken=unspoken,
            untranscribed=untranscribed,
        )

    def _failed(self, duration: float, cause: str, misfit: float | None = None) -> Alignment:
        return Alignment(self.utterance.id, (), duration, misfit, cause)


def _is_other_speech(found: Found, words: int) -> bool:
    """Whether hardly any of so many words were found, or a few that account for hardly any of the speech."""
    few = words < _LEAST_RUN / 2
    return len(found.words) <= _HARDLY_ANY * words or (few and _is_outweighed(found.words, found.untranscribed))


def _is_outweighed(words: Iterable[AlignedWord], untranscribed: Iterable[Untranscribed]) -> bool:
    said, other = (sum(span.end - span.start for span in spans) for spans in (words, untranscribed))
    return said < _HARDLY_ANY * (said + other)


def _merged(spans: Sequence[Untranscribed], word_starts: Sequence[float]) -> tuple[Untranscribed, ...]:
    """The spans, with those made one that no word lies between."""
    groups = (list(own) for _, own in groupby(spans, lambda span: bisect_right(word_starts, span.start)))
    return tuple(Untranscribed(own[0].start, own[-1].end) for own in groups)
