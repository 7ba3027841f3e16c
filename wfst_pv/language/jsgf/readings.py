"""JSGF rules over spoken words: each stretch that needs spelling out becomes a nonterminal for its readings."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from wfst_pv.language.jsgf.flattening import Alternative, FlatRules, Nonterminal, Symbol
from wfst_pv.language.spoken import Stretch

Spoken = Mapping[tuple[str, ...], Sequence[Stretch]]  # by a run of words of which any needs spelling out


def runs(rules: FlatRules) -> Iterator[tuple[str, ...]]:
    """Yield each run of words that follow one another in an alternative."""
    for nonterminal in rules.nonterminals:
        for _, symbols in nonterminal.alternatives:
            for kind, run in groupby(symbols, type):
                if kind is str:
                    yield tuple(map(str, run))


def with_readings(rules: FlatRules, spoken: Spoken) -> tuple[FlatRules, dict[int, tuple[str, ...]]]:
    """The rules over spoken words, and the written words that each new nonterminal stands for."""
    added: list[Nonterminal] = []
    heads: dict[Stretch, int] = {}

    def said(symbols: Sequence[Symbol], owner: int) -> Iterator[Symbol]:
        for kind, group in groupby(symbols, type):
            if kind is not str:
                yield from group
                continue
            run = tuple(map(str, group))
            for stretch in spoken.get(run, [Stretch(run)]):
                if stretch.readings and stretch not in heads:
                    heads[stretch] = len(rules.nonterminals) + len(added)
                    added.append(Nonterminal([Alternative(*way) for way in stretch.weighted()], owner))
                yield from [heads[stretch]] if stretch.readings else stretch.written

    if not spoken:
        return rules, {}
    own = [
        Nonterminal([Alternative(cost, tuple(said(symbols, owner))) for cost, symbols in alternatives], owner, tag)
        for alternatives, owner, tag in rules.nonterminals
    ]
    return rules._replace(nonterminals=own + added), {head: stretch.written for stretch, head in heads.items()}
