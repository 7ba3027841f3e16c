"""A neural model that keeps each utterance's encoding on disk, for recipes that go over the same speech many times."""

import hashlib
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

import wfst_pv
from wfst_pv.acoustic.neural.acoustics import BottleneckScores, NeuralAcoustics
from wfst_pv.storage.files import replacing


@dataclass(frozen=True, eq=False, repr=False)
class KeptScores(NeuralAcoustics):
    """Its scores are the model's own. They take 77 KB for each second of speech."""

    folder: Path = Path()

    def score_source(self, samples: np.ndarray) -> BottleneckScores:
        path = self.folder / self.fingerprint / f"{hashlib.sha256(samples.tobytes()).hexdigest()[:24]}.npz"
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
