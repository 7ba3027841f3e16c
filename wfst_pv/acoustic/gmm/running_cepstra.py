"""The front end for audio that is still coming: cepstra, a fixed step at a time."""

from typing import NamedTuple

import numpy as np

from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.noise import NoiseSuppressor
from wfst_pv.acoustic.gmm.pauses import is_digital_silence

STEP_FRAMES = 16  # with fewer, the scorer's products are too small to be quick


class Step(NamedTuple):
    """The next frames of a stream."""

    cepstra: np.ndarray
    energies: np.ndarray


class RunningCepstra:
    """Gives what `FrontEnd.cepstra` would for the whole, in the same steps however the samples are cut up."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._suppressor = front_end, NoiseSuppressor()
        self._samples, self._dropped, self._frames = np.empty(0, np.float32), 0, 0

    def feed(self, samples: np.ndarray) -> None:
        self._samples = np.concatenate([self._samples, samples])

    def step(self, at_end: bool) -> Step | None:
        """The next STEP_FRAMES frames, or None if they need more samples. `at_end`, a last step may have any length."""
        count = self._dropped + len(self._samples)
        if self._front_end.span(0, self._frames + STEP_FRAMES).stop <= count:
            return self._up_to(self._frames + STEP_FRAMES)
        last = self._front_end.num_frames(count)
        return self._up_to(last) if at_end and last > self._frames else None

    def _up_to(self, last: int) -> Step:
        energies = self._front_end.block_energies(self._samples, self._frames, last, self._dropped)
        cepstra = np.empty((len(energies), self._front_end.num_cepstra), np.float32)
        silent = is_digital_silence(energies)  # which must not make the suppressor forget the noise
        cepstra[silent] = self._front_end.cepstra_of(energies[silent], NoiseSuppressor())
        cepstra[~silent] = self._front_end.cepstra_of(energies[~silent], self._suppressor)
        spent = min(self._front_end.span(last, last + 1).start - self._dropped, len(self._samples))
        self._samples, self._dropped, self._frames = self._samples[spent:], self._dropped + spent, last
        return Step(cepstra, energies)
