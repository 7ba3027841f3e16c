"""The steps of a round that change the features: LDA, MLLT and each speaker's fMLLR."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wfst_pv.acoustic.gmm.fmllr import LEAST_SPEAKER_FRAMES, MOST_SPEAKER_FRAMES, fmllr
from wfst_pv.acoustic.gmm.statistics import Frames
from wfst_pv.errors import InputError
from wfst_pv.training import transforms
from wfst_pv.training.accumulation import Accumulator
from wfst_pv.training.alignment import AlignedExample
from wfst_pv.training.corpus import shards
from wfst_pv.training.estimation import unit_gaussians
from wfst_pv.training.state import TrainingState

LDA_DIMENSION = 40
_MLLT_FRAMES = 400_000


def with_lda(state: TrainingState, accumulator: Accumulator) -> TrainingState:
    """Estimate LDA over spliced frames. The mixtures that this leaves are placeholders, for a new tree to replace."""
    front_end, pdfs = replace(state.gaussians.front_end, derivatives="splice"), state.model.num_pdfs
    size = min(LDA_DIMENSION, front_end.dimension)
    spliced = state.with_model(front_end=front_end, transform=None, mixtures=unit_gaussians(pdfs, front_end.dimension))
    parts = accumulator.of_speech(
        spliced, lambda _, frames: transforms.lda_sums(frames, pdfs), shards(accumulator.alignment.utterances)
    )
    transform = transforms.lda(parts, size)
    return state.with_model(front_end=front_end, transform=transform, mixtures=unit_gaussians(pdfs, size))


def with_mllt(state: TrainingState, accumulator: Accumulator) -> TrainingState:
    """Estimate an MLLT on a sample of the corpus, and apply it to the feature transform and to the means."""
    sample, mixtures = shards(_thinned(accumulator.alignment.utterances, _MLLT_FRAMES)), state.mixtures
    rotation = transforms.mllt(mixtures, accumulator.of_speech(state, lambda _, frames: frames, sample)).astype(
        np.float32
    )
    rotated = replace(mixtures, means=mixtures.means @ rotation.T)
    before = state.gaussians.transform
    return state.with_model(transform=rotation if before is None else rotation @ before, mixtures=rotated)


def with_fmllr(state: TrainingState, accumulator: Accumulator) -> TrainingState:
    """Estimate an fMLLR transform for each speaker who has enough speech."""
    speakers = defaultdict(list)
    for aligned in accumulator.alignment.utterances:
        speakers[aligned.example.speaker].append(aligned)

    def estimate(own: Sequence[AlignedExample], frames: Frames) -> np.ndarray | None:
        return fmllr(state.mixtures, frames, state.speakers.get(own[0].example.speaker))

    samples = (_thinned(own, MOST_SPEAKER_FRAMES) for own in speakers.values())
    estimates = zip(speakers, accumulator.of_speech(replace(state, speakers={}), estimate, samples), strict=True)
    found = {speaker: transform for speaker, transform in estimates if transform is not None}
    if not found:
        raise InputError(
            f"no speaker has the {LEAST_SPEAKER_FRAMES} frames of speech that adaptation needs",
            "Say who speaks each utterance, with utt2spk or a folder for each speaker; or stop at --stage lda.",
        )
    return replace(state, speakers=found)


def _thinned(utterances: Sequence[AlignedExample], frames: int) -> Sequence[AlignedExample]:
    """Every nth utterance, with n chosen to leave about `frames` frames at most."""
    return utterances[:: -(-sum(len(aligned.occupancy.frame) for aligned in utterances) // frames)]


UPDATES = {"lda": with_lda, "mllt": with_mllt, "fmllr": with_fmllr}
