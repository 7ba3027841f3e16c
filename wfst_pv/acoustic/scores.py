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
NO_SOUND = "the audio is empty, or only digital silence or steady noise"


class ScoreSource(ABC):
    """What acoustics keep of an utterance, such as its features, and the scores of its frames that are not `paused`."""

    paused: np.ndarray  # bool [frames]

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

    The blocks stop where a last pause begins, since it has nothing to add to how the utterance ends. `len` counts
    the frames up to there.
    """

    def __init__(self, source: ScoreSource, pause_scores: np.ndarray) -> None:
        self._source, self._pause_scores = source, pause_scores
        self._searched = until_last_pause(source.paused)

    def __len__(self) -> int:
        return len(self._searched)

    def blocks(self, needed: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Blocks with a column for each pdf. If only some pdfs are `needed`, the other columns may hold anything."""
        return with_pauses(self._source.blocks(needed), self._searched, self._pause_scores)

    def columns(self, pdfs: np.ndarray) -> Iterator[np.ndarray]:
        """Blocks whose column i is for `pdfs[i]`. Any further columns are padding."""
        return with_pauses(self._source.columns(pdfs), self._searched, self._pause_scores[pdfs])

    def matrix(self, needed: np.ndarray | None = None) -> np.ndarray:
        """All the `blocks` as one array [frames, pdfs], with the frames of a last pause too."""
        matrix, done = np.empty((len(self._source.paused), len(self._pause_scores)), np.float32), 0
        for block in self.blocks(needed):
            matrix[done : (done := done + len(block))] = block
        matrix[done:] = self._pause_scores
        return matrix


def as_score_matrix(scores: ArrayLike, num_pdfs: int, source: Source | None = None) -> np.ndarray:
    """A user's scores as C-contiguous float32 [frames, pdfs], or an `InputError`."""
    matrix = np.ascontiguousarray(scores, np.float32)
    if matrix.ndim != 2 or matrix.shape[1] != num_pdfs:
        raise InputError(f"the scores have shape {matrix.shape}", f"Give [frames, {num_pdfs}], a column a pdf.", source)
    if not matrix.max(initial=0) < np.inf:
        raise InputError("the scores contain NaN or +inf", "Give log-likelihoods.", source)
    return matrix


def until_last_pause(paused: np.ndarray) -> np.ndarray:
    """`paused` without the frames of a pause at its end."""
    return paused[: np.flatnonzero(~paused).max(initial=-1) + 1]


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
    paused = matrix[:, 0] == pause_scores[0]
    paused[paused] = (matrix[paused] == pause_scores).all(axis=1)
    others = np.flatnonzero(~paused)
    blocks = (matrix[others[first : first + BLOCK_FRAMES]] for first in range(0, len(others), BLOCK_FRAMES))
    return with_pauses(blocks, until_last_pause(paused), pause_scores) if paused.any() else iter([matrix])
