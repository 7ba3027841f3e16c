"""The scores of an utterance as the search takes them: a block of frames at a time.

A block is C-contiguous float32 [frames, columns]. Acoustics may mark frames as paused, and then do not score them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from wfst_pv.errors import InputError, Source
from wfst_pv.storage.mapped import Scratch

BLOCK_FRAMES = 128
# A matrix marks the frames at its end that are not searched by giving them this multiple of a pause's scores.
_UNSEARCHED = 2
NO_SOUND = "the audio is empty, or only digital silence or steady noise"


class ScoreSource(ABC):
    """What acoustics keep of an utterance, such as its features, and the scores of its frames that are not `paused`."""

    paused: np.ndarray  # bool [frames]
    unsearched = 0  # The search leaves out this many paused frames at the end, as they add nothing to the result.

    @abstractmethod
    def blocks(self, needed: np.ndarray | None) -> Iterator[np.ndarray]:
        """Blocks with a column for each pdf. If only some pdfs are `needed`, the other columns may hold anything."""

    def columns(self, pdfs: np.ndarray) -> Iterator[np.ndarray]:
        """Blocks whose column i is for `pdfs[i]`. Any further columns are padding."""
        return (block.take(pdfs, axis=1) for block in self.blocks(None))

    def spilled(self, scratch: Scratch) -> "ScoreSource":
        """The same source with its large arrays on disk, for a caller that keeps a whole corpus."""
        return self


class MatrixScores(ScoreSource):
    """Scores that have all been computed, as C-contiguous float32 [frames, pdfs]."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self.paused = matrix, np.zeros(len(matrix), bool)

    def blocks(self, needed: np.ndarray | None) -> Iterator[np.ndarray]:
        return (self._matrix[first : first + BLOCK_FRAMES] for first in range(0, len(self._matrix), BLOCK_FRAMES))

    def spilled(self, scratch: Scratch) -> "MatrixScores":
        return MatrixScores(scratch.spilled(self._matrix))


class Scores:
    """A source's scores, with the model's `pause_scores` for each frame that is paused.

    The blocks, and `len`, leave out the frames at the end that are not to be searched.
    """

    def __init__(self, source: ScoreSource, pause_scores: np.ndarray) -> None:
        self._source, self._pause_scores = source, pause_scores
        self._searched = source.paused[: len(source.paused) - source.unsearched]

    def __len__(self) -> int:
        return len(self._searched)

    def blocks(self, needed: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Blocks with a column for each pdf. If only some pdfs are `needed`, the other columns may hold anything."""
        return with_pauses(self._source.blocks(needed), self._searched, self._pause_scores)

    def columns(self, pdfs: np.ndarray) -> Iterator[np.ndarray]:
        """Blocks whose column i is for `pdfs[i]`. Any further columns are padding."""
        return with_pauses(self._source.columns(pdfs), self._searched, self._pause_scores[pdfs])

    def matrix(self, needed: np.ndarray | None = None) -> np.ndarray:
        """All the `blocks` as one array [frames, pdfs], and after them the frames that are not to be searched."""
        matrix, done = np.empty((len(self._source.paused), len(self._pause_scores)), np.float32), 0
        for block in self.blocks(needed):
            matrix[done : (done := done + len(block))] = block
        matrix[done:] = _UNSEARCHED * self._pause_scores
        return matrix


def as_score_matrix(scores: ArrayLike, num_pdfs: int, source: Source | None = None) -> np.ndarray:
    """A user's scores as C-contiguous float32 [frames, pdfs], or an `InputError`."""
    matrix = np.ascontiguousarray(scores, np.float32)
    if matrix.ndim != 2 or matrix.shape[1] != num_pdfs:
        raise InputError(f"the scores have shape {matrix.shape}", f"Give [frames, {num_pdfs}], a column a pdf.", source)
    if not matrix.max(initial=0) < np.inf:
        raise InputError("the scores contain NaN or +inf", "Give log-likelihoods.", source)
    return matrix


def with_pauses(blocks: Iterable[np.ndarray], paused: np.ndarray, pause_scores: np.ndarray) -> Iterator[np.ndarray]:
    """Put rows of `pause_scores` among the `blocks` of the other frames, wherever a frame is `paused`.

    A pause has blocks of its own. The search looks ahead within a block, so it then prunes alike after any pause.
    """
    edges = np.flatnonzero(np.diff(paused, prepend=~paused[:1], append=~paused[-1:])).tolist()
    source, rest = iter(blocks), np.empty((0, 0), np.float32)
    for first, end in pairwise(edges):
        while first < end:
            if paused[first]:
                block = np.tile(pause_scores, (min(end - first, BLOCK_FRAMES), 1))
            else:
                block, rest = np.split(rest if len(rest) else next(source), [end - first])
            first += len(block)
            yield block


def blocks_of(matrix: np.ndarray, pause_scores: np.ndarray) -> Iterator[np.ndarray]:
    """The blocks that `Scores.matrix` was made of, so that searching either gives the same result."""
    whole = len(matrix)
    matrix = matrix[: np.flatnonzero(~_rows_like(matrix, _UNSEARCHED * pause_scores)).max(initial=-1) + 1]
    paused = _rows_like(matrix, pause_scores)
    others = np.flatnonzero(~paused)
    blocks = (matrix[others[first : first + BLOCK_FRAMES]] for first in range(0, len(others), BLOCK_FRAMES))
    return with_pauses(blocks, paused, pause_scores) if paused.any() or len(matrix) < whole else iter([matrix])


def _rows_like(matrix: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Bool [rows]: which equal `row`. One column rules out nearly all."""
    column = row.argmin()
    equal = matrix[:, column] == row[column]
    equal[equal] = (matrix[equal] == row).all(axis=1)
    return np.asarray(equal & (row[column] < 0))
