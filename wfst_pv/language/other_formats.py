"""The formats of other toolkits' n-gram models that cannot be read, so that each is refused by its name."""

import re

from wfst_pv.errors import InputError

_IRSTLM = "Convert it with IRSTLM's `compile-lm --text=yes FILE OUT.arpa`."
_ORIGINAL = "Give the ARPA file that it was made from."
# How a file begins, what it is, and the remedy. An iARPA file parses as ARPA, but its numbers mean something else.
_FORMATS = (
    (rb"\s*iARPA\s", "a model in IRSTLM's intermediate format, iARPA", _IRSTLM),
    (rb"\s*qARPA\s", "a model in IRSTLM's quantized format, qARPA", _ORIGINAL),
    (rb"blmtI?\s+\d", "a model in IRSTLM's binary format", _IRSTLM),
    (rb"QblmtI?\s+\d", "a model in IRSTLM's quantized binary format", _ORIGINAL),
    (rb"mmap lm http://kheafield", "a model in KenLM's binary format", _ORIGINAL),
    (
        rb"SRILM_BINARY_NGRAM_",
        "a model in SRILM's binary format",
        "Convert it with `ngram -lm FILE -write-lm OUT.arpa`.",
    ),
    (rb"(?s).{4}Darpa Trigram LM", "a Sphinx DMP model", "Convert it to ARPA with sphinx_lm_convert."),
)


def refuse_other_ngram_formats(beginning: bytes, source: str) -> None:
    """Raise an `InputError` if a file that begins so has one of these formats."""
    for pattern, name, remedy in _FORMATS:
        if re.match(pattern, beginning):
            raise InputError(f"this is {name}, which cannot be read", remedy, source)
