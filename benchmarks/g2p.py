"""G2P on a held-out tenth of CMUdict without stress, on one core.

The split is by word, so no variant of a test word is trained on. A guess is right if it is any of the word's
variants, and its phone errors are counted against the nearest. Choose settings with --dev, which leaves the test
words aside and holds out a tenth of the others.
"""

import argparse
import random
import time
from pathlib import Path

import numpy as np
from measuring import machine, pin_to_one_core

from wfst_pv.g2p.model import ORDER, train_g2p
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation, read_lexicon
from wfst_pv.scoring.alignment import align

NBEST = (2, 5, 10)


def without_stress(lexicon: Lexicon) -> Lexicon:
    phones = {phone.rstrip("012") for variants in lexicon.entries.values() for v in variants for phone in v.phones}
    return lexicon.for_phones(sorted(phones))


def split(words: list[str]) -> tuple[list[str], list[str]]:
    """Nine tenths and a tenth, both shuffled."""
    shuffled = random.Random(0).sample(sorted(words), len(words))
    return shuffled[len(words) // 10 :], shuffled[: len(words) // 10]


def phone_errors(variants: tuple[Pronunciation, ...], guesses: tuple[Pronunciation, ...]) -> tuple[int, int]:
    """The edits from the nearest variant to the best guess, and that variant's length."""
    guess = guesses[0].phones if guesses else ()
    return min((sum(a != b for a, b in align(variant.phones, guess)), len(variant.phones)) for variant in variants)


def percent(errors: np.ndarray, totals: np.ndarray) -> str:
    """With a 95% interval, from resampling the words."""
    generator = np.random.default_rng(0)
    samples = (generator.integers(len(errors), size=len(errors)) for _ in range(2000))
    low, high = np.percentile([errors[sample].sum() / totals[sample].sum() for sample in samples], [2.5, 97.5])
    return f"{errors.sum() / totals.sum():.2%} ({low:.2%} to {high:.2%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="holds lexicons/cmudict.dict.gz")
    parser.add_argument("--dev", action="store_true", help="test on a tenth of the training words")
    parser.add_argument("--order", type=int, default=ORDER)
    parser.add_argument("--words", type=int, help="train on only this many")
    options = parser.parse_args()
    pin_to_one_core()

    entries = without_stress(read_lexicon(options.corpora / "lexicons" / "cmudict.dict.gz")).entries
    training, held_out = split(list(entries))
    if options.dev:
        training, held_out = split(training)
    training = training[: options.words]
    train_g2p({"a": "A"}).pronounce("a")  # compiles the kernels, which is not timed

    began = time.process_time()
    g2p = train_g2p(Lexicon({word: entries[word] for word in training}), options.order)
    print(f"{machine()}\n{g2p}\nTraining on {len(training):,} words: {time.process_time() - began:.1f} s of CPU")
    guesses = {}
    for count in (1, max(NBEST)):
        began = time.process_time()
        guesses[count] = [g2p.pronounce(word, count) for word in held_out]
        print(f"{count}-best of {len(held_out):,} words: {len(held_out) / (time.process_time() - began):,.0f} a second")

    edits, lengths = np.array([phone_errors(entries[w], g) for w, g in zip(held_out, guesses[1], strict=True)]).T
    ones = np.ones(len(held_out))
    print(f"Words wrong: {percent(edits > 0, ones)}\nPhone errors: {percent(edits, lengths)}")
    for count in NBEST:
        missed = [
            {variant.phones for variant in entries[word]}.isdisjoint(guess.phones for guess in best[:count])
            for word, best in zip(held_out, guesses[max(NBEST)], strict=True)
        ]
        print(f"Words with no right guess in the best {count}: {percent(np.array(missed), ones)}")


if __name__ == "__main__":
    main()
