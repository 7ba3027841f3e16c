"""`wfst-pv decode`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import require_times
from wfst_pv.cli.console import check_outputs, err
from wfst_pv.cli.speech import read_speech
from wfst_pv.errors import InputError, warn
from wfst_pv.output.placement import Placement
from wfst_pv.output.subtitles import SUBTITLE_FORMATS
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
Channels = Annotated[
    int | None, typer.Option(metavar="N", help="How many it has. By default 1.", rich_help_panel=_PARTS)
]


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
    channel: options.Channel = None,
    recording_times: options.RecordingTimes = False,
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
    require_times(format, recording_times)
    if lattice_format != "kaldi" and not lattices:
        raise InputError("--lattice-format is for lattices that are written", "Add --lattices DIR.")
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
    if lattice_beam != SearchSettings.lattice_beam and not settings.needs_lattice:
        raise InputError("--lattice-beam has no effect, as no lattice is made", "Add --lattices DIR, or leave it out.")
    slots = options.slot_files(slot)
    archive = [lattices / name for name in ("lattices.txt", "words.txt")] if lattices else []
    check_outputs([output, *archive], [*(rules or []), *(lexicon or []), *slots.values(), grammar, lm, rescore])
    piped = _is_piped(inputs, split, rate, channels)
    if piped and cluster is not None:
        raise InputError("audio from - cannot go to a cluster", "Leave out --cluster.")
    if piped and jobs not in (None, 1):
        warn("--jobs has no effect on audio from -, which one worker decodes as it comes", "Leave it out.")
    chosen = options.channel_choice(channel)
    utterances = [] if piped else read_speech(inputs, allow_pipes, [output], channel)
    if piped:
        placement = Placement.of_stream("stdin", chosen, recording_times)
    else:
        placement = Placement.of_corpus(utterances, recording_times)
    if format in SUBTITLE_FORMATS:
        _require_one_track(placement)
    split = _splitting(split, pause, format, joinable=not (nbest or lattices))
    endpoints = wfst_pv.StreamSettings() if pause is None else wfst_pv.StreamSettings(pause=pause)
    from wfst_pv.cli.batch import decode_batch
    from wfst_pv.cli.outputs import Destination
    from wfst_pv.cli.pipe import decode_pipe
    from wfst_pv.cli.recordings import Job

    def prepare() -> Job:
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
            return Job(recognizer, endpoints, rescore, split, pause is not None, wants_meaning=format == "json")

    destination = Destination(output, format, placement, lattices, lattice_format, piped or bool(split))
    if piped:
        with destination.open() as writer:
            status = decode_pipe(prepare(), writer, rate, channels, chosen)
        raise typer.Exit(status)  # only now, so that an interruption keeps the output
    decode_batch(prepare, placement.ordered(utterances, format), destination, jobs, cluster)


def _require_one_track(placement: Placement) -> None:
    """Subtitles need results that are all in one channel of one recording."""
    tracks = placement.tracks
    if len({channel for _, channel in tracks}) > 1:
        raise InputError("subtitles are for one channel, or for the mix of all", "Choose one with --channel N.")
    if len(tracks) > 1:
        remedy = "Decode each by itself. For the segments of one recording, add --recording-times."
        raise InputError(f"subtitles are for one recording, not {len(tracks):,}", remedy)


def _splitting(split: bool | None, pause: float | None, format: str, joinable: bool) -> bool | None:
    """What `--split` is by default. A lattice or an n-best list is not `joinable` to another."""
    if split is None:
        split = True if format in SUBTITLE_FORMATS else None if joinable else False
    if pause is not None and split is False:
        raise InputError("--pause has no effect on recordings that are decoded whole", "Add --split.")
    return split


def _is_piped(inputs: list[Path], split: bool | None, rate: int | None, channels: int | None) -> bool:
    if Path("-") not in inputs:
        if rate is not None or channels is not None:
            remedy = "Write `decode - < FILE`. To choose a channel of a file, give --channel."
            raise InputError("--rate and --channels are for raw PCM on standard input", remedy)
        return False
    if len(inputs) > 1:
        raise InputError("- cannot be decoded together with other inputs", "Decode it by itself.")
    if split is False:
        raise InputError("audio from - is always split", "For --whole, give a file, or /dev/stdin.")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("no audio is piped in", "Try `arecord -f S16_LE -r 16000 | wfst-pv decode - ...`.")
    return True
