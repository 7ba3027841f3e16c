"""Grapheme-to-phoneme conversion with a joint n-gram.

Each entry of a lexicon is cut into graphones, and an n-gram is estimated over those as if they were the words of
a sentence. To pronounce a word is to find the likeliest graphones that spell it. This is the method of Novak,
Minematsu and Hirose's Phonetisaurus.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pynini

from wfst_pv.errors import InputError, Source, collecting_warnings, some, warn
from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.fst.arrays import offsets, spans
from wfst_pv.g2p import storage
from wfst_pv.g2p.alignment import Entry, Graphone, align
from wfst_pv.g2p.letters import fold, readable_parts
from wfst_pv.g2p.search import GraphonePhones, best_pronunciations
from wfst_pv.language.backoff import compile_ngram
from wfst_pv.language.estimation import estimate
from wfst_pv.phonology.lexicon import Lexicon, LexiconSource, Pronunciation, as_lexicon

ORDER, MAX_ORDER = 7, 12
MAX_LENGTH = 200  # letters or phones in a word; an entry's lattice grows with the product of the two
MAX_COUNT = 1000
BEAM = 12.0  # twice as fast as none, for the same error rate


@dataclass(frozen=True, eq=False, repr=False)
class G2P:
    """A grapheme-to-phoneme model, which predicts pronunciations from spellings. Threads may share one.

    `train_g2p` and `load_g2p` return one.
    """

    graphones: tuple[Graphone, ...]  # sorted; label i + 1 is graphones[i]
    ngram: Arcs  # an acceptor of those labels, with failure arcs as in `Grammar`
    order: int

    def __repr__(self) -> str:
        return f"<G2P: order {self.order}, {len(self.graphones):,} graphones, {len(self.ngram.target):,} arcs>"

    @cached_property
    def letters(self) -> frozenset[str]:
        """The letters that the model was trained on, case-folded."""
        return frozenset("".join(graphone.letters for graphone in self.graphones))

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """The phones that the model can predict, sorted."""
        return tuple(sorted({phone for graphone in self.graphones for phone in graphone.phones}))

    def pronounce(self, word: str, count: int = 1) -> tuple[Pronunciation, ...]:
        """Predict up to `count` distinct pronunciations of a word, the likeliest first. There may be none.

        Each has `phones` and a `probability`, which is that of its best alignment given the spelling. Case is ignored,
        and so are accents that the model was not trained on. The word is split at any hyphens and underscores that the
        model was not trained on. A word with any other unknown letter has no pronunciation.
        """
        if not 1 <= count <= MAX_COUNT:
            raise InputError(f"{count} pronunciations were asked for", f"Ask for 1 to {MAX_COUNT:,}.")
        parts = readable_parts(word, self.letters)
        if not 0 < sum(map(len, parts)) <= MAX_LENGTH:
            return ()
        best = self._search(parts[0], count)
        for part in parts[1:]:
            best = _joined(best, self._search(part, count), count)
        return tuple(
            Pronunciation(tuple(self.phones[phone] for phone in phones), _probability(cost)) for phones, cost in best
        )

    def save(self, path: Source) -> None:
        """Write the model to the folder `path`, for `load_g2p` to read."""
        storage.save(self.graphones, self.ngram, self.order, path)

    def to_fst(self) -> pynini.Fst:
        """The model as a transducer from letters to phones, with symbol tables, weighted by their joint cost.

        Back-off arcs become epsilons, which can make a path cheaper than `pronounce` finds it.
        """
        letters = sorted(self.letters)
        letter_label, phone_label = (
            {name: label for label, name in enumerate(names, 1)} for names in (letters, self.phones)
        )
        # Each arc of the n-gram becomes a chain that reads and writes a symbol at a time.
        chains = [[(0, 0)]] + [
            list(zip_longest([letter_label[a] for a in spelt], [phone_label[b] for b in spoken], fillvalue=0))
            for spelt, spoken in self.graphones
        ]
        first, labels = offsets([len(chain) for chain in chains]), np.concatenate(chains)
        ngram = self.ngram
        arc, link = spans(first, ngram.ilabel)
        begins, ends = link == first[ngram.ilabel[arc]], link + 1 == first[ngram.ilabel[arc] + 1]
        inner = len(ngram.final) + np.cumsum(~ends) - 1  # the new state after a link that is not its chain's last
        fst = Arcs.build(
            ngram.start,
            np.append(ngram.final, np.full(np.count_nonzero(~ends), np.inf)),
            np.where(begins, ngram.source[arc], np.roll(inner, 1)),
            labels[link, 0],
            labels[link, 1],
            np.where(begins, ngram.cost[arc], 0),
            np.where(ends, ngram.target[arc], inner),
        ).to_fst()
        fst.set_input_symbols(symbol_table(letters, "letters"))
        fst.set_output_symbols(symbol_table(self.phones, "phones"))
        return fst.arcsort("ilabel")

    def _search(self, spelling: str, count: int) -> list[tuple[list[int], float]]:
        choices = np.zeros((len(spelling), 2, 2), np.int64)
        for width in (1, 2):
            for at in range(len(spelling) + 1 - width):
                choices[at, width - 1] = self._labels.get(spelling[at : at + width], 0)
        best = best_pronunciations(self.ngram, self._phone_table, choices, count, BEAM)
        if len(best) < count:
            return best_pronunciations(self.ngram, self._phone_table, choices, count, math.inf)
        return best

    @cached_property
    def _labels(self) -> dict[str, tuple[int, int]]:
        """For each string of letters, the range of the labels of the graphones that have it."""
        ranges: dict[str, tuple[int, int]] = {}
        for label, (letters, _) in enumerate(self.graphones, 1):
            ranges[letters] = (ranges[letters][0] if letters in ranges else label, label + 1)
        return ranges

    @cached_property
    def _phone_table(self) -> GraphonePhones:
        numbers = {phone: number for number, phone in enumerate(self.phones)}
        phones = [numbers[phone] for graphone in self.graphones for phone in graphone.phones]
        return GraphonePhones(
            offsets([0, *(len(graphone.phones) for graphone in self.graphones)]), np.array(phones, np.int32)
        )


def _joined(
    heads: list[tuple[list[int], float]], tails: list[tuple[list[int], float]], count: int
) -> list[tuple[list[int], float]]:
    """The best distinct ways to say one part and then another."""
    pairs = [(head_cost + tail_cost, head + tail) for head, head_cost in heads for tail, tail_cost in tails]
    best: dict[tuple[int, ...], float] = {}
    for cost, phones in sorted(pairs):
        best.setdefault(tuple(phones), cost)
    return [(list(phones), cost) for phones, cost in list(best.items())[:count]]


def _probability(cost: float) -> float:
    """Convert a cost to a probability that is above 0 and at most 1 in spite of rounding, as a lexicon requires."""
    return max(math.exp(-max(cost, 0.0)), sys.float_info.min)


def train_g2p(lexicon: LexiconSource | Sequence[LexiconSource], order: int = ORDER) -> G2P:
    """Train a grapheme-to-phoneme model, an n-gram of this `order` over graphones, on a lexicon.

    `lexicon` is a file, `"en-us"`, a mapping from words to phones, or a list of those. Every pronunciation counts
    equally, whatever its probability, and the order of the entries has no effect. The result has the methods
    `pronounce`, `save` and `to_fst`.
    """
    if not 1 <= order <= MAX_ORDER:
        raise InputError(f"the order is {order}", f"It must be from 1 to {MAX_ORDER}.")
    paths = align(_entries(as_lexicon(lexicon)))
    graphones = sorted({graphone for path in paths for graphone in path})
    # With names that sort as the graphones do, the arcs for a letter lie side by side in each state.
    names = {graphone: f"{number:09}" for number, graphone in enumerate(graphones)}
    with collecting_warnings():  # Witten-Bell where the counts are few is intended, and no choice of the user's
        model = estimate(([names[graphone] for graphone in path] for path in paths), order)
    return G2P(tuple(graphones), compile_ngram(model).arcs, model.order)


def _entries(lexicon: Lexicon) -> list[Entry]:
    entries = {(fold(word), variant.phones) for word, variants in lexicon.entries.items() for variant in variants}
    usable = {entry for entry in entries if all(0 < len(side) <= MAX_LENGTH for side in entry)}
    if not usable:
        remedy = f"Give words with pronunciations, of at most {MAX_LENGTH} letters and phones."
        raise InputError("the lexicon has no words to learn from", remedy, lexicon.source)
    if left_out := sorted({word[:30] for word, _ in entries - usable}):
        cause = f"G2P does not learn from entries with no letters or phones, or over {MAX_LENGTH}: {some(left_out)}"
        warn(cause, file=lexicon.source)
    return sorted(usable)


def load_g2p(path: Source) -> G2P:
    """Load a grapheme-to-phoneme model from a folder that `G2P.save` or `wfst-pv g2p train` wrote."""
    return G2P(*storage.load(path))
