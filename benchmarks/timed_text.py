"""How well subtitles are timed anew, when their times are right, late, drifting or useless.

Sentences of LibriSpeech are joined into a programme with two voices at a time, pauses, and kitchen noise throughout.
The reference is where each cue's words fall when its sentence is aligned alone, without the noise.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from measuring import machine, speech, with_interval
from scipy.stats import binomtest

import wfst_pv
from wfst_pv.audio.reading import read_audio
from wfst_pv.output.subtitles import clock

RATE = 16000
NOISE = 0.1  # of the speech's amplitude: 20 dB
JITTER = 0.3  # seconds, by which every time is off at most, even where times are right
EDITS = 0.05
TOLERANCE = 0.1  # seconds


class Cue(NamedTuple):
    voice: str
    text: str
    start: float
    end: float
    middles: tuple[float, ...]  # of its words


CONDITIONS: dict[str, Callable[[float], float] | None] = {
    "No times: plain text": None,
    "Right": lambda time: time,
    "1.5 s late": lambda time: time + 1.5,
    "8 s late": lambda time: time + 8,
    "For 23.976 frames a second, not 25": lambda time: time * 25 / 23.976,
    "30 s late after the second minute": lambda time: time + 30 * (time > 120),
    "All in the first second": lambda time: time / 10_000,
}


def programme(utterances: Sequence[wfst_pv.Utterance], noise: np.ndarray, model: str, path: Path) -> list[Cue]:
    """Write the recording, and return its cues, of 1 to 10 words, with their true times."""
    random, parts, cues = np.random.default_rng(0), [np.zeros(RATE, np.float32)], []
    turns = [
        (at // 2, place, one)
        for at, (_, own) in enumerate(groupby(utterances, lambda one: one.speaker))
        for place, one in enumerate(own)
    ]
    ordered = [one for *_, one in sorted(turns, key=lambda turn: turn[:2])]
    for one, alignment in zip(ordered, wfst_pv.align(ordered, model, oov="guess", strict=True, jobs=1), strict=True):
        at, words = sum(map(len, parts)) / RATE, alignment.words
        while words:
            count = random.integers(1, 11)
            own, words = words[:count], words[count:]
            text, middles = " ".join(w.word.lower() for w in own), tuple(at + (w.start + w.end) / 2 for w in own)
            cues.append(Cue(str(one.speaker), text, at + own[0].start, at + own[-1].end, middles))
        parts += [one.read(RATE), np.zeros(int(RATE * random.choice([0, 0.5, 3, 6])), np.float32)]
    samples = np.concatenate(parts)
    soundfile.write(path, samples + np.resize(noise, len(samples)) * NOISE * samples.std() / noise.std(), RATE)
    return cues


def write_vtt(cues: Sequence[Cue], moved: Callable[[float], float], path: Path) -> None:
    times = np.array([(cue.start, cue.end) for cue in cues]).ravel()
    times = np.sort(times + np.random.default_rng(1).uniform(-JITTER, JITTER, len(times))).reshape(-1, 2)
    blocks = (
        f"{clock(moved(start))} --> {clock(moved(end))}\n<v {cue.voice}>{cue.text}\n"
        for cue, (start, end) in zip(cues, times, strict=True)
    )
    path.write_text("\n".join(["WEBVTT\n", *blocks]))


def found_cues(cues: Sequence[Cue], utterances: Sequence[wfst_pv.Utterance], model: wfst_pv.Model) -> list[bool]:
    """Whether each cue's first word starts, and its last word ends, where it should."""
    right = []
    for one, found in zip(utterances, wfst_pv.align_timed(utterances, model, oov="guess", jobs=1), strict=True):
        offset = 0
        for cue in (cue for cue in cues if one.speaker in (None, cue.voice)):
            words = [word for word in found.words if offset <= word.offset < offset + len(cue.text)]
            right.append(bool(words) and max(abs(words[0].start - cue.start), abs(words[-1].end - cue.end)) < TOLERANCE)
            offset += len(cue.text) + 1
    return right


def edited(cues: Sequence[Cue]) -> list[Cue]:
    """The cues with a share of them left out. Of the others' words, as many again are left out or replaced."""
    random, words, kept = np.random.default_rng(2), " ".join(cue.text for cue in cues).split(), []
    for cue in cues:
        own = [random.choice(["", random.choice(words)]) if random.random() < EDITS else w for w in cue.text.split()]
        if any(own) and random.random() >= EDITS:
            kept.append(cue._replace(text=" ".join(filter(None, own))))
    return kept


def report_kaldi_data(cues: Sequence[Cue], whole: wfst_pv.Utterance, model: wfst_pv.Model, work: Path) -> None:
    """Print how much of the speech a data folder has, and how its text compares with what was said in each segment."""
    said = [(middle, word) for cue in cues for middle, word in zip(cue.middles, cue.text.split(), strict=True)]
    print("\n| Subtitles, 8 s late | Their WER, % | Words kept, % | WER of the segments, % |\n|---|---|---|---|")
    for name, own in (("Verbatim", cues), ("Edited", edited(cues))):
        write_vtt(own, lambda time: time + 8, work / f"{name}.vtt")
        utterances = wfst_pv.read_timed_text([whole], work / f"{name}.vtt")
        found = wfst_pv.align_timed(utterances, model, oov="guess", jobs=1)
        wfst_pv.write_alignments(found, work / name, "kaldi", utterances=utterances)
        segments = wfst_pv.read_corpus([work / name])
        truth = {one.id: " ".join(word for at, word in said if one.start <= at <= one.end) for one in segments}
        report = wfst_pv.score(truth, {one.id: one.text for one in segments})
        before = wfst_pv.score(*({"all": " ".join(cue.text for cue in each)} for each in (cues, own)))
        kept = sum(len(text.split()) for text in truth.values()) / len(said)
        print(f"| {name} | {before.wer:.1f} | {100 * kept:.0f} | {with_interval(report)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="the folder of corpora")
    parser.add_argument("--work", type=Path, required=True, help="for the recording and its subtitles")
    parser.add_argument("--part", default="eval")
    parser.add_argument("--every", type=int, default=18, help="take every n-th utterance")
    parser.add_argument("--model", default="en-us")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", wfst_pv.InputWarning)
    audio, noise = options.work / "programme.wav", read_audio(options.corpora / "coffee" / "kitchen.flac", RATE)
    cues = programme(speech(options.corpora, options.part, options.every), noise, options.model, audio)
    print(f"{machine()}; {options.model}, {len(cues):,} cues, {soundfile.info(audio).duration:,.0f} s\n")
    print("| Times | Cues right, % | CPU time |\n|---|---|---|")
    model, whole, least = wfst_pv.load_model(options.model), wfst_pv.Utterance("programme", audio), None
    for number, (name, moved) in enumerate(CONDITIONS.items()):
        utterances = [replace(whole, text="\n".join(cue.text for cue in cues))]
        if moved:
            write_vtt(cues, moved, subtitles := options.work / f"{number}.vtt")
            utterances = wfst_pv.read_timed_text([whole], subtitles)
        began = time.process_time()
        right = found_cues(cues, utterances, model)
        spent = time.process_time() - began
        least = least or (spent if moved else None)  # The first row includes loading the kernels.
        low, high = binomtest(sum(right), len(right)).proportion_ci()
        share = f"{100 * np.mean(right):.1f} ({100 * low:.1f} to {100 * high:.1f})"
        print(f"| {name} | {share} | {f'{spent / least:.1f}' if least else ''} |", flush=True)
    report_kaldi_data(cues, whole, model, options.work)


if __name__ == "__main__":
    main()
