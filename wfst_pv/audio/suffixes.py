"""Which files of a folder are recordings, going by their names. Once chosen, a file is read by its content."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from wfst_pv.audio import formats
from wfst_pv.audio.score_files import SCORES

_PLAIN_AUDIO = (
    *(".wav", ".flac", ".opus", ".ogg", ".oga", ".mp3", ".sph", ".nist", ".wv1"),
    *(".aif", ".aiff", ".aifc", ".au", ".caf", ".w64", ".rf64"),
)
_RECORDERS_AUDIO = (".m4a", ".aac", ".webm", ".wma")
OTHER_MEDIA = (
    *(".mp4", ".m4v", ".m4b", ".mov", ".3gp", ".3gpp", ".3g2", ".mkv", ".mka", ".weba", ".ogv", ".avi", ".wmv"),
    *(".asf", ".flv", ".mpg", ".mpeg", ".mp2", ".mpga", ".amr", ".awb", ".ac3", ".wv", ".spx"),
)
RECORDINGS = (*_PLAIN_AUDIO, *_RECORDERS_AUDIO, *OTHER_MEDIA)
TRANSCRIPTS = (".txt", ".lab", ".TXT", ".LAB")

_PREFERENCE = {
    suffix: rank for rank, kind in enumerate([_PLAIN_AUDIO, _RECORDERS_AUDIO, OTHER_MEDIA]) for suffix in kind
}
_UNREAD_MEDIA = (".raw", ".pcm", ".ul", ".al", ".gsm", ".vox", ".shn", ".ape", ".dss", ".ds2", ".ra", ".rm", ".m2ts")
_NOT_MEDIA = (".txt", ".lab", ".textgrid", ".phn", ".wrd", ".json", ".heic", ".heif", ".avif")  # some look like MP4


def choose_recordings(files: Sequence[Path], scores: bool = False) -> tuple[set[Path], list[Path]]:
    """Divide one folder's files into the recordings to read and the media files that are passed over.

    Where `talk.wav` lies beside `talk.m4a` or `talk.mp4`, it is taken to have been made from them. With `scores`,
    the files of scores stand for the recordings.
    """
    if scores:
        return {path for path in files if path.suffix.lower() == SCORES}, []
    best: dict[str, int] = defaultdict(lambda: len(_PREFERENCE))
    ranks = {path: _PREFERENCE[path.suffix.lower()] for path in files if path.suffix.lower() in _PREFERENCE}
    for path, rank in ranks.items():
        best[path.stem] = min(best[path.stem], rank)
    chosen = {path for path, rank in ranks.items() if rank == best[path.stem]}
    return chosen, [path for path in files if path not in chosen and (path in ranks or _is_media(path))]


def _is_media(path: Path) -> bool:
    if path.suffix.lower() in _UNREAD_MEDIA:
        return True
    if path.suffix.lower() in _NOT_MEDIA or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb", buffering=0) as file:
            return bool(formats.identify(lambda offset, count: os.pread(file.fileno(), count, offset), search=False))
    except OSError:
        return False
