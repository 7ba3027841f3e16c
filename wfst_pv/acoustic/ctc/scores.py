"""The output of a user's own CTC network, checked and made log-probabilities. It takes the place of audio."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.scores import MatrixScores, ScoreSource
from wfst_pv.errors import InputError, Source
from wfst_pv.hmm.ctc import CtcTokens
from wfst_pv.settings import ModelDefaults
from wfst_pv.storage.folders import MANIFEST, FolderReader, FolderWriter
from wfst_pv.text.orthography import visible

GIVEN = "given-scores"  # their kind in a model folder

_ENOUGH_FRAMES = 25  # to tell which token is the blank


@dataclass(frozen=True, eq=False)
class GivenScores(Acoustics):
    """Acoustics that are run elsewhere. Their "samples" are rows of `log_probabilities`, one for each frame."""

    frame_rate: float
    num_pdfs: int
    defaults: ModelDefaults

    @property
    def sample_rate(self) -> Any:  # type: ignore[override]
        return self.frame_rate

    def scores(self, samples: np.ndarray) -> np.ndarray:
        if samples.ndim != 2:
            cause = "the model has only a network's tokens, so it cannot score audio"
            raise InputError(cause, "Give the network's output in place of the audio, or choose another --model.")
        return samples

    def score_source(self, samples: np.ndarray) -> ScoreSource:
        return MatrixScores(self.scores(samples))

    @property
    def summary(self) -> str:
        return "scored by your own network"

    def save_to(self, folder: FolderWriter) -> None:
        folder.settings["acoustics"] = {"kind": GIVEN, "frame_rate": self.frame_rate, "num_pdfs": self.num_pdfs}


def read_given(folder: FolderReader, defaults: ModelDefaults) -> GivenScores:
    """Read what `GivenScores.save_to` wrote."""
    stored = folder.settings["acoustics"]
    if not 0 < (frame_rate := float(stored["frame_rate"])) < np.inf:
        raise ValueError("the frame rate must be positive")
    return GivenScores(frame_rate, int(stored["num_pdfs"]), defaults)


def is_stored_in(folder: Path) -> bool:
    """Whether this is a model folder whose acoustics are `GivenScores`. Whatever is wrong with it shows on loading."""
    try:
        return bool(json.loads((folder / MANIFEST).read_bytes())["acoustics"]["kind"] == GIVEN)
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return False


def as_array(scores: Any, source: Source | None = None) -> np.ndarray:
    """An array of NumPy, JAX or PyTorch, on any device and in any floating-point type, as float32."""
    if hasattr(scores, "detach"):
        scores = scores.detach().cpu().float()
    try:
        array = np.asarray(scores)
        if array.dtype.kind in "fV":  # bfloat16 is not a float to NumPy
            with np.errstate(over="ignore"):
                return array.astype(np.float32, order="C", copy=False)
    except (TypeError, ValueError):
        pass
    kind = getattr(scores, "dtype", type(scores).__name__)
    raise InputError(f"the scores are {kind}, not an array of floats", "Give the network's logits.", source)


def log_probabilities(scores: Any, tokens: CtcTokens, source: Source | None = None) -> np.ndarray:
    """Logits or log-probabilities [frames, tokens], or a batch of one, as log-probabilities in float32."""
    matrix = as_array(scores, source)
    matrix = matrix[0] if matrix.ndim == 3 and len(matrix) == 1 else matrix
    _check_shape(matrix.shape, len(tokens.tokens), source)
    best = matrix.argmax(axis=1)  # or the first NaN
    highest = matrix[np.arange(len(matrix)), best]
    if len(bad := np.flatnonzero(~np.isfinite(highest))):
        fault = "rules out every token" if highest[bad[0]] < 0 else f"has {'+inf' if highest[bad[0]] > 0 else 'NaN'}"
        remedy = "Cut off any padding. A network that overflows in float16 may need float32."
        raise InputError(f"frame {bad[0]:,} of the scores {fault}", remedy, source)
    if highest.size and 0 < highest.min() <= highest.max() <= 1 and _are_probabilities(matrix):
        raise InputError("the scores are probabilities", "Give their logarithms, or the network's logits.", source)
    shifted = matrix - highest[:, None]
    total = np.log(np.exp(shifted).sum(axis=1))
    return matrix if np.abs(highest + total).max(initial=0) < 1e-4 else shifted - total[:, None]


def check_blank(wins: np.ndarray, tokens: CtcTokens, source: Source | None = None) -> None:
    """Refuse scores in which another token behaves as the blank does. `wins` counts the frames that each is best in."""
    top, frames = int(wins.argmax()), int(wins.sum())
    if frames >= _ENOUGH_FRAMES and top not in tokens.fillers and wins[top] > max(0.4 * frames, 3 * wins[tokens.blank]):
        blank, other = (f"{visible(tokens.tokens[number])!r} (id {number})" for number in (tokens.blank, top))
        cause = (
            f"the blank seems to be wrong: {blank} is the best in {wins[tokens.blank] / frames:.0%} of the frames,"
            f" and {other} in {wins[top] / frames:.0%}"
        )
        raise InputError(cause, f"Give --blank {top}, or list the tokens in the order of the columns.", source)


def checked_utterance(scores: Any, tokens: CtcTokens, source: Source | None = None) -> np.ndarray:
    """The `log_probabilities` of a whole utterance, whose blank is checked too."""
    matrix = log_probabilities(scores, tokens, source)
    check_blank(wins_in(matrix), tokens, source)
    return matrix


def wins_in(matrix: np.ndarray) -> np.ndarray:
    """[tokens] the number of frames in which each is the best."""
    return np.bincount(matrix.argmax(axis=1), minlength=matrix.shape[1])


def _are_probabilities(matrix: np.ndarray) -> bool:
    return bool(matrix.min() >= 0 and np.allclose(matrix.sum(axis=1), 1, atol=0.02))


def _check_shape(shape: tuple[int, ...], count: int, source: Source | None) -> None:
    if len(shape) == 2 and shape[1] == count:
        return
    remedy = f"Give [frames, {count}], with a column for each token."
    if len(shape) == 3:
        remedy = "Give each utterance by itself, or in Python the batch to Decoder.decode_batch."
    elif len(shape) == 2 and shape[0] == count:
        remedy = f"Transpose them to [frames, {count}]."
    elif len(shape) == 2 and shape[1] == count + 1:
        remedy = f"If the last column is a blank that the list lacks, as in NeMo, give --blank {count}."
    raise InputError(f"the scores have shape {shape}, but there are {count:,} tokens", remedy, source)
