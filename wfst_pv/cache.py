"""The folder for what is slow to make and safe to delete."""

import os
import tempfile
from pathlib import Path


def cache_folder(name: str = "") -> Path | None:
    """The user's cache folder, or its subfolder `name`, created if need be; None if it cannot be written.

    It is `$WFST_PV_CACHE`, else `$XDG_CACHE_HOME/wfst-pv`, else `~/.cache/wfst-pv`.
    """
    try:
        if chosen := os.environ.get("WFST_PV_CACHE"):
            folder = Path(chosen).expanduser().absolute() / name
        else:
            shared = Path(os.environ.get("XDG_CACHE_HOME", ""))
            folder = (shared if shared.is_absolute() else Path.home() / ".cache") / "wfst-pv" / name
    except (OSError, RuntimeError):  # the second when the user has no home
        return None
    return folder if is_writable(folder) else None


def is_writable(folder: Path) -> bool:
    """Tried, since permissions do not tell of a read-only mount. The folder is created if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
