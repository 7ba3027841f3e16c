"""An open vocabulary for CTC: the n-gram's `<unk>` leads to a loop in L that spells any word.

In the table of pronunciations, that word is a row whose only token is the blank. What was spelt is read from the path.
"""

import unicodedata
from collections.abc import Sequence

import numpy as np

from wfst_pv.fst.arcs import Arcs
from wfst_pv.graph.pronunciations import FILLER, Pronunciations
from wfst_pv.hmm.ctc import CtcTokens
from wfst_pv.phonology.coding import Position

# A small n-gram lacks much of what is said, so spelling must be cheap. In a large one, cheap spelling would run known
# words together. Between these sizes the costs are interpolated. All were chosen on LibriSpeech's development sets.
_LOG_WORDS = np.log([4000, 20_000, 50_000])
_TOKEN_COSTS = (0.5, 1.0, 2.0)
_UNKNOWN_AMONG_FEWER = (0.1, 0.001)


def unknown_probability(words: int, among_many: float) -> float:
    """By default, the least probability of `<unk>` in an n-gram of so many words."""
    return float(np.exp(np.interp(np.log(words), _LOG_WORDS, np.log([*_UNKNOWN_AMONG_FEWER, among_many]))))


def token_cost(table: Pronunciations) -> float:
    """The cost of each token of a word that is spelt, on top of G's cost of `<unk>`."""
    return round(4 * float(np.interp(np.log(table.word.max()), _LOG_WORDS, _TOKEN_COSTS))) / 4


def spelling_label(table: Pronunciations, tokens: CtcTokens | None) -> int:
    """The label of the pronunciation that stands for any spelling, or 0 if there is none."""
    if not (tokens and tokens.pieces):
        return 0
    is_blank = (np.diff(table.first) == 1) & (table.phones[table.first[:-1]] == tokens.blank)
    return int(np.flatnonzero(is_blank & (table.word != FILLER)).max(initial=-1)) + 1


def with_spelling_loop(lexicon: Arcs, label: int, tokens: CtcTokens, cost: float) -> Arcs:
    """Replace the chain of L that writes `label` by any word's tokens, each at a `cost`.

    The label comes before the last of them.
    """
    chain = int(np.flatnonzero(lexicon.olabel == label)[0])
    begin, end = lexicon.source[chain], lexicon.target[lexicon.first[lexicon.target[chain]]]
    inside, last, only = len(lexicon.final) + np.arange(3)
    added = [(state, 0, label, lexicon.cost[chain], target) for state, target in ((inside, last), (begin, only))]
    steps = {
        Position.FIRST: (begin, inside),
        Position.INSIDE: (inside, inside),
        Position.LAST: (last, end),
        Position.ONLY: (only, end),
    }
    for position, (source, target) in steps.items():
        starts, ends = bool(position & Position.FIRST), bool(position & Position.LAST)
        added += [
            (source, len(Position) * number + position + 1, 0, cost, target)  # see `units_of`
            for number, piece in tokens.pieces.items()
            if piece.fits(starts, ends) and (piece.text or position == Position.FIRST)
        ]
    kept = (np.delete(column, chain) for column in (lexicon.source, *lexicon[3:]))
    columns = (np.append(old, new) for old, new in zip(kept, zip(*added, strict=True), strict=True))
    return Arcs.build(lexicon.start, np.pad(lexicon.final, (0, 3), constant_values=np.inf), *columns)


def spelt_text(numbers: Sequence[int], tokens: CtcTokens) -> str:
    """The word that these tokens write."""
    return unicodedata.normalize("NFC", "".join(tokens.pieces[number].text for number in numbers))
