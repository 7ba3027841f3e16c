"""Every kind of text file that the product reads: a sample's name, and what reads it into something comparable."""

from pathlib import Path

from wfst_pv import ctc_model, load_verbalizer, score, syllabify, variants
from wfst_pv.acoustic.wav2vec2.checkpoint import Checkpoint
from wfst_pv.audio.timed.tiers import read_tiers
from wfst_pv.graph.slot_files import with_slot_files
from wfst_pv.hmm.topology import load_topologies
from wfst_pv.language.boost_lists import read_boosts, read_keywords
from wfst_pv.language.load import load_grammar, load_lm
from wfst_pv.phonology.lexicon import read_lexicon
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.phonology.rules.reading import multi_words_in
from wfst_pv.scoring.details import read_details
from wfst_pv.scoring.transcripts import TranscriptFile, read_transcripts

SAMPLES = Path(__file__).parent / "samples"
STORED = Path(__file__).parent / "version-1"
LEXICON = SAMPLES / "words.dict"


def described(grammar):
    sentences = grammar.sample(4, 0)
    return grammar.words, [(words, round(grammar.cost(words), 3), grammar.meaning(words)) for words in sentences]


def grammar(path):
    return described(load_grammar(path, max_states=20_000))


def slot(path):
    return described(with_slot_files(lambda own: load_grammar(SAMPLES / "calls.gram", slots=own), {"contact": path}))


def rules(path):
    return {word: [(v.phones, round(v.probability, 6)) for v in own] for word, own in variants(LEXICON, path).items()}


def hypotheses(path):
    file = TranscriptFile(path)
    report = score({"u1": "call ann", "u2": "knock on café"}, file.texts)
    return report.alignments, file.rules(), read_details(file)


def timed_text(path):
    return [(tier.name, [(cue.text, cue.start, cue.end) for cue in tier.cues]) for tier in read_tiers(path)]


def tokens(path):
    model = ctc_model(path)
    return model.hmm_set.ctc.to_json(), model.lexicon and model.lexicon.lookup("café")


READERS = {
    "tokens.txt": tokens,
    "vocab.json": tokens,
    "words.dict": lambda path: read_lexicon(path).entries,
    "calls.gram": grammar,
    "phrases.txt": grammar,
    "calls.fst.txt": grammar,
    "contacts.txt": slot,
    "boosts.txt": lambda path: [(boost.words, boost.weight) for boost in read_boosts(path)],
    "keywords.txt": lambda path: [keyword.words for keyword in read_keywords(path)],
    "bigram.arpa": lambda path: described(load_lm(path)),
    "spoken.rules": rules,
    "multi-words.rules": multi_words_in,
    "phones.toml": lambda path: (load_phone_set(path).to_json() | {"name": ""}, syllabify(LEXICON, path)),
    "topology.toml": lambda path: [(t.transitions.tolist(), t.pdf_classes) for t in load_topologies(path)],
    "config.json": lambda path: (layout := Checkpoint(str(path.parent)).layout, layout.shapes()),
    "spoken.tsv": lambda path: load_verbalizer(path).spans("Go to Café 51 ASAP, for C# and #1."),
    "said.txt": hypotheses,
    "said.trn": hypotheses,
    "said.ctm": hypotheses,
    "said.jsonl": hypotheses,
    "call.TextGrid": timed_text,
    "call.srt": timed_text,
    "call.vtt": timed_text,
    "phonetic.txt": lambda path: {name: text.split() for name, text in read_transcripts(path).items()},
}
