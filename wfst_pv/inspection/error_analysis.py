"""Error analysis: why a result is wrong. The reference is decoded on the same scores, with itself as G.

Where both paths begin a word at the same frame, they can be cut and compared. A stretch between such cuts is a search
error if the reference is cheaper there. Otherwise it is blamed on the part of the cost in which the reference loses
most. The *winner* is the path that the decoder found.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wfst_pv.acoustic.scores import NO_SOUND, blocks_of
from wfst_pv.errors import InputError, Source, some
from wfst_pv.graph.graph import Graph
from wfst_pv.graph.vocabulary import lexicon_for
from wfst_pv.inspection.explanation import Explanation, Fault, Piece, Stretch, pieces_of, text_of, total_of
from wfst_pv.inspection.path_costs import CostedWord, Costs, costed_words
from wfst_pv.inspection.pronunciations import rule_names
from wfst_pv.inspection.sentence_paths import SentencePaths
from wfst_pv.phonology.lexicon import LexiconSource
from wfst_pv.recognition.recognizer import Recognizer
from wfst_pv.search.decoder import BlockDecoder
from wfst_pv.settings import SearchSettings

_TIE = 0.01  # float32 sums differ by less
_MOST_ACTIVE = 50_000  # more than all the states of a sentence, and a bound on the work for an hour of them
_CAUSES: dict[Fault, str] = {
    "search": "The reference is cheaper here, but was pruned.",
    "lm": "G prefers the winner.",
    "lexicon": "The lexicon's weights prefer the winner.",
    "acoustics": "The winner fits the sound better. The model errs, or a pronunciation is missing.",
}


def explain(
    recognizer: Recognizer | Graph | Source,
    audio: Source | np.ndarray,
    reference: str,
    sample_rate: int | None = None,
    *,
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
) -> Explanation:
    """Recognise `audio`, and explain any difference from `reference`, the words that were really said.

    The answer's `fault` is `none`, `search`, `lm`, `lexicon` or `acoustics`, and its `cause` is a sentence.

    `lexicon` tells whether a word that the graph lacks was missing from there or from G. By default it is the one that
    the graph was compiled with, or else the model's.
    """
    recognizer = recognizer if isinstance(recognizer, Recognizer) else Recognizer(recognizer)
    return explain_scores(recognizer.decoder, recognizer.scores(audio, sample_rate), reference, lexicon)


def explain_scores(
    decoder: BlockDecoder,
    scores: np.ndarray,
    reference: str,
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
) -> Explanation:
    """Do what `explain` does, from an utterance's `scores` [frames, pdfs]."""
    graph, scores = decoder.graph, np.ascontiguousarray(scores, np.float32)
    if not (blocks := list(blocks_of(scores, graph.model.pause_scores))) or not len(scores):
        raise InputError(NO_SOUND, "Give a recording with speech in it.")
    detailed = BlockDecoder(graph, decoder.settings, detailed=True, tables=decoder.tables)
    best = detailed.best_path(blocks)
    winner = costed_words(detailed, best, scores) if math.isfinite(best.cost) else ()
    words = graph.grammar.split(reference)
    paths = SentencePaths.of_words(graph.grammar, words)
    right = text_of(winner).casefold() == " ".join(words).casefold()
    unreached = Explanation("none", "The result is right.", (), winner, math.inf, best.cost)
    if not paths.accepted:
        fault, cause = _refusal(graph, words, lexicon) or ("lm", paths.refusal(words))
        return unreached if right else replace(unreached, fault=fault, cause=cause)

    unpruned = SearchSettings(
        lm_scale=decoder.lm_scale, word_penalty=decoder.word_penalty, beam=math.inf, max_active=_MOST_ACTIVE
    )
    reference_decoder = BlockDecoder(replace(graph, grammar=paths.alone()), unpruned, network=detailed.network)
    forced = reference_decoder.best_path(blocks)
    if not forced.complete:
        cause = "The audio is too short for the reference."
        return unreached if right else replace(unreached, fault="acoustics", cause=cause)
    found = replace(unreached, reference=costed_words(reference_decoder, forced, scores), reference_cost=forced.cost)
    if right:
        return found
    stretches = _stretches(pieces_of(found.reference, winner)) if winner else ()
    gap = forced.cost - best.cost
    # A finished path need not be the cheapest to beat an unfinished one.
    if gap < (-_TIE if best.complete else decoder.margin):
        lead = f"costs {-gap:.2f} less than the winner" if best.complete else "would have beaten this unfinished path"
        cause = f"The reference {lead}, but was pruned. Raise --beam or --max-active."
        return replace(found, fault="search", cause=cause, stretches=stretches)
    worst = max(stretches, key=lambda stretch: stretch.excess.total)
    return replace(found, fault=worst.fault, cause=worst.cause, stretches=stretches)


def _refusal(
    graph: Graph, words: Sequence[str], lexicon: LexiconSource | Sequence[LexiconSource] | None
) -> tuple[Fault, str] | None:
    """The fault and its cause if the graph lacks some of these words, and otherwise None."""
    if not (unknown := [word for word in dict.fromkeys(words) if not graph.grammar.has(word)]):
        return None
    if lexicon is not None:
        known, name = lexicon_for(graph.model, lexicon), "the lexicon"
    elif graph.origin:
        known, name = graph.origin.lexicon, "the graph's lexicon"
    elif graph.model.lexicon:
        known, name = graph.model.lexicon, "the model's lexicon"
    else:
        return "lexicon", f"The graph lacks {some(unknown)}. Give its lexicon to tell whether that or G does."
    if missing := [word for word in unknown if not known.lookup(word)]:
        return "lexicon", f"{name.capitalize()} lacks {some(missing)}."
    return "lm", f"G lacks {some(unknown)}, which {name} has."


def _stretches(pieces: Sequence[Piece]) -> tuple[Stretch, ...]:
    """Blame each piece that differs. The costs of the other pieces go to a nearby one, so that none are lost."""
    wrong = [at for at, piece in enumerate(pieces) if piece.differs]
    excess = {at: np.zeros(len(Costs._fields)) for at in wrong}
    for at, piece in enumerate(pieces):
        more = np.subtract(total_of(piece.reference), total_of(piece.winner))
        # An error changes G's costs only for the words after it, but phonetic contexts on both sides.
        earlier = [own for own in wrong if own <= at] if abs(more[0]) > _TIE else []
        excess[min(earlier or wrong, key=lambda own: abs(own - at))] += more
    return tuple(_blamed(pieces[at], Costs(*excess[at].tolist())) for at in wrong)


def _blamed(piece: Piece, excess: Costs) -> Stretch:
    start, end, piece = piece.reference[0].start, piece.reference[-1].end, piece.core
    parts: tuple[Fault, ...] = ("lm", "lexicon", "acoustics")
    fault: Fault = "search" if excess.total < -_TIE else parts[int(np.argmax(excess))]
    cause, rules = _CAUSES[fault], rule_names(sum((word.rules for word in piece.winner), ()))
    if fault != "search" and _phones(piece.reference) == _phones(piece.winner):
        if rules:
            fault, cause = "lexicon", f"The winner sounds like the reference, through {rules}."
        elif abs(excess.lm) < _TIE and (abs(excess.acoustic) < _TIE or fault == "lexicon"):
            fault, cause = "lexicon", "They sound alike, and G does not tell them apart."
        elif fault == "lm":
            cause = "They sound alike, and G prefers the winner."
    return Stretch(text_of(piece.reference), text_of(piece.winner), start, end, excess, fault, cause)


def _phones(words: Sequence[CostedWord]) -> tuple[str, ...]:
    return sum((word.phones for word in words), ())
