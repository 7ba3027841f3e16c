"""`align` with timed text. The clips of the demo are laid out in a recording, so it is known where each word is."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wfst_pv
from wfst_pv.audio.timed.textgrid import Entry, GridTier
from wfst_pv.audio.timed.tiers import read_tiers
from wfst_pv.output.subtitles import clock
from wfst_pv.output.textgrid import write_grid

RATE = 16000
TALK = {"slt-lights": 1, "rms-heating": 3, "slt-cancel": 12, "awb-temperature": 14, "rms-off": 24}  # when each starts
LIST_TIERS = """
Read from file: "out/call.TextGrid"
tiers = Get number of tiers
for tier to tiers
    name$ = Get tier name: tier
    label$ = Get label of interval: tier, 2
    appendInfoLine: name$, "=", label$
endfor
"""


@pytest.fixture(scope="module")
def alone(clips):
    """Each clip's utterance, and its words as they are aligned alone."""
    utterances = wfst_pv.read_corpus(list(clips))
    return {
        one.id: (one, found.words) for one, found in zip(utterances, wfst_pv.align(utterances, jobs=1), strict=True)
    }


@pytest.fixture
def record(alone, cli):
    def write(path, *channels, seconds=28):
        samples = np.random.default_rng(0).normal(0, 1e-3, (seconds * RATE, len(channels)))
        for column, starts in enumerate(channels):
            for name, start in starts.items():
                clip = alone[name][0].read(RATE)
                samples[round(start * RATE) :][: len(clip), column] += clip
        soundfile.write(path, samples, RATE)

    return write


@pytest.fixture
def cues(alone):
    """The start, end and text of each clip of the talk."""
    return [
        (at + alone[name][1][0].start, at + alone[name][1][-1].end, alone[name][0].text) for name, at in TALK.items()
    ]


def write_srt(path, cues):
    times = (f"{clock(start)} --> {clock(end)}".replace(".", ",") for start, end, _ in cues)
    Path(path).write_text("".join(f"{n + 1}\n{own}\n{cues[n][2]}\n\n" for n, own in enumerate(times)))


def records(cli, *arguments):
    return [json.loads(line) for line in cli("align", *arguments, "--format", "json", "-o", "-").out.splitlines()]


def assert_near(path, cues):
    (tier,) = read_tiers(Path(path))
    assert [cue.text for cue in tier.cues] == [text for *_, text in cues]
    assert np.abs(np.array([cue[1:3] for cue in tier.cues]) - [cue[:2] for cue in cues]).max() < 0.12


def test_subtitles_come_out_right_whatever_their_times(cli, record, cues):
    wrong = {
        "right": lambda time: time,
        "cut": lambda time: time + 1.2,
        "late": lambda time: time + 9,
        "drifting": lambda time: 1.2 * time,
        "jumping": lambda time: time + 40 * (time > 10),
        "useless": lambda time: 0,
    }
    for name, moved in wrong.items():
        record(f"{name}.wav", TALK)
        write_srt(f"{name}.srt", [(moved(start), moved(end), text) for start, end, text in cues])
    assert cli("align", ".", "--format", "srt", "-o", "out") == (0, "", "Aligned 6 of 6 utterances.\n")
    for name in wrong:
        assert_near(f"out/{name}.srt", cues)


def test_times_tell_repetitions_apart(cli, record, alone):
    record("once.wav", {"slt-lights": 1}, seconds=5)
    soundfile.write("thrice.wav", np.tile(soundfile.read("once.wav")[0], 3), RATE)
    for at in (1, 6, 11):
        shutil.copy("thrice.wav", f"{at:02}.wav")
        write_srt(f"{at:02}.srt", [(at, at + 2, alone["slt-lights"][0].text)])
    assert [int(one["words"][0]["start"]) for one in records(cli, "01.wav", "06.wav", "11.wav")] == [1, 6, 11]


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_subtitles_from_and_to_ffmpeg(cli, record, cues):
    record("talk.wav", TALK)
    write_srt("first.srt", [(start, end, f"<i>{text}</i>") for start, end, text in cues])
    subprocess.run(["ffmpeg", "-v", "error", "-itsoffset", "3", "-i", "first.srt", "late.vtt"], check=True)
    assert cli("align", "talk.wav", "--transcript", "late.vtt", "--format", "vtt", "-o", "out.vtt").status == 0
    subprocess.run(["ffmpeg", "-v", "error", "-i", "out.vtt", "back.srt"], check=True)
    assert_near("back.srt", cues)
    assert Path("back.srt").read_text().count("<i>") == len(cues)


def test_differences_and_unknown_words_cost_only_their_own_cues(cli, record, cues):
    record("talk.wav", TALK)
    cues[1] = (*cues[1][:2], "Set the heating to 21 degrees.")
    cues[3] = (*cues[3][:2], "what's the tempratoor in the office")
    cues[2:2] = [(7, 8, "♪ [music] ♪"), (9, 11, "Nobody ever uttered such nonsense.")]
    write_srt("talk.srt", cues)
    (found,) = records(cli, "talk.wav")
    text = "\n".join(text for *_, text in cues)
    assert [word["written"] for word in found["words"]] == " ".join(cues[at][2] for at in (0, 1, 4, 6)).split()
    assert all(text.startswith(word["written"], word["offset"]) for word in found["words"])
    assert found["unspoken"] == [{"text": cues[3][2], "offset": text.index("Nobody")}]
    status, _, err = cli("align", "talk.wav", "--format", "kaldi", "-o", "data")
    assert status == 0 and "talk.srt:22: the lexicon lacks tempratoor" in err and err.count("lacks") == 1
    assert "talk.srt:14: 'Nobody ever uttered such nonsense.' was not spoken" in err
    segments = wfst_pv.read_corpus(["data"])
    assert "set the heating to twenty one degrees" in " ".join(one.text for one in segments).lower()
    assert not any(one.error for one in wfst_pv.align(segments, strict=True, jobs=1))


def test_subtitles_of_something_else_are_refused(cli, record, cues):
    record("talk.wav", TALK)
    texts = ["we sailed at dawn", "nobody knew why", "yes", "our captain was asleep", "a gull flew past"]
    write_srt("talk.srt", [(start, end, text) for (start, end, _), text in zip(cues, texts, strict=True)])
    status, _, err = cli("align", "talk.wav", "--format", "srt", "-o", "out.srt")
    assert status == 1 and "does not fit" in err and not Path("out.srt").exists()


def test_strict_takes_the_times_as_they_are(cli, record, cues):
    for name, late in (("late", 1.5), ("right", 0)):
        record(f"{name}.wav", TALK)
        write_srt(f"{name}.srt", [(start - 0.1 + late, end + 0.1 + late, text) for start, end, text in cues])
    late, right = records(cli, ".", "--strict")
    assert late["error"].startswith("late.srt:2: ") and right["text"] == " ".join(text for *_, text in cues)


@pytest.fixture
def call(record, alone):
    """Two speakers at once, of whom the first tier's is on the second channel."""
    record("call.wav", {"awb-timer": 1}, {"slt-lights": 0.5}, seconds=4)
    tiers = [
        GridTier(speaker, (Entry(start, end, alone[name][0].text),))
        for speaker, name, start, end in [("zoë", "slt-lights", 0.4, 2.4), ("al", "awb-timer", 0.9, 3.3)]
    ]
    write_grid(Path("call.TextGrid"), 4, tiers)


def test_each_speaker_is_found_on_a_channel(cli, call, alone):
    found = records(cli, "call.wav")
    assert [(one["id"], one["channel"]) for one in found] == [("call-zoë", 2), ("call-al", 1)]
    for one, name, at in zip(found, ("slt-lights", "awb-timer"), (0.5, 1), strict=True):
        assert [w["start"] for w in one["words"]] == pytest.approx([at + w.start for w in alone[name][1]], abs=0.06)
    assert cli("align", "call.wav", "--format", "kaldi", "-o", "data").status == 0
    assert [(one.speaker, one.channel) for one in wfst_pv.read_corpus(["data"])] == [("al", 1), ("zoë", 2)]


@pytest.mark.skipif(not shutil.which("praat_nogui"), reason="needs Praat")
def test_praat_opens_the_tiers_and_they_can_be_aligned_again(cli, call, tmp_path):
    before = Path("call.TextGrid").read_bytes()
    assert cli("align", "call.wav", "-o", ".").status == 2 and Path("call.TextGrid").read_bytes() == before
    assert cli("align", "call.wav", "-o", "out").status == 0
    Path("list.praat").write_text(LIST_TIERS)
    listed = subprocess.check_output(["praat_nogui", "--run", tmp_path / "list.praat"], env=os.environ | {"HOME": "."})
    assert listed.decode().splitlines() == [
        *("zoë=turn on the kitchen lights", "al=set a timer for ten minutes"),
        *("zoë - words=turn", "zoë - phones=T", "al - words=set", "al - phones=S"),
    ]
    assert cli("align", "call.wav", "--transcript", "out/call.TextGrid", "-o", "again").status == 0
    assert Path("again/call.TextGrid").read_text() == Path("out/call.TextGrid").read_text()


def test_speakers_whose_intervals_overlap_on_one_channel(cli, record, cues):
    """Bob's intervals lie within Ann's, and all are late."""
    record("talk.wav", TALK)
    ann = [Entry(cues[a][0] + 5, cues[b][1] + 5, f"{cues[a][2]} {cues[b][2]}") for a, b in [(0, 1), (2, 4)]]
    bob = [Entry(cues[3][0] + 5, cues[3][1] + 5, cues[3][2])]
    write_grid(Path("talk.TextGrid"), 33, [GridTier("ann", tuple(ann)), GridTier("bob", tuple(bob))])
    first, second = records(cli, "talk.wav")
    assert first["text"] == " ".join(one.label for one in ann) and second["text"] == bob[0].label
    assert second["words"][0]["start"] == pytest.approx(cues[3][0], abs=0.1)
    assert first["untranscribed"] == second["untranscribed"] == []


def test_rules_are_counted_for_the_speaker_of_each_word(cli, record, cues):
    record("talk.wav", TALK)
    tiers = [GridTier(name, (Entry(*cue),)) for name, cue in zip(("ann", "bob"), cues, strict=False)]
    write_grid(Path("talk.TextGrid"), 28, tiers)
    utterances = wfst_pv.read_timed_text(wfst_pv.read_corpus(["talk.wav"]))
    found = [(one.speaker, " ".join(token.word for token in one.tokens)) for one in wfst_pv.align_timed(utterances)]
    assert found == [("ann", cues[0][2]), ("bob", cues[1][2])]


def test_a_ctc_model_takes_scores_in_place_of_audio(cli):
    tokens, frames = ["<pad>", "|", *"abcdefgh"], "." * 100 + "bad|cafe" + "." * 300 + "faded|hedge" + "." * 50
    Path("tokens.txt").write_text("\n".join(tokens))
    best = [".|abcdefgh".index(frame) for frame in frames for _ in range(2)]
    np.save("talk.npy", np.log(np.eye(len(tokens), dtype=np.float32)[best] * 0.999 + 1e-4))
    write_srt("talk.srt", [(9, 10, "Bad cafe."), (21, 22, "Faded hedge!")])
    utterances = wfst_pv.read_timed_text(wfst_pv.read_corpus(["."], scores=True))
    (found,) = wfst_pv.align_timed(utterances, wfst_pv.ctc_model("tokens.txt", frame_rate=50), jobs=1)
    assert [word.start for word in found.words] == pytest.approx([4, 4.16, 16.32, 16.56], abs=0.03)
