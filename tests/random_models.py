"""Small random acoustic models, for tests that compare with brute force."""

import numpy as np

from wfst_pv.acoustic.gmm.acoustics import GaussianAcoustics
from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.model import Model
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import TAGS
from wfst_pv.hmm.topology import Topology
from wfst_pv.hmm.tree import LEFT, PHONE, POSITION, RIGHT, STATE, Tree
from wfst_pv.phonology.coding import Position
from wfst_pv.training.estimation import unit_gaussians

SILENCE, NOISE = "SIL", "+NSN+"


def random_model(rng, phones=("A", "B", "C", "D"), cross_word=True, skips=False):
    """A triphone model with much tying, also across phones. `rng` is a NumPy generator.

    Silence and one noise follow `phones`, unless they are among them.
    """
    phones = tuple(dict.fromkeys([*phones, SILENCE, NOISE]))
    tree = random_tree(rng, len(phones), pdfs=4 * len(phones))
    topologies = tuple(random_topology(rng, skips) for _ in phones)
    acoustics = GaussianAcoustics(FrontEnd(), random_mixtures(rng, rng.integers(1, 4, tree.num_pdfs), 39))
    hmm_set = HmmSet(phones, SILENCE, (NOISE,), topologies, tree, cross_word, tree.num_pdfs, 100, "random")
    return Model(hmm_set, acoustics)


def flat_model(phones, topologies, front_end, **described):
    """Monophones with one unit Gaussian for each pdf, as training starts from. The first phone is silence."""
    tree = Tree.monophone([1 + max(topology.pdf_classes) for topology in topologies])
    hmm_set = HmmSet(phones, phones[0], (), topologies, tree, False, tree.num_pdfs, front_end.frame_rate, **described)
    return Model(hmm_set, GaussianAcoustics(front_end, unit_gaussians(tree.num_pdfs, front_end.dimension)))


def random_tree(rng, phones, pdfs, depth=4, asked=None):
    """The root asks for the phone; below it are yes-or-no questions about sets of values."""
    keys = (STATE, LEFT, PHONE, RIGHT, POSITION)
    sizes = (3, phones + 1, phones, phones + 1, len(Position))
    if asked:
        keys = (STATE, asked[0], PHONE, *asked[1:])
        sizes = (3, phones + 1, phones, *(len(TAGS[a].values) if a in TAGS else phones + 1 for a, _ in asked[1:]))
    node_key, tables = [keys.index(PHONE)], [None]

    def grow(depth):
        if depth == 0 or rng.random() < 0.15:
            return ~int(rng.integers(pdfs))
        node, key = len(tables), rng.choice([0, 1, *range(3, len(keys))])
        node_key.append(key)
        tables.append(None)
        in_set = rng.permutation(sizes[key]) < rng.integers(1, sizes[key])
        tables[node] = np.where(in_set, grow(depth - 1), grow(depth - 1))
        return node

    tables[0] = [grow(depth) for _ in range(phones)]
    first = np.cumsum([0, *map(len, tables)])[:-1]
    return Tree(keys, sizes, *(np.array(a, np.int32) for a in (node_key, first, np.concatenate(tables))))


def random_topology(rng, skips=False):
    """One to three states with self-loops, of which two sometimes share a pdf."""
    states = int(rng.integers(1, 4))
    allowed = np.eye(states, states + 1) + np.eye(states, states + 1, 1)
    if skips:
        allowed += np.triu(rng.random(allowed.shape) < 0.7, 2)
    weights = allowed * rng.uniform(0.2, 1, allowed.shape)
    classes = (0, 0, 1)[:states] if rng.random() < 0.2 else tuple(range(states))
    return Topology(weights / weights.sum(axis=1, keepdims=True), classes)


def random_mixtures(rng, counts, dimension):
    """Continuous mixtures with `counts[p]` Gaussians in pdf p."""
    shape = (sum(counts), dimension)
    return Mixtures(
        first=np.cumsum([0, *counts]),
        weights=np.concatenate([rng.dirichlet(np.ones(count)) for count in counts]).astype(np.float32),
        means=rng.normal(size=shape).astype(np.float32),
        variances=rng.uniform(0.5, 2, shape).astype(np.float32),
    )
