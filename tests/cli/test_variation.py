import csv
import json

import pytest

import wfst_pv


@pytest.fixture
def demo(clips):
    return next(iter(clips)).parent


def test_variants_prints_a_lexicon(cli, tmp_path):
    (tmp_path / "nl.dict").write_text("reizen r Ei z @ n\neen @ n\n")
    status, out, _ = cli("variants", "--lexicon", "nl.dict", "--rules", "nl")
    assert (status, out) == (0, "reizen\tr Ei z @ n\nreizen\tr Ei z @\neen\t@ n\n")
    explained = cli("variants", "--lexicon", "nl.dict", "--rules", "nl", "--rules", "nl-across", "--explain", "een").out
    assert explained == "een\t@ n\t1\tcanonical\neen\t@\t1\tdegemination\tacross words\n"
    status, _, err = cli("variants", "--lexicon", "nl.dict", "--rules", "nl", "zorblat")
    assert status == 2 and "lacks zorblat" in err


def test_syllabify_prints_a_lexicon(cli, tmp_path):
    (tmp_path / "en.dict").write_text("extra EH1 K S T R AH0\n")
    assert cli("syllabify", "--lexicon", "en.dict", "--phones", "en").out == "extra\tEH1 K . S T R AH0\n"


def test_decode_with_the_english_rules(cli, clips, demo, tmp_path):
    status, out, _ = cli("decode", "--grammar", "home", "--rules", "en", demo, "--format", "json")
    assert (status, [json.loads(line)["text"] for line in out.splitlines()]) == (0, list(clips.values()))
    (tmp_path / "nexts.dict").write_text("nexts N EH K S T S T\n")  # which is nearer to the audio once a T is deleted
    (tmp_path / "phrase.txt").write_text("play the nexts track\n")
    options = ("--lexicon", "en-us", "--lexicon", "nexts.dict", "--rules", "en", "--format", "json")
    _, out, _ = cli("decode", "--grammar", "phrase.txt", *options, demo / "kal16-skip.flac")
    assert "td-deletion" in " ".join(json.loads(out)["words"][2]["rules"])


def test_a_bad_rule_is_located(cli, clips, tmp_path):
    (tmp_path / "my.rules").write_text("T -> 0 / _ #\nD -> 0 / _ QQ\n")
    status, _, err = cli("decode", "--grammar", "home", "--rules", "my.rules", next(iter(clips)))
    assert status == 2 and "my.rules:2:12: 'QQ' is no phone" in err


def test_no_result_replaces_an_input_or_another_result(cli, demo, tmp_path):
    (tmp_path / "my.rules").write_text("T -> 0")
    assert cli("align", demo, "--rules", "my.rules", "--rates", "my.rules", "-o", "grids").status == 2
    assert cli("align", demo, "--format", "json", "--rates", "both", "-o", "both").status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["T -> 0"]


def test_align_reports_variants_and_rates(cli, demo, tmp_path):
    status, out, err = cli("align", demo, "--rules", "en", "--format", "json", "-o", "-", "--rates", "rates.csv")
    taken = [rule for line in out.splitlines() for word in json.loads(line)["words"] for rule in word["rules"]]
    rows = list(csv.DictReader((tmp_path / "rates.csv").read_text().splitlines()))
    assert status == 0 and taken and "weak-forms" in err
    for by in ("all", "word"):
        assert sum(int(row["applied"]) for row in rows if row["by"] == by) == len(taken)


def test_the_three_steps_with_multi_words(cli, clips, demo, tmp_path):
    rules = ("--rules", "en", "--rules", "multi.rules")
    assert cli("multi-words", demo, "--top", "3", "-o", "multi.rules").status == 0
    assert cli("lm", demo, "--rules", "multi.rules", "-o", "words.arpa").status == 0
    assert cli("train", demo, "--lexicon", "en-us", *rules, "--stage", "monophones", "-o", "model").status == 0
    assert [text.name for text in wfst_pv.load_model(tmp_path / "model").hmm_set.rules] == ["en", "multi.rules"]
    learning = ("--model", "model", "--lm", "words.arpa", "--variant-lm", "variants.arpa", "-o", "learned.rules")
    assert cli("learn", demo, *learning).status == 0
    words = (tmp_path / "variants.arpa").read_text()
    assert "_" in words and "to(T," in words
    status, out, _ = cli("decode", "--model", "model", "--lm", "variants.arpa", "--rules", "learned.rules", demo)
    texts = dict(line.split(" ", 1) for line in out.splitlines())
    assert status == 0 and "_" not in out and "(" not in out
    assert wfst_pv.score({path.stem: text for path, text in clips.items()}, texts).wer < 10


def test_multi_words_with_signs_of_the_rule_language_are_read_back(cli, tmp_path):
    (tmp_path / "text.txt").write_text("a->b c\n")
    assert cli("multi-words", "text.txt", "-o", "multi.rules").status == 0
    assert "\ta->b_c" in cli("lm", "text.txt", "--rules", "multi.rules", "-o", "-").out
