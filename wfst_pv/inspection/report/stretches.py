"""The audio of references that are segments or channels of whole recordings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.pairing import References
from wfst_pv.scoring.time_marks import channel_number


def stretches(recordings: Sequence[Utterance], references: References) -> list[Utterance]:
    """The recordings, followed by an utterance for each segment of an stm, or track of a ctm, that lies in one."""
    by_id = {one.id.casefold(): one for one in recordings}
    tracks = {name: segment.track for name, segment in references.segments.items()} | dict(references.tracks)
    channels = Counter(track.recording for track in set(tracks.values()))
    parts = []
    for name, track in tracks.items():
        if whole := by_id.get(track.recording.casefold()):
            # A reference with one channel may call it anything, so only several are taken to be the audio's.
            channel = channel_number(track.channel) if channels[track.recording] > 1 else None
            part = replace(whole, id=name, channel=channel or whole.channel)
            if segment := references.segments.get(name):
                part = replace(part, start=whole.start + max(segment.start, 0), end=whole.start + segment.end)
            parts.append(part)
    return [*recordings, *parts]
