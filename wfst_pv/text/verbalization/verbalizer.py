"""The verbalizer: which stretches of a text need spelling out, and how each may be read."""

import os
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

import pynini

from wfst_pv.errors import InputError, Source
from wfst_pv.text.verbalization.dutch import Dutch
from wfst_pv.text.verbalization.english import English
from wfst_pv.text.verbalization.matching import starts, written_acceptor
from wfst_pv.text.verbalization.rule import Rule
from wfst_pv.text.verbalization.user_rules import USE_BYTES, read_rule, transducer_rule

MAX_READINGS = 32  # of a span
NONE = "none"

Reading = tuple[str, ...]
VerbalizerSource: TypeAlias = Source | pynini.Fst

_LANGUAGES = {"en": English, "nl": Dutch}


class Span(NamedTuple):
    """A stretch of a text that is not written as it is said."""

    offset: int  # in characters
    written: str
    readings: tuple[Reading, ...]  # in lower case, the most usual first


class Verbalizer:
    """Transducers from written text to spoken words, as `load_verbalizer` gives them."""

    def __init__(self, sources: Sequence[str | Rule] = ()) -> None:
        """Each source is the name of a built-in language, or a user's rule."""
        self.sources = tuple(sources)
        own = [(source,) for source in self.sources if isinstance(source, Rule)]
        self._groups = own + [_built_in(source) for source in self.sources if isinstance(source, str)]
        self._readings = lru_cache(maxsize=1 << 16)(self._read)

    def __repr__(self) -> str:
        return f"Verbalizer({', '.join(s if isinstance(s, str) else s.name for s in self.sources) or NONE})"

    def __bool__(self) -> bool:
        return bool(self.sources)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Verbalizer, (self.sources,)

    def spans(self, text: str) -> list[Span]:
        """The stretches of a text that need spelling out, from left to right, each as long as any rule can make it."""
        rules = [rule for group in self._groups for rule in group if not rule.cue or rule.cue.search(text)]
        spans: list[Span] = []
        done = 0
        for start in starts(text) if rules else ():
            if start < done:
                continue
            ends = [rule.domain.longest(text, start) for rule in rules]
            if (end := max(ends)) > start:
                longest = [rule for rule, own in zip(rules, ends, strict=True) if own == end]
                chosen = frozenset(rule for rule in longest if not rule.fallback) or frozenset(longest)
                if readings := self._readings(text[start:end], chosen):
                    spans.append(Span(start, text[start:end], readings))
                    done = end
        return spans

    def _read(self, written: str, rules: frozenset[Rule]) -> tuple[Reading, ...]:
        """The readings by the user's own rules, and then those by each language."""
        acceptor = written_acceptor(written)
        readings: list[Reading] = []
        for group in self._groups:
            if own := [rule for rule in group if rule in rules]:
                readings += _best(pynini.union(*(rule.applied_to(acceptor) for rule in own)), own[0].name, written)
        return tuple(dict.fromkeys(readings))[:MAX_READINGS]


def load_verbalizer(sources: VerbalizerSource | Verbalizer | Sequence[VerbalizerSource | Verbalizer]) -> Verbalizer:
    """Make a verbalizer, which spells out figures, signs and abbreviations, from one source or several.

    A source is `en`, `nl`, `none`, a file with a table of written and spoken forms, or a transducer over bytes, as a
    `pynini.Fst` or a binary OpenFst file. Where several read the same stretch of text, yours give the first readings.
    """
    if isinstance(sources, Verbalizer):
        return sources
    loaded: list[str | Rule] = []
    for source in [sources] if isinstance(sources, str | os.PathLike | pynini.Fst) else sources:
        if isinstance(source, Verbalizer):
            loaded += source.sources
        elif isinstance(source, pynini.Fst):
            loaded.append(transducer_rule(source))
        elif source in _LANGUAGES:
            loaded.append(str(source))
        elif source != NONE:
            if not os.path.exists(source):
                remedy = f"Give {', '.join(_LANGUAGES)}, {NONE}, or a file of written and spoken forms."
                raise InputError("there is no such file or language to verbalize with", remedy, source)
            loaded.append(read_rule(source))
    return Verbalizer(list(dict.fromkeys(loaded)))


@cache
def _built_in(language: str) -> tuple[Rule, ...]:
    return _LANGUAGES[language]().rules


def _best(paths: pynini.Fst, name: str, written: str) -> list[Reading]:
    """The cheapest outputs of an acyclic transducer, as words."""
    best = pynini.shortestpath(paths.project("output").rmepsilon(), nshortest=MAX_READINGS, unique=True).paths()
    ranked = []
    while not best.done():
        try:
            spoken = bytes(filter(None, best.olabels())).decode()
        except UnicodeDecodeError:
            cause = f"the transducer's reading of {written!r} is not UTF-8"
            raise InputError(cause, USE_BYTES, name) from None
        ranked.append((round(float(best.weight()), 3), tuple(spoken.lower().split())))
        best.next()
    return [reading for _, reading in sorted(ranked) if reading]
