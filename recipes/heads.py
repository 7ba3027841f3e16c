"""The heads of the built-in neural models, from LibriSpeech's train and train-other alone.

Each is written to NAME/head in the work folder, from which it is copied to wfst_pv/data/heads/NAME.
"""

from dataclasses import replace
from functools import partial

from protocol import Experiment

import wfst_pv
from wfst_pv.acoustic.built_in import save_head
from wfst_pv.cli.console import tell

TRAINING = {
    "en-tiny": wfst_pv.TrainSettings(encoder="whisper-tiny", oov="guess", copies=3, epochs=2),
    "en-base": wfst_pv.TrainSettings(encoder="whisper-base", oov="guess", copies=3, epochs=2),
    "en-small": wfst_pv.TrainSettings(encoder="whisper-small", oov="guess", copies=1.3, epochs=2),
}
# Beside a larger encoder the search costs little, so it can be wider.
BEAMS = {"en-tiny": 14.0, "en-base": 17.0, "en-small": 17.0}


def trained(experiment: Experiment, name: str) -> wfst_pv.Model:
    """`en-us` gives the HMMs, the tree and the first alignment."""
    speech = [*experiment.corpus("librispeech/train", 20), *experiment.corpus("librispeech/train-other", 20)]
    work = experiment.work / "training"
    return wfst_pv.train(speech, start="en-us", settings=TRAINING[name], work=work, log=tell).model


def with_defaults(model: wfst_pv.Model, **changes: float) -> wfst_pv.Model:
    return replace(model, acoustics=replace(model.acoustics, defaults=replace(model.defaults, **changes)))


def tuned_graph(experiment: Experiment, name: str) -> wfst_pv.Graph:
    """With the lexicon and trigram of `en-us`, and the weights that are best on dev and dev-other together."""
    model = experiment.model(name, partial(trained, experiment, name))
    model = with_defaults(model, ngram_beam=BEAMS[name])
    dev = [*experiment.corpus("librispeech/dev", 10), *experiment.corpus("librispeech/dev-other", 10)]
    graph = wfst_pv.tune(wfst_pv.compile_graph(lm="en-us", model=model, lexicon="en-us"), dev, log=tell)
    model = with_defaults(model, lm_scale=graph.lm_scale, word_penalty=graph.word_penalty)
    save_head(model, experiment.path(name) / "head")
    return graph


def recipe(experiment: Experiment) -> None:
    for name in TRAINING:
        graph = partial(experiment.graph, name, partial(tuned_graph, experiment, name))
        for test in ("eval", "eval-other"):
            experiment.decode(f"{name}/{test}", experiment.corpus(f"librispeech/{test}", 20), graph)


if __name__ == "__main__":
    Experiment.run(recipe, __doc__)
