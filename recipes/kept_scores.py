"""A neural model that keeps each utterance's encoding on disk, for recipes that go over the same speech many times."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

import wfst_pv
from wfst_pv.acoustic.neural.acoustics import BottleneckScores, NeuralAcoustics
from wfst_pv.storage.digests import deep_digest
from wfst_pv.storage.files import replacing


@dataclass(frozen=True, eq=False, repr=False)
class KeptScores(NeuralAcoustics):
    """Its scores are the model's own. They take 77 KB for each second of speech."""

    folder: Path = Path()

    @cached_property
    def _hidden_layers(self) -> str:
        """A digest of all that is before the output layer, which syllable models extend."""
        hidden = tuple(self.head[name] for name in sorted(self.head) if not name.startswith(("output", "prior")))
        return deep_digest(self.encoder_id.sha256, self.layers, hidden)

    def score_source(self, samples: np.ndarray) -> BottleneckScores:
        path = self.folder / self._hidden_layers / f"{hashlib.sha256(samples.tobytes()).hexdigest()[:24]}.npz"
        if not path.exists():
            found = super().score_source(samples)
            with replacing(path) as scratch, scratch.open("wb") as stream:
                np.savez(stream, rows=found.rows, paused=found.paused, unsearched=found.unsearched)
        with np.load(path) as kept:
            return BottleneckScores(self, kept["rows"], kept["paused"], int(kept["unsearched"]))


def keeping_scores(model: wfst_pv.Model | str, folder: Path) -> wfst_pv.Model:
    """The neural model with `KeptScores` for its acoustics."""
    model = wfst_pv.load_model(model)
    own = {field.name: getattr(model.acoustics, field.name) for field in fields(NeuralAcoustics)}
    return model.with_acoustics(KeptScores(**own, folder=folder))
