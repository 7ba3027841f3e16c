"""Finding the channel of each speaker, in a recording such as a call, whose channels carry different sounds."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from wfst_pv.audio.channels import ChannelComparison
from wfst_pv.audio.conversion import check_layout
from wfst_pv.audio.score_files import is_score_file, read_score_file
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import collecting_warnings
from wfst_pv.recognition.timed.run_aligner import RunAligner
from wfst_pv.recognition.timed.runs import MARGIN, Run, SoughtCue

_TRIED_CUES = 3
_MARGINS = (MARGIN, 30.0)  # seconds; the second is for a speaker who was not found within the first
_CLEAR_SHARE = 0.8  # of the most words that any channel has. Among channels with as many, the fit decides.


class Layout(NamedTuple):
    """A recording's length in seconds, and the channels to choose from: none if their mix will do."""

    duration: float
    channels: range


def layout_of(speakers: Sequence[Utterance], frame_rate: float) -> Layout:
    """Open the recording that these speakers share. With several speakers and channels, all of it is read."""
    if is_score_file(path := speakers[0].path):
        return Layout(len(read_score_file(str(path))) / frame_rate, range(0))
    with collecting_warnings(), speakers[0].open() as audio:  # aligning reports its faults
        check_layout(audio.rate, audio.channels, audio.source)
        if len(speakers) == 1 or audio.channels == 1:
            return Layout(audio.duration, range(0))
        comparison = ChannelComparison(audio.channels, audio.rate, None)
        for block in audio.blocks():
            comparison.add(block)
        with collecting_warnings() as unlike:
            comparison.report()
        return Layout(audio.duration, range(1, audio.channels + 1) if unlike else range(0))


def find_channels(aligner: RunAligner, speakers: Sequence[tuple[Sequence[SoughtCue], Layout]]) -> dict[str, int]:
    """By id, the channel on which most of a speaker's longest cues is found, for those who have a choice."""
    chosen: dict[str, int] = {}
    for margin in _MARGINS:
        runs = [
            Run.within([one], one.cue.start - margin, one.cue.end + margin, layout.duration, channel)
            for cues, layout in speakers
            for one in sorted((one for one in cues if one.has_speech), key=lambda one: -len(one.text))[:_TRIED_CUES]
            for channel in layout.channels
            if one.utterance.id not in chosen
        ]
        misfits: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))  # one for each word
        for run, found in zip(runs, aligner.alignments(runs), strict=True):
            if found.words and run.channel:
                misfits[run.cues[0].utterance.id][run.channel] += [found.misfit or 0.0] * len(found.words)
        for name, own in misfits.items():
            enough = _CLEAR_SHARE * max(map(len, own.values()))
            chosen[name] = min((fmean(fits), channel) for channel, fits in own.items() if len(fits) >= enough)[1]
    return chosen
