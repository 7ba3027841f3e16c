"""`wfst-pv verbalize`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import wfst_pv
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import out, tell
from wfst_pv.errors import InputError
from wfst_pv.output.targets import results_to


def verbalize(
    text: Annotated[
        list[str] | None, typer.Argument(metavar="[TEXT]...", help="Text as it is written.", show_default=False)
    ] = None,
    sources: Annotated[
        list[str] | None, Option("--verbalize", metavar="en|nl|FILE", help="By default `en`. Repeat it to combine.")
    ] = None,
    rule: Annotated[
        str | None, Option(metavar="NAME", help="Show this rule's transducer, or its paths for TEXT.")
    ] = None,
    draw: Annotated[
        Path | None, Option(metavar="F", help="Draw the readings, or the rule: .svg, .png, .pdf or .dot.")
    ] = None,
    max_arcs: Annotated[int, Option(min=1, metavar="N", help="The most to show.")] = 100,
    save: Annotated[Path | None, Option(metavar="F", help="Write that transducer as an OpenFst file.")] = None,
    as_json: Annotated[bool, Option("--json", help="A line for each span, with its offset.")] = False,
) -> None:
    """List the readings of a text's figures, signs and abbreviations, or draw them. Without TEXT, list the rules."""
    check_outputs([draw, save], sources or [])
    verbalizer, written = wfst_pv.load_verbalizer(sources or "en"), " ".join(text) if text else None
    if as_json and (written is None or rule):
        raise InputError("--json is for the readings of a text", "Give TEXT, and leave out --rule.")
    if written is None and rule is None and not (draw or save):
        print(*verbalizer.rules, sep="\n")
        return
    if written is not None and rule is None:
        _list_readings(verbalizer, written, as_json)
    if rule is None and not (draw or save):
        return
    fst = verbalizer.transducer(written, rule=rule)
    if draw:
        tell(f"Wrote {wfst_pv.show(fst, max_arcs=max_arcs).save(draw)}")
    if save:
        with results_to(save) as stream:
            (stream or sys.stdout).buffer.write(fst.write_to_string())
        tell(f"Wrote {save}")
    if not (draw or save):
        out.print(wfst_pv.show(fst, max_arcs=max_arcs))


def _list_readings(verbalizer: "wfst_pv.Verbalizer", text: str, as_json: bool) -> None:
    spans = verbalizer.spans(text)
    for offset, written, readings in spans:
        spoken = [" ".join(reading) for reading in readings]
        if as_json:
            print(json.dumps({"offset": offset, "written": written, "readings": spoken}, ensure_ascii=False))
        else:
            print(*(f"{' '.join(written.split())}\t{reading}" for reading in spoken), sep="\n")
    if not spans:
        tell("Nothing in the text needs spelling out.")
