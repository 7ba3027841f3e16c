"""Other sentences as local edits of the best one, so that a costly model can judge each difference by itself."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wfst_pv.search.lattices import passes
from wfst_pv.search.lattices.lattice import Lattice


class Edit(NamedTuple):
    """`words` in the place of a sentence's words from `first` up to `end`, and what that adds to its cost."""

    first: int
    end: int
    words: tuple[str, ...]
    cost: float = 0.0

    def clashes_with(self, other: "Edit") -> bool:
        """Whether they change the same word, or one inserts words at the edge of the other."""
        touching = self.first == self.end or other.first == other.end
        return max(self.first, other.first) < min(self.end, other.end) + touching

    def trimmed(self, sentence: Sequence[str]) -> "Edit":
        """The same change to the sentence, without the words that it leaves as they are."""
        first, end, words, cost = self
        while words and first < end and words[0] == sentence[first]:
            first, words = first + 1, words[1:]
        while words and first < end and words[-1] == sentence[end - 1]:
            end, words = end - 1, words[:-1]
        return Edit(first, end, words, cost)


def edited(sentence: Sequence[str], edits: Iterable[Edit]) -> list[str]:
    """The sentence after edits that do not clash."""
    words = list(sentence)
    for first, end, new, _ in sorted(edits, reverse=True):
        words[first:end] = new
    return words


def lattice_edits(lattice: Lattice) -> list[Edit]:
    """The edits by which the best path through each link differs from the best of all, the cheapest first."""
    source, target, costs = lattice.links["source"].copy(), lattice.links["target"].copy(), lattice.costs
    words = [(lattice.words[label - 1],) if label else () for label in lattice.links["word"].tolist()]
    best, after = passes.best_links(source, target, costs), passes.costs_to_end(source, target, costs)
    sentence = [word for link in best for word in words[link]]
    places = {0: 0} | dict(zip(target[best].tolist(), np.cumsum([len(words[n]) for n in best]).tolist(), strict=True))

    # For each state, the best way to it and from it: where that leaves or joins the best path, and its words.
    links = list(zip(source.tolist(), target.tolist(), costs.tolist(), words, strict=True))
    before, to_state = {0: 0.0}, {state: (place, tuple[str, ...]()) for state, place in places.items()}
    from_state, least = dict(to_state), dict[int, float]()
    for start, stop, cost, word in links:
        if before[start] + cost < before.get(stop, math.inf):
            before[stop] = before[start] + cost
            if stop not in places:
                to_state[stop] = to_state[start][0], to_state[start][1] + word
    for start, stop, cost, word in reversed(links):
        if start not in places and cost + after[stop] < least.get(start, math.inf):
            least[start], from_state[start] = cost + after[stop], (from_state[stop][0], word + from_state[stop][1])

    edits = []
    for start, stop, cost, word in links:
        (first, head), (end, tail) = to_state[start], from_state[stop]
        edits.append(Edit(first, end, head + word + tail, float(before[start] + cost + after[stop] - after[0])))
    return distinct(sentence, sorted(edits, key=lambda edit: edit.cost))


def distinct(sentence: Sequence[str], edits: Iterable[Edit]) -> list[Edit]:
    """The edits that change the sentence, trimmed. Of those that change it alike, the first is kept."""
    kept: dict[object, Edit] = {}
    for edit in (edit.trimmed(sentence) for edit in edits):
        if edit.words or edit.first < edit.end:
            kept.setdefault(edit[:3], edit)
    return list(kept.values())


def gainful(edits: Iterable[Edit], allowed: Callable[[list[Edit]], bool]) -> list[Edit]:
    """The edits that lower the cost, taken greedily, as far as they do not clash and are `allowed` together."""
    chosen: list[Edit] = []
    for edit in sorted((edit for edit in edits if edit.cost < 0), key=lambda edit: edit.cost):
        if not any(map(edit.clashes_with, chosen)) and allowed([*chosen, edit]):
            chosen.append(edit)
    return chosen


def posteriors(sentence: Sequence[str], edits: Sequence[Edit], chosen: Sequence[Edit], scale: float) -> list[float]:
    """For each word after the `chosen` edits, the share of the choices at its place that have it.

    The choices are the sentence as it is and each of the `edits` there. Each is costed as a change of the final
    sentence, so it forgoes the gains of the chosen edits that it clashes with. Costs are multiplied by `scale`.
    """
    changed = {at for edit in chosen for at in range(edit.first, edit.end)}
    kept = [Edit(at, at + 1, (word,)) for at, word in enumerate(sentence) if at not in changed]
    shares = []
    for own in sorted([*kept, *chosen]):
        rivals = [Edit(own.first, own.end, tuple(sentence[own.first : own.end])), *filter(own.clashes_with, edits)]
        costs = np.array([rival.cost - sum(e.cost for e in filter(rival.clashes_with, chosen)) for rival in rivals])
        weights = np.exp(scale * (costs.min() - costs))
        for word in own.words:
            has = [word in (*r.words, *sentence[own.first : r.first], *sentence[r.end : own.end]) for r in rivals]
            shares.append(min(float(weights[has].sum() / weights.sum()), 1.0))
    return shares
