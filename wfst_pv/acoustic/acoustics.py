"""The interface between audio and the search: samples in, scores out.

A new kind of acoustics needs `sample_rate`, `frame_rate`, `num_pdfs` and `scores`. All else has a default that is built
on those, and a kind overrides it only to be faster, to adapt to speakers, or to be stored.
"""

import hashlib
import inspect
import math
import os
import pickle
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wfst_pv.acoustic.score_stream import ScoreStream, WindowedScores, Windows
from wfst_pv.acoustic.scores import MatrixScores, ScoreSource, as_score_matrix
from wfst_pv.errors import InputError, Source
from wfst_pv.settings import ModelDefaults
from wfst_pv.storage.folders import FolderReader, FolderWriter

EXTERNAL = "external"  # in a model folder, the kind of all acoustics that the folder does not hold
# How far windows and padding may take the number of frames from the audio's length.
_EDGE_FRAMES, _EDGE_SECONDS = 2, 0.1


class SpeakerAdaptation(Protocol):
    """The steps by which an utterance's scores come to depend on the same speaker's other utterances."""

    @property
    def first_pass_frames(self) -> int:
        """How many frames of each speaker `estimate` wants aligned. With 0 there is no first pass."""

    def normalise(self, utterances: Sequence[Any]) -> Sequence[ScoreSource]:
        """Share what needs no alignment, such as a mean, among the score sources of one speaker."""

    def estimate(self, aligned: Sequence[tuple[Any, np.ndarray]]) -> object:
        """A speaker's transform, from score sources and the pdf of each of their frames, or -1 outside speech."""

    def apply(self, utterance: Any, transform: Any) -> ScoreSource:
        """The score source with the speaker's transform."""


class Acoustics(ABC):
    """Turns audio into scores. To decode with acoustics of your own, subclass this, set `sample_rate`, `frame_rate`
    and `num_pdfs`, and implement `scores`.
    """

    sample_rate: int
    """The rate in hertz to which audio is resampled for `scores`."""
    frame_rate: float
    """Frames a second. Frame `i` starts at `i / frame_rate` seconds."""
    num_pdfs: int
    """The number of columns in the scores."""
    defaults: ModelDefaults = ModelDefaults()
    """The weights, beams and thresholds that suit these scores."""
    stream_step: float = 0.16
    """The seconds of new audio for which a stream calls `scores` each time."""
    stream_context: float = 0.0
    """The seconds of audio that a stream adds on each side of a step. It drops their scores, and waits that long."""
    boundary_lag: float | None = None
    """The seconds by which a change of sound comes after the start of the first frame that shows it.

    If it is set, even to 0, alignment refines its boundaries by the signal. None leaves them at the edges of frames, as
    suits a CTC network, whose frames do not tell how long a sound lasts.
    """

    @abstractmethod
    def scores(self, samples: np.ndarray) -> ArrayLike:
        """Natural-log likelihoods [frames, num_pdfs] for mono float32 samples in -1..1. `-inf` rules a pdf out.

        It is called once for each utterance, or for each step of a stream, and from several threads at a time.
        """

    def score_source(self, samples: np.ndarray) -> ScoreSource:
        """Do the costly work for one utterance. The result gives its scores as often as they are wanted."""
        return MatrixScores(self._checked_scores(samples))

    def score_stream(self, source: Source | None, live: bool) -> ScoreStream:
        """Begin to score audio that comes a piece at a time. `source` names it in messages.

        Unless it is `live`, nobody waits for each result, so the acoustics may look further ahead.
        """
        windows = Windows(self.stream_step, self.stream_context, self.stream_context)
        return WindowedScores(self._checked_scores, self.sample_rate, self.frame_rate, windows)

    @property
    def speaker_adaptation(self) -> SpeakerAdaptation | None:
        """None if an utterance's scores depend on that utterance alone."""
        return None

    @property
    def highest_frequency(self) -> float:
        """The highest frequency that is listened to. Audio whose rate is too low for it gives a warning."""
        return self.sample_rate / 2

    @property
    def summary(self) -> str:
        """A few words that tell a user what does the scoring."""
        return f"scored by {type(self).__name__}"

    @property
    def fingerprint(self) -> str:
        """A digest that two acoustics should share only if they give the same scores. Resuming a batch relies on it.

        The default digests the pickled instance and the source files of its classes, but no file that they read.
        """
        try:
            sources = [Path(inspect.getfile(kind)).read_bytes() for kind in type(self).__mro__[:-1]]
            return hashlib.sha256(pickle.dumps((self, sources))).hexdigest()
        except (pickle.PicklingError, TypeError, AttributeError, OSError):  # then nothing is known to equal them
            return os.urandom(16).hex()

    def save_to(self, folder: FolderWriter) -> None:
        """Add settings and files to a model folder. By default only the name and the three numbers are stored.

        A kind that stores itself must set `folder.settings["acoustics"]` to a mapping whose "kind" is the key of its
        reader in `load._READERS`. A folder without that setting is read as Gaussian mixtures.
        """
        folder.settings["acoustics"] = {
            "kind": EXTERNAL,
            "name": type(self).__name__,
            "sample_rate": int(self.sample_rate),
            "frame_rate": float(self.frame_rate),
            "num_pdfs": int(self.num_pdfs),
        }

    def _checked_scores(self, samples: np.ndarray) -> np.ndarray:
        name, seconds = f"{type(self).__name__}.scores", len(samples) / self.sample_rate
        matrix = as_score_matrix(
            self.scores(samples) if len(samples) else np.zeros((0, self.num_pdfs)), self.num_pdfs, name
        )
        if abs(len(matrix) - seconds * self.frame_rate) > _EDGE_FRAMES + _EDGE_SECONDS * self.frame_rate:
            cause = f"{len(matrix):,} frames came for {seconds:.2f} s of audio, but frame_rate is {self.frame_rate:g}"
            raise InputError(cause, "Set frame_rate to that of the scores, and leave out any padding.", name)
        return matrix


def check_acoustics(acoustics: object) -> None:
    """Refuse a user's acoustics that do not implement the interface."""
    if not isinstance(acoustics, Acoustics):
        raise InputError(f"{acoustics!r} is no Acoustics", "Give an instance of a subclass of wfst_pv.Acoustics.")
    owner = type(acoustics).__name__
    for name, kind in (("sample_rate", Integral), ("num_pdfs", Integral), ("frame_rate", Real), ("stream_step", Real)):
        value: Any = getattr(acoustics, name, None)
        if not (isinstance(value, kind) and 0 < float(value) < math.inf):
            wanted = "a positive whole number" if kind is Integral else "a positive number"
            raise InputError(f"{owner}.{name} is {value!r}", f"Set it to {wanted}.")
    if not (isinstance(acoustics.stream_context, Real) and 0 <= acoustics.stream_context < math.inf):
        raise InputError(f"{owner}.stream_context is {acoustics.stream_context!r}", "Set it to 0 or more seconds.")
    if (lag := acoustics.boundary_lag) is not None and not (isinstance(lag, Real) and -1 < float(lag) < 1):
        raise InputError(f"{owner}.boundary_lag is {lag!r}", "Set it to None, or to seconds between -1 and 1.")
    if not isinstance(acoustics.defaults, ModelDefaults):
        raise InputError(f"{owner}.defaults is {acoustics.defaults!r}", "Set it to a wfst_pv.ModelDefaults.")


@dataclass(frozen=True)
class AbsentAcoustics(Acoustics):
    """Stands in for a user's acoustics in a stored model, which can then search scores but not make them."""

    name: str
    sample_rate: int
    frame_rate: float
    num_pdfs: int
    defaults: ModelDefaults

    def scores(self, samples: np.ndarray) -> ArrayLike:
        cause = f"the model was stored without its acoustics, {self.name}, so it cannot score audio"
        raise InputError(cause, f"In Python, pass acoustics={self.name}(...) to load_graph or load_model.")

    @property
    def summary(self) -> str:
        return f"to be scored by {self.name}"

    def save_to(self, folder: FolderWriter) -> None:
        super().save_to(folder)
        folder.settings["acoustics"]["name"] = self.name


def read_absent(folder: FolderReader, defaults: ModelDefaults) -> AbsentAcoustics:
    """Read what `Acoustics.save_to` wrote."""
    stored = folder.settings["acoustics"]
    sizes = int(stored["sample_rate"]), float(stored["frame_rate"]), int(stored["num_pdfs"])
    if not all(0 < size < math.inf for size in sizes):
        raise ValueError("the rates and the number of pdfs must be positive")
    return AbsentAcoustics(str(stored["name"]), *sizes, defaults)
