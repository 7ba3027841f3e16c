"""Past each limit of `docs/reference/limits.md` comes a refusal, before much memory or time is spent."""

import gzip
import io
import json
import lzma
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.hardening.readers import LEXICON, STORED
from wfst_pv import CompileSettings, InputError, compile_graph, load_graph, variants
from wfst_pv.audio.pipe import Pipe
from wfst_pv.audio.reading import read_audio
from wfst_pv.hmm.topology import load_topologies
from wfst_pv.scoring.transcripts import read_transcripts

MEMORY, SECONDS = 1 << 30, 60  # for all cases together
DEEP = 100_000


def file(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def compiled(grammar, **options):
    return compile_graph(grammar, model=STORED / "model", **options)


def ruled(text):
    return variants(LEXICON, f"phones en\n{text}")


def wav(channels, rate):
    soundfile.write(stream := io.BytesIO(), np.zeros((4, channels)), rate, format="WAV")
    return stream.getvalue()


def far_sighted_model():
    manifest = shutil.copytree(STORED / "model", Path("model")) / "manifest.json"
    content = json.loads(manifest.read_bytes())
    content["tree"]["keys"][1][1] = -30
    return file(manifest, json.dumps(content)).parent


def doubling(line):
    return "\n".join(line.format(n, n + 1) for n in range(60))


CASES = {
    "stage G is too large": lambda: compiled(
        f"#JSGF V1.0; grammar g; public {doubling('<r{0}> = <r{1}> <r{1}>;')} <r60> = ann;"
    ),
    "--max-states": lambda: compiled(["call ann"], settings=CompileSettings(max_states=10)),
    "nested over 20 deep": lambda: ruled(f"K -> 0 / {'(' * DEEP}N{')' * DEEP} _"),
    "over 256 alternatives": lambda: ruled(f"K -> 0 / {'{N, K L} ' * 12}_"),
    "over 24 phones long": lambda: ruled(f"K -> 0 / {'N ' * 1000}_"),
    "over 20,000 states": lambda: ruled(f"K -> N / vowel {'[] ' * 22}_"),
    "there is no class <w61>": lambda: ruled(
        f"words <w0> = ann\n{doubling('words <w{1}> = <w{0}> <w{0}>')}\nK -> 0 ; only <w61>"
    ),
    "over 10 words": lambda: compiled(["_".join(["ann"] * 60)]),
    "over 20,000 ways": lambda: compiled(["_".join(["ann"] * 10)]),
    "200 times its size": lambda: compiled(file("a.gz", gzip.compress(b"a" * (1 << 20)) * 4000)),
    "decompresses to more than": lambda: compiled(file("a.xz", lzma.compress(b"a" * (1 << 20), preset=0) * 4000)),
    "not valid TOML": lambda: load_topologies(file("a.toml", "a = " + "[" * DEEP)),
    "not valid JSON": lambda: read_transcripts(file("a.jsonl", '{"id": ' + "[" * DEEP)),
    "manifest is damaged": lambda: load_graph(file("manifest.json", "[" * DEEP).parent),
    "looks too far": lambda: compile_graph(["call ann"], model=far_sighted_model()),
    "1,000 channels": lambda: read_audio(file("a.wav", wav(1000, 16000)), 16000),
    "65 channels": lambda: Pipe(io.BytesIO(wav(65, 16000)), "-", None, None, 16000),
    "sample rate is 1 Hz": lambda: read_audio(file("a.wav", wav(1, 1)), 16000),
    "is among the phones": lambda: variants(file("a.dict", f"a K {'9' * DEEP}x 9.9"), "en"),
}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))

    # Each of BLAS's threads reserves memory, which would make the cap depend on the number of cores.
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "OPENBLAS_NUM_THREADS": "1"}
    folder = tmp_path_factory.mktemp("limits")
    child = subprocess.run(
        [sys.executable, "-u", __file__], cwd=folder, env=environment, preexec_fn=cap, capture_output=True, text=True
    )
    return dict(map(json.loads, child.stdout.splitlines())), child.stderr


@pytest.mark.parametrize("cause", CASES)
def test_refused_under_a_cap(cause, refusals):
    messages, stderr = refusals
    assert cause in messages.get(cause, ""), stderr


if __name__ == "__main__":
    for cause, attempt in CASES.items():
        try:
            attempt()
        except InputError as error:
            print(json.dumps([cause, str(error)]))
