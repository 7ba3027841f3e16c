"""A real scheduler and two workers on loopback, in another folder than the client. Results equal the local ones."""

import dataclasses
import os
import pickle
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wfst_pv
from tests.voices import by_voice
from wfst_pv import Cluster, InputError, InputWarning, Recognizer, SearchSettings, TrainSettings
from wfst_pv.audio.utterance import Command, Utterance
from wfst_pv.errors import warn
from wfst_pv.parallel.workers import map_in_order
from wfst_pv.storage.mapped import Scratch
from wfst_pv.training import corpus, gaussian_trainer, schedule
from wfst_pv.training.neural import epochs

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
serialization = pytest.importorskip("wfst_pv.parallel.serialization")

LOOPBACK = "127.0.0.1"
PACKAGE = Path(wfst_pv.__file__).parent


def free_address():
    with socket.socket() as taken:
        taken.bind((LOOPBACK, 0))
        return f"tcp://{LOOPBACK}:{taken.getsockname()[1]}"


class Machines:
    def __init__(self, folder):
        self.address, self.folder, self.processes = free_address(), folder, {}
        self.scheduler = self._start("scheduler", "--host", self.address)
        self.client = distributed.Client(self.address, timeout=120, set_as_default=False)

    def _start(self, *arguments, code=PACKAGE.parent):
        command = [sys.executable, "-m", "dask", *arguments, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        with open(self.folder / "log", "a") as log:
            process = subprocess.Popen(command, cwd=self.folder, env=os.environ | {"PYTHONPATH": str(code)}, stderr=log)
        self.processes[process.pid] = process
        return process

    def add_workers(self, count, code=PACKAGE.parent):
        before = len(self.client.nthreads())
        options = ("--host", LOOPBACK, "--nthreads", "1", "--no-nanny", "--memory-limit", "0", "--local-directory", ".")
        started = [self._start("worker", self.address, *options, code=code) for _ in range(count)]
        self.client.wait_for_workers(before + count, timeout=120)
        return started

    def keep(self, count):
        self.add_workers(max(count - len(self.client.nthreads()), 0))

    def kill_a_worker(self):
        """The newest, so that one which is warm stays."""
        self.processes[max(self.client.run(os.getpid).values(), key=list(self.processes).index)].kill()

    def stop(self):
        self.client.close()
        for process in self.processes.values():
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    started = Machines(tmp_path_factory.mktemp("machines"))
    yield started
    started.stop()


@pytest.fixture
def cluster(machines):
    machines.keep(2)
    with Cluster(machines.address, wait=60) as connected:
        yield connected


@pytest.fixture
def recordings(cli, clips):
    """A folder for each voice, under a relative path."""
    return by_voice(clips)


def test_what_is_wrong_with_a_cluster_is_told_at_once(machines, cli, home, clips, monkeypatch, tmp_path):
    with pytest.raises(InputError, match="no scheduler answers"):
        Cluster(free_address(), wait=0.3)
    with pytest.raises(InputError, match="no address"):
        Cluster("")
    with pytest.raises(InputError, match="has no workers"):
        Cluster(machines.address, wait=2)

    shutil.copytree(PACKAGE, tmp_path / "other" / "wfst_pv", ignore=shutil.ignore_patterns("__pycache__", "data"))
    (tmp_path / "other" / "wfst_pv" / "newer.py").write_text("NEW = True\n")
    (stranger,) = machines.add_workers(1, tmp_path / "other")
    decode = ("decode", "--graph", home, next(iter(clips)), "--cluster", machines.address, "-o", "hyp")
    status, _, err = cli(*decode)
    stranger.kill()
    while machines.client.nthreads():
        time.sleep(0.05)
    assert status == 2 and "has wfst-pv" in err and "Install the same" in err and not list(Path().glob("hyp*"))

    assert "--jobs cannot go with --cluster" in cli(*decode, "--jobs", 2).err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "wfst-pv[cluster]" in cli(*decode).err


def test_shared_state_reaches_each_worker_once(cluster):
    class Heavy:
        def __reduce__(self):
            return os.urandom, (8,)

    heavy = Heavy()
    seen = list(map_in_order(lambda item: (item, os.getpid(), heavy), range(200), cluster))
    assert [item for item, _, _ in seen] == list(range(200))
    assert len({(worker, copy) for _, worker, copy in seen}) == len({worker for _, worker, _ in seen}) == 2


def test_errors_and_warnings_come_back_in_their_turn(cluster):
    def fussy(item):
        warn(f"item {item}")
        if item == 2:
            raise InputError("too many", "Give fewer.", Path("list.txt"), 3)
        return item

    got = []
    with pytest.warns(InputWarning) as said, pytest.raises(InputError, match=r"^list.txt:3: too many\nGive fewer.$"):
        got.extend(map_in_order(fussy, range(5), cluster))
    assert got == [0, 1] and [str(one.message) for one in said] == ["item 0", "item 1", "item 2"]


def test_a_worker_that_cannot_see_a_file_stops_the_job(cluster, home, clips):
    with open(next(iter(clips)), "rb") as file:
        only_here = Path(f"/dev/fd/{(number := os.dup2(file.fileno(), 777))}")
    try:
        with pytest.raises(InputError, match=r"a worker on .* cannot see this"):
            list(Recognizer(home).recognize_all([Utterance("a", only_here)], cluster))
    finally:
        os.close(number)


@pytest.mark.parametrize("options", [["--nbest", 3, "--lattices", "lattices"], ["--split"], ["--pause", 0.4]])
def test_decode(cli, cluster, home, recordings, options):
    (recordings / "awb" / "bad.wav").write_text("no audio")
    soundfile.write(recordings / "awb" / "narrow.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 8000)
    outcomes = []
    for where in ([], ["--cluster", cluster.address]):
        status, out, err = cli("decode", "--graph", home, recordings / "awb", "--format", "json", *options, *where)
        lattices = {path.name: path.read_text() for path in Path().glob("lattices/*")}
        outcomes.append((status, out, lattices, sorted(line for line in err.splitlines() if "Decoded" not in line)))
        shutil.rmtree("lattices", ignore_errors=True)
    assert outcomes[0] == outcomes[1]
    assert status == 1 and "recordings/awb/bad.wav: not audio" in out and "warning: recordings/awb/narrow.wav" in err


def test_a_command_runs_in_the_clients_folder(cluster, home, recordings):
    (result,) = Recognizer(home).recognize_all([Utterance("a", Command("cat recordings/slt/slt-dim.flac"))], cluster)
    assert result.text == (recordings / "slt" / "slt-dim.txt").read_text().strip()


def test_align(cli, cluster, recordings):
    align = ("align", recordings / "slt", "--format", "json", "-o", "-")
    here, there = cli(*align), cli(*align, "--cluster", cluster.address)
    assert here == there and here.status == 0 and here.out.count('"ok"') == 3


def test_the_encoders_pass_survives_a_worker_and_the_adapted_model_rescores(
    whisper, machines, cluster, recordings, monkeypatch
):
    monkeypatch.setattr(epochs, "_SHARD_FRAMES", 1)  # so that each utterance is a task
    utterances, settings = wfst_pv.read_corpus([recordings / "slt"]), TrainSettings(copies=2, epochs=2)
    lines = []

    def log(line):
        if line.startswith("Encoded") and not any(earlier.startswith("Encoded") for earlier in lines):
            assert not line.endswith("100%")
            machines.kill_a_worker()
        lines.append(line)

    model = wfst_pv.train(utterances, start="en-tiny", settings=settings, work="work", jobs=cluster, log=log).model
    assert len(machines.client.nthreads()) == 1
    recognizer = Recognizer(wfst_pv.compile_graph("home", model=model), rescore="whisper")
    assert [result.text for result in recognizer.recognize_all(utterances, cluster)] == [u.text for u in utterances]


def test_a_worker_is_killed_amid_a_decode_and_an_alignment(machines, cluster, home, recordings):
    recognizer, utterances = Recognizer(home), wfst_pv.read_corpus([recordings])
    many = [dataclasses.replace(one, id=f"{one.id}-{n}") for n in range(3) for one in utterances]
    running = {work: work(many, jobs=cluster) for work in (recognizer.recognize_all, wfst_pv.align)}
    found = {work: [next(results) for _ in range(3)] for work, results in running.items()}
    machines.kill_a_worker()
    for work, results in running.items():
        found[work] += results
        assert [one.id for one in found[work]] == [one.id for one in many]
        local = [dataclasses.replace(one, id="") for one in work(utterances, jobs=1)]
        assert [dataclasses.replace(one, id="") for one in found[work]] == local * 3
    assert len(machines.client.nthreads()) == 1


def one_round_of_each_kind(*arguments, **named):
    kinds = {(step.stage, step.alignment, step.update, step.pdfs): step for step in schedule.plan(*arguments, **named)}
    return [dataclasses.replace(step, gaussians=step.gaussians[:2]) for step in kinds.values()]


def test_training_survives_a_worker_and_its_model_decodes_by_speaker(machines, cluster, recordings, clips, monkeypatch):
    monkeypatch.setattr(corpus, "SHARD", 5)
    monkeypatch.setattr(gaussian_trainer, "plan", one_round_of_each_kind)
    utterances, entries = wfst_pv.read_corpus([recordings]), wfst_pv.load_model().lexicon.entries
    lexicon = {word: " ".join(entries[word][0].phones) for text in clips.values() for word in text.split()}
    settings = TrainSettings(stage="sat", normalise_by="speaker", gaussians=150)

    def log(line):
        if line.startswith("Round 1 "):
            machines.kill_a_worker()

    here = wfst_pv.train(utterances, lexicon, settings=settings, work="here").model
    there = wfst_pv.train(utterances, lexicon, settings=settings, work="there", jobs=cluster, log=log).model
    assert len(machines.client.nthreads()) == 1
    here.save("local"), there.save("distant")
    assert Path("local/manifest.json").read_text() == Path("distant/manifest.json").read_text()  # has each file's CRC
    assert sorted(os.listdir("here")) == sorted(os.listdir("there"))

    Path("phrases").write_text("\n".join(clips.values()))
    graph = wfst_pv.compile_graph("phrases", model=there)
    recognizer = Recognizer(graph)
    assert list(recognizer.recognize_all(utterances, cluster)) == list(recognizer.recognize_all(utterances))
    tried = {cluster: [], 1: []}
    for jobs, lines in tried.items():
        wfst_pv.tune(graph, utterances[:2], jobs=jobs, log=lines.append)
    assert tried[cluster] == tried[1] != []


def test_results_and_tasks_do_not_carry_what_is_shared_or_on_disk(home, clips, tmp_path):
    recognizer = Recognizer(home, SearchSettings(lattice=True))
    result, shared = recognizer.recognize(next(iter(clips))), serialization.SharedObjects.of([recognizer])
    packed = shared.dumps(result)
    assert len(packed) < 20_000
    assert pickle.loads(pickle.dumps(shared)).loads(packed).lattice.words == result.lattice.words

    stored = Scratch(tmp_path, named=True).spilled(np.arange(300_000).reshape(-1, 3))[7:, 1]
    packed = shared.dumps(stored)
    assert len(packed) < 1000
    np.testing.assert_array_equal(shared.loads(packed), np.arange(22, 300_000, 3))


def test_a_lost_scheduler_is_an_input_error(machines, cluster):
    results = map_in_order(time.sleep, [0.05] * 400, cluster)
    next(results)
    machines.scheduler.kill()
    with pytest.raises(InputError, match="is lost"):
        list(results)
