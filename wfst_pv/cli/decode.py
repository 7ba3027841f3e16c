"""`wfst-pv decode`."""

import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Literal

import typer

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import check_outputs, err, results_to
from wfst_pv.cli.tally import Tally
from wfst_pv.errors import InputError
from wfst_pv.search.subtitles import SUBTITLE_FORMATS
from wfst_pv.settings import CompileSettings, SearchSettings

_PARTS = "Long recordings, and - for standard input"

Split = Annotated[
    bool | None,
    typer.Option(
        "--split/--whole",
        help="A result for each utterance found, or one utterance a recording. By default long ones are rejoined.",
        show_default=False,
        rich_help_panel=_PARTS,
    ),
]
Pause = Annotated[
    float | None,
    typer.Option(metavar="S", help="The silence that ends a sentence. By default 0.5 s.", rich_help_panel=_PARTS),
]
Rate = Annotated[
    int | None,
    typer.Option(metavar="HZ", help="Of raw 16-bit PCM from -. By default the model's.", rich_help_panel=_PARTS),
]
Channels = Annotated[int | None, typer.Option(metavar="N", help="Likewise. By default 1.", rich_help_panel=_PARTS)]


def decode(
    inputs: options.Inputs,
    graph: Annotated[Path | None, typer.Option("--graph", metavar="GRAPH", help="A compiled graph.")] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="F", help="In place of standard output.")
    ] = None,
    format: Annotated[
        Literal["text", "trn", "ctm", "json", "srt", "vtt"], typer.Option(help="Of the results.")
    ] = "text",
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    allow_pipes: options.AllowPipes = False,
    grammar: options.Grammar = None,
    lm: options.Lm = None,
    rule: options.Rule = None,
    slot: options.Slots = None,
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
    split: Split = None,
    pause: Pause = None,
    rate: Rate = None,
    channels: Channels = None,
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
    slots = options.slot_files(slot)
    check_outputs([output], [*(rules or []), *(lexicon or []), *slots.values(), grammar, lm, rescore])
    piped = _is_piped(inputs, split, rate, channels)
    if piped and cluster is not None:
        raise InputError("audio from - cannot go to a cluster", "Leave out --cluster.")
    utterances = [] if piped else wfst_pv.read_corpus(inputs, allow_pipes=allow_pipes)
    if format in SUBTITLE_FORMATS and len(utterances) > 1:
        raise InputError(f"subtitles are for one recording, not {len(utterances):,}", "Decode each by itself.")
    if split is None:  # A lattice or an n-best list cannot be joined to another.
        split = True if format in SUBTITLE_FORMATS else False if nbest or lattices else None
    if pause is not None and split is False:
        raise InputError("--pause has no effect on recordings that are decoded whole", "Add --split.")
    endpoints = wfst_pv.StreamSettings() if pause is None else wfst_pv.StreamSettings(pause=pause)
    from wfst_pv.cli.journal import Journal, journal_for
    from wfst_pv.cli.pipe import decode_pipe
    from wfst_pv.cli.recordings import Job, Output, in_order
    from wfst_pv.language.load import load_lm
    from wfst_pv.search.lattices.rescoring import check_rescorable
    from wfst_pv.search.lattices.writing import lattice_writer, make_lattice_folder

    results = results_to(output, utterances)

    @contextmanager
    def outputs() -> Iterator[Output]:
        with results as stream, lattice_writer(lattices, lattice_format) if lattices else nullcontext() as write:
            yield Output(format, stream, write)

    with ExitStack() as stack:
        # With a journal, the outputs are opened only at the end, so that a kill leaves no piece of them behind.
        target: Journal | Output
        if output and _can_resume(output, piped):
            target = stack.enter_context(journal_for(output))
        else:
            target = stack.enter_context(outputs())
        if lattices:
            make_lattice_folder(lattices)
        workers = stack.enter_context(options.workers(jobs, cluster))
        with err.status("Loading" if graph else "Compiling"):
            source = graph or wfst_pv.compile_graph(
                grammar,
                lm=lm,
                model=model or "en-us",
                lexicon=lexicon,
                rule=rule,
                slots=slots,
                rules=rules,
                settings=CompileSettings(oov=oov, max_variants=max_variants),
            )
            recognizer = wfst_pv.Recognizer(source, settings)
            for name, phrases in slots.items() if graph else ():
                recognizer.fill(name, phrases)
            if rescore:
                check_rescorable(recognizer.graph.grammar)
            larger = load_lm(rescore) if rescore else None
        refine = wfst_pv.Rescorer(larger) if larger else lambda result: result
        job = Job(recognizer, endpoints, refine, split, all_long=pause is not None, wants_meaning=format == "json")
        tally = Tally(utterances, oracle=bool(lattices) and not split)
        if isinstance(target, Journal):
            how = (endpoints, split, job.all_long, larger and (larger.words, larger.arcs))
            done = target.resume(utterances, recognizer.decoder, how, lattices=bool(lattices))
            for name in done:
                tally.add(target.last(name))
            deque(tally.count(map(target.end, job.results(utterances, workers, target.part, done))), 0)
            with outputs() as writer:
                target.replay(writer, whole=not split)
        elif piped:
            status = decode_pipe(job, target, rate, channels)
        else:
            ordered = in_order(job.results(utterances, workers, target.part), utterances)
            deque(tally.count(ordered if split else map(target.whole, ordered)), 0)
    if piped:  # only now, so that an interruption keeps the output
        raise typer.Exit(status)
    tally.report()


def _can_resume(output: Path, piped: bool) -> bool:
    return not piped and str(output) != "-" and (output.is_file() or not output.exists())


def _is_piped(inputs: list[Path], split: bool | None, rate: int | None, channels: int | None) -> bool:
    if Path("-") not in inputs:
        if rate is not None or channels is not None:
            raise InputError("--rate and --channels are for raw PCM on standard input", "Write `decode - < FILE`.")
        return False
    if len(inputs) > 1:
        raise InputError("- cannot be decoded together with other inputs", "Decode it by itself.")
    if split is False:
        raise InputError("audio from - is always split", "For --whole, give a file, or /dev/stdin.")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("no audio is piped in", "Try `arecord -f S16_LE -r 16000 | wfst-pv decode - ...`.")
    return True
