"""Utterance ids: whether plain lines start with them, and which of two files' ids are the same."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from wfst_pv.errors import InputError, some
from wfst_pv.scoring.transcripts import TranscriptFile

_ID = re.compile(r"[^\W\d].*\d|\d[^\W\d]+\d|\w[_/]\w|\d-\w*\d|^0\d|^\d{5}")  # not 21st, 1984 or well-known


class Verdict(NamedTuple):
    ids: bool
    note: str = ""  # for the user, unless the ids are beyond doubt


def respellings(names: Collection[str], known: Collection[str]) -> dict[str, str]:
    """The names that differ only in case from one of `known` that no other name claims, each with that one."""
    free: dict[str, list[str]] = {}
    for name in known:
        if name not in names:
            free.setdefault(name.casefold(), []).append(name)
    strays = [name for name in names if name not in known] if free else []
    return {name: free[name.casefold()].pop() for name in strays if len(free.get(name.casefold(), ())) == 1}


def judge(reference: TranscriptFile, hypotheses: Sequence[TranscriptFile]) -> Verdict:
    """Whether the first word of each line is an id. All the files are plain lines."""
    if all(len(line.split()) == 1 for _, line in reference.lines):  # as ids, they would leave nothing to score
        return Verdict(
            False, "Each reference is one word, so the lines are paired in order. If those are ids, pass --ids."
        )
    if any(map(_surely_has_ids, (reference, *hypotheses))):
        return Verdict(True)
    said = _first_words(reference)
    heard = [_first_words(file) for file in hypotheses if file.lines]
    unique = all(len(set(words)) == len(words) for words in (said, *heard))
    counted = all(re.fullmatch(r"\d+\W?|[a-hA-H]", word) for word in said) and _has_words(reference)
    if unique and all(_mostly_among(words, said) for words in heard):
        # If they pair the lines as their order does, they may as well be words that were recognised.
        shuffled = any(not _line_up(reference, file) or _out_of_place(file, said) for file in hypotheses if file.lines)
        if counted or shuffled or (all(words == said for words in heard) and _only_labels(reference)):
            cause = f"The first word of each line was taken as an id: {some(said, 3)}."
            return Verdict(True, f"{cause} If these are words, pass --no-ids.")
    cause = f"The lines seem to have no ids, so they are paired in order, with their first words ({some(said, 3)})."
    return Verdict(False, f"{cause} If those are ids, pass --ids.")


def _first_words(file: TranscriptFile) -> list[str]:
    return [line.split(maxsplit=1)[0].casefold() for _, line in file.lines]


def _surely_has_ids(file: TranscriptFile) -> bool:
    """Most first words are spelt as no word is, or a tab sets them off, or the file is a Kaldi folder's `text`."""
    path, lines = Path(file.path), [line for _, line in file.sample]
    if path.name == "text" and any(path.with_name(name).exists() for name in ("wav.scp", "utt2spk")):
        return True
    ids = [line for line in lines if _ID.search(line.split()[0]) or re.fullmatch(r"\S+\t[^\t]* [^\t]*", line)]
    return 2 * len(ids) > len(lines)


def _has_words(file: TranscriptFile) -> bool:
    """Strings of digits start with a number too."""
    return any(word[0].isalpha() for _, line in file.sample for word in line.split()[1:])


def _only_labels(file: TranscriptFile) -> bool:
    """Whether the first words are letters that no other line has among its words, as `hall` and `yard` might be."""
    lines = [line.casefold().split() for _, line in file.sample]
    users = Counter(word for words in lines for word in set(words))
    return all(users[words[0]] == 1 and not words[0].isdigit() for words in lines)


def _mostly_among(words: Sequence[str], known: Sequence[str]) -> bool:
    return 2 * len(set(words) & set(known)) > min(len(words), len(known))


def _out_of_place(file: TranscriptFile, said: Sequence[str]) -> bool:
    """Whether its first words are the reference's in another order. One alone may have been misrecognised so."""
    known = set(said)
    return sum(word != own and word in known for word, own in zip(_first_words(file), said, strict=False)) > 1


def _line_up(reference: TranscriptFile, hypothesis: TranscriptFile) -> bool:
    return len(reference.lines) == len(hypothesis.lines) or _fit_by_number(reference, hypothesis)


def _fit_by_number(*files: TranscriptFile) -> bool:
    """Whether the files are as long as each other, but for blank lines at their ends."""
    return min(file.length for file in files) >= max(file.lines[-1][0] for file in files if file.lines)


def by_line(
    reference: TranscriptFile, hypotheses: Sequence[TranscriptFile]
) -> tuple[dict[str, str], list[dict[str, str]]]:
    """The references and each system's hypotheses, with the number of the reference's line as their id.

    A blank line is an utterance with no words, unless the files pair up only when blank lines are passed over.
    """
    said, heard = dict(reference.lines), []
    for file in hypotheses:
        if not file.lines or _fit_by_number(reference, file):
            heard.append(dict(file.lines))
        elif len(file.lines) == len(said):
            heard.append({number: line for number, (_, line) in zip(said, file.lines, strict=True)})
        else:
            cause = f"the lines have no ids, and there are {len(file.lines):,} for the reference's {len(said):,}"
            remedy = "Give a line for each reference, blank if nothing was recognised. If lines have ids, pass --ids."
            raise InputError(cause, remedy, file.path)
    numbers = sorted(set(said).union(*heard))
    references, *systems = ({str(number): texts.get(number, "") for number in numbers} for texts in (said, *heard))
    return references, systems
