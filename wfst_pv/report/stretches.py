"""The audio of references that are segments or channels of whole recordings."""

from collections.abc import Sequence
from dataclasses import replace

from wfst_pv.audio.corpus import Utterance
from wfst_pv.scoring.pairing import References


def stretches(recordings: Sequence[Utterance], references: References) -> list[Utterance]:
    """The recordings, and under its own id the part of one that each segment of an stm or track of a ctm is."""
    by_id = {one.id.casefold(): one for one in recordings}
    tracks = {name: segment.track for name, segment in references.segments.items()} | dict(references.tracks)
    parts = []
    for name, track in tracks.items():
        if whole := by_id.get(track.recording.casefold()):
            part = replace(whole, id=name)
            if segment := references.segments.get(name):
                part = replace(part, start=whole.start + max(segment.start, 0), end=whole.start + segment.end)
            parts.append(part)
    return [*recordings, *parts]
