"""The best path through each of many short chains of HMMs, over the same few frames."""

from typing import NamedTuple

import numpy as np

from wfst_pv.storage.kernel_cache import cached_jit

NO_PHONE = -1


class Chains(NamedTuple):
    """Sequences of phones in context. One that is shorter than the rest ends in `NO_PHONE`."""

    phones: np.ndarray  # int32 [chains, length]
    pdfs: np.ndarray  # int32 [chains, length, states of the longest topology]


class Transitions(NamedTuple):
    """The topologies of all phones."""

    scores: np.ndarray  # [phones, states, states + 1] log-probabilities; the last column leaves the phone
    needs_blank: np.ndarray  # bool [phones]: whether two in a row would read as one, as CTC tokens do


@cached_jit(error_model="numpy")
def best_scores(chains: Chains, transitions: Transitions, frames: np.ndarray) -> np.ndarray:
    """[chains] the score of each one's best path through all `frames` [frames, pdfs], or `-inf` if it has none."""
    count, longest, states = chains.pdfs.shape
    best = np.full(count, -np.inf)
    waiting, arrived = np.empty((longest + 1, states)), np.empty((longest + 1, states))  # for the next frame
    for chain in range(count):
        phones = chains.phones[chain]
        length = np.count_nonzero(phones != NO_PHONE)
        waiting[:] = -np.inf
        waiting[0, 0] = 0
        for frame in range(len(frames)):
            arrived[:] = -np.inf
            for at in range(length):
                phone = phones[at]
                repeats = transitions.needs_blank[phone] and at + 1 < length and phones[at + 1] == phone
                for state in range(states):
                    if waiting[at, state] == -np.inf:
                        continue
                    score = waiting[at, state] + frames[frame, chains.pdfs[chain, at, state]]
                    for target in range(states):
                        arrived[at, target] = max(arrived[at, target], score + transitions.scores[phone, state, target])
                    if not (repeats and state == 0):
                        arrived[at + 1, 0] = max(arrived[at + 1, 0], score + transitions.scores[phone, state, states])
            waiting, arrived = arrived, waiting
        best[chain] = waiting[length, 0]
    return best
