"""`wfst-pv decode`."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import check_outputs, err, results_to, tell, track
from wfst_pv.errors import InputError, some
from wfst_pv.search.formats import WRITERS
from wfst_pv.search.result import Result
from wfst_pv.settings import CompileSettings, SearchSettings

if TYPE_CHECKING:
    from wfst_pv.audio.corpus import Utterance

_EXPLANATIONS = {
    "partial": "no path reached the grammar's end; the audio may be cut off or outside the grammar",
    "empty": "no words were recognised",
}


def decode(
    inputs: options.Inputs,
    graph: Annotated[Path | None, typer.Option("--graph", metavar="GRAPH", help="A compiled graph.")] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="F", help="In place of standard output.")
    ] = None,
    format: Annotated[Literal["text", "trn", "ctm", "json"], typer.Option(help="Of the results.")] = "text",
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    grammar: options.Grammar = None,
    lm: options.Lm = None,
    rule: options.Rule = None,
    model: options.Model = None,
    lexicon: options.Lexicons = None,
    rules: options.Rules = None,
    max_variants: options.MaxVariants = CompileSettings.max_variants,
    oov: options.UnknownWords = None,
    lm_scale: options.LmScale = None,
    word_penalty: options.WordPenalty = None,
    beam: options.Beam = SearchSettings.beam,
    max_active: options.MaxActive = SearchSettings.max_active,
) -> None:
    """Recognise speech, with a compiled graph or one compiled on the spot. Prints the WER if there are transcripts."""
    if sum(source is not None for source in (graph, grammar, lm)) != 1:
        raise InputError("decode needs one thing to listen for", "Give one of --graph, --grammar and --lm.")
    if graph is not None and (rule or model or lexicon or rules or oov or max_variants != CompileSettings.max_variants):
        cause = "--rule, --model, --lexicon, --rules, --max-variants and --oov cannot change a compiled graph"
        raise InputError(cause, "Give them to `wfst-pv compile`.", graph)
    settings = SearchSettings(lm_scale=lm_scale, word_penalty=word_penalty, beam=beam, max_active=max_active)
    check_outputs([output], [*(rules or []), *(lexicon or []), grammar, lm])
    utterances = wfst_pv.read_corpus(inputs, allow_pipes=allow_pipes)
    with results_to(output, utterances) as stream:
        with err.status("Loading" if graph else "Compiling"):
            source = graph or wfst_pv.compile_graph(
                grammar,
                lm=lm,
                model=model or "en-us",
                lexicon=lexicon,
                rule=rule,
                rules=rules,
                settings=CompileSettings(oov=oov, max_variants=max_variants),
            )
            recognizer = wfst_pv.Recognizer(source, settings)
        tally = Tally(utterances)
        for result in tally.count(recognizer.recognize_all(utterances, jobs)):
            print(WRITERS[format](result), end="", file=stream, flush=stream is None)
    tally.report()


class Tally:
    """Shows progress while results come in, and sums them up afterwards."""

    def __init__(self, utterances: Sequence["Utterance"]) -> None:
        self._utterances = utterances
        self._texts: dict[str, str] = {}
        self._statuses: dict[str, str] = {}
        self._seconds = 0.0
        self._began = time.monotonic()

    def count(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in track(results, len(self._utterances), "Decoding"):
            self._texts[result.id], self._statuses[result.id] = result.text, result.status
            self._seconds += result.duration
            if result.error:
                tell(result.error, f"{result.id} failed", "red")
            yield result

    def report(self) -> None:
        """Exits with status 1 if an utterance failed."""
        from wfst_pv.cli.tables import print_report

        counts = Counter(self._statuses.values())
        tell(
            f"Decoded {self._seconds:,.1f} s of audio in {time.monotonic() - self._began:,.1f} s: "
            + ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
        )
        for status, explanation in _EXPLANATIONS.items():
            if counts[status]:
                names = some(name for name, its in self._statuses.items() if its == status)
                tell(f"{names}: {explanation}", status, "yellow")
        references = {u.id: u.text for u in self._utterances if u.text is not None}
        if any(references.values()):
            speakers = {u.id: u.speaker for u in self._utterances if u.speaker}
            print_report(wfst_pv.score(references, {name: self._texts[name] for name in references}, speakers), err)
        if counts["failed"]:
            raise typer.Exit(1)
