"""`wfst-pv decode`."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

import wfst_pv
from wfst_pv.cli import ctc, options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, tell, track_failures
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.cli.listening import PARTS, Channels, Listening, Rate, is_piped
from wfst_pv.cli.summary import print_summary
from wfst_pv.errors import InputError, warn
from wfst_pv.output.formats import result_format
from wfst_pv.search.result import Result
from wfst_pv.settings import CompileSettings, SearchSettings
from wfst_pv.storage.cache import is_first_time

_BETTER_MODELS = "--model en-base makes a third of the errors of the default model. It downloads 290 MB once."

Split = Annotated[
    bool | None,
    typer.Option(
        "--split/--whole",
        help="A result for each utterance found, or one utterance a recording. By default long ones are rejoined.",
        show_default=False,
        rich_help_panel=PARTS,
    ),
]
Pause = Annotated[
    float | None,
    typer.Option(metavar="S", help="The silence that ends a sentence. By default 0.5 s.", rich_help_panel=PARTS),
]
Boost = Annotated[
    Path | None,
    typer.Option(
        metavar="F",
        help="Words and phrases to make likelier: one a line, with or without a weight after it.",
        rich_help_panel="Search",
    ),
]


def decode(
    inputs: options.Inputs,
    graph: Annotated[Path | None, typer.Option("--graph", metavar="GRAPH", help="A compiled graph.")] = None,
    output: options.OutputFile = None,
    format: options.ResultFormat = "text",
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
    verbalize: options.Verbalize = None,
    max_variants: options.MaxVariants = CompileSettings.max_variants,
    oov: options.UnknownWords = None,
    other_words: options.OtherWords = None,
    boost: Boost = None,
    lm_scale: options.LmScale = None,
    word_penalty: options.WordPenalty = None,
    beam: options.Beam = SearchSettings.beam,
    max_active: options.MaxActive = SearchSettings.max_active,
    token_beam: options.TokenBeam = None,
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
    tokens: ctc.Tokens = None,
    blank: ctc.Blank = None,
    separator: ctc.Separator = None,
    frame_rate: ctc.FrameRate = None,
    segmentations: ctc.Segmentations = None,
) -> None:
    """Recognise speech, with a compiled graph or one compiled on the spot. Prints the WER if there are transcripts."""
    if sum(source is not None for source in (graph, grammar, lm)) != 1:
        raise InputError("decode needs one thing to listen for", "Give one of --graph, --grammar and --lm.")
    choice = ctc.ModelChoice(model, tokens, blank, separator, frame_rate, segmentations)
    compiling = CompileSettings(oov=oov, max_variants=max_variants, other_words=other_words)
    if graph is not None and (
        rule or model or tokens or lexicon or rules or verbalize or compiling != CompileSettings()
    ):
        named = "--rule, --model, --tokens, --lexicon, --rules, --verbalize, --max-variants, --oov and --other-words"
        raise InputError(f"{named} cannot change a compiled graph", "Give them to `wfst-pv compile`.", graph)
    form = result_format(format, recording_times)
    if (nbest and not form.has_details) or (confidence and not form.has_confidences):
        raise InputError(f"the format {format} has no place for n-best lists or confidences", "Add --format json.")
    if lattice_format != "kaldi" and not lattices:
        raise InputError("--lattice-format is for lattices that are written", "Add --lattices DIR.")
    settings = SearchSettings(
        lm_scale=lm_scale,
        word_penalty=word_penalty,
        beam=beam,
        max_active=max_active,
        token_beam=token_beam,
        lattice=bool(lattices or rescore or (form.has_details if confidence is None else confidence)),
        lattice_beam=lattice_beam,
        nbest=nbest,
        reject=reject or max_misfit is not None,
        max_misfit=SearchSettings.max_misfit if max_misfit is None else max_misfit,
    )
    if lattice_beam != SearchSettings.lattice_beam and not settings.needs_lattice:
        raise InputError("--lattice-beam has no effect, as no lattice is made", "Add --lattices DIR, or leave it out.")
    slots = options.slot_files(slot)
    archive = [lattices / name for name in ("lattices.txt", "words.txt")] if lattices else []
    check_outputs(
        [output, *archive],
        [*(rules or []), *(lexicon or []), *(verbalize or []), *slots.values(), grammar, lm, rescore, tokens, boost],
    )
    piped = is_piped(inputs, split, rate, channels)
    scores = choice.takes_scores or ctc.takes_scores(graph)
    if piped and scores:
        raise InputError("scores cannot come from -", "Give .npy files, or feed a Stream in Python.")
    if piped and cluster is not None:
        raise InputError("audio from - cannot go to a cluster", "Leave out --cluster.")
    if piped and jobs not in (None, 1):
        warn("--jobs has no effect on audio from -, which one worker decodes as it comes", "Leave it out.")
    chosen = options.channel_choice(channel)
    utterances = [] if piped else read_inputs(inputs, allow_pipes, [output], channel, scores)
    by_whisper = rescore == "whisper" and not Path(rescore).is_file()
    shared: dict[str, Any] = {
        "stream_settings": None if pause is None else wfst_pv.StreamSettings(pause=pause),
        "rescore": None if by_whisper else rescore,
        "recording_times": recording_times,
        "lattices": lattices,
        "lattice_format": lattice_format,
        "log": tell,
    }
    if lm and not (model or tokens) and err.is_terminal and is_first_time("neural-models"):
        tell(_BETTER_MODELS, "hint")
    status = ExitStack()

    def make_recognizer() -> "wfst_pv.Recognizer":
        status.enter_context(err.status("Loading" if graph else "Compiling"))
        source = graph or wfst_pv.compile_graph(
            grammar,
            lm=lm,
            model=choice.load(),
            lexicon=lexicon,
            rule=rule,
            slots=slots,
            rules=rules,
            verbalize=verbalize,
            settings=compiling,
        )
        recognizer = wfst_pv.Recognizer(source, settings, rescore="whisper" if by_whisper else None)
        for name, phrases in slots.items() if graph else ():
            recognizer.fill(name, phrases)
        if boost:
            recognizer.boost(boost)
        if piped:  # which may now wait long for its audio
            status.close()
        return recognizer

    def progress(results: Iterable[Result], total: int) -> Iterable[Result]:
        status.close()
        return track_failures(results, total, "Decoding")

    if piped:
        with status, Listening() as listening:
            wfst_pv.decode_pipe(
                make_recognizer,
                sys.stdin.buffer,
                output or "-",
                format,
                rate=rate,
                channels=channels,
                channel=chosen,
                watch=listening.until_stopped,
                show_partial=listening.show_partial if err.is_terminal else None,
                **shared,
            )
        raise typer.Exit(listening.exit_status)
    with status, options.workers(jobs, cluster) as workers:
        summary = wfst_pv.decode_corpus(
            make_recognizer, utterances, output or "-", format, split=split, jobs=workers, progress=progress, **shared
        )
    print_summary(summary)
