"""Checking that a stored graph is safe to search.

The kernels index without bounds checks, so every number that points somewhere is checked here.
"""

import numpy as np

from wfst_pv.errors import InputError, Source
from wfst_pv.fst.arcs import Arcs
from wfst_pv.graph.cascade import Cascade
from wfst_pv.graph.pronunciations import FILLER
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import are_valid, path_position_of
from wfst_pv.language.grammar import Grammar

_LARGEST_COST = 1e33  # so that the sum along a path stays finite in 32 bits


def damaged(cause: str, path: Source) -> InputError:
    """The error to raise for a graph folder that is corrupt in the way that `cause` says."""
    return InputError(f"the graph is damaged: {cause}", "Compile it again.", path)


def _within(values: np.ndarray, low: float, end: float | np.ndarray) -> bool:
    return bool(((low <= values) & (values < end)).all())


def _are_text(words: list[str]) -> bool:
    """Whether all are strings that can be encoded. JSON can also hold other types, and halves of surrogate pairs."""
    try:
        "".join(words).encode()
    except (TypeError, UnicodeError):
        return False
    return True


def are_offsets(first: np.ndarray, rows: int, total: int, least: int = 0) -> bool:
    """Whether `first` divides `total` items among `rows` rows, with at least `least` in each."""
    fits = len(first) == rows + 1 and first[0] == 0 and first[-1] == total
    return fits and _within(first, 0, total + 1) and bool((np.diff(first) >= least).all())


def _is_transducer(arcs: Arcs) -> bool:
    states, count = len(arcs.final), len(arcs.target)
    return (
        0 <= arcs.start < states
        and len(arcs.ilabel) == len(arcs.olabel) == len(arcs.cost) == count
        and are_offsets(arcs.first, states, count)
        and _within(arcs.target, 0, states)
        and _within(arcs.cost, -_LARGEST_COST, _LARGEST_COST)
        and bool((arcs.final >= -_LARGEST_COST).all())
    )


def _backoff_ends(arcs: Arcs) -> bool:
    """Whether no state has two back-off arcs and none form a cycle."""
    states, backoff = len(arcs.final), arcs.ilabel == 0
    lower = np.full(states + 1, states)
    lower[arcs.source[backoff]] = arcs.target[backoff]
    single = np.count_nonzero(lower < states) == np.count_nonzero(backoff)
    for _ in range(states.bit_length()):
        if (lower == states).all():
            break
        lower = lower[lower]
    return bool(single and (lower == states).all())


def _has_no_dead_end(hcl: Arcs, fillers: int) -> bool:
    """Whether every state leads to a word's label or to the end. Otherwise look-ahead has no range of labels."""
    source, target, leads_on = hcl.source, hcl.target, np.isfinite(hcl.final)
    found = source[hcl.olabel > fillers]
    while True:
        leads_on[found] = True
        waiting = np.flatnonzero(~leads_on.take(source))
        source, target = source.take(waiting), target.take(waiting)
        if not len(found := source[leads_on.take(target)]):
            return bool(leads_on.all())


def check(hmm_set: HmmSet, grammar: Grammar, cascade: Cascade, path: Source) -> None:
    """Raise an `InputError` about the folder `path` unless the arrays that were read from it are consistent."""
    hcl, visits, pronunciations, _ = cascade
    if grammar.kind not in ("n-gram", "grammar"):
        raise damaged(f"G is of the unknown kind {grammar.kind!r}", path)
    if not (isinstance(grammar.source, str) and _are_text([*grammar.words, *grammar.spellings.values()])):
        raise damaged("a word or a name is not text", path)
    if grammar.rulebook and any(" " in word for word in grammar.words):
        raise damaged("a word of its JSGF rules has a space", path)
    labels, lengths = len(pronunciations.word), np.array([t.num_states for t in hmm_set.topologies])
    sound = {
        "G": lambda: (
            _is_transducer(grammar.arcs)
            and _within(grammar.arcs.ilabel, 0, len(grammar.words) + 1)
            and _backoff_ends(grammar.arcs)
        ),
        "HCL": lambda: (
            _is_transducer(hcl) and _within(hcl.ilabel, 1, len(visits.pdf) + 1) and _within(hcl.olabel, 0, labels + 1)
        ),
        "visits": lambda: (
            len({len(column) for column in visits}) == 1
            and _within(visits.pdf, 0, hmm_set.num_pdfs)
            and _within(visits.phone, 0, len(hmm_set.phones))
            and _within(visits.state, 0, lengths[visits.phone])
            and _within(visits.next_state, 0, lengths[visits.phone] + 1)
        ),
        "pronunciations": lambda: (
            len(pronunciations.cost) == len(pronunciations.entry) == len(pronunciations.exit) == labels
            and len(pronunciations.rules) == labels
            and len(pronunciations.tags) == len(pronunciations.phones)
            and _within(pronunciations.cost, -_LARGEST_COST, _LARGEST_COST)
            and are_valid(pronunciations.tags)
            and _within(
                path_position_of(pronunciations.tags),
                0,
                hmm_set.syllables.num_path_positions if hmm_set.syllables else 1,
            )
            and pronunciations.junctions.ndim == 2
            and _within(pronunciations.exit, 0, pronunciations.junctions.shape[0])
            and _within(pronunciations.entry, 0, pronunciations.junctions.shape[1])
            and _within(pronunciations.phones, 0, len(hmm_set.phones))
            and _within(pronunciations.word[pronunciations.fillers :], FILLER + 1, len(grammar.words) + 1)
        ),
    }
    for name, is_sound in sound.items():
        if not is_sound():
            raise damaged(f"the arrays of {name} do not fit together", path)
    if not _has_no_dead_end(hcl, pronunciations.fillers):
        raise damaged("HCL has a state that leads nowhere", path)
