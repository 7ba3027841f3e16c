"""The journal of a batch: its finished results, kept in `F.unfinished` until the output F is written.

After a header, each line is a result: a checksum, its kind, its recording's key, and JSON. A key is a digest of
all that the result depends on, so work of another graph, other settings or other audio is simply never found.
"""

import base64
import dataclasses
import errno
import json
import os
import sys
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from wfst_pv.audio.utterance import Utterance, audio_identity
from wfst_pv.errors import InputError
from wfst_pv.recognition.utterance_scorer import speaker_of, works_by_speaker
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.lattices.lattice import LINK, Lattice
from wfst_pv.search.result import Result
from wfst_pv.search.spelt_words import SpeltWord
from wfst_pv.search.words import Hypothesis, Word
from wfst_pv.storage.digests import deep_digest, digest, program_version
from wfst_pv.storage.files import writing

_HEADER = b"wfst-pv: finished work of a decode. Run it again to resume, or delete this file.\n"


@contextmanager
def journal_for(output: Path, log: Callable[[str], None]) -> Iterator["Journal"]:
    """Open and lock an output's journal. It is removed if the block ends without an error, or if it holds nothing."""
    target = output.resolve()
    path = target.with_name(f"{os.fsdecode(os.fsencode(target.name)[:240])}.unfinished")
    with writing(output):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = open(path, "a+b")  # noqa: SIM115
    try:
        _lock(file, output)
        journal = Journal(file, path, log)
        try:
            yield journal
        except BaseException:
            if journal.is_empty:
                _remove(file, path)
            else:
                log(f"What was finished is kept in {path}. Run the same command again to resume.")
            raise
        _remove(file, path)
    finally:
        with suppress(OSError):  # a full disk, which has been reported
            file.close()


def _remove(file: IO[bytes], path: Path) -> None:
    if sys.platform == "win32":  # which cannot remove an open file
        file.close()
    path.unlink(missing_ok=True)


def _lock(file: IO[bytes], output: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):  # otherwise the file system has no locks
            raise InputError(
                "another decode is writing this", "Wait for it, or choose another output.", output
            ) from None


class Journal:
    """An open journal. After `resume`, it takes one recording after another: any parts, and then the `end`."""

    def __init__(self, file: IO[bytes], path: Path, log: Callable[[str], None]) -> None:
        self._file, self._path, self._log = file, path, log
        self._offsets: dict[bytes, int] = {}  # where each key's lines begin
        self._failed: set[bytes] = set()
        self._keys: dict[str, bytes] = {}
        file.seek(0)
        if not _HEADER.startswith(header := file.read(len(_HEADER))):
            raise InputError("this is in the way, and is no decode's unfinished work", "Move or delete it.", path)
        self._end = self._scan() if header == _HEADER else 0
        with writing(path):
            file.truncate(self._end)
            if not self._end:
                self._end = file.write(_HEADER)
                file.flush()

    @property
    def is_empty(self) -> bool:
        return not self._offsets

    def resume(
        self, recordings: Sequence[Utterance], decoder: BlockDecoder, options: object, lattices: bool
    ) -> set[str]:
        """The ids of the recordings that need no decoding. Those that failed are not among them.

        `options` holds whatever else the results depend on, and `lattices` says whether to keep their lattices.
        """
        self._decoder, self._lattices = decoder, lattices
        graph, grammar = decoder.graph, decoder.graph.grammar
        model = (
            dataclasses.replace(graph.hmm_set, name=""),
            graph.model.acoustics.fingerprint,
            graph.model.defaults,
        )
        language = (grammar.words, grammar.arcs, grammar.kind, grammar.exact_backoff, grammar.spellings)
        search = (decoder.settings, decoder.max_misfit, decoder.lm_scale, decoder.word_penalty, lattices, options)
        task = deep_digest(program_version(), model, graph.cascade, language, search)
        audio = _audio_digests(recordings, works_by_speaker(graph.model))
        self._keys = {one.id: digest(task, one.id, audio[one.id]).encode() for one in recordings}
        done = {name for name, key in self._keys.items() if key in self._offsets and key not in self._failed}
        if done:
            self._log(f"Resuming from {self._path}: {len(done):,} of {len(recordings):,} recordings are done.")
        elif self._offsets:
            reason = f"nothing in {self._path} was decoded from this audio with this graph and settings"
            self._log(f"Starting afresh: {reason}.")
        return done

    def part(self, result: Result) -> None:
        """Keep one part of the recording under way. It counts only once that recording has its `end`."""
        self._write(b"part", result)

    def end(self, result: Result) -> Result:
        """Keep the result of a whole recording, which is then done, and return it."""
        self._write(b"fail" if result.error else b"end", result)
        self._offsets[self._keys[result.id]], self._end = self._end, self._file.seek(0, os.SEEK_END)
        return result

    def last(self, name: str) -> Result:
        """The result of a whole recording that is done, without its meaning."""
        return deque(self._read(name, meanings=False), 1)[0][0]

    def replay(self, parts: bool, meanings: bool) -> Iterator[Result]:
        """The results in the order of the recordings: their `parts`, or else one for each."""
        for name in self._keys:
            yield from (result for result, is_part in self._read(name, meanings) if is_part == parts)

    def _read(self, name: str, meanings: bool) -> Iterator[tuple[Result, bool]]:
        """A recording's results, each with whether it is a part. `meanings` are optional, as each takes a parse."""
        self._file.seek(self._offsets[self._keys[name]])
        for line in self._file:
            _, kind, _, text = line.split(b" ", 3)
            yield self._result(json.loads(text), meanings), kind == b"part"
            if kind != b"part":
                return

    def _scan(self) -> int:
        """Index the file, and return where its last whole recording ends. A kill may have cut a line short."""
        begin = at = len(_HEADER)
        for line in self._file:
            checksum, _, rest = line.partition(b" ")
            if checksum != b"%08x" % zlib.crc32(rest) or rest.count(b" ") < 2:
                break
            at += len(line)
            kind, key, _ = rest.split(b" ", 2)
            if kind != b"part":
                self._offsets[key], begin = begin, at
                (self._failed.add if kind == b"fail" else self._failed.discard)(key)
        return begin

    def _write(self, kind: bytes, result: Result) -> None:
        """Append a line. A lattice is kept only if it is to be written, and a meaning follows from the words."""
        lattice = result.lattice if self._lattices else None
        record = vars(result) | {
            "words": [list(vars(word).values()) for word in result.words],
            "lattice": lattice and base64.b64encode(lattice.links.astype(LINK).tobytes()).decode(),
            "spelt": list(lattice.spelt.items()) if lattice else [],
            "meaning": result.meaning is not None,
        }
        rest = b"%s %s %s\n" % (kind, self._keys[result.id], json.dumps(record, default=float).encode())
        with writing(self._path):
            self._file.write(b"%08x %s" % (zlib.crc32(rest), rest))
            self._file.flush()

    def _result(self, record: dict[str, Any], meanings: bool) -> Result:
        decoder, lattice = self._decoder, None
        spelt = {label: SpeltWord(word, tuple(phones)) for label, (word, phones) in record.pop("spelt")}
        words = tuple(
            Word(word, start, end, tuple(phones), tuple(rules), confidence)
            for word, start, end, phones, rules, confidence in record["words"]
        )
        if record["lattice"] and decoder.word_table:
            links = np.frombuffer(bytearray(base64.b64decode(record["lattice"])), LINK)
            lattice = Lattice(links, decoder.lm_scale, decoder.word_penalty, decoder.word_table, spelt=spelt)
        said = [word.word for word in words]
        meaning = decoder.graph.grammar.meaning(said) if meanings and record["meaning"] else None
        nbest = tuple(Hypothesis(*one) for one in record["nbest"])
        return dataclasses.replace(Result(**record), words=words, lattice=lattice, meaning=meaning, nbest=nbest)


def _audio_digests(recordings: Sequence[Utterance], by_speaker: bool) -> dict[str, str]:
    """For each id, a digest of all the audio that its result depends on."""
    groups = defaultdict(list)
    for recording in recordings:
        groups[speaker_of(recording) if by_speaker else recording.id].append(recording)
    digests: dict[str, str] = {}
    for group in groups.values():
        digests |= dict.fromkeys((one.id for one in group), digest(*map(_state_of, group)))
    return digests


def _state_of(recording: Utterance) -> tuple[object, ...]:
    """Values that change with the audio. Those of a pipe or a command are random, as it may say anything next time."""
    if not isinstance(recording.path, Path) or (os.path.exists(recording.path) and not os.path.isfile(recording.path)):
        return (os.urandom(8),)
    # A copy can keep a file's size and date, but not its ctime.
    return *audio_identity(recording), os.path.isfile(recording.path) and os.stat(recording.path).st_ctime_ns
