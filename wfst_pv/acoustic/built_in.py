"""The built-in English models. All have the HMM set and lexicon of `en-us`, and the neural ones add a shipped head."""

from dataclasses import asdict, replace
from pathlib import Path

from wfst_pv.acoustic.model import FORMAT_VERSION, Model, read_defaults
from wfst_pv.acoustic.neural.acoustics import read_neural
from wfst_pv.acoustic.sphinx.importing import import_sphinx
from wfst_pv.errors import Source
from wfst_pv.phonology.builtin import BUILT_IN, built_in_dictionary, built_in_file
from wfst_pv.phonology.lexicon import LexiconFile
from wfst_pv.storage.folders import read_folder, write_folder

HEADS = Path(__file__).parents[1] / "data" / "heads"  # a folder for each neural model
BUILT_IN_MODELS = (BUILT_IN, "en-tiny", "en-base", "en-small")


def is_built_in(source: Source) -> bool:
    """A user's folder that has a neural model's name comes first."""
    return source == BUILT_IN or (source in BUILT_IN_MODELS and not Path(source).is_dir())


def load_built_in(name: str) -> Model:
    model = replace(import_sphinx(built_in_file(BUILT_IN)), lexicon_file=LexiconFile.read(built_in_dictionary()))
    if name == BUILT_IN:
        return model
    with read_folder(HEADS / name, "head", FORMAT_VERSION) as folder:
        acoustics = replace(read_neural(folder, read_defaults(folder)), language="en")
    return model.with_acoustics(acoustics).with_hmm_set(name=name)


def save_head(model: Model, path: Source) -> None:
    """Write the head of a neural model that was trained from `en-us`, as a folder for `HEADS`."""
    with write_folder(path, "head", FORMAT_VERSION) as folder:
        folder.settings.update(asdict(model.defaults))
        model.acoustics.save_to(folder)
