"""Loading a model of any kind, by its name or from its folder."""

from collections.abc import Callable
from pathlib import Path

from wfst_pv.acoustic.acoustics import EXTERNAL, Acoustics, read_absent
from wfst_pv.acoustic.built_in import BUILT_IN_MODELS, is_built_in, load_built_in
from wfst_pv.acoustic.ctc.model import wav2vec2_model
from wfst_pv.acoustic.ctc.scores import GIVEN, read_given
from wfst_pv.acoustic.gmm.acoustics import read_gaussians
from wfst_pv.acoustic.model import FORMAT_VERSION, LEXICON_FILE, Model, read_defaults
from wfst_pv.acoustic.neural.acoustics import WHISPER_HEAD, read_neural
from wfst_pv.acoustic.sphinx.importing import import_sphinx
from wfst_pv.acoustic.wav2vec2.acoustics import WAV2VEC2, is_wav2vec2_source, read_wav2vec2
from wfst_pv.errors import InputError, Source, some
from wfst_pv.hmm.hmm_set import read_hmm_set
from wfst_pv.phonology.builtin import BUILT_IN
from wfst_pv.phonology.lexicon import LexiconFile
from wfst_pv.settings import ModelDefaults
from wfst_pv.storage.folders import MANIFEST, REBUILD, FolderReader, read_folder

_SPHINX_FILES = ("mdef", "means", "feat.params")


# For each kind of acoustics that a model folder can name, the function that reads what its `save_to` wrote.
# A reader raises `ValueError` for bad contents, which is reported as a damaged model.
_READERS: dict[str, Callable[[FolderReader, ModelDefaults], Acoustics]] = {
    "gmm": read_gaussians,
    WHISPER_HEAD: read_neural,
    EXTERNAL: read_absent,
    GIVEN: read_given,
    WAV2VEC2: read_wav2vec2,
}


def load_model(source: Source | Model = BUILT_IN, *, acoustics: Acoustics | None = None) -> Model:
    """Load a built-in model, such as `en-us` or `en-base`, a folder that `Model.save` wrote, or a Sphinx model folder.

    A wav2vec2 CTC model is loaded by its name on Hugging Face, or from its folder. `acoustics` of your own take the
    place of the model's, and must score the same pdfs.
    """
    model = _find_model(source)
    return model if acoustics is None else model.with_acoustics(acoustics)


def read_model(path: Source) -> Model:
    """Read a folder that `Model.save` wrote."""
    with read_folder(path, "model", FORMAT_VERSION) as folder:
        settings = folder.settings
        if (kind := settings.get("acoustics", {"kind": "gmm"})["kind"]) not in _READERS:
            raise InputError(f"the model has acoustics of the unknown kind {kind!r}", "Upgrade wfst-pv.", path)
        try:
            acoustics = _READERS[kind](folder, read_defaults(folder))
            hmm_set = read_hmm_set(folder, acoustics.num_pdfs, acoustics.frame_rate)
        except (ValueError, OverflowError, EOFError) as error:
            raise InputError(f"the model is damaged: {error}", REBUILD, path) from None
        lexicon = LexiconFile.read(folder.file(LEXICON_FILE)) if folder.has(LEXICON_FILE) else None
        return Model(hmm_set, acoustics, lexicon)


def _find_model(source: Source | Model) -> Model:
    if isinstance(source, Model):
        return source
    if is_built_in(source):
        return load_built_in(str(source))
    folder = Path(source)
    remedy = f"Give {some(BUILT_IN_MODELS)}, a wfst-pv model folder, or the folder of a Sphinx model that holds mdef."
    try:
        if (folder / MANIFEST).exists():
            return read_model(folder)
        if any((folder / name).exists() for name in _SPHINX_FILES):
            return import_sphinx(folder)
        if is_wav2vec2_source(source):
            return wav2vec2_model(source)
        if not folder.is_dir():
            raise InputError("this is not a folder" if folder.exists() else "no such model", remedy, source)
        if inner := sorted(file.parent for file in folder.glob("*/mdef")):
            remedy = f"Give the folder that holds mdef: {some(inner)}"
    except OSError as error:
        cause = f"cannot read the folder: {error.strerror}"
        raise InputError(cause, "Check the path and its permissions.", source) from None
    raise InputError(f"not a model folder: it has neither {MANIFEST} nor mdef", remedy, source)
