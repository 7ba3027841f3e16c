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

from tests.hardening.readers import LEXICON, SAMPLES, STORED
from wfst_pv import CompileSettings, InputError, Spotter, compile_graph, ctc_model, load_graph, load_model, variants
from wfst_pv.acoustic.neural.pretrained import load_encoder
from wfst_pv.audio.pipe import Pipe
from wfst_pv.audio.reading import read_audio
from wfst_pv.audio.score_files import read_score_file
from wfst_pv.audio.timed.tiers import read_tiers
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


def huge(name):
    """A file of 4 GiB, which takes no room on the disk."""
    os.truncate(file(name, ""), 4 << 30)
    return Path(name)


def wav2vec2(**changes):
    Path("network").mkdir(exist_ok=True)
    file("network/config.json", json.dumps(json.loads((SAMPLES / "config.json").read_bytes()) | changes))
    return Path("network")


def scores_that_claim(shape):
    np.lib.format.write_array_header_1_0(
        stream := io.BytesIO(), {"descr": "<f4", "fortran_order": False, "shape": shape}
    )
    return file("a.npy", stream.getvalue())


def weights_that_claim(shape):
    size = 4 * int(np.prod(shape))
    header = json.dumps({"encoder.conv1.weight": {"dtype": "F32", "shape": shape, "data_offsets": [0, size]}}).encode()
    return str(file("model.safetensors", len(header).to_bytes(8, "little") + header).absolute().parent)


def voices(count):
    return "WEBVTT\n\n" + "".join(f"00:01.000 --> 00:02.000\n<v S{n}>ann\n\n" for n in range(count))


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
    "no list of tokens": lambda: ctc_model(huge("tokens.txt")),
    "300,001 tokens": lambda: ctc_model([f"t{n}" for n in range(300_001)]),
    "at most 200 characters": lambda: ctc_model(["<blk>", "a" * DEEP]),
    "no TextGrid or subtitle file": lambda: read_tiers(huge("a.TextGrid")),
    "holds over 128 MB": lambda: read_tiers(file("a.srt", gzip.compress(os.urandom(1 << 13) + bytes(1 << 20)) * 2000)),
    "more than 1,000 speakers": lambda: read_tiers(file("a.vtt", voices(1001))),
    "after 1,000 hours": lambda: read_tiers(file("a.srt", "1\n00:00:01,000 --> 99999:00:00,000\nann\n")),
    "cut off or damaged": lambda: read_score_file(scores_that_claim((1 << 30, 1 << 10))),
    "cannot read the weights": lambda: load_encoder(weights_that_claim([1 << 20, 1 << 10, 3])),
    "128 layers": lambda: load_model(wav2vec2(num_hidden_layers=1 << 30)),
    "more than 16,777,216 bytes": lambda: load_model(huge(wav2vec2() / "config.json").parent),
    "over 100,000 phrases": lambda: Spotter(file("a.txt", "\n".join(f"ann{n}" for n in range(100_001)))),
    "over 50 words": lambda: Spotter(["ann " * DEEP]),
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
