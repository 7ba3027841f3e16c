"""The sentences and vocabularies that language models are made from, as users have them."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from wfst_pv.audio.corpus import is_corpus, read_for_transcripts
from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.language.arpa import looks_like_arpa
from wfst_pv.language.counting import Tokens, encode
from wfst_pv.phonology.builtin import BUILT_IN, built_in_dictionary
from wfst_pv.phonology.lexicon import Lexicon, LexiconFile
from wfst_pv.phonology.multiwords import joiner
from wfst_pv.scoring.transcripts import normalise, read_transcripts, seem_to_have_ids
from wfst_pv.storage.files import as_paths, read_text
from wfst_pv.text.orthography import split_fields
from wfst_pv.text.verbalization.verbalizer import Verbalizer

Vocabulary = Source | Lexicon | Iterable[str]

_SAMPLE = 1000  # lines that a file's kind is told from
_COMMENT = re.compile(r"(^|\s)(#+(\s|$)|;;).*")


def read_sentences(inputs: Source | Sequence[Source], ids: bool | None = None) -> Iterator[str]:
    """Yield the lines of text files and the transcripts of corpora as they are written, for `build_lm`.

    `inputs` is one path or several, each a text file or anything that `read_corpus` takes. `ids` says whether the text
    files are transcripts with utterance ids, which are then left out. By default their content decides.
    """
    paths = as_paths(inputs)
    recordings = {path.parent / path.stem for path in paths if is_corpus(path) and not os.path.isdir(path)}
    for path in paths:
        if is_corpus(path):
            yield from _transcripts(path)
        elif path.parent / path.stem not in recordings:  # `clips/*` names each transcript twice
            yield from _lines(path, ids)


def _transcripts(corpus: Path) -> list[str]:
    utterances = read_for_transcripts(corpus)
    texts = [utterance.text for utterance in utterances if utterance.text is not None]
    if not texts:
        remedy = "Put NAME.txt beside each recording, or give a file with a sentence on each line."
        raise InputError("the audio here has no transcripts", remedy, corpus)
    if lacking := [utterance.id for utterance in utterances if utterance.text is None]:
        warn(f"no transcript for {some(lacking)}", "They are left out.", corpus)
    return texts


def _lines(path: Path, ids: bool | None) -> Iterable[str]:
    lines = read_text(path).split("\n")
    sample = list(islice(filter(None, map(str.strip, lines)), _SAMPLE))
    if not sample:
        raise InputError("the file is empty", "Give a sentence on each line.", path)
    if looks_like_arpa("\n".join(sample)):
        raise InputError("this is an n-gram model, not text", "Give it with --lm.", path)
    if ids is None:
        ids = _has_ids(path, sample)
    return read_transcripts(path).values() if ids else lines


def _has_ids(path: Path, sample: Sequence[str]) -> bool:
    if path.name == "text" and any(os.path.exists(path.with_name(name)) for name in ("wav.scp", "utt2spk")):
        return True
    if seem_to_have_ids(sample):
        cause = f"the lines seem to have utterance ids, which are left out: {sample[0][:60]!r}"
        warn(cause, "Pass --ids if that is right, or --no-ids if they are words.", path)
        return True
    if path.name == "text" and len({line.split()[0] for line in sample}) == len(sample):
        cause = f"the name is that of Kaldi's transcripts, but the lines are read as sentences: {sample[0][:60]!r}"
        warn(cause, "Pass --no-ids if that is right, or --ids if each starts with an id.", path)
    return False


class _NormalisationCache(dict[str, list[str]]):
    """The normalised form of each written word, computed once because a large text repeats its words."""

    def __missing__(self, written: str) -> list[str]:
        self[written] = normalise(written)
        return self[written]

    def line(self, text: str) -> list[str]:
        if not isinstance(text, str):
            raise InputError(f"the sentence {text!r:.60} is not a string", "Join its words with blanks.")
        if "[" in text:  # [door slams] is the only mark that spans blanks
            return normalise(text)
        return list(chain.from_iterable(map(self.__getitem__, text.split())))


def to_tokens(
    sentences: Iterable[str], source: str, verbalizer: Verbalizer | None = None, vocabulary: Iterable[str] | None = None
) -> Tokens:
    """Normalise the sentences as scoring does, and encode those that still have words.

    A `verbalizer` spells them out first, with the words of the `vocabulary` where it can.
    """
    if isinstance(sentences, str | os.PathLike):
        raise InputError("the sentences are one string or path", "Give a list of strings, or read_sentences(path).")
    if verbalizer:
        knows = None if vocabulary is None else {word.lower() for word in vocabulary}.__contains__
        sentences = (verbalizer.spell_out(text, knows) if isinstance(text, str) else text for text in sentences)
    return encode(filter(None, map(_NormalisationCache().line, sentences)), source)


def spelt_as(tokens: Tokens, vocabulary: Iterable[str]) -> Tokens:
    """Respell normalised text as a vocabulary does: `tis` becomes `'tis` or `TIS`, unless it has `tis` too."""
    known = set(vocabulary)
    spellings = {}
    for word in sorted(known.difference(tokens.words), key=lambda word: (len(word), word), reverse=True):
        if len(parts := normalise(word)) == 1 and parts[0] not in known:
            spellings[parts[0]] = word
    return tokens.renamed([spellings.get(word, word) for word in tokens.words])


def joined(tokens: Tokens, multi_words: Sequence[str]) -> Tokens:
    """The text with multi-words in the place of their words, which stay in the vocabulary."""
    words = np.array(tokens.words, object)[tokens.ids].tolist()
    index = {word: number for number, word in enumerate(tokens.words)}
    ids = [index.setdefault(word, len(index)) for word in joiner(multi_words)(words)]
    return Tokens(tuple(index), np.array(ids, np.int32)).renamed(tuple(index))


def read_vocabulary(source: Vocabulary) -> set[str]:
    """The words of a word list, a symbol table, a lexicon or `en-us`, in lower case and without marks for noise."""
    if isinstance(source, str | os.PathLike):
        source = _listed_words(built_in_dictionary() if source == BUILT_IN else source)
    words = source.entries if isinstance(source, Lexicon) else source
    return {unicodedata.normalize("NFC", word).lower() for word in words if normalise(word)}


def _listed_words(path: Source) -> Iterable[str]:
    text = read_text(path)
    lines = enumerate(text.split("\n"), 1)
    rows = {number: fields for number, line in lines if (fields := split_fields(_COMMENT.sub("", line)))}
    if not rows:
        raise InputError("the vocabulary has no words", "Write a word on each line, or give a lexicon.", path)
    if all(len(fields) == 2 and fields[1].isdigit() for fields in rows.values()):  # ids or counts
        return [word for word, _ in rows.values() if not re.fullmatch(r"#\d+", word)]
    longer = [number for number, fields in rows.items() if len(fields) > 1]
    if 2 * len(longer) > len(rows):
        return LexiconFile(os.fspath(path), text.encode()).parse().entries
    if longer:
        cause = f"the line is more than one word: {' '.join(rows[longer[0]])[:60]!r}"
        raise InputError(cause, "Write a word on each line, or give a lexicon.", path, longer[0])
    return [word for (word,) in rows.values()]
