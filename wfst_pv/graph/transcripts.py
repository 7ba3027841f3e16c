"""Transcripts as words that a lexicon can pronounce: what training and alignment both begin with."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from wfst_pv.acoustic.model import Model
from wfst_pv.audio.corpus import Utterance
from wfst_pv.errors import InputError, some
from wfst_pv.graph.vocabulary import Vocabulary, plain_words, vocabulary_for
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.phonology.multiwords import joiner
from wfst_pv.phonology.rules.rule import RuleSet
from wfst_pv.scoring.transcripts import tokenise
from wfst_pv.settings import MAX_VARIANTS, Oov
from wfst_pv.spelling.guessing import with_guesses

_SILENCES = ("<s>", "</s>", "<sil>")


class Transcripts(NamedTuple):
    words: dict[str, tuple[str, ...]]  # by id, of the utterances that can be pronounced
    problems: dict[str, str]  # by id, what is wrong with the others
    lexicon: Lexicon  # the whole one, with any guesses
    vocabulary: Vocabulary  # these words, spelt as they are here


def read_transcripts_with(
    lexicon: Lexicon,
    rules: RuleSet | None,
    utterances: Sequence[Utterance],
    oov: Oov,
    most: int = MAX_VARIANTS,
    model: Model | None = None,
) -> Transcripts:
    """The rules' multi-words take the place of their words. Variants go through the syllable models of `model`."""
    texts = {utterance.id: _words(utterance.text, lexicon) for utterance in utterances if utterance.text is not None}
    words = sorted({word for own in texts.values() for word in own})
    if oov == "guess":
        lexicon = with_guesses(lexicon, plain_words(words, lexicon))
    lacking = {word for word in words if not all(map(lexicon.lookup, plain_words([word], lexicon)))}
    problems = {utterance.id: "it has no transcript" for utterance in utterances if utterance.text is None}
    for name, own in texts.items():
        if unknown := some(dict.fromkeys(word for word in own if word in lacking)):
            problems[name] = f"the lexicon lacks {unknown}"
            if oov == "error":
                everywhere = some(sorted(lacking), 20)
                remedy = "Add them to it, guess them with --oov guess, or leave those utterances out with --oov skip."
                raise InputError(f"the lexicon {lexicon.source} lacks {everywhere}; first in {name}", remedy)
    join = joiner(rules.multi_words if rules else ())
    texts = {name: tuple(join(own)) for name, own in texts.items()}
    vocabulary = vocabulary_for(sorted({word for own in texts.values() for word in own}), lexicon, rules, most, model)
    return Transcripts(
        {name: own for name, own in texts.items() if name not in problems}, problems, lexicon, vocabulary
    )


def _words(text: str, lexicon: Lexicon) -> tuple[str, ...]:
    """Punctuation and noise marks go, unless the lexicon has the word with them; an unknown compound is split."""
    words: list[str] = []
    for written in re.findall(r"\[[^\[\]]*\]|\S+", text):
        if written not in _SILENCES and not written.isalnum() and lexicon.lookup(written):
            words.append(written)
            continue
        for word in tokenise(written):
            parts = word.split("-")
            words += parts if not lexicon.lookup(word) and all(map(lexicon.lookup, parts)) else [word]
    return tuple(words)
