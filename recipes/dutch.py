"""Dutch: triphones, LDA+MLLT and speaker adaptation, with a canonical lexicon from WikiPron and a bigram.

The test set has the training speakers and new sentences. `sat-unseen` tests the last system on 64 other speakers.
"""

from dataclasses import replace
from functools import partial

from dutch_lexicon import dutch_lexicon
from protocol import Baseline, Experiment, one_pronunciation

import wfst_pv
from wfst_pv.scoring.transcripts import normalise


def baseline(experiment: Experiment) -> Baseline:
    """The bigram knows only the training transcripts. Words that WikiPron lacks are guessed."""
    text = wfst_pv.read_sentences(experiment.corpora / "dutch/train")
    return Baseline(
        train=experiment.corpus("dutch/train", 500),
        dev=experiment.corpus("dutch/dev"),
        test=experiment.corpus("dutch/eval"),
        lexicon=dutch_lexicon(experiment.corpora / "lexicons/wikipron-nl.tsv.gz"),
        lm=experiment.language_model(text, wfst_pv.LmSettings(order=2)),
        phones="nl",
        compiling=wfst_pv.CompileSettings(oov="guess", silence_probability=0.5),
    )


def closed_baseline(experiment: Experiment) -> Baseline:
    """As in the papers on pronunciation, the test's words are in the vocabulary. Their counts are not in the bigram."""
    plain = baseline(experiment)
    train, dev, test = (experiment.subset(*each) for each in ((plain.train, 100), (plain.dev, 6), (plain.test, 10)))
    words = {word for utterance in (*train, *dev, *test) for word in normalise(utterance.text)}
    estimate = partial(wfst_pv.build_lm, [utterance.text for utterance in train], vocabulary=words)
    return replace(
        plain,
        train=train,
        dev=dev,
        test=test,
        lexicon=one_pronunciation(plain.lexicon, words),
        lm=experiment.lm("dutch/bigram", estimate),
        estimate_lm=estimate,
        compiling=replace(plain.compiling, other_words=0),
    )


def recipe(experiment: Experiment) -> None:
    experiment.run_stages(baseline(experiment))
    unseen = experiment.corpus("dutch/eval-unseen")
    experiment.decode("sat-unseen", unseen, lambda: wfst_pv.load_graph(experiment.path("sat/graph")))


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
