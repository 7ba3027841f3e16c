from itertools import pairwise

import kaldialign
import numpy as np

from wfst_pv import align, pseudo_syllables, read_corpus
from wfst_pv.audio.envelope import PseudoSyllable
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.search.result import Phone, phones_of
from wfst_pv.variation.phone_errors import (
    Recognition,
    boundary_mismatch,
    correctness_by_place,
    nucleus_errors,
    phone_scores,
)
from wfst_pv.variation.snapping import members, snapped


def timed(text, times=None):
    """Phones of 0.1 s, unless their boundaries are given. A dash is a pause."""
    times = times or [at / 10 for at in range(len(text.split()) + 1)]
    return [Phone(name, *span) for name, span in zip(text.split(), pairwise(times), strict=True) if name != "-"]


def counts(shares):
    return {name: (share.count, share.total) for name, share in shares.items()}


def test_snapping():
    hills = [(0.05, 0.12, 0.15), (0.15, 0.18, 0.33), (0.33, 0.45, 0.48), (0.5, 0.55, 0.6), (0.72, 0.75, 0.78)]
    phones = timed("b a s t a - s o - f")
    fitted = snapped([PseudoSyllable(*hill) for hill in hills], phones)
    assert fitted == [PseudoSyllable(0, 0.12, 0.3), PseudoSyllable(0.3, 0.45, 0.5), PseudoSyllable(0.6, 0.75, 0.8)]
    assert members(fitted, phones) == [range(3), range(3, 5), range(5, 7)]
    assert snapped([], phones) == snapped(fitted, []) == []


def test_a_snapped_boundary_never_passes_a_nucleus():
    hills = [PseudoSyllable(0, 0.11, 0.12), PseudoSyllable(0.12, 0.25, 0.3)]
    assert [hill.end for hill in snapped(hills, timed("b a o"))] == [0.2, 0.3]


def test_scores_agree_with_kaldi_and_keep_case():
    rng = np.random.default_rng(0)
    for _ in range(100):
        said, heard = (tuple(map(str, rng.choice(["e", "E", "@"], rng.integers(low, 9)))) for low in (1, 0))
        edits, scores = kaldialign.edit_distance(said, heard), counts(phone_scores([(said, heard)]))
        assert scores["correctness"] == (len(said) - edits["sub"] - edits["del"], len(said))
        assert scores["accuracy"] == (len(said) - edits["total"], len(said))
        one = Recognition(timed(" ".join(said)), timed(" ".join(heard)))
        assert sum(one.heard, ()) == heard and sum(one.right) == scores["correctness"][0]


def test_boundaries_and_places():
    recognised = timed("b e s t a", [0, 0.12, 0.23, 0.3, 0.5, 0.6])
    one = Recognition(timed("b a s t r a"), recognised, [range(3), range(3, 6)])
    assert counts(boundary_mismatch([one])) == {"overall": (2, 7), "at": (0, 3), "within": (2, 4)}
    assert counts(correctness_by_place([one])) == {"onset": (2, 2), "inside": (0, 2), "coda": (2, 2)}


def test_nuclei_against_vowels():
    nuclei = [PseudoSyllable(time, time, time) for time in (0.05, 0.15, 0.65, 0.75)]
    utterances = [(timed("b a t a s a n -"), nuclei)]
    assert counts(nucleus_errors(utterances, {"a"})) == {"insertions": (2, 3), "deletions": (1, 3), "both": (3, 3)}
    assert counts(nucleus_errors(utterances, {"a"}, strict=True))["both"] == (3 + 2, 3)


def test_nuclei_in_real_speech(corpora):
    speech = read_corpus([corpora / "librispeech/dev"])[::30]
    found = [(phones_of(a), pseudo_syllables(u)) for u, a in zip(speech, align(speech), strict=True) if not a.error]
    errors = nucleus_errors(found, load_phone_set("en").nuclei)["both"]
    assert errors.total > 100 and errors.percent < 28
