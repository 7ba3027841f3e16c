"""Files of every kind through the command, with counts worked out by hand."""

import json
import random
from pathlib import Path

import pytest

from wfst_pv import InputError, compare, score
from wfst_pv.scoring import network_alignment

STM = """;; LABEL "f" "Female" ""
talk A ann 0 2 <o,f> good (uh) { morning / day }
talk A gap 2 3 IGNORE_TIME_SEGMENT_IN_SCORING
talk A ann 3 5 <o,f> sit do- (please)
talk B bob 0.5 4.0 <o,m> thank you
"""
CTM = """TALK 2 1.0 0.4 thank
TALK 1 0.2 0.4 good
TALK 1 1.0 0.4 day
TALK 1 2.2 0.4 cough
TALK 1 3.1 0.4 sat
TALK 1 3.6 0.4 down
"""


@pytest.fixture
def run(cli):
    def run(reference, hypothesis, *options):
        Path("ref").write_text(reference)
        Path("hyp").write_text(hypothesis)
        status, out, err = cli("score", "ref", "hyp", "--json", *options)
        return json.loads(out) if status == 0 else None, " ".join(err.split())

    return run


def counts(figures):
    return tuple(figures[key] for key in ("words", "substitutions", "deletions", "insertions"))


def test_an_stm_by_channel_speaker_and_label(run):
    figures, err = run(STM, CTM, "--errors")
    assert (counts(figures), err) == ((8, 1, 1, 0), "")
    assert counts(figures["speakers"]["bob"]) == counts(figures["labels"]["m"]) == (2, 0, 1, 0)
    assert figures["alignments"]["talk-A-3-5"] == [["sit", "sat"], ["do-", "down"], ["(please)", None]]


def test_json_lines_are_given_to_segments_by_time(run):
    records = []
    for channel in "12":
        rows = [row for row in map(str.split, CTM.splitlines()) if row[1] == channel]
        words = [{"word": row[4], "start": float(row[2]), "end": float(row[2]) + 0.4} for row in rows]
        records.append(json.dumps({"id": f"talk-{channel}", "text": " ".join(row[4] for row in rows), "words": words}))
    assert run(STM, "\n".join(records)) == run(STM, CTM)


def test_a_channel_that_one_side_lacks_is_named(run):
    figures, err = run(STM, CTM.replace("TALK 2", "TALK 3"))
    assert counts(figures) == (8, 1, 2, 0) and "talk-B-0.5-4.0" in err and "TALK on channel 3" in err


@pytest.mark.parametrize(
    ("reference", "hypothesis", "expected", "note"),
    [
        ("the end came\nshut the door\n", "the end came\nshut a door\n", (6, 1, 0, 0), "paired in order"),
        ("hall go on\nyard stop\n", "hall go\nyard stop\n", (3, 0, 1, 0), "taken as an id"),
        ("yes\nno\nstop\n", "no\nyes\nstop\n", (3, 2, 0, 0), "paired in order"),
        ("go on\ngo up\nstop\n", "no on\n\nstop\n", (5, 1, 2, 0), "paired in order"),
        ("go on\n\ngo\n", "go on\ngo\n", (3, 0, 0, 0), "paired in order"),
        ("4 0 7\n1 2\n", "4 0 7\n1 3\n", (5, 1, 0, 0), "paired in order"),
        ("hall go on\nyard stop\n", "yard stop\nhall go\n", (3, 0, 1, 0), "taken as an id"),
        ("1 go on\n2 stop\n", "1 go\n2 stop\n", (3, 0, 1, 0), "taken as an id"),
        ("U1 go on\n", "u1 go\n", (2, 0, 1, 0), ""),
        ("u1 it costs 3.5 4.5 dollars\n", "u1 it costs\n", (5, 0, 3, 0), ""),
        ("u1 don’t\u200e co\xadoper\u200date\u2060\n", "u1 don't cooperate\n", (2, 0, 0, 0), ""),
        ("u1 so (really) well-\n", "u1 so wells\n", (3, 1, 1, 0), ""),
        ("so (really) well-(u1)\nx (u2)\ny (u3)\n", "u1 so wells\nu2 x\nu3 y\n", (5, 0, 0, 0), ""),
        ("7 1 12 0.0 2.5 go on\n", "7 1 0.1 0.2 go\n", (2, 0, 1, 0), ""),
    ],
)
def test_what_lines_are_taken_for(run, reference, hypothesis, expected, note):
    figures, err = run(reference, hypothesis)
    assert counts(figures) == expected
    assert note in err if note else not err


def test_options_overrule_the_look_of_files(run):
    assert counts(run("hall go\n", "hall go\n", "--ids")[0]) == (1, 0, 0, 0)
    assert counts(run("u1 go\n", "u1 go\n", "--no-ids")[0]) == (2, 0, 0, 0)
    assert counts(run("u1 (uh) go\n", "u1 go\n", "--nist")[0]) == (2, 0, 0, 0)
    assert counts(run("(uh) go (u1)\n", "u1 go\n", "--no-nist")[0]) == (2, 0, 1, 0)


@pytest.mark.parametrize(
    ("reference", "hypothesis", "message"),
    [
        ("go on\ngo up\nstop\n", "go on\ngo up\n", "hyp: the lines have no ids, and there are 2"),
        ("x (u1)\n{ a / b (u2)\n", "a (u2)\n", "ref:2: a { is not closed"),
        ("u 1 0.0 0.1 a\nu 1 * * <ALT_BEGIN>\n", "u 1 0.0 0.1 a\n", "ref:2: this <ALT_BEGIN> has no <ALT_END>"),
        (STM + "talk B bob 7\n", CTM, "ref:6: the line is not a timed segment"),
        (STM + "talk B bob 7 6 no\n", CTM, "ref:6: 7 to 6 is no stretch"),
        (STM, "good day (talk)\n", "hyp: the hypotheses have no times"),
    ],
)
def test_what_cannot_be_paired_is_refused(run, reference, hypothesis, message):
    figures, err = run(reference, hypothesis)
    assert figures is None and message in err


def test_characters_and_the_hint(run):
    files = "u1 请把窗户打开。\n", "u1 请 把 门 打开\n"
    assert "--characters" in run(*files)[1]
    assert not run(files[1], files[1])[1]
    figures, err = run(*files, "--characters")
    assert (counts(figures), figures["cer"], err) == ((6, 1, 1, 0), pytest.approx(100 / 3), "")


def test_too_long_an_utterance_with_markup_is_refused(monkeypatch):
    monkeypatch.setattr(network_alignment, "MOST_CELLS", 10)
    with pytest.raises(InputError, match="u1 cannot be scored"):
        score({"u1": "(a) b c"}, {"u1": "a b c"}, nist=True)


@pytest.mark.parametrize("characters", [False, True])
def test_changes_add_up_whatever_alternatives_are_taken(characters):
    rng = random.Random(0)
    parts = ["a", "be", "sea", "(uh)", "se-", "{ a / be sea / @ }", "{ sea / { a a / (be) } }"]
    said, *heard = ({str(n): " ".join(rng.choices(parts, k=rng.randint(0, 6))) for n in range(150)} for _ in range(3))
    first, second = (score(said, texts, characters=characters) for texts in heard)
    comparison = compare(first, second, rules={name: [[w] for w in text.split()] for name, text in heard[1].items()})
    assert first.words != second.words
    assert comparison.words.net == first.errors - second.errors
    assert comparison.difference == pytest.approx(second.wer - first.wer)
    assert comparison.by_rule.keys() <= {"a", "be", "sea", "(uh)", "se-", "(be)"}
