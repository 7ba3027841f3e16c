"""Utterance ids: whether plain lines start with them, and which of two files' ids are the same."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from wfst_pv.errors import InputError, some
from wfst_pv.scoring.transcripts import TranscriptFile

_ID = re.compile(r"[^\W\d].*\d|\d[^\W\d]+\d|\w[_/]\w|\d-\w*\d|^0\d|^\d{5}")  # not 21st, 1984 or well-known


class IdDetection(NamedTuple):
    ids: bool
    note: str = ""  # for the user, unless the ids are beyond doubt


def case_variants(names: Collection[str], known: Collection[str]) -> dict[str, str]:
    """Map each name that differs only in case from one of `known` to that one, unless another name claims it."""
    free: dict[str, list[str]] = {}
    for name in known:
        if name not in names:
            free.setdefault(name.casefold(), []).append(name)
    unmatched = [name for name in names if name not in known] if free else []
    return {name: free[name.casefold()].pop() for name in unmatched if len(free.get(name.casefold(), ())) == 1}


def detect_ids(reference: TranscriptFile, hypotheses: Sequence[TranscriptFile]) -> IdDetection:
    """Whether the first word of each line is an id. All the files are plain lines."""
    if all(len(line.split()) == 1 for _, line in reference.lines):  # as ids, they would leave nothing to score
        return IdDetection(
            False, "Each reference is one word, so the lines are paired in order. If those are ids, pass --ids."
        )
    if any(map(_surely_has_ids, (reference, *hypotheses))):
        return IdDetection(True)
    ref = _first_words(reference)
    hyp = [_first_words(file) for file in hypotheses if file.lines]
    unique = all(len(set(words)) == len(words) for words in (ref, *hyp))
    counted = all(re.fullmatch(r"\d+\W?|[a-hA-H]", word) for word in ref) and _has_words(reference)
    if unique and all(_mostly_among(words, ref) for words in hyp):
        # If they pair the lines as their order does, they may as well be words that were recognised.
        shuffled = any(not _line_up(reference, file) or _out_of_place(file, ref) for file in hypotheses if file.lines)
        if counted or shuffled or (all(words == ref for words in hyp) and _only_labels(reference)):
            cause = f"The first word of each line was taken as an id: {some(ref, 3)}."
            return IdDetection(True, f"{cause} If these are words, pass --no-ids.")
    cause = f"The lines seem to have no ids, so they are paired in order, with their first words ({some(ref, 3)})."
    return IdDetection(False, f"{cause} If those are ids, pass --ids.")


def _first_words(file: TranscriptFile) -> list[str]:
    return [line.split(maxsplit=1)[0].casefold() for _, line in file.lines]


def _surely_has_ids(file: TranscriptFile) -> bool:
    """Whether most first words are spelt as no word is or are set off by a tab, or the file is Kaldi's `text`."""
    path, lines = Path(file.path), [line for _, line in file.sample]
    if path.name == "text" and any(path.with_name(name).exists() for name in ("wav.scp", "utt2spk")):
        return True
    ids = [line for line in lines if _ID.search(line.split()[0]) or re.fullmatch(r"\S+\t[^\t]* [^\t]*", line)]
    return 2 * len(ids) > len(lines)


def _has_words(file: TranscriptFile) -> bool:
    """Whether any line has a word after its first field. If not, the lines may be strings of digits without ids."""
    return any(word[0].isalpha() for _, line in file.sample for word in line.split()[1:])


def _only_labels(file: TranscriptFile) -> bool:
    """Whether the first words are letters that no other line has among its words, as `hall` and `yard` might be."""
    lines = [line.casefold().split() for _, line in file.sample]
    users = Counter(word for words in lines for word in set(words))
    return all(users[words[0]] == 1 and not words[0].isdigit() for words in lines)


def _mostly_among(words: Sequence[str], known: Sequence[str]) -> bool:
    return 2 * len(set(words) & set(known)) > min(len(words), len(known))


def _out_of_place(file: TranscriptFile, ref: Sequence[str]) -> bool:
    """Whether its first words are the reference's in another order. One alone may have been misrecognised so."""
    known = set(ref)
    return sum(word != own and word in known for word, own in zip(_first_words(file), ref, strict=False)) > 1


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
    ref, hyp = dict(reference.lines), []
    for file in hypotheses:
        if not file.lines or _fit_by_number(reference, file):
            hyp.append(dict(file.lines))
        elif len(file.lines) == len(ref):
            hyp.append({number: line for number, (_, line) in zip(ref, file.lines, strict=True)})
        else:
            cause = f"the lines have no ids, and there are {len(file.lines):,} for the reference's {len(ref):,}"
            remedy = "Give a line for each reference, blank if nothing was recognised. If lines have ids, pass --ids."
            raise InputError(cause, remedy, file.path)
    numbers = sorted(set(ref).union(*hyp))
    references, *systems = ({str(number): texts.get(number, "") for number in numbers} for texts in (ref, *hyp))
    return references, systems
