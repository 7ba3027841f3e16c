"""The built-in models on LibriSpeech: their errors, and then their speed beside PocketSphinx and faster-whisper.

Hypotheses are kept in the work folder, so a second run resumes. The peer needs `pip install faster-whisper`, and the
extra `peers` to convert its weights.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr
from measuring import PEERS, arguments, as_wav, error_rate, machine, run, seconds, speech, with_interval
from scipy import signal

import wfst_pv
from wfst_pv.acoustic.built_in import BUILT_IN_MODELS
from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.error_rate import Report
from wfst_pv.scoring.transcripts import read_transcripts

NEURAL = BUILT_IN_MODELS[1:]
PARTS = {"eval": 4, "eval-other": 1}  # of each, every n-th utterance also goes through the telephone band
RESCORING = ("--rescore", "whisper")
TIMED = "timed.txt"  # the hypotheses of the run that was timed last

Command = tuple[object, ...]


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


@cache
def graph_of(model: str, work: Path) -> Path:
    if not (graph := work / model).exists():
        run("-m", "wfst_pv", "compile", "--model", model, "--lm", "en-us", "-o", graph, quiet=True)
    return graph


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


def converted(size: str, work: Path) -> Path:
    """The same published weights, in faster-whisper's format."""
    if not (folder := work / f"faster-whisper-{size}").exists():
        from ctranslate2.converters import TransformersConverter

        TransformersConverter(f"openai/whisper-{size}", copy_files=["tokenizer.json"]).convert(
            str(folder), None, "int8"
        )
    return folder


def ours(model: str, work: Path) -> Command:
    return ("-m", "wfst_pv", "decode", "--graph", graph_of(model, work), "--jobs", 1, "-o", work / TIMED)


def all_systems(work: Path) -> dict[str, Command]:
    commands = {
        "`en-us`": ours("en-us", work),
        "PocketSphinx": (PEERS / "pocketsphinx_decode.py", "en-us", work / TIMED),
    }
    for model in NEURAL:
        size = model.removeprefix("en-")
        commands[f"`{model}`"], commands[f"`{model}`, rescored"] = ours(model, work), (*ours(model, work), *RESCORING)
        commands[f"faster-whisper, {size}"] = (PEERS / "faster_whisper_decode.py", converted(size, work), work / TIMED)
    return commands


def speed(commands: Mapping[str, Command], corpora: Path, every: int, work: Path) -> None:
    utterances = [one for part in PARTS for one in speech(corpora, part, every)]
    audio, paths = seconds(utterances), as_wav(utterances, work / "wav")
    print(f"\n{len(utterances):,} utterances, {audio:,.0f} s\n")
    print("| System | WER % | CPU s per audio s | Peak MB |\n|---|---|---|---|")
    for name, command in commands.items():
        if "wfst_pv" in command:  # to fill the caches of compiled code, for each length of audio
            run(*command, *paths, "--jobs", 2, quiet=True)
        cpu, _, megabytes = run(*command, *paths, quiet=True, one_core=True)
        wer = with_interval(error_rate(utterances, read_transcripts(work / TIMED)))
        print(f"| {name} | {wer} | {cpu / audio:.4f} | {megabytes:,.0f} |", flush=True)


def main() -> None:
    options = arguments(__doc__, every=16)
    print(machine())
    accuracy(options.corpora, options.work)
    speed(all_systems(options.work), options.corpora, options.every, options.work)
    fastest = {f"`{model}`": ours(model, options.work) for model in BUILT_IN_MODELS[:2]}
    speed(fastest, options.corpora, max(options.every // 4, 1), options.work)  # a job in which start-up counts less


if __name__ == "__main__":
    main()
