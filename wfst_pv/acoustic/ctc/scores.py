"""The output of a user's own CTC network, checked and made log-probabilities. It takes the place of audio."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.scores import MatrixScores, ScoreSource
from wfst_pv.audio.score_files import out_of_batch
from wfst_pv.errors import InputError, Source
from wfst_pv.hmm.ctc import CtcTokens
from wfst_pv.settings import ModelDefaults
from wfst_pv.storage.folders import MANIFEST, FolderReader, FolderWriter
from wfst_pv.storage.kernel_cache import cached_jit
from wfst_pv.text.orthography import visible

GIVEN = "given-scores"  # their kind in a model folder

_ENOUGH_FRAMES = 25  # to tell which token is the blank
_NORMALISED = 1e-3  # log-probabilities whose rows' totals are within this of 0 are searched as they are
_NEGLIGIBLE = -16.0  # below a row's highest, a score adds nothing to its total in float32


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
        if "float" in array.dtype.name:  # bfloat16 is not of NumPy's kind of floats
            with np.errstate(over="ignore"):
                return array.astype(np.float32, order="C", copy=False)
    except ValueError:
        remedy = "Pad a batch to one length and give its lengths, or decode each utterance by itself."
        raise InputError("the scores are not an array, as their parts differ in length", remedy, source) from None
    except (TypeError, RuntimeError):  # such as a list of tensors that have gradients
        pass
    kind = getattr(scores, "dtype", type(scores).__name__)
    raise InputError(f"the scores are {kind}, not an array of floats", "Give the network's logits.", source)


def log_probabilities(scores: Any, tokens: CtcTokens, source: Source | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Logits or log-probabilities [frames, tokens], or a batch of one, as log-probabilities in float32.

    The second array has for each token the number of frames in which it is the best.
    """
    matrix = out_of_batch(as_array(scores, source))
    _check_shape(matrix.shape, len(tokens.tokens), source)
    matrix = matrix.view()
    matrix.flags.writeable = False  # or Numba would compile the kernel once for each kind
    totals, wins = _log_totals(matrix)
    if (furthest := np.abs(totals).max(initial=0)) < _NORMALISED:
        return matrix, wins
    if not furthest < np.inf:
        frame = int(np.isfinite(totals).argmin())
        fault = {np.inf: "has +inf", -np.inf: "rules out every token"}.get(float(matrix[frame].max()), "has NaN")
        remedy = "Cut off any padding. A network that overflows in float16 may need float32."
        raise InputError(f"frame {frame:,} of the scores {fault}", remedy, source)
    if len(padding := np.flatnonzero(~matrix.any(axis=1))):
        remedy = "Cut off the padding, or give decode_batch the lengths."
        raise InputError(f"frame {padding[0]:,} of the scores is all zeros, as padding is", remedy, source)
    if matrix[0].min() >= 0 and _are_probabilities(np.exp(-matrix.clip(0))):
        raise InputError("the scores are negated log-probabilities", "Change their sign.", source)
    if matrix[0].min() >= 0 and _are_probabilities(matrix):
        raise InputError("the scores are probabilities", "Give their logarithms, or the network's logits.", source)
    return matrix - totals[:, None], wins


@cached_jit()
def _log_totals(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log of each row's sum of exponentials, and how often each column is a row's highest."""
    totals, wins = np.empty(len(matrix), np.float32), np.zeros(matrix.shape[1], np.int64)
    for frame, row in enumerate(matrix):
        best, highest, total = 0, row[0], np.float32(0)
        for token in range(len(row)):
            if row[token] > highest:
                best, highest = token, row[token]
        for token in range(len(row)):
            if not row[token] - highest < _NEGLIGIBLE:
                total += np.exp(row[token] - highest)
        totals[frame] = highest + np.log(total)
        wins[best] += 1
    return totals, wins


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
    matrix, wins = log_probabilities(scores, tokens, source)
    check_blank(wins, tokens, source)
    return matrix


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
    elif len(shape) == 2 and shape[1] > count:
        remedy += " List the added and special tokens too, as `tokenizer.get_vocab()` or a SentencePiece model does."
    raise InputError(f"the scores have shape {shape}, but there are {count:,} tokens", remedy, source)
