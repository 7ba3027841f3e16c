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
            array = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, EOFError, OverflowError, SyntaxError, TypeError, TokenError):
        raise InputError("the file is cut off or damaged, or holds objects rather than numbers", _SAVE, path) from None
    array = array[0] if array.ndim == 3 and len(array) == 1 else array
    if array.ndim != 2:
        raise InputError(f"the scores have shape {array.shape}", _SAVE, path)
    return array
