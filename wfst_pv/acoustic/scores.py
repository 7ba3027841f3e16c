"""The scores of an utterance, pauses included, as the search takes them: a block of frames at a time."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from wfst_pv.acoustic.gmm.scorer import BLOCK_FRAMES, Scorer


class Scores:
    """Computes scores when they are asked for, from the `features` of the frames that are not `paused`.

    A frame that is paused has the model's `pause_scores`. Blocks are C-contiguous float32 [frames, columns].
    They stop where a last pause begins, since it has nothing to add to how the utterance ends.
    """

    def __init__(
        self, scorer: Scorer, features: np.ndarray, pause_scores: np.ndarray, paused: np.ndarray | None = None
    ) -> None:
        self._scorer, self._features, self._pause_scores = scorer, features, pause_scores
        self._paused = np.zeros(len(features), bool) if paused is None else paused
        self._searched = until_last_pause(self._paused)

    def __len__(self) -> int:
        return len(self._searched)

    def blocks(self, needed: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Blocks with a column for each pdf. If only some pdfs are `needed`, the other columns hold anything."""
        return with_pauses(self._scorer.only(needed).blocks(self._features), self._searched, self._pause_scores)

    def columns(self, pdfs: np.ndarray) -> Iterator[np.ndarray]:
        """Blocks whose column i is for `pdfs[i]`. Any further columns are padding."""
        return with_pauses(self._scorer.blocks(self._features, pdfs), self._searched, self._pause_scores[pdfs])

    def matrix(self) -> np.ndarray:
        """[frames, pdfs] for all frames, a last pause included."""
        matrix, done = np.empty((len(self._paused), self._scorer.num_pdfs), np.float32), 0
        for block in self.blocks():
            matrix[done : (done := done + len(block))] = block
        matrix[done:] = self._pause_scores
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
