import io
import itertools
import math
from collections import Counter

import numpy as np
import pytest
import scipy.stats

import wfst_pv
from wfst_pv import InputError, LearnSettings, LmSettings, build_lm, choose_multi_words, count_variants, learn
from wfst_pv.language.ngram import NEVER, NGram, Order
from wfst_pv.search.result import Alignment, Token
from wfst_pv.variation.counts import Rate
from wfst_pv.variation.variant_lm import lm_over_variants

pytestmark = pytest.mark.filterwarnings("ignore:.*Witten-Bell")

LEXICON = {"mist": "M IH S T", "miss": "M IH S", "fast": "F AE S T", "cost": "K AO S T"}
RULES = "phones en\ndrop: T -> 0 / S _ #"


@pytest.fixture(scope="module")
def model():
    return wfst_pv.load_model()


def counted(**tokens):
    """Each word is given how often it was heard whole, and how often without its last phone."""
    heard = []
    for word, (whole, short) in tokens.items():
        phones, chances = tuple(LEXICON[word].split()), ("drop",) * word.endswith("t")
        heard += [Token(word, phones, (), chances)] * whole + [Token(word, phones[:-1], chances, chances)] * short
    return count_variants([Alignment("", (), 0, tokens=tuple(heard), speaker="=ann")])


def weights(counts, model, **settings):
    lm = build_lm(["miss"] * 30 + ["mist", "fast", "cost"] * 3, LmSettings(order=1))
    learned = learn(counts, model, LEXICON, rules=RULES, lm=lm, settings=LearnSettings(**settings))
    found = wfst_pv.variants(LEXICON, [RULES, learned.rules])
    return {(word, len(variant.phones)): variant.probability for word in found for variant in found[word]}


def test_words_have_their_own_weights_and_unheard_ones_the_rules(model):
    found = weights(counted(mist=(8, 0), fast=(6, 4)), model, smoothing=4)
    rule = 5 / 20
    assert found["cost", 3] == pytest.approx(rule / (1 - rule))
    assert found["fast", 3] == pytest.approx((4 + 4 * rule) / (6 + 4 * (1 - rule)), abs=1e-3)
    assert found["mist", 3] == pytest.approx(1 / 11, abs=1e-3)
    squared = weights(counted(mist=(8, 0), fast=(6, 4)), model, smoothing=4, weight=2)
    assert squared == pytest.approx({form: weight**2 for form, weight in found.items()}, abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "short"),
    [
        ({}, {"mist", "fast", "cost"}),
        ({"min_count": 3}, {"fast"}),
        ({"min_probability": 0.4}, {"fast", "cost"}),
        ({"max_confusion": 0.5}, {"fast", "cost"}),  # a short mist is mostly a miss
    ],
)
def test_pruning(model, settings, short):
    found = weights(counted(mist=(8, 2), fast=(6, 4)), model, **settings)
    assert found.keys() == {(word, len(phones.split())) for word, phones in LEXICON.items()} | {(w, 3) for w in short}


def test_nothing_is_learned_from_nothing(model):
    with pytest.raises(InputError, match="nothing to learn"):
        learn(count_variants([]), model)


def test_rates_have_wilsons_interval_and_stay_text_in_csv():
    expected = scipy.stats.binomtest(3, 20).proportion_ci(method="wilson")
    assert Rate("r", None, None, 3, 20).interval == pytest.approx((100 * expected.low, 100 * expected.high), abs=0.01)
    counted(mist=(3, 1)).write_csv(stream := io.StringIO())
    rows = [row.split(",")[:6] for row in stream.getvalue().splitlines()[1:]]
    assert rows == [
        ["drop", by, name, "1", "4", "25.0"] for by, name in (("all", ""), ("speaker", "'=ann"), ("word", "mist"))
    ]


def random_speech(rng):
    sentences = [
        [(str(w), ("X" * rng.integers(1, 2 + (w != "c")),)) for w in rng.choice(list("abc"), 5)] for _ in range(40)
    ]
    counts = count_variants(Alignment("", (), 0, tokens=tuple(Token(*t, (), ()) for t in s)) for s in sentences)
    totals = Counter(word for sentence in sentences for word, _ in sentence)
    shares = {word: {f: n / totals[w] for (w, f), n in counts.variants.items() if w == word} for word in "abc"}
    return sentences, counts, shares


def test_without_smoothing_it_is_the_bigram_counted_on_variants():
    sentences, counts, shares = random_speech(np.random.default_rng(0))
    pairs = Counter(("abc".index(a), "abc".index(b)) for s in sentences for (a, _), (b, _) in itertools.pairwise(s))
    costs = [-math.log(n / sum(m for (c, _), m in pairs.items() if c == a)) for (a, _), n in pairs.items()]
    unigrams = Order(np.arange(3)[:, None], np.ones(3, "f4"), np.full(3, NEVER, "f4"))
    words = NGram(tuple("abc"), (unigrams, Order(np.array(list(pairs)), np.array(costs, "f4"), np.zeros(9, "f4"))))
    lm = lm_over_variants(words, shares, counts, 1e-6)
    for (before, after), count in counts.pairs.items():
        names = [word if word == "c" else f"{word}({form[0]})" for word, form in (before, after)]
        total = sum(n for (first, _), n in counts.pairs.items() if first == before)
        assert math.exp(-lm.cost(names[:1], names[1])) == pytest.approx(count / total, rel=1e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_it_sums_to_one_when_the_words_come_from_other_text(order):
    _, counts, shares = random_speech(np.random.default_rng(1))
    lm = lm_over_variants(build_lm(["a b d", "d a", "c"], LmSettings(order=order)), shares, counts, 3)
    assert {"a(X)", "a(XX)", "c", "d"} < set(lm.words)
    for history in lm.words:
        assert sum(math.exp(-lm.cost([history], word)) for word in lm.words) == pytest.approx(1, abs=1e-4)


def test_multi_words_are_the_most_frequent_sequences():
    rng = np.random.default_rng(0)
    sentences = [list(map(str, rng.choice(list("abcd"), 6, p=[0.5, 0.3, 0.1, 0.1]))) for _ in range(200)]
    counts = Counter("_".join(s[at : at + n]) for s in sentences for n in (2, 3) for at in range(7 - n))
    best = dict(sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:10])
    assert choose_multi_words(map(" ".join, sentences), 10) == best
    assert choose_multi_words(map(" ".join, sentences), 10, containing=["B"]) == {
        k: n for k, n in best.items() if "b" in k
    }


def test_a_language_model_joins_the_longest_first():
    lm = build_lm(["a b c a b", "b c"], multi_words=["a_b", "a_b_c"])
    listed = {tuple(lm.words[word] for word in pair) for pair in lm.orders[1].ids}
    assert {("a_b_c", "a_b"), ("b", "c")} < listed and "a" in lm.words


@pytest.mark.parametrize("containing", ["Straße", ["STRASSE"], ["straße"]])
def test_a_word_that_multi_words_must_have_is_found_in_any_case(containing):
    assert choose_multi_words(["die Straße", "die Stadt"], containing=containing) == {"die_straße": 1}
