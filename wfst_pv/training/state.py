"""What one round of training hands to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wfst_pv.acoustic.gmm.acoustics import GaussianAcoustics
from wfst_pv.acoustic.gmm.fmllr import adapted
from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError
from wfst_pv.training.corpus import Example
from wfst_pv.training.gaussian_model import gaussians_of, replace_in_model
from wfst_pv.training.tree_building import TreeEffort


@dataclass(frozen=True)
class TrainingState:
    """The model so far, with the speakers' transforms and what the last round found."""

    model: Model
    speakers: Mapping[str, np.ndarray] = field(default_factory=dict)  # each one's fMLLR transform
    left_out: Mapping[str, str] = field(default_factory=dict)  # by id, why the last alignment lacks an utterance
    frames: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [pdfs] their frames in that alignment
    log_likelihood: float = np.nan  # of a frame in that alignment, on average
    clustering: TreeEffort | None = None  # what building the last tree took

    def features(self, example: Example) -> np.ndarray:
        """An example's features [frames, dimension], adapted if its speaker has a transform."""
        plain = self.gaussians.features_from(example.cepstra, example.moments)
        return adapted(plain, self.speakers.get(example.speaker))

    def with_model(self, **changes: Any) -> "TrainingState":
        """A copy with these fields of the model's acoustics and HMM set replaced."""
        return replace(self, model=replace_in_model(self.model, **changes))

    @property
    def gaussians(self) -> GaussianAcoustics:
        """The model's acoustics, which must be Gaussian mixtures."""
        return gaussians_of(self.model)

    @property
    def mixtures(self) -> Mixtures:
        """The mixtures that are being trained. Tied ones raise an `InputError`."""
        if not isinstance(mixtures := self.gaussians.mixtures, Mixtures):
            raise InputError("tied mixtures cannot be trained", "Train triphones or a later stage from this model.")
        return mixtures
