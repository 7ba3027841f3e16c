"""Five hours of LibriSpeech: triphones, LDA+MLLT and speaker adaptation, with CMUdict and a trigram from novels."""

from collections.abc import Iterator
from itertools import islice

from protocol import Baseline, Experiment, one_pronunciation

import wfst_pv
from wfst_pv.phonology.lexicon import read_lexicon
from wfst_pv.scoring.transcripts import normalise


def baseline(experiment: Experiment) -> Baseline:
    """Words that CMUdict lacks are guessed, in the transcripts and in the language model."""
    return Baseline(
        train=experiment.corpus("librispeech/train", 150),
        dev=experiment.corpus("librispeech/dev", 20),
        test=experiment.corpus("librispeech/eval"),
        lexicon=experiment.corpora / "lexicons/cmudict.dict.gz",
        lm=experiment.language_model(_novels(experiment), wfst_pv.LmSettings(order=3, min_count=2, prune=1e-8)),
        phones="en",
        compiling=wfst_pv.CompileSettings(oov="guess", silence_probability=0.5),
        searching=wfst_pv.SearchSettings(max_active=1000),
    )


def bigram_baseline(experiment: Experiment) -> Baseline:
    """For comparing many systems: a bigram of the 20,000 commonest words in CMUdict, with one pronunciation each."""
    cmudict = read_lexicon(experiment.corpora / "lexicons/cmudict.dict.gz")
    settings = wfst_pv.LmSettings(max_words=500 if experiment.small else 20_000, prune=1e-7)
    lm = experiment.lm("english/bigram", lambda: wfst_pv.build_lm(_novels(experiment), settings, vocabulary=cmudict))
    train = experiment.corpus("librispeech/train", 30)
    dev = experiment.corpus("librispeech/dev", 6)[::2]
    # Dev's words are there to align it with; the bigram does not know them.
    words = [*experiment.ngram(lm).words, *(word for utterance in (*train, *dev) for word in normalise(utterance.text))]
    return Baseline(
        train=train,
        dev=dev,
        test=experiment.corpus("librispeech/eval", 12),
        lexicon=one_pronunciation(cmudict, words),
        lm=lm,
        phones="en",
    )


def _novels(experiment: Experiment) -> Iterator[str]:
    novels = wfst_pv.read_sentences(experiment.corpora / "text/english-novels.txt.xz")
    return islice(novels, 0, None, 20 if experiment.small else 1)


if __name__ == "__main__":
    Experiment.run(lambda experiment: experiment.run_stages(baseline(experiment)), __doc__)
