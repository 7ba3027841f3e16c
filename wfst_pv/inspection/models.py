"""Showing what is in a model: a drawing of a syllable model, and the sequence of models that make up a word."""

import math

import graphviz

from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError, some
from wfst_pv.graph.changes import origin_of
from wfst_pv.graph.drawing import literal, new_picture
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.origin import Origin
from wfst_pv.graph.pronunciations import number_pronunciations
from wfst_pv.graph.syllable_stage import syllables_in
from wfst_pv.graph.units import context_windows, tree_inputs
from wfst_pv.graph.vocabulary import lexicon_name
from wfst_pv.hmm.tree import LEFT, PATH_POSITION, PHONE, RIGHT
from wfst_pv.settings import CompileSettings


def syllable_diagram(model: Model, syllable: str) -> graphviz.Digraph:
    """Draw a syllable's model, or its two: each path with its probability, and the HMM states of each phone."""
    models, phones = syllables_in(model.hmm_set).models, tuple(syllable.split())
    if not (own := [one for one in models if one.phones == phones]):
        known = some(dict.fromkeys(f"'{' '.join(one.phones)}'" for one in models), 30)
        raise InputError(f"the model has no syllable '{syllable}'", f"It has {known}.")
    picture = new_picture()
    for number, one in enumerate(own):
        entry, exit = f"entry{number}", f"exit{number}"
        picture.node(entry, literal(one.name, f"{one.tokens:,.0f} tokens"), shape="plaintext")
        picture.node(exit, "", shape="point")
        for row, (path, probability) in enumerate(zip(one.paths, one.probabilities, strict=True)):
            previous, label = entry, f"{probability:.2f}"
            for at, phone in enumerate(path):
                with picture.subgraph(name=f"cluster{number}-{row}-{at}") as box:
                    box.attr(label=literal(phone), style="rounded", color="grey")
                    for state in range(model.hmm_set.topologies[model.phones.index(phone)].num_states):
                        box.node(
                            node := f"{number}-{row}-{at}-{state}", "", shape="circle", width="0.2", style="filled"
                        )
                        picture.edge(previous, node, label)
                        previous, label = node, ""
            picture.edge(previous, exit)
    return picture


def model_sequences(source: Graph | Model, word: str) -> list[tuple[str, float]]:
    """Each way to say a word on its own, with its weight: triphones as `#-w+e`, and syllable models as `/w e/`."""
    if isinstance(source, Graph):
        model, origin, cross_word = source.model, origin_of(source), source.cascade.cross_word
    else:
        model, origin, cross_word = source, Origin.of(source, None, None, CompileSettings()), source.hmm_set.cross_word
    vocabulary = origin.vocabulary([word], model.hmm_set)
    if not vocabulary.variants:
        raise InputError(f"{lexicon_name(origin.lexicon)} lacks {word}", "Check its spelling.")
    table, variants = number_pronunciations([word], vocabulary, {}, model.hmm_set)
    names, found = ["#" if phone == model.hmm_set.silence else phone for phone in (*model.phones, "#")], []
    for row, variant in enumerate(variants):
        if variant.needs_neighbour:
            continue
        span = slice(table.first[row], table.first[row + 1])
        phones, tags = context_windows(table.phones[span], table.tags[span], 1, model.hmm_set)
        around = tree_inputs(phones, tags, [LEFT, PHONE, RIGHT], model.hmm_set, cross_word).values()
        pieces = ["{}-{}+{}".format(*(names[phone] for phone in each)) for each in zip(*around, strict=True)]
        for use in reversed(variant.paths) if PATH_POSITION in model.hmm_set.tree.keys else ():
            path = syllables_in(model.hmm_set).models[use.model].paths[use.path]
            pieces[use.start : use.start + len(path)] = [f"/{' '.join(path)}/"]
        found.append((" ".join(pieces), math.exp(-table.cost[row])))
    return sorted(found, key=lambda each: -each[1])
