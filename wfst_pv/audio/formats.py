"""Telling a file's format by its first bytes, and whether its header is to be trusted.

FFmpeg is never left to guess a format. It would take noise for MP3, and follow a playlist to other files.
"""

import re
import struct
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

Peek = Callable[[int, int], bytes]  # from an offset and a count to those bytes, or fewer where the data ends

UNKNOWN_LENGTH = 0x7E000000  # a header written to a pipe claims this much or more, or else nothing
TRAILING_BYTES = 1 << 13  # after a WAV's samples, enough to tell what follows

CUT_OFF, EXPORT_AGAIN = "the file seems cut off, so only what is there was read", "Copy or export it again."
MORE_SAMPLES = "the samples go on after the size that the WAV header gives, and were all read"
ANOTHER_WAV = "another WAV file follows the first, and was not decoded"


class Format(NamedTuple):
    """An audio or container format, with the name by which messages call it."""

    name: str
    demuxer: str | None  # FFmpeg's name for it; None if only libsndfile reads it here


WAV, FLAC, OGG = Format("WAV", "wav"), Format("FLAC", "flac"), Format("Ogg", "ogg")
MP3, AAC, MP4 = Format("MP3", "mp3"), Format("AAC", "aac"), Format("MP4", "mov")
LITTLE_ENDIAN_WAV = (b"RIFF", b"RF64", b"BW64")  # the first four bytes
_SIGNATURES = {
    rb"(RIFF|RF64|BW64|RIFX)....WAVE": WAV,
    rb"fLaC": FLAC,
    rb"OggS": OGG,
    rb"....(ftyp|moov|mdat|wide)": MP4,
    rb"\x1a\x45\xdf\xa3": Format("WebM or Matroska", "matroska"),
    rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11": Format("Windows Media", "asf"),
    rb"RIFF....AVI ": Format("AVI", "avi"),
    rb"FLV\x01": Format("Flash video", "flv"),
    rb"\0\0\x01\xba[\x21-\x7f]": Format("MPEG video", "mpeg"),
    rb"#!AMR": Format("AMR", "amr"),
    rb"wvpk": Format("WavPack", "wv"),
    rb"\x0b\x77": Format("AC-3", "ac3"),
    rb"\.snd": Format("Sun audio", "au"),
    rb"caff\0": Format("CAF", "caf"),
    rb"FORM....AIF": Format("AIFF", None),
    rb"NIST_1A": Format("NIST SPHERE", None),
    rb"riff\x2e\x91\xcf\x11": Format("Wave64", None),
}
_SIGNATURE = re.compile(b"|".join(b"(?P<n%d>%s)" % pair for pair in enumerate(_SIGNATURES)), re.DOTALL)
_TRANSPORT_STREAM, _TRANSPORT_PACKET = Format("MPEG-TS", "mpegts"), 188

_SYNC = re.compile(rb"\xff(?=[\xe2-\xfd])")
_FRAMES_IN_A_ROW = 5  # that tell MP3 or AAC from raw PCM
_LONGEST_FRAME = 1 << 11  # a recording of a broadcast starts in the middle of one
_MOST_ZEROS = 1 << 19
_MOST_BOXES = 64  # before an MP4's index or its samples
# In kbit/s, of MPEG-1 layers II and III, and of both in MPEG-2.
_LAYER_2 = (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0)
_LAYER_3 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_LOW_RATES = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_ID3V1_BYTES = 128
_TAG = re.compile(rb"ID3|TAG|APETAGEX|[\w ]{4}...[\0-\3]", re.DOTALL)  # the last is a RIFF chunk's name and size


def identify(peek: Peek, search: bool = True) -> Format | None:
    """The format that the first bytes show, or None for anything else, such as raw PCM.

    With `search`, MP3 and AAC are also found after zeros or part of a frame, which takes more bytes to rule out.
    """
    start = _after_id3(peek)
    head = peek(start, 12)
    if found := _SIGNATURE.match(head):
        return list(_SIGNATURES.values())[int(str(found.lastgroup)[1:])]
    if head.startswith(b"G@") and peek(start, 4 * _TRANSPORT_PACKET)[::_TRANSPORT_PACKET] == b"GGGG":
        return _TRANSPORT_STREAM
    for offset in _possible_frames(peek, start) if search or start else [0]:
        if format := _format_of_frames(peek, offset, at_start=offset == start):
            return format
    return None


def is_tag_or_padding(data: bytes) -> bool:
    """Whether these bytes, which came where audio might have, are known not to be any."""
    if len(data) < 8 or (len(data) < TRAILING_BYTES and not data.strip(b"\0")):
        return True
    return bool(_TAG.match(data) or _TAG.match(data, 1))  # a RIFF chunk is padded to an even offset, or should be


# MP3 and AAC, which are frames in a row with no header above them


def mp3_states_its_length(peek: Peek, size: int) -> bool:
    """Whether the first frame is a Xing header that counts all `size` bytes. It does not if files were joined."""
    start = _after_id3(peek)
    found = re.match(rb"\xff.{12,37}?(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f](.{8})", peek(start, 64), re.DOTALL)
    if not found:
        return False
    frames, counted = struct.unpack(">II", found[1])
    return frames > 0 and size - start <= counted + _ID3V1_BYTES


def _after_id3(peek: Peek) -> int:
    offset = 0
    while found := re.match(rb"ID3[\2-\4]\0(.)([\0-\x7f]{4})", peek(offset, 10), re.DOTALL):
        footer = 10 if found[1][0] & 0x10 else 0
        offset += 10 + footer + sum(byte << 7 * place for place, byte in enumerate(reversed(found[2])))
    return offset


def _possible_frames(peek: Peek, start: int) -> Iterator[int]:
    yield start
    for offset in range(start, start + _MOST_ZEROS, _LONGEST_FRAME):
        block = peek(offset, _LONGEST_FRAME)
        if rest := block.lstrip(b"\0"):
            first = offset + len(block) - len(rest)
            yield from (first + found.start() for found in _SYNC.finditer(peek(first, _LONGEST_FRAME)))
        if rest or not block:
            return


def _format_of_frames(peek: Peek, offset: int, at_start: bool) -> Format | None:
    """MP3 or AAC if each frame's header leads to another of its kind. A short file has to be nothing but frames."""
    kind = peek(offset, 2)
    if not _SYNC.match(kind):
        return None
    format, frame_bytes = (AAC, _aac_frame_bytes) if kind[1] & 0xF6 == 0xF0 else (MP3, _mp3_frame_bytes)
    for _ in range(_FRAMES_IN_A_ROW):
        header = peek(offset, 6)
        if len(header) < 6 or not header.startswith(kind) or not (size := frame_bytes(header)):
            return format if at_start and not header and peek(offset - 1, 1) else None
        offset += size
    return format


def _mp3_frame_bytes(header: bytes) -> int:
    """The size of the frame, or 0 if this is no header of layer II or III."""
    version, layer, rate_index = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3), header[2] >> 2 & 3
    if version == 1 or layer not in (2, 3) or rate_index == 3:
        return 0
    rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    kilobits = (_LOW_RATES if version != 3 else _LAYER_2 if layer == 2 else _LAYER_3)[header[2] >> 4]
    samples = 576 if layer == 3 and version != 3 else 1152
    return kilobits and samples * kilobits * 125 // rate + (header[2] >> 1 & 1)


def _aac_frame_bytes(header: bytes) -> int:
    """The size of the frame, or 0 if this is no ADTS header."""
    size = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
    return size if size > 7 and header[2] >> 2 & 15 <= 12 and header[2] else 0


# WAV and MP4, which are made of named chunks


def after_wav_samples(following: bytes) -> Literal["nothing", "samples", "another file"]:
    """What comes where a header says that the samples end, going by up to `TRAILING_BYTES`. Tags count as nothing."""
    if re.search(rb"RIFF....WAVE", following, re.DOTALL):
        return "another file"
    return "nothing" if is_tag_or_padding(following) else "samples"


def wav_samples(peek: Peek) -> tuple[int, int] | None:
    """The offset and the size in bytes of the samples, as a little-endian WAV header gives them; otherwise None."""
    if peek(0, 4) not in LITTLE_ENDIAN_WAV:
        return None
    offset, long_size = 12, None
    while len(header := peek(offset, 24)) >= 8 and any(header[:4]):
        name, size = struct.unpack_from("<4sI", header)
        if name == b"ds64":
            long_size = int.from_bytes(header[16:], "little")
        if name == b"data":
            return offset + 8, size if long_size is None else long_size
        offset += 8 + size + size % 2
    return None


def mp4_can_be_streamed(peek: Peek) -> bool:
    """Whether an MP4 file's index comes before its samples. Most recorders write it last."""
    offset = 0
    for _ in range(_MOST_BOXES):
        header = peek(offset, 8)
        size, name = int.from_bytes(header[:4]), header[4:]
        if name in (b"moov", b"mdat") or not 8 <= size <= 1 << 20:
            break
        offset += size
    return name == b"moov"
