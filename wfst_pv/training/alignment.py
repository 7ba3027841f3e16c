"""An alignment of the training corpus: which HMM states account for which frames."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wfst_pv.errors import InputError
from wfst_pv.fst.arrays import spans
from wfst_pv.graph.hmm import Visits
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.graph.units import context_windows, tree_inputs
from wfst_pv.graph.vocabulary import Vocabulary
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tree import PHONE, STATE, Key
from wfst_pv.parallel.workers import Jobs, map_in_order
from wfst_pv.phonology.variant import Variant
from wfst_pv.search.forced_alignment import FrameAlignment, Occupancy, Segments, misfit_message
from wfst_pv.storage.mapped import Scratch
from wfst_pv.training.corpus import Example, in_groups, shards

# A transcript is taken to be wrong if its misfit is this many times the median, and not small anyway.
_MISFIT_FACTOR, _SMALL_MISFIT = 3.5, 0.1
_SINGLE_WORD_FACTOR = 2  # on that limit, since one badly matched phone weighs much in a single word
_TOGETHER = 4  # utterances in a task, since a short one takes no longer than sending it to a worker
_ENTRY = np.dtype([("frame", "i4"), ("visit", "i4"), ("weight", "f4"), ("stay", "f4")])


class AlignedExample(NamedTuple):
    """One training utterance with its alignment."""

    example: Example
    occupancy: Occupancy
    cost: float
    misfit: float
    labels: np.ndarray  # the pronunciations on the best path
    uses: tuple[np.ndarray, np.ndarray]  # pronunciations, and the expected count of each


class CorpusAlignment(NamedTuple):
    """The alignments of all training utterances, with the tables that their numbers refer to."""

    utterances: list[AlignedExample]
    visits: Visits
    left_out: dict[str, str]  # by id, why an utterance has no alignment
    pronunciations: Pronunciations | None = None
    rows: Sequence[tuple[str, Variant]] = ()  # the word and the variant of each pronunciation

    @property
    def log_likelihood(self) -> float:
        """The average log-likelihood of a frame, with transitions and pronunciations included."""
        return -sum(one.cost for one in self.utterances) / sum(len(one.example.cepstra) for one in self.utterances)

    def without_misfits(self) -> "CorpusAlignment":
        """A copy that leaves out the utterances whose misfit suggests a wrong transcript."""
        wrong = wrong_transcripts([(one.example.id, one.example.words, one.misfit) for one in self.utterances])
        return self._replace(
            utterances=[one for one in self.utterances if one.example.id not in wrong], left_out=self.left_out | wrong
        )


def wrong_transcripts(aligned: Sequence[tuple[str, Sequence[str], float]]) -> dict[str, str]:
    """By id, the reason to leave out each utterance whose misfit stands out, given their ids, words and misfits."""
    limit = max(_SMALL_MISFIT, _MISFIT_FACTOR * float(np.median([misfit for *_, misfit in aligned] or [0])))
    return {
        name: misfit_message(misfit, own)
        for name, words, misfit in aligned
        if misfit > (own := limit * (_SINGLE_WORD_FACTOR if len(words) == 1 else 1))
    }


def align_corpus(
    examples: Sequence[Example],
    align_example: Callable[[Example], FrameAlignment],
    visits: Visits,
    scratch: Scratch,
    jobs: Jobs,
) -> CorpusAlignment:
    """Align every example on the workers, and keep the occupancies on disk.

    An example for which `align_example` raises an `InputError` is left out.
    """

    def attempt(example: Example) -> FrameAlignment | str:
        try:
            return align_example(example)
        except InputError as error:
            return error.cause

    utterances, left_out = [], dict[str, str]()
    groups = map_in_order(lambda group: [*map(attempt, group)], in_groups(examples, _TOGETHER), jobs)
    attempts = itertools.chain.from_iterable(groups)
    for shard in shards(examples):
        outcomes = list(zip(shard, attempts, strict=False))
        left_out |= {example.id: outcome for example, outcome in outcomes if isinstance(outcome, str)}
        aligned = [(example, outcome) for example, outcome in outcomes if not isinstance(outcome, str)]
        entries = [np.rec.fromarrays(outcome.occupancy, _ENTRY) for _, outcome in aligned]
        stored = scratch.spilled(np.concatenate([np.empty(0, _ENTRY), *entries]))
        for example, outcome in aligned:
            own, stored = np.split(stored, [len(outcome.occupancy.frame)])
            utterances.append(
                AlignedExample(
                    example,
                    Occupancy(*(own[field] for field in Occupancy._fields)),
                    outcome.cost,
                    outcome.misfit,
                    outcome.segments.labels,
                    outcome.uses,
                )
            )
    next(attempts, None)  # exhausting the generator releases the workers
    return CorpusAlignment(utterances, visits, left_out)


def equal_aligner(hmm_set: HmmSet, vocabulary: Vocabulary) -> tuple[Callable[[Example], FrameAlignment], Visits]:
    """A function that aligns without a model, like Kaldi's align-equal, and the visits that it refers to.

    It is for a flat start, and gives equal time to each state of a silence, the words, and another silence.
    """
    rows: list[tuple[int, int, int]] = []
    visits_of = {}
    for phone, topology in enumerate(hmm_set.topologies):
        in_a_row = np.diagonal(topology.transitions, 1).all()
        states = [*(range(topology.num_states) if in_a_row else topology.shortest), topology.num_states]
        visits_of[hmm_set.phones[phone]] = range(len(rows), len(rows) + len(states) - 1)
        rows += [(phone, state, following) for state, following in itertools.pairwise(states)]
    phone_column, state_column, next_column = np.array(rows, np.int32).T
    classes = np.array([hmm_set.topologies[phone].pdf_classes[state] for phone, state, _ in rows])
    pdf = hmm_set.tree.lookup({PHONE: phone_column, STATE: classes})
    names = vocabulary.phone_names(hmm_set.phones)

    def align_example(example: Example) -> FrameAlignment:
        symbols = (symbol for word in example.words for symbol in vocabulary.variants[word][0].phones)
        spoken = [names[symbol] for symbol in symbols if names[symbol] in visits_of]
        visit = np.array([row for phone in (hmm_set.silence, *spoken, hmm_set.silence) for row in visits_of[phone]])
        if len(example.cepstra) < len(visit):
            raise InputError("the audio is too short for its text", "Check that they belong together.")
        segments = Segments(visit, np.linspace(0, len(example.cepstra), len(visit) + 1).astype(int), visit[:0])
        return FrameAlignment(segments, Occupancy.of(segments), np.nan, 0.0, (visit[:0], visit[:0]))

    return align_example, Visits(phone_column, state_column, next_column, pdf, np.zeros_like(pdf))


def transition_counts(alignment: CorpusAlignment, hmm_set: HmmSet) -> list[np.ndarray]:
    """For each phone, how often each transition was taken, in the shape of its topology's."""
    visits, size = alignment.visits, len(alignment.visits.pdf)
    frames, stays = np.zeros(size), np.zeros(size)
    for _, occupancy, *_ in alignment.utterances:
        np.add.at(frames, occupancy.visit, occupancy.weight.astype(np.float64))
        np.add.at(stays, occupancy.visit, occupancy.stay.astype(np.float64))
    counts = [np.zeros(topology.transitions.shape) for topology in hmm_set.topologies]
    for phone, table in enumerate(counts):
        own = visits.phone == phone
        np.add.at(table, (visits.state[own], visits.state[own]), stays[own])
        np.add.at(table, (visits.state[own], visits.next_state[own]), np.maximum(frames - stays, 0)[own])
    return counts


def frame_contexts(
    utterances: Iterable[AlignedExample],
    alignment: CorpusAlignment,
    keys: Sequence[Key],
    hmm_set: HmmSet,
    cross_word: bool,
) -> dict[Key, np.ndarray]:
    """The values of these tree keys at each frame of the utterances, which must have Viterbi alignments."""
    visits, table, width = alignment.visits, alignment.pronunciations, max(abs(key.offset) for key in keys)
    if table is None:
        raise ValueError("an even alignment has no contexts")
    ends_phone = visits.ends_phone(hmm_set)
    pdf_class = np.array(
        [hmm_set.topologies[p].pdf_classes[s] for p, s in zip(visits.phone, visits.state, strict=True)]
    )
    windows, durations, states = [], [], []
    for aligned in utterances:
        _, visit, _, stay = aligned.occupancy
        _, at = spans(table.first, aligned.labels - 1)
        windows.append(context_windows(table.phones[at], table.tags[at], width, hmm_set))
        durations.append(np.diff(np.flatnonzero(ends_phone[visit] & (stay == 0)), prepend=-1))
        states.append(pdf_class[visit])
    phones, tags = map(np.concatenate, zip(*windows, strict=True))
    values = tree_inputs(phones, tags, set(keys) - {STATE}, hmm_set, cross_word)
    frames = np.concatenate(durations)
    return {key: np.repeat(own, frames) for key, own in values.items()} | {STATE: np.concatenate(states)}
