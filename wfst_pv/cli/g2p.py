"""`wfst-pv g2p`: pronunciations from spelling."""

import time
from pathlib import Path
from typing import Annotated

import typer

from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, tell, track
from wfst_pv.errors import InputError, warn
from wfst_pv.output.targets import results_to
from wfst_pv.storage.files import read_lines


def train(
    lexicon: Annotated[
        list[str],
        typer.Option(metavar="F", help="What to learn from. Repeat it to merge several; `en-us` is the built-in one."),
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="G2P", help="The folder to write.")],
    order: Annotated[int | None, typer.Option(metavar="N", help="Of the n-gram. By default 7.")] = None,
) -> None:
    """Train a grapheme-to-phoneme model on a lexicon."""
    # Imported here so that --help is quick.
    from wfst_pv.g2p.model import ORDER, train_g2p
    from wfst_pv.g2p.storage import KIND
    from wfst_pv.storage.folders import check_replaceable

    began = time.monotonic()
    check_replaceable(output, KIND)
    with err.status("Training"):
        model = train_g2p(lexicon, ORDER if order is None else order)
        model.save(output)
    tell(
        f"Wrote {output} in {time.monotonic() - began:.1f} s: {len(model.letters):,} letters, "
        f"{len(model.phones):,} phones, {len(model.graphones):,} graphones, {len(model.ngram.target):,} arcs."
    )


def apply(
    words: Annotated[list[str] | None, typer.Argument(metavar="WORD...", help="What to pronounce.")] = None,
    folder: Annotated[
        Path | None,
        typer.Option("--g2p", metavar="G2P", help="A trained model. By default that of `en-us`, made on first use."),
    ] = None,
    word_list: Annotated[Path | None, typer.Option("--words", metavar="F", help="More words, one on a line.")] = None,
    nbest: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="Pronunciations for a word; above 1, with probabilities.")
    ] = 1,
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="F", help="Write the lexicon here.")] = None,
) -> None:
    """Print the pronunciations of words, as a lexicon."""
    from wfst_pv.g2p.guessing import g2p_for
    from wfst_pv.g2p.model import MAX_LENGTH, load_g2p
    from wfst_pv.phonology.builtin import BUILT_IN
    from wfst_pv.phonology.lexicon import as_lexicon

    if not words and word_list is None:
        raise InputError("no words were given", "Name them, or a file of them with --words.")
    check_outputs([output], [word_list])
    wanted = dict.fromkeys([*(words or ()), *(_read_words(word_list) if word_list else ())])
    model = load_g2p(folder) if folder else g2p_for(as_lexicon(BUILT_IN))
    failed = []
    with results_to(output) as stream:
        for word in track(wanted, len(wanted), "Pronouncing"):
            if not (variants := model.pronounce(word, nbest)):
                failed.append(word)
            for phones, probability in variants:
                column = [f"{probability:#.4g}"] if nbest > 1 else []
                print(word, *column, " ".join(phones), sep="\t", file=stream)
    for word in failed:
        tell(f"cannot pronounce '{word}'", "error", "bold red")
    if failed:
        letters = "".join(sorted(model.letters)[:200]) + "…" * (len(model.letters) > 200)
        tell(f"A word needs a letter that is not silent, at most {MAX_LENGTH} in all, and only these: {letters}")
        raise typer.Exit(1)


def _read_words(path: Path) -> list[str]:
    words = []
    for number, line in read_lines(path):
        if len(line.split()) > 1:
            raise InputError("this line has more than one word", "Put each word on a line of its own.", path, number)
        words.append(line)
    if not words:
        warn("the file has no words", file=path)
    return words
