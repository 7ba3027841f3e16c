"""A verbalizer in a stored folder, which holds a copy of each of the user's own rules."""

from collections.abc import Sequence

from wfst_pv.storage.folders import FolderReader, FolderWriter
from wfst_pv.text.verbalization.rule import Rule
from wfst_pv.text.verbalization.user_rules import parse_transducer
from wfst_pv.text.verbalization.verbalizer import LANGUAGES, Verbalizer

_FILE = "verbalizer-{}.fst"


def save_verbalizer(verbalizer: Verbalizer, folder: FolderWriter) -> list[tuple[str, bool]]:
    """Write the files, and return what `read_verbalizer` needs: each source's name, and whether it is built in."""
    for number, source in enumerate(verbalizer.sources):
        if isinstance(source, Rule):
            folder.bytes(_FILE.format(number), source.whole().write_to_string())
    return [(source, True) if isinstance(source, str) else (source.name, False) for source in verbalizer.sources]


def read_verbalizer(stored: Sequence[tuple[str, bool]], folder: FolderReader) -> Verbalizer:
    """The inverse of `save_verbalizer`. A language that is not known raises `ValueError`."""
    sources: list[str | Rule] = []
    for number, (name, built_in) in enumerate(stored):
        if built_in and name not in LANGUAGES:
            raise ValueError(f"there are no rules to spell out {name!r}")
        path = None if built_in else folder.file(_FILE.format(number))
        sources.append(parse_transducer(path.read_bytes(), path, str(name)) if path else name)
    return Verbalizer(sources)
