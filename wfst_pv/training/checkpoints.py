"""Checkpoints: one after every round, named by a digest of everything that led to it.

So a run finds where an earlier one stopped, also one that aimed for an earlier phase, and never picks up a checkpoint
of other data or settings.
"""

import dataclasses
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError
from wfst_pv.storage.digests import digest
from wfst_pv.storage.folders import read_folder, remove_folder, write_folder
from wfst_pv.training.gaussian_model import gaussians_of
from wfst_pv.training.schedule import Round
from wfst_pv.training.state import TrainingState
from wfst_pv.training.tree_building import TreeEffort

# The names of feature caches and checkpoints
_STORED = r"((speech-)?cepstra|round-\d+|targets|encoded|head)-[0-9a-f]{16}"


def checkpoints_for(steps: Sequence[Round], start: Model, data: Sequence[object], folder: Path) -> list[Path]:
    """The path of the checkpoint after each of the rounds. `data` is all that they learn from."""
    origin = digest(*data, _fingerprint(start))
    return [folder / f"round-{n:02}-{digest(origin, steps[:n])}" for n in range(1, len(steps) + 1)]


def _fingerprint(model: Model) -> tuple[object, ...]:
    hmm_set, acoustics, syllables = model.hmm_set, gaussians_of(model), model.hmm_set.syllables
    hmms = [(topology.transitions.tolist(), topology.pdf_classes) for topology in hmm_set.topologies]
    context = hmm_set.cross_word, hmm_set.tree.keys, hmm_set.tree.children.tobytes(), syllables and syllables.to_json()
    return model.phones, acoustics.front_end, hmms, acoustics.mixtures.means.tobytes(), context


def save_checkpoint(state: TrainingState, path: Path) -> None:
    """Write the state after a round, without the model's lexicon."""
    with write_folder(path, "checkpoint", 1) as folder:
        folder.settings = {"speakers": list(state.speakers), "left_out": state.left_out, "clustering": state.clustering}
        folder.array("speakers", np.array(list(state.speakers.values()), np.float32))
        folder.array("frames", state.frames)
        dataclasses.replace(state.model, lexicon_file=None).save(folder.path / "model")


def resume(checkpoints: Sequence[Path], state: TrainingState) -> tuple[int, TrainingState]:
    """Find the last intact checkpoint, and return the number of rounds up to it and its state; or 0 and `state`."""
    for done in range(len(checkpoints), 0, -1):
        with suppress(InputError), read_folder(checkpoints[done - 1], "checkpoint", 1) as folder:
            speakers = dict(zip(folder.settings["speakers"], folder.array("speakers"), strict=True))
            model, effort = load_model(folder.path / "model"), folder.settings["clustering"]
            state = TrainingState(model, speakers, folder.settings["left_out"], folder.array("frames"))
            return done, dataclasses.replace(state, clustering=effort and TreeEffort(tuple(effort[0]), *effort[1:]))
    return 0, state


def clear_work(folder: Path) -> None:
    """Remove the feature caches and checkpoints from a work folder, and the folder too if that leaves it empty."""
    for path in folder.glob("*"):
        if re.fullmatch(_STORED, path.name):
            remove_folder(path)
        elif re.fullmatch(rf"\.{_STORED}\.[0-9a-f]{{8}}\.tmp", path.name):  # left half written by a kill
            shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        folder.rmdir()
