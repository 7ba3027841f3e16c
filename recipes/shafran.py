"""Shafran and Ostendorf (2003): trees that ask about words and syllables, against pentaphones, on LibriSpeech.

Every system is clustered from the alignment of one first triphone model, has as many pdfs and Gaussians as the
others, and decodes in one cross-word pass with the plain triphones' weights. benchmarks/tags.py times them.
Three of the trees are then each given a neural head, from half of the speech, and again share their weights.
"""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import librispeech
from protocol import Baseline, Experiment
from rich.table import Table

import wfst_pv
from wfst_pv.cli.console import out
from wfst_pv.hmm.questions import question_usage
from wfst_pv.settings import ModelDefaults

SYSTEMS = {
    "triphone": {"tags": "none"},
    "pentaphone": {"tags": "none", "width": 2},
    "pentaphone-two-stages": {"tags": "none", "width": 2, "tree_stages": 2},
    "word-position": {"tags": "word"},
    "syllable": {"tags": "syllable"},
    "resyllabification": {"tags": "syllable"},
}
AGAINST = {"triphone": None, "pentaphone-two-stages": "pentaphone", "resyllabification": "syllable"}  # else triphone
BEAMS = (7, 9, 14)  # on every fourth utterance
WITH_HEADS = ("triphone", "word-position", "syllable")


def model_of(experiment: Experiment, baseline: Baseline, name: str) -> wfst_pv.Model:
    """As in the paper, resyllabification uses the syllable system's model as it is."""
    name = "syllable" if name == "resyllabification" else name

    def cluster() -> wfst_pv.Model:
        first = experiment.triphones("first", baseline)
        settings = wfst_pv.TrainSettings(oov="guess", **SYSTEMS[name])
        trained = experiment.trained(baseline, settings=settings, start=first)
        experiment.remembered(f"{name}/clustering", trained.clustering._asdict)
        return trained.model

    return experiment.model(name, cluster)


def graph_of(experiment: Experiment, baseline: Baseline, name: str) -> wfst_pv.Graph:
    settings = replace(baseline.compiling, resyllabify=name == "resyllabification")
    return experiment.graph(name, lambda: baseline.graph(model_of(experiment, baseline, name), settings=settings))


def held_out(experiment: Experiment, baseline: Baseline, name: str) -> dict[str, Any]:
    """The log-likelihood of dev for each frame, under the best path through each transcript."""
    model, across = model_of(experiment, baseline, name), name == "resyllabification"
    aligned = [
        one
        for one in wfst_pv.align(baseline.dev, model, resyllabify=across, max_misfit=1, strict=True, refine=False)
        if not one.error
    ]
    frames = sum(one.duration for one in aligned) * model.acoustics.front_end.frame_rate
    facts = {"log_likelihood": -sum(one.cost for one in aligned) / frames, "utterances": len(aligned)}
    return facts | {"resyllabified": [rate[3:] for rate in wfst_pv.count_variants(aligned).rates()]}


def with_heads(experiment: Experiment, whole: Baseline) -> None:
    neural, baseline = experiment.part("neural"), replace(whole, train=whole.train[::2])

    def graph(name: str) -> wfst_pv.Graph:
        return baseline.graph(neural.head(name, baseline, partial(model_of, experiment, whole, name), epochs=2))

    weights = neural.tuned("triphone", partial(graph, "triphone"), baseline.dev, wfst_pv.SearchSettings())
    for name in WITH_HEADS:
        neural.decode(name, baseline.test, partial(graph, name), weights, AGAINST.get(name, "triphone"))
    neural.decode("syllable-again", baseline.test, partial(graph, "syllable"), weights, "word-position", "syllable")


def recipe(experiment: Experiment) -> None:
    baseline = librispeech.bigram_baseline(experiment)
    start = wfst_pv.SearchSettings(lm_scale=12, word_penalty=0.75)
    weights = experiment.tuned("triphone", partial(graph_of, experiment, baseline, "triphone"), baseline.dev, start)
    columns = ("Pdfs", "Gaussians", "Dev log-likelihood", "Contexts", "MB of statistics", "Clustering s")
    table = Table("System", *columns, box=None)
    for name in SYSTEMS:
        graph, against = cache(partial(graph_of, experiment, baseline, name)), AGAINST.get(name, "triphone")
        experiment.decode(name, baseline.test, graph, weights, against)
        for beam in BEAMS:
            condition, other = f"{name}/beam-{beam}", against and f"{against}/beam-{beam}"
            same = name if beam == ModelDefaults.ngram_beam else None
            experiment.decode(condition, baseline.test[::4], graph, replace(weights, beam=beam), other, same)
        model = model_of(experiment, baseline, name)
        fit = experiment.remembered(f"{name}/held-out", partial(held_out, experiment, baseline, name))
        effort = experiment.remembered(f"{name.replace('resyllabification', 'syllable')}/clustering", dict)
        sizes = f"{model.num_pdfs:,}", f"{model.acoustics.mixtures.num_gaussians:,}", f"{fit['log_likelihood']:.3f}"
        contexts = " + ".join(f"{count:,}" for count in effort["contexts"])
        table.add_row(name, *sizes, contexts, f"{effort['megabytes']:.0f}", f"{effort['seconds']:.0f}")
    out.print(table)
    for feature, _, share, data in question_usage(model_of(experiment, baseline, "syllable").hmm_set):
        out.print(f"{feature}: {share:.0f}% of the questions, {data:.0f}% of the data")
    graph = partial(graph_of, experiment, baseline, "syllable")
    experiment.decode("syllable-again", baseline.test, graph, weights, "word-position", same_as="syllable")
    with_heads(experiment, baseline)


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
