"""TOML files that people write, such as phone sets, read so that an error can name its line."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any, Self

from wfst_pv.errors import InputError, Source, some
from wfst_pv.storage.files import read_text

_PLACE = re.compile(r"(.*) \(at line (\d+), column (\d+)\)", re.DOTALL)
_SYNTAX = "Write it as TOML, with straight quotes around text and around any key that is not letters and digits."


class TomlFile:
    """A parsed file. A place in it is given by keys, from the outermost table in."""

    def __init__(self, text: str, path: Source) -> None:
        self._text, self._path = text, path
        try:
            self._content = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            place = _PLACE.fullmatch(str(error))
            cause, line, column = (place[1], int(place[2]), int(place[3])) if place else (str(error), None, None)
            raise InputError(f"this is not valid TOML: {cause}", _SYNTAX, path, line, column) from None

    @classmethod
    def read(cls, path: Source) -> Self:
        """Read and parse a file. A syntax error is an `InputError` with its line and column."""
        return cls(read_text(path), path)

    def table(self, *keys: str, required: Sequence[str] = (), optional: Sequence[str] = ()) -> dict[str, Any]:
        """The table at `keys`, which must exist. Where its own keys are listed, it may have no others."""
        table: Any = self._content
        for key in keys:
            table = table[key]
        name = f"'{keys[-1]}'" if keys else "the file"
        remedy = f"Give it {' and '.join(required)}" if required else "Give it lines of the form key = value"
        remedy += f", and optionally {some(optional)}." if optional else "."
        if not isinstance(table, dict):
            raise self.error(f"{name} is not a table", remedy, *keys)
        known = {*required, *optional}
        if known and (unknown := [key for key in table if key not in known]):
            raise self.error(f"{name} has the unknown key '{unknown[0]}'", remedy, *keys, unknown[0])
        if missing := [key for key in required if key not in table]:
            raise self.error(f"{name} lacks {' and '.join(missing)}", remedy, *keys)
        return table

    def error(self, cause: str, remedy: str, *keys: str) -> InputError:
        """An error at the line of the last of `keys` that can be found. That one may also be a quoted value."""
        # tomllib keeps no positions, so look for each key after the one before it, outside comments.
        text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|#.*""", lambda match: match[1] or "", self._text)
        position, line = 0, None
        for key in map(re.escape, keys):
            pattern = re.compile(rf"""(?<![^\s\[{{,.])({key}(?=[ \t]*[=\].])|"{key}"|'{key}')""")
            if found := pattern.search(text, position):
                position, line = found.end(), text.count("\n", 0, found.start()) + 1
        return InputError(cause, remedy, self._path, line)
