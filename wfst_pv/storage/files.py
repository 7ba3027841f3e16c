"""Reading files however they were saved, and writing them so that a failure loses nothing."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import shutil
import unicodedata
import uuid
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, Literal, TextIO

from wfst_pv.errors import InputError, Source, warn

MAX_DECOMPRESSED_BYTES = 4 << 30
MAX_COMPRESSION = 200  # a ratio, over ten times what n-grams and lexicons reach
_ANY_COMPRESSION = 64 << 20  # bytes; up to this size, the ratio is not checked
COLOUR = r"\x1b\[[\d;]*m"  # left in text that was captured from a terminal

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NAME_THE_ENCODING = "name its encoding with --encoding (in Python, `text_encoding`)"

_named_encoding: ContextVar[str | None] = ContextVar("named_encoding", default=None)


def shipped(folder: str) -> Path:
    """The project's `grammars` or `lexicons` folder: inside the package once installed, else beside it."""
    package = Path(__file__).parents[1]
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder


def shipped_files(folder: str, suffix: str) -> dict[str, Path]:
    """The files with this suffix in a `shipped` folder, by their names without it."""
    return {path.name.removesuffix(suffix): path for path in sorted(shipped(folder).glob(f"*{suffix}"))}


def as_paths(inputs: Source | Sequence[Source]) -> list[Path]:
    """One path or several, as a list."""
    return [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [*map(Path, inputs)]


def unreadable(path: Source, error: OSError, remedy: str = "Check the path and its permissions.") -> InputError:
    """The error to raise when the operating system refuses to read a file."""
    return InputError(f"cannot read the file: {error.strerror}", remedy, path)


def read_bytes(path: Source, most: int | None = None) -> bytes:
    """A file's content, decompressed if it is gzip, xz or bzip2, whatever its name. It may stop at `most` bytes."""
    try:
        with open(path, "rb") as file:
            data = file.read(most)
    except OSError as error:
        raise unreadable(path, error) from None
    for magic, decompressor in _DECOMPRESSORS.items():
        if data.startswith(magic) and len(data) != most:
            return _decompress(decompressor, io.BytesIO(data), path, most)
    return data


def read_bounded(path: Source, megabytes: int, what: str, remedy: str) -> bytes:
    """The same for a kind of file, `what`, that is never larger. No more of one that is gets into memory."""
    if len(content := read_bytes(path, (megabytes << 20) + 1)) > megabytes << 20:
        raise InputError(f"the file holds over {megabytes} MB, which no {what} does", remedy, path)
    return content


def _decompress(decompressor: Callable[[IO[bytes]], Any], packed: IO[bytes], path: Source, most: int | None) -> bytes:
    stream, content = decompressor(packed), io.BytesIO()
    try:
        while (most is None or content.tell() < most) and (chunk := stream.read(1 << 24)):
            content.write(chunk)
            if content.tell() > MAX_DECOMPRESSED_BYTES:
                cause = f"the file decompresses to more than {MAX_DECOMPRESSED_BYTES:,} bytes"
                raise InputError(cause, "Split or prune it.", path)
            if content.tell() > max(_ANY_COMPRESSION, MAX_COMPRESSION * packed.tell()):
                cause = f"the file decompresses to more than {MAX_COMPRESSION} times its size"
                raise InputError(cause, "If it really is the file that you meant, decompress it first.", path)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        cause = f"the compressed file is damaged or cut off ({error})"
        raise InputError(cause, "Copy or compress it again.", path) from None
    return content.getvalue()


@contextmanager
def text_encoding(name: str) -> Iterator[None]:
    """A context manager in which text files that are not UTF-8 are read in the encoding `name`, such as `cp1251`.

    It is the equivalent of `--encoding`, and applies only to the thread that enters it. A file with a byte-order mark
    or a declared encoding is read as it says, and valid UTF-8 is always read as UTF-8. A `name` that Python does not
    know as a text encoding is an `InputError`.
    """
    try:
        b"a\n".decode(name, "ignore")  # which codecs that are not for files of text refuse
        "a".encode(name)
    except (LookupError, ValueError, TypeError):
        remedy = "Give a name that Python knows, such as cp1251, iso-8859-2, mac-roman, shift_jis or gb18030."
        raise InputError(f"{name!r} is no encoding of text", remedy) from None
    previous = _named_encoding.set(codecs.lookup(name).name)
    try:
        yield
    finally:
        _named_encoding.reset(previous)


def decode_text(data: bytes, path: Source, encoding: str | None = None) -> str:
    """Bytes as text with composed accents (NFC), `\\n` line ends and no colour codes.

    A byte-order mark decides the encoding, then `encoding` (what the file declares), then UTF-8.
    Text that is none of these is read as `text_encoding` says, or else as Windows-1252, with a warning.
    """
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    known, remedy = marked or _unmarked_utf16(data) or encoding, "Save it as UTF-8."
    if not known and (named := _named_encoding.get()) and not _is_utf8_text(data, named):
        _warn_of_utf8_lines(data, named, path)
        known, remedy = named, f"Save it as UTF-8, or {_NAME_THE_ENCODING}."
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if known:
            raise InputError(f"the text is not valid {known}", remedy, path, line) from None
        text = _decode_legacy(data, path, line)
    if "\0" in text:
        raise InputError("this is a binary file, not text", "Check that it is the file you meant.", path)
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if "\x1b" in text:
        text = re.sub(COLOUR, "", text)
    # Joining files leaves byte-order marks in the middle.
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def _unmarked_utf16(data: bytes) -> str | None:
    """The encoding of UTF-16 that has no byte-order mark, or None. Latin text has a zero in every other byte."""
    even, odd = data[0:512:2], data[1:512:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return name
    return None


def is_utf8(data: bytes) -> bool:
    """Whether the bytes are valid UTF-8."""
    return data.decode("utf-8", "ignore").encode() == data


def _is_utf8_text(data: bytes, named: str) -> bool:
    """Whether the data is UTF-8 rather than the `named` encoding.

    Text in UTF-16 and ISO-2022 can also be valid UTF-8, but then it has zero bytes or escape sequences.
    """
    telltale = b"\x1b$" if named.startswith("iso2022") else b"\0"
    return telltale not in data and is_utf8(data)


def _warn_of_utf8_lines(data: bytes, named: str, path: Source) -> None:
    """Warn if at least half of the non-ASCII lines are UTF-8, as happens when files are concatenated.

    In other encodings a short line can be valid UTF-8 by chance, but few are.
    """
    lines = enumerate(data.split(b"\n"), 1)
    beyond_ascii = {number: _is_utf8_text(line, named) for number, line in lines if not line.isascii()}
    if named != "utf-8" and 2 * sum(beyond_ascii.values()) >= len(beyond_ascii) > 0:
        cause = f"this line looks like UTF-8, but not all of the file is, so it is read as {named}"
        warn(cause, "If it mixes the two, save all of it as UTF-8.", path, min(filter(beyond_ascii.get, beyond_ascii)))


def _decode_legacy(data: bytes, path: Source, line: int) -> str:
    """Decode text that is not UTF-8 as Windows-1252, with a warning. Binary data gives a single NUL."""
    if b"\0" in data:
        return "\0"
    if not data.decode("utf-8", "ignore").isascii():
        remedy = f"Save all of it as UTF-8. If none of it is meant to be, {_NAME_THE_ENCODING}."
        raise InputError("the file mixes UTF-8 with another encoding", remedy, path, line)
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        cause = "the text is neither UTF-8 nor Windows-1252"
        raise InputError(cause, f"Save it as UTF-8, or {_NAME_THE_ENCODING}.", path, line) from None
    warn("not UTF-8, so read as Windows-1252", f"If letters come out wrong, {_NAME_THE_ENCODING}.", path, line)
    return text


def read_text(path: Source) -> str:
    """A text file's content; see `read_bytes` and `decode_text`."""
    return decode_text(read_bytes(path), path)


def read_for_later(path: Source) -> bytes:
    """A text file's bytes, in a form that can be decoded outside the present `text_encoding` block.

    Text in the encoding that the block names is converted to UTF-8.
    """
    data, named = read_bytes(path), _named_encoding.get()
    return decode_text(data, path).encode() if named and not _is_utf8_text(data, named) else data


def read_lines(path: Source) -> Iterator[tuple[int, str]]:
    """The lines of a text file that are not blank, stripped, each with its number from 1."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if stripped := line.strip():
            yield number, stripped


def scratch_beside(path: Path) -> Path:
    """An unused hidden name on the same file system as `path`, so that a rename is atomic."""
    return path.with_name(f".{path.name[:50]}.{uuid.uuid4().hex[:8]}.tmp")


@contextmanager
def writing(path: Source) -> Iterator[None]:
    """Turn the operating system's refusal to write `path` into an `InputError`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"cannot write: {error.strerror or error}"
        raise InputError(cause, "Check the path, its permissions and the free space.", path) from None


@contextmanager
def write_atomically(path: Source) -> Iterator[TextIO]:
    """Open a UTF-8 text file that replaces `path` only once the block has ended without an error."""
    with writing(path):
        if _is_stream(Path(path)):
            with _open_text(path, "a") as stream:
                yield stream
            return
        with replacing(path) as scratch, _open_text(scratch, "w") as stream:
            with suppress(OSError):  # there is no earlier file, or the file system has no permissions
                shutil.copymode(path, scratch)
            yield stream


@contextmanager
def replacing(path: Source) -> Iterator[Path]:
    """An unused path, whose file replaces `path` once the block has ended without an error."""
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = scratch_beside(target)
    try:
        yield scratch
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Whether the path is a device, a pipe or a file that the shell has opened, none of which may be replaced."""
    descriptor = re.fullmatch(r"/dev/std(out|err)|/(dev|proc/self)/fd/\d+", str(path))
    return bool(descriptor) or (path.exists() and not path.is_file())


def _open_text(path: Source, mode: Literal["w", "a"]) -> TextIO:
    return open(path, mode, encoding="utf-8", errors="backslashreplace", newline="\n")
