"""How well an n-gram model predicts a text."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from wfst_pv.errors import InputError, some
from wfst_pv.language.counting import END, START, UNKNOWN, Tokens
from wfst_pv.language.ngram import NGram
from wfst_pv.language.trie import Trie


@dataclass(frozen=True)
class Perplexity:
    """How well a model predicts a text, with the counts that the figure rests on.

    Words that the model lacks are counted in `oov` and not predicted. The ends of sentences are predicted.
    """

    sentences: int
    words: int  # with those in `oov`
    oov: int
    cost: float  # of all that was predicted

    @property
    def perplexity(self) -> float:
        """The exponential of the mean cost of the words and sentence ends that were predicted."""
        return math.exp(min(self.cost / (self.words - self.oov + self.sentences), 700))  # more would overflow

    def __str__(self) -> str:
        return (
            f"Perplexity {self.perplexity:,.2f} on {self.sentences:,} sentences and {self.words:,} words, "
            f"without the {self.oov:,} ({self.oov / self.words:.2%}) that the model lacks"
        )

    def __repr__(self) -> str:
        return f"<{self}>"

    def to_json(self) -> dict[str, Any]:
        """The perplexity and the counts as a dictionary that `json.dumps` accepts."""
        return {"perplexity": self.perplexity, **asdict(self)}


def measure(model: NGram, tokens: Tokens) -> Perplexity:
    """Compute a model's perplexity on encoded text.

    Words are matched exactly. In a history, one that the model lacks is `<unk>`, if the model has that.
    """
    trie = Trie(model)
    index = {word: number for number, word in enumerate(trie.words)}
    unknown = index.pop(UNKNOWN, index.get(UNKNOWN.upper(), -1))
    known = np.array([index.get(word, -1) for word in tokens.words])[tokens.ids]
    is_word = tokens.ids > END
    if (known[is_word] < 0).all():
        cause = f"the model ({some(sorted(model.words)[-3:])}) and the text ({some(tokens.words[2:5])}) share no word"
        raise InputError(cause, "Check that they are in the same language and spelling.", model.source)
    costs = _costs(trie, np.where(known < 0, unknown, known))
    cost = float(costs[(known >= 0) & (tokens.ids != START)].sum())
    return Perplexity(int((tokens.ids == END).sum()), int(is_word.sum()), int((known < 0).sum()), cost)


def _costs(trie: Trie, words: np.ndarray) -> np.ndarray:
    """The cost of the word at each position after those before it. No n-gram has the word -1, or spans sentences."""
    node = np.where(words < 0, -1, words + 1)  # of the n-gram that ends at each position
    costs = trie.cost[node].astype(float)
    for level in trie.levels[1:]:
        history = np.append(-1, node[:-1])
        node = trie.children(level, history, words)
        costs = np.where(node < 0, costs + np.where(history < 0, 0, trie.backoff[history]), trie.cost[node])
    return costs
