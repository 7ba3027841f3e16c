"""The single edits of a phone: each substitution, its deletion, and each phone that may be inserted beside it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wfst_pv.graph.units import tree_inputs
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import FILLER_TAGS, starts_word
from wfst_pv.hmm.tree import STATE
from wfst_pv.phonology.coding import Position
from wfst_pv.recognition.assessing.viterbi import NO_PHONE, Chains, Transitions, best_scores


class TaggedPhones(NamedTuple):
    """The phones of a path, fillers included, with their tags. Both are int32 [phones]."""

    phones: np.ndarray
    tags: np.ndarray

    def edited(self, at: int, said: np.ndarray) -> "TaggedPhones":
        """The path with none, one or two phones in place of phone `at`. Each word keeps a first and a last phone."""
        own, before, after = self.tags[at], self.tags[:at].copy(), self.tags[at + 1 :].copy()
        if not len(said):
            before[-1:] |= own & Position.LAST
            after[:1] |= own & Position.FIRST
        tags = [own & ~Position.LAST, own & ~Position.FIRST] if len(said) == 2 else [own] * len(said)
        phones = np.concatenate([self.phones[:at], said, self.phones[at + 1 :]])
        return TaggedPhones(phones, np.concatenate([before, np.array(tags, before.dtype), after]))


class ScoredEdits(NamedTuple):
    """What may have been said in a phone's place. The first is the phone itself."""

    said: np.ndarray  # [edits, 2] phones, filled up with `NO_PHONE`
    scores: np.ndarray  # [edits] of the best path through that and the neighbours


class Editor:
    """Scores the edits of phones, in the context that each edit gives its neighbours. Threads may share it."""

    def __init__(self, hmm_set: HmmSet) -> None:
        self._hmm_set, self._width = hmm_set, hmm_set.tree.width
        self._speech = np.setdiff1d(np.arange(len(hmm_set.phones)), hmm_set.fillers).astype(np.int32)
        size = max(topology.num_states for topology in hmm_set.topologies)
        chances = np.zeros((len(hmm_set.phones), size, size + 1))
        self._classes = np.zeros((len(hmm_set.phones), size), np.int32)
        for phone, topology in enumerate(hmm_set.topologies):
            states = topology.num_states
            chances[phone, :states, :states], chances[phone, :states, size] = (
                topology.transitions[:, :-1],
                topology.transitions[:, -1],
            )
            self._classes[phone, :states] = topology.pdf_classes
        needs_blank = np.isin(np.arange(len(chances)), self._speech) & bool(hmm_set.ctc)
        with np.errstate(divide="ignore"):
            self._transitions = Transitions(np.log(np.sign(chances) if hmm_set.ctc else chances), needs_blank)

    def score(self, path: TaggedPhones, at: int, span: range, frames: np.ndarray) -> ScoredEdits:
        """Score each edit of phone `at` on the `frames` [frames, pdfs] of the `span`, which has it and its neighbours.

        A phone that is inserted inside a word counts for the phone before it.
        """
        own, speech = path.phones[at], self._speech
        same = np.full_like(speech, own)
        pairs = np.column_stack([same, speech])
        if starts_word(path.tags[at]):
            pairs = np.vstack([pairs, pairs[speech != own, ::-1]])
        kinds = np.append(own, speech[speech != own])[:, None], np.empty((1, 0), np.int32), pairs
        said = np.full((sum(map(len, kinds)), 2), NO_PHONE, np.int32)
        chained = np.full((len(said), len(span) + 1), NO_PHONE, np.int32)
        first, windows = 0, []
        for phones in kinds:
            rows = slice(first, first := first + len(phones))
            said[rows, : phones.shape[1]] = phones
            if length := len(span) - 1 + phones.shape[1]:
                windows.append(self._windows(path, at, span, phones))
                chained[rows, :length] = windows[-1][0][:, self._width].reshape(-1, length)
        pdfs = np.zeros((*chained.shape, self._classes.shape[1]), np.int32)
        pdfs[chained != NO_PHONE] = self._pdfs(*map(np.concatenate, zip(*windows, strict=True)))
        return ScoredEdits(said, best_scores(Chains(chained, pdfs), self._transitions, frames))

    def _windows(self, path: TaggedPhones, at: int, span: range, said: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The phones and tags [edits * length, window] around each phone of the span, with `said` in place of `at`."""
        places, size = np.arange(span.start - self._width, span.stop + self._width), 2 * self._width + 1
        inside, here = (places >= 0) & (places < len(path.phones)), int(at - places[0])
        around = TaggedPhones(
            np.where(inside, path.phones.take(places, mode="clip"), self._hmm_set.fillers[0]),
            np.where(inside, path.tags.take(places, mode="clip"), FILLER_TAGS),
        )
        phones, tags = (np.tile(row, (len(said), 1)) for row in around.edited(here, said[0]))
        phones[:, here : here + said.shape[1]] = said
        phones, tags = (sliding_window_view(rows, size, axis=1).reshape(-1, size) for rows in (phones, tags))
        return phones, tags

    def _pdfs(self, phones: np.ndarray, tags: np.ndarray) -> np.ndarray:
        """[windows, states] the pdfs of the phone in the middle of each window."""
        hmm_set = self._hmm_set
        keys = [key for key in hmm_set.tree.keys if key != STATE]
        inputs = tree_inputs(phones, tags, keys, hmm_set, hmm_set.cross_word)
        states = {STATE: self._classes[phones[:, self._width]]}
        return hmm_set.tree.lookup({key: values[:, None] for key, values in inputs.items()} | states)
