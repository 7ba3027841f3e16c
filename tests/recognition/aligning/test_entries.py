import random
from itertools import pairwise

import pytest

from wfst_pv import Utterance, load_model
from wfst_pv.graph.transcripts import prepare_transcripts
from wfst_pv.graph.vocabulary import rules_for
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.recognition.aligning.entries import prepare_entries
from wfst_pv.text.verbalization.verbalizer import load_verbalizer


@pytest.fixture(scope="module")
def model():
    return load_model("en-us")


def prepared(model, texts, language="en", rules=None):
    utterances = [Utterance(str(number), "a.wav", text=text) for number, text in enumerate(texts)]
    return prepare_entries(model.lexicon, rules, utterances, load_verbalizer(language), "skip", 8, model.hmm_set)


def test_the_words_are_those_of_training_and_each_stands_at_its_offset(model):
    rng = random.Random(0)
    words = [
        "Don’t",
        "don't",
        "well-known",
        "red-green",
        "a.m.",
        "read(2)",
        "ca\u00adt",
        "NEW\u00a0YORK",
        "so--so",
        "I",
    ]
    signs = ["", "", "", ",", "...", "?”", " <s>", " —", " ++UH++", " [qqq]", "\n"]
    texts = [
        " ".join(rng.choice(["", "", "“"]) + rng.choice(words) + rng.choice(signs) for _ in range(rng.randrange(6)))
        for _ in range(300)
    ]
    utterances = [Utterance(str(number), "a.wav", text=text) for number, text in enumerate(texts)]
    expected, found = prepare_transcripts(model.lexicon, None, utterances, "skip"), prepared(model, texts, "none")
    assert len(expected.words) > 200 and found.problems == expected.problems
    for name, entries in found.entries.items():
        assert tuple(word for entry in entries for word in entry.literal) == expected.words[name]
        parts, text = [part for entry in entries for part in entry.parts], texts[int(name)]
        assert all(part.text == text[part.offset : part.end] != "" for part in parts)
        assert all(before.end <= after.offset for before, after in pairwise(parts))


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        ("MARY: I am here. JOHN SMITH: So am I", "MARY: JOHN SMITH:"),
        ("we met Speaker 2: at 10:30 today", "Speaker 2:"),
        ("Dr. Jones (laughing): no", "Dr. Jones (laughing):"),
        ("(coughs) yes {laugh} *sighs* [door slams] no", "(coughs) {laugh} *sighs* [door slams]"),
        (">>MARY: yes >> JOHN SMITH: no", ">>MARY: JOHN SMITH:"),
        ("it is this: two words", ""),
        ("Qzxqz: yes [qzxqz] (qzxqz said)", "said)"),
    ],
)
def test_labels_and_notes(model, text, notes):
    assert " ".join(entry.whole.text for entry in prepared(model, [text]).entries["0"] if entry.in_note) == notes


def test_a_span_is_one_entry_with_all_its_readings(model):
    _, price, _, year = prepared(model, ["Only “$2.5 million” in 2014."]).entries["0"]
    assert (price.name, price.whole, year.name, year.whole) == (
        "$2.5 million",
        ("“$2.5 million”", 5),
        "2014",
        ("2014.", 23),
    )
    assert {("twenty", "fourteen"), ("two", "thousand", "and", "fourteen")} <= set(year.readings)
    assert prepared(model, ["in 2014"], "none").problems == {"0": "the lexicon lacks 2014"}


def test_a_sign_that_nobody_says_is_passed_over(model):
    texts = ["♪ go on ♪", "♪go on♪", "go👍🏽 ❤️ on 😀", ">> go - on", "go → | on™ ~", "# go ==== on #", "go♫on"]
    found = prepared(model, texts)
    assert not found.problems
    for text, entries in zip(texts, found.entries.values(), strict=True):
        assert [entry.readings for entry in entries] == [(("go",),), (("on",),)]
        assert all(text[entry.whole.offset :].startswith(entry.whole.text) for entry in entries)
    assert prepared(model, ["♪ qzxqz♪ $ + °"], "none").problems == {"0": "the lexicon lacks qzxqz, $, +, °"}


def test_a_multi_word_is_written_with_all_its_words(model, tmp_path):
    (path := tmp_path / "my.rules").write_text("multi-words want_to\n")
    _, joined, _ = prepared(model, ["I want to, yes"], rules=rules_for(model.hmm_set, path)).entries["0"]
    assert (joined.literal, joined.whole) == (("want_to",), ("want to,", 2))


@pytest.mark.filterwarnings("ignore:.*guessed how to say")
def test_an_unknown_word_in_a_note_is_guessed_if_that_is_asked_for(model):
    lexicon = Lexicon({word: model.lexicon.lookup(word) for word in ("cat", "cats", "tack", "stack")})
    utterances = [Utterance("a", "a.wav", text="cat (tacks 猫) stack")]
    for oov, words in ("guess", ["cat", "tacks", "stack"]), ("error", ["cat", "stack"]):
        found = prepare_entries(lexicon, None, utterances, load_verbalizer("none"), oov, 8, model.hmm_set)
        assert [entry.literal[0] for entry in found.entries["a"]] == words
