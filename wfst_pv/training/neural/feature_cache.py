"""The head's input for each copy of the training audio: computed once, and kept on disk as a byte for each number."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.jitting import jit
from wfst_pv.acoustic.neural.acoustics import NeuralAcoustics, windows_over
from wfst_pv.acoustic.neural.head import features_of
from wfst_pv.acoustic.neural.log_mel import SAMPLE_RATE, speech_spectrum
from wfst_pv.audio.utterance import Utterance, audio_identity
from wfst_pv.errors import InputError, collecting_warnings
from wfst_pv.fst.arrays import offsets
from wfst_pv.storage.digests import deep_digest, digest
from wfst_pv.storage.folders import read_folder, write_folder
from wfst_pv.storage.mapped import read_array
from wfst_pv.training.neural.augmentation import Copy, augmented

_ARRAYS = ("features", "origin", "first")
# This share of altered copies goes through the encoder in short windows, as commands and live streams do.
_IN_SHORT_WINDOWS, _SHORT_WINDOWS = 0.3, (128, 256, 256, 384)


class Shard(NamedTuple):
    """One copy of some utterances, joined and without their pauses."""

    features: np.ndarray  # int8 [encoder frames, features]
    origin: np.ndarray  # int32 [encoder frames, 2]: the original's frame for each half; negative before its start
    first: np.ndarray  # [utterances + 1] where each begins


@dataclass(frozen=True)
class FeatureCache:
    """Shards in `folder`, for the encoder and the input scaling of `acoustics`. Copy 0 is the audio as it is."""

    acoustics: NeuralAcoustics
    folder: Path

    def place(self, utterances: Sequence[Utterance], copy: int) -> Path:
        """The shard's folder, which is named after all that goes into it."""
        acoustics, head = self.acoustics, self.acoustics.head
        encoder = deep_digest(acoustics.encoder_id.sha256, acoustics.layers, head["mean"], head["deviation"])
        return self.folder / f"encoded-{digest(encoder, copy, *map(audio_identity, utterances))}"

    def shard(self, utterances: Sequence[Utterance], copy: int) -> Shard:
        """Read from its folder, which is written first if it is absent or damaged."""
        with suppress(InputError):
            return _read(self.place(utterances, copy))
        with collecting_warnings():  # they were given when the audio was aligned
            audio = [utterance.read(SAMPLE_RATE) for utterance in utterances]
        parts = []
        for at, utterance in enumerate(utterances):
            random = np.random.default_rng(int(digest(utterance.id, copy), 16))
            own = augmented(audio[at], random, audio[:at] + audio[at + 1 :]) if copy else Copy(audio[at])
            parts.append(self._encoded(own, random if copy and random.random() < _IN_SHORT_WINDOWS else None))
        with write_folder(self.place(utterances, copy), "feature cache", 1) as folder:
            features, origins = zip(*parts, strict=True)
            arrays = np.concatenate(features), np.concatenate(origins), offsets([len(own) for own in origins])
            for name, array in zip(_ARRAYS, arrays, strict=True):
                folder.array(name, array)
        return _read(self.place(utterances, copy))

    def _encoded(self, copy: Copy, short_windows: np.random.Generator | None) -> tuple[np.ndarray, np.ndarray]:
        acoustics, head = self.acoustics, self.acoustics.head
        energies, paused, _ = speech_spectrum(copy.samples, acoustics.filters)
        windows = list(windows_over(frames := len(energies)))
        if short_windows:
            cuts = np.cumsum([0, *short_windows.choice(_SHORT_WINDOWS, frames // min(_SHORT_WINDOWS))])
            windows = [(first, first, end, end) for first, end in pairwise([*cuts[cuts < frames].tolist(), frames])]
        features = np.empty(((frames + 1) // 2, len(head["mean"])), np.int8)
        for first, start, stop, end in windows:
            output = jit(features_of)(
                acoustics.encoder.padded_output(energies[first:end]), head["mean"], head["deviation"]
            )
            features[start // 2 : (stop + 1) // 2] = np.asarray(output)[(start - first) // 2 : (stop - first + 1) // 2]
        origin = np.rint((np.flatnonzero(~paused) - copy.lead) * copy.speed).astype(np.int32)
        return features, np.append(origin, origin[-1:].repeat(frames % 2)).reshape(-1, 2)


def _read(path: Path) -> Shard:
    with read_folder(path, "feature cache", 1) as folder:
        return Shard(*(read_array(folder.file(f"{name}.npy")) for name in _ARRAYS))
