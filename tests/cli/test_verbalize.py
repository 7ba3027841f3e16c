"""Written text in grammars, phrase lists, n-grams and training."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import pynini
import pytest

import wfst_pv
from wfst_pv import InputError, Recognizer, compile_graph, load_graph, load_verbalizer
from wfst_pv.graph.transcripts import prepare_transcripts
from wfst_pv.phonology.lexicon import as_lexicon

GRAMMAR = """#JSGF V1.0; grammar g;
public <heat> = set the heating to (19° | 21° | -5°) {temperature};
public <timer> = set a timer for <length>;
public <count> = <count> and (2 {n[]} | 12 {n[]=dozen}) | count;
<length> = 5 min | 10 min;
"""


@pytest.fixture(scope="module")
def model():
    return wfst_pv.load_model()


def clip(clips, word):
    return next(path for path, text in clips.items() if word in text)


def sentences(graph):
    fst = graph.stage("G")
    paths = fst.paths(output_token_type=fst.output_symbols())
    return {text: math.exp(-float(cost)) for _, text, cost in paths.items()}


def test_a_phrase_list_has_every_reading_and_each_phrase_keeps_its_share(model):
    phrases = ["Room No. 123, please!", "-5", "5", "stop"]
    found = sentences(compile_graph(phrases, model=model, verbalize="en"))
    readings = [" ".join(words) for words in load_verbalizer("en").spans("No. 123")[0].readings]
    rooms = [f"Room {reading} please" for reading in readings]
    assert found.keys() == {*rooms, "minus five", "negative five", "five", "stop"}
    assert sum(map(found.get, rooms)) == pytest.approx(0.25, abs=1e-4)
    assert sorted(rooms, key=found.get, reverse=True) == rooms


def test_an_openfst_grammar_keeps_its_weights(model):
    fst = pynini.union(pynini.accep("gate 7", weight=1), pynini.accep("lamp 2nd", weight=2))
    found = sentences(compile_graph(fst, model=model, verbalize="en"))
    assert found == pytest.approx({"gate seven": math.exp(-1), "lamp second": math.exp(-2)}, abs=1e-4)


def test_meanings_and_own_rules_last_through_storing_and_live_changes(model, clips, tmp_path):
    (table := tmp_path / "own.tsv").write_text("a tick\tten minutes\n")
    compile_graph(GRAMMAR, model=model, verbalize=["en", table]).save(tmp_path / "graph")
    table.unlink()
    recognizer = Recognizer(load_graph(tmp_path / "graph"))
    assert recognizer.recognize(clip(clips, "heating")).meaning.slots == {"temperature": "21°"}
    assert recognizer.graph.meaning("count and twelve and two").slots == {"n": ["dozen", "2"]}

    recognizer.fill("length", {"a tick": 600, "No. 5": "fifth", "-5": -5, "5": 5})
    recognizer.graph.save(tmp_path / "filled")
    recognizer = Recognizer(load_graph(tmp_path / "filled"))
    recognizer.add_words({"timer": "T AY M AH"})
    assert recognizer.recognize(clip(clips, "ten minutes")).meaning.slots == {"length": 600}
    for words, value in {"number five": "fifth", "minus five": -5, "five": 5}.items():
        assert recognizer.graph.meaning(f"set a timer for {words}").slots == {"length": value}

    recognizer.set_grammar([f"dim the bedroom light to {n}%" for n in (14, 40, 44)])
    assert recognizer.recognize(clip(clips, "forty")).text == "dim the bedroom light to forty percent"


def test_only_readings_that_the_lexicon_has_are_kept(model):
    lexicon = {"drie": "D R IY", "en": "EH N", "veertig": "F EY R T AH K"}
    assert set(sentences(compile_graph(["43"], model=model, lexicon=lexicon, verbalize="nl"))) == {"drie en veertig"}
    with pytest.raises(InputError, match=r"zeven \(line 2\)"):
        compile_graph(["43", "7"], model=model, lexicon=lexicon, verbalize="nl")


def test_the_commands_that_compile(cli, clips):
    Path("phrases").write_text("set a timer for 2 min\nset a timer for 10 min\n")
    Path("words").write_text("set S EH T\na AH\ntimer T AY M ER\nfor F AO R\nmin M IH N\n")
    guessing = ["--grammar", "phrases", "--oov", "guess"]
    status, _, err = cli("compile", *guessing, "--lexicon", "words", "--verbalize", "none", "-o", "graph")
    assert status == 2 and "--verbalize en" in err and "--oov guess" not in err
    assert "for ten minutes" in cli("decode", *guessing, clip(clips, "minutes")).out
    assert "for ten minutes" in cli("decode", "--grammar", "phrases", "--verbalize", "en", clip(clips, "minutes")).out
    assert "cannot change a compiled graph" in cli("decode", "--graph", "graph", "--verbalize", "en", "clip.wav").err


@pytest.mark.filterwarnings("ignore::wfst_pv.InputWarning")  # the texts are tiny
def test_an_ngram_is_that_of_the_text_spelt_out(cli):
    Path("written").write_text("It cost $43,000 in 2014.\nGate 7 [take 2], Dr. Who\n")
    Path("spoken").write_text("it cost forty three thousand dollars in twenty fourteen\ngate seven doctor who\n")
    ours = cli("lm", "written", "--verbalize", "en", "-o", "ours.arpa", "--test", "written", "--json")
    theirs = cli("lm", "spoken", "-o", "theirs.arpa", "--test", "spoken", "--json")
    assert Path("ours.arpa").read_text() == Path("theirs.arpa").read_text() and ours.out == theirs.out
    assert "`wfst-pv lm`" in cli("compile", "--lm", "ours.arpa", "--verbalize", "en", "-o", "graph").err
    dutch = wfst_pv.build_lm(["43"], vocabulary=["drie", "en", "veertig"], verbalize="nl")
    assert wfst_pv.perplexity(dutch, ["43"], verbalize="nl").words == 3


def test_a_span_of_a_transcript_has_its_readings_as_pronunciations(clips):
    lexicon = as_lexicon({"twenty": "T W EH N . T IY", "one": "W AH N", "two": "T UW", "gate": "G EY T"})
    utterance = replace(wfst_pv.read_corpus([next(iter(clips))])[0], text="Gate 21, [take 3] 2.")
    texts = prepare_transcripts(lexicon, None, [utterance], "error", verbalizer=load_verbalizer("en"))
    _, number, _ = texts.words[utterance.id]
    said = [" ".join(variant.phones) for variant in texts.vocabulary.variants[number]]
    assert said == ["T W EH N . T IY . W AH N", "T UW . W AH N"]
    assert texts.usually_said(utterance.id) == ["Gate", "twenty", "one", "two"]
    assert texts.lexicon.entries == lexicon.entries


def test_training_uses_the_utterances_with_figures(cli, clips):
    Path("speech").mkdir()
    figures = {"forty percent": "40%", "twenty one degrees": "21°", "ten minutes": "10 min"}
    for path, text in clips.items():
        Path("speech", path.name).write_bytes(path.read_bytes())
        Path("speech", f"{path.stem}.txt").write_text(re.sub("|".join(figures), lambda own: figures[own[0]], text))
    options = ["--lexicon", "en-us", "--stage", "monophones", "--oov", "error", "--jobs", 1]
    assert "--verbalize en" in cli("train", "speech", "-o", "model", *options).err
    assert "from 12 of 12 utterances" in cli("train", "speech", "-o", "model", *options, "--verbalize", "en").err


def test_the_command_lists_and_saves(cli):
    record = json.loads(cli("verbalize", "gate", "7", "--json").out)
    assert record == {"offset": 5, "written": "7", "readings": ["seven"]}
    assert "nl/money" in cli("verbalize", "--verbalize", "nl").out.split()
    assert cli("verbalize", "--rule", "ordinal", "--save", "ordinal.fst").status == 0
    assert cli("verbalize", "--verbalize", "ordinal.fst", "1 and 2nd").out == "2nd\tsecond\n"
    assert "does not read" in cli("verbalize", "two", "--rule", "ordinal").err
