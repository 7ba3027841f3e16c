"""What syllable models have learned and where they go wrong: the analyses of Hämäläinen, ten Bosch and Boves."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from wfst_pv.acoustic.gmm.mixtures import Mixtures
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError
from wfst_pv.graph.syllable_stage import syllables_in
from wfst_pv.hmm.tree import PATH_POSITION
from wfst_pv.phonology.paths import SyllableModel, syllables_of
from wfst_pv.scoring.error_rate import Report
from wfst_pv.search.result import Alignment
from wfst_pv.training.gaussian_model import gaussians_of


class PathUsage(NamedTuple):
    """How often each path was taken, and for how long, by the numbers of its syllable model and of the path."""

    tokens: Counter[tuple[int, int]]
    seconds: dict[tuple[int, int], list[float]]  # of each token


def path_usage(alignments: Iterable[Alignment]) -> PathUsage:
    """Collect the syllable paths that these alignments took, with their durations."""
    seconds: dict[tuple[int, int], list[float]] = {}
    for model, path, duration in (use for one in alignments for token in one.tokens for use in token.paths):
        seconds.setdefault((model, path), []).append(duration)
    return PathUsage(Counter({key: len(own) for key, own in seconds.items()}), seconds)


def kind_of(model: SyllableModel, path: int) -> str:
    """Whether a path is the syllable's `canonical` form, a `shorter` or a `longer` one, or some `other`."""
    phones, extra = model.paths[path], len(model.paths[path]) - len(model.phones)
    return "canonical" if phones == model.phones else "shorter" if extra < 0 else "longer" if extra else "other"


def insertion_in(model: SyllableModel, path: int) -> tuple[str, str] | None:
    """The phone that a path adds to the canonical form, and whether that is `initial`, `medial` or `final`.

    It is None unless that is all that the path changes.
    """
    phones = model.paths[path]
    for at, phone in enumerate(phones):
        if phones[:at] + phones[at + 1 :] == model.phones:
            return phone, "initial" if at == 0 else "final" if at == len(model.phones) else "medial"
    return None


def modelled_syllables(word: str, model: Model) -> list[bool]:
    """For each syllable of a word's first pronunciation, whether it has a model. Empty if the word is unknown."""
    syllables, phone_set = syllables_in(model.hmm_set), model.hmm_set.phone_set
    if not (model.lexicon and phone_set and (found := model.lexicon.lookup(word))):
        return []
    own = syllables_of(word, found[0].phones, phone_set)
    return [syllables.find(phone_set.plain(syllable), alone) is not None for syllable, alone, _ in own]


def mixture_divergence(a: Mixtures, b: Mixtures, pdf: int) -> float:
    """The Kullback-Leibler divergence of `b` from `a`, by the variational approximation for mixtures."""
    own, other = (slice(*mixtures.first[pdf : pdf + 2]) for mixtures in (a, b))
    means, variances = a.means[own, None].astype(float), a.variances[own, None]

    def closeness(to: Mixtures, span: slice) -> np.ndarray:
        ratio = variances / to.variances[span]
        apart = 0.5 * (ratio - np.log(ratio) - 1 + (means - to.means[span]) ** 2 / to.variances[span]).sum(axis=-1)
        return np.asarray(logsumexp(-apart, b=to.weights[span], axis=1))

    return float(a.weights[own] @ (closeness(a, own) - closeness(b, other)))


def path_distances(initial: Model, retrained: Model) -> dict[tuple[int, int], float]:
    """How far retraining has moved each path: the symmetric divergence, averaged over the path's own pdfs.

    The keys are the numbers of a syllable model and of its path.
    """
    tree, before, after = retrained.hmm_set.tree, gaussians_of(initial).mixtures, gaussians_of(retrained).mixtures
    if not np.array_equal(initial.hmm_set.tree.children, tree.children) or PATH_POSITION not in tree.keys:
        raise InputError("the two models do not have the same paths", "Train them alike, one with no passes.")
    if not isinstance(before, Mixtures) or not isinstance(after, Mixtures):
        raise InputError("tied mixtures have no syllable models", "Give trained models.")
    syllables, roots = syllables_in(retrained.hmm_set), tree.table(0)
    shared, distances = tree.pdfs_below(roots[:1]), {}
    for at, (model, positions) in enumerate(zip(syllables.models, syllables.first_path_positions, strict=True)):
        for number, (path, position) in enumerate(zip(model.paths, positions, strict=True)):
            if len(pdfs := np.setdiff1d(tree.pdfs_below(roots[position : position + len(path)]), shared)):
                both = [mixture_divergence(before, after, p) + mixture_divergence(after, before, p) for p in pdfs]
                distances[at, number] = float(np.mean(both)) / 2
    return distances


def substitutions_by_length(report: Report, model: Model) -> Counter[tuple[int, bool]]:
    """Count the substituted words, by their number of syllables and by whether any of those has a model."""
    pairs = (pair for own in report.alignments.values() for pair in own)
    words = (modelled_syllables(said, model) for said, heard in pairs if said and heard and said != heard)
    return Counter((len(own), any(own)) for own in words if own)


def states_against(
    baseline: Report, report: Report, phones: Sequence[Mapping[str, Sequence[str]]], model: Model
) -> Counter[tuple[str, bool, bool]]:
    """Count utterances by whether a system's words have `fewer`, the `same` or `more` HMM states than the baseline's.

    The rest of each key tells whether the baseline is right, and whether the other system is. `phones` has those of
    each system's words, by utterance. Only utterances count in which the other system's words have a syllable model.
    """
    states = {
        phone: topology.num_states for phone, topology in zip(model.phones, model.hmm_set.topologies, strict=True)
    }
    counts = Counter[tuple[str, bool, bool]]()
    for name, pairs in report.alignments.items():
        if not any(any(modelled_syllables(heard, model)) for _, heard in pairs if heard):
            continue
        first, second = (sum(states[phone] for phone in own[name]) for own in phones)
        right = (not each.utterances[name].errors for each in (baseline, report))
        counts["fewer" if second < first else "more" if second > first else "same", next(right), next(right)] += 1
    return counts
