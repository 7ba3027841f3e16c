"""How often `align` reports a difference in single utterances, where there is one and where there is none.

    python benchmarks/transcript_differences.py --corpora DIR [--model en-us en-tiny] [--count 60]

Each utterance of at least six words is aligned with its own transcript, with three words of another's put into that,
with three of its words left out, and with another's transcript. Utterances with unknown words are passed over.
"""

import argparse
import random
from dataclasses import replace
from pathlib import Path

import wfst_pv
from wfst_pv.variation.counts import Rate

PARTS = ("librispeech/eval-other", "learners/eval")


def transcripts(words: list[str], other: list[str], rng: random.Random) -> list[list[str]]:
    at = rng.randrange(1, len(words) - 3)
    return [words, words[:at] + other[:3] + words[at:], words[:at] + words[at + 3 :], other]


def share(hits: list[object]) -> str:
    """A percentage with Wilson's 95% interval."""
    rate = Rate("", None, None, sum(map(bool, hits)), len(hits))
    return f"{rate.percent:.0f} ({rate.interval[0]:.0f} to {rate.interval[1]:.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpora", type=Path, required=True)
    parser.add_argument("--model", nargs="+", default=["en-us", "en-tiny"])
    parser.add_argument("--count", type=int, default=60, help="utterances of each set")
    given = parser.parse_args()
    print("Model | Speech | Right: differs | Right: refused | Added: found | Left out: found | Another's: refused")
    for model in map(wfst_pv.load_model, given.model):
        for part in PARTS:
            rng, corpus = random.Random(0), wfst_pv.read_corpus([given.corpora / part])
            usable = [one for one in corpus if len(w := one.text.split()) >= 6 and all(map(model.lexicon.lookup, w))]
            chosen = rng.sample(usable, given.count)
            cases = [
                replace(one, id=f"{one.id}-{number}", text=" ".join(words))
                for one, other in zip(chosen, chosen[1:] + chosen[:1], strict=True)
                for number, words in enumerate(transcripts(one.text.split(), other.text.split(), rng))
            ]
            found = list(wfst_pv.align(cases, model, jobs=1, refine=False))
            right, added, lacking, wrong = (found[number::4] for number in range(4))
            columns = (
                [one.unspoken or one.untranscribed for one in right],
                [one.error for one in right],
                [one.unspoken for one in added],
                [one.untranscribed for one in lacking],
                [one.error for one in wrong],
            )
            print(model.name, part, *map(share, columns), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
