"""Which timed words of a hypothesis are aligned with which part of a timed reference, by sclite's rules."""

from array import array
from collections.abc import Iterator, Sequence
from operator import attrgetter

from wfst_pv.scoring.time_marks import Segment, TimedWord

_PIECE = 50  # lines of a ctm file, beyond which a track is cut

Words = Sequence[TimedWord]


def assign_to_segments(segments: Sequence[Segment], words: Words) -> Iterator[tuple[Segment, Words]]:
    """Each segment of a track with its words: those left whose middle is before its end. The last takes the rest."""
    *earlier, last = sorted(segments, key=attrgetter("start"))
    first = 0
    for segment in earlier:
        # sclite holds the end in single precision, which decides for a word whose middle is just there.
        end, stop = array("f", [segment.end])[0], first
        while stop < len(words) and words[stop].middle < end:
            stop += 1
        yield segment, words[first:stop]
        first = stop
    yield last, words[first:]


def cut_at_pauses(ref: Words, hyp: Words) -> Iterator[tuple[Words, Words]]:
    """Two tracks in pieces that are aligned apart, each of about fifty words at most."""
    i, j, reach = 0, 0, _PIECE
    while i < len(ref) and j < len(hyp):
        # One word more than a piece can have, so that the gap after its last word is known.
        window = ref[i : i + reach + 2], hyp[j : j + reach + 2]
        if all(sum(len(word.parts) or 1 for word in words) <= reach for words in window):
            break
        if cut := _last_pause(*window, reach):
            yield window[0][: cut[0]], window[1][: cut[1]]
            i, j, reach = i + cut[0], j + cut[1], _PIECE
        else:
            reach *= 2
    yield ref[i:], hyp[j:]


def _last_pause(ref: Words, hyp: Words, reach: int) -> tuple[int, int] | None:
    """How many words of each come before the last moment, within `reach` lines, at which both are between words.

    The search steps back by the word that starts later. If it comes to the first word of one side, it cuts there.
    """
    i, j = _word_at_line(ref, reach), _word_at_line(hyp, reach)
    if ref[i].start > hyp[j].start:
        i = _back_to(ref, i, hyp[j].end)
    else:
        j = _back_to(hyp, j, ref[i].end)
    while i > 0 and j > 0 and max(ref[i].end, hyp[j].end) > min(_next_start(ref, i), _next_start(hyp, j)):
        if ref[i].start > hyp[j].start:
            i = _back_to(ref, i - 1)
            j = _back_to(hyp, j, ref[max(i, 0)].end)
        else:
            j = _back_to(hyp, j - 1)
            i = _back_to(ref, i, hyp[max(j, 0)].end)
    return (i + 1, j + 1) if i > 0 or j > 0 else None


def _word_at_line(words: Words, line: int) -> int:
    """The word on that line, counted from 0, or else the last one before it that is no group of alternatives."""
    at = -1
    while line >= 0 and at + 1 < len(words):
        at += 1
        line -= len(words[at].parts) or 1
    return max(_back_to(words, at), 0)


def _back_to(words: Words, at: int, time: float = float("inf")) -> int:
    """The last word up to `at` that has started by `time` and is no group of alternatives; -1 if there is none."""
    while at >= 0 and (words[at].parts or words[at].start > time):
        at -= 1
    return at


def _next_start(words: Words, at: int) -> float:
    """When the next word starts; -1 before alternatives, so that no cut is made there."""
    if at + 1 == len(words):
        return float("inf")
    return -1 if words[at + 1].parts else words[at + 1].start
