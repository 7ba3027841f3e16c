"""CMU AN4: triphones, LDA+MLLT and speaker adaptation, with the corpus's own dictionary and language model."""

from dataclasses import replace
from functools import partial

from protocol import STAGES, Baseline, Experiment

import wfst_pv


def baseline(experiment: Experiment) -> Baseline:
    """AN4 has no development set, so every seventh training speaker is held out.

    On those speakers word-internal triphones do better than cross-word ones: most words are single letters.
    """
    etc = experiment.corpora / "an4" / "etc"
    speech = wfst_pv.read_corpus([etc / "an4_train.fileids"])
    held_out = sorted({utterance.speaker for utterance in speech})[3::7]
    train = [utterance for utterance in speech if utterance.speaker not in held_out]
    return Baseline(
        train=train[: 200 if experiment.small else None],
        dev=experiment.subset([utterance for utterance in speech if utterance.speaker in held_out], 40),
        test=wfst_pv.read_corpus([etc / "an4_test.fileids"]),
        lexicon=etc / "an4.dic",
        lm=etc / "an4.lm",
        phones=None,
        training=wfst_pv.TrainSettings(normalise_by="speaker", context="word-internal"),
    )


def recipe(experiment: Experiment) -> None:
    """Weights are chosen with the speakers held out; the model that is tested is then trained on all."""
    held_out = baseline(experiment)
    everyone = held_out if experiment.small else replace(held_out, train=[*held_out.train, *held_out.dev])

    def graph(stage: str) -> wfst_pv.Graph:
        tuned = experiment.tuned_graph(f"{stage}/held-out", held_out, stage)
        final = everyone.graph(experiment.train(everyone, stage))
        return replace(final, lm_scale=tuned.lm_scale, word_penalty=tuned.word_penalty)

    for stage in STAGES:
        experiment.decode(stage, everyone.test, partial(experiment.graph, stage, partial(graph, stage)))


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
