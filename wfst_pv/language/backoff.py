"""A back-off n-gram model as stage G, with failure arcs, so that every sentence keeps its exact cost.

In the model's `Trie`, each n-gram is the child of its history. A node with children becomes a state, and
each child an arc. A node without children can only back off, so an arc to it goes on to its longest suffix
that is a state, and pays for backing off in advance.
"""

import numpy as np

from wfst_pv.fst.acceptors import acceptor
from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START, Grammar
from wfst_pv.language.ngram import NGram
from wfst_pv.language.trie import Trie


def compile_ngram(model: NGram) -> Grammar:
    """Compile a model to G, which starts in the history `<s>` and has the costs of `</s>` as its final costs."""
    trie = Trie(model)
    begin, end, suffix = trie.start, trie.end, trie.suffix

    is_state = np.zeros(len(suffix), bool)
    is_state[trie.parent] = True
    is_state[begin + 1] |= trie.backoff[begin + 1] != 0  # no arc leads here that could pay in advance
    state = np.cumsum(is_state, dtype=np.int32) - 1
    advance = np.zeros(len(suffix), np.float32)
    for level in trie.levels:
        leaves = level.start + np.flatnonzero(~is_state[level])
        state[leaves] = state[suffix[leaves]]
        advance[leaves] = trie.backoff[leaves] + advance[suffix[leaves]]

    final = np.full(is_state.sum(), np.inf, np.float32)
    endings = np.flatnonzero(trie.word == end)
    final[state[trie.parent[endings]]] = trie.cost[endings]

    is_word = np.ones(len(trie.words), bool)
    is_word[[begin, end]] = False
    histories = np.flatnonzero(is_state)[1:]
    nodes = 1 + np.flatnonzero(is_word[trie.word[1:]])
    source = np.concatenate([state[histories], state[trie.parent[nodes]]])
    label = np.pad(np.cumsum(is_word, dtype=np.int32)[trie.word[nodes]], (len(histories), 0))
    reached = np.concatenate([suffix[histories], nodes], dtype=np.int32)
    cost = np.concatenate([trie.backoff[histories], trie.cost[nodes]]) + advance[reached]
    words = tuple(word for word in trie.words if word not in (SENTENCE_START, SENTENCE_END))
    del trie, suffix, nodes  # sorting the arcs is the peak of memory
    arcs = acceptor(state[begin + 1], final, source, label, cost, state[reached])
    return Grammar(words, arcs, True, "n-gram", model.source)
