"""The verbalizer: which stretches of a text need spelling out, and how each may be read."""

import os
import re
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

import pynini

from wfst_pv.errors import InputError, Source, some
from wfst_pv.text.verbalization.dutch import Dutch
from wfst_pv.text.verbalization.english import English
from wfst_pv.text.verbalization.labelling import over_bytes, over_words
from wfst_pv.text.verbalization.matching import starts, written_acceptor
from wfst_pv.text.verbalization.rule import Rule
from wfst_pv.text.verbalization.user_rules import USE_BYTES, read_rule, transducer_rule

MAX_READINGS = 32  # of a span
NONE = "none"

Reading = tuple[str, ...]
VerbalizerSource: TypeAlias = Source | pynini.Fst

LANGUAGES = {"en": English, "nl": Dutch}

_FIGURE = re.compile(r"[\d¼-¾⅓⅔]")
_SOURCES = f"Give {', '.join(LANGUAGES)}, {NONE}, or a file of written and spoken forms."


class Span(NamedTuple):
    """A stretch of a text that is not written as it is said."""

    offset: int  # in characters
    written: str
    readings: tuple[Reading, ...]  # in lower case, the most usual first

    def pronounceable(self, knows: Callable[[str], bool]) -> tuple[Reading, ...]:
        """The readings whose words a lexicon `knows`. If there are none, the one with the fewest unknown letters."""
        known = tuple(reading for reading in self.readings if all(map(knows, reading)))
        return known or (min(self.readings, key=lambda reading: sum(len(w) for w in reading if not knows(w))),)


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
        """The stretches of a text that need spelling out, from left to right, each as long as any rule can make it.

        Each has its `offset` in characters, its `written` form, and its `readings`: tuples of words, the usual first.
        """
        has_figure = bool(_FIGURE.search(text))
        rules = [rule for group in self._groups for rule in group if rule.may_apply(text, has_figure)]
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

    def spell_out(self, text: str, knows: Callable[[str], bool] | None = None) -> str:
        """The text with each span's usual reading in its place, or the first whose words a vocabulary `knows`."""
        pieces, done = [], 0
        for span in self.spans(text):
            pieces += [text[done : span.offset], " ".join((span.pronounceable(knows) if knows else span.readings)[0])]
            done = span.offset + len(span.written)
        return "".join([*pieces, text[done:]])

    @property
    def rules(self) -> tuple[str, ...]:
        """The names of its transducers, such as `en/money`. One of your own is named by its file."""
        return tuple(rule.name for group in self._groups for rule in group)

    def transducer(self, text: str | None = None, *, rule: str | None = None) -> pynini.Fst:
        """A new transducer with symbol tables, to draw with `show`, to save, or to build on.

        For a `text`, it is the acceptor of the words of all its readings. For one of the `rules`, it is that rule,
        from written bytes to spoken ones. For both, it is the rule's paths that read the text.
        """
        if rule is None:
            if text is None:
                raise InputError("there is no transducer to show", "Give a text, a rule, or both.")
            choices: list[Sequence[Sequence[str]]] = []
            done = 0
            for span in self.spans(text):
                choices += [[_plain_words(text[done : span.offset])], span.readings]
                done = span.offset + len(span.written)
            return over_words([*choices, [_plain_words(text[done:])]])
        found = next((own for group in self._groups for own in group if rule in _names(own)), None)
        if found is None:
            raise InputError(f"there is no rule {rule}", f"The rules are: {some(self.rules, 40) or NONE}.")
        fst = found.whole() if text is None else found.applied_to(written_acceptor(text))
        if not fst.num_states():
            raise InputError(f"the rule {found.name} does not read {text!r}", "Give one written form of its kind.")
        return over_bytes(fst)

    def _read(self, written: str, rules: frozenset[Rule]) -> tuple[Reading, ...]:
        """The readings by the user's own rules, and then those by each language."""
        acceptor = written_acceptor(written)
        readings: list[Reading] = []
        for group in self._groups:
            if own := [rule for rule in group if rule in rules]:
                readings += _best(pynini.union(*(rule.applied_to(acceptor) for rule in own)), own[0].name, written)
        return tuple(dict.fromkeys(readings))[:MAX_READINGS]


VerbalizerSources: TypeAlias = VerbalizerSource | Verbalizer | Sequence[VerbalizerSource | Verbalizer] | None


def load_verbalizer(sources: VerbalizerSources) -> Verbalizer:
    """Make a verbalizer, which spells out figures, signs and abbreviations, from one source or several.

    A source is `en`, `nl`, `none`, a file with a table of written and spoken forms, or a transducer over bytes, as a
    `pynini.Fst` or a binary OpenFst file. Where several read the same stretch of text, yours give the first readings.
    """
    if isinstance(sources, Verbalizer):
        return sources
    loaded: list[str | Rule] = []
    if isinstance(sources, str) or not isinstance(sources, Sequence):
        sources = [NONE if sources is None else sources]
    for source in sources:
        if isinstance(source, Verbalizer):
            loaded += source.sources
        elif isinstance(source, pynini.Fst):
            loaded.append(transducer_rule(source))
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"cannot verbalize with {source!r:.60}", _SOURCES)
        elif source in LANGUAGES:
            loaded.append(str(source))
        elif source != NONE:
            if not os.path.exists(source):
                raise InputError("there is no such file or language to verbalize with", _SOURCES, source)
            loaded.append(read_rule(source))
    return Verbalizer(list(dict.fromkeys(loaded)))


def _names(rule: Rule) -> tuple[str, str]:
    return rule.name, rule.name.rpartition("/")[2]


def _plain_words(text: str) -> list[str]:
    return re.findall(r"\w+(?:['’-]\w+)*", text.lower())


@cache
def _built_in(language: str) -> tuple[Rule, ...]:
    return LANGUAGES[language]().rules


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
