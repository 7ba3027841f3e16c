"""Stage G: a weighted acceptor of word sequences, whatever it was made from."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, islice
from typing import Protocol

import numpy as np
import pynini

from wfst_pv.errors import InputError
from wfst_pv.fst.acceptors import acceptor, steps_to_end, trim
from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.language.meaning import Meaning, Value
from wfst_pv.scoring.transcripts import tokenise
from wfst_pv.text.orthography import compound_parts, match_key, plain_text

SENTENCE_START, SENTENCE_END = "<s>", "</s>"
LONG_SENTENCE = 50  # words, after which a random sentence heads for the nearest end

SourceLine = tuple[str, int]  # file and line
Phrases = Iterable[str] | Mapping[str, Value]
Slots = Mapping[str, Phrases]  # by the name of the rule that they fill

_AROUND_WORDS = ',;:!?"“”()'
_WALKS_PER_SENTENCE = 100
_END = 0  # among the choices at a state, ending the sentence takes the label that no word has


class GrammarRules(Protocol):
    """The rules that a G was expanded from, as JSGF has them. They can be changed, and they give sentences meanings."""

    def starting_at(self, rule: str) -> "GrammarRules":
        """The same rules, accepting only this public rule."""

    def filled(self, slots: Slots) -> "GrammarRules":
        """The same rules, with these slots filled."""

    def compile(self) -> "Grammar":
        """Expand the rules into G."""

    def meaning(self, words: Sequence[str], grammar: "Grammar") -> Meaning | None:
        """The meaning of a sentence in the words that `grammar` has, or None if it has no parse."""

    def to_bytes(self) -> bytes:
        """Serialise the rules, to be stored with a graph."""


@dataclass(frozen=True, eq=False, repr=False)
class Grammar:
    """An acceptor over words. It may be non-deterministic; a sentence costs what its cheapest path costs.

    Each state's arcs are sorted by label and have finite costs. Label 0 is a back-off arc: a state has at
    most one, and they form no cycle. With `exact_backoff` it is a failure arc, taken for a word only if the
    state has no arc for that word, and for ending only if the state is not final. Otherwise it is an epsilon.
    """

    words: tuple[str, ...]  # label i + 1 is words[i]; each is on some arc; never <s> or </s>
    arcs: Arcs
    exact_backoff: bool
    kind: str  # "grammar" or "n-gram"
    source: str  # names it in messages
    places: Mapping[str, SourceLine] = field(default_factory=dict)  # each word's first use, where known
    # What is printed for a word, where that differs, as for a multi-word or a variant: words with blanks between them.
    spellings: Mapping[str, str] = field(default_factory=dict)
    rulebook: GrammarRules | None = None  # if it was made from JSGF
    largest_bonus: float = 0.0  # how far a boost can put a path ahead that then comes to nothing
    phrases: tuple[str, ...] = ()  # as they were written, if it was made from a list; they are not stored

    def __repr__(self) -> str:
        size = f"{len(self.words):,} words, {len(self.arcs.final):,} states, {len(self.arcs.target):,} arcs"
        return f"<Grammar: {self.kind} from {self.source}, {size}>"

    @property
    def is_empty(self) -> bool:
        """Whether the grammar accepts no sentence that has a word."""
        return not self.words

    def not_empty(self) -> "Grammar":
        """Return the grammar itself, or raise an `InputError` if it is empty."""
        if self.is_empty:
            remedy = "Check that the file has words, and that some path through them reaches an end."
            if self.rulebook:
                remedy += " None goes through <VOID> or an empty slot."
            raise InputError("stage G is empty: it accepts no sentence with a word in it", remedy, self.source)
        return self

    def filled(self, slots: Slots) -> "Grammar":
        """The grammar with each named JSGF rule replaced by its phrases. Other slots stay as they are.

        A mapping in the place of a list of phrases gives each phrase a value. The grammar is compiled again from its
        rules, so words that `without` removed are back.
        """
        if not self.rulebook:
            remedy = "Only JSGF has rules. If it is JSGF, compile the graph again."
            raise InputError("stage G has no rules to fill", remedy, self.source)
        return self.rulebook.filled(slots).compile().not_empty()

    def meaning(self, words: Sequence[str]) -> Meaning | None:
        """The meaning of the likeliest parse of these words, ignoring case. None without JSGF or without a parse."""
        return self.rulebook.meaning(words, self) if self.rulebook else None

    def without(self, words: Iterable[str]) -> "Grammar":
        """The grammar without every path through these words. Other sentences keep their costs."""
        banned = np.zeros(len(self.words) + 1, bool)
        banned[[self._labels[word] for word in words if word in self._labels]] = True
        if not banned.any():
            return self
        cost = np.where(banned[self.arcs.ilabel], np.float32(np.inf), self.arcs.cost)
        return replace(self, arcs=self.arcs._replace(cost=cost)).tidied()

    def tidied(self) -> "Grammar":
        """The grammar with its arcs sorted, and without the arcs, states and words that no sentence uses."""
        arcs = trim(self.arcs, self.exact_backoff)
        used = np.zeros(len(self.words) + 1, bool)
        used[arcs.ilabel] = True
        used[0] = True
        label = (np.cumsum(used, dtype=np.int32) - 1)[arcs.ilabel]
        words = tuple(compress(self.words, used[1:]))
        return replace(
            self,
            words=words,
            arcs=acceptor(arcs.start, arcs.final, arcs.source, label, arcs.cost, arcs.target),
            places={word: self.places[word] for word in words if word in self.places},
        )

    def cost(self, words: Sequence[str], any_case: bool = False) -> float:
        """The cost of a sentence, which is infinite if it is not accepted.

        The words must be exactly those of `words`. With `any_case` they are matched instead against what is printed for
        those, ignoring case and typography.
        """
        active: list[dict[int, float]] = [{} for _ in range(len(words) + 1)]
        active[0] = {self.arcs.start: 0.0} if self.arcs.start >= 0 else {}
        for at, states in enumerate(active[:-1]):
            for label, length in self.starting(words, at, any_case):
                for state, so_far in states.items():
                    for target, cost in self.follow(state, label):
                        active[at + length][target] = min(active[at + length].get(target, math.inf), so_far + cost)
        return min((so_far + self._ending(state) for state, so_far in active[-1].items()), default=math.inf)

    def starting(self, words: Sequence[str], at: int, any_case: bool) -> Iterator[tuple[int, int]]:
        """Yield each label that matches the words from index `at` on, with the number of words that it covers."""
        if not any_case:
            yield from [(self._labels[words[at]], 1)] if words[at] in self._labels else []
            return
        for label in self._labels_in_any_case.get(match_key(words[at]), []):
            for parts in self._ways_to_write(label):
                if parts == tuple(map(match_key, words[at : at + len(parts)])):
                    yield label, len(parts)

    def containing(self, words: Sequence[str]) -> Iterator[int]:
        """Yield each label whose printed words have these in a row, ignoring case and typography."""
        keys = tuple(map(match_key, words))
        for label in self._labels_in_any_case.get(keys[0], []):
            if any(way[at : at + len(keys)] == keys for way in self._ways_to_write(label) for at in range(len(way))):
                yield label

    def _ways_to_write(self, label: int) -> Iterable[tuple[str, ...]]:
        """The keys of a label's printed words, and of their parts: `living room` may be written for `living-room`.

        Not so in an n-gram, which gives each of the two a cost of its own.
        """
        keys = tuple(match_key(word) for word in self.spelling(label).split(" "))
        if self.kind == "n-gram" or not any("-" in key for key in keys):
            return [keys]
        return dict.fromkeys([keys, tuple(part for key in keys for part in compound_parts(key))])

    def spelling(self, label: int) -> str:
        """The text that is printed for a label: one word, or several with blanks between them."""
        word = self.words[label - 1]
        return self.spellings.get(word, word)

    def has(self, word: str) -> bool:
        """Whether the grammar has this word, alone or as part of a compound, ignoring case and typography."""
        return match_key(word) in self._labels_in_any_case

    def split(self, sentence: str) -> list[str]:
        """The words of a sentence, without the punctuation that is not part of this grammar's words."""
        words = []
        for token in plain_text(sentence).split():
            bare = token.strip(_AROUND_WORDS)  # `a.m.,` and `c++!` have punctuation of both kinds
            whole = next(filter(self.has, (token, bare, bare.removesuffix("."))), None)
            for word in [whole] if whole else tokenise(token):
                parts = compound_parts(word)
                words += parts if not self.has(word) and all(map(self.has, parts)) else [word]
        return words

    def sample(self, count: int, seed: int = 0) -> list[list[str]]:
        """Draw `count` random sentences that it accepts, taking each arc in proportion to its probability."""
        if self.arcs.start < 0:
            return []
        random = np.random.default_rng(seed)
        walks = (self._walk(random) for _ in range(_WALKS_PER_SENTENCE * count))
        return list(islice((sentence for sentence in walks if sentence is not None), max(count, 0)))

    def to_fst(self) -> pynini.Fst:
        """The acceptor with symbol tables. Back-off arcs become epsilons, which can only make a sentence cheaper."""
        fst, table = self.arcs.to_fst(), symbol_table(self.words, "words")
        fst.set_input_symbols(table)
        fst.set_output_symbols(table)
        return fst

    @cached_property
    def _labels(self) -> dict[str, int]:
        return {word: label for label, word in enumerate(self.words, 1)}

    @cached_property
    def _labels_in_any_case(self) -> dict[str, list[int]]:
        labels: dict[str, list[int]] = {}
        for label in range(1, len(self.words) + 1):
            for key in {key for keys in self._ways_to_write(label) for key in keys}:
                labels.setdefault(key, []).append(label)
        return labels

    @cached_property
    def _steps_to_end(self) -> np.ndarray:
        return steps_to_end(self.arcs)

    def backing_off(self, state: int) -> Iterator[tuple[int, slice, float]]:
        """Yield `state` and each state that it backs off to, with its word arcs and the cost of getting there."""
        arcs, cost = self.arcs, 0.0
        while True:
            first, end = int(arcs.first[state]), int(arcs.first[state + 1])
            backs_off = first < end and int(arcs.ilabel[first]) == 0
            yield state, slice(first + backs_off, end), cost
            if not backs_off:
                return
            state, cost = int(arcs.target[first]), cost + float(arcs.cost[first])

    def follow(self, state: int, label: int) -> Iterator[tuple[int, float]]:
        """The states that a word leads to, with costs."""
        bounds = np.array([label, label + 1], np.int32)
        for _, span, backoff in self.backing_off(state):
            first, end = span.start + np.searchsorted(self.arcs.ilabel[span], bounds)
            for arc in range(first, end):
                yield int(self.arcs.target[arc]), backoff + float(self.arcs.cost[arc])
            if self.exact_backoff and first < end:
                return

    def _ending(self, state: int) -> float:
        costs = [backoff + float(self.arcs.final[at]) for at, _, backoff in self.backing_off(state)]
        return next(filter(math.isfinite, costs), math.inf) if self.exact_backoff else min(costs)

    def _choices(self, state: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The label, cost and target of every step from `state`. The first is ending the sentence."""
        choices = [(np.array([_END]), np.array([self._ending(state)]), np.array([state]))]
        shadowed = np.zeros(len(self.words) + 1, bool)
        for _, span, backoff in self.backing_off(state):
            label = self.arcs.ilabel[span]
            cost = np.where(shadowed[label], np.inf, self.arcs.cost[span] + backoff)
            choices.append((label, cost, self.arcs.target[span]))
            shadowed[label] = self.exact_backoff
        labels, costs, targets = map(np.concatenate, zip(*choices, strict=True))
        return labels, costs, targets

    def _walk(self, random: np.random.Generator) -> list[str] | None:
        """Draw one sentence, or return None at a dead end, which failure arcs can leave."""
        sentence: list[str] = []
        state = self.arcs.start
        while True:
            labels, costs, targets = self._choices(state)
            if len(sentence) >= LONG_SENTENCE:
                if math.isfinite(costs[0]):
                    return sentence
                steps = np.where(np.isfinite(costs), self._steps_to_end[targets], np.inf)
                costs[(steps > steps.min()) | np.isinf(steps)] = np.inf
            if np.isinf(costs.min()) or len(sentence) > LONG_SENTENCE + len(self.arcs.final):
                return None
            mass = np.cumsum(np.exp(costs.min() - costs))
            choice = np.searchsorted(mass, random.random() * mass[-1], side="right")
            if labels[choice] == _END:
                return sentence
            sentence.append(self.spelling(labels[choice]))
            state = int(targets[choice])
