"""Counts against those of NIST's sclite, on generated files. Few words make many ties."""

import random
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from wfst_pv.scoring import network_alignment
from wfst_pv.scoring.pairing import pair
from wfst_pv.scoring.transcripts import TranscriptFile

pytestmark = pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's sclite, from the package sctk")

WORDS = ["a", "an", "and", "band", "the", "THEN", "it's"]
MARKED = ["(uh)", "(a)", "(the)", "th-", "an-", "-nd", "(th-)", "(%hesitation)"]
SEEDS = range(2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sentence(rng, longest, marks=0.0, shortest=0):
    words = []
    for _ in range(rng.randint(shortest, longest)):
        if rng.random() >= marks:
            words.append(rng.choice(WORDS))
        elif rng.random() < 0.5:
            words.append(rng.choice(MARKED))
        else:
            branches = [sentence(rng, 3, marks / 2, 1) if rng.random() < 0.75 else "@" for _ in range(3)]
            words.append("{ " + " / ".join(branches[: rng.randint(2, 3)]) + " }")
    return " ".join(words)


def timed(rng, track, length, marks=0.0, alternatives=0.0):
    """Lines of a ctm, with times on a coarse grid so that they often coincide."""
    lines, time = [], 0.0

    def word(start):
        duration = rng.choice([0.1, 0.2, 0.2, 0.4])
        text = rng.choice(MARKED if rng.random() < marks else WORDS)
        lines.append(f"{track} {start:.2f} {duration:.2f} {text} {rng.random():.2f}")
        return start + duration

    while (time := time + rng.choice([0, 0, 0.1, 0.3])) < length:
        if rng.random() < alternatives:
            start = time
            for tag, size in (("<ALT_BEGIN>", rng.randint(1, 2)), ("<ALT>", rng.randint(0, 2))):
                lines.append(f"{track} * * {tag}")
                end = start
                for _ in range(size):
                    end = word(end)
                time = max(time, end)
            lines.append(f"{track} * * <ALT_END>")
        else:
            time = word(time)
    return lines


def both(kind, said, kind2, heard, characters=False):
    """Our report, and sclite's (correct, substitutions, deletions, insertions) for each utterance by its speaker."""
    Path("ref").write_text("".join(f"{line}\n" for line in said))
    Path("hyp").write_text("".join(f"{line}\n" for line in heard))
    command = f"sctk sclite -r ref {kind} -h hyp {kind2} -i rm -D -F {'-c' * characters} -o pralign stdout"
    output = subprocess.run(command.split(), capture_output=True, text=True, check=True, timeout=20).stdout
    theirs = {}
    for speaker, counts in re.findall(r"(?s)id: \((\S+)-\d+\).*?Scores: \(#C #S #D #I\) ([\d ]+)", output):
        theirs.setdefault(speaker, []).append(tuple(map(int, counts.split())))
    (report,) = pair(TranscriptFile("ref"), [TranscriptFile("hyp")]).reports(characters)
    return report, theirs


def assert_same(report, theirs):
    ours = {
        name.lower(): (c.words - c.substitutions - c.deletions, c.substitutions, c.deletions, c.insertions)
        for name, c in report.speakers.items()
    }
    assert ours == {name: tuple(map(sum, zip(*rows, strict=True))) for name, rows in theirs.items()}
    assert report.errors


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("marks", "marks2"), [(0, 0), (0.3, 0), (0.3, 0.2)])
def test_trn(seed, marks, marks2):
    rng = random.Random(seed)
    said = [";; a comment", "** and another", *(f"{sentence(rng, 14, marks)} (S{n}-1)" for n in range(400))]
    heard = [f"{sentence(rng, 14, marks2)} (s{n}-1)" for n in rng.sample(range(400), 400)]
    assert_same(*both("trn", said, "trn", heard))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("marked", ["", "(uh)"])
def test_characters(seed, marked):
    """sclite can crash when it splits alternatives into characters, so these have none."""
    rng = random.Random(seed)
    said = [f"{sentence(rng, 3)} {marked} {sentence(rng, 3)} (s{n}-1)" for n in range(200)]
    heard = [f"{sentence(rng, 6)} (s{n}-1)" for n in range(200)]
    assert_same(*both("trn", said, "trn", heard, characters=True))


@pytest.mark.parametrize("marks", [0, 0.1])
def test_long_utterances(monkeypatch, marks):
    monkeypatch.setattr(network_alignment, "_WORTH_COMPILING", 0)
    rng = random.Random(0)
    said, heard = ([f"{sentence(rng, 700, own, 600)} (s{n}-1)" for n in range(2)] for own in (marks, 0))
    assert_same(*both("trn", said, "trn", heard))


@pytest.mark.parametrize("seed", SEEDS)
def test_stm_and_ctm(seed):
    rng = random.Random(seed)
    said, heard = [';; LABEL "F" "Female" "Women"', "** a comment"], [";; a comment"]
    for track in (f"call{n:02} {channel}" for n in range(20) for channel in "AB"):
        end = 0.5
        for _ in range(8):
            start = end + rng.choice([0, 0, 0.7, -0.3])  # segments touch, leave gaps and overlap
            end = start + rng.choice([0.5, 1.1, 2.3])
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if rng.random() < 0.15 else sentence(rng, 6, 0.3)
            said.append(f"{track} s{len(said)} {start:.2f} {end:.2f} {rng.choice(['', '<O,F>', '<O,M>'])} {text}")
        heard += timed(rng, track.swapcase(), end + 1, 0.05, 0.05)
    report, theirs = both("stm", said, "ctm", heard)
    assert_same(report, theirs)
    women = [theirs[line.split()[2]][0] for line in said if "<O,F>" in line and "IGNORE" not in line]
    assert report.labels["f"].errors == sum(sum(counts[1:]) for counts in women)


@pytest.mark.parametrize("seed", SEEDS)
def test_ctm_and_ctm(seed):
    rng = random.Random(seed)
    tracks = [f"call{n:02} {channel}" for n in range(50) for channel in "AB"]
    said = [line for track in tracks for line in timed(rng, track, 5, 0.1, 0.15)]
    heard = [line for track in tracks for line in timed(rng, track.swapcase(), 5)]
    assert_same(*both("ctm", said, "ctm", heard))


@pytest.mark.parametrize("seed", SEEDS)
def test_long_tracks_are_cut_as_sclite_cuts_them(seed):
    """Words are recognised at about their times, with a third of them wrong."""
    rng = random.Random(seed)
    said, heard = [], []
    for track in (f"call{n:02} {channel}" for n in range(15) for channel in "AB"):
        for slot in range(200):
            word, fate = rng.choice(WORDS), rng.random()
            if fate > 0.1:
                said.append(f"{track} {slot / 2 + 0.125} 0.25 {word}")
            if fate < 0.9:
                start = slot / 2 + rng.choice([0.0625, 0.125, 0.1875])
                heard.append(f"{track} {start} 0.25 {rng.choice(WORDS) if fate < 0.25 else word}")
    assert_same(*both("ctm", said, "ctm", heard))
