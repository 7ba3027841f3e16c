"""Words that sound alike: the lexicon's own homophones, and those that rules make."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import graphviz
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table

from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError, Source, some
from wfst_pv.graph.drawing import GREY, RED, Figure, literal, new_picture, plain
from wfst_pv.graph.graph import Graph, load_graph
from wfst_pv.graph.vocabulary import lexicon_for, turns_off
from wfst_pv.inspection.pronunciations import rule_names, way_of
from wfst_pv.phonology.lexicon import LexiconSource, as_lexicon
from wfst_pv.phonology.listing import variants
from wfst_pv.phonology.rules.reading import Rules
from wfst_pv.phonology.symbols import WORD_MARKS, match_phones, phones_among, renamed
from wfst_pv.phonology.variant import junction_cost
from wfst_pv.settings import MAX_VARIANTS

SYLLABLE_PATH = "syllable path"  # in place of a rule's name

_PAIRS_SHOWN = 30


@dataclass(frozen=True)
class ConfusablePair:
    """Two words that can be pronounced alike."""

    words: tuple[str, str]
    phones: tuple[str, ...]  # the pronunciation that both can have, without stress
    rules: tuple[tuple[str, ...], tuple[str, ...]]  # those that each word needs for it; none for homophones


class _Form(NamedTuple):
    """One pronunciation of a word, with the neighbours beside which it can occur."""

    word: str
    phones: tuple[str, ...]
    rules: tuple[str, ...]
    # A bit for each kind of neighbour that it may have. A rule across words needs a certain one.
    before: int = -1
    after: int = -1


def _bits(costs: Iterable[float]) -> int:
    return sum(1 << at for at, cost in enumerate(costs) if cost < math.inf)


@dataclass(frozen=True, repr=False)
class Confusable(Figure):
    """The `pairs` of words that can sound alike, each once, by the fewest rules. Those that rules make come first."""

    pairs: tuple[ConfusablePair, ...]

    @property
    def by_rule(self) -> dict[str, int]:
        """The number of pairs that each rule has a part in, the highest first."""
        return dict(Counter(rule for pair in self.pairs for rule in dict.fromkeys(sum(pair.rules, ()))).most_common())

    @property
    def summary(self) -> str:
        """A sentence that says how many pairs the lexicon has, and how many more the rules make."""
        made = sum(any(pair.rules) for pair in self.pairs)
        rules = some(f"{rule} {count:,}" for rule, count in self.by_rule.items())
        own = f"Pairs that sound alike: {len(self.pairs) - made:,} in the lexicon"
        return f"{own}, {made:,} more through rules ({rules})" if made else own

    def __repr__(self) -> str:
        return f"<{self.summary}>"

    @property
    def _caption(self) -> list[str]:
        return [self.summary, *[f"These are the first {_PAIRS_SHOWN}."] * (len(self.pairs) > _PAIRS_SHOWN)]

    def __rich__(self) -> RenderableType:
        table = Table("Word", "By the rules", "Sounds as", "Word", "By the rules", box=box.SIMPLE_HEAD)
        for pair in self.pairs[:_PAIRS_SHOWN]:
            first, second = zip(map(plain, pair.words), (plain(rule_names(own)) for own in pair.rules), strict=True)
            table.add_row(*first, plain(" ".join(pair.phones), "bold"), *second)
        return Group(*[table] * bool(self.pairs), *map(plain, self._caption))

    def _picture(self) -> graphviz.Digraph:
        picture, nodes = new_picture(*self._caption), dict[object, str]()
        for pair in self.pairs[:_PAIRS_SHOWN][::-1]:  # Graphviz stacks them upwards
            sound = nodes.setdefault(pair.phones, str(len(nodes)))
            picture.node(sound, literal(" ".join(pair.phones)), shape="box", style="rounded,filled", height="0.3")
            for first, word, rules in zip((True, False), pair.words, pair.rules, strict=True):
                if (word, pair.phones) not in nodes:
                    node = nodes[word, pair.phones] = str(len(nodes))
                    picture.node(node, literal(word), shape="plaintext", height="0.25", width="0")
                    ends, colour = (node, sound) if first else (sound, node), RED if rules else GREY
                    look = {"color": colour, "fontcolor": colour, "dir": "forward" if first else "back"}
                    picture.edge(*ends, literal(rule_names(rules)), fontsize="9", **look)
        return picture


def confusable(
    source: Graph | Model | LexiconSource | Sequence[LexiconSource],
    rules: Rules | None = None,
    words: Iterable[str] | None = None,
    *,
    phones: Source | None = None,
    max_variants: int = MAX_VARIANTS,
) -> Confusable:
    """Find the pairs of words that can sound alike, in a graph or in a lexicon under `rules`.

    Two words are a pair if they can have the same phones between the same neighbours. With `words`, only the pairs that
    have one of them are listed. `phones` is the phone set for the rules. A model stands for its lexicon, and by default
    for its rules.
    """
    if turns_off(rules):
        rules = None
    elif isinstance(source, Model):
        rules = rules or source.hmm_set.rules or None
    if isinstance(source, Model):
        source = lexicon_for(source, None)
    if isinstance(source, Graph) or (isinstance(source, str | Path) and Path(source).is_dir()):
        if rules is not None or phones is not None:
            raise InputError("a graph already has its rules", "Give a lexicon with them, or compile it again.")
        forms = list(_of_graph(load_graph(source)))
    else:
        forms = _of_lexicon(source, rules, phones, max_variants)
    wanted = None if words is None else {word.casefold() for word in ([words] if isinstance(words, str) else words)}
    if wanted and (unknown := wanted - {form.word.casefold() for form in forms}):
        raise InputError(f"there is no word {some(sorted(unknown))}", "Check its spelling.")

    alike: dict[tuple[str, ...], list[_Form]] = defaultdict(list)
    for form in forms:
        alike[form.phones].append(form)
    found = (
        ConfusablePair((one.word, other.word), sound, (one.rules, other.rules))
        for sound, own in alike.items()
        if len(own) > 1
        for one, other in combinations(sorted(own, key=lambda form: (-len(form.rules), form.word)), 2)
        if one.word.casefold() != other.word.casefold() and one.before & other.before and one.after & other.after
        if wanted is None or {one.word.casefold(), other.word.casefold()} & wanted
    )
    pairs: dict[frozenset[str], ConfusablePair] = {}
    for pair in sorted(found, key=lambda pair: sum(map(len, pair.rules))):
        pairs.setdefault(frozenset(map(str.casefold, pair.words)), pair)
    return Confusable(tuple(sorted(pairs.values(), key=lambda pair: (not any(pair.rules), pair.words))))


def _of_graph(graph: Graph) -> Iterator[_Form]:
    table = graph.cascade.pronunciations
    before, after = list(map(_bits, table.junctions.T)), list(map(_bits, table.junctions))
    for row in range(table.fillers, len(table.word)):
        way = way_of(graph, row)
        spoken = tuple(graph.model.phones[phone] for phone in table.phones[table.first[row] : table.first[row + 1]])
        rules = way.rules + (SYLLABLE_PATH,) * (spoken != way.phones)
        word = graph.grammar.spelling(table.word[row])
        yield _Form(word, spoken, rules, before[table.entry[row]], after[table.exit[row]])


def _of_lexicon(
    source: LexiconSource | Sequence[LexiconSource], rules: Rules | None, phones: Source | None, most: int
) -> list[_Form]:
    """All pronunciations under the rules, and the lexicon's own even where an obligatory rule replaces them.

    Otherwise that rule would be blamed for words that were homophones already.
    """
    lexicon = as_lexicon(source)
    made = {} if rules is None else variants(lexicon, rules, phones=phones, max_variants=most)
    exits = dict.fromkeys([(), *(each.exit for own in made.values() for each in own)])
    entries = dict.fromkeys([(), *(each.entry for own in made.values() for each in own)])
    before = {entry: _bits(junction_cost(exit, entry) for exit in exits) for entry in entries}
    after = {exit: _bits(junction_cost(exit, entry) for entry in entries) for exit in exits}
    forms = [_Form(word, each.phones, ()) for word, own in lexicon.entries.items() for each in own]
    for word, own in made.items():
        forms += [_Form(word, v.phones, v.rules, before[v.entry], after[v.exit]) for v in own if v.rules]
    symbols = {symbol for form in forms for symbol in form.phones}
    names = match_phones(symbols, phones_among(symbols)) | dict.fromkeys(WORD_MARKS, "")
    return [form._replace(phones=renamed(form.phones, names)) for form in forms]
