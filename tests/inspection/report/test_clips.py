"""Which audio the page holds, and what the command says of the rest."""

import base64
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile


def embedded():
    data = re.search(r'type="application/json">(.*?)</script>', Path("r.html").read_text())[1]
    return {one["id"]: one for one in json.loads(data)["utterances"]}


def record(name, seconds, said, rate=16000):
    Path("in").mkdir(exist_ok=True)
    soundfile.write(f"in/{name}.wav", np.random.default_rng(0).normal(0, 0.01, round(seconds * rate)), rate)
    Path(f"in/{name}.txt").write_text(said)
    with open("hyp", "a") as file:
        print(name, file=file)


def test_the_budget_goes_to_the_worst_that_fit(cli):
    record("long", 20, "word " * 30)
    for errors in range(12):
        record(f"u{errors}", 1, "word " * errors)
    cli("score", "in", "hyp", "--html", "r.html", "--audio-budget", 0)
    bare = Path("r.html").stat().st_size
    assert not any("clip" in one for one in embedded().values())
    status, out, err = cli("score", "in", "hyp", "--html", "r.html", "--audio-budget", 0.03, "--json")
    kept = [name for name, one in embedded().items() if "clip" in one]
    assert (status, json.loads(out)["wer"]) == (0, 100)
    assert kept == [f"u{11 - n}" for n in range(len(kept))]
    assert 20_000 < Path("r.html").stat().st_size - bare < 30_500
    assert f"Left out: {13 - len(kept)} over the budget" in err
    assert embedded()["long"]["no_clip"] == "over the budget"


def test_audio_from_an_option_and_what_is_wrong_with_it(cli):
    record("phone", 1.5, "a", rate=8000)
    record("empty", 0, "a")
    record("broken", 1, "a")
    Path("in/broken.wav").write_text("no audio")
    Path("ref").write_text("phone a\nempty a\nbroken a\nabsent a\n")
    status, _, err = cli("score", "ref", "ref", "--audio", "in", "--html", "r.html")
    reasons = {name: one.get("no_clip") for name, one in embedded().items()}
    assert reasons == {"phone": None, "empty": "unreadable", "broken": "unreadable", "absent": "without a recording"}
    assert (status, err.count("warning")) == (0, 3)
    samples, rate = soundfile.read(io.BytesIO(base64.b64decode(embedded()["phone"]["clip"])))
    assert len(samples) / rate == pytest.approx(1.5, abs=0.01)


def test_a_pipe_runs_only_when_allowed(cli):
    record("u", 1, "a")
    Path("wav.scp").write_text("u touch ran; cat in/u.wav |\n")
    Path("text").write_text("u a\n")
    for source in (["wav.scp", "hyp"], ["text", "hyp", "--audio", "wav.scp"]):
        assert "--allow-pipes" in cli("score", *source, "--html", "r.html").err
    assert not Path("ran").exists()
    cli("score", "wav.scp", "hyp", "--html", "r.html", "--allow-pipes")
    assert "clip" in embedded()["u"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--html hyp", "would replace"),
        ("--html in/u.wav", "replace the recording"),
        ("--html hyp/r.html", "cannot write"),
        ("--html -", "needs a file"),
        ("--audio in", "only for the page"),
        ("--html r.html --audio-budget nan", "budget is nan"),
        ("--html r.html --audio nowhere", "no such file"),
    ],
)
def test_refusals_change_no_file(cli, options, message):
    record("u", 0.1, "a")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    status, _, err = cli("score", "in", "hyp", *options.split())
    assert (status, message in err) == (2, True)
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before
