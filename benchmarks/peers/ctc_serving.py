"""What the CTC peers share. Each is started as PEER.py VOCAB.json LM.arpa, loads those once, and then answers requests.

A request is a line of JSON on standard input, with `weights` and the `files` of scores. The answer is a line with the
`texts`, and the CPU `seconds` that the search alone took.
"""

import json
import sys
import time
from collections.abc import Callable, Sequence
from itertools import dropwhile, takewhile
from pathlib import Path

import numpy as np

BLANK, SEPARATOR, UNKNOWN = "<pad>", "|", "<unk>"

Search = Callable[[np.ndarray], str]


def read_tokens(vocabulary: str | Path) -> list[str]:
    """By id, and in lower case, as the n-gram's words are."""
    ids = json.loads(Path(vocabulary).read_text())
    return [token.lower() for token in sorted(ids, key=ids.get)]


def read_words(arpa: str) -> list[str]:
    with open(arpa) as lines:
        _, *unigrams = takewhile(str.strip, dropwhile(lambda line: line.strip() != "\\1-grams:", lines))
    return [word for line in unigrams if (word := line.split()[1]) not in ("<s>", "</s>", UNKNOWN)]


def timed(search: Search, files: Sequence[str | Path]) -> tuple[list[str], float]:
    matrices = [np.load(file) for file in files]
    began = time.process_time()
    texts = [search(matrix) for matrix in matrices]
    return texts, time.process_time() - began


def serve(search_with: Callable[..., Search]) -> None:
    for request in map(json.loads, sys.stdin):
        texts, seconds = timed(search_with(**request["weights"]), request["files"])
        print(json.dumps({"texts": texts, "seconds": seconds}), flush=True)
