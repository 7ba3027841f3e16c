"""Reading and replacing the parts of a model whose acoustics are Gaussian mixtures."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from wfst_pv.acoustic.gmm.acoustics import GaussianAcoustics
from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError
from wfst_pv.fst.arrays import offsets, spans


def gaussians_of(model: Model) -> GaussianAcoustics:
    """The model's acoustics, or an `InputError` if they are of another kind."""
    if not isinstance(model.acoustics, GaussianAcoustics):
        cause = f"the model {model.name} has no Gaussian mixtures, which this step needs"
        raise InputError(cause, "Start from a model that has them, or from a flat start.")
    return model.acoustics


def replace_in_model(model: Model, **changes: Any) -> Model:
    """The model with fields of its Gaussian acoustics and of its HMM set replaced at once, as a new tree needs."""
    own = {field.name: changes.pop(field.name) for field in fields(GaussianAcoustics) if field.name in changes}
    acoustics = replace(gaussians_of(model), **own)
    hmm_set = replace(model.hmm_set, num_pdfs=acoustics.num_pdfs, frame_rate=acoustics.frame_rate, **changes)
    return replace(model, hmm_set=hmm_set, acoustics=acoustics)


def copied_mixtures(model: Model, pdfs: np.ndarray, _frames: np.ndarray) -> GaussianAcoustics:
    """The model's acoustics, in which pdf `n` is a copy of `pdfs[n]`."""

    def gathered(mixtures: Any) -> Mixtures:
        _, at = spans(mixtures.first, pdfs)
        first = offsets(np.diff(mixtures.first)[pdfs])
        return Mixtures(first, mixtures.weights[at], mixtures.means[at], mixtures.variances[at])

    own = gaussians_of(model)
    return replace(own, mixtures=gathered(own.mixtures), unadapted=own.unadapted and gathered(own.unadapted))
