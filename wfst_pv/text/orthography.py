"""How words are written: apostrophes, hyphens, initialisms and invisible characters.

Editors and web pages change these without being asked, so all code that reads words normalises them here.
"""

import re
import unicodedata

_NO_BREAK_SPACES = "\u00a0\u2007\u202f"
UNBROKEN_RUN = rf"\S+(?:[{_NO_BREAK_SPACES}]\S+)*"  # the pattern of the text between blanks at which a line may break

# The soft hyphen, the zero-width space, the word joiner and its kin, the byte-order mark, and marks of direction.
_INVISIBLE = re.compile("[\u00ad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u2064\u2066-\u2069\ufeff]")
_TYPOGRAPHIC = str.maketrans("’‘‐‑", "''--")
# Some scripts spell with these, as Persian does with the zero-width non-joiner. So they are ignored, but never removed.
_LOOK_ALIKE = str.maketrans("ʼ`´′＇–" + _NO_BREAK_SPACES, "'''''----", "\u200c\u200d\ufe0e\ufe0f")
_APOSTROPHES = str.maketrans("‛ʼ`´′＇", "''''''")
# Selectors of a glyph, and joiners outside the scripts from Arabic to Mongolian, which spell with them.
_DECORATIVE = re.compile("[\u034f\u180e\u2065\u206a-\u206f\ufe00-\ufe0f]|(?<![\u0600-\u18af])[\u200c\u200d]")
_JOINT = re.compile(f"[-‐‑–{_NO_BREAK_SPACES}]")
_DOTTED = re.compile(r"(?:[^\W\d_]\.)+[^\W\d_]\.?")
_BLANK_LOOKING = re.compile("[\u034f\u115f\u1160\u2800\u3164\ufe00-\ufe0f\uffa0]")  # which Python calls printable


def without_invisible(text: str) -> str:
    """The text without the invisible characters that no script spells with."""
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def plain_text(text: str) -> str:
    """The text as it would be typed: straight apostrophes, plain hyphens, composed accents and nothing invisible."""
    return text if text.isascii() else without_invisible(text).translate(_TYPOGRAPHIC)


def bare_text(text: str) -> str:
    """Like `plain_text`, for transcripts: every look-alike of an apostrophe becomes one, and decorative marks go."""
    return plain_text(text if text.isascii() else _DECORATIVE.sub("", text)).translate(_APOSTROPHES)


def match_key(word: str) -> str:
    """A key that is equal for spellings of a word that differ only in case and typography."""
    if word.isascii():
        return word.lower().replace("`", "'")
    return unicodedata.normalize("NFC", plain_text(word).translate(_LOOK_ALIKE).casefold())


def compound_parts(word: str) -> list[str]:
    """The words that hyphens or no-break spaces join. Any other word, such as `uh-`, is its own only part."""
    parts = _JOINT.split(word)
    return parts if all(parts) else [word]


def dotted_letters(word: str) -> list[str]:
    """The letters of an initialism that is written with dots, as `U.S.B.` and `a.m` are; none for any other word."""
    return list(word[::2]) if _DOTTED.fullmatch(word) else []


def split_fields(line: str) -> list[str]:
    """The fields of a line of a table, where a no-break space inside a field belongs to it, as in Kaldi and OpenFst.

    A line whose only blanks are no-break spaces is split at those.
    """
    fields = line.split() if line.isascii() else unbroken_runs(line)
    return fields if len(fields) > 1 else line.split()


def unbroken_runs(text: str) -> list[str]:
    """The runs of text between the blanks at which a line may break."""
    return re.findall(UNBROKEN_RUN, text)


def visible(text: str) -> str:
    """The text for a message, with each character that cannot be seen written as its code: `new<U+00A0>york`."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(c if c.isprintable() and not _BLANK_LOOKING.match(c) else f"<U+{ord(c):04X}>" for c in text)
