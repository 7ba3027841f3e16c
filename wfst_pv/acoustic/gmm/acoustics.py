"""Gaussian mixtures over cepstra, behind the interface that all acoustics have.

The modules that need JAX are imported on first use, so that loading a model and compiling a graph do without it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.mixtures import Mixtures, TiedMixtures
from wfst_pv.acoustic.gmm.pauses import speech_frames, speech_moments
from wfst_pv.acoustic.gmm.running_cepstra import STEP_FRAMES
from wfst_pv.acoustic.score_stream import LONG_STRIDE, ScoreStream
from wfst_pv.acoustic.scores import BLOCK_FRAMES, ScoreSource
from wfst_pv.errors import Source, warn
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.settings import ModelDefaults
from wfst_pv.storage.digests import deep_digest
from wfst_pv.storage.folders import FolderReader, FolderWriter

if TYPE_CHECKING:
    from wfst_pv.acoustic.gmm.scorer import Scorer

_GAUSSIAN_ARRAYS = ("weights", "means", "variances")
_CONTINUOUS_ARRAYS = ("first", *_GAUSSIAN_ARRAYS)
_FMLLR_PASSES = 3


@dataclass(frozen=True, eq=False, repr=False)
class GaussianAcoustics(Acoustics):
    """A front end, perhaps a linear transform, and a mixture for each pdf. Parts that do not fit raise `ValueError`."""

    front_end: FrontEnd
    mixtures: Mixtures | TiedMixtures
    transform: np.ndarray | None = None  # [the mixtures' dimension, the front end's]
    # Set if `mixtures` were trained on features adapted to each speaker: the same pdfs, for a first pass without.
    unadapted: Mixtures | None = None
    defaults: ModelDefaults = ModelDefaults()

    __getstate__ = state_without_caches

    def __post_init__(self) -> None:
        wanted, given = self.mixtures.dimension, self.front_end.dimension
        if self.unadapted and (self.unadapted.num_pdfs, self.unadapted.dimension) != (self.num_pdfs, wanted):
            raise ValueError("the unadapted mixtures do not match the adapted ones")
        if self.transform is None:
            if wanted != given:
                raise ValueError(f"the front end gives {given} features, but the mixtures take {wanted}")
        elif self.transform.shape != (wanted, given) or not np.isfinite(self.transform).all():
            raise ValueError(f"the transform must be a finite matrix from {given} features to {wanted}")

    @cached_property
    def sample_rate(self) -> int:  # type: ignore[override]
        return self.front_end.sample_rate

    @cached_property
    def frame_rate(self) -> float:  # type: ignore[override]
        return self.front_end.frame_rate

    @cached_property
    def num_pdfs(self) -> int:  # type: ignore[override]
        return self.mixtures.num_pdfs

    @cached_property
    def boundary_lag(self) -> float:  # type: ignore[override]
        """A window starts with its frame and is longer, so its centre is this much later than the frame's."""
        return (self.front_end.window_length - 1 / self.frame_rate) / 2

    @property
    def highest_frequency(self) -> float:
        return self.front_end.highest_frequency

    @property
    def summary(self) -> str:
        return f"{self.mixtures.num_gaussians:,} Gaussians"

    @cached_property
    def fingerprint(self) -> str:
        return deep_digest(self.front_end, self.transform, self.mixtures, self.unadapted)

    @property
    def speaker_adaptation(self) -> "_ToSpeakers | None":
        return _ToSpeakers(self) if self.unadapted or self.front_end.normalise_by == "speaker" else None

    @cached_property
    def scorer(self) -> "Scorer":
        """The scorer of `mixtures`."""
        return _scorer_of(self.mixtures)

    @cached_property
    def unadapted_scorer(self) -> "Scorer":
        """The scorer for features that have not been through a speaker's transform."""
        return _scorer_of(self.unadapted) if self.unadapted else self.scorer

    @cached_property
    def _stream_scorers(self) -> tuple["Scorer", "Scorer"]:
        mixtures = self.unadapted or self.mixtures
        return _scorer_of(mixtures, STEP_FRAMES), _scorer_of(mixtures, LONG_STRIDE * STEP_FRAMES)

    def scores(self, samples: np.ndarray) -> np.ndarray:
        return self.unadapted_scorer(self.features(samples))

    def score_source(self, samples: np.ndarray) -> "UtteranceCepstra":
        cepstra, paused, unsearched = speech_frames(samples, self.front_end)
        return UtteranceCepstra(self, cepstra, paused, speech_moments(cepstra, self.front_end), unsearched)

    def score_stream(self, source: Source | None, live: bool) -> ScoreStream:
        from wfst_pv.acoustic.gmm.score_stream import GaussianStream

        if self.unadapted:
            cause = "a stream is not adapted to its speaker, so it is decoded with the model's unadapted mixtures"
            warn(cause, "Expect more errors than from a recording that is decoded whole (--whole).", source)
        return GaussianStream(self.front_end, self.features_from, self._stream_scorers)

    def features(self, samples: np.ndarray) -> np.ndarray:
        """What the mixtures score, [frames, dimension], from samples in -1..1 at the front end's rate."""
        return self.features_from(self.front_end.cepstra(samples))

    def features_from(self, cepstra: np.ndarray, moments: np.ndarray | None = None) -> np.ndarray:
        """The same from the front end's cepstra, normalised by these `moments` or else by their own."""
        features = self.front_end.add_derivatives(self.front_end.normalise(cepstra, moments))
        return features if self.transform is None else (features @ self.transform.T).astype(np.float32)

    def save_to(self, folder: FolderWriter) -> None:
        mixtures = self.mixtures
        folder.settings["front_end"] = self.front_end.to_json()
        for name in _GAUSSIAN_ARRAYS:
            folder.array(name, getattr(mixtures, name))
        if isinstance(mixtures, TiedMixtures):
            folder.settings["streams"] = [int(width) for width in mixtures.streams]
            folder.array("codebook", mixtures.codebook)
        else:
            folder.array("first", mixtures.first)
        if self.unadapted:
            for name in _CONTINUOUS_ARRAYS:
                folder.array(f"unadapted_{name}", getattr(self.unadapted, name))
        if self.transform is not None:
            folder.array("transform", self.transform)


def _scorer_of(mixtures: Mixtures | TiedMixtures, block_frames: int = BLOCK_FRAMES) -> "Scorer":
    from wfst_pv.acoustic.gmm.scorer import Scorer

    return Scorer(mixtures, block_frames)


def read_gaussians(folder: FolderReader, defaults: ModelDefaults) -> GaussianAcoustics:
    """Read what `GaussianAcoustics.save_to` wrote."""
    settings = folder.settings
    gaussians = [folder.array(name) for name in _GAUSSIAN_ARRAYS]
    mixtures: Mixtures | TiedMixtures
    if "streams" in settings:
        mixtures = TiedMixtures(tuple(map(int, settings["streams"])), folder.array("codebook"), *gaussians)
    else:
        mixtures = Mixtures(folder.array("first"), *gaussians)
    unadapted = None
    if folder.has("unadapted_first.npy"):
        unadapted = Mixtures(*(folder.array(f"unadapted_{name}") for name in _CONTINUOUS_ARRAYS))
    transform = folder.array("transform") if folder.has("transform.npy") else None
    return GaussianAcoustics(FrontEnd.from_json(settings["front_end"]), mixtures, transform, unadapted, defaults)


@dataclass(frozen=True, eq=False)
class UtteranceCepstra(ScoreSource):
    """An utterance's cepstra. Its scores are hundreds of times their size, so those are computed on each request."""

    acoustics: GaussianAcoustics
    cepstra: np.ndarray  # of the frames that are not paused
    paused: np.ndarray
    moments: np.ndarray  # to normalise by: its own, or its speaker's
    unsearched: int = 0
    speaker_transform: np.ndarray | None = None

    @property
    def features(self) -> np.ndarray:
        from wfst_pv.acoustic.gmm.fmllr import adapted

        return adapted(self.acoustics.features_from(self.cepstra, self.moments), self.speaker_transform)

    def blocks(self, needed: np.ndarray | None) -> Iterator[np.ndarray]:
        return self._scorer.only(needed).blocks(self.features)

    def columns(self, pdfs: np.ndarray) -> Iterator[np.ndarray]:
        return self._scorer.blocks(self.features, pdfs)

    @property
    def _scorer(self) -> "Scorer":
        return self.acoustics.unadapted_scorer if self.speaker_transform is None else self.acoustics.scorer


@dataclass(frozen=True)
class _ToSpeakers:
    """A `SpeakerAdaptation` by cepstral mean normalisation, by fMLLR, or by both."""

    acoustics: GaussianAcoustics

    @property
    def first_pass_frames(self) -> int:
        from wfst_pv.acoustic.gmm.fmllr import MOST_SPEAKER_FRAMES

        return MOST_SPEAKER_FRAMES if self.acoustics.unadapted else 0

    def normalise(self, utterances: Sequence[UtteranceCepstra]) -> Sequence[UtteranceCepstra]:
        if self.acoustics.front_end.normalise_by != "speaker":
            return utterances
        moments = np.sum([one.moments for one in utterances], axis=0)
        return [replace(one, moments=moments) for one in utterances]

    def estimate(self, aligned: Iterable[tuple[UtteranceCepstra, np.ndarray]]) -> np.ndarray | None:
        from wfst_pv.acoustic.gmm.fmllr import fmllr
        from wfst_pv.acoustic.gmm.statistics import Frames

        parts = [(one.features[pdfs >= 0], pdfs[pdfs >= 0]) for one, pdfs in aligned]
        (features, pdfs), mixtures = map(np.concatenate, zip(*parts, strict=True)), self.acoustics.mixtures
        speech = Frames(features, pdfs, np.ones(len(pdfs), np.float32))
        return fmllr(mixtures, speech, passes=_FMLLR_PASSES) if isinstance(mixtures, Mixtures) else None

    def apply(self, utterance: UtteranceCepstra, transform: np.ndarray | None) -> UtteranceCepstra:
        return replace(utterance, speaker_transform=transform)
