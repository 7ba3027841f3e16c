"""Cutting a lexicon's entries into graphones: a letter or two with the phones that they spell.

    ph:F  o:OW  n:N  e:        t:T  a:AE  x:K,S

All the ways to cut an entry form a lattice whose nodes are (letters read, phones read). Expectation maximisation
finds the graphone probabilities under which the lattices are likeliest, and each entry takes its best path. See
Bisani and Ney, "Joint-sequence models for grapheme-to-phoneme conversion".
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from wfst_pv.storage.kernel_cache import cached_jit

Entry = tuple[str, tuple[str, ...]]  # letters and phones; neither is empty

ITERATIONS = 12
_LEAST_SHARE = 1e-30  # keeps every cost finite, so that every entry keeps a path


class Graphone(NamedTuple):
    """A letter or two, paired with the phones that they stand for."""

    letters: str  # one or two
    phones: tuple[str, ...]  # none for a silent letter


class _Lattices(NamedTuple):
    """The entries with the same numbers of letters and phones, whose lattices differ only in their labels.

    Node 0 is the start and the last node the end. Edges lead to higher nodes, and are sorted by target.
    """

    entries: np.ndarray  # [entries] their places in the lexicon
    first: np.ndarray  # [nodes + 1] the edges into node n are those from first[n] up to first[n + 1]
    source: np.ndarray  # [edges]
    graphone: np.ndarray  # [entries, edges] int32


def align(entries: Sequence[Entry]) -> list[list[Graphone]]:
    """Cut each entry into graphones. Every letter is alone in some graphone, so that any word can be segmented."""
    graphones, groups = build_lattices(entries)
    _, cost = next(islice(maximise_likelihood(graphones, groups), ITERATIONS - 1, None))
    letters = {letter for spelling, _ in entries for letter in spelling}
    while True:
        paths: list[list[Graphone]] = [[] for _ in entries]
        for group in groups:
            rows = _best_paths(group.first, group.source, group.graphone, cost, len(entries[group.entries[0]][0]))
            for entry, row in zip(group.entries.tolist(), rows.tolist(), strict=True):
                paths[entry] = [graphones[index] for index in row if index >= 0]
        bound = letters - {graphone.letters for path in paths for graphone in path}
        if not bound:
            return paths
        # A q that was only ever seen in qu would leave the model unable to read qatar.
        cost[[len(spelt) > 1 and not bound.isdisjoint(spelt) for spelt, _ in graphones]] = np.inf


def build_lattices(entries: Sequence[Entry]) -> tuple[list[Graphone], list[_Lattices]]:
    """Every graphone that could be part of an entry, and the lattices labelled with indices into that list."""
    by_size = defaultdict(list)
    for index, (letters, phones) in enumerate(entries):
        by_size[len(letters), len(phones)].append(index)
    numbers: dict[Graphone, int] = {}
    groups = []
    for size, members in sorted(by_size.items()):
        edges = _edges(*size)
        nodes = {node: number for number, node in enumerate(sorted({(0, 0), *(end for _, end in edges)}))}
        first = np.searchsorted([nodes[end] for _, end in edges], np.arange(len(nodes) + 1))
        source = np.array([nodes[start] for start, _ in edges])
        spelt, letter_piece = _pieces([entries[m][0] for m in members], [(a[0], b[0]) for a, b in edges])
        spoken, phone_piece = _pieces([entries[m][1] for m in members], [(a[1], b[1]) for a, b in edges])
        pairs, pair = np.unique(letter_piece * len(spoken) + phone_piece, return_inverse=True)
        found = (Graphone(spelt[key // len(spoken)], spoken[key % len(spoken)]) for key in pairs.tolist())
        number = np.array([numbers.setdefault(graphone, len(numbers)) for graphone in found], np.int32)
        groups.append(_Lattices(np.array(members), first, source, number[pair].reshape(len(members), -1)))
    return list(numbers), groups


def _edges(letters: int, phones: int) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """The start and end of each edge that is on some path, sorted by end.

    A letter spells up to two phones, or more in an entry that needs it: an abbreviation, or a syllabic script.
    """
    most = max(2, math.ceil(1.5 * phones / letters))
    steps = [(1, count) for count in range(most + 1)] + [(2, 1)]
    nodes = {
        (i, j) for i in range(letters + 1) for j in range(phones + 1) if phones - most * (letters - i) <= j <= most * i
    }
    return [((i - a, j - b), (i, j)) for i, j in sorted(nodes) for a, b in steps if (i - a, j - b) in nodes]


def _pieces(sequences: Sequence[Sequence], cuts: Sequence[tuple[int, int]]) -> tuple[list, np.ndarray]:
    """The distinct slices `sequence[start:end]`, and [sequences, cuts] indices into them."""
    columns = {cut: column for column, cut in enumerate(dict.fromkeys(cuts))}
    numbers: dict[Sequence, int] = {}
    table = [[numbers.setdefault(sequence[a:b], len(numbers)) for a, b in columns] for sequence in sequences]
    return list(numbers), np.array(table)[:, [columns[cut] for cut in cuts]]


def maximise_likelihood(
    graphones: Sequence[Graphone], groups: Sequence[_Lattices]
) -> Iterator[tuple[float, np.ndarray]]:
    """Run EM without end, yielding each round's log likelihood before it and the [graphones] costs after it.

    A graphone's probability counts once for each of its letters and phones, with silence as a phone. Otherwise long
    graphones would win merely because a path needs fewer of them.
    """
    size = np.array([len(letters) + max(1, len(phones)) for letters, phones in graphones])
    cost = size * math.log(len(graphones))
    while True:
        counts = np.zeros(len(graphones))
        likelihood = sum(_expect(group.first, group.source, group.graphone, cost, counts) for group in groups)
        cost = -size * np.log(np.maximum(size * counts / (size * counts).sum(), _LEAST_SHARE))
        yield likelihood, cost


@cached_jit()
def _expect(first: np.ndarray, source: np.ndarray, labels: np.ndarray, cost: np.ndarray, counts: np.ndarray) -> float:
    """Add to `counts` how often each graphone is expected in these lattices. Returns their log likelihood."""
    nodes = len(first) - 1
    forward, visits = np.zeros(nodes), np.zeros(nodes)
    share = np.zeros(len(source))  # of the probability that reaches an edge's target, the part that it brings
    likelihood = 0.0
    for graphone in labels:
        for node in range(1, nodes):
            least, total = np.inf, 0.0
            for edge in range(first[node], first[node + 1]):
                share[edge] = forward[source[edge]] + cost[graphone[edge]]
                least = min(least, share[edge])
            for edge in range(first[node], first[node + 1]):
                share[edge] = math.exp(least - share[edge])
                total += share[edge]
            for edge in range(first[node], first[node + 1]):
                share[edge] /= total
            forward[node], visits[node] = least - math.log(total), 0.0
        likelihood -= forward[-1]
        visits[-1] = 1.0
        for node in range(nodes - 1, 0, -1):
            for edge in range(first[node], first[node + 1]):
                counts[graphone[edge]] += visits[node] * share[edge]
                visits[source[edge]] += visits[node] * share[edge]
    return likelihood


@cached_jit()
def _best_paths(first: np.ndarray, source: np.ndarray, labels: np.ndarray, cost: np.ndarray, width: int) -> np.ndarray:
    """The graphones of each entry's cheapest path, as [entries, width], padded in front with -1."""
    nodes = len(first) - 1
    best, way_in = np.zeros(nodes), np.zeros(nodes, np.int64)
    paths = np.full((len(labels), width), -1)
    for entry in range(len(labels)):
        graphone = labels[entry]
        for node in range(1, nodes):
            best[node] = np.inf
            for edge in range(first[node], first[node + 1]):
                reached = best[source[edge]] + cost[graphone[edge]]
                # The margin keeps rounding from choosing between l:L l: and l: l:L, so that all words agree.
                if reached < best[node] - 1e-9:
                    best[node], way_in[node] = reached, edge
        node, place = nodes - 1, width
        while node:
            place -= 1
            paths[entry, place], node = graphone[way_in[node]], source[way_in[node]]
    return paths
