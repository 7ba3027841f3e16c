"""From a model that can align to a head for its pdfs.

The corpus is taken in as few groups as fit the cache. A group is encoded, trained on for all the epochs, and dropped
before the next, so the encoder runs once over each copy of the audio. Midway through a group, the head realigns it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.neural.acoustics import WINDOW_FRAMES, NeuralAcoustics, adapts
from wfst_pv.acoustic.neural.encoder import Encoder
from wfst_pv.acoustic.neural.head import initial_weights
from wfst_pv.acoustic.neural.log_mel import FRAME_RATE, SAMPLE_RATE, speech_spectrum
from wfst_pv.acoustic.neural.pretrained import EncoderWeights
from wfst_pv.audio.utterance import Utterance, audio_identity
from wfst_pv.errors import InputError, collecting_warnings
from wfst_pv.fst.arrays import offsets
from wfst_pv.graph.transcripts import Transcripts
from wfst_pv.parallel.workers import Jobs, map_in_order
from wfst_pv.settings import ModelDefaults, TrainSettings
from wfst_pv.storage.digests import deep_digest, digest
from wfst_pv.storage.folders import FolderReader, FolderWriter, read_folder, remove_folder, write_folder
from wfst_pv.training.corpus import in_groups
from wfst_pv.training.neural.augmentation import TELEPHONE_BAND
from wfst_pv.training.neural.descent import BATCH_FRAMES, Batch, Descent, batches
from wfst_pv.training.neural.feature_cache import FeatureCache, Shard
from wfst_pv.training.neural.targets import TargetAligner, Targets, shard_targets

# What suits heads of this kind. The first two are then set on held-out speech.
DEFAULTS = ModelDefaults(lm_scale=7.0, word_penalty=0.5, other_words=0.01)

_WIDTH, _BLOCKS, _BOTTLENECK = 384, 3, 160
# The head takes so many of the encoder's layers, evenly spread. Of wider ones it leaves out the first, to stay small.
_LAYERS, _WIDEST_LAYER = 4, 512
_PRIOR_SHARE = 0.6  # of the log-priors, which scores have taken off them
_WIDE_BAND = 7000.0  # hertz
_SHARD_FRAMES = 40_000  # of the original audio, about
_LEAST_EPOCHS, _MOST_EPOCHS, _ENOUGH_STEPS = 3, 10, 800  # by default a small corpus gets more epochs
_CHECKPOINT_STEPS = 250
_GROWTH = 1.15  # how much longer than its original a copy is on average, at most


class _Leg(NamedTuple):
    """The steps between two checkpoints."""

    group: int
    epoch: int
    steps: range  # counted over the whole run
    into_epoch: int  # the epoch's steps before them
    realign: bool  # before them


@dataclass(frozen=True)
class HeadTrainer:
    """Trains a head on `encoder` for the HMM set of `start`. If that has a head on the same one, it is adapted."""

    start: Model
    encoder: EncoderWeights
    texts: Transcripts
    settings: TrainSettings
    work: Path
    jobs: Jobs
    log: Callable[[str], None]
    new_pdfs: int = 0  # so many, the last, are copies that an adapted head has yet to tell from their originals

    def run(self, utterances: Sequence[Utterance]) -> tuple[NeuralAcoustics | None, Targets]:
        """The acoustics, or None if nothing could be aligned, and the last alignment."""
        aligner = TargetAligner(self.start, self.texts.vocabulary, self.texts.words, self.jobs)
        speech = [(audio_identity(u), u.speaker, self.texts.words[u.id]) for u in utterances]
        origin = digest(speech, self.texts.vocabulary.variants, self.start.acoustics.fingerprint, self._hmms)
        pdfs, left_out = self._first_targets(aligner, utterances, self.work / f"targets-{origin}")
        if not (utterances := [utterance for utterance in utterances if utterance.id in pdfs]):
            return None, Targets(pdfs, left_out)
        first = self._adapted or self._untrained(utterances)
        groups = self._groups(utterances, pdfs, len(first.head["mean"]))
        legs = list(self._legs([sum(len(pdfs[u.id]) for part in group for u in part) for group in groups]))
        trained = {name: own for name, own in first.head.items() if name not in ("mean", "deviation", "prior")}
        descent = Descent(trained, legs[-1].steps.stop, self._adapted is not None, self.new_pdfs)
        checkpoint = self.work / f"head-{digest(origin, first.fingerprint, self.settings.copies, legs)}"
        if done := _resume(checkpoint, descent, pdfs):
            self.log(f"Resuming after step {legs[done - 1].steps.stop:,} of {legs[-1].steps.stop:,}")

        cache, group, shards = FeatureCache(first, self.work.absolute()), None, list[Shard]()
        for number, leg in list(enumerate(legs))[done:]:
            parts = self._copied(groups[leg.group])
            if leg.group != group:
                group = leg.group
                shards.clear()  # so that their files can go
                shards += self._encoded(cache, parts)
            if leg.realign:
                unaltered = zip(([u.id for u in part] for part in groups[leg.group]), shards, strict=False)
                pdfs |= (again := aligner.from_features(self._so_far(first, descent, pdfs), list(unaltered)))
                self.log(f"Realigned {len(again):,} utterances with the head")
            silence = (own := self.start.hmm_set.silence_pdfs)[self.frames_of(pdfs)[own].argmax()]
            data = [
                Batch(shard.features, shard_targets(shard, [pdfs[u.id] for u in part], silence))
                for shard, (part, _) in zip(shards, parts, strict=True)
            ]
            drawn = batches(data, leg.into_epoch, len(leg.steps), np.random.default_rng([leg.group, leg.epoch]))
            loss = np.mean(list(map(descent.step, leg.steps, drawn)))
            del data, drawn
            _save(checkpoint, number + 1, descent, pdfs)
            self.log(
                f"Step {leg.steps.stop:,} of {legs[-1].steps.stop:,}, epoch {leg.epoch + 1}: cross-entropy {loss:.3f}"
            )
        return self._so_far(first, descent, pdfs), Targets(pdfs, left_out)

    def frames_of(self, pdfs: Mapping[str, np.ndarray]) -> np.ndarray:
        """[pdfs] how many frames of an alignment each has."""
        return np.bincount(np.concatenate(list(pdfs.values())), minlength=self.start.num_pdfs).astype(float)

    @property
    def _hmms(self) -> str:
        hmm_set = self.start.hmm_set
        return deep_digest(hmm_set.topologies, hmm_set.tree, hmm_set.syllables and hmm_set.syllables.to_json())

    @property
    def _adapted(self) -> NeuralAcoustics | None:
        """The acoustics that are adapted, if any."""
        acoustics = self.start.acoustics
        same = adapts(acoustics, self.encoder.id)
        return replace(acoustics, encoder_id=self.encoder.id) if same else None  # type: ignore[return-value,type-var]

    def _first_targets(self, aligner: TargetAligner, utterances: Sequence[Utterance], path: Path) -> Targets:
        with suppress(InputError), read_folder(path, "checkpoint", 1) as stored:
            return Targets(_read_pdfs(stored), stored.settings["left_out"])
        self.log(f"Aligning {len(utterances):,} utterances with {self.start.name}")
        targets = aligner.from_audio(utterances)
        with write_folder(path, "checkpoint", 1) as folder:
            folder.settings["left_out"] = targets.left_out
            _write_pdfs(folder, targets.pdfs)
        return targets

    def _untrained(self, utterances: Sequence[Utterance]) -> NeuralAcoustics:
        """A random head, with the mean and deviation of the encoder's output on a sample of the utterances."""
        weights, pdfs = self.encoder, self.start.num_pdfs
        taken = range(1 if weights.width <= _WIDEST_LAYER else 2, _LAYERS + 1)
        layers = tuple(sorted({math.ceil(weights.num_layers * n / _LAYERS) for n in taken}))
        encoder = Encoder(weights.tensors, layers)
        with collecting_warnings():  # they were given when the audio was aligned
            spectra = [
                speech_spectrum(u.read(SAMPLE_RATE), weights.filters) for u in utterances[:: -(-len(utterances) // 32)]
            ]
        output = np.concatenate([encoder(own.energies[:WINDOW_FRAMES]) for own in spectra if len(own.energies)])
        head = initial_weights(jax.random.key(0), output.shape[1], _WIDTH, _BLOCKS, _BOTTLENECK, pdfs)
        head |= {"mean": output.mean(axis=0), "deviation": output.std(axis=0) + 1e-3, "prior": np.zeros(pdfs)}
        bandwidth = (
            TELEPHONE_BAND[1] if self.settings.copies > 1 else min(_WIDE_BAND, self.start.acoustics.highest_frequency)
        )
        return NeuralAcoustics(weights.id, layers, weights.filters, _as_stored(head), bandwidth, DEFAULTS)

    def _so_far(self, first: NeuralAcoustics, descent: Descent, pdfs: Mapping[str, np.ndarray]) -> NeuralAcoustics:
        frames = self.frames_of(pdfs) + 10
        prior = {} if self._adapted else {"prior": _PRIOR_SHARE * np.log(frames / frames.sum())}
        return replace(first, head=_as_stored({**first.head, **descent.weights, **prior}))

    def _groups(
        self, utterances: Sequence[Utterance], pdfs: Mapping[str, np.ndarray], features: int
    ) -> list[list[Sequence[Utterance]]]:
        """The utterances, shuffled, in shards, and those in groups whose copies fit the cache."""
        frames = sum(len(pdfs[utterance.id]) for utterance in utterances)
        needed = _GROWTH * self.settings.copies * frames / 2 * features
        count = min(math.ceil(needed / (self.settings.cache_size * 1e9)), len(utterances))
        order = np.random.default_rng(0).permutation(len(utterances))
        size = max(round(_SHARD_FRAMES * len(utterances) / frames), 1)
        return [list(in_groups([utterances[at] for at in own], size)) for own in np.array_split(order, count)]

    def _copied(self, group: Sequence[Sequence[Utterance]]) -> list[tuple[Sequence[Utterance], int]]:
        """The utterances and the copy of each shard. A fraction of a copy has the group's first utterances."""
        parts, left = [], round(self.settings.copies * sum(map(len, group)))
        for copy, part in product(range(math.ceil(self.settings.copies)), group):
            parts.append((part[: max(left, 0)], copy))
            left -= len(part)
        return [(part, copy) for part, copy in parts if part]

    def _legs(self, frames: Sequence[int]) -> Iterator[_Leg]:
        """`frames` has those of each group's original audio."""
        steps = [math.ceil(self.settings.copies * own / 2 / BATCH_FRAMES) for own in frames]
        by_default = min(max(math.ceil(_ENOUGH_STEPS / sum(steps)), _LEAST_EPOCHS), _MOST_EPOCHS)
        epochs, done = self.settings.epochs or by_default, 0
        for group, own in enumerate(steps):
            for epoch in range(epochs):
                for at, part in enumerate(in_groups(range(done, done := done + own), _CHECKPOINT_STEPS)):
                    yield _Leg(
                        group,
                        epoch,
                        range(part[0], part[-1] + 1),
                        at * _CHECKPOINT_STEPS,
                        realign=(at, epoch) == (0, (epochs + 1) // 2),
                    )

    def _encoded(self, cache: FeatureCache, parts: Sequence[tuple[Sequence[Utterance], int]]) -> Iterator[Shard]:
        """The shards of these utterances and copies. All others leave the cache first."""
        for path in set(cache.folder.glob("encoded-*")) - {cache.place(*part) for part in parts}:
            remove_folder(path)
        frames, tenths = 0, 0
        for done, shard in enumerate(map_in_order(lambda part: cache.shard(*part), parts, self.jobs, backlog=2), 1):
            frames += 2 * len(shard.features)
            if tenths < (tenths := 10 * done // len(parts)):
                self.log(f"Encoded {frames / FRAME_RATE / 3600:.2f} hours, {done / len(parts):.0%}")
            yield shard


def _as_stored(head: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Matrices are kept in half precision, which halves the folder."""
    return {name: np.asarray(own, np.float16 if own.ndim == 2 else np.float32) for name, own in head.items()}


def _save(path: Path, legs: int, descent: Descent, pdfs: Mapping[str, np.ndarray]) -> None:
    with write_folder(path, "checkpoint", 1) as folder:
        folder.settings["legs"] = legs
        _write_pdfs(folder, pdfs)
        for number, leaf in enumerate(jax.tree.leaves((descent.weights, descent.state))):
            folder.array(f"state_{number}", np.asarray(leaf))


def _resume(path: Path, descent: Descent, pdfs: dict[str, np.ndarray]) -> int:
    """The legs that a whole checkpoint has behind it, or 0. Its state goes into `descent` and `pdfs`."""
    with suppress(InputError), read_folder(path, "checkpoint", 1) as folder:
        leaves, structure = jax.tree.flatten((descent.weights, descent.state))
        stored = [np.array(folder.array(f"state_{n}")).reshape(leaf.shape) for n, leaf in enumerate(leaves)]
        done, targets = int(folder.settings["legs"]), _read_pdfs(folder)
        descent.weights, descent.state = jax.tree.unflatten(structure, stored)
        pdfs |= targets
        return done
    return 0


def _write_pdfs(folder: FolderWriter, pdfs: Mapping[str, np.ndarray]) -> None:
    folder.settings["ids"] = list(pdfs)
    folder.array("first", offsets([len(own) for own in pdfs.values()]))
    folder.array("pdfs", np.concatenate([np.zeros(0, np.int32), *pdfs.values()]))


def _read_pdfs(folder: FolderReader) -> dict[str, np.ndarray]:
    parts = np.split(np.array(folder.array("pdfs")), folder.array("first")[1:-1])
    return dict(zip(folder.settings["ids"], parts, strict=False))
