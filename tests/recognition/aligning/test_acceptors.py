import random
from itertools import combinations, product

import pynini
import pytest

from wfst_pv.recognition.aligning.acceptors import plain_acceptor, tolerant_acceptor
from wfst_pv.recognition.aligning.anchors import anchors
from wfst_pv.recognition.aligning.entries import Entry, Written
from wfst_pv.search.garbage import GARBAGE

LABELS = {word: label for label, word in enumerate([*"abc", GARBAGE], 1)}


def random_entries(rng, count):
    def reading():
        return tuple(rng.choices("abc", k=rng.choice([1, 1, 2])))

    return [
        Entry(reading(), (Written(rng.choice(["x", "x."]), at),), (reading(),) * rng.randrange(2), note=note)
        for at in range(count)
        for note in [at // 2 if at // 2 % 3 == 1 else -1]
    ]


def accepts(grammar, words):
    line = pynini.accep("".join(f"[{LABELS[word]}]" for word in words))
    return pynini.compose(line, grammar.as_arcs(LABELS, 1.0).to_fst().arcsort()).num_states() > 0


@pytest.mark.parametrize("seed", range(5))
def test_the_plain_acceptor_has_every_choice_of_readings_with_or_without_the_note(seed):
    entries = random_entries(random.Random(seed), 5)
    choices = (entries, [entry for entry in entries if not entry.in_note])
    expected = {sum(said, ()) for own in choices for said in product(*(entry.readings for entry in own))}
    paths = plain_acceptor(entries, open_end=False).as_arcs(LABELS, 1.0).to_fst().rmepsilon().paths()
    assert {tuple("abc"[ord(label) - 1] for label in path) for path in paths.ostrings()} == expected


@pytest.mark.parametrize("seed", range(20))
def test_any_entries_may_be_skipped_and_the_trace_finds_ones_that_say_the_words(seed):
    rng = random.Random(seed)
    entries = random_entries(rng, 60)
    kept = [entry for entry in entries if rng.random() < [0.05, 0.9][seed % 2] and not entry.in_note]
    words = [word for entry in kept for word in (*rng.choice(entry.readings), *[GARBAGE] * (rng.random() < 0.1))]
    grammar = tolerant_acceptor(entries, open_end=False)
    assert accepts(grammar, words) and not accepts(grammar, "a" * 121)
    traced = grammar.trace(words)
    said = list(dict.fromkeys(filter(None, traced)))
    assert [word == GARBAGE for word in words] == [spoken is None for spoken in traced]
    assert [word for at, n in said for word in entries[at].readings[n]] == [word for word in words if word != GARBAGE]
    assert [at for at, _ in said] == sorted({at for at, _ in said})


@pytest.mark.parametrize("seed", range(30))
def test_anchors_are_a_longest_chain_that_goes_forwards(seed):
    rng = random.Random(seed)
    runs = [[sorted(rng.sample(range(12), rng.choice([1, 2]))) for _ in range(rng.randrange(3))] for _ in range(4)]
    flat = [places for own in runs for places in own]
    longest = max(
        size
        for size in range(len(flat) + 1)
        for chosen in combinations(flat, size)
        if any(list(chain) == sorted(set(chain)) for chain in product(*chosen))
    )
    found = anchors(runs)
    chain = [place for own in found for place in own]
    assert len(chain) == longest and chain == sorted(set(chain))
    assert all(set(own) <= {at for places in heard for at in places} for own, heard in zip(found, runs, strict=True))
