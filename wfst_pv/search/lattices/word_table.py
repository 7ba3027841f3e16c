"""The words that a graph prints, and which of them each pronunciation stands for."""

from functools import cached_property

import numpy as np

from wfst_pv.fst.arrays import offsets, spans
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.pronunciations import SpokenWord
from wfst_pv.hmm.tags import starts_word
from wfst_pv.search.spelt_words import SpeltWords


class WordTable:
    """The words of a graph's lattices. They are G's words, with multi-words split and variants of a word made one."""

    def __init__(self, graph: Graph) -> None:
        self.graph, grammar, table = graph, graph.grammar, graph.cascade.pronunciations
        self.words, self.spelt_words = grammar.words, SpeltWords(graph)
        # Indexed by the label of a pronunciation.
        self.word = np.append(0, table.word)
        self.marks = np.append(0, np.add.reduceat(starts_word(table.tags), table.first[:-1], dtype=np.int64))
        self._first, self._part, self._printed = np.arange(len(self.word) + 1), np.zeros_like(self.word), self.word
        if grammar.spellings:
            self._split()

    @cached_property
    def labels(self) -> dict[str, int]:
        """The label of each word."""
        return {word: label for label, word in enumerate(self.words, 1)}

    @property
    def unknown(self) -> int:
        """The label of `<unk>`, if it stands for words that are spelt, or else 0."""
        return int(self._printed[self._first[self.spelt_words.label]])

    def parts(self, pronunciations: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Expand pronunciation labels into their words.

        Returns for each word the index of its pronunciation in the argument, its number among that pronunciation's
        words and pauses, and its label in `words`.
        """
        owner, row = spans(self._first, pronunciations)
        return owner, self._part[row], self._printed[row]

    def said(self, link: np.void) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The phones and rules of a link's word."""
        _, phones, rules = [said for said in self._said(link["pronunciation"]) if said.word][link["part"]]
        return phones, rules

    def _said(self, label: int) -> list[SpokenWord]:
        graph = self.graph
        return graph.cascade.pronunciations.words_of(label, graph.grammar.spelling(self.word[label]), graph.hmm_set)

    def _split(self) -> None:
        spellings = ["", *map(self.graph.grammar.spelling, range(1, len(self.words) + 1))]
        labels = {"": 0}
        rows = [
            [(mark, said.word) for mark, said in enumerate(self._said(label)) if said.word]
            if marks > 1
            else [(0, spellings[word])]
            for label, (word, marks) in enumerate(zip(self.word.tolist(), self.marks.tolist(), strict=True))
        ]
        self._first = offsets([len(row) for row in rows])
        self._part = np.array([mark for row in rows for mark, _ in row])
        self._printed = np.array([labels.setdefault(word, len(labels)) for row in rows for _, word in row])
        self.words = tuple(labels)[1:]
