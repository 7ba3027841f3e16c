"""NIST's markup in a transcript: alternatives `{ a / b / @ }`, optional words `(uh)` and fragments `th-`.

A marked text is an acyclic network of words. Optional words and fragments keep their marks in it, which `normalise`
leaves on no other word.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from wfst_pv.scoring.transcripts import normalise
from wfst_pv.storage.files import COLOUR

NULL = "@"  # stands for no word

_MAY_BE_MARKED = re.compile(r"[{}(@]|(?<!\w)-|-(?!\w)")
_ALTERNATIVES = re.compile(r"\{\s[^{}]*\s/\s")
_NOISE = r"\[[^\[\]]*\]|<[^<>\s]+>"  # may hold a slash or a blank
_TOKEN = re.compile(rf"[{{}}/]|(?:{_NOISE}|[^\s{{}}/])+")


@dataclass
class Network:
    """Nodes in topological order, from the start, which is node 0, to the end, which is the last.

    A node is a word that follows node `previous`, or else a join, where the paths from `previous` and `other` meet.
    """

    words: list[str] = field(default_factory=lambda: [NULL])
    previous: list[int] = field(default_factory=lambda: [0])
    other: list[int] = field(default_factory=lambda: [-1])  # -1 but at a join
    origins: list[int] = field(default_factory=lambda: [-1])  # the word's index in `normalise(text)`

    def add(self, word: str, previous: int, other: int = -1, origin: int = -1) -> int:
        self.words.append(word)
        self.previous.append(previous)
        self.other.append(other)
        self.origins.append(origin)
        return len(self.words) - 1

    @property
    def plain(self) -> bool:
        """Whether it is one string of words without marks."""
        return all(word != NULL and word == word.strip("()-") for word in self.words[1:])


def may_be_marked(text: str) -> bool:
    """Whether a text may have markup. The test is quick, and never wrong when it says no."""
    return bool(_MAY_BE_MARKED.search(text))


def has_alternatives(text: str) -> bool:
    """Whether it has braces and slashes that can hardly be punctuation."""
    return "{" in text and bool(_ALTERNATIVES.search(text))


def parse(text: str, characters: bool = False) -> Network:
    """The network of a text's normalised words, or of their characters. Unpaired braces raise `ValueError`."""
    network, node, origin = Network(), 0, 0
    opened: list[tuple[int, list[int]]] = []  # for each brace, the node before it and the end of each alternative
    for token in _TOKEN.findall(re.sub(COLOUR, "", text)):
        if token == "{":
            opened.append((node, []))
        elif token in ("/", "}") and opened:
            start, ends = opened[-1]
            ends.append(network.add(NULL, start) if node == start else node)
            node = start
            if token == "}":
                node, *others = opened.pop()[1]
                for other in others:
                    node = network.add(NULL, node, other)
        elif token == "}":
            raise ValueError("a } has no { before it")
        else:
            for word in _marked_words(token):
                for unit in _characters(word) if characters else [word]:
                    node = network.add(unit, node, origin=origin)
                origin += 1
    if opened:
        raise ValueError("a { is not closed")
    return network


@lru_cache(1 << 16)
def _marked_words(token: str) -> tuple[str, ...]:
    if not (words := normalise(token)):
        return ()
    token = token.rstrip(".,;:?!")
    optional = token.startswith("(") and token.endswith(")")
    token = token[1:-1] if optional else token
    if re.match(r"-\w", token):
        words[0] = f"-{words[0]}"
    if re.search(r"[^-]-$", token):
        words[-1] += "-"
    return tuple(f"({word})" if optional else word for word in words)


def _characters(word: str) -> list[str]:
    """A word's characters. Those of an optional word are optional, and a fragment's hyphen is left out."""
    letters = word.strip("()").strip("-")
    return [f"({letter})" for letter in letters] if is_optional(word) else list(letters)


def is_optional(word: str) -> bool:
    return word.startswith("(")


def is_fragment(word: str) -> bool:
    bare = word.strip("()")
    return len(bare) > 1 and "-" in (bare[0], bare[-1])


def matches(reference: str, hypothesis: str) -> bool:
    """Whether two words count as the same. A fragment matches any word that it is the start or the end of."""
    ref, hyp = reference.strip("()"), hypothesis.strip("()")
    for part, whole in ((ref, hyp), (hyp, ref)):
        if is_fragment(part):
            return whole.endswith(part[1:]) if part.startswith("-") else whole.startswith(part[:-1])
    return ref == hyp
