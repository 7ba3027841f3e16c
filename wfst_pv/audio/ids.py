"""Making the ids of utterances unique, and valid as the first field of a line of UTF-8 text."""

import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace
from pathlib import Path

from wfst_pv.audio.suffixes import OTHER_MEDIA
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, some, warn


def with_usable_ids(utterances: Sequence[Utterance], named_after_files: Container[int] = ()) -> list[Utterance]:
    """The utterances with unique ids that have no blanks, whatever bytes and blanks a file's name has.

    `named_after_files` holds the indices of those whose id is their file's name. Where such names are equal, the names
    of their folders are put in front. Any other repeated id is an `InputError`.
    """
    by_id: dict[str, Utterance] = {}
    renamed = []
    for utterance, name in zip(utterances, _with_folders(utterances, named_after_files), strict=True):
        written, name = _as_text(name), _as_id(name)
        if name != written:
            renamed.append(f"{written!r} is {name}")
        if name in by_id:
            cause = f"two utterances have the id {name}: {by_id[name].path} and {utterance.path}"
            raise InputError(cause, "Rename one, or give each an id of its own in a wav.scp.")
        by_id[name] = utterance if name == utterance.id else replace(utterance, id=name)
    if renamed:
        warn(f"blanks in ids became underscores: {some(renamed, 3)}", "Use these ids in references.")
    return list(by_id.values())


def _as_text(name: str) -> str:
    return unicodedata.normalize("NFC", name.encode(errors="surrogateescape").decode(errors="backslashreplace"))


def _as_id(name: str) -> str:
    return "".join("_" if character.isspace() else character for character in _as_text(name))


def _with_folders(utterances: Sequence[Utterance], named_after_files: Container[int]) -> list[str]:
    """The ids, with as few folders before each repeated one as make them all unique: `ann_001` and `bob_001`."""
    names = [utterance.id for utterance in utterances]
    places = defaultdict(list)
    for place, name in enumerate(names):
        places[_as_id(name)].append(place)
    paths: dict[int, Path] = {}
    for group in (group for group in places.values() if len(group) > 1):
        files = {at: Path(os.path.abspath(str(utterances[at].path))) for at in group if at in named_after_files}
        if len({path.parent for path in files.values()}) < len(files):
            continue  # no folder tells these apart
        videos = {at: path for at, path in files.items() if path.suffix.lower() in OTHER_MEDIA}
        paths |= videos if len(videos) == len(group) - 1 else files  # audio keeps its id when its video is added
    for depth in range(1, max((len(path.parts) for path in paths.values()), default=0)):
        longer = names.copy()
        for place, path in paths.items():
            longer[place] = "_".join([*path.parent.parts[1:][-depth:], names[place]])
        counts = Counter(map(_as_id, longer))
        if all(counts[_as_id(longer[place])] == 1 for place in paths):
            return longer
    return names
