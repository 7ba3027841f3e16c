"""From the scores of a phone's edits to its score, and to what was heard in its place.

The measure is a goodness of pronunciation without fixed boundaries: the odds of the lexicon's phone against all of its
single edits, each realigned together with the phone's neighbours. The misfit of the phone's frames adds what no
single edit explains.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.scores import Scores
from wfst_pv.errors import InputError
from wfst_pv.graph.cascade import Cascade
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.recognition.assessing.edits import Editor, ScoredEdits, TaggedPhones
from wfst_pv.recognition.assessing.marks import gather_evidence, marks_for
from wfst_pv.recognition.assessing.viterbi import NO_PHONE
from wfst_pv.search.forced_alignment import Occupancy, Segments
from wfst_pv.search.misfit import landmarks
from wfst_pv.search.result import AlignedWord, AssessedPhone

LENIENCY = 1.5  # the factor on the limit of the misfit: a badly spoken word should be scored, and not found missing
_EDIT_COSTS = np.array([1.0, 2.0, 3.0])  # of a deletion, a substitution and an insertion, in units of the LM scale
_MOST_PAUSE = 0.15  # seconds of a neighbouring filler into which a phone may move
_MOST_ODDS = 100.0  # as a logarithm; it matters only where scores rule pdfs out


def assessing_model(model: Model) -> Model:
    """The model without syllable models, whose paths have phones of their own. One that has no phones is refused."""
    if (ctc := model.hmm_set.ctc) and ctc.kind != "phones":
        cause = f"the model {model.name} scores {'word pieces' if ctc.kind == 'pieces' else 'letters'}, not phones"
        raise InputError(f"{cause}, so it cannot assess pronunciation", "Use one with phones, such as --model en-base.")
    return model.with_hmm_set(syllables=None) if model.hmm_set.syllables else model


def without_optional_rules(vocabulary: Vocabulary) -> Vocabulary:
    """The vocabulary with just the pronunciations that speech is held against: those that no optional rule made."""
    kept = {word: tuple(one for one in own if not one.changes) or own for word, own in vocabulary.variants.items()}
    return replace(vocabulary, variants=kept)


class _Verdict(NamedTuple):
    heard: tuple[int, ...]
    odds: float  # the logarithm of those of the lexicon's phone against all its edits


class _Layout(NamedTuple):
    """The phones of a path in time."""

    path: TaggedPhones
    spoken: list[int]  # those that are no fillers
    first: list[int]  # each one's first frame, and then the end
    reach: list[int]  # how many of each one's frames a neighbour may take; a last 0 is for both edges
    pdfs: np.ndarray  # [frames]

    def around(self, left: int, right: int) -> tuple[range, range]:
        """The phones and the frames from phone `left` to phone `right`, with a neighbour on each side."""
        before, after = self.reach[left - 1], self.reach[right + 1]
        phones = range(left - bool(before), right + 1 + bool(after))
        return phones, range(self.first[left] - before, self.first[right + 1] + after)


class Assessor:
    """Assesses the phones on paths through one cascade. Threads may share it."""

    def __init__(self, model: Model, cascade: Cascade) -> None:
        self._hmm_set, self._cascade, self._unit = model.hmm_set, cascade, model.defaults.lm_scale
        self._editor, self._ends_phone = Editor(model.hmm_set), cascade.visits.ends_phone(model.hmm_set)

    def assess(self, words: Sequence[AlignedWord], segments: Segments, scores: Scores) -> list[AlignedWord]:
        """The `words` of a path, with an `AssessedPhone` for each phone of speech."""
        names, speech = self._hmm_set.phones, set(self._hmm_set.speech_phones)
        word_of = [number for number, word in enumerate(words) for phone in word.phones if phone.phone in speech]
        if not word_of:
            return list(words)
        found, misfits = self._measure(self._lay_out(segments), scores)
        heard, odds = zip(*found, strict=True)
        evidence = gather_evidence(np.array(odds), np.array(misfits), np.array(word_of))
        named = (tuple(names[phone] for phone in own) for own in heard)
        verdicts = zip(marks_for(evidence).tolist(), named, map(tuple, evidence.tolist()), strict=True)
        return [
            replace(
                word,
                phones=tuple(
                    AssessedPhone(one.phone, one.start, one.end, *next(verdicts)) if one.phone in speech else one
                    for one in word.phones
                ),
            )
            for word in words
        ]

    def _lay_out(self, segments: Segments) -> _Layout:
        hmm_set, table = self._hmm_set, self._cascade.pronunciations
        rows = np.concatenate([np.arange(table.first[label - 1], table.first[label]) for label in segments.labels])
        first = segments.first[np.flatnonzero(np.append(True, self._ends_phone[segments.visit]))]
        pdfs = self._cascade.visits.pdf[Occupancy.of(segments).visit]
        is_filler, is_garbage = np.isin(table.phones[rows], hmm_set.fillers), pdfs[first[:-1]] >= hmm_set.num_pdfs
        pause = max(round(_MOST_PAUSE * hmm_set.frame_rate), *(own.num_states for own in hmm_set.topologies))
        reach = np.where(is_filler, np.minimum(np.diff(first), pause), np.diff(first)) * ~is_garbage
        path = TaggedPhones(table.phones[rows], table.tags[rows])
        return _Layout(path, np.flatnonzero(~is_filler).tolist(), first.tolist(), [*reach.tolist(), 0], pdfs)

    def _measure(self, layout: _Layout, scores: Scores) -> tuple[list[_Verdict], list[float]]:
        """The verdict and the misfit of each phone of speech.

        One error makes edits of the phones beside it look good too. So where two neighbours both seem edited, the less
        certain one is judged again, with the other's edit made.
        """
        path, first, verdicts, misfits = layout.path, layout.first, dict[int, _Verdict](), []
        windows = _Windows(scores.blocks())
        for at in layout.spoken:
            span, frames = layout.around(at, at)
            verdicts[at] = self._compare(self._editor.score(path, at, span, windows.rows(frames)))
            own = windows.rows(range(first[at], first[at + 1]))
            misfits.append(_misfit(own, layout.pdfs[first[at] : first[at + 1]]))
        edited = {at: own for at, own in verdicts.items() if own.heard != (path.phones[at],)}
        windows = _Windows(scores.blocks())
        for at in edited:
            surest = min((near for near in (at - 1, at, at + 1) if near in edited), key=lambda near: edited[near].odds)
            if surest != at:
                said = np.array(edited[surest].heard, np.int32)
                (span, frames), added = layout.around(*sorted((at, surest))), len(said) - 1
                moved, span = at + added * (surest < at), range(span.start, span.stop + added)
                verdicts[at] = self._compare(
                    self._editor.score(path.edited(surest, said), moved, span, windows.rows(frames))
                )
        return list(verdicts.values()), misfits

    def _compare(self, edits: ScoredEdits) -> _Verdict:
        scores = edits.scores / self._unit
        scores[1:] -= _EDIT_COSTS[np.count_nonzero(edits.said[1:] != NO_PHONE, axis=1)]
        scores = np.maximum(scores - max(scores.max(), -1e30), -_MOST_ODDS)
        said = edits.said[scores.argmax()]
        return _Verdict(tuple(said[said != NO_PHONE].tolist()), float(scores[0] - np.logaddexp.reduce(scores[1:])))


def _misfit(frames: np.ndarray, pdfs: np.ndarray) -> float:
    """That of one phone, from 0 to 1, among all pdfs."""
    best, average, _ = landmarks(frames, np.empty(0, int)).T
    lost = best - frames[np.arange(len(frames)), pdfs]
    return min(float(lost.sum() / max((best - average).sum(), 1e-9)), 1.0)


class _Windows:
    """Gives rows of scores while holding only a few blocks. No window may start before an earlier one."""

    def __init__(self, blocks: Iterator[np.ndarray]) -> None:
        self._blocks, self._first, self._held = blocks, 0, list[np.ndarray]()

    def rows(self, frames: range) -> np.ndarray:
        while self._first + sum(map(len, self._held)) < frames.stop:
            self._held.append(next(self._blocks))
            while self._held and self._first + len(self._held[0]) <= frames.start:
                self._first += len(self._held.pop(0))
        starts = accumulate(map(len, self._held), initial=self._first)
        return np.concatenate(
            [
                block[max(frames.start - at, 0) : max(frames.stop - at, 0)]
                for block, at in zip(self._held, starts, strict=False)
            ]
        )
