"""A second pass, in which Whisper's decoder corrects the result of a neural model.

Each edit of the best sentence, from the lattice or from Whisper's own proposal, is judged by three costs: the head's
acoustic cost, the cost in G, and Whisper's. A proposed edit must be aligned with the audio, and is dropped if it fits
much worse, however sure Whisper is. A grammar takes no proposed edits.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from wfst_pv.acoustic.neural.acoustics import BottleneckScores, NeuralAcoustics
from wfst_pv.acoustic.neural.text_decoder import TextDecoder, shared_decoder
from wfst_pv.acoustic.scores import Scores, ScoreSource
from wfst_pv.errors import InputError, collecting_warnings
from wfst_pv.graph.boosting import bonus_of, gain_of
from wfst_pv.graph.changes import origin_of
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.other_words import case_of
from wfst_pv.graph.vocabulary import Vocabulary, vocabulary_for
from wfst_pv.language.grammar import Grammar
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.phonology.lexicon import Lexicon
from wfst_pv.recognition.aligner import timed_words
from wfst_pv.recognition.proposals import Proposal
from wfst_pv.search.forced_alignment import TranscriptAligner
from wfst_pv.search.lattices.edits import Edit, distinct, edited, gainful, lattice_edits, posteriors
from wfst_pv.search.lattices.lattice import Lattice, best_words
from wfst_pv.search.result import Result
from wfst_pv.search.words import Hypothesis, Word

# These were chosen on LibriSpeech's development sets. Costs are in the unit of the search.
_WEIGHT_A_LAYER = 0.625  # of Whisper's cost, for each layer of its decoder: a larger one deserves more trust
_MOST_LOST = 10.0  # the acoustic cost that a proposed edit may add, and as much again for each word that it replaces
_UNKNOWN_WORD = 14.0  # the cost in the n-gram of a word that it lacks
_CONFIDENCE_SCALE = 0.375  # divided by Whisper's weight

_LATTICE_EDITS = 1.0  # the most that are judged, for each word
_TOKENS_AFTER = 3  # Whisper's cost of an edit takes in so many of the tokens that follow it.
_LONGEST = 29.0  # seconds; Whisper's decoder takes at most 30


class WhisperRescorer:
    """Corrects a `Result` that has a lattice, given the scores of its audio. Threads may share it."""

    __getstate__ = state_without_caches

    def __init__(self, graph: Graph, nbest: int) -> None:
        if not isinstance(acoustics := graph.model.acoustics, NeuralAcoustics):
            cause = f"the model {graph.model.name} has no Whisper encoder, so Whisper's decoder cannot rescore"
            raise InputError(cause, "Use --model en-base, or a model from `train --encoder`.")
        self._nbest, self._whisper = nbest, acoustics.encoder_id.source
        _ = self._decoder  # now, so that a failed download costs no decoding

    @cached_property
    def _decoder(self) -> TextDecoder:
        return shared_decoder(self._whisper)

    def __call__(self, result: Result, source: ScoreSource) -> Result:
        if not result.words or not (lattice := result.lattice):
            return result
        assert isinstance(source, BottleneckScores)
        grammar, found, offered = lattice.word_table.graph.grammar, best_words(lattice), lattice_edits(lattice)
        if [word.word for word in found] == [word.word for word in result.words]:
            found = result.words
        if result.status != "ok" and grammar.kind != "n-gram":  # no edit would complete a grammar's sentence
            return result
        sentence = [word.word for word in found]

        def allowed(edits: Sequence[Edit]) -> bool:
            return grammar.kind == "n-gram" or grammar.cost(edited(sentence, edits), any_case=True) < math.inf

        edits, chosen, words = list[Edit](), list[Edit](), list[Word]()
        for first, end, start, stop in _spans(found, len(source.paused) / source.acoustics.frame_rate):
            span = _Span(lattice, found[first:end], source, start, stop)
            last = end if end == len(found) else end - 1  # what is inserted between two spans belongs to the second
            inside = [_moved(edit, -first) for edit in offered if first <= edit.first <= last and edit.end <= end]
            judged = span.judged(inside[: math.ceil(_LATTICE_EDITS * (end - first)) + 4], self._decoder)
            own = gainful(judged, lambda some: allowed([*chosen, *(_moved(e, first) for e in some)]))  # noqa: B023
            timed, own = span.timed(own)
            shares = posteriors(span.sentence, judged, own, _CONFIDENCE_SCALE / _weight_of(self._decoder))
            words += (replace(word, confidence=share) for word, share in zip(timed, shares, strict=True))
            edits += (_moved(edit, first) for edit in judged)
            chosen += (_moved(edit, first) for edit in own)

        cost, texts = result.cost + sum(edit.cost for edit in chosen), [word.word for word in words]
        others = _neighbours(edits, chosen) if self._nbest else ()
        nbest = {" ".join(texts): cost}
        for other in sorted(filter(allowed, others), key=lambda other: sum(edit.cost for edit in other)):
            nbest.setdefault(" ".join(edited(sentence, other)), max(result.cost + sum(e.cost for e in other), cost))
        return replace(
            result,
            words=tuple(words),
            status=result.status if words else "empty",
            cost=cost,
            nbest=tuple(Hypothesis(*pair) for pair in nbest.items())[: self._nbest],
            meaning=grammar.meaning(texts) if words and result.status == "ok" else None,
        )


class _Span:
    """Words of the best sentence, and their audio from `start` to `stop`, which is short enough for Whisper."""

    def __init__(
        self, lattice: Lattice, words: Sequence[Word], source: BottleneckScores, start: float, stop: float
    ) -> None:
        self._lattice, self._graph, self._words = lattice, lattice.word_table.graph, words
        self._start, self._stop, rate = start, stop, source.acoustics.frame_rate
        self._source = source.between(round(start * rate), round(stop * rate))
        self.sentence = [word.word for word in words]
        self._known = dict.fromkeys(self.sentence)  # the words that may have to be aligned

    def judged(self, offered: list[Edit], decoder: TextDecoder) -> list[Edit]:
        """The lattice's edits and the proposed ones, each with Whisper's cost added to its own."""
        if not len(self._source.rows):
            return []
        acoustics, grammar = self._source.acoustics, self._graph.grammar
        context, tokenizer = decoder.context(self._source.last_layer(), acoustics.language), decoder.tokenizer
        most = round(1.4 * len(tokenizer.encode(" " + " ".join(self.sentence).lower()))) + 4
        proposal = Proposal(tokenizer.decode(decoder.likeliest(context, most, self.sentence)), self.sentence)
        proposed = [] if grammar.kind != "n-gram" else [_as_in(grammar, edit) for edit in proposal.edits()]
        proposed = distinct(self.sentence, [*offered, *proposed])[len(offered) :]
        self._known |= dict.fromkeys(word for edit in proposed for word in edit.words)
        edits = [*offered, *self._aligned(proposed)]

        def tokens(*edits: Edit) -> list[int]:
            return [*tokenizer.encode(proposal.as_written(edited(self.sentence, edits))), tokenizer.end]

        if not edits:
            return []
        trunk, texts = tokens(), [tokens(edit) for edit in edits]
        cuts = [_unaffected(trunk, text) for text in texts]
        base, *costs = decoder.costs(context, [trunk, *(t[: len(t) - cut] for t, cut in zip(texts, cuts, strict=True))])
        # Whisper is a language model too, and would undo the boosts if they did not apply to it.
        gain = gain_of(self._graph, self.sentence)
        lost = [gain - gain_of(self._graph, edited(self.sentence, [edit])) for edit in edits]
        added = [float(own.sum() - base[: len(base) - cut].sum()) for own, cut in zip(costs, cuts, strict=True)]
        return [
            edit._replace(cost=edit.cost + _weight_of(decoder) * (own + unboosted))
            for edit, own, unboosted in zip(edits, added, lost, strict=True)
        ]

    def timed(self, edits: list[Edit]) -> tuple[Sequence[Word], list[Edit]]:
        """The words after the edits, with their times, and the edits; or, if they cannot be aligned, neither change."""
        if not edits:
            return self._words, edits
        if new := {word: None for edit in edits for word in edit.words if word not in self._known}:
            self._known |= new
            vars(self).pop("_aligner", None)
        (aligner, vocabulary), start, words = self._aligner, self._start, edited(self.sentence, edits)
        try:
            segments = aligner.align_words(words, self._scores).segments
        except (InputError, KeyError):
            return self._words, []
        aligned = timed_words(segments, aligner, vocabulary, self._graph.hmm_set, self._stop - start)
        if len(aligned) != len(words):
            return self._words, []
        return [
            Word(
                word,
                round(start + own.start, 6),
                round(start + own.end, 6),
                tuple(p.phone for p in own.phones),
                own.rules,
            )
            for word, own in zip(words, aligned, strict=True)
        ], edits

    def _aligned(self, proposed: Sequence[Edit]) -> Iterator[Edit]:
        """Those that fit the audio well enough, with the costs that the search would have given them."""
        if not proposed or (acoustic := self._acoustic_cost(self.sentence)) == math.inf:
            return
        in_graph = self._graph_cost(self.sentence)
        for edit in proposed:
            words = edited(self.sentence, [edit])
            lost = self._acoustic_cost(words) - acoustic
            fits = lost <= _MOST_LOST * (1 + edit.end - edit.first)
            if fits and math.isfinite(cost := lost + self._graph_cost(words) - in_graph):
                yield edit._replace(cost=cost)

    def _acoustic_cost(self, words: Sequence[str]) -> float:
        try:
            return self._aligner[0].align_words(words, self._scores).cost / self._lattice.lm_scale
        except (InputError, KeyError):  # the second for a word that cannot be pronounced
            return math.inf

    def _graph_cost(self, words: Sequence[str]) -> float:
        known = list(filter(self._graph.grammar.has, words))
        unknown, penalty = _UNKNOWN_WORD * (len(words) - len(known)), self._lattice.word_penalty * len(words)
        return self._graph.grammar.cost(known, any_case=True) + unknown + penalty - bonus_of(self._graph, known)

    @property
    def _scores(self) -> Scores:
        return Scores(self._source, self._graph.model.pause_scores)

    @cached_property
    def _aligner(self) -> tuple[TranscriptAligner, Vocabulary]:
        origin, hmm_set = origin_of(self._graph), self._graph.hmm_set
        guesses = origin.guesses(self._known)
        entries = {word: own for word in self._known if (own := origin.lexicon.lookup(word) or guesses.lookup(word))}
        with collecting_warnings():  # about limits on variants, which compiling has given
            vocabulary = vocabulary_for(
                self._known, Lexicon(entries), origin.rules, origin.settings.max_variants, hmm_set
            )
        return TranscriptAligner(vocabulary, hmm_set, self._graph.model.defaults.alignment_beam), vocabulary


def _weight_of(decoder: TextDecoder) -> float:
    return _WEIGHT_A_LAYER * decoder.num_layers


def _spans(words: Sequence[Word], duration: float) -> Iterator[tuple[int, int, float, float]]:
    """Divide the words at their longest pauses. Yields each span's first word and end, and its times."""
    first, start = 0, 0.0
    while first < len(words):
        start = start if duration - start <= _LONGEST else max(start, round(words[first].start - 1, 2))
        end = max(sum(word.end <= start + _LONGEST - 1 for word in words), first + 1)
        if duration - start <= _LONGEST or end == len(words):
            yield first, len(words), start, min(duration, start + _LONGEST)
            return
        end = max(range((first + end + 1) // 2, end + 1), key=lambda at: words[at].start - words[at - 1].end)
        middle = round((words[end - 1].end + words[end].start) / 2, 2)
        yield first, end, start, min(middle, start + _LONGEST)
        first, start = end, middle


def _moved(edit: Edit, places: int) -> Edit:
    return edit._replace(first=edit.first + places, end=edit.end + places)


def _as_in(grammar: Grammar, edit: Edit) -> Edit:
    """The edit with its words spelt as G prints them."""
    spelt = []
    for word in edit.words:
        found = [grammar.spelling(label) for label, _ in grammar.starting([word], 0, any_case=True)]
        spelt.append(word if word in found else found[0] if found else case_of(grammar)(word))
    return edit._replace(words=tuple(spelt))


def _unaffected(trunk: Sequence[int], text: Sequence[int]) -> int:
    """How many of the last tokens are the same in both, and too far after the edit to count."""
    before = _common_length(trunk, text)
    return max(_common_length(trunk[before:][::-1], text[before:][::-1]) - _TOKENS_AFTER, 0)


def _common_length(one: Sequence[int], other: Sequence[int]) -> int:
    return next((at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))


def _neighbours(edits: Sequence[Edit], chosen: Sequence[Edit]) -> Iterator[list[Edit]]:
    """The sets of edits that differ from the `chosen` by one more, or one fewer."""
    for edit in edits:
        rest = [other for other in chosen if not other.clashes_with(edit)]
        yield rest if edit in chosen else [*rest, edit]
