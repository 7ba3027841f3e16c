import gzip
import itertools
import random
import re

import pytest

from wfst_pv.errors import InputError
from wfst_pv.phonology.lexicon import as_lexicon
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.storage.files import read_lines, shipped

SMALL = """onsets = [
    "t",
    "t j",
]

[phones]
t = { sonority = 1, features = "consonant stop" }
j = { sonority = 4, features = ["consonant", "glide"] }
"é:" = { sonority = 5, features = "vowel" }
"""


def phones_of(lexicon):
    return {phone for variants in as_lexicon(lexicon).entries.values() for v in variants for phone in v.phones}


def test_the_built_in_sets_fit_their_lexicons():
    assert set(load_phone_set("en").phones) == phones_of("en-us")
    assert set(load_phone_set("nl").phones) - phones_of(shipped("lexicons") / "trein.dict") == {"S", "2:", "Au"}
    assert len(load_phone_set("nl").phones) == 3 + len(phones_of(shipped("lexicons") / "trein.dict"))


@pytest.mark.parametrize("name", ["en", "nl"])
def test_built_in_features_are_consistent(name):
    phone_set = load_phone_set(name)
    assert len(set(phone_set.features.values())) == len(phone_set.phones)
    for phone, features in phone_set.features.items():
        ranks = [
            rank for rank, kind in enumerate(["obstruent", "nasal", "liquid", "glide", "vowel"], 1) if kind in features
        ]
        assert ranks == [phone_set.sonority[phone]]
        choices = ["high mid low", "front central back", "rounded unrounded", "short long schwa"]
        if "vowel" not in features:
            choices = ["consonant", "voiced voiceless", "labial coronal dorsal glottal", "obstruent sonorant"]
        assert [len(features & set(choice.split())) for choice in choices] == [1] * 4, phone
    for onset in phone_set.onsets:
        rest = onset[1:] if onset[0] in "sS" else onset
        assert onset == ("w", "r") or all(
            phone_set.sonority[a] < phone_set.sonority[b] for a, b in itertools.pairwise(rest)
        )


@pytest.mark.parametrize(
    ("name", "question", "phones"),
    [
        ("en", "voiced stop", "B D G"),
        ("en", "front high", "IY IH Y"),
        ("en", "nasal", "M N NG"),
        ("nl", "voiced stop", "b d"),
        ("nl", "short", "I E A O Y"),
        ("nl", "front rounded", "y 2: 9y"),
    ],
)
def test_classes(name, question, phones):
    classes = load_phone_set(name).classes()
    assert classes[question] == set(phones.split())
    assert len(set(classes.values())) == len(classes)


@pytest.mark.parametrize("name", ["en", "nl"])
def test_classes_tell_all_phones_apart(name):
    phone_set = load_phone_set(name)
    classes = phone_set.classes().values()
    assert len({tuple(phone in members for members in classes) for phone in phone_set.phones}) == len(phone_set.phones)


def test_english_onsets_give_the_syllables_of_another_syllabifier(corpora):
    english, agreed = load_phone_set("en"), []
    for _, line in itertools.islice(read_lines(corpora / "lexicons/cmudict-syllabified.rep.gz"), 100, None, 20):
        marked = re.sub(r"\d", "", " ".join(line.split()[1:]))
        consonant_clusters = re.split(r"\b[AEIOU]\w\b", marked)[1:-1]
        agreed.append(True)
        for consonants in consonant_clusters:
            phones = tuple(consonants.replace("-", "").split())
            longest = next((phones[i:] for i in range(len(phones)) if phones[i:] in english.onsets), ())
            agreed[-1] &= longest == tuple(consonants.partition("-")[2].split())
    assert sum(agreed) > 0.92 * len(agreed)


@pytest.mark.parametrize("file", ["mine.phones.toml", "mine"])
@pytest.mark.parametrize(
    "save",
    [str.encode, lambda text: text.replace("\n", "\r\n").encode("utf-16"), lambda text: gzip.compress(text.encode())],
)
def test_a_toml_file(tmp_path, file, save):
    (path := tmp_path / file).write_bytes(save(SMALL))
    found = load_phone_set(path)
    assert (found.name, found.phones, found.onsets) == ("mine", ("t", "j", "é:"), {("t",), ("t", "j")})
    assert found.sonority == {"t": 1, "j": 4, "é:": 5}
    assert found.classes() == {"consonant": {"t", "j"}, "stop": {"t"}, "glide": {"j"}, "vowel": {"é:"}}


@pytest.mark.parametrize(
    "text",
    [
        "+NOISE+\na\nSIL\n2\nA\n",
        "\ufeff# vowels\r\na  # long\r\n\r\n2\t\r\nA\r\nA\r\nsil",
        "a 2 A spn",
        "<eps> 0\nsil 1\na 2\n2 3\nA 4\n#0 5\n",
    ],
)
def test_a_plain_list(tmp_path, text):
    (path := tmp_path / "mine.phone").write_bytes(text.encode())
    found = load_phone_set(path)
    assert (found.name, found.phones, found.classes(), found.onsets) == ("mine", ("a", "2", "A"), {}, set())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SIL\n", "lists no phones"),
        ("", "lists no phones"),
        ("a\nb, c\n", ":2: b, is no phone"),
        ("cat K AE T\nbat B AE T\n", ":2: the phone AE is on line 1"),
        (SMALL.replace('"t j"', '"tj"'), ":3: the onset 'tj' has tj"),
        (SMALL.replace('"t j"', '["t", "j"]'), ":1: the onsets are not"),
        (SMALL.replace("onsets", "onset"), ":1: .*unknown key 'onset'"),
        (SMALL.replace('"é:"', "e:"), ":9:2: this is not valid TOML"),
        (SMALL.replace('"é:"', "t"), ":9:.* not valid TOML"),
        (SMALL.replace('"é:"', "SIL"), ":9: SIL marks silence"),
        (SMALL.replace('"é:"', '"e e"'), ":9: 'e e' is no name"),
        (SMALL.replace("sonority = 1, ", ""), ":7: 't' lacks sonority"),
        (SMALL.replace("= 4", "= 'high'"), ":8: the sonority of j is 'high'"),
        (SMALL.replace("consonant stop", "consonant, stop"), ":7: the features of t"),
        (SMALL + "k = 'stop'", ":10: 'k' is not a table"),
        (SMALL + "onsets = []", ":10: the onsets are among the phones"),
        ("[phones]\n", ":1: there are no phones"),
        ("phones = ['a', 'b']\n", ":1: 'phones' is not a table"),
    ],
    ids=lambda value: value[-30:],
)
def test_faults_are_located(tmp_path, text, message):
    (path := tmp_path / "mine").write_bytes(text.encode())
    with pytest.raises(InputError, match=message):
        load_phone_set(path)


def test_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nl").mkdir()
    assert load_phone_set("nl").name == "nl"
    with pytest.raises(InputError, match="one of en, nl"):
        load_phone_set("dutch")


def test_damage_gives_only_input_errors(tmp_path):
    rng, refused = random.Random(0), 0
    for _ in range(500):
        start = rng.randrange(len(SMALL))
        damaged = SMALL[:start] + rng.choice(["", "[", "1", ".", "[]", "{}", '"']) + SMALL[start + rng.randrange(20) :]
        (path := tmp_path / "damaged").write_bytes(damaged.encode())
        try:
            load_phone_set(path)
        except InputError:
            refused += 1
    assert refused > 250
