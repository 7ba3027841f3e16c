"""The graph for spotting: the keywords, boosted in an n-gram of the words that other speech is likely to have.

Words stand for other speech better than a loop of phones does. They tell "present" from "presently" and from
"press and", and give a short keyword a context.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from wfst_pv.acoustic.language import default_language
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError, some, warn
from wfst_pv.g2p.guessing import warn_of_guesses
from wfst_pv.graph.boosting import with_boosts
from wfst_pv.graph.compiler import LmSource, compile_with_origin
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.origin import Origin
from wfst_pv.graph.other_words import case_of, is_plain_word
from wfst_pv.graph.splicing import with_unigrams
from wfst_pv.graph.vocabulary import is_pronounceable, lexicon_name, plain_words
from wfst_pv.language.boost_lists import Boost
from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START
from wfst_pv.language.load import load_lm, read_ngram
from wfst_pv.language.ngram import NEVER, NGram, Order
from wfst_pv.phonology.builtin import BUILT_IN
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.settings import Oov
from wfst_pv.text.orthography import match_key, visible

_WORDS = 16_000  # of a lexicon, besides the keywords and the words that contain one
_SHORTEST_PART = 5  # letters of a keyword, for the words that contain it to be added
_UNLISTED = 14.0  # the cost of a keyword that the n-gram lacks, before it is boosted


def spotting_graph(
    keywords: Sequence[Boost], model: Model, origin: Origin, lm: LmSource | None, oov: Oov
) -> tuple[Graph, list[Boost]]:
    """The graph, and the keywords that it has. Without an `lm`, the background is made to suit the model."""
    origin, keywords = _with_pronunciations(keywords, origin, oov)
    wanted = {match_key(word): word for keyword in keywords for word in keyword.words}
    grammar = load_lm(_background(model, origin.lexicon, wanted) if lm is None else lm)
    if lacking := [word for word in wanted.values() if not grammar.has(word)]:
        grammar = with_unigrams(grammar, list(map(case_of(grammar), lacking)), _UNLISTED)
    return with_boosts(compile_with_origin(grammar, model, origin), keywords), keywords


def _with_pronunciations(keywords: Sequence[Boost], origin: Origin, oov: Oov) -> tuple[Origin, list[Boost]]:
    """The origin with any guesses, and the keywords that can then be pronounced."""
    if oov == "guess":
        words = (word for keyword in keywords for word in keyword.words)
        warn_of_guesses(guesses := origin.guesses(plain_words(words, origin.lexicon)))
        origin = origin.plus(guesses)
    unknown = {
        keyword: own
        for keyword in keywords
        if (own := [word for word in keyword.words if not is_pronounceable(origin.lexicon, word)])
    }
    if unknown:
        first, words = next(iter(unknown)), (word for own in unknown.values() for word in own)
        missing = list(dict.fromkeys(map(visible, words)))
        cause = f"{lexicon_name(origin.lexicon)} lacks {some(missing, 20)}"
        if oov != "skip" or len(unknown) == len(keywords):
            guessing = "" if oov == "guess" else "guess them with --oov guess, "
            remedy = f"Correct the spelling, {guessing}or add pronunciations with --lexicon en-us --lexicon F."
            figures = "Spell numbers out. " if any(map(str.isdecimal, "".join(missing))) else ""
            raise InputError(cause, figures + remedy, first.file, first.line)
        warn(f"{cause}, so {len(unknown):,} of the keywords are not looked for", file=first.file)
    return origin, [keyword for keyword in keywords if keyword not in unknown]


def _background(model: Model, lexicon: Lexicon, keywords: Collection[str]) -> NGram:
    """The built-in trigram for English. Any other language has the lexicon's shortest words, all alike.

    The trigram's rare words halve the false alarms: without "twinkled", that is taken for the keyword "tinkled".
    """
    markers = [SENTENCE_START, SENTENCE_END]
    if default_language(model) == "en":
        lm = read_ngram(BUILT_IN)
        return lm.restricted([*markers, *(word for word in lm.words if is_pronounceable(lexicon, word))])
    plain = sorted(filter(is_plain_word, lexicon.entries), key=lambda word: (len(word), word))
    words = {match_key(word): word for word in (*keywords, *plain[:_WORDS], *_containing(plain, keywords))}
    costs = np.full(len(words) + 2, math.log(max(len(words), _WORDS)), np.float32)
    costs[:2] = NEVER, 0
    unigrams = Order(np.arange(len(costs), dtype=np.int32)[:, None], costs, np.zeros_like(costs))
    return NGram((*markers, *words.values()), (unigrams,), "the lexicon's words")


def _containing(words: Sequence[str], keywords: Collection[str]) -> list[str]:
    """The words that have a keyword in their spelling, and so would likely be taken for it."""
    starts = {keyword[:_SHORTEST_PART] for keyword in keywords if len(keyword) >= _SHORTEST_PART}
    return [
        word
        for word in words
        for key in [word.casefold()]
        if any(
            key[at:end] in keywords
            for at in range(len(key) - _SHORTEST_PART + 1)
            if key[at : at + _SHORTEST_PART] in starts
            for end in range(at + _SHORTEST_PART, len(key) + 1)
        )
    ]
