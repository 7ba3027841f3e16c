"""`wfst-pv variants`."""

from typing import Annotated

from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import err
from wfst_pv.settings import MAX_VARIANTS


def variants(
    rules: Annotated[list[str], Option(metavar="R", help="A file, or `en` or `nl`. Repeat it to combine several.")],
    words: options.Words = None,
    lexicon: options.OwnLexicons = None,
    phones: options.Phones = None,
    explain: Annotated[
        bool, Option("--explain", help="Add each form's weight and rules, and the forms that need a neighbour.")
    ] = False,
    max_variants: options.MaxVariants = MAX_VARIANTS,
) -> None:
    """List the pronunciations that rules make. Without --explain, the output is a lexicon."""
    with err.status("Applying the rules"):
        found = wfst_pv.variants(lexicon or "en-us", rules, words or None, phones=phones, max_variants=max_variants)
    for word, own in found.items():
        if explain:
            lines = [
                f"{' '.join(v.phones)}\t{v.probability:.3g}\t{', '.join(v.rules) or 'canonical'}"
                + ("\tacross words" if v.needs_neighbour else "")
                for v in own
            ]
        else:
            lines = [" ".join(variant.phones) for variant in own if not variant.needs_neighbour]
        print("\n".join(f"{word}\t{line}" for line in dict.fromkeys(lines)))
