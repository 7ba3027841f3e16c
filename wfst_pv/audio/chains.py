"""Chains: Ogg or FLAC streams that follow one another in a file, as from a broadcast or from `cat`.

Each stream is a link, with its own header, rate and channels. A decoder is given one link at a time.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

from wfst_pv.audio.formats import FLAC, OGG, Format

# An Ogg page that begins a stream, at position 0; FLAC's signature, and the header of its first block.
_BEGINNINGS = {OGG: b"OggS\0\2" + bytes(8), FLAC: b"fLaC\0\0\0\x22"}
_OPENING_BYTES = 512  # reach past the first page of any Ogg stream


def can_be_chained(format: Format) -> bool:
    """Whether a file of this format may hold several streams in a row."""
    return format in _BEGINNINGS


def links(chunks: Iterable[bytes], format: Format) -> Iterator[Iterator[bytes]]:
    """The chunks of each link, as soon as they come. A format that has no chains is one link."""
    if not can_be_chained(format):
        return iter([iter(chunks)])
    return (map(itemgetter(1), link) for _, link in groupby(_numbered(chunks, format), itemgetter(0)))


def _numbered(chunks: Iterable[bytes], format: Format) -> Iterator[tuple[int, bytes]]:
    beginning = _BEGINNINGS[format]
    number, opening = 0, b""
    for piece in _cut_before(beginning, chunks):
        if piece.startswith(beginning):
            # Ogg streams that play together, as sound and picture do, have their first pages side by side.
            number += opening.count(b"OggS") > 1 if format == OGG else opening.startswith(beginning)
            opening = b""
        opening += piece[: _OPENING_BYTES - len(opening)]
        yield number, piece


def _cut_before(signature: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes, in pieces that have `signature` only at their start, and whole."""
    held = b""
    for chunk in chunks:
        data, start = held + chunk, 0
        while (found := data.find(signature, start + 1)) > 0:
            yield data[start:found]
            start = found
        end = len(data) - next((n for n in range(len(signature) - 1, 0, -1) if data.endswith(signature[:n])), 0)
        held = data[end:]
        if end > start:
            yield data[start:end]
    if held:
        yield held
