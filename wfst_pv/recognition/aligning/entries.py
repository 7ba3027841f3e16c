"""A transcript as a list of entries: the places in its text at which something may be said, with their readings."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from typing import NamedTuple

from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, some
from wfst_pv.g2p.guessing import with_guesses
from wfst_pv.graph.transcripts import _words, prepare_transcripts
from wfst_pv.graph.vocabulary import Vocabulary, is_pronounceable, plain_words, vocabulary_for
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.phonology.multiwords import joiner
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.phonology.symbols import APART
from wfst_pv.recognition.aligning.notes import note_spans, without_silent_signs
from wfst_pv.settings import Oov
from wfst_pv.text.orthography import UNBROKEN_RUN, bare_text
from wfst_pv.text.verbalization.verbalizer import Reading, Span, Verbalizer

_SENTENCE_END = re.compile(r"[.!?…:]\W*$")
_RUN = re.compile(UNBROKEN_RUN)
_MARK = re.compile(r"<[^<>\s]+>|\+\+[^+\s]+\+\+|(?<=[^\W\d])\(\d+\)(?!\S)")  # <s>, ++UH++, and the number in read(2)
_NO_NOTE = -1


class Written(NamedTuple):
    """A part of a transcript's text, with the punctuation that clings to it."""

    text: str
    offset: int

    @property
    def end(self) -> int:
        return self.offset + len(self.text)


class Entry(NamedTuple):
    """A word, a multi-word, or a stretch that is spelt out, such as `$43,000`."""

    literal: Reading  # the words of G that say it as it is written; none if it has to be spelt out
    parts: tuple[Written, ...]  # where each word of `literal` is written, or else where the whole is
    spelt: tuple[Reading, ...] = ()  # the ways to spell it out
    name: str = ""  # what the output calls it if it is spelt out
    note: int = _NO_NOTE  # the number of the label or note that it is in
    whole: Written = Written("", 0)  # all of its parts

    @property
    def readings(self) -> tuple[Reading, ...]:
        return (self.literal, *self.spelt) if self.literal else self.spelt

    @property
    def in_note(self) -> bool:
        return self.note != _NO_NOTE

    @property
    def ends_sentence(self) -> bool:
        return bool(_SENTENCE_END.search(self.parts[-1].text))


class CorpusEntries(NamedTuple):
    """The transcripts of a corpus, with the variants of all words in their readings."""

    entries: dict[str, list[Entry]]  # by id, of the utterances that can be pronounced
    problems: dict[str, str]  # by id, what is wrong with the others
    vocabulary: Vocabulary


def prepare_entries(
    lexicon: Lexicon,
    rules: RuleSet | None,
    utterances: Sequence[Utterance],
    verbalizer: Verbalizer,
    oov: Oov,
    most: int,
    hmm_set: HmmSet,
) -> CorpusEntries:
    """Split the transcripts into entries, and find up to `most` variants of each word.

    An unknown word is treated as `oov` says, but one in a note or in one reading of several is at worst left out.
    """
    texts = {utterance.id: utterance.text for utterance in utterances}
    if repeated := dict.fromkeys(utterance.id for utterance in utterances if utterance.text != texts[utterance.id]):
        raise InputError(f"utterances with different transcripts share the id {some(repeated)}", "Give each its own.")
    splitter = _Splitter(lexicon, verbalizer)
    found = {name: splitter.entries(text) for name, text in texts.items() if text is not None}
    if oov == "guess":
        usual = {word for own in found.values() for entry in own for word in entry.readings[0]}
        lexicon = with_guesses(lexicon, plain_words(sorted(usual), lexicon))
    knows = cache(partial(is_pronounceable, lexicon))
    for own in found.values():
        own[:] = [entry for entry in own if not entry.in_note or all(map(knows, entry.readings[0]))]
    needed = [
        replace(one, text=" ".join(word for entry in found[one.id] for word in entry.readings[0]))
        if one.id in found
        else one
        for one in utterances
    ]
    checked = prepare_transcripts(lexicon, None, needed, "skip" if oov == "guess" else oov)
    if rules and rules.multi_words:
        join = joiner(rules.multi_words)
        found = {name: list(_with_multi_words(texts[name] or "", own, join)) for name, own in found.items()}
    words = sorted({word for own in found.values() for entry in own for reading in entry.readings for word in reading})
    vocabulary = vocabulary_for(words, checked.lexicon, rules, most, hmm_set)
    usable = {name: own for name, own in found.items() if name not in checked.problems}
    return CorpusEntries(usable, checked.problems, vocabulary)


class _Splitter:
    """Splits texts into entries."""

    def __init__(self, lexicon: Lexicon, verbalizer: Verbalizer) -> None:
        self._lexicon, self._verbalizer = lexicon, verbalizer
        self._words = cache(partial(_words, lexicon=lexicon))
        self._knows = cache(partial(is_pronounceable, lexicon))

    def entries(self, text: str) -> list[Entry]:
        entries: list[Entry] = []
        done = 0
        for number, (start, end) in enumerate(note_spans(text)):
            entries += self._between(text, done, start)
            note = text[start:end]
            bracketed = note[0] in "[({*"
            if bracketed and self._lexicon.lookup(note):  # as some have `[NOISE]`
                entries += [Entry((word,), (Written(note, start),)) for word in self._words(note)]
            else:
                inside = self._between(text, start + bracketed, end - bracketed)
                entries += [one._replace(note=number) for one in inside]
            done = end
        return _with_punctuation(text, [*entries, *self._between(text, done, len(text))])

    def _between(self, text: str, start: int, end: int) -> Iterator[Entry]:
        """The entries of a part of the text. They do not have their punctuation yet."""
        done = start
        for span in self._verbalizer.spans(_MARK.sub(lambda mark: " " * len(mark[0]), text[start:end])):
            if entry := self._spelt_out(text, span._replace(offset=start + span.offset)):
                yield from self._literal(text, done, start + span.offset)
                yield entry
                done = start + span.offset + len(span.written)
        yield from self._literal(text, done, end)

    def _spelt_out(self, text: str, span: Span) -> Entry | None:
        """The entry of a span, which may also be said as it is written if the lexicon has that."""
        readings = tuple(dict.fromkeys(filter(None, (self._words(" ".join(reading)) for reading in span.readings))))
        spelt = span._replace(readings=readings).pronounceable(self._knows) if readings else ()
        words = list(self._literal(text, span.offset, span.offset + len(span.written)))
        literal, name = tuple(word.literal[0] for word in words), " ".join(span.written.split())
        if literal and all(map(self._knows, literal)):
            parts = tuple(word.parts[0] for word in words)
            spelt = tuple(reading for reading in spelt if all(map(self._knows, reading)))
            return Entry(literal, parts, spelt, literal[0] if len(literal) == 1 else name) if spelt else None
        return Entry((), (Written(span.written, span.offset),), spelt, name) if spelt else None

    def _literal(self, text: str, start: int, end: int) -> Iterator[Entry]:
        """An entry for each word of a part of the text. A sign that nobody says is none, unless the lexicon has it."""
        for run in _RUN.finditer(text, start, end):
            words = [
                word
                for signed in self._words(run[0])
                for word in ([signed] if self._knows(signed) else self._words(without_silent_signs(signed)))
            ]
            for word, (first, last) in zip(words, _places(run[0], words), strict=True):
                yield Entry((word,), (Written(run[0][first:last], run.start() + first),))


def _places(run: str, words: Sequence[str]) -> list[tuple[int, int]]:
    """The start and end of each word in a run of text without blanks. If that cannot be told, each has all of it."""
    if len(words) == 1 and run.isalnum():
        return [(0, len(run))]
    kept = [(at, plain) for at, character in enumerate(run) for plain in bare_text(character)]
    plain, places, done = "".join(character for _, character in kept), [], 0
    for word in words:
        if (at := plain.find(word, done)) < 0:
            return [(0, len(run))] * len(words)
        done = at + len(word)
        places.append((kept[at][0], kept[done - 1][0] + 1))
    return places


def _with_punctuation(text: str, entries: Sequence[Entry]) -> list[Entry]:
    """The entries with each part widened up to a blank or to its neighbour. Signs between two go with the first."""
    starts = sorted({part.offset for entry in entries for part in entry.parts} | {len(text)})
    widened, done = [], 0
    for entry in entries:
        parts = []
        for part in entry.parts:
            start, end, limit = part.offset, part.end, starts[bisect_right(starts, part.offset)]
            while start > done and not text[start - 1].isspace():
                start -= 1
            while end < limit and not text[end].isspace() and text[end] not in "([{“":
                end += 1
            parts.append(Written(text[start:end], start))
            done = end
        widened.append(entry._replace(parts=tuple(parts), whole=Written(text[parts[0].offset : done], parts[0].offset)))
    return widened


def _with_multi_words(
    text: str, entries: Sequence[Entry], join: Callable[[Sequence[str]], Sequence[str]]
) -> Iterator[Entry]:
    """The entries with multi-words in place of the plain words that they consist of."""
    for (plain, _), group in groupby(entries, lambda entry: (not entry.spelt, entry.note)):
        run = list(group)
        if not plain:
            yield from run
            continue
        words, at = [entry.literal[0] for entry in run], 0
        for word in join(words):
            end = at + 1
            while APART.join(words[at:end]) != word:
                end += 1
            parts = tuple(entry.parts[0] for entry in run[at:end])
            whole = Written(text[parts[0].offset : parts[-1].end], parts[0].offset)
            yield run[at]._replace(literal=(word,), parts=parts, whole=whole)
            at = end
