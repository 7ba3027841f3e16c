"""Forced alignment and forward-backward, against the explicit composition."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
import pynini
import pytest

from tests.random_graphs import best_path, explicit_composition, given_scores, random_graph, random_scores
from wfst_pv import InputError
from wfst_pv.fst.arcs import Arcs
from wfst_pv.search import forced_alignment
from wfst_pv.search.forced_alignment import ForcedAligner


def case(seed, kind, frames, size=3):
    rng = np.random.default_rng(seed)
    graph, _, grammar = random_graph(rng, kind, size)
    graph = dataclasses.replace(graph, lm_scale=1.0, word_penalty=0.0)
    return graph, graph.stage("G") if kind == "acceptor" else grammar, random_scores(rng, graph, frames) / 2


def force(graph, scores, all_paths, beam=math.inf):
    aligner = ForcedAligner(graph.cascade, graph.model.hmm_set, beam)
    return aligner.align(graph.grammar.arcs, given_scores(scores), all_paths, graph.grammar.exact_backoff)


def by_pdf(graph, occupancy, shape):
    table = np.zeros(shape)
    np.add.at(table, (occupancy.frame, graph.cascade.visits.pdf[occupancy.visit]), occupancy.weight)
    return table


@pytest.fixture(autouse=True)
def _every_posterior(monkeypatch):
    monkeypatch.setattr(forced_alignment, "LEAST_WEIGHT", 0.0)


@pytest.mark.parametrize("kind", ["acceptor", 2])
@pytest.mark.parametrize("seed", range(10))
def test_posteriors_equal_a_sum_over_every_path(seed, kind):
    graph, grammar, scores = case(seed, kind, frames=4)
    paths, expected = explicit_composition(graph, grammar, scores).paths(), np.zeros(scores.shape)
    while not paths.done():
        pdfs = [label - 1 for label in paths.ilabels() if label]
        expected[range(len(scores)), pdfs] += math.exp(-float(paths.weight()))
        paths.next()
    if not expected.any():
        with pytest.raises(InputError, match=r"too short|no path"):
            force(graph, scores, all_paths=True)
        return
    forced, total = force(graph, scores, all_paths=True), expected[0].sum()
    assert forced.cost == pytest.approx(-math.log(total), abs=1e-3)
    np.testing.assert_allclose(by_pdf(graph, forced.occupancy, scores.shape), expected / total, atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_posteriors_are_the_gradient_of_the_total(seed):
    graph, grammar, scores = case(seed, 2, frames=15)
    whole = pynini.project(graph.stage("H") @ graph.stage("C") @ graph.stage("L") @ grammar, "input")
    arcs = Arcs.from_fst(
        pynini.arcmap(pynini.arcmap(whole, map_type="to_log").rmepsilon(delta=1e-7), map_type="to_std")
    )

    def log_total(scores):
        def step(forward, row):
            flow = forward[arcs.source] * jnp.exp(row[arcs.ilabel - 1] - arcs.cost)
            reached = jax.ops.segment_sum(flow, arcs.target, len(forward))
            return reached / reached.sum(), jnp.log(reached.sum())

        last, logs = jax.lax.scan(step, jnp.zeros(len(arcs.final)).at[arcs.start].set(1), scores)
        return logs.sum() + jnp.log(last @ jnp.exp(-arcs.final))

    total, gradient = jax.value_and_grad(log_total)(scores)
    forced = force(graph, scores, all_paths=True)
    assert -forced.cost == pytest.approx(float(total), abs=2e-3)
    np.testing.assert_allclose(by_pdf(graph, forced.occupancy, scores.shape), gradient, atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_self_loops_are_the_gradient_by_their_costs(seed, monkeypatch):
    graph, _, scores = case(seed, 2, frames=15)
    occupancy, visits = force(graph, scores, all_paths=True).occupancy, graph.cascade.visits
    stay, leave = visits.costs(graph.model.hmm_set)
    direction = np.random.default_rng(seed).normal(size=len(stay))

    def cost(step):
        monkeypatch.setattr(type(visits), "costs", lambda *_: (stay + step * direction, leave))
        return force(graph, scores, all_paths=True).cost

    assert occupancy.stay @ direction[occupancy.visit] == pytest.approx((cost(0.01) - cost(-0.01)) / 0.02, abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_the_forced_path_is_the_shortest(seed):
    graph, grammar, scores = case(seed, "acceptor", frames=25, size=5)
    forced = force(graph, scores, all_paths=False)
    assert forced.cost == pytest.approx(best_path(explicit_composition(graph, grammar, scores))[0], abs=1e-3)
    ruled_out = np.where(by_pdf(graph, forced.occupancy, scores.shape) > 0, scores, -1e4).astype(np.float32)
    assert best_path(explicit_composition(graph, grammar, ruled_out))[0] == pytest.approx(forced.cost, abs=1e-3)


def test_a_wider_beam_is_tried_before_giving_up(monkeypatch):
    graph, _, scores = case(1, "acceptor", frames=25, size=5)
    with pytest.raises(InputError, match="even with a wider beam"):
        force(graph, scores, False, beam=1e-3)
    monkeypatch.setattr(forced_alignment, "_WIDER", 1e6)
    assert force(graph, scores, False, beam=1e-3).cost == force(graph, scores, False).cost
