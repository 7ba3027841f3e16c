"""One way in to every kind of model."""

from dataclasses import replace
from pathlib import Path

from wfst_pv.acoustic.model import Model, read_model
from wfst_pv.acoustic.sphinx.importing import import_sphinx
from wfst_pv.errors import InputError, Source, some
from wfst_pv.phonology.builtin import BUILT_IN, built_in_dictionary, built_in_file
from wfst_pv.phonology.lexicon import LexiconFile
from wfst_pv.storage.folders import MANIFEST

_SPHINX_FILES = ("mdef", "means", "feat.params")


def load_model(source: Source | Model = BUILT_IN) -> Model:
    """The built-in `en-us`, a folder that `Model.save` wrote, or a Sphinx model folder."""
    if isinstance(source, Model):
        return source
    if source == BUILT_IN:
        model = import_sphinx(built_in_file(BUILT_IN))
        return replace(model, lexicon_file=LexiconFile.read(built_in_dictionary()))
    folder = Path(source)
    remedy = f"Give {BUILT_IN}, a wfst-pv model folder, or a Sphinx model folder (the one that holds mdef)."
    try:
        if (folder / MANIFEST).exists():
            return read_model(folder)
        if any((folder / name).exists() for name in _SPHINX_FILES):
            return import_sphinx(folder)
        if not folder.is_dir():
            raise InputError("this is not a folder" if folder.exists() else "no such model", remedy, source)
        if inner := sorted(file.parent for file in folder.glob("*/mdef")):
            remedy = f"Give the folder that holds mdef: {some(inner)}"
    except OSError as error:
        cause = f"cannot read the folder: {error.strerror}"
        raise InputError(cause, "Check the path and its permissions.", source) from None
    raise InputError(f"not a model folder: it has neither {MANIFEST} nor mdef", remedy, source)
