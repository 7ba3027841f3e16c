"""Giving the recordings of a corpus their timed text."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from wfst_pv.audio.corpus import transcript_beside
from wfst_pv.audio.ids import with_usable_ids
from wfst_pv.audio.timed.tiers import SUFFIXES, Tier, is_timed_text, read_tiers, speaker_of_tier
from wfst_pv.audio.utterance import Utterance, as_utterances
from wfst_pv.errors import InputError, Source, collecting_warnings, some, warn
from wfst_pv.storage.files import read_text


def read_timed_text(
    utterances: Iterable[Utterance], transcript: Source | None = None, tiers: Sequence[str] | None = None
) -> list[Utterance]:
    """Give each recording that has no transcript the TextGrid, WebVTT or SRT file of the same name beside it.

    Such a recording becomes an utterance for each speaker's tier or voice, with all of that speaker's text, for
    `align_timed`. If there are several, their ids are `ID-SPEAKER`. A plain transcript beside a recording gets back
    the blanks and line breaks of its file, so that an alignment's offsets count in that file.

    `transcript` names the file instead, for a single recording, and may also be plain text. `tiers` are the names of
    the tiers or voices to take. If each channel of a recording is an utterance, the tiers are dealt out to them in
    order, as the Montreal Forced Aligner does.
    """
    utterances, named = as_utterances(utterances), None if transcript is None else Path(transcript)
    tiers = [tiers] if isinstance(tiers, str) else tiers
    if named and (len({one.path for one in utterances}) > 1 or not all(map(_is_whole, utterances))):
        remedy = "Give one audio file, or put each transcript beside its recording, under the same name."
        raise InputError("a transcript that is named is for one whole recording", remedy, named)
    if named and not is_timed_text(named):
        utterances, named = [replace(one, text=read_text(named)) for one in utterances], None
    found: list[Utterance] = []
    for (_, file), group in groupby(utterances, lambda one: (one.path, named or _file_beside(one))):
        own = list(group)
        found += _with_tiers(own, read_tiers(file, tiers), file) if file else map(_as_in_its_file, own)
    taken = {one.tier.name for one in found if one.tier}
    if missing := [name for name in tiers or () if not taken & {name, speaker_of_tier(name)}]:
        remedy = "Give the name of an interval tier or a voice. NAME.txt is read in preference to timed text."
        raise InputError(f"no timed text has anything in a tier {some(map(repr, missing))}", remedy, named)
    return with_usable_ids(found)


def _is_whole(utterance: Utterance) -> bool:
    return not utterance.start and utterance.end is None


def _stems(audio: Path, channel: int | None) -> list[str]:
    """The names that a transcript may have. A channel's own, `NAME-N`, comes first."""
    return [f"{audio.stem}-{channel}", audio.stem] if channel else [audio.stem]


def _as_in_its_file(utterance: Utterance) -> Utterance:
    if utterance.text and isinstance(audio := utterance.path, Path) and audio.name and _is_whole(utterance):
        for file in filter(None, (transcript_beside(audio, stem) for stem in _stems(audio, utterance.channel))):
            # `read_corpus` has reported the file's faults, if that is where the text is from.
            with collecting_warnings(), suppress(InputError):
                if " ".join((text := read_text(file)).split()) == utterance.text:
                    return replace(utterance, text=text)
    return utterance


def _file_beside(utterance: Utterance) -> Path | None:
    """The timed text of a recording that has no other transcript."""
    if utterance.text is not None or not isinstance(audio := utterance.path, Path) or not _is_whole(utterance):
        return None
    for stem in _stems(audio, utterance.channel) if audio.name else ():
        if files := [file for suffix in SUFFIXES if os.path.isfile(file := audio.with_name(stem + suffix))]:
            if others := [file.name for file in files if not file.samefile(files[0])]:
                warn(f"this is the transcript, and not {some(others)}", "Name another with --transcript.", files[0])
            return files[0]
    return None


def _with_tiers(channels: Sequence[Utterance], tiers: Sequence[Tier], file: Path) -> Iterator[Utterance]:
    """An utterance for each tier. `channels` are the one or more utterances of the recording."""
    if not tiers:
        warn("there is no text to align in this file", "Check that it is the one you meant, and --tier.", file)
        yield from (replace(one, text=None) for one in channels)
        return
    if len(tiers) % len(channels):
        cause = f"{len(channels)} channels cannot have equal shares of the tiers, of which there are {len(tiers)}"
        raise InputError(cause, "Leave out --channel, and each tier's channel will be found.", file)
    share, seen = len(tiers) // len(channels), Counter[str]()
    for at, tier in enumerate(tiers):
        whole = channels[at // share]
        seen[label := "_".join(tier.name.split()) or "unnamed"] += 1
        if seen[label] > 1:
            label, tier = f"{label}-{seen[label]}", replace(tier, name=f"{tier.name} ({seen[label]})".lstrip())
        if share > 1:
            whole = replace(whole, id=f"{whole.id}-{label}", recording=whole.recording or whole.id)
        yield replace(whole, speaker=tier.name or whole.speaker, text=tier.text, tier=tier)
