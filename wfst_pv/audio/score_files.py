"""Files that hold a network's scores for a recording, and stand in for its audio: NumPy's `.npy`."""

import os
import warnings
from tokenize import TokenError

import numpy as np

from wfst_pv.errors import InputError, Source
from wfst_pv.storage.files import unreadable

SCORES = ".npy"
_SAVE = "Write an utterance's scores [frames, tokens] with numpy.save."


def is_score_file(path: object) -> bool:
    """Whether the name is that of a file of scores."""
    return isinstance(path, str | os.PathLike) and os.fspath(path).lower().endswith(SCORES)


def read_score_file(path: Source) -> np.ndarray:
    """The file's array [frames, tokens], mapped and not yet read. A batch of one is taken for its only member."""
    try:
        with open(path, "rb") as file:
            if file.read(6) != b"\x93NUMPY":
                raise InputError("this is not a .npy file, and the model takes scores rather than audio", _SAVE, path)
        with warnings.catch_warnings(action="ignore"):  # about headers that Python 2 wrote, or that are damaged
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        extra = os.path.getsize(path) - mapped.offset - mapped.nbytes
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, EOFError, OverflowError, SyntaxError, TypeError, TokenError):
        raise InputError("the file is cut off or damaged, or holds objects rather than numbers", _SAVE, path) from None
    if extra:
        cause = f"the file goes on for {extra:,} bytes after its array, as if several were saved into it"
        raise InputError(cause, "Join an utterance's blocks with numpy.concatenate, and save them once.", path)
    if (array := out_of_batch(np.asarray(mapped))).ndim != 2:
        raise InputError(f"the scores have shape {array.shape}", _SAVE, path)
    return array


def out_of_batch(scores: np.ndarray) -> np.ndarray:
    """The only member of a batch of one, whether that is [1, frames, tokens] or [frames, 1, tokens]. Else the array."""
    return scores.squeeze(scores.shape.index(1)) if scores.ndim == 3 and 1 in scores.shape[:2] else scores
