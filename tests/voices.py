"""A small corpus with speakers."""

import shutil
from pathlib import Path


def by_voice(clips):
    """Copies these clips and their transcripts to a folder for each voice, under the relative path that it returns."""
    for path in clips:
        folder = Path("recordings", path.stem.partition("-")[0])
        folder.mkdir(parents=True, exist_ok=True)
        for file in (path, path.with_suffix(".txt")):
            shutil.copy(file, folder)
    return Path("recordings")
