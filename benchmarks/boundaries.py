"""How far aligned word and phone boundaries lie from those of TIMIT's transcribers, before and after refinement.

Settings are chosen on the dialect regions dr1 to dr4, which --dev reports on. The report is on dr5 to dr8.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import machine, pin_to_one_core

import wfst_pv
from wfst_pv.recognition.boundaries import refine_boundaries, spectrogram_of
from wfst_pv.scoring.alignment import align
from wfst_pv.scoring.error_rate import bootstrap
from wfst_pv.search.result import AlignedWord

RATE = 16000
TOLERANCES = (10, 25, 50)  # milliseconds
# TIMIT's phones that CMUdict writes otherwise. Pauses, glottal stops and flaps remain, and so pair with nothing.
FOLDED = {"ax": "ah", "ax-h": "ah", "ix": "ih", "axr": "er", "ux": "uw", "hv": "hh", "nx": "n"}
FOLDED |= {"el": "l", "em": "m", "en": "n", "eng": "ng"}
RELEASES = {"bcl": ("b",), "dcl": ("d", "jh"), "gcl": ("g",), "pcl": ("p",), "tcl": ("t", "ch"), "kcl": ("k",)}


class Span(NamedTuple):
    label: str
    start: float
    end: float


def read_spans(path: Path) -> list[Span]:
    lines = map(str.split, path.read_text().splitlines())
    return [Span(label, int(start) / RATE, int(end) / RATE) for start, end, label in lines]


def as_in_cmudict(phones: Sequence[Span]) -> list[Span]:
    """A closure and its release are one phone, and so is a closure alone."""
    joined: list[Span] = []
    for phone in phones:
        if joined and phone.label in RELEASES.get(joined[-1].label, ()):
            phone = phone._replace(start=joined.pop().start)
        joined.append(phone)
    return [one._replace(label=FOLDED.get(one.label, one.label.removesuffix("cl"))) for one in joined]


def paired(reference: Sequence[Span], found: Sequence[Span]) -> Iterator[tuple[Span, Span]]:
    """The spans to which an alignment by edit distance gives a partner with the same label."""
    theirs, ours = iter(reference), iter(found)
    for wanted, got in align([one.label for one in reference], [one.label for one in found]):
        pair = wanted and next(theirs), got and next(ours)
        if wanted == got:
            yield pair


def errors(audio: Path, words: Sequence[AlignedWord]) -> dict[str, np.ndarray]:
    """For words and for phones, [spans, 2] the milliseconds by which each start and end is late."""
    phones = [Span(phone.phone.lower(), phone.start, phone.end) for word in words for phone in word.phones]
    pairs = {
        "Words": zip(read_spans(audio.with_suffix(".wrd")), words, strict=True),
        "Phones": paired(as_in_cmudict(read_spans(audio.with_suffix(".phn"))), phones),
    }
    return {
        level: 1000 * np.array([(ours.start - theirs.start, ours.end - theirs.end) for theirs, ours in own])
        for level, own in pairs.items()
    }


def sentences(corpora: Path, dev: bool) -> list[wfst_pv.Utterance]:
    """Each with the words that were timed as its transcript."""
    found = []
    for path in sorted((corpora / "timit").glob(f"dr[{'1-4' if dev else '5-8'}]*/*.flac")):
        text = " ".join(word.label for word in read_spans(path.with_suffix(".wrd")))
        found.append(wfst_pv.Utterance(f"{path.parent.name}-{path.stem}", path, path.parent.name, text))
    return found


def mean(values: Sequence[np.ndarray]) -> str:
    """The mean of all utterances' values, with its bootstrap interval over utterances."""
    sums = [(round(1000 * own.sum()), 1000 * own.size) for own in values]
    low, high = bootstrap(sums, lambda total, count: total / count)
    return f"{np.concatenate(values).mean():.1f} ({low:.1f} to {high:.1f})"


def row(late: Sequence[np.ndarray]) -> str:
    shares = (mean([100.0 * (abs(own) <= limit + 1e-6) for own in late]) for limit in TOLERANCES)
    return " | ".join([mean([abs(own) for own in late]), f"{np.concatenate(late).mean():+.1f}", *shares])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="the folder of corpora")
    parser.add_argument("--work", type=Path, help="not needed here")
    parser.add_argument("--dev", action="store_true", help="report on dr1 to dr4")
    parser.add_argument("--models", nargs="+", default=["en-us", "en-tiny", "en-base"])
    options = parser.parse_args()
    pin_to_one_core()
    utterances, rows, notes = sentences(options.corpora, options.dev), {"Words": [], "Phones": []}, []
    audio = [one.read(RATE) for one in utterances]
    for name in options.models:
        model = wfst_pv.load_model(name)
        refined = [one.words for one in wfst_pv.align(utterances, model, oov="guess", strict=True, jobs=1)]
        began = time.process_time()
        plain = [one.words for one in wfst_pv.align(utterances, model, oov="guess", strict=True, refine=False, jobs=1)]
        aligned = time.process_time()
        for words, samples in zip(plain, audio, strict=True):
            refine_boundaries(words, spectrogram_of(samples, model.acoustics), model)
        notes.append(f"{name}: refining adds {(time.process_time() - aligned) / (aligned - began):.1%} to the time")
        before, after = ([errors(u.path, w) for u, w in zip(utterances, own, strict=True)] for own in (plain, refined))
        for level, table in rows.items():
            old, new = ([one[level] for one in own] for own in (before, after))
            table += [f"| `{name}` | Frames | {row(old)} |", f"| | Refined | {row(new)} |"]
            gain = mean([abs(a) - abs(b) for a, b in zip(old, new, strict=True)])
            notes.append(f"{name}: {sum(map(len, new)):,} {level.lower()} are {gain} ms nearer")
    print(f"{machine()}; {len(utterances)} utterances")
    for level, table in rows.items():
        within = " | ".join(f"Within {limit} ms, %" for limit in TOLERANCES)
        print(f"\n| {level} | Times | Mean error, ms | Bias, ms | {within} |\n{'|---' * 7}|", *table, sep="\n")
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
