"""The cheapest alignment of a path through one network of words with a path through another, at sclite's costs.

A cell of the table is the least cost of reaching a node of each. Costs are added in single precision, as sclite adds
them: the null word's cost is so small that its rounding decides between alignments that would otherwise tie.
"""

from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache

from wfst_pv.scoring.alignment import Pair
from wfst_pv.scoring.markup import NULL, Network, is_fragment, is_optional, matches

MOST_CELLS = 1 << 28  # a gigabyte

_SUBSTITUTION, _GAP, _OPTIONAL_GAP, _NULL_GAP = 4, 3, 2, 0.001
_WORTH_COMPILING = 1 << 21  # cells, which take Python about as long as Numba takes to load

_Side = tuple[Sequence[int], Sequence[int], Sequence[int], Sequence[float]]


def align_networks(reference: Network, hypothesis: Network) -> tuple[list[Pair], list[int]]:
    """The pairs, and the origin of each of the hypothesis's words in them. Too large a table raises `ValueError`.

    Working from the end, ties go to the alternative written first, then to a match or substitution, then to an
    insertion.
    """
    height, width = len(reference.words), len(hypothesis.words)
    if height * width > MOST_CELLS:
        raise ValueError(f"{height - 1:,} words with markup are too many to align with {width - 1:,}")
    (ref, rows), (hyp, columns) = _numbered(reference), _numbered(hypothesis)
    table = array("f", [0]) * (height * width)
    fill = _compiled() if len(table) > _WORTH_COMPILING else _fill
    fill(table, rows, columns, _substitution_costs(ref, hyp), len(hyp))
    return _trace_back(table, reference, hypothesis)


def _gap_cost(word: str) -> float:
    return _NULL_GAP if word == NULL else _OPTIONAL_GAP if is_optional(word) else _GAP


def _numbered(network: Network) -> tuple[list[str], _Side]:
    """The distinct words and, for each node, its word's number, `previous`, `other` and the cost of passing it over."""
    numbers: dict[str, int] = {}
    words = array("i", [numbers.setdefault(word, len(numbers)) for word in network.words])
    gaps = array("f", map(_gap_cost, network.words))
    return list(numbers), (words, array("i", network.previous), array("i", network.other), gaps)


def _substitution_costs(ref: Sequence[str], hyp: Sequence[str]) -> bytearray:
    """The costs [ref, hyp], flat. Only words that are spelt alike or are fragments need comparing."""
    costs = bytearray([_SUBSTITUTION]) * (len(ref) * len(hyp))
    spelt = defaultdict(list)
    for column, word in enumerate(hyp):
        spelt[word.strip("()")].append(column)
    fragments = [column for column, word in enumerate(hyp) if is_fragment(word)]
    for row, word in enumerate(ref):
        for column in range(len(hyp)) if is_fragment(word) else spelt[word.strip("()")] + fragments:
            if _is_match(word, hyp[column]):
                costs[row * len(hyp) + column] = 0
    return costs


def _is_match(ref: str, hyp: str) -> bool:
    return NULL not in (ref, hyp) and matches(ref, hyp)


def _fill(table: "array[float]", rows: _Side, columns: _Side, substitutions: bytearray, vocabulary: int) -> None:
    """Fill the `table` of least costs, [rows, columns] but flat. For long utterances, Numba compiles this."""
    ref, above, also_above, deletions = rows
    hyp, left, also_left, insertions = columns
    width = len(hyp)
    for j in range(1, width):
        table[j] = table[left[j]] + insertions[j] if also_left[j] < 0 else min(table[left[j]], table[also_left[j]])
    for i in range(1, len(ref)):
        here, up = i * width, above[i] * width
        if also_above[i] >= 0:
            for j in range(width):
                table[here + j] = min(table[up + j], table[also_above[i] * width + j])
            continue
        deletion, costs = deletions[i], ref[i] * vocabulary
        table[here] = table[up] + deletion
        for j in range(1, width):
            if also_left[j] >= 0:
                table[here + j] = min(table[here + left[j]], table[here + also_left[j]])
            else:
                table[here + j] = min(
                    table[up + left[j]] + substitutions[costs + hyp[j]],
                    table[here + left[j]] + insertions[j],
                    table[up + j] + deletion,
                )


@cache
def _compiled() -> Callable[..., None]:
    from wfst_pv.storage.kernel_cache import cached_jit  # Numba is slow to import, and most files never need it

    return cached_jit()(_fill)


def _trace_back(table: Sequence[float], reference: Network, hypothesis: Network) -> tuple[list[Pair], list[int]]:
    width = len(hypothesis.words)

    def came_from(row: int, column: int, cost: float = 0) -> bool:
        return array("f", [table[row * width + column] + array("f", [cost])[0]])[0] == table[i * width + j]

    pairs, origins = [], []
    i, j = len(reference.words) - 1, width - 1
    while i or j:
        ref, up, hyp, left = reference.words[i], reference.previous[i], hypothesis.words[j], hypothesis.previous[j]
        if reference.other[i] >= 0:
            i = up if came_from(up, j) else reference.other[i]
        elif hypothesis.other[j] >= 0:
            j = left if came_from(i, left) else hypothesis.other[j]
        elif NULL not in (ref, hyp) and came_from(up, left, 0 if _is_match(ref, hyp) else _SUBSTITUTION):
            pairs.append(Pair(ref, hyp))
            origins.append(hypothesis.origins[j])
            i, j = up, left
        elif j and came_from(i, left, _gap_cost(hyp)):
            if hyp != NULL:
                pairs.append(Pair(None, hyp))
                origins.append(hypothesis.origins[j])
            j = left
        else:
            if ref != NULL:
                pairs.append(Pair(ref, None))
            i = up
    return pairs[::-1], origins[::-1]
