"""`wfst-pv decode`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

import typer

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import check_outputs, err, results_to
from wfst_pv.cli.tally import Tally
from wfst_pv.errors import InputError
from wfst_pv.search.formats import WRITERS
from wfst_pv.settings import CompileSettings, SearchSettings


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
    nbest: options.Nbest = 0,
    confidence: options.Confidence = None,
    reject: options.Reject = False,
    max_misfit: options.MaxMisfit = None,
    rescore: options.Rescore = None,
    lattices: options.Lattices = None,
    lattice_format: options.LatticeFormat = "kaldi",
    lattice_beam: options.LatticeBeam = SearchSettings.lattice_beam,
) -> None:
    """Recognise speech, with a compiled graph or one compiled on the spot. Prints the WER if there are transcripts."""
    if sum(source is not None for source in (graph, grammar, lm)) != 1:
        raise InputError("decode needs one thing to listen for", "Give one of --graph, --grammar and --lm.")
    if graph is not None and (rule or model or lexicon or rules or oov or max_variants != CompileSettings.max_variants):
        cause = "--rule, --model, --lexicon, --rules, --max-variants and --oov cannot change a compiled graph"
        raise InputError(cause, "Give them to `wfst-pv compile`.", graph)
    if (nbest and format != "json") or (confidence and format not in ("json", "ctm")):
        raise InputError(f"the format {format} has no place for n-best lists or confidences", "Add --format json.")
    settings = SearchSettings(
        lm_scale=lm_scale,
        word_penalty=word_penalty,
        beam=beam,
        max_active=max_active,
        lattice=bool(lattices or rescore or (format == "json" if confidence is None else confidence)),
        lattice_beam=lattice_beam,
        nbest=nbest,
        reject=reject or max_misfit is not None,
        max_misfit=SearchSettings.max_misfit if max_misfit is None else max_misfit,
    )
    check_outputs([output], [*(rules or []), *(lexicon or []), grammar, lm, rescore])
    utterances = wfst_pv.read_corpus(inputs, allow_pipes=allow_pipes)
    from wfst_pv.search.lattices.rescoring import check_rescorable
    from wfst_pv.search.lattices.writing import lattice_writer

    with results_to(output, utterances) as stream, ExitStack() as stack:
        write_lattice = stack.enter_context(lattice_writer(lattices, lattice_format)) if lattices else None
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
            results = recognizer.recognize_all(utterances, jobs)
            if rescore:
                check_rescorable(recognizer.graph.grammar)
                results = map(wfst_pv.Rescorer(rescore), results)
        tally = Tally(utterances, oracle=bool(lattices))
        for result in tally.count(results):
            print(WRITERS[format](result), end="", file=stream, flush=stream is None)
            if write_lattice:
                write_lattice(result)
    tally.report()
