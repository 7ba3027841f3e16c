"""From utterances to features and the scorer that fits them, for decoding, aligning and tuning alike.

Most models need nothing but the utterance. Others normalise by speaker, or were trained on features adapted to each
speaker: a first pass with their unadapted mixtures then gives the path from which the speaker's transform is
estimated. An utterance with no known speaker is a speaker of its own.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.gmm.pauses import speech_frames, speech_moments
from wfst_pv.acoustic.gmm.scorer import Scorer
from wfst_pv.acoustic.gmm.statistics import Frames
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.scores import Scores, until_last_pause
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, warn
from wfst_pv.graph.hmm import Visits
from wfst_pv.parallel.workers import Jobs, map_in_order, workers
from wfst_pv.search.forced_alignment import Occupancy, Segments
from wfst_pv.search.result import Result
from wfst_pv.training.corpus import speaker_totals
from wfst_pv.training.transforms import MOST_SPEAKER_FRAMES, adapted, fmllr

Value = TypeVar("Value")

_BATCH = 64  # Speakers are taken together until they have this many utterances, to keep all workers busy.
_FMLLR_PASSES = 3


class Heard(NamedTuple):
    """An utterance that is ready for its scores. One that is silent, or has an `error`, has no cepstra."""

    id: str
    speaker: str
    duration: float
    cepstra: np.ndarray  # of the frames that are not paused
    paused: np.ndarray
    moments: np.ndarray  # to normalise by: its own, or its speaker's
    scorer: Scorer
    error: str = ""
    transform: np.ndarray | None = None  # the speaker's


class FirstPass(NamedTuple):
    """`path_of` an utterance and its scores is the best path through `visits`, or None if there is none."""

    visits: Visits
    path_of: Callable[[Heard, Scores], Segments | None]


class UtteranceScorer:
    """A model that adapts to speakers needs a `first_pass`."""

    def __init__(self, model: Model, first_pass: FirstPass | None = None) -> None:
        self._model, self._first_pass = model, first_pass
        self._scorer = Scorer(model.mixtures)
        self._first_scorer = Scorer(model.unadapted) if model.unadapted else self._scorer

    def scores(self, heard: Heard) -> Scores:
        return Scores(heard.scorer, self._features(heard), self._model.pause_scores, heard.paused)

    def _features(self, heard: Heard) -> np.ndarray:
        return adapted(self._model.features_from(heard.cepstra, heard.moments), heard.transform)

    def result(
        self, heard: Heard, decode: Callable[[Iterable[np.ndarray]], Result], pdfs: np.ndarray | None = None
    ) -> Result:
        """What `decode` makes of the blocks of its scores, of which it needs only these `pdfs`."""
        if not len(heard.cepstra):
            return Result((), "failed" if heard.error else "empty", np.inf, heard.duration, heard.id, heard.error)
        result = decode(self.scores(heard).blocks(pdfs))
        return replace(result, duration=heard.duration, id=heard.id)

    def hear(self, samples: np.ndarray) -> Heard:
        """One recording alone, at the model's rate."""
        return self._as_speakers([self._of_samples("", "", samples)], map)[0]

    def map(
        self, finish: Callable[[Heard], Value], utterances: Iterable[Utterance], jobs: Jobs, done: Container[str] = ()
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
                heard = self._as_speakers(list(each(self._read, (utterances[at] for at in batch))), each)
                left = {at: one for at, one in zip(batch, heard, strict=True) if one.id not in done}
                for at, value in zip(left, each(finish, left.values()), strict=True):
                    ready[at] = value
                    while turns and turns[0] in ready:
                        yield ready.pop(turns.popleft())

    def _read(self, utterance: Utterance) -> Heard:
        front_end, speaker = self._model.front_end, speaker_of(utterance)
        try:
            return self._of_samples(
                utterance.id, speaker, utterance.read(front_end.sample_rate, front_end.highest_frequency)
            )
        except InputError as error:
            return self._of_samples(utterance.id, speaker, np.zeros(0, np.float32))._replace(error=str(error))

    def _of_samples(self, name: str, speaker: str, samples: np.ndarray) -> Heard:
        front_end = self._model.front_end
        duration = len(samples) / front_end.sample_rate
        cepstra, paused = speech_frames(samples, front_end)
        return Heard(name, speaker, duration, cepstra, paused, speech_moments(cepstra, front_end), self._first_scorer)

    def _as_speakers(self, heard: list[Heard], each: Callable[..., Iterable]) -> list[Heard]:
        front_end, speakers = self._model.front_end, defaultdict(list)
        if front_end.normalise_by == "speaker":
            totals = speaker_totals((one.speaker, one.moments) for one in heard)
            heard = [one._replace(moments=totals[one.speaker]) for one in heard]
        if not self._model.unadapted:
            return heard
        frames: dict[str, int] = defaultdict(int)
        for one in heard:
            if len(one.cepstra) and frames[one.speaker] < MOST_SPEAKER_FRAMES:
                speakers[one.speaker].append(one)
                frames[one.speaker] += len(one.cepstra)
        speech = iter(each(self._speech_frames, [one for own in speakers.values() for one in own]))
        parts = [[next(speech) for _ in own] for own in speakers.values()]
        transforms = dict(zip(speakers, each(self._transform, parts), strict=True))
        return [
            one
            if transforms.get(one.speaker) is None
            else one._replace(transform=transforms[one.speaker], scorer=self._scorer)
            for one in heard
        ]

    def _speech_frames(self, heard: Heard) -> Frames:
        assert self._first_pass
        visits, features = self._first_pass.visits, self._features(heard)
        segments = self._first_pass.path_of(heard, self.scores(heard))
        visit = (
            Occupancy.of(segments).visit[~until_last_pause(heard.paused)]
            if segments and len(segments.visit)
            else np.zeros(0, int)
        )
        speech = np.flatnonzero(~np.isin(visits.phone[visit], self._model.fillers))
        return Frames(features[speech], visits.pdf[visit[speech]], np.ones(len(speech), np.float32))

    def _transform(self, parts: Sequence[Frames]) -> np.ndarray | None:
        mixtures = self._model.mixtures
        speech = Frames(*map(np.concatenate, zip(*parts, strict=True)))
        return fmllr(mixtures, speech, passes=_FMLLR_PASSES) if isinstance(mixtures, Mixtures) else None


def works_by_speaker(model: Model) -> bool:
    """Whether an utterance's result depends on the speaker's other utterances."""
    return bool(model.unadapted) or model.front_end.normalise_by == "speaker"


def speaker_of(utterance: Utterance) -> str:
    """Ids have no blanks, so the two kinds cannot clash."""
    return f"speaker {utterance.speaker}" if utterance.speaker else utterance.id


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
