"""A canonical Dutch lexicon in the `nl` phones, from WikiPron's IPA.

Canonical means as in careful speech, so that rules can derive the other forms: a final /n/ is kept, no schwa is
inserted, and a word has one pronunciation. WikiPron does not tell homographs from variants, so words with real
alternatives are in lexicons/nl-common.dict, with the frequent words that it lacks or has wrong.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from wfst_pv.errors import InputError, some, warn
from wfst_pv.phonology.lexicon import Lexicon, Pronunciation, read_lexicon
from wfst_pv.storage.files import read_lines, shipped

# Where the spelling matches the first pattern, the second becomes the third in the phones.
REPAIRS = (
    (r"en$", r"@$", "@ n"),  # lopen
    (r"^(?!.*[lr]h?[aeëiouy]+j?[kfvpmgnc])", r"([lr]) @ (?=[kfvpmxGn])", r"\1 "),  # melk: no vowel is written there
    (r"^(?!.*m[pb]).*n[pb]", r"m (?=[pb])", "n "),  # aanpassen
    (r"^g", r"^x", "G"),  # gemaakt
    (r"aai|ooi|oei", r"(a:|o:|u) i", r"\1 j"),  # nooit
    (r"", r"(?<!\S)([pbtdkfvszSxGmnlr]) \1", r"\1"),  # opperrabbi: Dutch has no long consonants
)


def dutch_lexicon(wikipron: Path) -> Lexicon:
    """Words in lower case. Entries with a symbol that lexicons/nl-ipa.tsv lacks are left out, with a warning."""
    table = {tuple(ipa.split()): phones for ipa, phones in _rows(shipped("lexicons") / "nl-ipa.tsv")}
    plain: dict[str, list[str]] = {}
    capitalised: dict[str, list[str]] = {}
    unmapped: Counter[str] = Counter()
    for spelling, ipa in _rows(wikipron):
        word = "_".join(spelling.lower().split())
        try:
            phones = _repaired(word, _to_sampa(tuple(ipa.split()), table))
        except KeyError as symbol:
            unmapped[symbol.args[0]] += 1
        else:
            (plain if spelling == spelling.lower() else capitalised).setdefault(word, []).append(phones)
    if not plain and not capitalised:
        raise InputError("no entry is Dutch in IPA", "Give WikiPron's broad Dutch transcriptions.", wikipron)
    if unmapped:
        symbols = some(f"{symbol} ({count})" for symbol, count in unmapped.most_common())
        warn(f"{unmapped.total():,} entries were left out for symbols with no Dutch phone: {symbols}", file=wikipron)
    entries: dict[str, tuple[Pronunciation, ...]] = {
        word: (Pronunciation(tuple(min(forms, key=_reduction).split())),)
        for word, forms in (capitalised | plain).items()
    }
    entries |= read_lexicon(shipped("lexicons") / "nl-common.dict").entries
    return Lexicon(dict(sorted(entries.items())), f"{wikipron} + nl-common.dict")


def _rows(path: Path) -> Iterator[tuple[str, str]]:
    for line, text in read_lines(path):
        if not text.startswith("#"):
            cells = text.split("\t")
            if len(cells) != 2:
                raise InputError(
                    "the line is not two columns with a tab between", "Write a word, a tab and its IPA.", path, line
                )
            yield cells[0], cells[1]


def _to_sampa(symbols: tuple[str, ...], table: Mapping[tuple[str, ...], str]) -> str:
    """Phones with spaces between. Raises `KeyError` with the first symbol that the table lacks."""
    phones = []
    while symbols:
        match = symbols[:2] if symbols[:2] in table else symbols[:1]
        if match not in table:
            raise KeyError(symbols[0])
        phones.append(table[match])
        symbols = symbols[len(match) :]
    return " ".join(phones)


def _repaired(word: str, phones: str) -> str:
    for spelling, found, canonical in REPAIRS:
        if re.search(spelling, word):
            phones = re.sub(found, canonical, phones)
    return phones


def _reduction(phones: str) -> tuple[int, int, int]:
    """Least for the fullest form: most full sounds, then most schwas. But the prefix ver- has a schwa."""
    schwas = phones.count("@")
    return len(re.findall("[vf] E r", phones)), schwas - len(phones.split()), -schwas
