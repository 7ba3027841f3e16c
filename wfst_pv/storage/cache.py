"""The folder for what is slow to make and safe to delete."""

import os
import re
import tempfile
from contextlib import suppress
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


def is_first_time(name: str) -> bool:
    """True once for each name, as long as the cache is kept. Without a cache it is never true."""
    with suppress(OSError):
        if folder := cache_folder("seen"):
            (folder / name).touch(exist_ok=False)
            return True
    return False


def drop_damaged_entry(warning: str) -> None:
    """If this warning is JAX's complaint about an entry in its compilation cache, delete that entry.

    JAX writes an entry in place and never again, so one that a full disk has cut off would stay for ever.
    """
    named = re.match(r"Error \w+ persistent compilation cache entry for '(\w+)'", warning)
    if named and (folder := cache_folder("jax")):
        for entry in folder.glob(f"{named[1]}-*"):
            with suppress(OSError):
                entry.unlink()


def is_writable(folder: Path) -> bool:
    """Create the folder if need be, and try to write in it. Permissions alone would not reveal a read-only mount."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
