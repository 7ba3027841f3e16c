"""Heads for AN4 and for Dutch, each from one call of `train` with an encoder, which also chooses the weights.

The lexicons and language models are those of an4.py and dutch.py, whose Gaussian mixtures these compare with.
"""

from dataclasses import replace
from functools import partial

import an4
import dutch
from protocol import Baseline, Experiment

import wfst_pv


def graph(experiment: Experiment, baseline: Baseline) -> wfst_pv.Graph:
    settings = replace(baseline.training, encoder="whisper-tiny" if experiment.small else "whisper-base")
    if experiment.small:
        settings = replace(settings, copies=1, epochs=4)
    return experiment.graph("head", lambda: baseline.graph(experiment.train(baseline, settings=settings)))


def recipe(experiment: Experiment) -> None:
    part = experiment.part("an4")
    baseline = an4.baseline(part)
    part.decode("head", baseline.test, partial(graph, part, replace(baseline, train=[*baseline.train, *baseline.dev])))

    part = experiment.part("dutch")
    baseline = dutch.baseline(part)
    for name, test in (("head", baseline.test), ("head-unseen", part.corpus("dutch/eval-unseen"))):
        part.decode(name, test, partial(graph, part, baseline))
        part.decode(f"{name}-rescored", test, partial(graph, part, baseline), against=name, rescore="whisper")


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
