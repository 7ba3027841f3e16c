"""Multi-words: sequences of words that a lexicon and a language model treat as one, spelt `want_to`.

After Kessens, Wester and Strik, "Improving the Performance of a Dutch CSR by Modeling Within-Word and Cross-Word
Pronunciation Variation". A mark stands between the phones of the words, so that they can be told apart again.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise, product

from wfst_pv.errors import InputError
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation
from wfst_pv.phonology.rules.alphabet import Form
from wfst_pv.phonology.symbols import APART, JOINED, WORD_MARKS
from wfst_pv.phonology.variant import Variant, junction_cost, shared_rules

MAX_WORDS = 10  # in a multi-word, which has a pronunciation for every choice of pauses between them
MAX_PRONUNCIATIONS = 20_000  # of a multi-word, counting the choices of pauses and of its words' pronunciations


def joiner(multi_words: Iterable[str]) -> Callable[[Sequence[str]], Sequence[str]]:
    """A function that replaces sequences of words by these multi-words, from left to right and the longest first."""
    starting: dict[str, list[list[str]]] = {}
    for parts in sorted((name.casefold().split(APART) for name in multi_words), key=len, reverse=True):
        starting.setdefault(parts[0], []).append(parts)

    def join(words: Sequence[str]) -> list[str]:
        folded, joined, at = list(map(str.casefold, words)), [], 0
        while at < len(words):
            length = 1
            if folded[at] in starting:
                length = next(
                    (len(parts) for parts in starting[folded[at]] if folded[at : at + len(parts)] == parts), 1
                )
            joined.append(words[at] if length == 1 else APART.join(words[at : at + length]))
            at += length
        return joined

    return join if starting else lambda words: words


def with_multi_words(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """The lexicon with an entry for each of these multi-words that it lacks, but whose words it has."""
    entries = {}
    for word in words:
        if APART in word and not lexicon.lookup(word) and all(parts := list(map(lexicon.lookup, word.split(APART)))):
            _check_size(word, len(parts), math.prod(map(len, parts)))
            entries[word] = tuple(
                Pronunciation(_joined_by_marks([p.phones for p in each]), math.prod(p.probability for p in each))
                for each in product(*parts)
            )
    return lexicon.with_entries(entries)


def _check_size(word: str, words: int, pronunciations: int = 1) -> None:
    if words > MAX_WORDS or pronunciations << words - 1 > MAX_PRONUNCIATIONS:
        fault = f"{MAX_WORDS} words" if words > MAX_WORDS else f"{MAX_PRONUNCIATIONS:,} ways to be said"
        raise InputError(f"the multi-word '{word[:80]}' has over {fault}", "Write spaces for some of its underscores.")


def _joined_by_marks(parts: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(phone for part in parts for phone in (APART, *part))[1:]


def parts_of(word: str, phones: tuple[str, ...], source: str) -> tuple[list[Form], list[str]]:
    """Split a pronunciation into one form for each of its words, and return those and the marks between them."""
    if APART not in phones and JOINED not in phones:
        return [Form(word, phones)], []
    marks = [at for at, phone in enumerate(phones) if phone in WORD_MARKS]
    names, parts = word.split(APART), [phones[start + 1 : end] for start, end in pairwise([-1, *marks, len(phones)])]
    if len(names) != len(parts) or not all(names) or not all(parts):
        raise InputError(
            f"the marks in '{' '.join(phones)}' do not part it into the words of '{word}'",
            "Give each word at least one phone, as in `want_to W AA N _ AH`.",
            source,
        )
    _check_size(word, len(names))
    return [Form(name, part, True) for name, part in zip(names, parts, strict=True)], [phones[at] for at in marks]


def combined(parts: Sequence[Sequence[Variant]], marks: Sequence[str]) -> Iterator[Variant]:
    """Yield a multi-word's variants: each choice of one variant for every word in which the neighbours agree."""
    if len(parts) == 1:
        yield from parts[0]
        return
    for first, second in product(combined(parts[:-1], marks[:-1]), parts[-1]):
        if (cost := junction_cost(first.exit, second.entry)) < math.inf:
            shared = shared_rules(first.exit, second.entry)
            mark = JOINED if any(applied for _, applied in shared) else marks[-1]
            outer = any(applied for _, applied in first.entry + second.exit)
            phones = (*first.phones, mark, *second.phones)
            # A rule that changed both words is named by both, and counts once.
            repeated = [rule.name for rule, applied in shared if applied and all(rule.changes)]
            yield Variant(
                phones,
                first.probability * second.probability * math.exp(-cost),
                first.rules + without(second.rules, repeated),
                first.chances + tuple(rule.name for rule, _ in shared) + second.chances,
                first.changes + second.changes,
                first.entry,
                second.exit,
                (*first.form, mark, *second.form) if outer else None,
                (*(first.rules_by_word or [first.rules]), second.rules),
            )


def without(names: Sequence[str], once_each: Iterable[str]) -> tuple[str, ...]:
    """The names with one occurrence of each name in `once_each` removed."""
    remaining = list(names)
    for name in once_each:
        remaining.remove(name)
    return tuple(remaining)
