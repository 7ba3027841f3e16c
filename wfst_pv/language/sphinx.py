"""Reading CMU Sphinx's binary n-gram models (`.lm.bin`).

The file is a trie that is read from the predicted word back through its history. After the counts come
tables of quantised values, the unigrams, a bit-packed array for each higher order, and the words. An entry
holds a word, indices into the tables, and where its children begin in the next array.
"""

import math

import numpy as np

from wfst_pv.language.ngram import NEVER, NGram, Order
from wfst_pv.storage.binary import Cursor
from wfst_pv.storage.files import decode_text

MAGIC = b"Trie Language Model"

_LOG_BASE = 1.0001
_INDEX_BITS = 16
_UNIGRAM = np.dtype([("probability", "<f4"), ("backoff", "<f4"), ("children", "<u4")])


def parse_sphinx(data: bytes, source: str) -> NGram:
    """Parse the bytes of a file that starts with `MAGIC`."""
    file = Cursor(data, source, "Sphinx language model")
    file.skip(len(MAGIC))
    counts = file.array("<u4", file.integer(1)).tolist()
    if not counts:
        raise file.damaged("its order is 0")
    tables = []  # probabilities, then back-off weights, for each order from 2; the last has no weights
    if len(counts) > 1:
        file.skip(4)
        tables = [file.array("<f4", 1 << _INDEX_BITS) for _ in range(2 * len(counts) - 3)]

    unigrams = file.array(_UNIGRAM, counts[0] + 1)
    ids, children = np.arange(counts[0], dtype=np.int32)[:, None], unigrams["children"]
    orders = [Order(ids, _costs(unigrams["probability"][:-1], file), _costs(unigrams["backoff"][:-1], file))]
    for depth in range(1, len(counts)):
        # The counts reserve room, and may be higher than what is used. The pointers tell the truth.
        families: np.ndarray = np.diff(children.astype(np.int64))
        used = int(children[-1])
        if children[0] != 0 or (families < 0).any() or used > counts[depth]:
            raise file.damaged(f"the pointers to its {depth + 1}-grams are out of order")
        last = depth + 1 == len(counts)
        widths = [counts[0].bit_length(), _INDEX_BITS]
        if not last:
            widths += [_INDEX_BITS, counts[depth + 1].bit_length()]
        packed = file.array(np.uint8, ((counts[depth] + 1) * sum(widths) + 7) // 8 + 8)
        fields = _unpack(packed, widths, used + 1)
        if (fields[0][:-1] >= counts[0]).any():
            raise file.damaged(f"one of its {depth + 1}-grams has a word that is not in the vocabulary")
        ids = np.column_stack([fields[0][:-1].view(np.int32), np.repeat(ids, families, axis=0)])
        cost = _costs(tables[2 * depth - 2][fields[1 if last else 2][:-1]], file)
        backoff = np.zeros_like(cost) if last else _costs(tables[2 * depth - 1][fields[1][:-1]], file)
        orders.append(Order(ids, cost, backoff))
        children = fields[-1]

    names = file.string().split(b"\0")[:-1]
    words = tuple(decode_text(b"\n".join(names), source).split("\n"))
    if not len(words) == len(set(words) - {""}) == counts[0]:
        raise file.damaged(f"it does not list {counts[0]:,} different words")
    return NGram(words, tuple(orders), source)


def _unpack(packed: np.ndarray, widths: list[int], entries: int) -> list[np.ndarray]:
    """Unpack records that have no padding, least significant bit first, into an [entries] array for each field."""
    windows = np.ndarray(len(packed) - 7, "<i8", packed, strides=(1,))  # the 64 bits from each byte on
    bit = np.arange(entries) * sum(widths)
    fields = []
    for width in widths:
        fields.append((windows[bit >> 3] >> (bit & 7) & (1 << width) - 1).astype(np.uint32))
        bit += width
    return fields


def _costs(logs: np.ndarray, file: Cursor) -> np.ndarray:
    if not (logs < 1e8).all():
        raise file.damaged("a probability is not a usable number")
    return np.minimum(logs * np.float32(-math.log(_LOG_BASE)), np.float32(NEVER))
