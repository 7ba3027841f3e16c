"""Whisper's tokens: pieces of UTF-8 text, and the special ones that tell the decoder its task."""

import json
import re
from pathlib import Path

import numpy as np
import tiktoken

from wfst_pv.errors import InputError

TOKENIZER_FILE = "tokenizer.json"

# How GPT-2, whose method Whisper uses, cuts text before it merges bytes.
_PIECES = r"'s|'t|'re|'ve|'m|'ll|'d| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+"
# Figures, signs and brackets have no pronunciation. Without them the decoder spells numbers out and adds no notes.
_SPOKEN = re.compile(rb" ?(?:[A-Za-z\x80-\xff']+|[.,?!-])")
_MUSIC = "♪".encode()[:2]  # how the signs for notes begin


class Tokenizer:
    """Reads the published `tokenizer.json`."""

    def __init__(self, file: Path) -> None:
        # The file writes each byte as a printable character: itself if it is one, and else the next from 256 on.
        printable = [*range(33, 127), *range(161, 173), *range(174, 256)]
        others = [byte for byte in range(256) if byte not in printable]
        as_bytes = {256 + n: byte for n, byte in enumerate(others)}
        try:
            stored = json.loads(file.read_bytes())
            special = {token["content"].strip("<|>"): int(token["id"]) for token in stored["added_tokens"]}
            self.end, self.start, self._no_times = (
                special[n] for n in ("endoftext", "startoftranscript", "notimestamps")
            )
            self._transcribe, pieces = special["transcribe"], stored["model"]["vocab"].items()
            ranks = {text.translate(as_bytes).encode("latin-1"): int(n) for text, n in pieces if text and n < self.end}
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError("this is not Whisper's tokenizer", "Delete the file, and fetch it again.", file) from None
        self.languages = {name: n for name, n in special.items() if self.start < n < self._transcribe - 1}
        self.spoken = np.array([n for piece, n in ranks.items() if _SPOKEN.fullmatch(piece) and _MUSIC not in piece])
        self._encoding = tiktoken.Encoding("whisper", pat_str=_PIECES, mergeable_ranks=ranks, special_tokens={})

    def encode(self, text: str) -> list[int]:
        return self._encoding.encode_ordinary(text)

    def decode(self, tokens: list[int]) -> str:
        return self._encoding.decode(tokens, errors="ignore")

    def prompt(self, language: int | None) -> list[int]:
        """The tokens before a transcript in a language. A model that knows only English is given None."""
        return [self.start, *([] if language is None else [language, self._transcribe]), self._no_times]
