import pytest

from wfst_pv import InputError, syllabify
from wfst_pv.phonology.lexicon import read_lexicon

SYLLABIFIED = "lexicons/cmudict-syllabified.rep.gz"


def parted(phones, phone_set="en"):
    return " . ".join(map(" ".join, syllabify({"w": phones}, phone_set)["w"][0]))


@pytest.mark.parametrize(
    ("phone_set", "expected"),
    [
        ("en", "EH1 K . S T R AH0"),
        ("en", "AE1 T . L AH0 S"),
        ("en", "S IH1 NG . ER0"),
        ("en", "K EY1 . AA0 S"),
        ("en", "HH M"),
        ("en", "V L AE1 . D AH0 . M IH0 R"),
        ("en", "P AA1 . V L Y UW0 K"),  # a coda V L would rise in sonority
        ("nl", "r E x t . s t r e: k s"),
    ],
)
def test_maximal_onset(phone_set, expected):
    assert parted(expected.replace(" .", ""), phone_set) == expected


@pytest.mark.parametrize("mark", ".-")
def test_given_boundaries_are_taken_as_they_are(mark):
    assert parted(f"M IH S {mark} T EY K IH NG") == "M IH S . T EY K IH NG"


def test_it_needs_to_know_the_vowels():
    with pytest.raises(InputError, match="which phones are vowels"):
        syllabify({"w": "qq xx"})
    with pytest.raises(InputError, match="qq in w"):
        syllabify({"w": "qq AE"}, "en")


def test_boundaries_agree_with_a_syllabified_cmudict(corpora):
    theirs = {word: own[0].phones for word, own in read_lexicon(corpora / SYLLABIFIED).entries.items()}
    ours = syllabify({word: " ".join(phones).replace(" - ", " ") for word, phones in theirs.items()}, "en")
    same = sum(" - ".join(map(" ".join, ours[word][0])) == " ".join(phones) for word, phones in theirs.items())
    assert len(theirs) > 100_000 and same > 0.92 * len(theirs)
