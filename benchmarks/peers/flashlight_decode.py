"""Search CTC scores with flashlight's lexicon decoder and KenLM, at beam 20. `ctc_serving.py` says how it is run."""

import sys

import numpy as np
from ctc_serving import BLANK, SEPARATOR, UNKNOWN, Search, read_tokens, read_words, serve
from flashlight.lib.text.decoder import CriterionType, LexiconDecoder, LexiconDecoderOptions, SmearingMode, Trie
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary

BEAM, THRESHOLD = 20, 25.0

ids = {token: number for number, token in enumerate(read_tokens(sys.argv[1]))}
words = [UNKNOWN, *(word for word in read_words(sys.argv[2]) if set(word) <= ids.keys())]
lm, trie = KenLM(sys.argv[2], Dictionary(words)), Trie(len(ids), ids[SEPARATOR])
start = lm.start(False)
for number, word in enumerate(words[1:], 1):
    trie.insert([ids[letter] for letter in word + SEPARATOR], number, lm.score(start, number)[1])
trie.smear(SmearingMode.MAX)


def search_with(
    lm_weight: float, word_score: float, unk_score: float | None, sil_score: float, log_add: bool
) -> Search:
    """Without an `unk_score`, no word is unknown."""
    unknown = -np.inf if unk_score is None else unk_score
    options = LexiconDecoderOptions(
        BEAM, len(ids), THRESHOLD, lm_weight, word_score, unknown, sil_score, log_add, CriterionType.CTC
    )
    decoder = LexiconDecoder(options, trie, lm, ids[SEPARATOR], ids[BLANK], words.index(UNKNOWN), [], False)

    def search(scores: np.ndarray) -> str:
        decoder.decode_begin()
        decoder.decode_step(scores.ctypes.data, *scores.shape)
        decoder.decode_end()
        best = max(decoder.get_all_final_hypothesis(), key=lambda found: found.score)
        return " ".join(words[number] for number in best.words if number >= 0)

    return search


serve(search_with)
