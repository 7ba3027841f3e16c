"""`align_timed`: the passes over the cues of a corpus, and the alignment that each speaker's cues add up to."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.audio.utterance import Utterance, as_utterances
from wfst_pv.errors import InputError, Source, some
from wfst_pv.phonology.lexicon import LexiconSource
from wfst_pv.recognition.aligning.corpus import align
from wfst_pv.recognition.timed.channels import Layout, find_channels, layout_of
from wfst_pv.recognition.timed.run_aligner import RunAligner
from wfst_pv.recognition.timed.runs import Lane, Run, SoughtCue, lanes_of
from wfst_pv.search.result import AlignedWord, Alignment, Unspoken, Untranscribed

_BATCH = 2000  # Recordings are taken together until they have so many cues, since each pass compiles a graph.
_LEAST_SHARE = 0.3  # of a recording's text that must be found if it has no anchor
_SHORTEST_UNTRANSCRIBED = 0.3  # seconds that are left beside another speaker's words


def align_timed(
    utterances: Iterable[Utterance],
    model: Source | Model = "en-us",
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
    **options: Any,
) -> Iterator[Alignment]:
    """Like `align`, whose `options` it takes, but the times of utterances from `read_timed_text` serve as hints.

    Such an utterance is one speaker's text for a whole recording, and gets one alignment. Cues that are not at their
    times are sought elsewhere, and those that are not found are `unspoken`. With `strict`, each cue is aligned within
    its own times, and one that fails there fails the utterance.
    """
    utterances = as_utterances(utterances)
    if not any(one.tier for one in utterances):
        return align(utterances, model, lexicon, **options)
    ids = [one.id for one in utterances]
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise InputError(f"utterances share the id {some(repeated)}", "Give each its own.")
    model, strict = load_model(model), bool(options.get("strict"))
    aligning = partial(align, model=model, lexicon=lexicon, **options)
    aligner = RunAligner(aligning, options.get("progress"))

    def in_order() -> Iterator[Alignment]:
        """Untimed utterances come last, so that only one call of `align` has workers at a time."""
        ready, turn = dict[str, Alignment](), 0
        batches = (partial(_align_batch, aligner, own, model.frame_rate, strict) for own in _batches(utterances))
        plain = [one for one in utterances if not one.tier]
        for work in (*batches, *([partial(aligning, plain)] if plain else [])):
            for alignment in work():
                ready[alignment.id] = alignment
                while turn < len(ids) and ids[turn] in ready:
                    yield ready.pop(ids[turn])
                    turn += 1

    return in_order()


def _batches(utterances: Sequence[Utterance]) -> Iterator[list[list[Utterance]]]:
    """The timed utterances, with the speakers of one recording, or of one chosen channel of it, in one list."""
    recordings, batch, size = defaultdict(list), [], 0
    for one in utterances:
        if one.tier:
            recordings[one.path, one.channel].append(one)
    for speakers in recordings.values():
        batch.append(speakers)
        if (size := size + sum(len(one.tier.cues) for one in speakers if one.tier)) >= _BATCH:
            yield batch
            batch, size = [], 0
    yield from filter(None, [batch])


def _align_batch(
    aligner: RunAligner, batch: Sequence[list[Utterance]], frame_rate: float, strict: bool
) -> Iterator[Alignment]:
    readable: list[tuple[list[Utterance], Layout]] = []
    for speakers in batch:
        try:
            readable.append((speakers, layout_of(speakers, frame_rate)))
        except InputError as error:
            yield from (Alignment(one.id, (), 0.0, error=str(error)) for one in speakers)
    cues = {one.id: SoughtCue.all_of(one) for speakers, _ in readable for one in speakers}
    channels = find_channels(aligner, [(cues[one.id], layout) for speakers, layout in readable for one in speakers])
    tracks = []  # the lanes of each channel, or of the mix, of each recording
    for speakers, layout in readable:
        by_channel = defaultdict[int | None, list[SoughtCue]](list)
        for one in speakers:
            by_channel[channels.get(one.id, one.channel)] += cues[one.id]
        tracks += [lanes_of(own, channel, layout.duration) for channel, own in by_channel.items()]
    if strict:
        aligner.improve((run for lanes in tracks for lane in lanes for run in lane.exact_runs()), first=True)
    else:
        aligner.improve((run for lanes in tracks for lane in lanes for run in lane.hinted_runs()), first=True)
        aligner.improve(run for lanes in tracks for run in lanes[0].runs_between_anchors())
        aligner.improve(run for lanes in tracks for run in _further_runs(lanes))
    for lanes in tracks:
        heard = [one for lane in lanes for one in lane.cues]
        words = sorted((word.start, word.end) for one in heard for word in one.found.words)
        refusal = "" if strict else _refusal(lanes)
        for name in dict.fromkeys(one.utterance.id for one in heard):
            if cause := refusal or _error(cues[name], strict):
                yield Alignment(name, (), lanes[0].duration, error=cause)
            else:
                yield replace(_joined(cues[name], words, lanes[0].duration), channel=channels.get(name))


def _further_runs(lanes: Sequence[Lane]) -> Iterator[Run]:
    """The second try at the further lanes. Their cues may be few and short, so the first lane tells where they are."""
    anchors = lanes[0].anchors()
    for lane in lanes[1:]:
        yield from lane.runs_beside(anchors) if anchors else lane.runs_between_anchors()


def _refusal(lanes: Sequence[Lane]) -> str:
    """Why the text is not of this recording, if the little that was found may have been found by chance."""
    cues = [one for lane in lanes for one in lane.cues]
    found = sum(len(one.found.words) for one in cues)
    total = found + sum(len(part.text.split()) for one in cues for part in one.found.unspoken)
    if not 0 < found < _LEAST_SHARE * total or any(lane.anchors() for lane in lanes):
        return ""
    return f"the transcript does not fit the audio, in which {found:,} of its {total:,} words were found"


def _error(cues: Sequence[SoughtCue], strict: bool) -> str:
    """Why a speaker's alignment fails: no cue was found or, if `strict`, not each."""
    failed = next((one for one in cues if one.found.error or one.problem), None)
    if not failed or (not strict and any(one.found.words for one in cues)):
        return ""
    return f"{failed.tier.path}:{failed.cue.line}: {failed.problem or failed.found.error}"


def _joined(cues: Sequence[SoughtCue], heard: Sequence[tuple[float, float]], duration: float) -> Alignment:
    """One speaker's alignment. `heard` has the times of everybody's words, in order."""
    words, unspoken = list[AlignedWord](), [part for one in cues for part in one.found.unspoken]
    for word in (word for one in cues for word in one.found.words):
        # Cues in different lanes were aligned apart, and may have claimed the same audio.
        if not words or word.start >= words[-1].end:
            words.append(word)
        elif word.phones[0].end > words[-1].end:
            words.append(_starting_at(word, words[-1].end))
        else:
            unspoken.append(Unspoken(word.written, word.offset or 0))
    misfits = [one.found.misfit or 0.0 for one in cues for _ in one.found.words]
    spans = sorted((span.start, span.end) for one in cues for span in one.found.untranscribed)
    return Alignment(
        cues[0].utterance.id,
        tuple(words),
        duration,
        float(np.mean(misfits)) if misfits else None,
        tokens=tuple(token for one in cues for token in one.found.tokens),
        speaker=cues[0].utterance.speaker,
        unspoken=tuple(sorted(unspoken, key=lambda part: part.offset)),
        untranscribed=tuple(rest for start, end in spans for rest in _without(start, end, heard)),
    )


def _starting_at(word: AlignedWord, start: float) -> AlignedWord:
    spoken = (*(_starting_at(first, start) for first in word.spoken[:1]), *word.spoken[1:])
    return replace(word, start=start, phones=(replace(word.phones[0], start=start), *word.phones[1:]), spoken=spoken)


def _without(start: float, end: float, words: Sequence[tuple[float, float]]) -> Iterator[Untranscribed]:
    """What is left of speech that one run's text lacks, once the words of all runs are taken out."""
    near = words[max(bisect_right(words, (start, start)) - 2, 0) : bisect_right(words, (end, end))]
    within = [(first, last) for first, last in near if last > start and first < end]
    for first, last in (*within, (end, end)):
        if not within or first - start >= _SHORTEST_UNTRANSCRIBED:
            yield Untranscribed(start, first)
        start = max(start, last)
