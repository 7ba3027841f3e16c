"""Someone else's FST as stage G: its output side, with its own weights and, where possible, its own shape."""

import math
import unicodedata

import numpy as np
import scipy

from wfst_pv.errors import InputError, some
from wfst_pv.fst.acceptors import adjacency, trim
from wfst_pv.fst.arcs import EPSILON, Arcs, unescaped
from wfst_pv.language.grammar import SENTENCE_END, SENTENCE_START, Grammar
from wfst_pv.language.openfst_files import LabelledFst
from wfst_pv.language.optimize import minimize, remove_epsilons
from wfst_pv.language.phrases import prefix_tree

MAX_STRINGS = 100_000  # that an acceptor of bytes may hold

_NOT_WORDS = {EPSILON, "<epsilon>", "#0", SENTENCE_START, SENTENCE_END}  # #0 is Kaldi's back-off symbol


def compile_fst(fst: LabelledFst, source: str, max_states: int) -> Grammar:
    """Make G from an FST's output side. Its epsilons are kept if they can serve as back-off arcs.

    An FST without symbols is taken to accept the bytes of UTF-8 phrases.
    """
    arcs = trim(fst.arcs._replace(ilabel=fst.arcs.olabel))
    if fst.symbols is None:
        words, arcs = prefix_tree(_sentences_in_bytes(arcs, source, max_states), source, max_states)
        arcs = minimize(arcs) if words else arcs
    else:
        words, arcs = _by_spelling(arcs, fst.symbols, source)
        silent = arcs.ilabel == 0
        origin = arcs.source[silent]
        if (np.diff(origin) == 0).any() or _has_cycle(origin, arcs.target[silent], len(arcs.final)):
            arcs = remove_epsilons(arcs, source, max_states)
    return Grammar(words, arcs, False, "grammar", source, fst.places).tidied()


def _by_spelling(arcs: Arcs, symbols: dict[int, str], source: str) -> tuple[tuple[str, ...], Arcs]:
    """The words, and the acceptor renumbered to match them."""
    used, index = np.unique(arcs.ilabel, return_inverse=True)
    if unknown := [label for label in used.tolist() if label and not symbols.get(label)]:
        cause = f"the symbol table lacks the FST's labels {some(unknown)}"
        raise InputError(cause, "Use the table that the FST was compiled with.", source)
    names = [unicodedata.normalize("NFC", symbols[label]) if label else EPSILON for label in used.tolist()]
    words = tuple(sorted(set(names) - _NOT_WORDS))
    labels = {word: label for label, word in enumerate(words, 1)}
    label = np.array([labels.get(name, 0) for name in names], np.int32)[index]
    return tuple(map(unescaped, words)), arcs._replace(ilabel=label, olabel=label)


def _has_cycle(origin: np.ndarray, target: np.ndarray, states: int) -> bool:
    if not len(origin):
        return False
    groups, _ = scipy.sparse.csgraph.connected_components(adjacency(origin, target, states), connection="strong")
    return bool(groups < states or (origin == target).any())


def _sentences_in_bytes(arcs: Arcs, source: str, max_states: int) -> dict[tuple[str, ...], float]:
    """The strings of an acceptor such as `pynini.union("yes", "no way")`, split into words, with costs."""

    def refusal(reason: str) -> InputError:
        cause = f"the FST has no symbol table, and cannot be read as a list of phrases: {reason}"
        return InputError(cause, "Build it over words, and attach their table with set_output_symbols.", source)

    if arcs.start < 0:
        return {}
    if _has_cycle(arcs.source, arcs.target, len(arcs.final)):
        raise refusal("it has a cycle")
    if ((arcs.ilabel < 0) | (arcs.ilabel > 255)).any():
        raise refusal("its labels are not bytes")
    first, final = arcs.first.tolist(), arcs.final.tolist()
    steps = list(zip(arcs.ilabel.tolist(), arcs.cost.tolist(), arcs.target.tolist(), strict=True))
    sentences: dict[tuple[str, ...], float] = {}
    stack, strings, visits = [(arcs.start, b"", 0.0)], 0, 0
    while stack:
        state, prefix, so_far = stack.pop()
        for label, cost, target in steps[first[state] : first[state + 1]]:
            stack.append((target, prefix + bytes([label]) if label else prefix, so_far + cost))
        if math.isfinite(final[state]):
            text = unicodedata.normalize("NFC", prefix.decode(errors="replace"))
            if "\ufffd" in text or not text.replace("\t", " ").isprintable():
                raise refusal("its labels are not UTF-8 text")
            words = tuple(word for word in text.split() if word not in _NOT_WORDS)
            sentences[words] = min(sentences.get(words, math.inf), so_far + final[state])
            strings += 1
        visits += 1
        if strings > MAX_STRINGS or visits > max_states:
            raise refusal(f"it has more than {MAX_STRINGS:,} strings or {max_states:,} characters")
    return sentences
