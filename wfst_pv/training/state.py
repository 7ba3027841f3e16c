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
from wfst_pv.training.gaussian_model import changed, gaussians_of
from wfst_pv.training.tree_building import Effort


@dataclass(frozen=True)
class State:
    model: Model
    speakers: Mapping[str, np.ndarray] = field(default_factory=dict)  # their transforms
    left_out: Mapping[str, str] = field(default_factory=dict)  # of the last alignment
    frames: np.ndarray = field(default_factory=lambda: np.zeros(0))  # that each pdf had in it
    log_likelihood: float = np.nan  # for each frame of the last alignment
    clustering: Effort | None = None  # of the last tree

    def features(self, example: Example) -> np.ndarray:
        plain = self.gaussians.features_from(example.cepstra, example.moments)
        return adapted(plain, self.speakers.get(example.speaker))

    def with_model(self, **changes: Any) -> "State":
        return replace(self, model=changed(self.model, **changes))

    @property
    def gaussians(self) -> GaussianAcoustics:
        return gaussians_of(self.model)

    @property
    def mixtures(self) -> Mixtures:
        if not isinstance(mixtures := self.gaussians.mixtures, Mixtures):
            raise InputError("tied mixtures cannot be trained", "Train triphones or a later stage from this model.")
        return mixtures
