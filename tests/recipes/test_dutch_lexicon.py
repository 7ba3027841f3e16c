from collections import Counter

import pytest

from recipes.dutch_lexicon import dutch_lexicon
from wfst_pv.errors import InputError, InputWarning
from wfst_pv.phonology.lexicon import read_lexicon
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.storage.files import read_lines, shipped


def convert(tmp_path, *lines):
    (path := tmp_path / "wikipron.tsv").write_text("\n".join(lines), "utf-8")
    return dutch_lexicon(path)


def forms(lexicon, word):
    return [" ".join(variant.phones) for variant in lexicon.entries.get(word, ())]


@pytest.mark.parametrize(
    ("word", "given", "expected"),
    [
        ("ijskou", ["ɛ i̯ s k ɑ u̯"], "Ei s k Au"),
        ("leeuw", ["l eː u̯"], "l e: w"),
        ("garage", ["ɣ aː r aː ʒ ə"], "G a: r a: S @"),
        ("lopen", ["l oː p ə"], "l o: p @ n"),
        ("melk", ["m ɛ l ə k"], "m E l k"),
        ("eerlijk", ["eː r l ə k"], "e: r l @ k"),
        ("keurig", ["k øː r ə x"], "k 2: r @ x"),
        ("inpakken", ["ɪ m p ɑ k ə n"], "I n p A k @ n"),
        ("lamp", ["l ɑ m p"], "l A m p"),
        ("gaf", ["x ɑ f"], "G A f"),
        ("saai", ["s aː i"], "s a: j"),
        ("uittrekken", ["œ y̯ t t r ɛ k ə n"], "9y t r E k @ n"),
        ("niet", ["n i", "n i t"], "n i t"),
        ("mijn", ["m ə n", "m ɛ i̯ n"], "m Ei n"),
        ("verhaal", ["v ɛ r ɦ aː l", "v ə r ɦ aː l"], "v @ r h a: l"),
    ],
)
def test_one_canonical_form(tmp_path, word, given, expected):
    assert forms(convert(tmp_path, *(f"{word}\t{ipa}" for ipa in given)), word) == [expected]


def test_lower_case_wins_and_the_supplement_wins_over_that(tmp_path):
    lexicon = convert(tmp_path, "beter\tb eː t ə r", "Beter\tb eː t ɛ r", "Ede\teː d ə", "Een\teː n", "een\teː n")
    found = [forms(lexicon, word) for word in ("beter", "ede", "Ede", "een")]
    assert found == [["b e: t @ r"], ["e: d @"], [], ["@ n", "e: n"]]


def test_unknown_symbols_are_counted_and_left_out(tmp_path):
    with pytest.warns(InputWarning, match=r"2 entries .* θ \(2\)"):
        lexicon = convert(tmp_path, "thriller\tθ r ɪ l ə r", "thriller\tt r ɪ l ə r", "math\tm ɛ θ")
    assert (forms(lexicon, "thriller"), forms(lexicon, "math")) == (["t r I l @ r"], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [("kat\tk ɑ t\nhond", ":2: .*two columns"), ("kat,k ɑ t", ":1: .*tab"), ("cat\tK AE T", "no entry")],
)
def test_other_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        convert(tmp_path, text)


def test_all_of_wikipron(corpora):
    with pytest.warns(InputWarning, match="left out"):
        lexicon = dutch_lexicon(corpora / "lexicons/wikipron-nl.tsv.gz")
    used = {phone for variants in lexicon.entries.values() for variant in variants for phone in variant.phones}
    assert used == set(load_phone_set("nl").phones)
    counts = Counter(word for _, line in read_lines(corpora / "dutch/train/text") for word in line.split()[1:])
    assert [word for word, _ in counts.most_common(300) if word not in lexicon.entries] == []
    assert sum(counts[word] for word in lexicon.entries) > 0.93 * counts.total()
    trains = read_lexicon(shipped("lexicons") / "trein.dict")
    shared = trains.entries.keys() & lexicon.entries.keys()
    assert len(shared) > 80
    assert [word for word in shared if forms(lexicon, word)[0] not in forms(trains, word)] == []
