"""The word or character error rate of a set of utterances, and how sure that figure is."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.scoring import markup
from wfst_pv.scoring.alignment import Pair, align, align_as_sclite
from wfst_pv.scoring.ids import case_variants
from wfst_pv.scoring.network_alignment import align_networks
from wfst_pv.scoring.transcripts import normalise

_RESAMPLES = 2000
# Scripts that put no spaces between words, each with more characters than its words have on average
_UNSPACED = {
    r"[\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003134f]+": 3,  # Chinese and Japanese
    r"[\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff]+": 10,  # Thai, Lao, Tibetan, Burmese and Khmer
}

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Counts:
    """The errors in one or more utterances. `words` is the length of their references, in the units scored."""

    words: int
    substitutions: int
    deletions: int
    insertions: int
    sentences: int
    wrong_sentences: int

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """Errors per hundred reference words. No words count as one, which keeps the figure finite."""
        return 100 * self.errors / max(self.words, 1)

    @property
    def sentence_error(self) -> float:
        """The percentage of utterances with any error."""
        return 100 * self.wrong_sentences / self.sentences

    def to_json(self) -> dict[str, Any]:
        counts = {one.name: getattr(self, one.name) for one in fields(Counts)}
        return {"wer": self.wer, **counts, "sentence_error": self.sentence_error}


@dataclass(frozen=True)
class Report(Counts):
    """The errors of a whole test set, also by speaker and by utterance, with the alignments that they come from."""

    interval: tuple[float, float] | None  # 95%, of `wer`; a single utterance has none
    speakers: dict[str, Counts]
    utterances: dict[str, Counts]  # by id, in the order of the references
    alignments: dict[str, list[Pair]]  # likewise, of normalised words
    hypotheses: dict[str, str]  # by id, as written
    missing: tuple[str, ...]  # ids with no hypothesis, whose words count as deleted
    unscored: tuple[str, ...]  # ids with no reference
    characters: bool = False  # whether the units are characters, wherever the names say words
    labels: dict[str, Counts] = field(default_factory=dict)  # of an stm's segments
    references: dict[str, str] = field(default_factory=dict)  # by id, as written
    origins: dict[str, list[int]] = field(default_factory=dict)  # by id, where aligned units are not the words in order

    @property
    def measure(self) -> str:
        return "CER" if self.characters else "WER"

    @property
    def unit(self) -> str:
        return "character" if self.characters else "word"

    @property
    def cer(self) -> float | None:
        """Errors per hundred reference characters, if characters were scored."""
        return self.wer if self.characters else None

    def of_aligned(self, name: str, values: Sequence[_Value]) -> Sequence[_Value]:
        """Turn a value for each word of `normalise(hypothesis)` into one for each aligned word or character."""
        if name not in self.origins or not values:
            return values
        return [values[min(origin, len(values) - 1)] for origin in self.origins[name]]

    def __repr__(self) -> str:
        interval = " (95%: {:.2f} to {:.2f})".format(*self.interval) if self.interval else ""
        return (
            f"<{self.measure} {self.wer:.2f}%{interval}: {self.substitutions} substituted, {self.deletions} deleted, "
            f"{self.insertions} inserted of {self.words} {self.unit}s; "
            f"{self.wrong_sentences} of {self.sentences} sentences wrong>"
        )

    def to_json(self, alignments: bool = False) -> dict[str, Any]:
        """The figures of the set and its speakers. With `alignments`, also the alignment of each wrong utterance."""
        figures = super().to_json() | {
            "interval": list(self.interval) if self.interval else None,
            "speakers": {name: counts.to_json() for name, counts in self.speakers.items()},
            "missing": list(self.missing),
            "unscored": list(self.unscored),
        }
        if self.characters:
            figures["cer"] = self.cer
        if self.labels:
            figures["labels"] = {name: counts.to_json() for name, counts in self.labels.items()}
        if alignments:
            figures["alignments"] = {name: self.alignments[name] for name, c in self.utterances.items() if c.errors}
        return figures


def score(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    speakers: Mapping[str, str] | None = None,
    *,
    source: Source | None = None,
    characters: bool = False,
    nist: bool | None = None,
) -> Report:
    """Compare texts by utterance id, after `normalise`.

    An utterance that `speakers` does not list belongs to its id up to the first `-` or `_`. `source` names
    the hypotheses in messages. With `characters`, the units are the words' characters, without the spaces.

    With `nist`, texts may have alternatives `{ a / b }`, optional words `(uh)` and fragments `th-`, and edits have
    sclite's costs instead of Kaldi's. By default that is so if any text has alternatives.
    """
    if renamed := case_variants(hypotheses, references):
        hypotheses = {renamed.get(name, name): text for name, text in hypotheses.items()}
    if nist is None:
        nist = any(markup.has_alternatives(text) for texts in (references, hypotheses) for text in texts.values())
    return count_errors(references, hypotheses, speakers or {}, source, characters, nist, {}, {})


def count_errors(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    speakers: Mapping[str, str],
    source: Source | None,
    characters: bool,
    nist: bool,
    labels: Mapping[str, Sequence[str]],
    pieces: Mapping[str, Sequence[tuple[str, str]]],
) -> Report:
    """Like `score`, for utterances that may have an stm's `labels`, or be cut into `pieces` that are aligned apart."""
    missing, unscored = _unmatched(references, hypotheses, source)
    if not characters:
        _warn_if_unspaced(references.values())
    alignments, origins = {}, {}
    for name, text in references.items():
        try:
            alignments[name], taken = _align(pieces.get(name) or [(text, hypotheses.get(name, ""))], characters, nist)
        except ValueError as error:
            remedy = "Write alternatives as `{ a / b / @ }`, and divide an utterance that is very long into segments."
            raise InputError(f"{name} cannot be scored: {error}", remedy, source) from None
        if taken != list(range(len(taken))):
            origins[name] = taken
    utterances = {name: _count(pairs) for name, pairs in alignments.items()}
    return Report(
        **vars(_total(list(utterances.values()))),
        interval=bootstrap_interval([(counts.errors, counts.words) for _, counts in sorted(utterances.items())]),
        speakers=_grouped(utterances, lambda name: [speaker_of(name, speakers)]),
        utterances=utterances,
        alignments=alignments,
        hypotheses=dict(hypotheses),
        missing=missing,
        unscored=unscored,
        characters=characters,
        labels=_grouped(utterances, lambda name: set(labels.get(name, ()))),
        references=dict(references),
        origins=origins,
    )


def _align(pieces: Iterable[tuple[str, str]], characters: bool, nist: bool) -> tuple[list[Pair], list[int]]:
    """The aligned pairs, and for each that has a hypothesis, the index of its word in the normalised hypothesis."""
    pairs: list[Pair] = []
    origins: list[int] = []
    first = 0
    for reference, hypothesis in pieces:
        hyp = normalise(hypothesis)
        marked = nist and (markup.may_be_marked(reference) or markup.may_be_marked(hypothesis))
        networks = [markup.parse(text, characters) for text in (reference, hypothesis)] if marked else []
        if not all(network.plain for network in networks):
            own, taken = align_networks(*networks)
            pairs += own
            origins += [first + origin for origin in taken]
        elif characters:
            pairs += (align_as_sclite if nist else align)("".join(normalise(reference)), "".join(hyp))
            origins += [at for at, word in enumerate(hyp, first) for _ in word]
        else:
            pairs += (align_as_sclite if nist else align)(normalise(reference), hyp)
            origins += range(first, first + len(hyp))
        first += len(hyp)
    return pairs, origins


def _grouped(utterances: Mapping[str, Counts], groups_of: Callable[[str], Iterable[str]]) -> dict[str, Counts]:
    groups = defaultdict(list)
    for name, counts in utterances.items():
        for group in groups_of(name):
            groups[group].append(counts)
    return {group: _total(groups[group]) for group in sorted(groups)}


def _warn_if_unspaced(references: Iterable[str]) -> None:
    """Warn if most of the text is in a script without spaces, and comes in runs that are too long to be words."""
    texts = [text.strip() for text in references]
    if (whole := "\n".join(texts)).isascii():
        return
    for script, too_long in _UNSPACED.items():
        runs = re.findall(script, whole)
        length = sum(map(len, runs))
        if 3 * length > len(whole) and length > len(runs) * (too_long if " " in whole else too_long / 2):
            cause = "the references seem to have no spaces between their words, so each phrase counts as one word"
            warn(cause, "For a character error rate, pass --characters, or characters=True in Python.")


def speaker_of(name: str, speakers: Mapping[str, str]) -> str:
    return speakers.get(name) or re.split("[-_]", name)[0] or name


def _unmatched(
    references: Mapping[str, str], hypotheses: Mapping[str, str], source: Source | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    missing = tuple(name for name in references if name not in hypotheses)
    unscored = tuple(name for name in hypotheses if name not in references)
    if len(missing) == len(references) and (hypotheses or not references):
        raise InputError(
            f"the references ({some(references, 3) or 'none'}) and the hypotheses "
            f"({some(hypotheses, 3) or 'none'}) have no id in common",
            "Name the utterances alike in both, as `id word word` or `word word (id)`.",
            source,
        )
    if missing:
        cause = f"no hypothesis for {len(missing):,} of {len(references):,} references: {some(missing)}"
        warn(cause, "Their words count as deletions.", source)
    if unscored:
        cause = f"no reference for {len(unscored):,} of {len(hypotheses):,} hypotheses: {some(unscored)}"
        warn(cause, "They are not scored.", source)
    return missing, unscored


def _count(pairs: Sequence[Pair]) -> Counts:
    """One utterance's errors. As in sclite, an optional word that only one side has counts as a correct word."""
    errors = [pair.error for pair in pairs if pair.reference != pair.hypothesis]
    substitutions, deletions, insertions = map(errors.count, "SDI")
    return Counts(len(pairs) - insertions, substitutions, deletions, insertions, 1, int(any(errors)))


def _total(parts: Sequence[Counts]) -> Counts:
    return Counts(*(sum(getattr(part, one.name) for part in parts) for one in fields(Counts)))


def bootstrap_interval(utterances: Sequence[tuple[int, int]]) -> tuple[float, float] | None:
    """The 95% interval of errors per hundred words, from each utterance's (errors, words).

    A percentile bootstrap. It draws whole utterances, because errors within one are not independent. Any other
    ratio of two sums may be given in the same way.
    """
    return bootstrap(utterances, lambda errors, words: 100 * errors / max(words, 1))


def bootstrap(utterances: Sequence[Sequence[int]], figure: Callable[..., float]) -> tuple[float, float] | None:
    """The 95% interval of a figure whose arguments are the sums of each utterance's counts."""
    if len(utterances) < 2:
        return None
    columns = np.array(utterances).T.copy()
    random = np.random.default_rng(0)
    draws = (random.integers(len(utterances), size=len(utterances)) for _ in range(_RESAMPLES))
    rates = sorted(figure(*(int(column[draw].sum()) for column in columns)) for draw in draws)
    tail = _RESAMPLES // 40
    return float(rates[tail]), float(rates[-1 - tail])
