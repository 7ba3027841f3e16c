"""Lattices in the text formats of Kaldi and of HTK."""

import re
from collections.abc import Sequence

import numpy as np

from wfst_pv.fst.arcs import symbol_table


def kaldi_text(name: str, links: np.ndarray) -> str:
    """An entry of an archive of compact lattices. The strings of transition ids, which are Kaldi's own, are empty."""
    rows = links[["source", "target", "word", "graph", "acoustic"]].tolist()
    lines = (
        f"{source} {target} {word} {graph:.4f},{acoustic:.4f},\n" for source, target, word, graph, acoustic in rows
    )
    return f"{name} \n{''.join(lines)}{links['target'].max()} 0,0,\n\n"


def kaldi_words(words: Sequence[str]) -> str:
    """The text of Kaldi's `words.txt` for these words."""
    return "".join(f"{word} {label}\n" for label, word in symbol_table(words, "words"))


def slf_text(name: str, links: np.ndarray, words: Sequence[str], lm_scale: float, word_penalty: float) -> str:
    """The text of a file in Standard Lattice Format, with words on the links and log-likelihoods for costs.

    Times are on the nodes, so a pause counts with the word before it.
    """
    times = np.full(links["target"].max() + 1, links["end"].max())
    np.minimum.at(times, links["source"], links["start"])
    for source, target in links[["source", "target"]].tolist():
        times[target] = max(times[target], times[source])
    # HTK charges its penalty for each word, and we for each multi-word.
    graph = links["graph"] - word_penalty * (links["part"] > 0)
    rows = zip(links[["source", "target", "word", "acoustic"]].tolist(), graph.tolist(), strict=True)
    names = {word: _escaped(words[word - 1]) if word else "!NULL" for word in np.unique(links["word"]).tolist()}
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={_escaped(name)}",
        f"lmscale={lm_scale:g} wdpenalty={0 - word_penalty * lm_scale:g}",
        f"N={len(times)} L={len(links)}",
        *(f"I={node} t={time:.2f}" for node, time in enumerate(times.tolist())),
        *(
            f"J={at} S={source} E={target} W={names[word]} a={0 - a:.4f} l={0 - g:.4f}"
            for at, ((source, target, word, a), g) in enumerate(rows)
        ),
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    """Escape a word for HTK, which would take a leading quote, as in 'em, for the start of a quoted string."""
    return re.sub(r"""^['"]|[\\\s]""", r"\\\g<0>", text)
