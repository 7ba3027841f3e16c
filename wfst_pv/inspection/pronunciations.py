"""The ways to say a word, read back from a graph's table of pronunciations."""

from bisect import bisect_right
from dataclasses import dataclass

from wfst_pv.graph.graph import Graph
from wfst_pv.hmm.tags import path_position_of


@dataclass(frozen=True)
class Way:
    """One pronunciation of a graph."""

    phones: tuple[str, ...]  # after the rules
    rules: tuple[str, ...]  # that made it; none if it is the lexicon's own
    paths: tuple[str, ...]  # `phones` after the syllable models: `/DH IY/` is a path, and other phones stay
    cost: float


def way_of(graph: Graph, row: int) -> Way:
    """Describe one row of the graph's table of pronunciations."""
    table, hmm_set = graph.cascade.pronunciations, graph.hmm_set
    span = slice(table.first[row], table.first[row + 1])
    spoken = [hmm_set.phones[phone] for phone in table.phones[span]]
    positions = path_position_of(table.tags[span]).tolist()
    phones, paths, at = list[str](), list[str](), 0
    while at < len(spoken):
        if hmm_set.syllables and positions[at]:
            number = bisect_right(hmm_set.syllables.first_path_positions, positions[at], key=lambda own: own[0]) - 1
            syllable = hmm_set.syllables.models[number]
            path = syllable.paths[hmm_set.syllables.first_path_positions[number].index(positions[at])]
            phones += syllable.phones
            paths.append(f"/{' '.join(path)}/")
            at += len(path)
        else:
            phones.append(spoken[at])
            paths.append(spoken[at])
            at += 1
    return Way(tuple(phones), sum(table.rules[row], ()), tuple(paths), float(table.cost[row]) + 0.0)


def rule_names(rules: tuple[str, ...]) -> str:
    """The distinct names among these rules, separated by commas."""
    return ", ".join(dict.fromkeys(rules))
