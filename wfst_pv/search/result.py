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
    """What was recognised in one utterance."""

    words: tuple[Word, ...]
    """The words of the best path, in order."""
    status: Status
    """How the search ended.

    It is `ok`; `partial` if no path in the beam reached the grammar's end; `empty` if there are no words; `rejected` if
    the speech seems to be outside the grammar; or `failed`, with the reason in `error`.
    """
    cost: float
    """The cost of the best path: G's and L's costs, word penalties, and acoustic costs divided by the LM scale."""
    duration: float
    """The length of the utterance in seconds."""
    id: str = ""
    """The utterance's id, if it has one."""
    error: str = ""
    """Why the utterance failed, or an empty string."""
    nbest: tuple[Hypothesis, ...] = ()
    """The best sentences, each with `text` and `cost`, if the settings ask for an n-best list."""
    lattice: "Lattice | None" = field(default=None, compare=False)
    """The word lattice, if the settings need one."""
    misfit: float | None = None
    """How badly the words fit the audio, if the settings ask for rejection. See `Alignment.misfit`."""
    meaning: Meaning | None = None
    """What the JSGF rules and tags make of the words, if G is JSGF and the status is `ok`."""

    @property
    def text(self) -> str:
        """The words, separated by spaces."""
        return " ".join(word.word for word in self.words)

    def __repr__(self) -> str:
        name = f"{self.id}: " if self.id else ""
        return f"<Result {name}{self.error or self.text!r}, {self.status}, {self.duration:.2f} s>"


@dataclass(frozen=True)
class Phone:
    """A phone with its start and end in seconds."""

    phone: str
    start: float
    end: float


@dataclass(frozen=True)
class AssessedPhone(Phone):
    """A phone of the lexicon's pronunciation, with how well it was spoken."""

    score: float
    """From 0, wrong or missing, to 1, right."""
    heard: tuple[str, ...]
    """The phones that were found in its place: itself, another, none, or itself and one that was inserted."""
    evidence: tuple[float, ...] = field(default=(), repr=False)
    """The measures that the score was made from, for fitting it anew."""


@dataclass(frozen=True)
class AlignedWord:
    """A word of a transcript, with the phones of the pronunciation that fits best. Times are in seconds."""

    word: str
    start: float
    end: float
    phones: tuple[Phone, ...]
    rules: tuple[str, ...] = ()  # the rules that made the pronunciation
    written: str = ""
    """How the transcript spells it, with its capitals and punctuation."""
    offset: int | None = None
    """Where `written` begins in the utterance's text, in characters."""
    spoken: tuple["AlignedWord", ...] = ()
    """The words that were said, if it had to be spelt out, as `$43,000` has. `phones` then has all of theirs."""

    @property
    def score(self) -> float | None:
        """The mean score of its phones, if they were assessed."""
        scores = [phone.score for phone in self.phones if isinstance(phone, AssessedPhone)]
        return sum(scores) / len(scores) if scores else None


@dataclass(frozen=True)
class Unspoken:
    """A stretch of a transcript that is not in the audio. It begins at character `offset` of the utterance's text."""

    text: str
    offset: int


@dataclass(frozen=True)
class Untranscribed:
    """A stretch of speech that is not in the transcript. Times are in seconds."""

    start: float
    end: float


class Token(NamedTuple):
    """One occurrence of a word or multi-word in a transcript, with the variant that was spoken.

    A rule across words counts for the word that it changes.
    """

    word: str
    phones: tuple[str, ...]  # of its variant, without what neighbours did to it, and without stress
    applied: tuple[str, ...]  # the rules, once for each site
    chances: tuple[str, ...]  # the rules that could have been applied, likewise
    paths: tuple[tuple[int, int, float], ...] = ()  # each a syllable model, its path, and the seconds spent in it


@dataclass(frozen=True, repr=False)
class Alignment:
    """The forced alignment of one utterance with its transcript."""

    id: str
    """The utterance's id."""
    words: tuple[AlignedWord, ...]
    """The words with their times, `phones` and `rules`; none if it failed. Gaps are silence or noise."""
    duration: float
    """The length of the utterance in seconds."""
    misfit: float | None = None
    """How badly the transcript fits: 0 if every frame has its best pdf, 1 if no better than the average pdf."""
    error: str = ""
    """Why the alignment failed, or an empty string."""
    tokens: tuple[Token, ...] = ()
    """The variant and the rules of each word or multi-word, which `count_variants` adds up."""
    speaker: str | None = None
    """The utterance's speaker, if it is known."""
    cost: float | None = None
    """The cost of the best path, without any LM scale."""
    unspoken: tuple[Unspoken, ...] = ()
    """What the transcript has and the audio lacks, in order."""
    untranscribed: tuple[Untranscribed, ...] = ()
    """What the audio has and the transcript lacks, in order."""
    channel: int | None = None
    """The channel, counted from 1, on which `align_timed` found the speaker, if it had to choose one."""

    @property
    def text(self) -> str:
        """The words, separated by spaces."""
        return " ".join(word.word for word in self.words)

    def __repr__(self) -> str:
        return f"<Alignment {self.id}: {f'failed, {self.error}' if self.error else repr(self.text)}>"


def phones_of(result: Alignment | Result) -> list[Phone]:
    """The timed phones of a forced alignment, or of a phone recogniser's result."""
    if isinstance(result, Alignment):
        return [phone for word in result.words for phone in word.phones]
    return [Phone(word.word, word.start, min(word.end, result.duration)) for word in result.words]
