"""The header of a JSGF file, `#JSGF V1.0 [encoding] [locale];`, and the encoding that it declares."""

import codecs
import re

from wfst_pv.errors import InputError, warn
from wfst_pv.storage.files import decode_text, is_utf8

_DECLARED_ENCODING = re.compile(rb"\s*#JSGF[ \t]+[^\s;]+[ \t]+([!-:<-~]+)", re.I)
_LOCALE = re.compile(r"[a-z]{2,3}([-_][a-z]{4})?([-_]([a-z]{2}|\d{3}))?", re.I)
# Java's names, in lower case and without punctuation, for encodings that Python knows by another.
_JAVA_ENCODINGS = {
    "jis": "iso2022_jp",
    "windows31j": "cp932",
    "eucjplinux": "euc_jp",
    "ms950hkscs": "big5hkscs",
    "koi8r": "koi8_r",
    "koi8u": "koi8_u",
    "maccroatian": "mac_croatian",
    "macromania": "mac_romanian",
    "macarabic": "mac_arabic",
}


def decode(data: bytes, source: str) -> str:
    """A file's text, in the encoding that its JSGF header declares, if it has one."""
    declared = _DECLARED_ENCODING.match(data)
    if not declared:
        return decode_text(data, source)
    name = declared[1].decode("ascii")
    encoding = _python_name(name)
    if encoding is None and _LOCALE.fullmatch(name) and not _is_codec(name):  # PocketSphinx allows a locale alone
        return decode_text(data, source)
    if encoding is None:
        cause = f"the header declares the encoding {name}, which is unknown or not that of the file"
        raise InputError(cause, "Save it as UTF-8 and begin with #JSGF V1.0 UTF-8;", source, 1)
    if encoding != "utf-8" and not data.isascii() and is_utf8(data):
        warn(f"the header declares {name}, but the file is UTF-8 and is read so", "Declare UTF-8.", source, 1)
        encoding = "utf-8"
    return decode_text(data, source, encoding)


def _python_name(declared: str) -> str | None:
    """Python's name for an encoding, as Java or IANA names it; None unless a header in it reads as ASCII."""
    bare = re.sub(r"^x-|[-_]", "", declared.lower())
    code_page = re.sub(r"^(ms|windows|ibm)(?=\d+$)", "cp", bare)
    for name in filter(_is_codec, (declared, declared.removeprefix("x-"), _JAVA_ENCODINGS.get(bare, code_page))):
        try:
            if b"#JSGF V1.0;".decode(name) == "#JSGF V1.0;" and name.lower() != "idna":
                return codecs.lookup(name).name
        except (LookupError, ValueError):  # it is not for text, or has wider units
            continue
    return None


def _is_codec(name: str) -> bool:
    try:
        codecs.lookup(name)
    except LookupError:
        return False
    return True


def check_header(header: str | None, named: bool, source: str) -> None:
    """Refuse another version. As in Sphinx4, the header may be missing from a grammar that declares its name."""
    if header is None and not named:
        raise missing_header(source)
    if header is None:
        warn("the JSGF header is missing", "Begin the file with #JSGF V1.0; for other programs to read it.", source, 1)
    elif not re.match(r"#JSGF(\s+V?1\.0\b|\s*;)", header, re.I):
        raise InputError(f"{header} is not version 1.0 of JSGF", "Begin with #JSGF V1.0;", source, 1)


def missing_header(source: str) -> InputError:
    """The error for a file that does not begin as JSGF must."""
    return InputError("the JSGF header is missing or incomplete", "Begin the file with #JSGF V1.0;", source, 1)
