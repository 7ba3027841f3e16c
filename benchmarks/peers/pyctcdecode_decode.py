"""Search CTC scores with pyctcdecode and KenLM, at its default beams. `ctc_serving.py` says how it is run.

It needs NumPy 1, and so an environment of its own: `pip install pyctcdecode kenlm`.
"""

import sys

from ctc_serving import Search, read_tokens, read_words, serve
from pyctcdecode import build_ctcdecoder

decoder = build_ctcdecoder(read_tokens(sys.argv[1]), sys.argv[2], read_words(sys.argv[2]))


def search_with(alpha: float, beta: float, unk_score_offset: float) -> Search:
    decoder.reset_params(alpha=float(alpha), beta=float(beta), unk_score_offset=float(unk_score_offset))
    return decoder.decode


serve(search_with)
