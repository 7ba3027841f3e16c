"""Reading a CTC network's tokens as its toolkit lists them, and finding the blank and the separator among them."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, Literal

from wfst_pv.errors import InputError, Source, some
from wfst_pv.hmm.ctc import CtcTokens
from wfst_pv.settings import MAX_VARIANTS
from wfst_pv.storage.files import decode_text, read_bounded
from wfst_pv.text.orthography import visible

TokenSource = Source | Sequence[str] | Mapping[str, int]
Segmentations = int | Literal["best", "all"]

MAX_TOKENS = 300_000
MAX_TOKEN_LENGTH = 200
_MAX_MEGABYTES = 64

# The usual names, in lower case. Of several that are present, the first counts.
_BLANKS = ("<blk>", "<blank>", "<ctc_blank>", "[blank]", "<b>", "<pad>", "[pad]", "<eps>", "")
_SEPARATORS = ("|", " ", "<space>", "[space]")
_FAIRSEQ = ("<blank>", "<pad>", "</s>", "<unk>")  # before those in its dictionary; it calls the first <s>
_LIKELY_SEGMENTATIONS = 4  # without the SentencePiece model, the network's own is among this many of the shortest
_FORMATS = "Give tokens.txt with a token on each line, with or without its id, a vocab.json, or a SentencePiece model."
_FIELD = re.compile("[^ \t]+")  # any other space, such as the ideographic one, can be a token
_NUMBERED = re.compile(r"(.*?)[ \t]+([0-9]{1,9})[ \t]*|()([0-9]{1,9})")
_SCORED = re.compile(r"(.+)\t-?[0-9.]+(?:e[-+]?[0-9]+)?")  # as in SentencePiece's .vocab


def ctc_tokens(
    source: TokenSource,
    blank: int | str | None,
    separator: int | str | bool | None,
    segmentations: Segmentations | None,
) -> CtcTokens:
    """The tokens, from arguments as `ctc_model` takes them."""
    file = source if isinstance(source, str | os.PathLike) else None
    tokens, sentencepiece = (_listed(source, None), b"") if file is None else _read(file)
    _check(tokens, file)
    if isinstance(blank, Integral) and int(blank) == len(tokens):
        tokens.append("<blank>")
    blank_id = _find("blank", blank, _BLANKS + ("-",) * (tokens[0] == "-"), tokens, file)  # that is torchaudio's
    if blank_id is None:
        remedy = f"Name it with --blank, as a token or an id. If it follows the listed ones, as in NeMo: {len(tokens)}."
        raise InputError("no token is called as a blank usually is, such as <blk> or <pad>", remedy, file)
    # SentencePiece's mark is a separator only if no piece has it as a prefix.
    usual = _SEPARATORS + ("▁",) * (not any(token[1:] for token in tokens if token.startswith("▁")))
    separator_id = None if separator is False else _find("separator", separator, usual, tokens, file)
    most = (1 if sentencepiece else _LIKELY_SEGMENTATIONS) if segmentations is None else _most(segmentations)
    try:
        found = CtcTokens(tuple(tokens), blank_id, separator_id, most, sentencepiece)
    except ValueError as error:
        raise InputError(str(error), "Correct --blank or --separator.", file) from None
    if separator is None and found.kind == "pieces":  # then | is a piece like any other
        return CtcTokens(found.tokens, blank_id, None, most, sentencepiece)
    return found


def _most(given: Segmentations) -> int:
    most = {"best": 1, "all": MAX_VARIANTS}.get(given) if isinstance(given, str) else given
    if not (isinstance(most, Integral) and 1 <= int(most) <= MAX_VARIANTS):
        raise InputError(f"segmentations is {given!r}", f"Give best, all, or a number from 1 to {MAX_VARIANTS}.")
    return int(most)


def _find(role: str, given: object, usual: Sequence[str], tokens: list[str], file: Source | None) -> int | None:
    """The id of the token that is `given` by its text or id, or else of the first that has a `usual` name."""
    if given is None:
        folded = [token.lower() for token in tokens]
        return next((folded.index(name) for name in usual if name in folded), None)
    if isinstance(given, str) and given in tokens:
        return tokens.index(given)
    if isinstance(given, Integral) and given is not True and -len(tokens) <= int(given) < len(tokens):
        return int(given) % len(tokens)
    remedy = f"Give an id from 0 to {len(tokens) - 1:,}, or one of {some(map(visible, tokens))}."
    raise InputError(f"the {role} {given!r} is not among the tokens", remedy, file)


def _check(tokens: Sequence[str], file: Source | None) -> None:
    if not 2 <= len(tokens) <= MAX_TOKENS:
        raise InputError(f"there are {len(tokens):,} tokens", f"A network has from 2 to {MAX_TOKENS:,}.", file)
    for number, token in enumerate(tokens):
        if len(token) > MAX_TOKEN_LENGTH or re.search("[\ud800-\udfff]", token):
            raise InputError(f"token {number} is not text of at most {MAX_TOKEN_LENGTH} characters", _FORMATS, file)


def _read(path: Source) -> tuple[list[str], bytes]:
    """A file's tokens, and the file itself if it is a SentencePiece model."""
    content = read_bounded(path, _MAX_MEGABYTES, "list of tokens", _FORMATS)
    if re.match(rb"\n.\n.[^\n]{1,80}\x15.{4}", content, re.DOTALL):  # the protocol buffer of a piece and its score
        return _sentencepiece_tokens(content, path), content
    text = decode_text(content, path)
    if not re.match(r'\s*[{\[]\s*"(?!\n)', text):
        return _from_lines(text, path), b""
    try:
        listed = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"this is not JSON: {getattr(error, 'msg', 'it is too deep or has too long a number')}"
        raise InputError(cause, _FORMATS, path, getattr(error, "lineno", None)) from None
    if isinstance(listed, dict) and all(isinstance(own, dict) for own in listed.values()):  # as in MMS
        cause = f"this has several vocabularies: {some(map(visible, listed))}"
        raise InputError(cause, "Write the one for your language to a file of its own.", path)
    return _listed(listed, path), b""


def _sentencepiece_tokens(content: bytes, path: Source) -> list[str]:
    from sentencepiece import SentencePieceProcessor

    try:
        model = SentencePieceProcessor(model_proto=content)
        return [model.id_to_piece(number) for number in range(model.get_piece_size())]
    except (RuntimeError, OSError, UnicodeError):
        raise InputError("the SentencePiece model is damaged", "Copy it again.", path) from None


def _listed(listed: Any, path: Source | None) -> list[str]:
    """The tokens of a sequence, or of a mapping to their ids."""
    if isinstance(listed, set | frozenset):
        raise InputError("the tokens are a set, which has no order", "List them in the order of the scores' columns.")
    if not isinstance(listed, Mapping):
        tokens = list(listed) if isinstance(listed, Iterable) else [listed]
        if all(isinstance(token, str) for token in tokens):
            return list(map(str, tokens))
    elif all(isinstance(token, str) and isinstance(number, Integral) for token, number in listed.items()):
        return _by_id([(token, int(number), None) for token, number in listed.items()], path)
    raise InputError("the tokens are neither a list of strings nor a mapping from each to its id", _FORMATS, path)


def _from_lines(text: str, path: Source) -> list[str]:
    """Lines of `token id`, as k2 writes them, of fairseq's `token count`, or of tokens alone. A space may be one."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line]
    filled = [(number, line) for number, line in lines if line.strip()]
    if all(scored := [_SCORED.fullmatch(line) for _, line in filled]) and any("\t-" in line for _, line in filled):
        return [found[1] for found in scored if found]
    crowded = [(number, line) for number, line in filled if len(_FIELD.findall(line)) > 1]
    if 2 * len(crowded) <= len(filled):
        while lines and not lines[-1][1].strip() and any(line.strip() in _SEPARATORS for _, line in lines[:-1]):
            lines.pop()  # stray blanks at the end of a list that has its separator
        if crowded:
            raise InputError(f"{crowded[0][1][:80]!r} is more than one token", _FORMATS, path, crowded[0][0])
        return [_token(line) for _, line in lines]
    rows = []
    for number, line in filled:
        if not (found := _NUMBERED.fullmatch(line if line[:1].isspace() else line.strip())):
            raise InputError(f"{line[:80]!r} is not a token and its id", _FORMATS, path, number)
        rows.append((_token(found[1] or ""), int(found[2] or found[4]), number))
    numbers = [number for _, number, _ in rows]
    if numbers and numbers[0] > len(rows) and all(a >= b > 0 for a, b in pairwise(numbers)):  # counts, commonest first
        return [*_FAIRSEQ, *(token for token, _, _ in rows)]
    tokens = _by_id(rows, path)
    while tokens and re.fullmatch("#[0-9]+", tokens[-1]):  # disambiguation symbols have no column in the scores
        tokens.pop()
    return tokens


def _token(field: str) -> str:
    return field.strip() or field.strip(" \t") or " "


def _by_id(rows: Sequence[tuple[str, int, int | None]], path: Source | None) -> list[str]:
    """The tokens in the order of their ids, from rows of a token, its id and its line."""
    counts = Counter(number for _, number, _ in rows)
    for token, number, line in rows:
        if counts[number] > 1 or not 0 <= number < len(rows):
            fault = "as another has" if counts[number] > 1 else f"but there are only {len(rows):,} tokens"
            remedy = "Number the tokens from 0 without gaps, as the columns of the scores are."
            raise InputError(f"the token {visible(token[:80])} has the id {number}, {fault}", remedy, path, line)
    return [token for token, _, _ in sorted(rows, key=lambda row: row[1])]
