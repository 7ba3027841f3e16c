"""The errors of the built-in models on LibriSpeech. Hypotheses are kept in the work folder, so a second run resumes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import soxr
from measuring import arguments, error_rate, graph_of, machine, speech, with_interval
from scipy import signal

import wfst_pv
from wfst_pv.acoustic.built_in import BUILT_IN_MODELS
from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.error_rate import Report
from wfst_pv.scoring.transcripts import read_transcripts

NEURAL = BUILT_IN_MODELS[1:]
PARTS = {"eval": 4, "eval-other": 1}  # of each, every n-th utterance also goes through the telephone band


def on_the_telephone(utterances: Sequence[Utterance], folder: Path) -> list[Utterance]:
    """Copies with 300 to 3,400 Hz, at 8 kHz, in µ-law."""
    folder.mkdir(exist_ok=True)
    band, copies = signal.butter(6, (300, 3400), "bandpass", fs=8000, output="sos"), []
    for utterance in utterances:
        copies.append(replace(utterance, path=(path := folder / f"{utterance.id}.wav")))
        if not path.exists():
            narrow = signal.sosfilt(band, soxr.resample(utterance.read(16000), 16000, 8000))
            soundfile.write(path, np.clip(narrow, -1, 1), 8000, "ULAW")
    return copies


def decoded(model: str, utterances: Sequence[Utterance], file: Path, rescored: Path | None = None) -> dict[str, str]:
    """The hypotheses, which `file` keeps. Those that Whisper has `rescored` come from the same run of the encoder."""
    if not file.exists():
        recognizer = wfst_pv.Recognizer(graph_of(model, file.parent), rescore="whisper" if rescored else None)
        first, second = [], []
        for result in recognizer.recognize_all(utterances):
            first.append(f"{result.id} {(result.lattice.best() if result.lattice else result).text}\n")
            second.append(f"{result.id} {result.text}\n")
        if rescored:
            rescored.write_text("".join(second))
        file.write_text("".join(first))
    return read_transcripts(file)


def errors_of(model: str, part: str, corpora: Path, work: Path) -> dict[str, str]:
    """The cells of the table, by what follows the model's name in their rows."""
    utterances, neural, stem = speech(corpora, part, 1), model in NEURAL, f"{model}-{part}"
    plain = decoded(model, utterances, work / f"{stem}.txt", work / f"{stem}-rescored.txt" if neural else None)
    cells = {"": with_interval(error_rate(utterances, plain))}
    if neural:
        cells[", rescored"] = with_interval(error_rate(utterances, read_transcripts(work / f"{stem}-rescored.txt")))
        some = on_the_telephone(utterances[:: PARTS[part]], work / "8k")
        wide = error_rate(some, {one.id: plain[one.id] for one in some})
        narrow = error_rate(some, decoded(model, some, work / f"{stem}-telephone.txt"))
        cells[", times the errors on the telephone"] = ratio(wide, narrow)
    return cells


def ratio(before: Report, after: Report) -> str:
    low, high = (1 + change / 100 for change in wfst_pv.compare(before, after).relative_interval)
    return f"{after.wer / before.wer:.2f} ({low:.2f} to {high:.2f})"


def accuracy(corpora: Path, work: Path) -> None:
    print("\n| System | " + " | ".join(f"`{part}`" for part in PARTS) + " |\n|---|---|---|")
    for model in BUILT_IN_MODELS:
        columns = [errors_of(model, part, corpora, work) for part in PARTS]
        for way in columns[0]:
            print(f"| `{model}`{way} | {' | '.join(cells[way] for cells in columns)} |", flush=True)


def main() -> None:
    options = arguments(__doc__)
    print(machine())
    accuracy(options.corpora, options.work)


if __name__ == "__main__":
    main()
