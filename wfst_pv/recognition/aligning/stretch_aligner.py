"""Aligning one stretch of audio with some entries of a transcript, and turning the path into words."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, islice, pairwise
from typing import Any, TypeVar

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.scores import Scores
from wfst_pv.errors import InputError
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.recognition.aligner import spoken_tokens, timed_words, with_syllable_paths
from wfst_pv.recognition.aligning.acceptors import Acceptor, plain_acceptor, tolerant_acceptor
from wfst_pv.recognition.aligning.entries import Entry
from wfst_pv.recognition.aligning.findings import Found, Said
from wfst_pv.recognition.aligning.stretches import Stretch
from wfst_pv.recognition.assessing.assessor import Assessor
from wfst_pv.recognition.boundaries import refine_boundaries
from wfst_pv.search.forced_alignment import NO_PATH, FrameAlignment, Segments
from wfst_pv.search.garbage import GARBAGE, Beam, GarbageAligner
from wfst_pv.search.misfit import PathFit
from wfst_pv.search.result import AlignedWord, Phone, Untranscribed

# Widths in the unit of G's costs, and numbers of hypotheses. The first beam nearly always does, at a fifth of the work.
_BEAMS = ((22.0, 250), (40.0, 1500), (200.0, 10000))
_UNITS_IN_BEAM = 40
_LONG_GARBAGE, _LONG_SKIP = 1.0, 3  # seconds, and entries
_SHORTEST_UNTRANSCRIBED = 0.15  # seconds
_LEAST_SPEECH = 5.0  # in the unit of G's costs; fillers fall short of garbage by less than this in a breath or a click


class StretchAligner:
    """Aligns stretches with the entries of transcripts over one vocabulary. Threads may share it."""

    def __init__(self, model: Model, vocabulary: Vocabulary, resyllabify: bool, assess: bool = False) -> None:
        self.model, self._vocabulary, self._names = model, vocabulary, vocabulary.phone_names(model.phones)
        searched = vocabulary.resyllabified(model.hmm_set) if resyllabify else vocabulary
        self.search = GarbageAligner(searched, model.hmm_set, model.defaults.alignment_beam)
        # The unit of G's costs. The beam shows where scores are surer of their errors than the LM scale suggests.
        self.unit = max(model.defaults.lm_scale, model.defaults.alignment_beam / _UNITS_IN_BEAM)
        self._assessor = Assessor(model, self.search.cascade) if assess else None

    def scores(self, stretch: Stretch) -> Scores:
        return Scores(stretch.source, self.model.pause_scores)

    def forced_path(self, scores: Scores, grammar: Acceptor) -> FrameAlignment:
        """The plain forced alignment. An `InputError` says why there is none."""
        return self.search.align_acceptor(grammar.as_arcs(self.search.labels, self.unit), scores)

    def forced(self, stretch: Stretch, entries: Sequence[Entry], open_end: bool = False) -> tuple[Found, PathFit]:
        """Give a time to every entry outside notes, up to an `open_end`. Also returns how well each word fits."""
        path = self.forced_path(self.scores(stretch), grammar := plain_acceptor(entries, open_end))
        assert path.fit
        found = self._found(stretch, entries, grammar, path.segments)
        return found._replace(cost=path.cost, misfit=path.misfit), path.fit

    def tolerant(self, stretch: Stretch, entries: Sequence[Entry], misfit: float, open_end: bool = False) -> Found:
        """Give times to the entries that were spoken. Speech is untranscribed where they fit worse than `misfit`."""
        grammar = tolerant_acceptor(entries, open_end)
        arcs, plain = (g.as_arcs(self.search.labels, self.unit) for g in (grammar, plain_acceptor(entries, open_end)))
        beams, found = (Beam(width * self.unit, most) for width, most in _BEAMS), None
        paths = self.search.align_with_garbage(arcs, plain, self.scores(stretch), misfit, beams)
        for segments, cost, fit in islice(paths, 2):
            found = self._found(stretch, entries, grammar, segments, fit.beyond_fillers(misfit))
            lost, spread = fit.lost[fit.is_word].sum(), fit.summed(fit.spread)[fit.is_word].sum()
            found = found._replace(cost=cost, misfit=float(max(lost, 0) / max(spread, 1e-9)))
            if not _may_have_lost_its_place(found, entries):
                break
        if found is None:
            raise InputError(NO_PATH, "")
        return found

    def _found(
        self,
        stretch: Stretch,
        entries: Sequence[Entry],
        grammar: Acceptor,
        segments: Segments,
        speech: np.ndarray | None = None,
    ) -> Found:
        """The words of a path through `grammar`. If it may have garbage, `speech` is its fit `beyond_fillers`."""
        search, hmm_set = self.search, self.model.hmm_set
        timed = timed_words(segments, search, self._vocabulary, hmm_set, stretch.duration)
        words = [word for word in timed if word.word != GARBAGE]
        labels = segments.labels[segments.labels > search.cascade.pronunciations.fillers]
        traced = zip(labels, grammar.trace(search.words_of(labels)), strict=True)
        said = [(label, spoken) for label, spoken in traced if spoken]
        tokens = tuple(t for t in spoken_tokens(segments.labels, search, self._names) if t.word != GARBAGE)
        if hmm_set.syllables:
            tokens = with_syllable_paths(tokens, words, [search.variants[label - 1] for label, _ in said], hmm_set)
        heard = (self._speech_in(word, speech) for word in timed if word.word == GARBAGE and speech is not None)
        if self._assessor:
            words = self._assessor.assess(words, segments, self.scores(stretch))
        words = list(refine_boundaries(words, stretch.spectrogram, self.model))

        found, next_words, next_tokens = [], (_later(word, stretch.start) for word in words), iter(tokens)
        for spoken, group in groupby(said, lambda pair: pair[1]):
            counts = [self._count_words(label) for label, _ in group]
            own = _as_written(tuple(islice(next_words, sum(counts))), entries[spoken.entry], spoken.reading)
            found.append(Said(spoken.entry, own, tuple(islice(next_tokens, len(counts)))))
        return Found(tuple(found), tuple(_later(_between(words, span), stretch.start) for span in heard if span))

    def _count_words(self, label: int) -> int:
        """How many words a pronunciation has. Only a multi-word's has several."""
        table = self.search.cascade.pronunciations
        spelling = self._vocabulary.spellings.get(self.search.words[table.word[label - 1] - 1], "")
        if " " not in spelling:
            return 1
        return sum(part.word is not None for part in table.words_of(label, spelling, self.model.hmm_set))

    def _speech_in(self, garbage: AlignedWord, speech: np.ndarray) -> Untranscribed | None:
        """Garbage without the pauses at its ends, or None if too little is left to be a word."""
        rate = self.model.frame_rate
        first = round(garbage.start * rate)
        frames = first + np.flatnonzero(speech[first : round(garbage.end * rate)])
        if (
            speech[frames].sum() < _LEAST_SPEECH * self.unit
            or frames[-1] + 1 - frames[0] < _SHORTEST_UNTRANSCRIBED * rate
        ):
            return None
        return Untranscribed(int(frames[0]) / rate, min(int(frames[-1] + 1) / rate, garbage.end))


def _as_written(words: tuple[AlignedWord, ...], entry: Entry, reading: int) -> tuple[AlignedWord, ...]:
    """The words of one of an entry's readings, with their places in the text. If it is spelt out, they become one."""
    if entry.literal and not reading:
        parts = entry.parts if len(entry.parts) == len(words) else [entry.whole] * len(words)
        return tuple(replace(w, written=part.text, offset=part.offset) for w, part in zip(words, parts, strict=True))
    phones, rules = sum((word.phones for word in words), ()), sum((word.rules for word in words), ())
    written, offset = entry.whole
    return (AlignedWord(entry.name, words[0].start, words[-1].end, phones, rules, written, offset, words),)


def _may_have_lost_its_place(found: Found, entries: Sequence[Entry]) -> bool:
    """Whether much speech is untranscribed though there is text for it, as when the right path has left the beam."""
    ends = [span.end for span in found.untranscribed if span.end - span.start >= _LONG_GARBAGE]
    if not ends:
        return False
    stops_early = len(found.said) < _LONG_SKIP or found.said[-1].words[0].start < ends[-1]
    edges = [-1, *(one.entry for one in found.said), *[len(entries)] * stops_early]
    return any(after - before > _LONG_SKIP for before, after in pairwise(edges))


def _between(words: Sequence[AlignedWord], span: Untranscribed) -> Untranscribed:
    """The span without what the words on each side took of it when their boundaries were refined."""
    middle = (span.start + span.end) / 2
    start = max([span.start, *(word.end for word in words if word.end <= middle)])
    return Untranscribed(start, min([span.end, *(word.start for word in words if word.start >= middle)]))


Timed = TypeVar("Timed", AlignedWord, Phone, Untranscribed)


def _later(timed: Timed, seconds: float) -> Timed:
    if not seconds:
        return timed
    changes: dict[str, Any] = {"start": round(timed.start + seconds, 6), "end": round(timed.end + seconds, 6)}
    if isinstance(timed, AlignedWord):
        changes["phones"] = tuple(_later(phone, seconds) for phone in timed.phones)
    return replace(timed, **changes)
