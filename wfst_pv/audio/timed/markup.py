"""The markup of a subtitle: which of its characters are wording, and whose voice says them."""

import html
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from wfst_pv.audio.timed.subtitles import CLOCK

# SRT has no standard, and no escape for `<`. So only the tags that players know are markup there.
_TAG = {
    "srt": re.compile(r"</?(?:[ibusv]|font|br)(?:[\s/][^<>]*)?>|\{\\[^{}]*\}|\{[yY]:[^{}]*\}", re.IGNORECASE),
    "vtt": re.compile(r"<rt\b[^<>]*>[^<>]*(?:</rt>)?|</?\w[^<>]*>|\{\\[^{}]*\}"),
}
_VOICE = re.compile(r"<v(?:\.[^\s>]*)?(?:\s+([^>]*))?>|</v>")
_TIMESTAMP = re.compile(f"<{CLOCK}>")
_BREAK = re.compile(r"<br\b.*", re.IGNORECASE)
_ENTITY = re.compile(r"&#?\w{1,32};")


class Piece(NamedTuple):
    """A part of a payload as it is written. `value` is the wording of text, or the name of a voice that begins."""

    kind: Literal["text", "voice", "timestamp", "tag"]
    written: str
    value: str = ""


def pieces(payload: str, kind: str) -> Iterator[Piece]:
    """Split the payload of a cue of this `kind`, `srt` or `vtt`. Ruby, which repeats its base text, counts as a tag."""
    at = 0
    for tag in _TAG[kind].finditer(payload):
        yield _text(payload[at : tag.start()], kind)
        at = tag.end()
        if voice := _VOICE.fullmatch(tag[0]):
            yield Piece("voice", tag[0], " ".join(_unescaped(voice[1] or "").split()))
        elif _BREAK.match(tag[0]):
            yield Piece("text", tag[0], "\n")
        else:
            yield Piece("timestamp" if _TIMESTAMP.fullmatch(tag[0]) else "tag", tag[0])
    yield _text(payload[at:], kind)


def turns(payload: str, kind: str) -> list[tuple[str, str]]:
    """The wording of a cue, as pairs of a voice and what it says. A voice without a name is the empty string."""
    found: list[tuple[str, list[str]]] = [("", [])]
    for piece in pieces(payload, kind):
        if piece.kind == "voice":
            found.append((piece.value, []))
        elif piece.kind == "text":
            found[-1][1].append(piece.value)
    return [(voice, text) for voice, parts in found if (text := "".join(parts)).strip()]


def _text(written: str, kind: str) -> Piece:
    wording = written.replace("\\N", "\n").replace("\\h", " ") if kind == "srt" else written  # left over from ASS
    return Piece("text", written, _unescaped(wording))


def _unescaped(text: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
