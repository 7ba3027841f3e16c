"""A sentence on its way down the cascade: G, L, P, S, C and H."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

import graphviz
import numpy as np
import pynini
from numpy.lib.stride_tricks import sliding_window_view
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from wfst_pv.errors import Source
from wfst_pv.fst.acceptors import acceptor
from wfst_pv.fst.arrays import spans
from wfst_pv.fst.operations import compose
from wfst_pv.graph.context import context_transducer
from wfst_pv.graph.drawing import INK, PALE_BLUE, PALE_GREY, PALE_RED, RED, Figure, plain
from wfst_pv.graph.graph import Graph, load_graph
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.graph.units import EDGE, tree_inputs, units_of
from wfst_pv.hmm.tree import Key
from wfst_pv.inspection.grids import Block, Cell, grid, small, styled
from wfst_pv.inspection.pronunciations import Way, rule_names, way_of
from wfst_pv.inspection.sentence_paths import END, SentencePaths
from wfst_pv.language.grammar import SENTENCE_END

_WAYS_SHOWN = 6
_PHONES_ON_A_LINE = 24
_STAGES = {
    "G": ("words", PALE_BLUE),
    "L": ("lexicon", "#d5f3e3"),
    "P": ("rules", "#fdf0c4"),
    "S": ("syllables", "#fce3f0"),
    "C": ("context", "#e9e3fd"),
    "H": ("pdfs", PALE_GREY),
}


@dataclass(frozen=True)
class Hmm:
    """One phone of a traced word, in its context, with the pdf of each of its states."""

    unit: str  # as stages L and C name it
    context: tuple[str, ...]  # the phones that the tree sees, this one in the middle; `#` where one is hidden
    pdfs: tuple[int, ...]

    @property
    def sides(self) -> tuple[str, str, str]:
        """The left context, the phone and the right context, as text."""
        middle = len(self.context) // 2
        return " ".join(self.context[:middle]), self.context[middle], " ".join(self.context[middle + 1 :])


@dataclass(frozen=True)
class TracedWord:
    """A word of G, or `</s>`, with what each stage makes of it."""

    word: str
    cost: float  # in G, with the back-offs
    backoffs: tuple[float, ...]
    ways: tuple[Way, ...] = ()  # the lexicon's own, and those that rules allow in this sentence
    taken: Way | None = None  # the one on the sentence's cheapest path
    hmms: tuple[Hmm, ...] = ()  # of that one, and of the pause after it if the rules need one

    @property
    def canonical(self) -> tuple[tuple[str, ...], ...]:
        """The lexicon's pronunciations, but for those that an obligatory rule or a learned weight has removed."""
        return tuple(dict.fromkeys(way.phones for way in self.ways if not way.rules))


@dataclass(frozen=True, repr=False)
class Trace(Figure):
    """A sentence's `words` in every stage. If G refuses it, `refusal` says where, and `words` stop at that place."""

    words: tuple[TracedWord, ...]
    cost: float  # in G; infinite if it is refused
    refusal: str

    def __repr__(self) -> str:
        return f"<Trace of {' '.join(word.word for word in self.words)!r}: {self._verdict}>"

    @property
    def _verdict(self) -> str:
        return self.refusal or f"G accepts it, at a cost of {self.cost:.2f}."

    @property
    def _stages(self) -> list[str]:
        ways = [way for word in self.words for way in word.ways]
        used = {"P": any(way.rules for way in ways), "S": any(way.paths != way.phones for way in ways)}
        return [stage for stage in _STAGES if used.get(stage, True)]

    def __rich__(self) -> RenderableType:
        table = Table(
            *(f"{stage}: {_STAGES[stage][0]}" for stage in self._stages), box=box.HORIZONTALS, show_lines=True
        )
        for word in self.words:
            cells = {
                stage: [Text.assemble(plain(text), plain(f"  {note}" * bool(note), "dim")) for text, note in lines]
                for stage, lines in _listings(word).items()
            }
            cells["G"] = [plain(word.word, "bold"), *map(plain, _costs(word))]
            cells["C"] = [plain("{}-{}+{}".format(*hmm.sides) if hmm.sides[0] else hmm.sides[1]) for hmm in word.hmms]
            cells["H"] = [plain(" ".join(map(str, hmm.pdfs))) for hmm in word.hmms]
            table.add_row(*(Text("\n", overflow="fold").join(cells[stage]) for stage in self._stages))
        return Group(*[table] * bool(self.words), plain(self._verdict, "bold red" if self.refusal else "bold"))

    def _picture(self) -> graphviz.Digraph:
        stages = self._stages
        blocks = [_block(word, stages) for word in self.words]
        if self.refusal:
            stop = Cell([styled("refused", 13, RED, bold=True)], PALE_RED)
            blocks.append(Block([[stop], *[[Cell()]] * (len(stages) - 1)], 0))
        headings = [Cell([styled(stage, 15, bold=True), small(_STAGES[stage][0])]) for stage in stages]
        return grid(headings, blocks, self._verdict)


def _costs(word: TracedWord) -> list[str]:
    backoffs = ", ".join(f"{cost:z.2f}" for cost in word.backoffs)
    return [f"{word.cost:z.2f}", *[f"back-off {backoffs}"] * bool(backoffs)]


def _listings(word: TracedWord) -> dict[str, list[tuple[str, str]]]:
    """The lines of L, P and S, each with a note."""
    listings: dict[str, dict[str, str]] = {"L": {}, "P": {}, "S": {}}
    for way in word.ways:
        cost = f"{way.cost:.2f}" * (way.cost >= 0.005)
        if not way.rules or way.phones not in word.canonical:
            note = f"{rule_names(way.rules)} {cost}".strip()
            listings["P" if way.rules else "L"].setdefault(" ".join(way.phones), note)
        if way.paths != way.phones:
            listings["S"].setdefault(" ".join(way.paths), cost)
    if word.ways and not listings["L"]:
        listings["L"]["…"] = "only as rules change it"
    return {
        stage: [*islice(lines.items(), _WAYS_SHOWN), *[("…", f"{more} more")] * (more > 0)]
        for stage, lines in listings.items()
        for more in [len(lines) - _WAYS_SHOWN]
    }


def _block(word: TracedWord, stages: Sequence[str]) -> Block:
    span, taken = max(1, len(word.hmms)), {" ".join(own) for w in [word.taken] if w for own in (w.phones, w.paths)}
    cells = {"G": [[styled(word.word, 14, bold=True), *map(small, _costs(word))]]}
    for stage, listing in _listings(word).items():
        pairs = (
            (styled(text.replace(" ", "  "), bold=text in taken), *[small(note)] * bool(note)) for text, note in listing
        )
        cells[stage] = [[line for pair in pairs for line in pair]]
    sides = (hmm.sides for hmm in word.hmms)
    cells["C"] = [
        [small(f"{a}-" * bool(a)), styled(own, 12, bold=True), small(f"+{b}" * bool(b))] for a, own, b in sides
    ]
    cells["H"] = [[small(str(pdf), INK) for pdf in hmm.pdfs] for hmm in word.hmms]
    rows = [
        [Cell(lines, _STAGES[stage][1] if lines else "white", span // len(own)) for lines in own]
        for stage in stages
        for own in [cells[stage] or [[]]]
    ]
    return Block(rows, max(span, 2) / _PHONES_ON_A_LINE * (word.taken is not None))


def trace(graph: Graph | Source, sentence: str) -> Trace:
    """Follow a sentence through the stages G, L, P, S, C and H, along its cheapest path without pauses.

    The sentence may be in any case, and have any punctuation.
    """
    graph = load_graph(graph)
    words, table = graph.grammar.split(sentence), graph.cascade.pronunciations
    paths = SentencePaths.of_words(graph.grammar, words)
    steps = paths.cheapest()
    choices = [np.flatnonzero(table.word == step.label) for step in steps if step.label != END]
    chain = _cheapest_chain(table, choices)
    hmms, traced = _hmms(graph, [row for rows in chain for row in rows]), []
    for step, rows, own in zip_longest(steps, _possible(table, choices), chain):
        if step.label == END:
            traced.append(TracedWord(SENTENCE_END, step.cost, step.backoffs))
            continue
        ways = sorted(dict.fromkeys(way_of(graph, row) for row in rows), key=lambda way: (way.cost, len(way.rules)))
        spoken = tuple(islice(hmms, sum(table.first[row + 1] - table.first[row] for row in own)))
        name = graph.grammar.words[step.label - 1]
        traced.append(TracedWord(name, step.cost, step.backoffs, tuple(ways), way_of(graph, own[0]), spoken))
    return Trace(tuple(traced), sum(step.cost for step in steps) if paths.accepted else math.inf, paths.refusal(words))


def _possible(table: Pronunciations, choices: Sequence[np.ndarray]) -> Iterator[list[int]]:
    """Yield each word's rows of the table, without those that a rule makes only beside other neighbours."""
    joins = np.isfinite(np.minimum(table.junctions, _across_fillers(table)[0]))
    for at, rows in enumerate(choices):
        before = joins[[0, *(table.exit[choices[at - 1]] if at else ())]].any(axis=0)
        after = joins[:, [0, *(table.entry[choices[at + 1]] if at + 1 < len(choices) else ())]].any(axis=1)
        yield [
            row for row in rows if (before[table.entry[row]] and after[table.exit[row]]) or not any(table.rules[row])
        ]


def _across_fillers(table: Pronunciations) -> tuple[np.ndarray, np.ndarray]:
    """Two tables like `junctions`: what the two junctions with a filler in between cost, and that filler's row."""
    rows = range(table.fillers)
    ways = [table.junctions[:, [table.entry[row]]] + table.junctions[[table.exit[row]]] for row in rows]
    costs = np.stack([*ways, np.full_like(table.junctions, np.inf)])
    return costs.min(axis=0), costs.argmin(axis=0)


def _cheapest_chain(table: Pronunciations, choices: Sequence[np.ndarray]) -> list[list[int]]:
    """Choose the cheapest sequence of rows, one for each word, with a pause only where two rows cannot meet."""
    changes = [1e-6 * np.array([sum(map(len, table.rules[row])) for row in rows]) for rows in choices]  # to break ties
    paused, filler = _across_fillers(table)
    junctions = np.minimum(table.junctions, paused + 1e3).astype(float)
    cost, exits, pointers = np.zeros(1), np.zeros(1, int), []
    for rows, tie in zip(choices, changes, strict=True):
        ways = cost[:, None] + junctions[np.ix_(exits, table.entry[rows])]
        pointers.append(ways.argmin(axis=0))
        cost, exits = ways.min(axis=0) + table.cost[rows] + tie, table.exit[rows]
    at, entry, chain = (cost + junctions[exits, 0]).argmin(), 0, []
    for rows, back in zip(choices[::-1], pointers[::-1], strict=True):
        pause = table.fillers and np.isinf(table.junctions[table.exit[rows[at]], entry])
        chain.append([int(rows[at]), *[int(filler[table.exit[rows[at]], entry])] * bool(pause)])
        at, entry = back[at], table.entry[rows[at]]
    return chain[::-1]


def _hmms(graph: Graph, rows: Sequence[int]) -> Iterator[Hmm]:
    """Yield the HMMs for a sequence of pronunciations, from a C that is built for them alone."""
    model, (_, _, table, cross_word) = graph.model, graph.cascade
    units, tagged = units_of(table, model.hmm_set)
    labels = tagged[spans(table.first, np.array(rows, int))[1]]
    states = np.arange(len(labels) + 1)
    line = acceptor(0, np.where(states < len(labels), np.inf, 0), states[:-1], labels, 0 * labels, states[1:]).to_fst()
    context, hmms = context_transducer(line, units, model.hmm_set, cross_word)
    read = [label - 1 for label in pynini.shortestpath(compose(context, line)).paths().ilabels() if label]

    width = model.hmm_set.tree.width
    windows = sliding_window_view(np.pad(labels, width, constant_values=EDGE), 2 * width + 1)
    keys = [Key("phone", offset) for offset in range(-width, width + 1)]
    seen = zip(
        *tree_inputs(units.phone[windows], units.tags[windows], keys, model.hmm_set, cross_word).values(), strict=True
    )
    names, phones = units.names(model.hmm_set), (*model.phones, "#")
    for label, window, pdfs in zip(labels, seen, hmms.pdfs[read].tolist(), strict=True):
        yield Hmm(names[label - 1], tuple(phones[phone] for phone in window), tuple(pdf for pdf in pdfs if pdf >= 0))
