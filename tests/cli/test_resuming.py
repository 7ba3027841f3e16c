"""A `decode -o` that is stopped and run again gives what an unbroken one does, and decodes only what is left."""

import dataclasses
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wfst_pv
from tests.voices import by_voice
from wfst_pv.recognition.journal import Journal, journal_for
from wfst_pv.training.gaussian_model import replace_in_model

JOURNAL = Path("hyp.unfinished")


@pytest.fixture
def recordings(cli, clips):
    """Two speakers with three clips each."""
    return by_voice(list(clips)[:6])


@pytest.fixture
def decode(cli, recordings, home, monkeypatch):
    """Returns what was said, and how many recordings were decoded. With `stop`, it breaks off after so many."""
    finished, limit, end = [], None, Journal.end

    def counted(journal, result):
        if len(finished) == limit:
            raise wfst_pv.InputError("stopped", "")
        finished.append(result.id)
        return end(journal, result)

    monkeypatch.setattr(Journal, "end", counted)

    def run(*options, stop=None, graph=home):
        nonlocal limit
        finished[:], limit = [], stop
        source = ("--graph", graph) if graph else ()
        return cli("decode", *source, recordings, "--jobs", 1, "-o", "hyp", *options).err, len(finished)

    return run


def lattices():
    found = {path.name: path.read_text() for path in Path().glob("lattices/*")}
    shutil.rmtree("lattices", ignore_errors=True)
    return found


def summary(said):
    return [line for line in said.splitlines() if not line.startswith(("Decoded", "Resuming"))]


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--format", "json", "--nbest", 3, "--reject", "--lattices", "lattices"],
        ["--format", "ctm", "--confidence", "--split", "--lattices", "lattices", "--lattice-format", "slf"],
        ["--format", "json", "--pause", 0.4],
    ],
    ids=["text", "json", "split", "rejoined"],
)
def test_resuming_gives_what_standard_output_gets(cli, decode, home, recordings, options):
    _, expected, unbroken = cli("decode", "--graph", home, recordings, *options)
    expected_lattices = lattices()
    Path("hyp").write_text("earlier")
    assert "Run the same command again" in decode(*options, stop=2)[0]
    assert Path("hyp").read_text() == "earlier" and not lattices()
    JOURNAL.write_bytes(JOURNAL.read_bytes() + JOURNAL.read_bytes().splitlines()[-1][:-9])  # as a kill may leave it
    assert "2 of 6 recordings are done" in decode(*options, stop=2)[0]
    said, searched = decode(*options)
    assert searched == 2 and "4 of 6" in said and "WER" in said and summary(said) == summary(unbroken)
    assert Path("hyp").read_text() == expected and lattices() == expected_lattices and not JOURNAL.exists()


def test_other_settings_graphs_and_audio_are_not_resumed(decode, home, recordings):
    graph = wfst_pv.load_graph(home)
    costs = graph.grammar.arcs._replace(cost=graph.grammar.arcs.cost + 0.5)
    dataclasses.replace(graph, grammar=dataclasses.replace(graph.grammar, arcs=costs)).save("other")
    decode(stop=3)
    for said, _ in (decode("--beam", 25, stop=0), decode("--split", stop=0), decode(graph="other", stop=0)):
        assert "Starting afresh" in said and "Resuming" not in said
    first = sorted(recordings.glob("*/*.flac"))[0]
    before = first.stat()
    first.write_bytes(first.read_bytes()[::-1])
    os.utime(first, ns=(before.st_atime_ns, before.st_mtime_ns))
    said, searched = decode()
    assert "2 of 6" in said and searched == 4 and f"{first.stem} failed" in said


def test_a_speaker_is_normalised_by_all_their_utterances(decode, home, recordings):
    graph = wfst_pv.load_graph(home)
    front_end = dataclasses.replace(graph.model.acoustics.front_end, normalise_by="speaker")
    dataclasses.replace(graph, model=replace_in_model(graph.model, front_end=front_end)).save("by-speaker")
    decode("--format", "json", graph="by-speaker")
    expected = Path("hyp").read_text()
    decode("--format", "json", graph="by-speaker", stop=4)
    assert decode("--format", "json", graph="by-speaker")[1] == 2 and Path("hyp").read_text() == expected

    decode(graph="by-speaker", stop=4)
    sorted(recordings.glob("*/*.flac"))[-1].unlink()  # of the speaker whose first utterance is done
    assert "3 of 5" in decode(graph="by-speaker")[0]


@pytest.mark.parametrize(("signal", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_after_a_kill_or_ctrl_c(decode, recordings, signal, status):
    decode("--grammar", "home", graph=None)
    expected = Path("hyp").read_text()
    killed_in_the_fourth = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
from wfst_pv.cli import main
from wfst_pv.recognition import journal
end, left = journal.Journal.end, iter(range(3, -1, -1))
journal.Journal.end = lambda *both: end(*both) if next(left) else signal.raise_signal(signal.{signal})
main.program()
"""
    command = [sys.executable, "-c", killed_in_the_fourth, "decode", "--grammar", "home", recordings, "-o", "hyp"]
    environment = os.environ | {"PYTHONPATH": str(Path(wfst_pv.__file__).parent.parent)}
    assert subprocess.run(command, env=environment).returncode == status
    assert Path("hyp").read_text() == expected and sorted(os.listdir()) == ["hyp", "hyp.unfinished", "recordings"]
    assert decode("--grammar", "home", graph=None)[1] == 3 and Path("hyp").read_text() == expected


def test_another_run_and_a_file_in_the_way_are_left_alone(decode):
    with journal_for(Path("hyp"), print):
        assert "another decode is writing this" in decode()[0] and JOURNAL.exists()
    JOURNAL.write_text("my notes")
    assert "is in the way" in decode()[0] and JOURNAL.read_text() == "my notes"


def test_only_the_same_boosts_resume(decode):
    Path("boosts.txt").write_text("kitchen 2\nthe timer")
    decode("--boost", "boosts.txt", stop=2)
    assert decode("--boost", "boosts.txt")[1] == 4
    decode("--boost", "boosts.txt", stop=2)
    Path("boosts.txt").write_text("kitchen 1\nthe timer")
    assert decode("--boost", "boosts.txt")[1] == 6
