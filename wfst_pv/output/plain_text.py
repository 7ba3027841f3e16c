"""Formats without times: Kaldi's `text`, which has the id first, and NIST's `trn`, which has it last."""

from wfst_pv.output.placement import Place
from wfst_pv.search.result import Result


def text_line(result: Result, _: Place) -> str:
    return f"{result.id} {result.text}".rstrip() + "\n"


def trn_line(result: Result, _: Place) -> str:
    return f"{result.text} ({result.id})".lstrip() + "\n"
