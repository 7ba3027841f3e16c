"""Where the built-in English model is: among the data files of the `pocketsphinx` package."""

import importlib.util
from pathlib import Path

from wfst_pv.errors import InputError

BUILT_IN = "en-us"


def built_in_file(name: str) -> Path:
    """A file or folder of the built-in model. The package is located, never imported."""
    package = importlib.util.find_spec("pocketsphinx")
    for folder in (package and package.submodule_search_locations) or ():
        if (path := Path(folder, "model", BUILT_IN, name)).exists():
            return path
    cause = f"the built-in model {BUILT_IN} needs model/{BUILT_IN}/{name} from the pocketsphinx package"
    raise InputError(cause, "Run `pip install --force-reinstall pocketsphinx`.")


def built_in_dictionary() -> Path:
    """The path of the built-in English lexicon."""
    return built_in_file("cmudict-en-us.dict")
