"""A rule: a transducer from written forms to readings, which is built when a text first needs it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pynini

from wfst_pv.text.verbalization.matching import Domain


@dataclass(frozen=True, eq=False)
class Rule:
    """A named transducer from the bytes of a written form to those of blank-separated words."""

    name: str
    build: Callable[[], pynini.Fst]
    cue: re.Pattern[str] | None = None  # found in every text that the rule applies to
    fallback: bool = False  # whether it yields to any other rule that reads as much
    spelling: Callable[[], pynini.Fst] | None = None  # a second transducer, which the first one's output goes through
    needs_figure: bool = False  # whether all that it reads has a digit or a fraction, which is quicker to find

    def may_apply(self, text: str, has_figure: bool) -> bool:
        """Whether the text may have something that the rule reads. It is told without building the rule."""
        return (has_figure or not self.needs_figure) and (not self.cue or bool(self.cue.search(text)))

    @cached_property
    def _transducer(self) -> pynini.Fst:
        return self.build().copy().arcsort("ilabel")

    @cached_property
    def domain(self) -> Domain:
        """The written forms that it reads."""
        return Domain(self._transducer)

    def applied_to(self, written: pynini.Fst) -> pynini.Fst:
        """The paths of the rule that read a string of this acceptor."""
        paths = pynini.compose(written, self._transducer)
        return pynini.compose(paths, self.spelling()) if self.spelling and paths.num_states() else paths

    def whole(self) -> pynini.Fst:
        """The rule as one transducer, which the caller may change."""
        return pynini.compose(self._transducer, self.spelling()) if self.spelling else self._transducer.copy()
