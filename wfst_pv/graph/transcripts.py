"""Transcripts as words that a lexicon can pronounce: what training and alignment both begin with."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, some
from wfst_pv.g2p.guessing import with_guesses
from wfst_pv.graph.vocabulary import Vocabulary, lexicon_name, plain_words, printed_form, vocabulary_for
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.phonology.multiwords import joiner
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.scoring.transcripts import tokenise
from wfst_pv.settings import MAX_VARIANTS, Oov
from wfst_pv.text.orthography import UNBROKEN_RUN, compound_parts, plain_text, visible

_SILENCES = ("<s>", "</s>", "<sil>")
_MARK = r"\[[^\[\]]*\]"  # such as [door slams]


class Transcripts(NamedTuple):
    """The transcripts of a corpus as words of a lexicon, with the variants of those words."""

    words: dict[str, tuple[str, ...]]  # by id, of the utterances that can be pronounced
    problems: dict[str, str]  # by id, what is wrong with the others
    lexicon: Lexicon  # the whole one, with any guesses
    vocabulary: Vocabulary  # of these words, under the names that they have here


def prepare_transcripts(
    lexicon: Lexicon,
    rules: RuleSet | None,
    utterances: Sequence[Utterance],
    oov: Oov,
    most: int = MAX_VARIANTS,
    hmm_set: HmmSet | None = None,
) -> Transcripts:
    """Split the utterances' transcripts into words, and find up to `most` variants of each.

    The rules' multi-words take the place of their words. Variants go through the syllable models of `hmm_set`.
    """
    written = {utterance.id: utterance.text for utterance in utterances}
    if repeated := dict.fromkeys(utterance.id for utterance in utterances if utterance.text != written[utterance.id]):
        raise InputError(f"utterances with different transcripts share the id {some(repeated)}", "Give each its own.")
    texts = {utterance.id: _words(utterance.text, lexicon) for utterance in utterances if utterance.text is not None}
    words = sorted({word for own in texts.values() for word in own})
    if oov == "guess":
        lexicon = with_guesses(lexicon, plain_words(words, lexicon))
    lacking = {word for word in words if not all(map(lexicon.lookup, plain_words([word], lexicon)))}
    problems = {utterance.id: "it has no transcript" for utterance in utterances if utterance.text is None}
    for name, own in texts.items():
        if unknown := some(dict.fromkeys(visible(word) for word in own if word in lacking)):
            problems[name] = f"the lexicon lacks {unknown}"
            if oov == "error":
                everywhere = some(map(visible, sorted(lacking)), 20)
                remedy = "Add them to it, guess them with --oov guess, or leave those utterances out with --oov skip."
                raise InputError(f"{lexicon_name(lexicon)} lacks {everywhere}; first in {name}", remedy)
    join = joiner(rules.multi_words if rules else ())
    texts = {name: tuple(join(own)) for name, own in texts.items()}
    vocabulary = vocabulary_for(sorted({word for own in texts.values() for word in own}), lexicon, rules, most, hmm_set)
    return Transcripts(
        {name: own for name, own in texts.items() if name not in problems}, problems, lexicon, vocabulary
    )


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
