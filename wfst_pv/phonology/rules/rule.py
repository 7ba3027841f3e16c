"""What a rule is, once it has been read: `focus -> output / left _ right`, with no alternatives left in it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import translate
from functools import cached_property
from typing import NamedTuple

from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.syllables import TaggedPhone

EDGE = "#"  # the symbol for a word boundary
EVEN = 0.5  # the probability of an optional rule that gives none: with it, all variants weigh the same


@dataclass(frozen=True)
class WordCondition:
    """A condition on a word's spelling. Patterns are in lower case, and `*` stands for any letters."""

    only: tuple[str, ...] = ()
    never: tuple[str, ...] = ()
    in_multi_words: bool = False

    def allow(self, word: str, in_multi_word: bool) -> bool:
        """Whether the word meets the condition."""
        return (in_multi_word or not self.in_multi_words) and bool(self._pattern.match(word.casefold()))

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        only, never = ("|".join(map(translate, patterns)) for patterns in (self.only, self.never))
        return re.compile(f"(?!{never or '(?!)'})(?:{only})")


class ListedWord(NamedTuple):
    """A word or pattern in a condition, and where it is written."""

    word: str
    file: str
    line: int


class Item(NamedTuple):
    """One element of a pattern, which matches any of these tagged phones, or a word boundary if `edge` is set."""

    sounds: frozenset[TaggedPhone] = frozenset()
    edge: bool = False
    repeats: bool = False  # any number of times, also none
    words: WordCondition | None = None  # the condition on the word that the phone is in


WORD_EDGE = Item(edge=True)


@dataclass(frozen=True, eq=False)
class Rule:
    """One rewrite, `focus -> output / left _ right`.

    Rules with the same name are the cases of one phonological process. A probability of 1 makes a rule obligatory.
    """

    name: str
    left: tuple[Item, ...]
    focus: tuple[Item, ...]
    right: tuple[Item, ...]
    output: tuple[str, ...]
    probability: float = EVEN

    @property
    def items(self) -> tuple[Item, ...]:
        """The whole pattern: the left context, the focus and the right context."""
        return self.left + self.focus + self.right

    @property
    def obligatory(self) -> bool:
        """Whether the rule must apply wherever its pattern matches."""
        return self.probability == 1

    @property
    def crosses(self) -> bool:
        """Whether the pattern spans a boundary between two words."""
        return WORD_EDGE in self.items[1:-1]

    def halves(self) -> tuple["Rule", "Rule"]:
        """Split a cross-word rule into a rule for the word before the boundary and one for the word after it.

        Both halves are optional. A half that is only context has neither focus nor output.
        """
        at = self.items.index(WORD_EDGE, 1)
        whole = replace(self, probability=EVEN)
        looking = replace(whole, left=(), focus=(), right=(), output=())
        if at < len(self.left):
            return replace(looking, left=self.left[: at + 1]), replace(whole, left=self.left[at:])
        if (at := at - len(self.left)) < len(self.focus):
            split = self.output.index(EDGE)
            return (
                replace(whole, focus=self.focus[: at + 1], right=(), output=self.output[: split + 1]),
                replace(whole, left=(), focus=self.focus[at:], output=self.output[split:]),
            )
        at -= len(self.focus)
        return replace(whole, right=self.right[: at + 1]), replace(looking, right=self.right[at:])

    @property
    def changes(self) -> bool:
        """Whether the rule rewrites anything, which a half that is only context does not."""
        return bool(self.focus or self.output)


class RuleText(NamedTuple):
    """The text of a rule file, with its name."""

    name: str  # a path, a built-in name, or what stands for them in messages
    text: str


@dataclass(frozen=True, eq=False, repr=False)
class RuleSet:
    """Rules in ordered blocks. The rules of a block apply simultaneously, to the output of the block before it.

    `weights` lists the only variants that a word may have, with their probabilities. They are keyed by their phones
    without stress or syllable marks, as are the variants that a word has `dropped`. `min_weights` has the least weight
    of a variant that is made, by word, and under the empty word for all others.
    """

    phone_set: PhoneSet  # with the phones that the rules add
    blocks: tuple[tuple[Rule, ...], ...] = ()
    multi_words: tuple[str, ...] = ()
    weights: Mapping[str, Mapping[tuple[str, ...], float]] = field(default_factory=dict)
    texts: tuple[RuleText, ...] = ()  # the files that it was read from
    listed: tuple[ListedWord, ...] = ()  # the words that a lexicon is expected to have
    min_weights: Mapping[str, float] = field(default_factory=dict)
    dropped: frozenset[tuple[str, tuple[str, ...]]] = frozenset()

    def __repr__(self) -> str:
        return f"<RuleSet from {self.source}: {', '.join(self.names) or 'no rules'}>"

    @property
    def source(self) -> str:
        """The names of its files, for messages."""
        return " + ".join(text.name for text in self.texts)

    @property
    def confined(self) -> tuple[str, ...]:
        """The names of the rules that apply only in multi-words."""
        items = ((rule.name, item) for block in self.blocks for rule in block for item in rule.items)
        return tuple(dict.fromkeys(name for name, item in items if item.words and item.words.in_multi_words))

    @property
    def names(self) -> tuple[str, ...]:
        """The distinct names of its rules, in order."""
        return tuple(dict.fromkeys(rule.name for block in self.blocks for rule in block))
