import json
import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pynini
import pytest

from wfst_pv.errors import InputError, InputWarning, collecting_warnings
from wfst_pv.g2p import model as module
from wfst_pv.g2p.model import load_g2p, train_g2p
from wfst_pv.language.grammar import Grammar
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.storage.folders import write_folder

REGULAR = {a + b + c: f"{a} {b} {c}".upper() for a in "bdls" for b in "aeo" for c in "bdls"}


@pytest.fixture(scope="module")
def small(english):
    return train_g2p(english(300), 4)


@pytest.fixture(scope="module")
def regular():
    return train_g2p(REGULAR)


@pytest.fixture
def no_beam(monkeypatch):
    monkeypatch.setattr(module, "BEAM", math.inf)


def said(g2p, word, count=1):
    return [" ".join(guess.phones) for guess in g2p.pronounce(word, count)]


def spellings(graphones, word):
    """Every sequence of graphones that spells the word."""
    if not word:
        yield []
    for graphone in graphones:
        if word.startswith(graphone.letters):
            yield from ([graphone, *rest] for rest in spellings(graphones, word[len(graphone.letters) :]))


def brute_force(g2p, word):
    """By phones, the cost of the best path; and the cost of all paths."""
    grammar = Grammar(g2p.graphones, g2p.ngram, True, "n-gram", "")
    paths = [(grammar.cost(path), sum((g.phones for g in path), ())) for path in spellings(g2p.graphones, word)]
    best = {phones: cost for cost, phones in sorted(paths, reverse=True) if phones}
    return best, -math.log(sum(math.exp(-cost) for cost, _ in paths))


@pytest.mark.parametrize("order", [1, 2, 5])
def test_search_agrees_with_brute_force(english, no_beam, order):
    g2p = train_g2p(english(600), order)
    for word in ["e", "gh", "the", "tch", "ing", "ckll"]:
        best, total = brute_force(g2p, word)
        for count in (1, 3, 1000):
            guesses = g2p.pronounce(word, count)
            costs = [total - math.log(guess.probability) for guess in guesses]
            assert len({guess.phones for guess in guesses}) == len(guesses)
            assert costs == pytest.approx(sorted(best.values())[:count], abs=1e-4)
            assert costs == pytest.approx([best[guess.phones] for guess in guesses], abs=1e-4)


def shortest(fst, word, count):
    lattice = pynini.accep(" ".join(word), token_type=fst.input_symbols()) @ fst
    paths = pynini.shortestpath(lattice.project("output").rmepsilon(), nshortest=count, unique=True)
    items = paths.paths(output_token_type=fst.output_symbols()).items()
    return {tuple(phones.split()): float(cost) for _, phones, cost in items}


def test_without_back_off_the_transducer_gives_the_same_list(english, no_beam):
    g2p = train_g2p(english(600), 1)
    fst = g2p.to_fst()
    for word in ["phoenix", "thought", "exchequer"]:
        costs = np.sort(list(shortest(fst, word, 8).values()))
        ours = -np.log([guess.probability for guess in g2p.pronounce(word, 8)])
        assert ours - ours[0] == pytest.approx(costs - costs[0], abs=1e-3)


def test_the_transducer_has_every_path_at_no_higher_cost(small):
    fst = small.to_fst()
    assert fst.verify()
    for word in ["ax", "the"]:
        best, theirs = brute_force(small, word)[0], shortest(fst, word, 5000)
        assert theirs.keys() - {()} == best.keys()
        assert -1e-3 < min(best[phones] - theirs[phones] for phones in best) < 1e-3


def test_the_beam_changes_little(small, english, monkeypatch):
    words = list(english(500, 7).entries)
    pruned = [small.pronounce(word) for word in words]
    monkeypatch.setattr(module, "BEAM", math.inf)
    for word, guesses in zip(words, pruned, strict=True):
        assert list(guesses) == [(phones, pytest.approx(p, abs=0.01)) for phones, p in small.pronounce(word)]


@pytest.mark.parametrize(("step", "least_right"), [(1260, 0.08), (15, 0.45)])
def test_it_pronounces_words_that_it_has_not_seen(english, step, least_right):
    g2p, unseen = train_g2p(english(step)), english(255, 1).entries
    right = [bool(set(said(g2p, word)) & {" ".join(v.phones) for v in unseen[word]}) for word in unseen]
    assert np.mean(right) > least_right


def test_training_does_not_depend_on_the_order_or_case_of_entries(english, small, tmp_path):
    entries = [(word.upper(), variants) for word, variants in english(300).entries.items()]
    random.Random(0).shuffle(entries)
    train_g2p(Lexicon(dict(entries)), 4).save(tmp_path / "shuffled")
    small.save(tmp_path / "sorted")
    assert (tmp_path / "shuffled/manifest.json").read_text() == (tmp_path / "sorted/manifest.json").read_text()


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        *((word, ["B E D"]) for word in ["BED", "béd", "be\u0301d", "bệd", "b\u0301ed", "-bed_"]),
        ("łøs", ["L O S"]),
        ("loß", ["L O S S"]),
        *((word, ["B E D S A L"]) for word in ["bed-sal", "bed__sal", "bed‑sal"]),
        *((word, []) for word in ["", "-", "bez", "bed-z", "b3d", "bed sal", "бед", "\udcff", "\0", "a" * 201]),
    ],
)
def test_letters_that_it_never_saw(regular, word, expected):
    assert said(regular, word) == expected


def test_accents_hyphens_and_apostrophes_that_it_has_learnt_count():
    g2p = train_g2p(REGULAR | {"bêd": "B EE D", "ba-ab": "B A ? A B", "b'd": "B @ D"})
    assert said(g2p, "SÊL") == said(g2p, "sếl") == ["S EE L"]
    assert said(g2p, "do-ol") == ["D O ? O L"]
    assert said(g2p, "s’l") == ["S @ L"]


def test_the_parts_of_a_word_multiply(small):
    products = {}
    for head in small.pronounce("read", 20):
        for tail in small.pronounce("only", 20):
            products.setdefault(head.phones + tail.phones, head.probability * tail.probability)
    expected = sorted(products.items(), key=lambda item: -item[1])[:5]
    assert list(small.pronounce("read_only", 5)) == [(phones, pytest.approx(p)) for phones, p in expected]


def test_a_silent_letter_alone_has_no_pronunciation():
    g2p = train_g2p(REGULAR | {f"{word}h": phones for word, phones in REGULAR.items()})
    assert said(g2p, "obh") == ["O B"]
    assert said(g2p, "hh", 3) == []


def test_a_script_with_many_phones_to_a_letter():
    syllables = {"山": "sh a n", "光": "g u a ng", "大": "d a", "明": "m i ng"}
    g2p = train_g2p({a + b: f"{syllables[a]} {syllables[b]}" for a in syllables for b in syllables if a != b})
    assert said(g2p, "光光山") == ["g u a ng g u a ng sh a n"]


def test_a_long_word_full_of_ties():
    guesses = train_g2p({"a": ["X X", "Y Y"]}, 1).pronounce("a" * 200, 50)
    assert len({guess.phones for guess in guesses}) == 50
    assert all(0 < guess.probability < 1e-50 for guess in guesses)


def test_threads_share_a_model(small, english):
    words = list(english(400, 3).entries)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(small.pronounce, words)) == list(map(small.pronounce, words))


def test_bad_requests(regular):
    with pytest.raises(InputError, match="order is 0"):
        train_g2p(REGULAR, 0)
    with pytest.raises(InputError, match="no words to learn from"):
        train_g2p({})
    with pytest.raises(InputError, match="0 pronunciations"):
        regular.pronounce("bed", 0)
    with pytest.warns(InputWarning, match="over 200: zzz"):
        assert "z" not in train_g2p(REGULAR | {"z" * 201: "Z"}).letters


def test_a_stored_model_says_the_same(small, tmp_path):
    small.save(tmp_path / "g2p")
    assert load_g2p(tmp_path / "g2p").pronounce("zorblat", 5) == small.pronounce("zorblat", 5) != ()


def rewrite(path, name, change):
    """Change an array, the graphones or a setting, and leave checksums that are right."""
    manifest = json.loads((path / "manifest.json").read_text())
    parts = {file.stem: np.load(file) for file in path.glob("*.npy")}
    parts |= {"graphones": json.loads((path / "graphones.json").read_text()), **manifest}
    parts[name] = change(parts[name])
    with write_folder(path, "g2p", parts["version"]) as folder:
        folder.settings = {key: parts[key] for key in ("order", "start")}
        folder.bytes("graphones.json", json.dumps(parts["graphones"]).encode())
        for key in ("first", "final", "ilabel", "cost", "target"):
            folder.array(key, parts[key])


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("start", lambda _: 10**9),
        ("start", lambda _: math.inf),
        ("version", lambda _: 2),
        ("first", lambda first: first[::-1]),
        ("first", lambda first: first[:0]),
        ("final", lambda final: final * np.nan),
        ("ilabel", lambda label: label * 2),
        ("ilabel", np.zeros_like),
        ("cost", lambda cost: cost[1:]),
        ("cost", lambda cost: cost.astype(float)),
        ("target", lambda target: target - 1),
        ("target", lambda target: np.full_like(target, 1)),  # backs off for ever
        ("graphones", lambda listed: listed[:-1]),
        ("graphones", lambda listed: listed[::-1]),
        ("graphones", lambda listed: [["", []], *listed[1:]]),
        ("graphones", lambda listed: [[letters, [1]] for letters, _ in listed]),
        ("graphones", lambda _: 7),
    ],
)
def test_a_damaged_model_is_refused(small, tmp_path, name, change):
    small.save(tmp_path / "g2p")
    rewrite(tmp_path / "g2p", name, lambda same: same)
    load_g2p(tmp_path / "g2p")
    rewrite(tmp_path / "g2p", name, change)
    with pytest.raises(InputError, match=r"damaged|newer"):
        load_g2p(tmp_path / "g2p")


def test_training_says_nothing_of_its_smoothing():
    with collecting_warnings() as said:
        train_g2p({"ab": "A B", "ba": "B A"})
    assert said == []
