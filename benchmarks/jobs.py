"""Whole processes on one core, reading WAV files: wfst-pv's commands and the peers' scripts."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from measuring import PEERS, Usage, as_wav, error_rate, run, seconds, with_interval

from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.error_rate import Report
from wfst_pv.scoring.transcripts import read_transcripts

# These keep Numba, XLA's generated code, OpenBLAS, NumPy and CTranslate2 from using AVX-512.
ONLY_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+popcnt,+sse4.2",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "CT2_FORCE_CPU_ISA": "AVX2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
}


class Outcome(NamedTuple):
    report: Report
    usage: Usage
    audio: float  # seconds

    @property
    def speed(self) -> float:
        return self.usage.cpu_seconds / self.audio

    @property
    def cells(self) -> str:
        return f"{with_interval(self.report)} | {self.speed:.4f} | {self.usage.megabytes:,.0f}"


class Job:
    """Some utterances for each system to decode. What was measured is kept in the folder, and not measured again."""

    def __init__(self, utterances: Sequence[Utterance], folder: Path, variables: Mapping[str, str] = {}) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.utterances, self.folder, self.variables = utterances, folder, variables
        self.paths, self.outcomes = as_wav(utterances, folder.parent / "wav"), dict[str, Outcome]()

    def ours(self, name: str, graph: Path, *options: object) -> Outcome:
        """With a compiled graph, and after a first run that fills the caches of compiled code."""
        command = ("-m", "wfst_pv", "decode", "--graph", graph, *options, "-o", self._file(name))
        if not self._file(name).exists():
            run(*command, *self.paths, quiet=True, variables=self.variables)
        return self._measured(name, (*command, "--jobs", 1))

    def pocketsphinx(self, source: Path | str) -> Outcome:
        return self._measured("PocketSphinx", (PEERS / "pocketsphinx_decode.py", source, self._file("PocketSphinx")))

    def faster_whisper(self, size: str) -> Outcome:
        name, model = f"faster-whisper, {size}", _converted(size, self.folder.parent)
        return self._measured(name, (PEERS / "faster_whisper_decode.py", model, self._file(name)))

    def print_table(self, title: str) -> None:
        print(f"\n{title}: {len(self.utterances):,} utterances, {seconds(self.utterances):,.0f} s\n")
        print("| System | WER % | CPU s per audio s | Peak MB |\n|---|---|---|---|")
        print(*(f"| {name} | {outcome.cells} |" for name, outcome in self.outcomes.items()), sep="\n", flush=True)

    def _file(self, name: str) -> Path:
        return self.folder / f"{name}.txt"

    def _measured(self, name: str, command: tuple[object, ...]) -> Outcome:
        if not (kept := self.folder / f"{name}.json").exists():
            kept.write_text(json.dumps(run(*command, *self.paths, quiet=True, one_core=True, variables=self.variables)))
        report = error_rate(self.utterances, read_transcripts(self._file(name)))
        self.outcomes[name] = Outcome(report, Usage(*json.loads(kept.read_text())), seconds(self.utterances))
        return self.outcomes[name]


def _converted(size: str, work: Path) -> Path:
    """The same published weights, in faster-whisper's format."""
    if not (folder := work / f"faster-whisper-{size}").exists():
        from ctranslate2.converters import TransformersConverter

        TransformersConverter(f"openai/whisper-{size}", copy_files=["tokenizer.json"]).convert(
            str(folder), None, "int8"
        )
    return folder
