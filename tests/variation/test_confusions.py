import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

from wfst_pv import variants
from wfst_pv.phonology.lexicon import LexiconFile
from wfst_pv.search.result import Phone
from wfst_pv.variation.confusions import Confusions, count_pairs
from wfst_pv.variation.phone_errors import Recognition, names
from wfst_pv.variation.syllable_dictionary import SyllableDictionary

PHONES = ("t", "@", "a:", "E")


def timed(phones):
    return [Phone(name, at, at + 1) for at, name in enumerate(phones)]


def draw(rng, low, high):
    return tuple(PHONES[at] for at in rng.integers(len(PHONES), size=rng.integers(low, high + 1)))


def random_counts(rng):
    counts = Counter({(draw(rng, 2, 2), draw(rng, 0, 3)): int(rng.integers(1, 30)) for _ in range(20)})
    return counts + Counter({(pair, pair): int(rng.integers(40)) for pair in product(PHONES, repeat=2)})


def test_only_pairs_inside_a_syllable_count():
    one = Recognition(timed("handbag"), timed("hanbeg"), [range(4), range(4, 7)])
    counts = count_pairs([one, one, Recognition(timed("nd"), timed("nd"), [range(2)])])
    found = {str(pattern): pattern[2:] for pattern in Confusions(counts, 2).patterns}
    assert found == {"n d -> n": (2, 1.0), "b a -> b e": (2, 2.0), "a g -> e g": (2, 2.0)}
    assert not Confusions(counts, 3).patterns


def test_forgiving_takes_one_pattern_a_syllable_or_several():
    counts = Counter({(tuple("ab"), tuple("x")): 1, (tuple("cd"), tuple("cy")): 1})
    one = Recognition(timed("abcdab"), timed("xcyx"), [range(4), range(4, 6)])
    assert "".join(Confusions(counts, 1).forgiven(one)) == "xcyab"
    assert "".join(Confusions(counts, 1, repeatedly=True).forgiven(one)) == "abcdab"


@pytest.mark.parametrize("seed", range(4))
def test_alternatives_are_what_the_rule_transducer_makes(seed):
    rng = np.random.default_rng(seed)
    counts, words = random_counts(rng), {f"w{n}": draw(rng, 1, 5) for n in range(8)}
    once, repeatedly = Confusions(counts, 1), Confusions(counts, 1, repeatedly=True)
    made = variants({w: " ".join(said) for w, said in words.items()}, once.rules(), phones="nl", max_variants=999)
    for word, said in words.items():
        expected = {variant.phones: variant.probability for variant in made[word]}
        single = {variant.phones for variant in made[word] if len(variant.rules) <= 1}
        assert repeatedly.alternatives(said, 999) == pytest.approx(expected, rel=1e-3)
        assert once.alternatives(said, 999).keys() == single
        best = sorted((weight for form, weight in expected.items() if form != said), reverse=True)[:2]
        assert list(repeatedly.alternatives(said, 3).values())[1:] == pytest.approx(best, rel=1e-3)
        for heard in [*expected, *(draw(rng, 0, 5) for _ in range(20))]:
            assert (once.explain(said, heard), repeatedly.explain(said, heard)) == (heard in single, heard in expected)


def readings(heard, lexicon):
    """Every way to read the phones as syllables, with its cost."""
    if not heard:
        yield 0.0, ()
    for word, forms in lexicon.entries.items():
        for form, probability in (entry for entry in forms if heard[: len(entry.phones)] == entry.phones):
            for cost, rest in readings(heard[len(form) :], lexicon):
                yield cost - math.log(probability), (*word.split("-"), *rest)


@pytest.mark.parametrize("seed", range(4))
def test_a_stored_dictionary_reads_phones_in_the_cheapest_way(seed, tmp_path):
    rng = np.random.default_rng(seed)
    syllables = [PHONES, *(draw(rng, 1, 3) for _ in range(30))]
    heard = [Recognition(timed(said), timed(said), [range(len(said))]) for said in syllables]
    made = SyllableDictionary.of(heard, Confusions(random_counts(rng), 1))
    assert {w for w in made.lexicon.entries if "-" in w} == {
        "-".join(said) for said in syllables if syllables.count(said) > 1 and len(said) > 1
    }
    (tmp_path / "a.dict").write_bytes(LexiconFile.of(made.lexicon).content)
    dictionary = SyllableDictionary(tmp_path / "a.dict")
    grammar = dictionary.grammar()
    for phones in (draw(rng, 0, 5) for _ in range(15)):
        ways = list(readings(phones, made.lexicon))
        least, restored = min(ways)[0], dictionary.restore(timed(phones))
        assert grammar.cost(phones) == pytest.approx(least, abs=1e-3)
        assert names(restored) in {said for cost, said in ways if cost < least + 1e-9}
        assert sum(phone.end - phone.start for phone in restored) == pytest.approx(len(phones))
