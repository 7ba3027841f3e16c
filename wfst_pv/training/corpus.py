"""The training corpus: transcripts in memory, cepstra on disk. Pauses are left out.

Cepstra are computed once and memory-mapped a shard at a time. Features are made from them whenever they are
needed, which is cheap, and lets every feature space share one cache.
"""

import dataclasses
import os
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.pauses import speech_frames, speech_moments
from wfst_pv.acoustic.scores import NO_SOUND
from wfst_pv.audio.utterance import Utterance, audio_identity
from wfst_pv.errors import InputError, collecting_warnings, some
from wfst_pv.fst.arrays import offsets
from wfst_pv.parallel.workers import Jobs, map_in_order
from wfst_pv.storage.digests import digest
from wfst_pv.storage.folders import read_folder, write_folder
from wfst_pv.storage.mapped import read_array

Item = TypeVar("Item")

SHARD = 256  # utterances
HIGHEST_RATE = 16000


class Example(NamedTuple):
    """One training utterance: its transcript, and its cepstra without the frames of pauses."""

    id: str
    speaker: str  # the id, if the speaker is unknown
    words: tuple[str, ...]
    cepstra: np.ndarray  # or, for a head's syllable models, its bottleneck
    moments: np.ndarray  # to normalise by: the utterance's or its speaker's


class _Shard(NamedTuple):
    cepstra: list[np.ndarray]
    moments: list[np.ndarray]
    errors: dict[str, str]


def in_groups(items: Sequence[Item], size: int) -> Iterator[Sequence[Item]]:
    """Yield consecutive slices of `size` items. The last may be shorter."""
    return (items[start : start + size] for start in range(0, len(items), size))


def shards(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    """Split the corpus into shards, the unit in which it is cached and given to workers."""
    return in_groups(items, SHARD)


def some_reasons(left_out: Mapping[str, str]) -> str:
    """The first few utterances that were left out, each with its reason, for a message."""
    return some((f"{name}: {reason}" for name, reason in left_out.items()), 3)


def speaker_totals(moments: Iterable[tuple[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Sum the utterances' moments by speaker."""
    totals: dict[str, np.ndarray] = {}
    for speaker, own in moments:
        totals[speaker] = totals.get(speaker, 0) + own
    return totals


def usual_sample_rate(utterances: Sequence[Utterance]) -> int:
    """The median sample rate of some of the files, but no more than speech needs."""
    rates = []
    for utterance in utterances[:: max(1, len(utterances) // 50)]:
        if isinstance(utterance.path, Path) and os.path.isfile(utterance.path):
            # Reading it will say what is wrong.
            with suppress(InputError), collecting_warnings(), utterance.open() as audio:
                rates.append(audio.rate)
    return min(statistics.median_low(rates or [HIGHEST_RATE]), HIGHEST_RATE)


def read_examples(
    transcribed: Sequence[tuple[Utterance, tuple[str, ...]]], front_end: FrontEnd, cache: Path, jobs: Jobs
) -> tuple[list[Example], dict[str, str]]:
    """Compute cepstra, or read them from the cache. Returns the examples and, by id, why any audio cannot be used."""
    only_cepstra = dataclasses.replace(front_end, derivatives="none", normalisation="none", normalise_by="utterance")
    parts = [[utterance for utterance, _ in shard] for shard in shards(transcribed)]
    tasks = (
        (cache.absolute(), f"speech-cepstra-{digest(only_cepstra, *map(audio_identity, part))}", part) for part in parts
    )
    stored = map_in_order(lambda task: _cached_cepstra(task[0] / task[1], task[2], front_end), tasks, jobs)
    examples, left_out = [], dict[str, str]()
    for shard, (cepstra, moments, errors) in zip(shards(transcribed), stored, strict=True):
        left_out |= errors
        examples += [
            Example(utterance.id, utterance.speaker or utterance.id, words, own, its)
            for (utterance, words), own, its in zip(shard, cepstra, moments, strict=True)
            if utterance.id not in errors
        ]
    if front_end.normalise_by == "speaker":
        totals = speaker_totals((example.speaker, example.moments) for example in examples)
        examples = [example._replace(moments=totals[example.speaker]) for example in examples]
    return examples, left_out


def _cached_cepstra(path: Path, utterances: Sequence[Utterance], front_end: FrontEnd) -> _Shard:
    with suppress(InputError):  # absent or damaged, and so made anew
        return _read_cepstra(path, front_end)

    def compute(utterance: Utterance) -> tuple[np.ndarray, str]:
        try:
            samples = utterance.read(front_end.sample_rate, front_end.highest_frequency)
        except InputError as error:
            return front_end.cepstra(np.zeros(0, np.float32)), f"{error.file or utterance.path}: {error.cause}"
        cepstra = speech_frames(samples, front_end).cepstra
        return cepstra, "" if len(cepstra) else NO_SOUND

    cepstra, errors = zip(*map(compute, utterances), strict=True)
    with write_folder(path, "feature cache", 1) as folder:
        folder.settings["errors"] = {u.id: error for u, error in zip(utterances, errors, strict=True) if error}
        folder.array("first", offsets([len(own) for own in cepstra]))
        folder.array("cepstra", np.concatenate(cepstra))
    return _read_cepstra(path, front_end)


def _read_cepstra(path: Path, front_end: FrontEnd) -> _Shard:
    with read_folder(path, "feature cache", 1) as folder:
        cepstra = np.split(read_array(folder.file("cepstra.npy")), folder.array("first")[1:-1])
        return _Shard(cepstra, [speech_moments(own, front_end) for own in cepstra], folder.settings["errors"])
