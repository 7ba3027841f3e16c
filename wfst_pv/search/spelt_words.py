"""Reading from the traceback the words that an open vocabulary's loop has spelt."""

from typing import NamedTuple

import numpy as np

from wfst_pv.graph.graph import Graph
from wfst_pv.graph.open_vocabulary import spelling_label, spelt_text
from wfst_pv.graph.other_words import case_of
from wfst_pv.search.backpointers import MERGE


class SpeltWord(NamedTuple):
    """A word that the n-gram lacks, with the tokens that wrote it."""

    word: str
    phones: tuple[str, ...]


class SpeltWords:
    """Reads spelt words in a graph's paths. `label` is their pronunciation's, or 0 if the vocabulary is closed."""

    def __init__(self, graph: Graph) -> None:
        self._visits, self._tokens = graph.cascade.visits, graph.hmm_set.ctc
        self.label = spelling_label(graph.cascade.pronunciations, self._tokens)
        self._case = case_of(graph.grammar) if self.label else str

    def on_path(self, visits: np.ndarray) -> SpeltWord:
        """The last word of a path whose records have these `visits`, and which ends at a record with the `label`."""
        return self._word(visits[np.flatnonzero(self._visits.starts_word[visits])[-1] :])

    def in_traceback(self, records: np.ndarray, visits: np.ndarray, last: int) -> SpeltWord:
        """The word on the best path to the record `last`, which has the `label`."""
        own, labels, previous = [visits[last]], records["label"], records["previous"]
        while not self._visits.starts_word[own[-1]]:
            if labels[last := previous[last]] != MERGE:
                own.append(visits[last])
        return self._word(np.array(own[::-1]))

    def _word(self, visits: np.ndarray) -> SpeltWord:
        assert self._tokens
        numbers = self._visits.phone[visits[self._visits.state[visits] == 0]].tolist()
        names = self._tokens.names
        return SpeltWord(self._case(spelt_text(numbers, self._tokens)), tuple(names[number] for number in numbers))
