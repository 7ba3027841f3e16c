"""A wav2vec2 CTC network, behind the interface that all acoustics have.

The weights, and the modules that need JAX, are loaded on first use. Compiling a graph needs no JAX.
"""

import os
import re
import threading
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.neural.acoustics import windows_over
from wfst_pv.acoustic.pauses import near
from wfst_pv.acoustic.score_stream import ScoreStream, WindowedScores, Windows
from wfst_pv.acoustic.wav2vec2.checkpoint import CONFIG_FILE, Checkpoint
from wfst_pv.errors import InputError, Source
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.settings import ModelDefaults
from wfst_pv.storage.folders import REBUILD, FolderReader, FolderWriter

if TYPE_CHECKING:
    from wfst_pv.acoustic.wav2vec2.network import Network

WAV2VEC2 = "wav2vec2"  # the kind, in a model folder

# Each of these adds up to a length that is compiled for.
_RECORDED = Windows(step=15.36, before=2.56, after=2.56)
_LIVE = Windows(step=0.96, before=2.24, after=0.64)

_MARGIN = 0.3  # seconds of digital silence that the network hears on each side of a sound, so that it can end a word
_FLAT = 2e-7  # of full scale; the samples of a frame of digital silence differ by no more, even after resampling
_RULED_OUT = -30.0  # the log-probability of each token but the blank, in the rest of the silence

_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)
_PUBLISHER = "facebook/wav2vec2-"  # A stored model must not make us fetch just anything.
_loading = threading.Lock()


@dataclass(frozen=True, eq=False, repr=False)
class Wav2Vec2Acoustics(Acoustics):
    """Scores are the log-probabilities of the `tokens`. Parts that do not fit raise `ValueError`."""

    source: str  # a repository on Hugging Face, or the absolute path of a folder
    sha256: str  # of the weights, and of the settings that the scores depend on
    tokens: tuple[str, ...]
    blank: int
    separator: int | None
    sample_rate: int
    frame_rate: float
    defaults: ModelDefaults = ModelDefaults()

    __getstate__ = state_without_caches

    def __post_init__(self) -> None:
        ids = range(len(self.tokens))
        if self.blank not in ids or self.separator not in (None, *ids) or self.blank == self.separator:
            raise ValueError("the blank and the separator must be two of the tokens")
        if not 0 < self.frame_rate <= self.sample_rate:
            raise ValueError("the rates are out of range")

    @cached_property
    def num_pdfs(self) -> int:  # type: ignore[override]
        return len(self.tokens)

    @property
    def name(self) -> str:
        """The last part of the repository's name, or the name of the folder."""
        return Path(self.source).name

    @property
    def summary(self) -> str:
        return f"the CTC network {self.name}"

    @property
    def fingerprint(self) -> str:
        return self.sha256[:16]

    def scores(self, samples: np.ndarray) -> np.ndarray:
        """Float32 [frames, tokens]. Frame `i` is made of the 25 ms from `i / frame_rate`, so less audio gives none.

        Digital silence is surely blank. It is cut out in whole frames, so that its length has no bearing on the rest.
        """
        layout, samples = self._network.layout, np.asarray(samples, np.float32)
        frames = layout.frames_in(len(samples))
        steps = samples[: frames * layout.shift].reshape(frames, layout.shift)
        heard = near(np.ptp(steps, axis=1) > _FLAT, _MARGIN * self.frame_rate)
        if not heard.all():
            samples = np.append(steps[heard], samples[steps.size :])
        scores, places = np.full((frames, self.num_pdfs), _RULED_OUT, np.float32), np.flatnonzero(heard)
        scores[:, self.blank] = 0
        for first, start, stop, end in windows_over(len(places)):
            window = samples[first * layout.shift : layout.samples_in(end) if end < len(places) else None]
            scores[places[start:stop]] = self._window_scores(window)[start - first : stop - first]
        return scores

    def score_stream(self, source: Source | None, live: bool) -> ScoreStream:
        if live:  # All is loaded and compiled now, so that the first result need not wait for that.
            for seconds in np.arange(sum(_LIVE), _LIVE.after, -_LIVE.step):
                self._window_scores(np.zeros(round(seconds * self.sample_rate), np.float32))
        return WindowedScores(self.scores, self.sample_rate, self.frame_rate, _LIVE if live else _RECORDED)

    def save_to(self, folder: FolderWriter) -> None:
        stored = ("source", "sha256", "tokens", "blank", "separator", "sample_rate", "frame_rate")
        folder.settings["acoustics"] = {"kind": WAV2VEC2} | {name: getattr(self, name) for name in stored}

    def _window_scores(self, samples: np.ndarray) -> np.ndarray:
        if self._checkpoint.preprocessing.normalise:
            mean, variance = samples.mean(dtype=np.float64), samples.var(dtype=np.float64)
            samples = ((samples - mean) / np.sqrt(variance + 1e-7)).astype(np.float32)
        return self._network(samples)

    @cached_property
    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(self.source, may_download=self.source.startswith(_PUBLISHER))

    @cached_property
    def _network(self) -> "Network":
        with _loading:
            network = _shared_network(self._checkpoint, self.sha256)
        rate, layout = self._checkpoint.preprocessing.sample_rate, network.layout
        if (layout.outputs, rate, rate / layout.shift) != (self.num_pdfs, self.sample_rate, self.frame_rate):
            raise InputError(f"the model is damaged: its tokens or rates are not those of {self.name}", REBUILD)
        return network


@lru_cache(maxsize=1)
def _shared_network(checkpoint: Checkpoint, sha256: str) -> "Network":
    """Each graph folder has a copy of its model, and they can all use one network."""
    from wfst_pv.acoustic.wav2vec2.network import Network

    if checkpoint.sha256() != sha256:
        cause = f"this is not the network that the model was stored with, whose hash begins with {sha256[:12]}"
        raise InputError(cause, "Put the original files back, or compile again.", checkpoint.source)
    return Network(checkpoint.layout, checkpoint.tensors())


def is_wav2vec2_source(source: Source) -> bool:
    """Whether it is a folder with a `config.json`, or a name like `owner/model` where no `owner` is on the disk."""
    name = os.fspath(source)
    return os.path.isfile(os.path.join(name, CONFIG_FILE)) or bool(
        _HUB_NAME.fullmatch(name) and not os.path.lexists(os.path.dirname(name))
    )


def load_wav2vec2(source: Source, defaults: ModelDefaults) -> Wav2Vec2Acoustics:
    """The model in a folder, or else the one of that name on Hugging Face, which is downloaded once."""
    if not is_wav2vec2_source(source):
        remedy = f"Give a folder with a {CONFIG_FILE}, or a name such as facebook/wav2vec2-base-960h."
        raise InputError("no such wav2vec2 model", remedy, source)
    checkpoint = Checkpoint(os.path.abspath(source) if os.path.isdir(source) else os.fspath(source))
    # The weights come last, so that nothing large is fetched for a model that is refused.
    vocabulary, rate = checkpoint.vocabulary, checkpoint.preprocessing.sample_rate
    frame_rate = rate / checkpoint.layout.shift
    return Wav2Vec2Acoustics(checkpoint.source, checkpoint.sha256(), *vocabulary, rate, frame_rate, defaults)


def read_wav2vec2(folder: FolderReader, defaults: ModelDefaults) -> Wav2Vec2Acoustics:
    """Read what `Wav2Vec2Acoustics.save_to` wrote."""
    stored = folder.settings["acoustics"]
    return Wav2Vec2Acoustics(
        str(stored["source"]),
        str(stored["sha256"]),
        tuple(map(str, stored["tokens"])),
        int(stored["blank"]),
        None if stored["separator"] is None else int(stored["separator"]),
        int(stored["sample_rate"]),
        float(stored["frame_rate"]),
        defaults,
    )
