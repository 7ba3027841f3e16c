"""What a model listens to: audio, or for a user's own CTC network its scores, whose rows then stand for samples."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from wfst_pv.acoustic.ctc.scores import GivenScores, check_blank, checked_utterance, log_probabilities
from wfst_pv.acoustic.model import Model
from wfst_pv.audio.chunks import ChunkReader
from wfst_pv.audio.reading import read_audio, to_mono
from wfst_pv.audio.score_files import is_score_file, read_score_file
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source
from wfst_pv.hmm.ctc import CtcTokens

_BLOCK_FRAMES = 1024


class Opened(Protocol):
    """An input that is read a block at a time, to be fed to a stream."""

    @property
    def rate(self) -> Any: ...
    @property
    def channels(self) -> int: ...
    @property
    def source(self) -> Source | None: ...
    @property
    def duration(self) -> float: ...
    def blocks(self) -> Iterator[np.ndarray]: ...


def given_tokens(model: Model) -> CtcTokens | None:
    """The model's tokens if it takes scores, or None if it takes audio."""
    return model.hmm_set.ctc if isinstance(model.acoustics, GivenScores) else None


def read_input(model: Model, given: Any, sample_rate: int | None = None) -> np.ndarray:
    """The samples for a model's acoustics, from a file, an `Utterance`, or an array with its `sample_rate`."""
    is_file = isinstance(given, str | os.PathLike)
    if tokens := given_tokens(model):
        if not is_file and not isinstance(given, Utterance):
            return checked_utterance(given, tokens)
        opened = _OpenedScores(Utterance("", given) if is_file else given, model.frame_rate)
        return checked_utterance(opened.matrix, tokens, opened.source)
    rate, bandwidth = model.acoustics.sample_rate, model.acoustics.highest_frequency
    if is_file:
        return read_audio(_not_scores(given), rate, bandwidth=bandwidth)
    if isinstance(given, Utterance):
        _not_scores(given.path)
        return given.read(rate, bandwidth)
    if sample_rate is None:
        raise InputError("the samples come without their rate", "Pass sample_rate.")
    return to_mono(given, sample_rate, rate, bandwidth)


@contextmanager
def open_input(model: Model, utterance: Utterance) -> Iterator[Opened]:
    """Open an utterance's audio, or its scores if the model takes those."""
    if given_tokens(model):
        yield _OpenedScores(utterance, model.frame_rate)
        return
    _not_scores(utterance.path)
    with utterance.open() as audio:
        yield audio


def chunk_reader(
    model: Model, sample_rate: int | None, channels: int | None, source: Source | None
) -> "ChunkReader | ScoreChunks":
    """What turns the chunks that a stream is fed into samples for the model's acoustics."""
    if tokens := given_tokens(model):
        return ScoreChunks(tokens, model.frame_rate, source)
    if sample_rate is None:
        raise InputError("the stream's audio comes without its sample rate", "Pass sample_rate.", source)
    acoustics = model.acoustics
    return ChunkReader(sample_rate, channels, acoustics.sample_rate, acoustics.highest_frequency, source)


class ScoreChunks:
    """Takes a network's output block by block, as a `ChunkReader` takes audio."""

    def __init__(self, tokens: CtcTokens, frame_rate: float, source: Source | None) -> None:
        self._tokens, self._frame_rate, self._source = tokens, frame_rate, source
        self._wins = np.zeros(len(tokens.tokens), np.int64)

    def feed(self, chunk: Any) -> Iterator[np.ndarray]:
        matrix, wins = log_probabilities(chunk, self._tokens, self._source)
        check_blank(wins := self._wins + wins, self._tokens, self._source)
        self._wins = wins
        yield matrix.copy()  # the caller may fill its array again

    def finish(self) -> np.ndarray:
        return np.empty((0, len(self._wins)), np.float32)

    @property
    def seconds(self) -> float:
        return int(self._wins.sum()) / self._frame_rate


class _OpenedScores:
    channels = 1

    def __init__(self, utterance: Utterance, frame_rate: float) -> None:
        self.source, self.rate = str(utterance.path), frame_rate
        if not isinstance(utterance.path, Path) or (utterance.channel or 1) > 1:
            raise InputError("scores come neither from a command nor in channels", "Give a .npy file.", self.source)
        matrix = read_score_file(utterance.path)
        end = None if utterance.end is None else round(utterance.end * frame_rate)
        self.matrix = matrix[round(utterance.start * frame_rate) : end]
        self.duration = len(self.matrix) / frame_rate

    def blocks(self) -> Iterator[np.ndarray]:
        return (self.matrix[first : first + _BLOCK_FRAMES] for first in range(0, len(self.matrix), _BLOCK_FRAMES))


def _not_scores(path: Any) -> Any:
    if is_score_file(path):
        raise InputError(
            "these are scores, but the model takes audio", "Name the network's tokens with --tokens.", path
        )
    return path
