"""Rules and readings as transducers with symbol tables, to be drawn or saved."""

from collections.abc import Sequence

import pynini

from wfst_pv.fst.arcs import symbol_table

BYTE_NAMES = tuple("␣" if byte == 32 else chr(byte) if 32 < byte < 127 else f"<{byte:02X}>" for byte in range(1, 256))


def over_bytes(fst: pynini.Fst) -> pynini.Fst:
    """Optimize a transducer in place, and name its labels as the bytes that they are."""
    table = symbol_table(BYTE_NAMES, "bytes")
    return fst.optimize().set_input_symbols(table).set_output_symbols(table)


def over_words(choices: Sequence[Sequence[Sequence[str]]]) -> pynini.Fst:
    """The minimal acceptor of one sequence of words from each of the `choices` in turn."""
    words = sorted({word for ways in choices for way in ways for word in way})
    labels = {word: f"[{label}]" for label, word in enumerate(words, 1)}
    fst = pynini.accep("")
    for ways in choices:
        fst.concat(pynini.union(*("".join(labels[word] for word in way) for way in ways)))
    table = symbol_table(words, "words")
    return fst.optimize().topsort().set_input_symbols(table).set_output_symbols(table)
