"""The word error rate of a set of utterances, and how sure that figure is."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.scoring.alignment import Pair, align
from wfst_pv.scoring.transcripts import normalise

_RESAMPLES = 2000


@dataclass(frozen=True)
class Counts:
    """The errors in one or more utterances. `words` is the length of their references."""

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
        counts = {field.name: getattr(self, field.name) for field in fields(Counts)}
        return {"wer": self.wer, **counts, "sentence_error": self.sentence_error}


@dataclass(frozen=True)
class Report(Counts):
    """The counts of a whole set, and what they are made of."""

    interval: tuple[float, float] | None  # 95%, of `wer`; a single utterance has none
    speakers: dict[str, Counts]
    utterances: dict[str, Counts]  # by id, in the order of the references
    alignments: dict[str, list[Pair]]  # likewise, of normalised words
    hypotheses: dict[str, str]  # by id, as written
    missing: tuple[str, ...]  # ids with no hypothesis, whose words count as deleted
    unscored: tuple[str, ...]  # ids with no reference

    def __repr__(self) -> str:
        interval = " (95%: {:.2f} to {:.2f})".format(*self.interval) if self.interval else ""
        return (
            f"<WER {self.wer:.2f}%{interval}: {self.substitutions} substituted, {self.deletions} deleted, "
            f"{self.insertions} inserted of {self.words} words; "
            f"{self.wrong_sentences} of {self.sentences} sentences wrong>"
        )

    def to_json(self, alignments: bool = False) -> dict[str, Any]:
        """Everything but the figures of single utterances; with `alignments`, those of the wrong ones."""
        figures = super().to_json() | {
            "interval": list(self.interval) if self.interval else None,
            "speakers": {name: counts.to_json() for name, counts in self.speakers.items()},
            "missing": list(self.missing),
            "unscored": list(self.unscored),
        }
        if alignments:
            figures["alignments"] = {name: self.alignments[name] for name, c in self.utterances.items() if c.errors}
        return figures


def score(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    speakers: Mapping[str, str] | None = None,
    *,
    source: Source | None = None,
) -> Report:
    """Compare texts by utterance id, after `normalise`.

    An utterance that `speakers` does not list belongs to its id up to the first `-` or `_`. `source` names
    the hypotheses in messages.
    """
    missing, unscored = _unmatched(references, hypotheses, source)
    alignments = {
        name: align(normalise(text), normalise(hypotheses.get(name, ""))) for name, text in references.items()
    }
    utterances = {name: _count(pairs) for name, pairs in alignments.items()}
    by_speaker = defaultdict(list)
    for name, counts in utterances.items():
        by_speaker[speaker_of(name, speakers or {})].append(counts)
    return Report(
        **vars(_total(list(utterances.values()))),
        interval=bootstrap_interval([(counts.errors, counts.words) for _, counts in sorted(utterances.items())]),
        speakers={speaker: _total(by_speaker[speaker]) for speaker in sorted(by_speaker)},
        utterances=utterances,
        alignments=alignments,
        hypotheses=dict(hypotheses),
        missing=missing,
        unscored=unscored,
    )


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
    errors = sum(pair.reference != pair.hypothesis for pair in pairs)
    deletions = sum(pair.hypothesis is None for pair in pairs)
    insertions = sum(pair.reference is None for pair in pairs)
    substitutions = errors - deletions - insertions
    return Counts(len(pairs) - insertions, substitutions, deletions, insertions, 1, int(errors > 0))


def _total(parts: Sequence[Counts]) -> Counts:
    return Counts(*(sum(getattr(part, field.name) for part in parts) for field in fields(Counts)))


def bootstrap_interval(utterances: Sequence[tuple[int, int]]) -> tuple[float, float] | None:
    """The 95% interval of errors per hundred words, from each utterance's (errors, words).

    A percentile bootstrap. It draws whole utterances, because errors within one are not independent. Any other
    ratio of two sums may be given in the same way.
    """
    if len(utterances) < 2:
        return None
    errors, words = np.array(utterances).T
    random = np.random.default_rng(0)
    draws = (random.integers(len(words), size=len(words)) for _ in range(_RESAMPLES))
    rates = sorted(100 * errors[draw].sum() / max(words[draw].sum(), 1) for draw in draws)
    tail = _RESAMPLES // 40
    return float(rates[tail]), float(rates[-1 - tail])
