"""Apostrophes, hyphens, initialisms and invisible characters, through every way in which words come in."""

import math
import random

import numpy as np
import pytest

import wfst_pv
from tests.random_models import random_model
from wfst_pv import CompileSettings, InputError, InputWarning, Recognizer, compile_graph, load_graph
from wfst_pv.audio.utterance import Utterance
from wfst_pv.graph.transcripts import prepare_transcripts
from wfst_pv.phonology.lexicon import as_lexicon
from wfst_pv.text.orthography import match_key, plain_text, visible

pytestmark = pytest.mark.filterwarnings("error::wfst_pv.errors.InputWarning")

LEXICON = {"dad's": "D A D C", "bad": "B A D", "cab": "C A B", "c-d": "C D", "b": "B B", "d.": "D D", "d": "D"}
# As written, as printed, and as said.
WORDS = [
    ("dad’s", "dad's", "D A D C"),
    ("DAD’S", "DAD'S", "D A D C"),
    ("ca\u00adb", "cab", "C A B"),
    ("\u200bcab\u2060\u200e", "cab", "C A B"),
    ("c\u2011d", "c-d", "C D"),
    ("bad-cab", "bad-cab", "B A D C A B"),
    ("bad\u2010dad’s", "bad-dad's", "B A D D A D C"),
    ("B.D.", "B.D.", "B B D D"),
]


@pytest.fixture(scope="module")
def model():
    return random_model(np.random.default_rng(0))


def arpa(folder, *words):
    unigrams = "".join(f"-1 {word}\n" for word in ("<s>", "</s>", *words))
    (folder / "lm.arpa").write_text(f"\\data\\\nngram 1={len(words) + 2}\n\\1-grams:\n{unigrams}\\end\\\n", "utf-8")
    return folder / "lm.arpa"


def pronunciations(graph):
    """What the graph prints, each with the phones that it listens for."""
    table = graph.cascade.pronunciations
    return {
        (graph.grammar.spelling(word), " ".join(graph.model.phones[p] for p in table.phones[start:end]))
        for word, start, end in zip(table.word, table.first, table.first[1:], strict=False)
        if word
    }


def graph_with(way, word, folder, **options):
    slotted = "#JSGF V1.0; grammar g; public <s> = <slot>; <slot> = <VOID>;"
    if way == "slot file":
        (folder / "slot.txt").write_text(f"\u200b\n{word}\n", "utf-8")
        return compile_graph(slotted, slots={"slot": folder / "slot.txt"}, **options)
    if way == "added":
        recognizer = Recognizer(compile_graph(lm=arpa(folder, "b"), **options))
        recognizer.add_words([word])
        return recognizer.graph
    sources = {
        "JSGF": {"grammar": f"#JSGF V1.0; grammar g; \u200bpublic <s> = {word};"},
        "phrases": {"grammar": [word]},
        "slot": {"grammar": slotted, "slots": {"slot": [word]}},
        "n-gram": {"lm": arpa(folder, word)},
    }
    return compile_graph(**sources[way], **options)


@pytest.mark.parametrize("way", ["JSGF", "phrases", "slot", "slot file", "n-gram", "added"])
def test_words_are_treated_alike_however_they_come_in(model, tmp_path, way):
    for written, printed, phones in WORDS:
        graph = graph_with(way, written, tmp_path, model=model, lexicon=LEXICON)
        assert pronunciations(graph) - {("b", "B B")} == {(printed, phones)}
        assert graph.cost(written) == graph.cost(printed) < math.inf


@pytest.mark.parametrize(("written", "printed", "phones"), WORDS[:-1])
def test_transcripts_have_the_same_sounds(written, printed, phones):
    lexicon = as_lexicon(LEXICON)
    found = prepare_transcripts(lexicon, None, [Utterance("u", "u.wav", text=f"“{written},”")], "error")
    assert "-".join(found.words["u"]) == printed
    assert " ".join(p for word in found.words["u"] for p in found.vocabulary.variants[word][0].phones) == phones


def test_the_lexicon_may_be_the_typographic_one(model):
    lexicon = {"dad’s": "D A D", "b'a": "B A", "b’a": "B B", "cab": "C"}
    graph = compile_graph("#JSGF V1.0; grammar g; public <s> = dad's b'a b’a;", model=model, lexicon=lexicon)
    assert pronunciations(graph) == {("dad's", "D A D"), ("b'a", "B A"), ("b’a", "B B")}
    merged = as_lexicon([lexicon, {"DAD'S": "D D"}])
    assert [each.phones for each in merged.lookup("dad’s")] == [("D", "A", "D"), ("D", "D")]


def test_a_joiner_that_a_script_spells_with_is_kept_but_need_not_match(model):
    word = "می\u200cروم"
    graph = compile_graph([word], model=model, lexicon={word.replace("\u200c", ""): "A B"})
    assert pronunciations(graph) == {(word, "A B")}


def test_a_compound_may_be_asked_for_either_way_also_after_saving(model, tmp_path):
    rules = "#JSGF V1.0; grammar g; public <s> = bad-cab {room} | dad’s cab bad;"
    compile_graph(rules, model=model, lexicon=LEXICON).save(tmp_path)
    graph = load_graph(tmp_path)
    assert graph.meaning("Bad cab.").slots == graph.meaning("bad-cab").slots == {"room": "bad-cab"}
    assert graph.cost("dad's cab-bad") == pytest.approx(math.log(2))
    assert math.isinf(graph.cost("bad"))


def test_a_compound_follows_its_parts(model):
    skip = CompileSettings(oov="skip")
    with pytest.warns(InputWarning, match="cab-dab"):
        graph = compile_graph(
            "#JSGF V1.0; grammar g; public <s> = b | cab-dab;", model=model, lexicon=LEXICON, settings=skip
        )
    recognizer = Recognizer(graph)
    recognizer.add_words({"dab": "D A B"})
    recognizer.add_words({"cab": "C"})
    assert pronunciations(recognizer.graph) == {("b", "B B"), ("cab-dab", "C A B D A B"), ("cab-dab", "C D A B")}


def test_a_compound_keeps_marked_syllables():
    lexicon = {"living": "L IH1 . V IH0 NG", "area": "EH1 R . IY0 . AH0"}
    (syllables,) = wfst_pv.syllabify(lexicon, words=["living-area"])["living-area"]
    assert [" ".join(syllable) for syllable in syllables] == ["L IH1", "V IH0 NG", "EH1 R", "IY0", "AH0"]


def test_a_no_break_space_inside_a_word(model, tmp_path):
    word, path = "bad\u00a0cab", tmp_path / "words.dict"
    path.write_text(f"{word} B C\nb B\n", "utf-8")
    options = {"model": model, "lexicon": path}
    assert pronunciations(compile_graph(lm=arpa(tmp_path, word), **options)) == {(word, "B C")}
    assert pronunciations(compile_graph(["bad-cab"], **options)) == {("bad-cab", "B C")}
    with pytest.raises(InputError, match=r"has bad<U\+00A0>cab as one word, which a grammar writes as bad-cab"):
        compile_graph([word], **options)
    spoken = [Utterance("u", "u.wav", text=f"b\u00a0b {word}.")]
    assert prepare_transcripts(as_lexicon(path), None, spoken, "error").words == {"u": ("b", "b", word)}
    assert pronunciations(compile_graph(lm=arpa(tmp_path, word), model=model, lexicon=LEXICON)) == {
        (word, "B A D C A B")
    }


def test_messages_show_what_cannot_be_seen(model, tmp_path):
    with pytest.warns(InputWarning, match=r"left out: new<U\+00A0>york"):
        compile_graph(lm=arpa(tmp_path, "b", "new\u00a0york"), model=model, lexicon=LEXICON)
    with pytest.raises(InputError, match=r"lacks x<U\+3164>y"):
        prepare_transcripts(as_lexicon(LEXICON), None, [Utterance("u", "u.wav", text="x\u3164y")], "error")
    assert visible("één 南 a\u3164") == "één 南 a<U+3164>"


def test_plain_text_never_changes_what_a_word_matches():
    rng = random.Random(0)
    for _ in range(3000):
        word = "".join(rng.choices("aAeß'’ʼ`-‑–.\u0301\u00ad\u200b\u200c\u00a0", k=rng.randint(1, 6)))
        assert match_key(plain_text(word)) == match_key(word) == match_key(match_key(word)), ascii(word)
