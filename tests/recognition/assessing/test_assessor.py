"""Assessment from end to end, with errors that are planted in the lexicon or in the scores."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from praatio import textgrid

import wfst_pv
from tests.ctc_cases import LETTERS, saying
from tests.graph.test_syllable_stage import model_with
from tests.test_own_acoustics import PITCHES, RATE, Tones, play
from wfst_pv.phonology.paths import SyllableModel
from wfst_pv.recognition.assessing.marks import WEAK


def verdicts(word):
    return [(phone.phone, " ".join(phone.heard)) for phone in word.phones]


def assess_tones(tmp_path, spoken, text, lexicon, **options):
    soundfile.write(tmp_path / "a.wav", play(spoken), RATE)
    model = wfst_pv.monophone_model(Tones(), list(PITCHES))
    utterance = wfst_pv.Utterance("a", tmp_path / "a.wav", text=text)
    (alignment,) = wfst_pv.align([utterance], model, lexicon, assess=True, jobs=1, **options)
    return alignment


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("HI MID LO", [("HI", "HI"), ("MID", "MID"), ("LO", "LO")]),
        ("HI LO", [("HI", "HI MID"), ("LO", "LO")]),
        ("MID LO", [("MID", "HI MID"), ("LO", "LO")]),
        ("HI MID LO HI", [("HI", "HI"), ("MID", "MID"), ("LO", "LO"), ("HI", "")]),
    ],
)
def test_own_acoustics_tell_what_was_inserted_or_left_out(tmp_path, entry, expected):
    words = assess_tones(tmp_path, "up down up", "up down up", {"up": "LO MID HI", "down": entry}, strict=True).words
    assert verdicts(words[1]) == expected
    phones = [phone for word in words for phone in word.phones]
    worst_right = min(one.score for one in phones if one.heard == (one.phone,))
    assert worst_right > WEAK and all(one.score < worst_right for one in phones if one.heard != (one.phone,))


def test_a_long_recording_is_assessed_throughout(tmp_path):
    lexicon = {"up": "LO MID HI", "down": "HI MID LO", "odd": "HI MID LO HI"}
    words = assess_tones(tmp_path, "up down down " * 40, "up down odd " * 40, lexicon, strict=True).words
    assert words[-1].end > 70 and len(words) == 120
    assert [word.phones[-1].heard for word in words] == [("HI",), ("LO",), ()] * 40


def test_ctc_phones_are_assessed_but_letters_and_pieces_are_refused(tmp_path):
    tokens = ["<pad>", "aa", "bb", "cc", "dd"]
    said = [token for phone in ["aa", "cc", "cc", "dd", "bb", "dd", "aa", "bb"] for token in (phone, "<pad>", "<pad>")]
    np.save(tmp_path / "a.npy", saying(["<pad>"] * 4 + said, tokens))
    utterances = [wfst_pv.Utterance("a", tmp_path / "a.npy", text="one two")]
    model = wfst_pv.ctc_model(tokens, lexicon={"one": "aa bb cc dd", "two": "bb dd aa bb"})
    (alignment,) = wfst_pv.align(utterances, model, assess=True, jobs=1)
    assert verdicts(alignment.words[0]) == [("aa", "aa"), ("bb", "cc"), ("cc", "cc"), ("dd", "dd")]
    assert alignment.words[0].phones[1].score < WEAK < alignment.words[1].score
    for tokens, kind in ((LETTERS, "letters"), (["<pad>", "▁one", "▁t", "wo"], "word pieces")):
        with pytest.raises(wfst_pv.InputError, match=f"scores {kind}, not phones"):
            wfst_pv.align(utterances, wfst_pv.ctc_model(tokens), assess=True)


def test_syllable_models_give_way_to_the_phones_of_the_lexicon(clips):
    model = model_with([SyllableModel(("h", "a:", "r"), "all", (("a:", "r"),), (1.0,), 100)])
    utterances = [wfst_pv.Utterance("a", next(iter(clips)), text="haar")]
    found = (wfst_pv.align(utterances, model, strict=True, max_misfit=9, assess=on, jobs=1) for on in (False, True))
    assert [len(alignment.words[0].phones) for (alignment,) in found] == [2, 3]


def test_the_command_writes_json_and_textgrids(cli, clips):
    clip = next(path for path in clips if path.stem == "slt-cancel")
    Path("said.txt").write_text("please cancel the timer")
    Path("words.dict").write_text("please P L UW Z\ncancel K AE N S AH L\nthe DH AH\ntimer T AY M SH ER\n")
    command = ("align", clip, "--transcript", "said.txt", "--lexicon", "words.dict", "--assess", "--jobs", 1)
    status, out, err = cli(*command, "--rules", "en", "--format", "json", "-o", "-")
    assert status == 0 and "applies no optional rule" in err
    words = json.loads(out)["words"]
    phones = [phone for word in words for phone in word["phones"]]
    assert " ".join(phone["phone"] for phone in phones) == "P L UW Z K AE N S AH L DH AH T AY M SH ER"
    worst = sorted(phones, key=lambda phone: phone["score"])[:2]
    assert {phone["phone"]: phone["heard"] for phone in worst} == {"UW": ["IY"], "SH": []}
    assert words[0]["score"] == pytest.approx(np.mean([phone["score"] for phone in phones[:4]]), abs=1e-3)

    assert cli(*command, "-o", "grids").status == 0
    grid = textgrid.openTextgrid("grids/slt-cancel.TextGrid", includeEmptyIntervals=False)
    scores, heard = (grid.getTier(name).entries for name in ("scores", "heard"))
    assert [float(one.label) for one in scores] == pytest.approx([phone["score"] for phone in phones], abs=0.006)
    assert [(one.start, one.label) for one in heard] == [(p["start"], " ".join(p["heard"]) or "-") for p in phones]


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--format html", "Add --assess"), ("--assess --format ctm", "no place"), ("--assess --rates r.csv", "--rates")],
)
def test_flags_that_do_not_go_together(cli, clips, flags, message):
    status, _, err = cli("align", next(iter(clips)), "-o", "out", *flags.split())
    assert status == 2 and message in err and not Path("out").exists()
