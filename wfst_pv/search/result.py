"""What decoding and forced alignment return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from wfst_pv.language.meaning import Meaning
from wfst_pv.search.words import Hypothesis, Word

if TYPE_CHECKING:  # which brings Numba, and the command line starts without that
    from wfst_pv.search.lattices.lattice import Lattice

Status = Literal["ok", "partial", "empty", "rejected", "failed"]


@dataclass(frozen=True, repr=False)
class Result:
    """The best path for one utterance.

    `status` is `ok`; `partial` if no path in the beam reached the grammar's end; `empty` if there are no words;
    `rejected` if the speech seems to be outside the grammar; or `failed`, with the reason in `error`.
    `duration` is in seconds.
    """

    words: tuple[Word, ...]
    status: Status
    cost: float
    duration: float
    id: str = ""
    error: str = ""
    nbest: tuple[Hypothesis, ...] = ()
    lattice: "Lattice | None" = field(default=None, compare=False)
    misfit: float | None = None  # what rejection goes by, if it was asked for
    meaning: Meaning | None = None  # if G is JSGF and the status is `ok`

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)

    def __repr__(self) -> str:
        name = f"{self.id}: " if self.id else ""
        return f"<Result {name}{self.error or self.text!r}, {self.status}, {self.duration:.2f} s>"


@dataclass(frozen=True)
class Phone:
    phone: str
    start: float
    end: float


@dataclass(frozen=True)
class AlignedWord:
    """A word of a transcript, with the phones of the pronunciation that fits best. Times are in seconds."""

    word: str
    start: float
    end: float
    phones: tuple[Phone, ...]
    rules: tuple[str, ...] = ()  # that made it


class Token(NamedTuple):
    """A word or multi-word of a transcript as it was spoken. A rule across words counts for the word it changes."""

    word: str
    phones: tuple[str, ...]  # of its variant, without what neighbours did to it, and without stress
    applied: tuple[str, ...]  # the rules, once for each site
    chances: tuple[str, ...]  # the rules that could have been applied, likewise
    paths: tuple[tuple[int, int, float], ...] = ()  # each a syllable model, its path, and the seconds spent in it


@dataclass(frozen=True, repr=False)
class Alignment:
    """One utterance's words; none if it failed, for the reason in `error`. Gaps between words are silence or noise."""

    id: str
    words: tuple[AlignedWord, ...]
    duration: float
    misfit: float | None = None  # 0 if every frame has its best pdf, 1 if they do no better than the average pdf
    error: str = ""
    tokens: tuple[Token, ...] = ()
    speaker: str | None = None
    cost: float | None = None  # of the path, unscaled

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)

    def __repr__(self) -> str:
        return f"<Alignment {self.id}: {f'failed, {self.error}' if self.error else repr(self.text)}>"


def phones_of(result: Alignment | Result) -> list[Phone]:
    """The timed phones of a forced alignment, or of a phone recogniser's result."""
    if isinstance(result, Alignment):
        return [phone for word in result.words for phone in word.phones]
    return [Phone(word.word, word.start, min(word.end, result.duration)) for word in result.words]
