"""Transcripts as words that a lexicon can pronounce: what training and alignment both begin with."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product, starmap
from typing import NamedTuple

from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, some
from wfst_pv.g2p.guessing import with_guesses
from wfst_pv.graph.vocabulary import (
    Vocabulary,
    figures_hint,
    is_pronounceable,
    lexicon_name,
    plain_words,
    printed_form,
    vocabulary_for,
)
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.language.spoken import Stretch
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation
from wfst_pv.phonology.multiwords import joiner
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.phonology.symbols import SYLLABLE_MARKS, WORD_MARKS
from wfst_pv.scoring.transcripts import tokenise
from wfst_pv.settings import MAX_VARIANTS, Oov
from wfst_pv.text.orthography import UNBROKEN_RUN, compound_parts, plain_text, visible
from wfst_pv.text.verbalization.verbalizer import Reading, Verbalizer

_SILENCES = ("<s>", "</s>", "<sil>")
_SPAN = " "  # begins the name of a word that stands for a span's readings, since no word of a text does
_MOST_SPAN_PRONUNCIATIONS = 8  # of each reading
_MARK = r"\[[^\[\]]*\]"  # such as [door slams]


class Transcripts(NamedTuple):
    """The transcripts of a corpus as words of a lexicon, with the variants of those words."""

    words: dict[str, tuple[str, ...]]  # by id, of the utterances that can be pronounced
    problems: dict[str, str]  # by id, what is wrong with the others
    lexicon: Lexicon  # the whole one, with any guesses
    vocabulary: Vocabulary  # of these words, under the names that they have here

    def usually_said(self, name: str) -> list[str]:
        """An utterance's words, with the usual reading in the place of each that stands for several readings."""
        usual = self.vocabulary.spellings
        return [own for w in self.words[name] for own in (usual[w].split() if w.startswith(_SPAN) else [w])]


def prepare_transcripts(
    lexicon: Lexicon,
    rules: RuleSet | None,
    utterances: Sequence[Utterance],
    oov: Oov,
    most: int = MAX_VARIANTS,
    hmm_set: HmmSet | None = None,
    verbalizer: Verbalizer | None = None,
) -> Transcripts:
    """Split the utterances' transcripts into words, and find up to `most` variants of each.

    The rules' multi-words take the place of their words. Variants go through the syllable models of `hmm_set`.
    A span that the `verbalizer` reads in several ways is one word, with the readings as its pronunciations, so that
    the speech chooses among them as it does among variants.
    """
    written = {utterance.id: utterance.text for utterance in utterances}
    if repeated := dict.fromkeys(utterance.id for utterance in utterances if utterance.text != written[utterance.id]):
        raise InputError(f"utterances with different transcripts share the id {some(repeated)}", "Give each its own.")
    spans: dict[str, Sequence[Reading]] = {}
    texts = {u.id: _spoken_words(u.text, lexicon, verbalizer, spans) for u in utterances if u.text is not None}
    words = sorted({word for own in texts.values() for word in own} - spans.keys())
    if oov == "guess":
        lexicon = with_guesses(lexicon, plain_words(words, lexicon))
    lacking = {word for word in words if not is_pronounceable(lexicon, word)}
    problems = {utterance.id: "it has no transcript" for utterance in utterances if utterance.text is None}
    for name, own in texts.items():
        if unknown := some(dict.fromkeys(visible(word) for word in own if word in lacking)):
            problems[name] = f"the lexicon lacks {unknown}"
            if oov == "error":
                everywhere = some(map(visible, sorted(lacking)), 20)
                remedy = "Add them to it, guess them with --oov guess, or leave those utterances out with --oov skip."
                raise InputError(
                    f"{lexicon_name(lexicon)} lacks {everywhere}; first in {name}",
                    figures_hint(lacking, verbalizer) + remedy,
                )
    join = joiner(rules.multi_words if rules else ())
    texts = {name: tuple(join(own)) for name, own in texts.items()}
    whole = lexicon.with_entries(_pronounced(spans, lexicon)) if spans else lexicon
    vocabulary = vocabulary_for(sorted({word for own in texts.values() for word in own}), whole, rules, most, hmm_set)
    usual = {name: " ".join(readings[0]) for name, readings in spans.items()}
    vocabulary = replace(vocabulary, spellings={**vocabulary.spellings, **usual})
    return Transcripts(
        {name: own for name, own in texts.items() if name not in problems}, problems, lexicon, vocabulary
    )


def _spoken_words(
    text: str, lexicon: Lexicon, verbalizer: Verbalizer | None, spans: dict[str, Sequence[Reading]]
) -> tuple[str, ...]:
    """Like `_words`, with spans spelt out. One that has several readings is added to `spans`, under its word."""
    words: list[str] = []
    done, knows = 0, partial(is_pronounceable, lexicon)
    marks = [range(*mark.span()) for mark in re.finditer(_MARK, text)] if verbalizer else []
    for span in verbalizer.spans(text) if verbalizer else ():
        if any(span.offset in mark for mark in marks):
            continue
        readings = span.pronounceable(knows)
        if lexicon.lookup(span.written):
            readings = ((span.written,), *(reading for reading in readings if all(map(knows, reading))))
        if len(readings) > 1:
            spans[_SPAN + span.written] = readings
        words += _words(text[done : span.offset], lexicon)
        words += [_SPAN + span.written] if len(readings) > 1 else readings[0]
        done = span.offset + len(span.written)
    return (*words, *_words(text[done:], lexicon))


def _pronounced(spans: Mapping[str, Sequence[Reading]], lexicon: Lexicon) -> dict[str, tuple[Pronunciation, ...]]:
    """Each span's pronunciations: those of the words of each of its readings, joined as the syllables of one word."""
    joint = sorted(set(SYLLABLE_MARKS).intersection(lexicon.symbols()))[:1]
    entries = {}
    for name, readings in spans.items():
        found: dict[tuple[str, ...], float] = {}
        for cost, reading in Stretch((), tuple(readings)).weighted():
            choices = product(*map(lexicon.lookup, plain_words(reading, lexicon)))
            for parts in islice(choices, _MOST_SPAN_PRONUNCIATIONS):
                phones = [phone for part in parts for phone in (*joint, *part.phones) if phone not in WORD_MARKS]
                chance = math.exp(-cost) * math.prod(part.probability for part in parts)
                found.setdefault(tuple(phones[len(joint) :]), chance)
        entries[name] = tuple(starmap(Pronunciation, found.items()))
    return entries


def _words(text: str, lexicon: Lexicon) -> tuple[str, ...]:
    """Split a transcript into words to look up.

    Punctuation and noise marks are dropped, unless the lexicon has the word with them. An unknown compound is split
    into its parts.
    """
    words: list[str] = []
    for written in _written_words(text, lexicon):
        if written not in _SILENCES and not written.isalnum() and lexicon.lookup(written):
            words.append(printed_form(written, lexicon))
            continue
        for word in tokenise(plain_text(written)):
            parts = compound_parts(word)
            words += parts if not lexicon.lookup(word) and all(map(lexicon.lookup, parts)) else [word]
    return tuple(words)


def _written_words(text: str, lexicon: Lexicon) -> Iterator[str]:
    """Yield the words with their punctuation. A no-break space separates two, unless the lexicon has them as one."""
    for piece in re.findall(f"{_MARK}|{UNBROKEN_RUN}", text):
        bare = piece if piece.isascii() else re.sub(r"^\W+|\W+$", "", piece)
        if len(bare.split()) > 1 and lexicon.has_as_written(bare):
            yield bare
        else:
            yield from re.findall(rf"{_MARK}|\S+", piece)
