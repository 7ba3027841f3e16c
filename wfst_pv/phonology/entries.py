"""The lines of a lexicon file. One syntax covers CMUdict, Sphinx, Kaldi and Montreal Forced Aligner:

word[(variant)]  [probability [three silence figures]]  phone...  [# comment]
"""

import re
import sys
from collections.abc import Iterator

from wfst_pv.errors import InputError, Source

Entry = tuple[str, int, tuple[str, ...], float, int]  # word, variant number, phones, probability, line

_VARIANT = re.compile(r"(.+)\(([0-9]{1,9})\)")
_COMMENT = re.compile(r"\s(#|;;;).*")
_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?%?|nan|inf|infinity)", re.IGNORECASE)
_LAYOUT = "Write a word, its probability if it has one, then its phones, separated by spaces or tabs."


def parse_entries(text: str, path: Source) -> Iterator[Entry]:
    """Each pronunciation in the text, in order."""
    lines = text.split("\n")
    plain: set[str] = set()  # fields known to be no number, which lets most lines skip the checks
    symbols: set[str] | None = None
    for line, content in enumerate(lines, 1):
        if "#" in content or ";;" in content:
            content = _COMMENT.sub("", content.strip())
            if content.startswith(("#", ";;")):
                symbols = _phones_in_use(lines) if symbols is None else symbols
                if _is_comment(content.split(), symbols):
                    continue
        fields = content.split()
        if not fields:
            continue
        word, variant, probability = fields.pop(0), 0, 1.0
        if not fields or not plain.issuperset(fields):
            numbers = [field for field in fields if field not in plain and _NUMBER.fullmatch(field)]
            plain.update(field for field in fields if field not in numbers)
            if any(len(number) == 1 for number in numbers):
                symbols = _phones_in_use(lines) if symbols is None else symbols
            probability, fields = _split_numbers(word, fields, numbers, symbols or set(), path, line)
        if word[-1] == ")" and (match := _VARIANT.fullmatch(word)):
            word, variant = match[1], int(match[2])
        yield word, variant, tuple(map(sys.intern, fields)), probability, line


def _phones_in_use(lines: list[str]) -> set[str]:
    """Fields that can only be phones: in each entry, those from the first that is no number."""
    phones: set[str] = set()
    for content in lines:
        fields = (_COMMENT.sub("", content.strip()) if "#" in content else content).split()
        if fields and not fields[0].startswith(("#", ";;")):
            del fields[0]
            while fields and _NUMBER.fullmatch(fields[0]):
                del fields[0]
            phones.update(fields)
    return phones


def _is_comment(fields: list[str], phones: set[str]) -> bool:
    """Tell `# a remark` from the words `#hashtag` and `#`."""
    if fields[0].startswith((";;", "##")) or len(fields) == 1:
        return True
    if fields[0] != "#":
        return False
    spoken = [field for field in fields[1:] if not _NUMBER.fullmatch(field)]
    return not (spoken and phones.issuperset(spoken))


def _split_numbers(
    word: str, fields: list[str], numbers: list[str], symbols: set[str], path: Source, line: int
) -> tuple[float, list[str]]:
    """The probability and the phones among the fields that follow a word."""
    count = 0
    for field in fields:
        # SAMPA has vowels spelt 2 or 9, but they show as phones elsewhere in the file.
        if field not in numbers or (len(field) == 1 and field not in "01" and field in symbols):
            break
        count += 1
    phones = fields[count:]
    if not phones:
        raise InputError(f"the word '{word}' has no phones", _LAYOUT, path, line)
    for phone in phones:
        if len(phone) > 1 and phone in numbers:
            raise InputError(f"the number {phone} is among the phones of '{word}'", _LAYOUT, path, line)
    if count == 0:
        return 1.0, phones
    if count not in (1, 4):
        cause = f"'{word}' is followed by {count} numbers"
        remedy = "Give one probability, or the four columns of the Montreal Forced Aligner."
        raise InputError(cause, remedy, path, line)
    probability, *silence = map(_value, fields[:count])
    if not 0 < probability <= 1:
        cause = f"the probability of '{word}' is {fields[0]}"
        raise InputError(cause, "Give a number above 0 and at most 1, or remove the line.", path, line)
    if not all(0 <= figure < float("inf") for figure in silence):
        cause = f"the silence columns of '{word}' are {' '.join(fields[1:count])}"
        raise InputError(cause, "Give finite numbers that are not negative.", path, line)
    return probability, phones


def _value(number: str) -> float:
    value = float(number.replace(",", ".").replace("−", "-").removesuffix("%"))
    return value / 100 if number.endswith("%") else value
