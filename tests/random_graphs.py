"""Small random lexicons, grammars and n-grams, and references that share no code with the decoder."""

import dataclasses
import itertools
import math

import numpy as np
import pynini

from tests.random_models import random_model
from wfst_pv import CompileSettings, SearchSettings, compile_graph
from wfst_pv.acoustic.scores import MatrixScores, Scores
from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.language.load import load_lm
from wfst_pv.language.ngram import NGram, Order
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation

NO_PRUNING = SearchSettings(beam=math.inf, max_active=10**9)


def random_lexicon(rng, size):
    """Few phones and short words, so that homophones and prefixes abound. Some words sound like silence."""
    entries = {}
    for number in range(size):
        variants = {
            tuple(
                map(
                    str,
                    rng.choice(["A", "B", "C", "D", "SIL"], rng.integers(1, 4), p=[0.3, 0.3, 0.2, 0.15, 0.05]),
                )
            )
            for _ in range(rng.integers(1, 3))
        }
        entries[f"w{number}"] = tuple(Pronunciation(v, rng.uniform(0.2, 1)) for v in sorted(variants))
    return Lexicon(entries)


def random_acceptor(rng, words, epsilons):
    """Cyclic and non-deterministic, with some negative costs."""
    fst, states = pynini.Fst(), int(rng.integers(2, 6))
    fst.add_states(states)
    fst.set_start(0)
    for state in range(states):
        for target in [(state + 1) % states, *rng.integers(states, size=rng.integers(len(words) + 1))]:
            label = int(rng.integers(len(words))) + 1
            fst.add_arc(state, pynini.Arc(label, label, rng.uniform(-0.5, 4), int(target)))
        for _ in range(epsilons if state else 0):
            fst.add_arc(state, pynini.Arc(0, 0, rng.uniform(0, 2), int(rng.integers(state))))
        if state == 1 or rng.random() < 0.4:
            fst.set_final(state, rng.uniform(0, 2))
    table = symbol_table(words, "words")
    return fst.set_input_symbols(table).set_output_symbols(table)


def random_ngram(rng, words, order):
    """Not normalised: backing off is often cheaper than the listed n-gram, which only exact back-off survives."""
    vocabulary = ("<s>", "</s>", *words)
    orders, grams = [], [(word,) for word in range(len(vocabulary))]
    for _ in range(order):
        costs = rng.uniform([0.1, -0.5], [5, 2], (len(grams), 2)).astype(np.float32)
        orders.append(Order(np.array(grams, np.int32).reshape(len(grams), len(orders) + 1), *costs.T))
        density = rng.uniform(0.1, 0.9, len(grams))
        grams = [
            (*gram, word)
            for gram, share in zip(grams, density, strict=True)
            for word in range(1, len(vocabulary))
            if gram[-1] != 1 and rng.random() < share
        ]
    return NGram(vocabulary, tuple(orders))


def explicit_ngram(ngram, words):
    """An acceptor with a state for every history and an arc for every word: no back-off arcs at all."""
    fst, states = pynini.Fst(), {}

    def state_of(history):
        history = history[max(0, len(history) - ngram.order + 1) :]
        if history not in states:
            states[history] = fst.add_state()
            fst.set_final(states[history], ngram.cost(history, "</s>"))
            for label, word in enumerate(words, 1):
                arc = pynini.Arc(label, label, ngram.cost(history, word), state_of((*history, word)))
                fst.add_arc(states[history], arc)
        return states[history]

    fst.set_start(state_of(("<s>",)))
    table = symbol_table(words, "words")
    return fst.set_input_symbols(table).set_output_symbols(table)


def random_graph(rng, kind, size=None):
    """A graph, its lexicon, and its G as an ordinary acceptor. `kind` is an n-gram's order or `acceptor`."""
    model = random_model(rng, cross_word=rng.random() < 0.7, skips=rng.random() < 0.5)
    lexicon = random_lexicon(rng, size or int(rng.integers(2, 8)))
    words = list(lexicon.entries)
    settings = CompileSettings(silence_probability=rng.choice([0, 0.3, 0.6]), noise_probability=rng.choice([0, 0.1]))
    if kind == "acceptor":
        reference = random_acceptor(rng, words, epsilons=rng.integers(3))
        graph = compile_graph(reference.copy(), model=model, lexicon=lexicon, settings=settings)
        table = graph.stage("G").input_symbols()
        reference = reference.connect().relabel_tables(new_isymbols=table, new_osymbols=table)
    else:
        ngram = random_ngram(rng, words, kind)
        graph = compile_graph(lm=load_lm(ngram), model=model, lexicon=lexicon, settings=settings)
        reference = explicit_ngram(ngram, graph.grammar.words)
    graph = dataclasses.replace(graph, lm_scale=rng.uniform(0.5, 3), word_penalty=rng.uniform(-1, 1))
    return graph, lexicon, reference


def random_scores(rng, graph, frames):
    return rng.normal(-5, 4, (frames, graph.model.num_pdfs)).astype(np.float32)


def score_acceptor(scores):
    """Every sequence of `pdf + 1`, at the cost that the scores give it."""
    fst = pynini.Fst()
    fst.add_states(len(scores) + 1)
    for frame, pdf in itertools.product(*map(range, scores.shape)):
        fst.add_arc(frame, pynini.Arc(pdf + 1, pdf + 1, -float(scores[frame, pdf]), frame + 1))
    fst.set_start(0)
    return fst.set_final(len(scores))


def best_path(fst):
    """The cost and output labels of the shortest path."""
    path = pynini.shortestpath(fst)
    if path.start() < 0:
        return math.inf, []
    paths = path.paths()
    return float(paths.weight()), [label for label in paths.olabels() if label]


def scaled(fst, scale=1.0, word_penalty=0.0):
    arcs = Arcs.from_fst(fst)
    return arcs._replace(cost=arcs.cost * scale + word_penalty * (arcs.olabel > 0)).to_fst()


def explicit_composition(graph, grammar, scores):
    fst = score_acceptor(scores / graph.lm_scale)
    stages = [scaled(graph.stage("H"), 1 / graph.lm_scale), graph.stage("C"), graph.stage("L")]
    for stage in [*stages, scaled(grammar, word_penalty=graph.word_penalty)]:
        fst = pynini.compose(fst, stage.arcsort("ilabel"))
    return fst


def viterbi(hmms, scores, word_at=None):
    """The cost of one sequence of HMMs, each a word, a topology and pdfs. `word_at` fixes the word of each frame."""
    pdfs = np.concatenate([pdfs for _, _, pdfs in hmms])
    owner = np.concatenate([[word] * len(pdfs) for word, _, pdfs in hmms])
    steps, at = np.zeros((len(pdfs), len(pdfs) + 1)), 0
    for _, topology, own in hmms:
        steps[at : at + len(own), at : at + len(own) + 1] = topology.transitions
        at += len(own)
    with np.errstate(divide="ignore"):
        steps = -np.log(steps)
    cost = np.where(np.arange(len(pdfs) + 1) == 0, 0, np.inf)
    for frame, row in enumerate(scores):
        emitted = cost[:-1] - row[pdfs]
        if word_at is not None:
            emitted[owner != word_at[frame]] = np.inf
        cost = (emitted[:, None] + steps).min(axis=0)
    return cost[-1]


def given_scores(matrix):
    """A matrix in the form that alignment takes."""
    return Scores(MatrixScores(np.ascontiguousarray(matrix, np.float32)), np.zeros(matrix.shape[1], np.float32))
