"""How the folders in `version-1` were made, from random numbers and the samples.

They stand for what users have on disk, so they are never made again: a new format version gets folders of its own.
"""

import contextlib
import dataclasses
import sys
from pathlib import Path

import numpy as np

from tests.hardening.readers import SAMPLES
from tests.random_models import random_mixtures, random_model
from wfst_pv import compile_graph, train_g2p
from wfst_pv.phonology.lexicon import LexiconFile
from wfst_pv.phonology.phoneset import load_phone_set


def make(folder):
    rng = np.random.default_rng(1)
    model = random_model(rng, ("AA", "K", "L", "N"))
    with contextlib.chdir(SAMPLES):  # so that the folders name their sources by no longer path
        model = dataclasses.replace(
            model,
            mixtures=random_mixtures(rng, rng.integers(1, 3, model.num_pdfs), 4),
            transform=rng.normal(0, 0.1, (4, model.acoustics.front_end.dimension)).astype(np.float32),
            lexicon_file=LexiconFile.read("words.dict"),
            phone_set=load_phone_set("phones.toml"),
            lm_scale=1.0,
        )
        rules = "l-dropping: L -> 0 / vowel _ # ; only call ; probability 0.4\nN -> K / _ # K ; probability 0.2"
        model.save(folder / "model")
        compile_graph("calls.gram", model=model, rules=rules).save(folder / "grammar")
        compile_graph(lm="bigram.arpa", model=model, lexicon="words.dict").save(folder / "n-gram")
        train_g2p("words.dict", order=2).save(folder / "g2p")


if __name__ == "__main__":
    make(Path(sys.argv[1]).resolve())
