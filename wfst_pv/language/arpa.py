"""Reading n-gram models in the ARPA format.

After `\\data\\` come the counts, then a section for each order, then `\\end\\`. A line of a section is a
log10 probability, the words, and perhaps a log10 back-off weight. Lines are parsed a block at a time.
"""

import math
import re
from collections.abc import Iterator
from itertools import pairwise, repeat

import numpy as np

from wfst_pv.errors import InputError, warn
from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START
from wfst_pv.language.ngram import NEVER, NGram, Order
from wfst_pv.language.other_formats import refuse_other_ngram_formats

# Prose before the model may quote its headers, but not with a real count after them.
_START = re.compile(r"^[ \t]*\\data\\[^\S\n]*\n(?=\s*ngram\s+\d+\s*=\s*\d)", re.M | re.I)
_COUNT = re.compile(r"ngram\s+(\d{1,4})\s*=\s*(\d{1,18})", re.I)
_HEADER = re.compile(r"\n[ \t]*\\(?:(\d{1,4})-grams:|end\\)", re.I)
_BLOCK = 1 << 20  # characters
_MARKERS = {form.encode(): name for name in (SENTENCE_START, SENTENCE_END) for form in (name, name.upper())}
_AGAIN = "Copy or estimate the model again."


def looks_like_arpa(text: str) -> bool:
    """Whether the text has the header of an ARPA model, followed by counts."""
    return _START.search(text) is not None


def parse_arpa(text: str, source: str) -> NGram:
    """Parse the text of an ARPA file. Log probabilities below -99 become -99."""
    refuse_other_ngram_formats(text[:100].encode(errors="replace"), source)
    start = _START.search(text)
    if start is None:
        cause = "this is not an ARPA model: it has no \\data\\ line followed by counts"
        raise InputError(cause, "Give an ARPA or Sphinx .lm.bin file, or en-us.", source)
    headers = []
    for header in _HEADER.finditer(text, start.end()):
        headers.append(header)
        if header[1] is None:
            break
    else:
        last_line = text.rstrip().count("\n") + 1
        raise InputError("the file is cut off: it stops before \\end\\", _AGAIN, source, last_line)

    line = text.count("\n", 0, start.end()) + 1
    counts = _counts(text[start.end() : headers[0].start()], source, line)
    line += text.count("\n", start.end(), headers[0].start())
    vocabulary = _Vocabulary()
    orders: dict[int, Order] = {}
    for header, following in pairwise(headers):
        length, line = int(header[1]), line + 1
        if length not in counts or length <= max(orders, default=0):
            cause = f"the section \\{length}-grams: is repeated, out of order or not among the counts"
            raise InputError(cause, _AGAIN, source, line)
        header_line, blocks = line, [_no_ngrams(length)]
        for block in _blocks(text, header.end(), following.start()):
            blocks.append(_parse_block(block, length, vocabulary, source, line))
            line += block.count(b"\n")
        orders[length] = Order(*map(np.concatenate, zip(*blocks, strict=True)))
        if (found := len(orders[length].cost)) != counts[length]:
            cause = f"there are {found:,} {length}-grams, but the count at the top says {counts[length]:,}"
            raise InputError(cause, f"If you edited the file, write ngram {length}={found}.", source, header_line)
    for length, count in counts.items():
        if count and length not in orders:
            raise InputError(f"the section \\{length}-grams: is missing", _AGAIN, source, line + 1)
    tables = (orders.get(length) or _no_ngrams(length) for length in range(1, len(counts) + 1))
    return NGram(tuple(vocabulary.words), tuple(tables), source)


def _counts(text: str, source: str, first_line: int) -> dict[int, int]:
    counts: dict[int, int] = {}
    for line, content in enumerate(text.split("\n"), first_line):
        if content.strip():
            count = _COUNT.fullmatch(content.strip())
            if not count or int(count[1]) != len(counts) + 1:
                cause = f"expected ngram {len(counts) + 1}=COUNT or \\1-grams:, not {content.strip()[:40]!r}"
                raise InputError(cause, "Correct the line.", source, line)
            counts[int(count[1])] = int(count[2])
    return counts


def _no_ngrams(length: int) -> Order:
    return Order(np.zeros((0, length), np.int32), np.zeros(0, np.float32), np.zeros(0, np.float32))


def _blocks(text: str, start: int, end: int) -> Iterator[bytes]:
    """Yield blocks of whole lines, as bytes, which split only on ASCII blanks. A word may hold any other blank."""
    while start < end:
        stop = text.find("\n", start + _BLOCK, end) + 1 or end
        yield text[start:stop].encode()
        start = stop


class _Vocabulary:
    """The words that the unigrams declare. The sentence markers, also in capitals, and `<unk>` need no declaring."""

    def __init__(self) -> None:
        self.words: dict[str, int] = {}
        self._ids: dict[bytes, int] = {}

    def ids(self, tokens: np.ndarray, declare: bool) -> np.ndarray:
        """The id of each word. An unknown word is added if `declare` is set, and otherwise gets -1."""
        ids = np.fromiter(map(self._ids.get, tokens.tolist(), repeat(-1)), np.int32, len(tokens))
        for index in np.flatnonzero(ids < 0).tolist():
            if declare or tokens[index] in _MARKERS or tokens[index].lower() == b"<unk>":
                word = _MARKERS.get(tokens[index]) or tokens[index].decode()
                ids[index] = self._ids[tokens[index]] = self.words.setdefault(word, len(self.words))
        return ids


def _parse_block(block: bytes, length: int, vocabulary: _Vocabulary, source: str, first_line: int) -> Order:
    characters = np.frombuffer(b" " + block, np.uint8)
    blank = (characters == ord(" ")) | ((characters >= ord("\t")) & (characters <= ord("\r")))
    token_at, newline_at = np.flatnonzero(blank[:-1] & ~blank[1:]), np.flatnonzero(characters == ord("\n"))
    line_starts = np.concatenate([[0], np.searchsorted(token_at, newline_at), [len(token_at)]])
    filled = np.flatnonzero(np.diff(line_starts))
    first, fields = line_starts[filled], np.diff(line_starts)[filled]
    tokens = np.array(block.split(), object)

    def check(wrong: np.ndarray, cause: str, remedy: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            content = b" ".join(tokens[first[row] : first[row] + fields[row]]).decode()
            raise InputError(f"{cause}: {content[:80]!r}", remedy, source, first_line + int(filled[row]))

    layout = f"A line here has a log10 probability, {length} word(s) and perhaps a log10 back-off weight."
    check((fields <= length) | (fields > length + 2), f"this is not a {length}-gram", layout)
    cost, backoff = _costs(tokens[first]), np.zeros(len(first), np.float32)
    weighted = fields == length + 2
    backoff[weighted] = _costs(tokens[first[weighted] + length + 1])
    check(np.isnan(cost), "the probability is not a usable number", layout)
    check(np.isnan(backoff), "the back-off weight is not a usable number", layout)
    if (cost < -1e-3).any():
        warn("a probability is above 1", layout, source, first_line + int(filled[cost.argmin()]))
    ids = np.column_stack([vocabulary.ids(tokens[first + 1 + i], length == 1) for i in range(length)])
    check(ids.min(axis=1) < 0, "a word is not among the 1-grams", "Add it there, or remove this line.")
    return Order(ids, cost, backoff)


def _costs(tokens: np.ndarray) -> np.ndarray:
    """Log10 values as costs; NaN for what is no number, or absurdly large."""
    try:
        values = np.fromiter(map(float, tokens.tolist()), float, len(tokens))
    except ValueError:
        values = np.fromiter(map(_number_or_nan, tokens.tolist()), float, len(tokens))
    values[values > 1000] = np.nan
    return np.minimum(np.maximum(values, -100) * -math.log(10), NEVER).astype(np.float32)


def _number_or_nan(token: bytes) -> float:
    try:
        return float(token)
    except ValueError:
        return math.nan
