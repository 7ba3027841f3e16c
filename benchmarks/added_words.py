"""How well added words are recognised: the test set's rare words are taken out of the built-in trigram, and put back.

`dev` compares probabilities. Both parts compare splicing with compiling the same G anew, which should find as many.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from measuring import arguments, error_rate, speech, with_interval
from scipy.stats import binomtest

import wfst_pv
from wfst_pv.audio.utterance import Utterance
from wfst_pv.graph.changes import NEW_WORD_PROBABILITY
from wfst_pv.language.load import load_lm, read_ngram
from wfst_pv.scoring.transcripts import normalise

RARE = 1e-5  # the unigram probability below which a word is held out
PROBABILITIES = {"dev": (1e-5, 1e-4, 1e-3), "eval": (NEW_WORD_PROBABILITY,)}


def compare(utterances: Sequence[Utterance], probabilities: Sequence[float]) -> None:
    model, ngram = wfst_pv.load_model(), read_ngram("en-us")
    ids, costs, _ = ngram.orders[0]
    rare = {ngram.words[word] for word in ids[costs > -math.log(RARE), 0]}
    held_out = rare.intersection(word for utterance in utterances for word in normalise(utterance.text))
    without = wfst_pv.compile_graph(lm=load_lm(ngram).without(held_out), model=model)

    systems = {}
    for probability in probabilities:
        recognizer = wfst_pv.Recognizer(without)
        recognizer.add_words(sorted(held_out), probability=probability)
        systems[f"Added, probability {probability:g}"] = recognizer.decoder
        if probability == NEW_WORD_PROBABILITY:
            compiled = wfst_pv.Recognizer(wfst_pv.compile_graph(lm=recognizer.graph.grammar, model=model))
            systems[f"Compiled in, probability {probability:g}"] = compiled.decoder
    texts = {name: dict[str, str]() for name in systems}
    for utterance in utterances:
        scores = np.ascontiguousarray(recognizer.scores(utterance.path))
        for name, decoder in systems.items():
            texts[name][utterance.id] = decoder.decode([scores]).text

    def among(text: str) -> Counter[str]:
        return Counter(word for word in normalise(text) if word in held_out)

    spoken = sum(among(utterance.text).total() for utterance in utterances)
    print(f"{len(utterances):,} utterances; {len(held_out):,} words are held out, and spoken {spoken:,} times\n")
    print("| System | Found % (95% interval) | False alarms | WER % |\n|---|---|---|---|")
    for name, own in texts.items():
        found = sum((among(utterance.text) & among(own[utterance.id])).total() for utterance in utterances)
        surplus = sum(among(text).total() for text in own.values()) - found
        low, high = binomtest(found, spoken).proportion_ci()
        share = f"{100 * found / spoken:.1f} ({100 * low:.1f} to {100 * high:.1f})"
        print(f"| {name} | {share} | {surplus:,} | {with_interval(error_rate(utterances, own))} |", flush=True)


def main() -> None:
    options = arguments(__doc__, every=1)
    for part, probabilities in PROBABILITIES.items():
        print(f"\n{part}: ", end="")
        compare(speech(options.corpora, part, options.every), probabilities)


if __name__ == "__main__":
    main()
