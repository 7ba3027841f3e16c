"""What was found in the stretches of a recording, and the verdict: an alignment, or a transcript that is refused.

A search that may skip words and take garbage always finds a few words that fit by chance. The rules here tell those
from a transcript that belongs to the audio. Their numbers were chosen on development sets.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wfst_pv.audio.utterance import Utterance
from wfst_pv.recognition.aligning.entries import Entry
from wfst_pv.search.forced_alignment import misfit_message
from wfst_pv.search.result import AlignedWord, Alignment, Token, Unspoken, Untranscribed

# A transcript with differences is accepted if this share of it is spoken, or so many entries in a row.
_LEAST_SHARE, LEAST_RUN = 0.6, 12
_LEAST_PIECE = 3  # entries between differences; fewer may fit by chance amid other speech
_HARDLY_ANY = 0.33  # as a share
# Amid differences, a few words must fit well: within this share of the limit, and a little more for each word.
_MATCHING_MISFIT, _FOR_EACH_WORD = 0.4, 0.05
_LONG_GARBAGE = 0.5  # seconds


class Said(NamedTuple):
    """An entry that was spoken: its number, what the output has for it, and its tokens."""

    entry: int
    words: tuple[AlignedWord, ...]
    tokens: tuple[Token, ...]


class Found(NamedTuple):
    """What was found in a stretch. Times are from the utterance's start."""

    said: tuple[Said, ...]
    untranscribed: tuple[Untranscribed, ...]
    cost: float = 0.0
    misfit: float = 0.0

    @property
    def words(self) -> tuple[AlignedWord, ...]:
        return tuple(word for one in self.said for word in one.words)

    def is_other_speech(self, entries: int) -> bool:
        """Whether hardly any of so many entries were found, or a few that account for hardly any of the speech."""
        few = entries < LEAST_RUN / 2
        return len(self.said) <= _HARDLY_ANY * entries or (few and _is_outweighed(self.words, self.untranscribed))

    def without_islands(self) -> "Found":
        """The same, but that a few words between long spans of untranscribed speech count as untranscribed too.

        In a long recording they were probably spoken in a later stretch, which can then still find them.
        """
        starts = [span.start for span in self.untranscribed if span.end - span.start >= _LONG_GARBAGE]
        said, spans = list[Said](), list(self.untranscribed)
        for before, group in groupby(self.said, lambda one: bisect_right(starts, one.words[0].start)):
            piece = list(group)
            if 0 < before < len(starts) and len(piece) <= _LEAST_PIECE:
                spans.append(Untranscribed(piece[0].words[0].start, piece[-1].words[-1].end))
            else:
                said += piece
        return self._replace(said=tuple(said), untranscribed=tuple(sorted(spans, key=lambda span: span.start)))


def joined(parts: Sequence[Found]) -> Found:
    """What the stretches add up to. Untranscribed spans that no word lies between become one."""
    said = tuple(one for part in parts for one in part.said)
    starts, spans = [one.words[0].start for one in said], (span for part in parts for span in part.untranscribed)
    groups = (list(own) for _, own in groupby(spans, lambda span: bisect_right(starts, span.start)))
    misfit = np.average([part.misfit for part in parts], weights=[len(part.said) + 1e-9 for part in parts])
    return Found(
        said,
        tuple(Untranscribed(own[0].start, own[-1].end) for own in groups),
        sum(part.cost for part in parts),
        parts[0].misfit if len(parts) == 1 else float(misfit),
    )


def verdict(found: Found, utterance: Utterance, entries: Sequence[Entry], duration: float, limit: float) -> Alignment:
    """The alignment of an utterance, or a failure if its transcript is not of this audio. `limit` is on the misfit."""
    words, spoken, text = found.words, {one.entry for one in found.said}, utterance.text or ""
    due = [at for at, entry in enumerate(entries) if at in spoken or not entry.in_note]
    runs = (list(own) for said, own in groupby(due, spoken.__contains__) if not said)
    places = [(entries[own[0]].parts[0].offset, entries[own[-1]].parts[-1].end) for own in runs]
    unspoken = tuple(Unspoken(text[start:end], start) for start, end in places)

    offsets, starts = [part.offset for part in unspoken], [span.start for span in found.untranscribed]
    between = ((bisect_right(offsets, word.offset or 0), bisect_right(starts, word.start)) for word in words)
    pieces = [len(list(own)) for _, own in groupby(between)]  # the numbers of words between differences
    amid_others = _is_outweighed(words, found.untranscribed)
    if unspoken or amid_others:
        limit *= min(_MATCHING_MISFIT + _FOR_EACH_WORD * len(words), 1)
    scattered = amid_others and len(pieces) > 1 and len(words) < _LEAST_PIECE * len(pieces)
    cause = ""
    if max(pieces, default=0) < LEAST_RUN and (scattered or len(spoken) < _LEAST_SHARE * len(due)):
        cause = f"the transcript does not fit the audio: only {len(spoken):,} of its {len(due):,} words may be in it"
    elif found.misfit > limit:
        cause = misfit_message(found.misfit, limit)
    if cause:
        return Alignment(utterance.id, (), duration, found.misfit, cause)
    return Alignment(
        utterance.id,
        words,
        duration,
        found.misfit,
        tokens=tuple(token for one in found.said for token in one.tokens),
        speaker=utterance.speaker,
        cost=found.cost,
        unspoken=unspoken,
        untranscribed=found.untranscribed,
    )


def _is_outweighed(words: Iterable[AlignedWord], untranscribed: Iterable[Untranscribed]) -> bool:
    said, other = (sum(span.end - span.start for span in spans) for spans in (words, untranscribed))
    return said < _HARDLY_ANY * (said + other)
