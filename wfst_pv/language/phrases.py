"""A list of phrases as stage G."""

import math
import re
from collections.abc import Iterable, Mapping

from wfst_pv.fst.acceptors import acceptor
from wfst_pv.fst.arcs import Arcs
from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START, Grammar, SourceLine
from wfst_pv.language.optimize import minimize, push_costs, too_large
from wfst_pv.text.orthography import dotted_letters, plain_text

_PUNCTUATION = '.,;:!?¿¡…"“”„«»‹›()-‐–—•*。、，！？'  # not ' # + & [ <, which can be part of a word
_SIGNED = re.compile(r"([-–]\.?|\.)\d")
_SINGLE_QUOTES = re.compile(r"(?<!\S)'([^\s'](?:[^']|(?<=\w)'(?=\w))*)'(?!\w)")


def phrase_words(phrase: str) -> tuple[str, ...]:
    """The words of a written phrase, without the punctuation around them. `'em` and `a.m.` stay whole."""
    return token_words(phrase_tokens(phrase))


def phrase_tokens(phrase: str) -> list[str]:
    """What stands between a phrase's blanks, in plain typography and without single quotation marks."""
    return _SINGLE_QUOTES.sub(r"\1", plain_text(phrase)).split()


def token_words(tokens: Iterable[str]) -> tuple[str, ...]:
    """The words of some of a phrase's tokens. The sign and the point of `-5` and `.5` are not punctuation."""
    words = []
    for token in tokens:
        word = token.rstrip(_PUNCTUATION) if _SIGNED.match(token) else token.strip(_PUNCTUATION)
        if word.strip("'") and word not in (SENTENCE_START, SENTENCE_END):
            words.append(f"{word}." if f"{word}." in token and dotted_letters(word) else word)
    return tuple(words)


def compile_phrases(lines: Iterable[tuple[int, str]], source: str, max_states: int) -> Grammar:
    """Compile phrases, each given after its line number, to a G in which each distinct phrase is equally likely."""
    places: dict[str, SourceLine] = {}
    phrases, written = [], []
    for line, text in lines:
        if words := phrase_words(text):
            phrases.append(words)
            written.append(text)
            for word in words:
                places.setdefault(word, (source, line))
    costs = dict.fromkeys(phrases, math.log(len(set(phrases)) or 1))
    vocabulary, tree = prefix_tree(costs, source, max_states)
    arcs = minimize(push_costs(tree)) if phrases else tree
    return Grammar(vocabulary, arcs, False, "grammar", source, places, phrases=tuple(written)).tidied()


def prefix_tree(costs: Mapping[tuple[str, ...], float], source: str, max_states: int) -> tuple[tuple[str, ...], Arcs]:
    """The vocabulary and a deterministic acceptor of these sentences, with their costs at the ends."""
    words = tuple(sorted({word for sentence in costs for word in sentence}))
    labels = {word: label for label, word in enumerate(words, 1)}
    children: dict[tuple[int, int], int] = {}
    ends = {}
    for sentence, cost in costs.items():
        state = 0
        for word in sentence:
            state = children.setdefault((state, labels[word]), len(children) + 1)
        ends[state] = cost
        if len(children) >= max_states:
            raise too_large(source, max_states, "the list of phrases")
    states = range(len(children) + 1)
    final = [ends.get(state, math.inf) for state in states]
    parent, label = [key[0] for key in children], [key[1] for key in children]
    return words, acceptor(0, final, parent, label, [0.0] * len(children), states[1:])
