"""Pairing files of hypotheses with their references: by id, by line, or by channel and time."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from wfst_pv.errors import InputError, some, warn
from wfst_pv.scoring import ids, markup
from wfst_pv.scoring.by_time import assign_to_segments, cut_at_pauses
from wfst_pv.scoring.details import UtteranceDetails, read_details, timed_details, timed_words
from wfst_pv.scoring.error_rate import Report, count_errors
from wfst_pv.scoring.time_marks import Segment, TimedWord, Track, channel_number, in_order, text_of
from wfst_pv.scoring.transcripts import Rules, TranscriptFile

_Tracks = Mapping[Track, list[TimedWord]]
_NO_SPEAKER = "unknown"


@dataclass
class References:
    """The reference transcripts by id, with what else their file or corpus says of each."""

    texts: Mapping[str, str]
    speakers: Mapping[str, str] = field(default_factory=dict)
    segments: Mapping[str, Segment] = field(default_factory=dict)  # of an stm, except those marked to be ignored
    tracks: Mapping[str, Track] = field(default_factory=dict)  # of a ctm


@dataclass
class Hypotheses:
    """What a system recognised, by the references' ids."""

    file: TranscriptFile
    texts: Mapping[str, str]
    words: Mapping[str, Sequence[TimedWord]] | None = None  # those of each text, if they were paired by their tracks
    pieces: Mapping[str, Sequence[tuple[str, str]]] = field(default_factory=dict)  # see `count_errors`
    renamed: Mapping[str, str] = field(default_factory=dict)  # the references' id, by the file's

    def rules(self) -> dict[str, Rules] | None:
        """Each utterance's rules, if the file gives them."""
        if self.words is not None:
            rules: dict[str, Rules] = {name: [word.rules for word in words] for name, words in self.words.items()}
            return rules if any(chain.from_iterable(rules.values())) else None
        listed = self.file.rules()
        return listed and {self.renamed.get(name, name): own for name, own in listed.items()}

    def details(self, references: References) -> dict[str, UtteranceDetails]:
        """Each utterance's details, with times from its own start even if it is a segment."""
        if self.words is not None:
            starts = {name: segment.start for name, segment in references.segments.items()}
            return timed_details(self.words, starts, self.file.path)
        return {self.renamed.get(name, name): own for name, own in read_details(self.file).items()}


@dataclass
class Pairing:
    """The references, and each system's hypotheses under the same ids."""

    references: References
    systems: list[Hypotheses]
    nist: bool  # whether markup is read and words are aligned as sclite does
    note: str = ""  # what was decided about files that may or may not have ids

    def reports(self, characters: bool = False) -> list[Report]:
        ref = self.references
        labels = {name: segment.labels for name, segment in ref.segments.items()}
        return [
            count_errors(ref.texts, one.texts, ref.speakers, one.file.path, characters, self.nist, labels, one.pieces)
            for one in self.systems
        ]


def pair(
    reference: TranscriptFile | References,
    files: Sequence[TranscriptFile],
    with_ids: bool | None = None,
    nist: bool | None = None,
) -> Pairing:
    """Pair the hypotheses of each file with the references, in the way that their formats allow.

    `with_ids` says whether plain lines start with an id, and `nist` is as in `score`. None lets the files decide.
    """
    own = reference if isinstance(reference, TranscriptFile) else None
    if own and not own.lines:
        raise InputError("the file holds no transcripts", "Give a file of `id word word` lines.", own.path)
    every = [own, *files] if own else files
    if nist is None:
        lines = chain.from_iterable((line for _, line in file.lines) for file in every if file.format != "json")
        nist = bool(own and own.format in ("trn", "stm", "ctm")) or any(map(markup.has_alternatives, lines))
    if nist:
        for file in every:
            _check_braces(file)

    note = ""
    if own and all(file.format == "text" or not file.lines for file in every):
        if with_ids is None:
            with_ids, note = ids.detect_ids(own, files)
        if not with_ids:
            ref, hyp = ids.by_line(own, files)
            systems = [Hypotheses(file, texts) for file, texts in zip(files, hyp, strict=True)]
            return Pairing(References(ref, dict.fromkeys(ref, _NO_SPEAKER)), systems, nist, note)
    elif with_ids is False:
        raise InputError("only plain lines can be paired without ids", "Leave out --no-ids, or give all as plain text.")

    if own and own.format == "stm":
        references = _segments(own)
        return Pairing(references, [_by_segment(own.segments, references, file) for file in files], nist)
    if own and own.format == "ctm" and all(file.format == "ctm" for file in files):
        references = _tracks(own)
        return Pairing(references, [_by_track(own.tracks, references, file, nist) for file in files], nist)
    references = References(reference.texts) if isinstance(reference, TranscriptFile) else reference
    systems = [_by_id(references, file) for file in files]
    marked = any(word.parts for one in systems for words in (one.words or {}).values() for word in words)
    return Pairing(references, systems, nist or marked, note)


def _check_braces(file: TranscriptFile) -> None:
    for number, line in file.lines if file.format in ("text", "trn", "stm") else ():
        if "{" in line or "}" in line:
            try:
                markup.parse(line)
            except ValueError as error:
                raise InputError(str(error), "Write alternatives as `{ a / b / @ }`.", file.path, number) from None


def _segments(file: TranscriptFile) -> References:
    scored = {segment.id: segment for segment in file.segments if not segment.ignored}
    if not scored:
        raise InputError("every segment is to be ignored", "Give segments with transcripts.", file.path)
    return References(file.texts, {name: segment.speaker for name, segment in scored.items()}, scored)


def _tracks(file: TranscriptFile) -> References:
    """A ctm as references: each track is an utterance, named by its recording and, if there are several, channel."""
    channels = Counter(track.recording for track in file.tracks)
    named = {"-".join(track) if channels[track.recording] > 1 else track.recording: track for track in file.tracks}
    speakers = {name: name for name, track in named.items() if name != track.recording}
    return References({name: text_of(file.tracks[track]) for name, track in named.items()}, speakers, tracks=named)


def _timed(file: TranscriptFile, words: Mapping[str, Sequence[TimedWord]]) -> Hypotheses:
    return Hypotheses(file, {name: text_of(own) for name, own in words.items()}, words)


def _by_id(references: References, file: TranscriptFile) -> Hypotheses:
    """Pair by id. A ctm's track is the utterance `RECORDING-CHANNEL` if there is one; otherwise channels are merged."""
    if file.format != "ctm":
        renamed = ids.case_variants(file.texts, references.texts)
        return Hypotheses(file, {renamed.get(name, name): text for name, text in file.texts.items()}, renamed=renamed)
    words: dict[str, list[TimedWord]] = defaultdict(list)
    for track, own in file.tracks.items():
        apart = track.recording not in references.texts and "-".join(track) in references.texts
        words["-".join(track) if apart else track.recording] += own
    renamed = ids.case_variants(words, references.texts)
    return _timed(file, {renamed.get(name, name): in_order(own) for name, own in words.items()})


def _by_track(ref: _Tracks, references: References, file: TranscriptFile, cut: bool) -> Hypotheses:
    names = {track: name for name, track in references.tracks.items()}
    hyp = _on_tracks(file.tracks, ref, file)
    system = _timed(file, {names.get(track) or _unmatched_id(track): words for track, words in hyp.items()})
    if cut:
        system.pieces = {
            names[track]: [(text_of(one), text_of(other)) for one, other in cut_at_pauses(ref[track], words)]
            for track, words in hyp.items()
            if track in ref
        }
    return system


def _by_segment(segments: Sequence[Segment], references: References, file: TranscriptFile) -> Hypotheses:
    if file.format != "ctm" and any(name in references.texts for name in file.texts):
        return _by_id(references, file)
    spellings: dict[tuple[str, object], Track] = {}
    ref = defaultdict(list)
    for segment in segments:
        ref[spellings.setdefault(_key(segment.track), segment.track)].append(segment)
    hyp = file.tracks if file.format == "ctm" else dict(_tracks_of_ids(file, ref))
    words: dict[str, Sequence[TimedWord]] = {}
    for track, own in _on_tracks(hyp, ref, file).items():
        if track in ref:
            words |= {segment.id: part for segment, part in assign_to_segments(ref[track], own) if not segment.ignored}
        else:
            words[_unmatched_id(track)] = own
    return _timed(file, words)


def _unmatched_id(track: Track) -> str:
    return f"{track.recording} on channel {track.channel}"


def _tracks_of_ids(file: TranscriptFile, ref: Collection[Track]) -> Iterator[tuple[Track, list[TimedWord]]]:
    """The words of JSON Lines by track. Each id must name a recording with one channel, or be `RECORDING-CHANNEL`."""
    channels = defaultdict(list)
    for track in ref:
        channels[track.recording.casefold()].append(track.channel)
    for name, words in timed_words(file).items():
        recording, _, channel = name.rpartition("-")
        if len(own := channels.get(name.casefold(), [])) > 1:
            cause = f"the reference has the channels {some(own)} of {name}, which the hypothesis does not tell apart"
            raise InputError(cause, "Decode with --channel each.", file.path)
        yield Track(name, own[0]) if own else Track(recording, channel) if recording else Track(name, "1"), words


def _key(track: Track) -> tuple[str, object]:
    return track.recording.casefold(), channel_number(track.channel) or track.channel.casefold()


def _on_tracks(hyp: _Tracks, ref: Collection[Track], file: TranscriptFile) -> dict[Track, list[TimedWord]]:
    """The same words under the reference's names for their tracks, which may differ in case, or as A does from 1."""
    known = {_key(track): track for track in ref}
    ours, theirs = ({_key(track)[1]: track.channel for track in tracks} for tracks in (ref, hyp))
    only = next(iter(ours.values())) if len(ours) == len(theirs) == 1 and ours.keys() != theirs.keys() else None
    if only:
        cause = f"all words are on channel {some(theirs.values())}, and all references on channel {only}"
        warn(cause, "They are taken to be the same channel.", file.path)
    found: dict[Track, list[TimedWord]] = defaultdict(list)
    for track, words in hyp.items():
        track = Track(track.recording, only or track.channel)
        found[track if track in ref else known.get(_key(track), track)] += words
    return {track: in_order(words) for track, words in found.items()}
