"""From whole utterances to their scores, for decoding, alignment and tuning alike.

Most acoustics need nothing but the utterance. Others adapt to each speaker, so a speaker's utterances are taken
together, and a first pass may align them. An utterance with no known speaker is a speaker of its own.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.scores import MatrixScores, Scores, ScoreSource
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, warn
from wfst_pv.graph.hmm import Visits
from wfst_pv.parallel.workers import Jobs, map_in_order, workers
from wfst_pv.recognition.boundaries import Spectrogram, spectrogram_of
from wfst_pv.recognition.inputs import read_input
from wfst_pv.search.forced_alignment import Occupancy, Segments
from wfst_pv.search.result import Result

Value = TypeVar("Value")

_BATCH = 64  # Speakers are taken together until they have this many utterances, to keep all workers busy.


class ScoredUtterance(NamedTuple):
    """An utterance with the source of its scores, which is None if it has an `error`."""

    id: str
    speaker: str  # see `speaker_of`
    duration: float
    source: ScoreSource | None
    error: str = ""
    spectrogram: Spectrogram | None = None


class FirstPass(NamedTuple):
    """The search that aligns a speaker's utterances for adaptation.

    `path_of` gives an utterance's best path for its scores, as rows of `visits`, or None if there is none.
    """

    visits: Visits
    path_of: Callable[[ScoredUtterance, Scores], Segments | None]


class UtteranceScorer:
    """Runs a model's acoustics over utterances, once each. If the model `needs_first_pass`, give it one.

    With `spectrograms`, it also keeps what an aligner needs to refine boundaries.
    """

    def __init__(self, model: Model, first_pass: FirstPass | None = None, spectrograms: bool = False) -> None:
        self._model, self._first_pass, self._spectrograms = model, first_pass, spectrograms

    def scores(self, scored: ScoredUtterance) -> Scores:
        """The utterance's scores with its pauses. If it has no source, they have no frames."""
        source = scored.source or MatrixScores(np.zeros((0, self._model.num_pdfs), np.float32))
        return Scores(source, self._model.pause_scores)

    def result(
        self, scored: ScoredUtterance, decode: Callable[[Iterable[np.ndarray]], Result], pdfs: np.ndarray | None = None
    ) -> Result:
        """What `decode` makes of the blocks of the utterance's scores, of which it needs only these `pdfs`."""
        if not len(scores := self.scores(scored)):
            return Result((), "failed" if scored.error else "empty", np.inf, scored.duration, scored.id, scored.error)
        return replace(decode(scores.blocks(pdfs)), duration=scored.duration, id=scored.id)

    def score_samples(self, samples: np.ndarray) -> ScoredUtterance:
        """Score one recording by itself, from mono samples at the model's rate."""
        return self._adapted([self._scored("", "", samples)], map)[0]

    def map(
        self,
        finish: Callable[[ScoredUtterance], Value],
        utterances: Iterable[Utterance],
        jobs: Jobs,
        done: Container[str] = (),
    ) -> Iterator[Value]:
        """What `finish` makes of each utterance, in order. Those that are `done` count only for their speakers."""
        if not works_by_speaker(self._model):
            rest = (utterance for utterance in utterances if utterance.id not in done)
            yield from map_in_order(lambda utterance: finish(self._read(utterance)), rest, jobs)
            return
        utterances = list(utterances)
        if len(unknown := [utterance.id for utterance in utterances if not utterance.speaker]) > 1:
            warn(
                f"this model works by speaker, but {len(unknown):,} utterances have none, so each stands alone",
                "For better results, give utt2spk, or a folder that has a subfolder for each speaker.",
            )
        turns, ready = deque(at for at, utterance in enumerate(utterances) if utterance.id not in done), {}
        unfinished = {speaker_of(utterances[at]) for at in turns}
        with workers(jobs, self, finish) as each:
            for batch in _batches(utterances, unfinished):
                scored = self._adapted(list(each(self._read, (utterances[at] for at in batch))), each)
                left = {at: one for at, one in zip(batch, scored, strict=True) if one.id not in done}
                for at, value in zip(left, each(finish, left.values()), strict=True):
                    ready[at] = value
                    while turns and turns[0] in ready:
                        yield ready.pop(turns.popleft())

    def _read(self, utterance: Utterance) -> ScoredUtterance:
        speaker = speaker_of(utterance)
        try:
            samples = read_input(self._model, utterance)
        except InputError as error:
            return ScoredUtterance(utterance.id, speaker, 0.0, None, str(error))
        return self._scored(utterance.id, speaker, samples)

    def _scored(self, name: str, speaker: str, samples: np.ndarray) -> ScoredUtterance:
        acoustics = self._model.acoustics
        duration, source = len(samples) / acoustics.sample_rate, acoustics.score_source(samples)
        spectrogram = spectrogram_of(samples, acoustics) if self._spectrograms else None
        return ScoredUtterance(name, speaker, duration, source, spectrogram=spectrogram)

    def _adapted(self, scored: list[ScoredUtterance], each: Callable[..., Iterable]) -> list[ScoredUtterance]:
        """The utterances, each adapted to its speaker. `each` maps a function over items, as the workers do."""
        if not (adaptation := self._model.acoustics.speaker_adaptation):
            return scored
        speakers: dict[str, list[int]] = defaultdict(list)
        for at, one in enumerate(scored):
            if one.source and not one.source.paused.all():
                speakers[one.speaker].append(at)
        for own in speakers.values():
            for at, source in zip(own, adaptation.normalise([scored[at].source for at in own]), strict=True):
                scored[at] = scored[at]._replace(source=source)
        if not adaptation.first_pass_frames:
            return scored
        samples = [_enough([scored[at] for at in own], adaptation.first_pass_frames) for own in speakers.values()]
        pdfs = iter(each(self._aligned_pdfs, [one for sample in samples for one in sample]))
        aligned = [[(one.source, next(pdfs)) for one in sample] for sample in samples]
        for own, transform in zip(speakers.values(), each(adaptation.estimate, aligned), strict=True):
            for at in own:
                scored[at] = scored[at]._replace(source=adaptation.apply(scored[at].source, transform))
        return scored

    def _aligned_pdfs(self, scored: ScoredUtterance) -> np.ndarray:
        """[frames that are not paused] the pdf that the first pass gives each, or -1 if it finds no speech there."""
        assert self._first_pass and scored.source
        visits, scores = self._first_pass.visits, self.scores(scored)
        segments, audible = self._first_pass.path_of(scored, scores), ~scored.source.paused[: len(scores)]
        if not (segments and len(segments.visit)):
            return np.full(np.count_nonzero(audible), -1)
        visit = Occupancy.of(segments).visit[audible]
        return np.where(np.isin(visits.phone[visit], self._model.hmm_set.fillers), -1, visits.pdf[visit])


def works_by_speaker(model: Model) -> bool:
    """Whether an utterance's result depends on the speaker's other utterances."""
    return model.acoustics.speaker_adaptation is not None


def needs_first_pass(model: Model) -> bool:
    """Whether the model adapts to a speaker from an alignment of the speaker's utterances."""
    adaptation = model.acoustics.speaker_adaptation
    return bool(adaptation and adaptation.first_pass_frames)


def speaker_of(utterance: Utterance) -> str:
    """A key that the utterances of one speaker share. It is the id if the speaker is unknown; ids have no blanks."""
    return f"speaker {utterance.speaker}" if utterance.speaker else utterance.id


def _enough(utterances: Sequence[ScoredUtterance], frames: int) -> Sequence[ScoredUtterance]:
    """The first of these utterances, as many as it takes to have so many frames outside pauses."""
    totals = np.cumsum([np.count_nonzero(~one.source.paused) if one.source else 0 for one in utterances])
    return utterances[: int(np.searchsorted(totals, frames)) + 1]


def _batches(utterances: Sequence[Utterance], wanted: Container[str]) -> Iterator[list[int]]:
    """The places in `utterances` of the `wanted` speakers, with all of a speaker's in one batch."""
    speakers, batch = defaultdict(list), []
    for at, utterance in enumerate(utterances):
        if (speaker := speaker_of(utterance)) in wanted:
            speakers[speaker].append(at)
    for own in speakers.values():
        batch += own
        if len(batch) >= _BATCH:
            yield batch
            batch = []
    if batch:
        yield batch
