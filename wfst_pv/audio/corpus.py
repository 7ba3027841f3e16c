"""Finding utterances, with their speakers and transcripts, in the layouts that corpora come in.

Only names and text are read here, and a header where channels or samples must be counted. Audio that is missing or
damaged fails in `Utterance.read`, so that one bad file does not stop the rest.
"""

import math
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from wfst_pv.audio.channels import Choice, channel_number
from wfst_pv.audio.conversion import check_layout
from wfst_pv.audio.ids import with_usable_ids
from wfst_pv.audio.score_files import SCORES, is_score_file
from wfst_pv.audio.suffixes import RECORDINGS, TRANSCRIPTS, choose_recordings
from wfst_pv.audio.timed.tiers import SUFFIXES as TIMED_TEXT
from wfst_pv.audio.timit import without_sample_numbers
from wfst_pv.audio.utterance import Command, Utterance
from wfst_pv.errors import InputError, Source, collecting_warnings, some, warn
from wfst_pv.scoring.transcripts import Entry, read_table, read_transcripts
from wfst_pv.storage.files import as_paths, read_lines, read_text

_INPUTS = "Give audio files, a folder of audio, a Kaldi data folder, a LibriSpeech tree or a .fileids file."


def read_corpus(
    inputs: Sequence[Source], allow_pipes: bool = False, *, channel: Choice = None, scores: bool = False
) -> list[Utterance]:
    """List the utterances of a corpus, with their speakers and transcripts, without decoding any audio.

    Each of `inputs` is an audio file, a folder of audio, a Kaldi data folder, a LibriSpeech tree or a Sphinx `.fileids`
    file. The utterances come in the order of the inputs, and within a folder by name. Their ids are unique and have no
    blanks. A shell command in `wav.scp` is an `InputError` unless `allow_pipes` is true.

    `channel` chooses one channel, counted from 1, and by default all are mixed. With `"each"`, audio of several
    channels gives an utterance for each: `ID-1`, `ID-2` and so on, with a speaker of its own, and with the transcript
    `NAME-1.txt` if there is one. A segment that names its channel keeps it.

    With `scores`, folders are searched for the `.npy` files that a `ctc_model` takes in place of audio.
    """
    if channel is not None and channel != "each":
        channel = channel_number(channel)
    paths = _without_sidecars(as_paths(inputs))
    if not paths:
        raise InputError("no input was given", _INPUTS)
    reader = _CorpusReader(allow_pipes, scores)
    for path in paths:
        before = len(reader.found)
        try:
            reader.add_input(path, several=len(paths) > 1)
        except OSError as error:
            cause = f"cannot read: {error.strerror}"
            raise InputError(cause, "Check the path and its permissions.", error.filename or path) from None
        if len(reader.found) == before:
            cause, remedy = ("no scores were", "Give .npy files.") if scores else ("no audio was", _INPUTS)
            raise InputError(f"{cause} found here", remedy, path)
    utterances = with_usable_ids(reader.found, reader.named_after_files)
    if channel == "each":
        return with_usable_ids(list(_each_channel(utterances)))
    if channel is None:
        return utterances
    return [one if one.channel else _in_channel(one, channel) for one in utterances]


def is_corpus(path: Source) -> bool:
    """Whether the name is that of an input to `read_corpus`, rather than of a file of transcripts."""
    suffix = Path(path).suffix.lower()
    return os.path.isdir(path) or Path(path).name == "wav.scp" or suffix in (".fileids", SCORES, *RECORDINGS)


def read_for_transcripts(path: Source) -> list[Utterance]:
    """A corpus that is wanted for its transcripts, so no pipe is run. Where there is no audio, scores stand for it."""
    try:
        return read_corpus([path], allow_pipes=True)
    except InputError:
        with suppress(InputError):
            return read_corpus([path], allow_pipes=True, scores=True)
        raise


class _Chapters(dict[Path, dict[str, Entry]]):
    """LibriSpeech's `SPEAKER-CHAPTER.trans.txt` files, each read once. One that is absent is empty."""

    def __missing__(self, path: Path) -> dict[str, Entry]:
        self[path] = read_table(path) if os.path.isfile(path) else {}
        return self[path]


def _without_sidecars(paths: list[Path]) -> list[Path]:
    """The paths without the transcripts of the recordings among them, which a shell's `clips/*` includes."""
    audio = [path for path in paths if path.suffix.lower() in RECORDINGS or is_score_file(path)]
    sidecars = {path.with_suffix(suffix) for path in audio for suffix in (*TRANSCRIPTS, *TIMED_TEXT)}
    sidecars |= {_chapter_of(path) for path in audio}
    return [path for path in paths if not sidecars & {path, _without_channel(path)}]


def _without_channel(path: Path) -> Path:
    """A transcript's path without its channel number: `call.txt` for `call-1.txt`."""
    return Path(re.sub(r"-[0-9]+(?=\.\w+$)", "", str(path)))


def _each_channel(utterances: Sequence[Utterance]) -> Iterator[Utterance]:
    count = cache(_count_channels)
    for one in utterances:
        if one.channel or count(one.path) == 1:
            yield one
            continue
        for channel in range(1, count(one.path) + 1):
            name, speaker = f"{one.id}-{channel}", f"{one.speaker or one.id}-{channel}"
            yield replace(_in_channel(one, channel), id=name, speaker=speaker)


def _in_channel(utterance: Utterance, channel: int) -> Utterance:
    """One channel of an utterance, with that channel's own transcript, NAME-N.txt, if there is one."""
    path, text = utterance.path, None
    if isinstance(path, Path) and utterance.recording is None:
        text = _text_beside(path, f"{path.stem}-{channel}")
    recording = utterance.recording or utterance.id
    return replace(utterance, text=utterance.text if text is None else text, channel=channel, recording=recording)


def _count_channels(path: Path | Command) -> int:
    """The number of channels. Audio that cannot be opened counts as mono, and fails later, when it is read."""
    if isinstance(path, Path) and os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        cause = "a pipe can be read only once, not once for each channel"
        raise InputError(cause, "Save the audio to a file, or give it to `wfst-pv decode -`.", path)
    try:
        with collecting_warnings(), Utterance("", path).open() as recording:
            check_layout(recording.rate, recording.channels, recording.source)
            return recording.channels
    except InputError:
        return 1


# Folders of audio, of which LibriSpeech is one


class _CorpusReader:
    """Gathers the utterances of inputs of every kind."""

    def __init__(self, allow_pipes: bool, scores: bool) -> None:
        self.found: list[Utterance] = []
        self.named_after_files: set[int] = set()  # places in `found`
        self._allow_pipes, self._scores, self._chapters = allow_pipes, scores, _Chapters()

    def add_input(self, path: Path, several: bool) -> None:
        if not path.exists():
            raise InputError("no such file or folder", _INPUTS, path)
        if path.is_dir():
            if passed_over := self._add_folder(path, set(), path if several else Path()):
                cause = f"media files were passed over: {some(one.relative_to(path) for one in passed_over)}"
                remedy = "They have an unusual extension, or another recording's name. To read one, give it by name."
                warn(cause, remedy, path)
        elif path.name == "wav.scp":
            self.found += _read_kaldi(path.parent, self._allow_pipes)
        elif path.suffix.lower() == ".fileids":
            self.found += _read_sphinx(path)
        elif path.suffix in TIMED_TEXT:
            remedy = "Give its recording. If that has another name, give `align` this file with --transcript."
            raise InputError("this is timed text, not audio", remedy, path)
        else:
            self._add_file(path, Path())

    def _add_folder(self, folder: Path, seen: set[Path], speaker: Path) -> list[Path]:
        """Add the utterances below a folder, and return the media files that were passed over."""
        if folder.resolve() in seen:  # links can form a loop
            return []
        seen.add(folder.resolve())
        if (folder / "wav.scp").exists():
            self.found += _read_kaldi(folder, self._allow_pipes)
            return []
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        folders = {path for path in paths if path.is_dir()}
        recordings, passed_over = choose_recordings([path for path in paths if path not in folders], self._scores)
        for path in paths:
            if path in folders:
                passed_over += self._add_folder(path, seen, speaker / path.name)
            elif path in recordings:
                self._add_file(path, speaker)
        for path in paths:
            if path.name.endswith(".trans.txt"):
                _warn_of_unmatched([recording.stem for recording in recordings], self._chapters[path], path)
        return passed_over

    def _add_file(self, path: Path, folder: Path) -> None:
        """Add one recording. `folder` names its speaker, unless it is the empty path."""
        speaker, text = folder.as_posix() if folder.parts else None, None
        if entry := self._chapters[_chapter_of(path)].get(path.stem):
            speaker, text = path.stem.partition("-")[0] or speaker, entry.value
        elif (text := _text_beside(path, path.stem)) is not None:
            text = without_sample_numbers(text, path)
        self.named_after_files.add(len(self.found))
        self.found.append(Utterance(path.stem, path, speaker, text))


def _chapter_of(audio: Path) -> Path:
    return audio.with_name(f"{audio.stem.rpartition('-')[0]}.trans.txt")


def transcript_beside(audio: Path, stem: str) -> Path | None:
    """The file of plain text that has this stem, in a recording's folder."""
    sidecars = (audio.with_name(stem + suffix) for suffix in TRANSCRIPTS)
    return next((sidecar for sidecar in sidecars if sidecar != audio and os.path.isfile(sidecar)), None)


def _text_beside(audio: Path, stem: str) -> str | None:
    sidecar = transcript_beside(audio, stem)
    return " ".join(read_text(sidecar).split()) if sidecar else None


def _warn_of_unmatched(names: Sequence[str], texts: Mapping[str, object], path: Path) -> None:
    known = set(names)
    if extra := [name for name in texts if name not in known]:
        warn(f"transcripts without audio: {some(extra)}", "They are left out.", path)


# Kaldi data folders


def _read_kaldi(folder: Path, allow_pipes: bool) -> Iterator[Utterance]:
    scp = folder / "wav.scp"
    recordings = {name: _recording(name, entry, scp, allow_pipes) for name, entry in read_table(scp).items()}
    if (folder / "segments").exists():
        segments = read_table(folder / "segments").items()
        utterances = [_segment(name, entry, recordings, folder / "segments") for name, entry in segments]
    else:
        utterances = [Utterance(name, path) for name, path in recordings.items()]
    texts, speakers = _optional_table(folder / "text"), _optional_table(folder / "utt2spk")
    _warn_of_unmatched([utterance.id for utterance in utterances], texts, folder / "text")
    for utterance in utterances:
        yield replace(utterance, speaker=speakers.get(utterance.id) or None, text=texts.get(utterance.id))


def _optional_table(path: Path) -> dict[str, str]:
    return {name: entry.value for name, entry in read_table(path).items()} if path.exists() else {}


def _recording(name: str, entry: Entry, scp: Path, allow_pipes: bool) -> Path | Command:
    if not entry.value:
        raise InputError(f"{name} has no audio file", "Write `id path`.", scp, entry.line)
    if entry.value.endswith("|"):
        if not allow_pipes:
            cause = f"{name} is a shell pipe, which was not run: {entry.value}"
            remedy = "If you trust this file, pass --allow-pipes. Otherwise list audio files in it."
            raise InputError(cause, remedy, scp, entry.line)
        return Command(entry.value[:-1].strip())
    # Text is read with composed accents, but the name on disk may have them decomposed.
    names = (entry.value, unicodedata.normalize("NFD", entry.value), entry.value.strip("\"'"))
    return _first_existing([base / written for written in names for base in (scp.parent, Path())])


def _first_existing(candidates: Sequence[Path]) -> Path:
    """The first of these paths that exists, or else the first of all, for a later error to name."""
    return next(filter(os.path.exists, candidates), candidates[0])


def _segment(name: str, entry: Entry, recordings: Mapping[str, Path | Command], path: Path) -> Utterance:
    """Parse a line of Kaldi's `segments`. Its optional channel counts from 0, as in extract-segments."""
    remedy = "Write `id recording start end [channel]`, in seconds; an end of -1 is the end of the recording."
    try:
        recording, first, last, *rest = entry.value.split()
        start, end = float(first), float(last)
    except ValueError:
        raise InputError("the line is not a segment", remedy, path, entry.line) from None
    if not 0 <= start <= (start if end == -1 else end) < math.inf:
        raise InputError(f"{first} to {last} is no stretch of time", remedy, path, entry.line)
    if rest and not re.fullmatch("[0-9]{1,4}", column := " ".join(rest)):
        remedy = "In this file, as in Kaldi, channels count from 0: left is 0 and right is 1."
        raise InputError(f"{column} is not a channel", remedy, path, entry.line)
    if recording not in recordings:
        raise InputError(f"the recording {recording} is not in wav.scp", "Add it there.", path, entry.line)
    channel = int(rest[0]) + 1 if rest else None
    return Utterance(name, recordings[recording], None, None, start, None if end == -1 else end, channel, recording)


# SphinxTrain lists


def _read_sphinx(fileids: Path) -> Iterator[Utterance]:
    """Read a SphinxTrain corpus: `etc/NAME.fileids` lists paths under `wav/`, and `NAME.transcription` has texts."""
    transcription = fileids.with_suffix(".transcription")
    written = read_transcripts(transcription) if transcription.exists() else {}
    texts = {Path(name).name: text for name, text in written.items()}
    entries = []
    for number, line in read_lines(fileids):
        if len(line.split()) > 1:
            cause = "the line is more than one name; ranges of frames are not supported"
            raise InputError(cause, "Write one path a line, without its extension.", fileids, number)
        entries.append(Path(line))
    _warn_of_unmatched([entry.name for entry in entries], texts, transcription)
    roots = (fileids.absolute().parent / ".." / "wav", fileids.parent)
    for entry in entries:
        stems = [os.path.normpath(root / entry) for root in roots]
        path = _first_existing([Path(stem + suffix) for stem in stems for suffix in RECORDINGS])
        yield Utterance(entry.name, path, entry.parent.name or None, texts.get(entry.name))
