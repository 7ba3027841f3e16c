import numpy as np
import pytest

import wfst_pv
from wfst_pv import InputError, InputWarning, variants
from wfst_pv.storage.files import shipped


def forms(rules, phones, **arguments):
    return {" ".join(v.phones): v.probability for v in variants({"w": phones}, rules, **arguments)["w"]}


@pytest.mark.parametrize(
    ("rules", "phones", "expected"),
    [
        ("T -> 0", "TH IH T", {"TH IH T", "TH IH"}),  # phones are atomic
        ("T → ∅ / _#", "T IH T", {"T IH T", "T IH"}),
        ("AH -> 0", "AH", {"AH"}),
        ("[T -onset] -> D ; obligatory", "T AE T", {"T AE D"}),
        ("AH0 -> IH0", "AH1 B AH0", {"AH1 B AH0", "AH1 B IH0"}),
        ("AO -> AA", "K AO1 T", {"K AO1 T", "K AA1 T"}),
        ("T -> D / [vowel stressed] _ [vowel unstressed]", "AE1 T AH0 T AH0", {"AE1 T AH0 T AH0", "AE1 D AH0 T AH0"}),
        ("[T coda] -> 0", "AE T . R AH", {"AE T . R AH", "AE R AH"}),
        ("[T coda] -> 0", "AE T R AH", {"AE T R AH"}),
        ("class lips = {P, B}\nlips -> M / _ nasal", "AE B N", {"AE B N", "AE M N"}),
        ("T -> 0 ; only x\n  w y", "AE T", {"AE T", "AE"}),
        ("words <those> = W\nT -> 0 ; except <those>", "AE T", {"AE T"}),
        ("a: T -> 0  // a remark\n# another\nset a ; off", "AE T", {"AE T"}),
        ("T -> D ; obligatory\nD -> N ; obligatory", "T AE D", {"D AE N"}),
        ("T -> D ; obligatory\nthen\nD -> N ; obligatory", "T AE D", {"N AE N"}),
        ("d: T -> 0 ; only w x\nset d ; only x", "AE T", {"AE T"}),
        ("AH -> X / _ []* X ; for X in IY IH EH AE UW OW AA", "AH T K UW", {"AH T K UW", "UW T K UW"}),
        ("0 -> AH / vowel consonant* _ #", "AE T", {"AE T", "AE T AH"}),
        ("fields -> 0 ; for fields in T K", "K AE T", {"K AE T", "K AE", "AE T", "AE"}),
        ("a: -> A / _ r", "n a: r", {"n a: r", "n A r"}),
        ("q -> 0 / x _", "q x q", {"q x q", "q x"}),  # phones of no known set
        ("T -> 0 / AE _", "ae t", {"ae t", "ae"}),
    ],
)
def test_what_rules_make(rules, phones, expected):
    assert forms(rules, phones).keys() == expected


def test_probabilities_multiply_and_the_best_is_one():
    found = forms("T -> 0 ; probability 0.8\nK -> G ; probability 0.25", "K AE T")
    assert found == pytest.approx({"K AE": 1, "K AE T": 1 / 4, "G AE": 1 / 3, "G AE T": 1 / 12})


def test_weights_choose_a_words_variants():
    assert forms("T -> 0\nK -> G\nweight W 1 K AE T\nweight w 0.2 G AE", "K AE1 T") == {"K AE1 T": 1, "G AE1": 0.2}
    with pytest.warns(InputWarning, match="weights are not used"):
        assert len(forms("T -> 0\nweight w 1 D AO G", "K AE T")) == 2


def test_the_cap_is_reported_and_keeps_the_fewest_changes():
    with pytest.warns(InputWarning, match="1 word has over 31 variants.*: w"):
        found = forms("T -> D", " ".join(["T"] * 30), max_variants=31)
    assert sorted(form.count("D") for form in found) == [0] + [1] * 30


def test_what_cannot_apply_is_reported():
    with pytest.warns(InputWarning, match="delete every phone of w"):
        assert forms("AH -> 0 ; obligatory", "AH").keys() == {"AH"}
    with pytest.warns(InputWarning, match="marks no stress.*flap"):
        forms("flap: T -> D / stressed _", "AE T AH")
    with pytest.raises(InputError, match="for the phone set nl, which lacks"):
        forms("nl", "AE AH IY")


@pytest.mark.parametrize(
    ("line", "column", "cause"),
    [
        ("Q -> 0", 1, "'Q' is no phone"),
        ("T -> Q", 6, "writes Q, which is no phone"),
        ("T -> 0 / [vowl] _", 11, "Did you mean vowel"),
        ("T -> 0 / vowel", 15, "expected '_'"),
        ("T -> 0 / _ _", 12, "expected the end"),
        ("T -> / _ #", 6, "after the arrow"),
        ("T 0 / _ #", 1, "no arrow"),
        ("T -> 0 / [vowel _", 17, "expected ']'"),
        ("T -> 0 / [vowel nasal] _", 10, "no phone has all"),
        ("0 -> 0 / T _", 1, "nothing into nothing"),
        ("0 -> T / # _ #", 1, "needs a phone"),
        ("T # D -> D", 1, "edge of a word"),
        ("T -> 0 / S # _ # D", 1, "more than two words"),
        ("T -> 0 / S* _ # D", 1, "cannot use"),
        ("T -> 0 ; probability 1.5", 22, "no probability"),
        ("T -> 0 ; probability nan", 22, "no probability"),
        ("T -> 0 ; sometimes", 10, "no clause"),
        ("T -> 0 ; only <verbs>", 15, "no class <verbs>"),
        ("T -> 0 / _ ##", 1, "never matches"),
        ("T -> 0 ; only first except last", 21, "in a list of words"),
        ("T -> 0 ; only first # not last", 21, "in a list of words"),
        ("T -> 0 ; before you", 1, "does not cross"),
        ("class V = vowel", 7, "a phone, a feature or a class already"),
        ("set flap ; off", 5, "no earlier rule"),
        ("T -> 0 ; for X", 10, "`for` is malformed"),
        ("then more", 1, "malformed\nWrite `then`.$"),
        ("multi-words want", 13, "no multi-word"),
        ("phones xx", 8, "no such file or phone set"),
        ("phones nl", 8, "only rules of one language"),
        ("T -> 0 / _ " + "(vowel) (S) (T) " * 9, None, "alternatives"),
        ("T -> 0 / _ " + "(" * 500, None, "nested"),
    ],
)
def test_a_bad_rule_gets_its_line_and_column(tmp_path, line, column, cause):
    (tmp_path / "bad.rules").write_text(f"phones en\n\n{line}\n")
    with pytest.raises(InputError, match=cause) as error:
        forms(tmp_path / "bad.rules", "K AE T")
    assert (error.value.file, error.value.line) == (str(tmp_path / "bad.rules"), 3)
    assert error.value.column == (column or error.value.column) and error.value.remedy


def test_rules_that_look_too_far_are_refused():
    with pytest.raises(InputError, match=r"over 20,000 states.* far"):
        forms("far: T -> D / vowel" + " []" * 18 + " _", "AE T")


def test_cases_of_a_rule_across_words_are_one_chance():
    rules = "T -> 0 / (S) _ # T ; probability 0.8"
    found = variants({"last": "L AE S T", "time": "T AY M"}, rules, ["last_time"])["last_time"]
    assert [(v.probability, len(v.chances)) for v in found] == [(pytest.approx(0.25), 1), (1, 1)]


def test_a_later_files_weights_replace_a_words_earlier_ones():
    assert forms(["T -> 0\nweight w 1 AE T\nweight w 0.5 AE", "weight w 1 AE T\n"], "AE T") == {"AE T": 1}


def test_a_later_block_sees_no_syllables():
    with pytest.raises(InputError, match="after `then`"):
        forms("then\n[T coda] -> 0", "K AE T")


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")
@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_file_gives_only_our_error(seed):
    rng = np.random.default_rng(seed)
    fields = (shipped("lexicons") / "en.rules").read_text().split(" ")
    for at in rng.integers(60, len(fields), 2):
        fields[at] = str(rng.choice([*fields[60:], "", '"', "*", ".", "\n", "{", "[", "(#)"]))
    try:
        assert "D IH D" in forms(" ".join(fields), "D IH D")
    except InputError as error:
        assert error.line and error.column


def test_a_misspelt_word_in_a_condition_is_reported(recwarn):
    lexicon = {"AND": "AE N D", "end": "EH N D"}
    wfst_pv.variants(lexicon, ["en", "D -> 0 / _ # ; only and *ing ; except End"])
    assert not recwarn
    with pytest.warns(InputWarning, match=r"lacks: adn \(line 2\), edn \(line 3\)"):
        wfst_pv.variants(lexicon, "phones en\nD -> 0 / _ # ; only adn end\nN -> 0 ; except edn")


def test_rules_in_a_string_are_read_as_a_file_is():
    found = variants({"caf\u00e9": "K AE F EY"}, "\ufeff# a remark\rF -> V ; only cafe\u0301\r")
    assert [" ".join(variant.phones) for variant in found["caf\u00e9"]] == ["K AE F EY", "K AE V EY"]


def test_a_loop_cannot_be_set():
    with pytest.raises(InputError, match=":2:9: `set` cannot change a `for`"):
        forms("a: X -> 0 ; for X in T\nset a ; for X in K", "K AE T")


def test_an_empty_file_is_noticed(tmp_path):
    (tmp_path / "my.rules").write_text("\n")
    with pytest.warns(InputWarning, match="my.rules: the file of rules is empty"):
        assert forms(tmp_path / "my.rules", "K AE T") == {"K AE T": 1}


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ("on", {"AE T": 1, "AE": 1 / 4}),
        ("probability 0.8", {"AE T": 1 / 4, "AE": 1}),
        ("obligatory", {"AE": 1}),
        ("off ; probability 0.8", {"AE T": 1}),
    ],
)
def test_a_rule_that_was_switched_off_can_be_set_again(later, expected):
    rules = ["a: T -> 0 ; probability 0.2\n", "set a ; off\n", f"set a ; {later}\n"]
    assert forms(rules, "AE T") == pytest.approx(expected)


def test_a_set_that_leaves_its_rule_off_is_reported():
    with pytest.warns(InputWarning, match=":2: this `set` has no effect on a"):
        assert forms("a: T -> 0 ; off\nset a ; only w", "AE T") == {"AE T": 1}
