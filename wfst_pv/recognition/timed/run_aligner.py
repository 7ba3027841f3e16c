"""Aligning runs of cues as utterances, and dealing out what is found to the cues."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import accumulate

from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import collecting_warnings, warn
from wfst_pv.output.placement import shifted
from wfst_pv.phonology.symbols import APART
from wfst_pv.recognition.long_recordings import LONG
from wfst_pv.recognition.timed.runs import Run, SoughtCue, has_speech
from wfst_pv.search.result import AlignedWord, Alignment, Token, Unspoken
from wfst_pv.text.orthography import match_key

_LACKS_WORDS = "the lexicon lacks"  # how the error of an utterance with an unknown word begins


class RunAligner:
    """Aligns runs with `align`, which has all its options. `progress` is told the share of each pass that is done."""

    def __init__(
        self, align: Callable[[list[Utterance]], Iterator[Alignment]], progress: Callable[[str, float], None] | None
    ) -> None:
        self._align, self._progress = align, progress

    def improve(self, runs: Iterable[Run], first: bool = False) -> None:
        """Align the runs, and keep what is found if it is more than their cues had. The `first` try is always kept."""
        runs = [run for run in runs if any(one.has_speech for one in run.cues)]
        for run, whole in zip(runs, self.alignments(runs, quiet=not first), strict=True):
            parts = _dealt_out(run, whole)
            gain = sum(len(part.words) - run.cuts(part) for part in parts) - sum(
                len(one.found.words) - one.is_cut for one in run.cues
            )
            if first or gain > 0 or (gain == 0 and run.is_moved and whole.words):
                for one, part in zip(run.cues, parts, strict=True):
                    one.found, one.run = part, run

    def alignments(self, runs: Sequence[Run], quiet: bool = True) -> list[Alignment]:
        """The alignment of each run, without any cue that has an unknown word.

        If `quiet`, warnings about the words, such as which were guessed, are left to another call.
        """
        found = self._call(runs, quiet)
        if failed := [at for at, alignment in enumerate(found) if alignment.error.startswith(_LACKS_WORDS)]:
            self._set_aside_unknown(list(dict.fromkeys(one for at in failed for one in runs[at].cues)))
            for at, alignment in zip(failed, self._call([runs[at] for at in failed]), strict=True):
                found[at] = alignment
        return found

    def _set_aside_unknown(self, cues: Sequence[SoughtCue]) -> None:
        """Find the cues with unknown words. That takes no audio, since a transcript's faults are reported first."""
        for one, alignment in zip(cues, self._call([Run([one], 0, 0, 0, 1) for one in cues]), strict=True):
            if alignment.error.startswith(_LACKS_WORDS):
                one.problem = alignment.error
                remedy = "Its words get no times. Add what is lacking, or use --oov guess."
                warn(f"{alignment.error}, so this cue is left out", remedy, one.tier.path, one.cue.line)

    def _call(self, runs: Sequence[Run], quiet: bool = True) -> list[Alignment]:
        if not runs:
            return []
        utterances: dict[str, Utterance] = {}
        for at, run in enumerate(runs):
            first, speakers = run.cues[0], {one.utterance.speaker for one in run.cues}
            name = f"{first.tier.path}:{first.cue.line}"
            name += f" ({at})" if name in utterances else ""
            speaker = (speakers.pop() if len(speakers) == 1 else None) or str(first.utterance.path)
            text = "\n".join(one.text for one in run.cues)
            utterances[name] = Utterance(name, first.utterance.path, speaker, text, run.start, run.end, run.channel)
        with collecting_warnings() if quiet else nullcontext():
            alignments = self._align(list(utterances.values()))
        found = []
        for alignment in alignments:
            found.append(alignment)
            if self._progress:
                self._progress("Cues", len(found) / len(runs))
                if alignment.duration > LONG:  # `align` has reported on this one, perhaps not to the end
                    self._progress(alignment.id, 1.0)
        return found


def _dealt_out(run: Run, whole: Alignment) -> list[Alignment]:
    """Each cue's part of its run's alignment, with times in the recording and offsets in the cue's tier."""
    whole = shifted(whole, run.start, run.end)
    starts = list(accumulate((len(one.text) + 1 for one in run.cues), initial=0))
    words, tokens = defaultdict[int, list[AlignedWord]](list), defaultdict[int, list[Token]](list)
    for word, own in zip(whole.words, _tokens_by_word(whole), strict=True):
        at = bisect_right(starts, offset := word.offset or 0) - 1
        written = word.written[: starts[at + 1] - 1 - offset]  # a date, say, can run on into the next cue
        words[at].append(replace(word, written=written, offset=offset - starts[at] + run.cues[at].cue.offset))
        tokens[at] += own
    missing = [(0, starts[-1])] if whole.error else [(one.offset, one.offset + len(one.text)) for one in whole.unspoken]
    unspoken = defaultdict[int, list[Unspoken]](list)
    for first, end in missing:
        for at in range(bisect_right(starts, first) - 1, min(bisect_right(starts, end), len(run.cues))):
            one, begin = run.cues[at], max(first - starts[at], 0)
            text = one.text[begin : end - starts[at]]
            if text and (one.has_speech if text == one.text else has_speech(text) or words[at]):
                unspoken[at].append(Unspoken(one.cue.text[begin : begin + len(text)], one.cue.offset + begin))
    # Speech that is not transcribed goes with the cue before it, or else with the first.
    spoken = sorted(at for at in words if words[at])
    times, untranscribed = [words[at][0].start for at in spoken], defaultdict(list)
    for span in whole.untranscribed if spoken else ():
        untranscribed[spoken[max(bisect_right(times, span.start) - 1, 0)]].append(span)
    return [
        replace(
            whole,
            words=tuple(words[at]),
            tokens=tuple(tokens[at]),
            unspoken=tuple(unspoken[at]),
            untranscribed=tuple(untranscribed[at]),
            error=whole.error if one.has_speech else "",
        )
        for at, one in enumerate(run.cues)
    ]


def _tokens_by_word(alignment: Alignment) -> list[list[Token]]:
    """The tokens that begin in each word. A multi-word has several words, and a word that is spelt out has several."""
    said = [(at, part.word) for at, word in enumerate(alignment.words) for part in word.spoken or (word,)]
    tokens, place = [list[Token]() for _ in alignment.words], 0
    for token in alignment.tokens:
        at, word = said[min(place, len(said) - 1)]
        tokens[at].append(token)
        place += 1 if match_key(token.word) == match_key(word) else 1 + token.word.count(APART)
    return tokens
