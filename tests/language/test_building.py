import math
import random

import pytest

from tests.random_texts import Table, random_text
from wfst_pv.errors import InputError, InputWarning
from wfst_pv.language.arpa import parse_arpa
from wfst_pv.language.building import build_lm, perplexity
from wfst_pv.language.estimation import estimate
from wfst_pv.language.pruning import prune
from wfst_pv.settings import LmSettings

TEXT = ["The cat, the dog.", "'Tis the cat", "A bird!"]


def build(vocabulary=None, **settings):
    return build_lm(TEXT, LmSettings(smoothing="witten-bell", **settings), vocabulary=vocabulary)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "a bird cat dog the tis"),
        ({"max_words": 3}, "<unk> a cat the"),
        ({"min_count": 2}, "<unk> cat the"),
        ({"min_count": 3, "max_words": 2}, "<unk> the"),
        ({"vocabulary": ["THE", "Cat", "'tis", "emu", "[NOISE]", "<sil>"]}, "'tis <unk> cat emu the"),
        ({"vocabulary": ["the", "dog", "bird", "emu"], "max_words": 9}, "<unk> bird dog the"),
    ],
)
def test_the_words_of_a_model(options, words):
    assert build(**options).words[2:] == tuple(words.split())


def test_no_ngram_spans_a_word_that_was_left_out():
    listed = Table(build(["the", "dog", "a", "bird", "tis"])).listed
    assert {("the", "<unk>"), ("<unk>", "the")} <= listed.keys()
    assert ("the", "the") not in listed


def test_a_vocabulary_that_does_not_fit():
    with pytest.raises(InputError, match=r"\(the, cat, a .*\(kat\) share no word"):
        build(["kat"])
    with pytest.warns(InputWarning, match="78% of the text is not in the vocabulary: the, a"):
        build(["cat"])
    with pytest.raises(InputError, match="the commonest, the, has 3"):
        build(min_count=4)


@pytest.mark.parametrize("settings", [{"order": 1.5}, {"max_words": 0}, {"min_count": -1}, {"prune": math.nan}])
def test_bad_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        LmSettings(**settings)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("vocabulary", [None, [f"w{n}" for n in range(50)]])
def test_perplexity_agrees_with_scoring_word_by_word(order, vocabulary):
    model = prune(estimate(random_text(0), order, "witten-bell", vocabulary), 1e-4)
    sentences = [sentence for sentence in random_text(1, 80) if sentence]
    costs = []
    for sentence in sentences:
        padded = ["<s>", *(word if word in model.words else "<unk>" for word in sentence), "</s>"]
        costs += [model.cost(padded[:i], word) for i, word in enumerate(padded) if i and word != "<unk>"]
    result = perplexity(model, map(" ".join, sentences))
    assert result.perplexity == pytest.approx(math.exp(sum(costs) / len(costs)), rel=1e-5)
    assert (result.sentences, result.words) == (len(sentences), sum(map(len, sentences)))
    assert result.oov == sum(word not in model.words for sentence in sentences for word in sentence) > 0


def test_perplexity_of_a_model_in_capitals_that_lacks_a_prefix():
    lines = "ngram 1=4|ngram 2=0|ngram 3=1|\\1-grams:|-99 <s> -1|-1 </s>|-1 YES -2|-1 NO|\\3-grams:|-3 <s> YES NO"
    model = parse_arpa("\n".join(["\\data\\", *lines.split("|"), "\\end\\"]), "m")
    assert perplexity(model, ["Yes, no."]).perplexity == pytest.approx(10 ** ((2 + 3 + 1) / 3))
    with pytest.raises(InputError, match="share no word"):
        perplexity(model, ["ja nee"])


def test_words_drawn_evenly_have_their_number_as_perplexity():
    rng = random.Random(0)
    train, test = (" ".join(rng.choices("abcdefgh", k=20_000)) for _ in range(2))
    model = build_lm([train], LmSettings(smoothing="witten-bell"))
    assert perplexity(model, [test]).perplexity == pytest.approx(8, rel=0.01)


def test_a_path_is_not_taken_for_sentences():
    with pytest.raises(InputError, match="read_sentences"):
        build_lm("novel.txt")


def test_on_real_text_kneser_ney_is_best_and_pruning_costs_a_little(corpora):
    train, dev = (
        [
            line.split(maxsplit=1)[1]
            for path in sorted(folder.rglob("*.trans.txt"))
            for line in path.read_text().splitlines()
        ]
        for folder in (corpora / "librispeech/train", corpora / "librispeech/dev")
    )
    choices = [{"order": 3}, {"order": 3, "prune": 1e-5}, {"order": 3, "smoothing": "witten-bell"}, {"order": 1}]
    best, pruned, witten_bell, unigram = (perplexity(build_lm(train, LmSettings(**c)), dev).perplexity for c in choices)
    assert best < pruned < unigram
    assert best < witten_bell < unigram


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
def test_words_and_sentences_given_in_python():
    assert build_lm(["caf\u00e9 open"], vocabulary=["cafe\u0301", "open"]).words[2:] == ("caf\u00e9", "open")
    assert "want_to" in build_lm(["i want to go"], multi_words="want_to").words
    with pytest.raises(InputError, match=r"the sentence \['i', 'go'\] is not a string"):
        build_lm([["i", "go"]])
