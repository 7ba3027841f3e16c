"""From users' text to an n-gram model and its perplexity: what `wfst-pv lm` does."""

import os
import re
from collections.abc import Iterable, Mapping

from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.language import pruning
from wfst_pv.language.counting import Tokens
from wfst_pv.language.estimation import estimate_tokens
from wfst_pv.language.load import read_ngram
from wfst_pv.language.ngram import NGram
from wfst_pv.language.perplexity import Perplexity, measure
from wfst_pv.language.texts import Vocabulary, joined, read_vocabulary, spelt_as, to_tokens
from wfst_pv.phonology.rules.reading import Rules, multi_words_in
from wfst_pv.phonology.symbols import APART
from wfst_pv.settings import LmSettings
from wfst_pv.text.verbalization.verbalizer import VerbalizerSources, load_verbalizer


def build_lm(
    sentences: Iterable[str],
    settings: LmSettings | None = None,
    *,
    vocabulary: Vocabulary | None = None,
    multi_words: Iterable[str] = (),
    rules: Rules | None = None,
    verbalize: VerbalizerSources = None,
    source: str = "the text",
) -> NGram:
    """Estimate a back-off n-gram model from sentences as people write them, such as those from `read_sentences`.

    Case and punctuation are normalised first. `vocabulary` limits the model's words, and any other word becomes
    `<unk>`. It is a file (a word list or a lexicon), `"en-us"`, or the words themselves. `multi_words`, such as
    `want_to`, are added to the vocabulary and take the place of their words, as do those that `rules` list.
    `verbalize`, as for `load_verbalizer`, spells out figures and signs by their usual reading, or by the first that the
    vocabulary has. `source` names the text in messages.

    The result can be given to `compile_graph` as `lm`, and to `write_arpa` and `perplexity`.
    """
    settings = settings or LmSettings()
    multi_words = [multi_words] if isinstance(multi_words, str) else list(multi_words)
    multi_words += multi_words_in(rules) if rules else ()
    words = None if vocabulary is None else read_vocabulary(vocabulary)
    tokens = to_tokens(sentences, source, load_verbalizer(verbalize), words)
    if words is not None:
        tokens = spelt_as(tokens, words)
        _check_coverage(tokens.frequencies(), words, source)
    if settings.max_words or settings.min_count:
        words = _most_frequent(tokens, words, settings, source)
    if words is not None:
        tokens = tokens.within(words)
    if multi_words:
        tokens = joined(tokens, multi_words)
    model = estimate_tokens(tokens, settings, source)
    return pruning.prune(model, settings.prune) if settings.prune else model


def prune_lm(model: NGram | Source, threshold: float) -> NGram:
    """A model, its file or `en-us`, without the n-grams that matter less than `threshold`, such as 1e-7.

    With a threshold of 0 the model is only read, so that `write_arpa` can convert a Sphinx file.
    """
    if isinstance(model, str | os.PathLike):
        model = read_ngram(model)
    return pruning.prune(model, threshold) if threshold else model


def perplexity(
    model: NGram | Source, sentences: Iterable[str], source: str = "the text", *, verbalize: VerbalizerSources = None
) -> Perplexity:
    """Measure the perplexity of an n-gram model on sentences, which are normalised as for `build_lm`.

    `model` is a model, an ARPA or Sphinx file, or `"en-us"`. `source` names the text in messages. The result has the
    `perplexity`, and the numbers of `sentences`, `words` and `oov` words. Words that the model lacks are not predicted,
    the ends of sentences are, and a multi-word counts as one word. `verbalize` spells out the text by the first
    readings that the model has words for.
    """
    if isinstance(model, str | os.PathLike):
        model = read_ngram(model)
    tokens = to_tokens(sentences, source, load_verbalizer(verbalize), model.words)
    if any(re.fullmatch(r".+\(.+,.+\)", word) for word in model.words):
        cause = "the model is over variants, such as and(AH,N), and text does not say which were spoken"
        raise InputError(cause, "Measure the model over words that it was made from.", model.source)
    tokens, known = spelt_as(tokens, model.words), set(model.words)
    if multi_words := [word for word in known if APART in word and known.issuperset(word.split(APART))]:
        tokens = joined(tokens, multi_words)
    return measure(model, tokens)


def _check_coverage(frequencies: Mapping[str, int], words: set[str], source: str) -> None:
    lacking = sorted(frequencies.keys() - words, key=lambda word: (-frequencies[word], word))
    share = sum(frequencies[word] for word in lacking) / sum(frequencies.values())
    remedy = "Check that the vocabulary has a word on each line, in the language and spelling of the text."
    if share == 1:
        cause = f"the text ({some(lacking, 3)}) and the vocabulary ({some(sorted(words), 3)}) share no word"
        raise InputError(cause, remedy, source)
    if share > 0.5:
        warn(f"{share:.0%} of the text is not in the vocabulary: {some(lacking)}", remedy, source)


def _most_frequent(tokens: Tokens, words: set[str] | None, settings: LmSettings, source: str) -> set[str]:
    """The words that `max_words` and `min_count` keep, among `words` if given. Ties go to the word that sorts first."""
    counts = {word: count for word, count in tokens.frequencies().items() if words is None or word in words}
    ranked = sorted(counts, key=lambda word: (-counts[word], word))
    if chosen := {word for word in ranked[: settings.max_words] if counts[word] >= (settings.min_count or 1)}:
        return chosen
    cause = f"no word occurs {settings.min_count:,} times: the commonest, {ranked[0]}, has {counts[ranked[0]]:,}"
    raise InputError(cause, "Lower --min-count.", source)
