import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest

from tests.random_models import random_model
from wfst_pv import CompileSettings, Recognizer, compile_graph
from wfst_pv.errors import InputWarning
from wfst_pv.g2p import guessing
from wfst_pv.g2p.guessing import g2p_for, with_guesses
from wfst_pv.g2p.model import load_g2p, train_g2p
from wfst_pv.phonology.lexicon import Pronunciation, as_lexicon

pytestmark = pytest.mark.filterwarnings("error::wfst_pv.errors.InputWarning")

WORDS = {a + b + c: f"{a} {b} {c}".upper() for a in "bdls" for b in "aeo" for c in "bdls"}
LEXICON = as_lexicon(WORDS)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WFST_PV_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "g2p"


@pytest.fixture
def trainings(monkeypatch):
    lexicons = []
    monkeypatch.setattr(guessing, "train_g2p", lambda lexicon: lexicons.append(lexicon) or train_g2p(lexicon))
    return lexicons


def works(g2p):
    return g2p.pronounce("sob")[0].phones == ("S", "O", "B")


def test_only_missing_words_are_guessed():
    with pytest.warns(InputWarning, match=r"2 words: Salad \(S A L A D\), blé \(B L E\)\n"):
        completed = with_guesses(LEXICON, iter(["BED", "Salad", "zzz", "Salad", "ble\u0301"]))
    assert completed.entries.keys() - LEXICON.entries.keys() == {"Salad", "blé"}
    assert completed.lookup("salad") == (Pronunciation(tuple("SALAD"), 1.0),)
    assert not LEXICON.lookup("salad")


def test_many_guesses_are_counted():
    with pytest.warns(InputWarning, match=r"48 words: .* and 28 more"):
        with_guesses(LEXICON, [f"{word}o" for word in WORDS])


def test_nothing_is_trained_unless_needed(trainings):
    assert with_guesses(LEXICON, ["bed", "SOL"]) is LEXICON
    with pytest.warns(InputWarning, match=r"1 word: z \(Z\)"):
        with_guesses(LEXICON, ["z"], train_g2p({"z": "Z"}))
    assert trainings == []


def test_the_cache_follows_entries_and_settings(trainings, monkeypatch):
    g2p_for(LEXICON)
    assert works(g2p_for(as_lexicon(dict(reversed(WORDS.items())))))
    assert len(trainings) == 1
    g2p_for(as_lexicon(WORDS | {"bed": "B A D"}))
    monkeypatch.setattr(guessing, "ORDER", 3)
    g2p_for(LEXICON)
    assert len(trainings) == 3


def test_a_long_training_is_announced_once(monkeypatch):
    monkeypatch.setattr(guessing, "LONG_TRAINING", 40)
    with pytest.warns(InputWarning, match="training a G2P model on the 48 words"):
        g2p_for(LEXICON)
    g2p_for(LEXICON)


@pytest.mark.parametrize("file", ["manifest.json", "cost.npy", "."])
def test_a_damaged_entry_is_replaced(cache, trainings, file):
    g2p_for(LEXICON)
    (entry,) = cache.iterdir()
    if file == ".":
        shutil.rmtree(entry)
    (entry / file).write_text("{")
    with pytest.warns(InputWarning, match="trained again"):
        assert works(g2p_for(LEXICON))
    assert works(g2p_for(LEXICON))
    assert len(trainings) == 2


def test_an_unwritable_cache(cache):
    cache.parent.write_text("a file where the folder should be")
    with pytest.warns(InputWarning, match="cannot be cached"):
        assert works(g2p_for(LEXICON))


def test_several_first_uses_at_once(cache, monkeypatch):
    """They share nothing but the folder, as processes would, and all reach the moment of storing together."""
    g2p, together = train_g2p(LEXICON), threading.Barrier(4, timeout=60)
    monkeypatch.setattr(guessing, "train_g2p", lambda _: (together.wait(), g2p)[1])
    for _ in range(10):
        shutil.rmtree(cache, ignore_errors=True)
        with ThreadPoolExecutor(4) as pool:
            assert all(map(works, pool.map(g2p_for, [LEXICON] * 4)))
        (entry,) = cache.iterdir()
        assert works(load_g2p(entry))


def test_a_correction_costs_no_training_even_in_a_stored_graph(trainings, tmp_path):
    model = random_model(np.random.default_rng(0))
    words = {"".join(letters): " ".join(letters).upper() for letters in product("abcd", repeat=3)}
    options = {"model": model, "settings": CompileSettings(oov="guess")}
    with pytest.warns(InputWarning, match="2 words"):
        compile_graph(["abba dada"], lexicon=words, **options)
    with pytest.warns(InputWarning, match=r"1 word: dada \(D A D A\)"):
        compile_graph(["abba dada"], lexicon=[words, {"abba": "A B A", "CAB": "C B"}], **options).save(tmp_path / "g")
    assert Recognizer(tmp_path / "g").add_words(["baba", "cab"]) == {"baba": ["B A B A"], "cab": ["C A B", "C B"]}
    assert len(trainings) == 1


def test_lexicons_of_like_size_are_both_learnt_from():
    assert g2p_for(as_lexicon([WORDS, {f"z{vowel}": f"Z {vowel.upper()}" for vowel in "aeoiu"}])).pronounce("zed")


NAMES = {"b": "B EE", "d": "D EE", "l": "E L", "s": "E S", "a": "UH", "a.": "EY", "o": "OH", "d's": "D EE Z"}


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("BDLA", ["B EE D EE E L EY"]),
        ("BDA", ["B EE D EE EY", "B D A"]),
        ("LSDs", ["E L E S D EE Z"]),
        ("LSD’s", ["E L E S D EE Z"]),
        ("bda", ["B EE D EE EY", "B D A"]),
        ("SOLO", ["S O L O", "E S OH E L OH"]),
        ("solo", ["S O L O"]),
        ("SALADS", ["S A L A D S"]),
        ("BD-solo-b", ["B EE D EE S O L O B EE"]),
    ],
)
def test_initialisms_are_spelt_out(word, expected):
    with pytest.warns(InputWarning, match="guessed"):
        completed = with_guesses(as_lexicon(WORDS | NAMES), [word], train_g2p(LEXICON))
    assert [" ".join(each.phones) for each in completed.lookup(word)] == expected


def test_english_initialisms_need_no_model(trainings):
    with pytest.warns(InputWarning, match=r"HDMI \(EY CH D IY EH M AY\), SSDs \(EH S EH S D IY Z\)"):
        with_guesses(as_lexicon("en-us"), ["HDMI", "SSDs"])
    assert trainings == []
