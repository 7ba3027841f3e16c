"""Phone recognition: the usual cascade, with phones for the words of G.

A tree may ask where in its word a phone stands, and a phone taken for a word of its own would always get the models of
"a" and "oh". So each phone has four pronunciations, one for each place. L lets them follow each other only as they do
in words, first, inside and last, with pauses between words. The search thus picks word boundaries that suit the sound,
and G never sees them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.audio.utterance import Utterance
from wfst_pv.errors import InputError, Source, some
from wfst_pv.fst.acceptors import acceptor
from wfst_pv.graph.cascade import build_cascade
from wfst_pv.graph.compiler import compile_graph
from wfst_pv.graph.ctc import WORD_ENTRY
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.pronunciations import FILLER, Pronunciations
from wfst_pv.language.estimation import estimate
from wfst_pv.language.grammar import Grammar
from wfst_pv.language.load import load_lm
from wfst_pv.language.ngram import NGram
from wfst_pv.phonology.coding import Position
from wfst_pv.phonology.phoneset import fillers_among
from wfst_pv.phonology.symbols import match_phones
from wfst_pv.recognition.aligner import timed_phones
from wfst_pv.recognition.recognizer import scorer_for
from wfst_pv.recognition.utterance_scorer import ScoredUtterance
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.search.forced_alignment import Segments
from wfst_pv.search.result import Phone, Result, Status
from wfst_pv.search.words import Word
from wfst_pv.settings import CompileSettings, SearchSettings
from wfst_pv.variation.phone_errors import names
from wfst_pv.variation.syllable_dictionary import SyllableDictionary

PhoneLm = Source | NGram | SyllableDictionary | None

_SCALE = 0.5  # times the model's LM scale for words; chosen on LibriSpeech's development set
_COMPILING = CompileSettings(silence_probability=0.5, other_words=0)


class PhoneRecognizer:
    """A recogniser whose results are phones, for a model of monophones or triphones.

    `lm` is an n-gram over phones or its file, and without one all phones are equally likely. A `dictionary`, the file
    of syllables that `compare_phones` makes, can take the place of `lm`.
    """

    def __init__(
        self,
        model: Source | Model = "en-us",
        lm: PhoneLm = None,
        settings: SearchSettings = SearchSettings(),
        *,
        dictionary: Source | None = None,
    ) -> None:
        if lm and dictionary:
            raise InputError("a dictionary takes the place of the n-gram", "Give one of --lm and --dictionary.")
        lm = SyllableDictionary(dictionary) if dictionary else lm
        self.graph = phone_graph(load_model(model), lm)
        self._dictionary = lm if isinstance(lm, SyllableDictionary) else None
        self._decoder = BlockDecoder(self.graph, settings, detailed=True)
        self._scorer = scorer_for(self.graph, settings, self._decoder)

    def recognize_all(self, utterances: Iterable[Utterance], jobs: int | None = None) -> Iterator[Result]:
        """Yield a result for each utterance, in order, whose words are phones. Silence and noises are gaps."""
        return self._scorer.map(self._finish, utterances, jobs)

    def decode(self, blocks: Iterable[np.ndarray]) -> Result:
        """Recognise phones from one utterance's scores, as C-contiguous float32 blocks [frames, pdfs]."""
        path, model = self._decoder.best_path(blocks), self.graph.model
        phones, _ = timed_phones(Segments.of(path), self.graph.cascade.visits, model.hmm_set)
        speech = set(model.hmm_set.speech_phones)
        phones = [phone for phone in phones if phone.phone in speech]
        phones = self._dictionary.restore(phones) if self._dictionary else phones
        status: Status = "empty" if not phones else "ok" if path.complete else "partial"
        words = tuple(Word(phone.phone, phone.start, phone.end, (phone.phone,)) for phone in phones)
        return Result(words, status, path.cost, path.frames / model.frame_rate)

    def _finish(self, scored: ScoredUtterance) -> Result:
        return self._scorer.result(scored, self.decode)


def phone_lm(references: Iterable[Sequence[Phone]], order: int = 2) -> NGram:
    """Estimate an n-gram over the phones of these utterances. Pauses are ignored."""
    # Kneser-Ney's discounts need rare words, and a phone set has none.
    return estimate(filter(None, map(names, references)), order, "witten-bell", source="the aligned phones")


def phone_graph(model: Model, lm: PhoneLm) -> Graph:
    """Compile a graph whose words are phones.

    Its word starts do not pair up with its labels, so only a `detailed` path through it can be read.
    """
    if model.hmm_set.tree.width > 1 or model.hmm_set.tree.asks_syllables:
        cause = f"the model {model.name} has pentaphones or syllable tags, which make a loop of all phones too large"
        raise InputError(cause, "Recognise phones with monophones or triphones.")
    model = model.with_hmm_set(syllables=None)  # whose triphones serve alone
    speech = model.hmm_set.speech_phones
    grammar = _grammar(lm, speech)
    lexicon = match_phones(grammar.words, speech)
    wanted = {*grammar.words}
    if isinstance(lm, SyllableDictionary):  # whose phones must be the model's to the letter, to be found again
        lexicon, wanted = {p: p for p in speech}, wanted.union(*(said for _, said in lm.readings.values()))
    if unknown := sorted(word for word in wanted if lexicon.get(word) not in speech):
        remedy = f"Make one with `wfst-pv phone-lm` or `confusions`. The phones are: {' '.join(speech)}"
        raise InputError(f"this has {some(unknown)}, and the model has no such phones", remedy, grammar.source)
    graph = compile_graph(lm=grammar, model=model.with_hmm_set(rules=()), lexicon=lexicon, settings=_COMPILING)
    ctc, tree = model.hmm_set.ctc, model.hmm_set.tree
    if ctc or tree.width or any(key.attribute == "position" for key in tree.keys):
        table = (_without_separators if ctc else _in_every_word_position)(graph.cascade.pronunciations)
        graph = replace(
            graph, cascade=build_cascade(table, model.hmm_set, model.hmm_set.cross_word, _COMPILING.max_states)
        )
    return replace(graph, model=model, lm_scale=_SCALE * model.defaults.lm_scale, word_penalty=0.0)


def _without_separators(table: Pronunciations) -> Pronunciations:
    """A CTC model's table in which one word may follow another at once, since these words are single tokens."""
    junctions = table.junctions.copy()
    junctions[:, WORD_ENTRY] = 0
    return table._replace(junctions=junctions)


def _grammar(lm: PhoneLm, speech: Sequence[str]) -> Grammar:
    if isinstance(lm, SyllableDictionary):
        return lm.grammar()
    if lm is None:
        stay, cost = np.zeros(len(speech)), np.full(len(speech), math.log(len(speech)))
        loop = acceptor(0, [0], stay, np.arange(len(speech)) + 1, cost, stay)
        return Grammar(tuple(speech), loop, False, "n-gram", "the phone loop")
    grammar = load_lm(lm)
    return grammar.without(fillers_among(grammar.words))  # which L allows between words in any case


def _in_every_word_position(table: Pronunciations) -> Pronunciations:
    """Copy each one-phone word for the four word positions. Class 1 of the junctions is the inside of a word."""
    row = np.repeat(np.arange(len(table.word)), np.where(table.word == FILLER, 1, len(Position)))
    tags = np.append(table.tags[: table.fillers], np.tile(list(Position), len(table.word) - table.fillers))
    spoken = table.word[row] != FILLER
    return table._replace(
        word=table.word[row],
        cost=table.cost[row],
        first=np.arange(len(row) + 1, dtype=np.int32),
        phones=table.phones[row],
        tags=tags.astype(np.int32),
        entry=(spoken & np.isin(tags, (Position.INSIDE, Position.LAST))).astype(np.int32),
        exit=(spoken & np.isin(tags, (Position.FIRST, Position.INSIDE))).astype(np.int32),
        junctions=np.array([[0, np.inf], [np.inf, 0]], np.float32),
        rules=[table.rules[at] for at in row.tolist()],
    )
