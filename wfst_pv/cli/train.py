"""`wfst-pv train`."""

import time
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import err, tell
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.errors import InputError
from wfst_pv.settings import (
    Context,
    Features,
    Method,
    NormaliseBy,
    Phase,
    SyllableSettings,
    Tags,
    TrainSettings,
    WordKind,
)

_MODEL, _HEAD = "The model", "A neural head"


def _syllable_option(help: str, setting: str | None = None, metavar: str | None = "N") -> Any:
    default = f" By default {str(getattr(SyllableSettings, setting)).lower()}." if setting else ""
    return Option(metavar=metavar, help=help + default, rich_help_panel="Syllable models", show_default=False)


def train(
    inputs: options.Inputs,
    output: Annotated[Path, Option("-o", "--output", metavar="MODEL", help="The folder to write.")],
    lexicon: Annotated[list[str] | None, Option(metavar="F", help="Repeat it to merge several.")] = None,
    phones: Annotated[
        str | None, Option(metavar="SET", help="`en`, `nl` or a file. By default, the lexicon's phones.")
    ] = None,
    rules: Annotated[
        list[str] | None, Option(metavar="R", help="Pronunciation rules, whose variants the speech then chooses from.")
    ] = None,
    max_variants: options.MaxVariants = TrainSettings.max_variants,
    oov: options.TranscriptOov = TrainSettings.oov,
    verbalize: options.Verbalize = None,
    start: Annotated[str | None, Option("--from", metavar="MODEL", help="Go on from this model.")] = None,
    rounds: Annotated[int, Option(metavar="N", help="With --from, if the stage stays.")] = TrainSettings.rounds,
    prior: Annotated[
        float, Option(metavar="FRAMES", help="What each of its Gaussians then counts for; 0 retrains it afresh.")
    ] = TrainSettings.prior,
    work: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep features and checkpoints here. By default in MODEL.work until done."),
    ] = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
    encoder: Annotated[
        str | None,
        Option(
            metavar="NAME", help="`whisper-tiny`, `whisper-base`, `whisper-small` or a folder.", rich_help_panel=_HEAD
        ),
    ] = None,
    copies: Annotated[
        float,
        Option(metavar="N", help="Of the audio. All but the first get noise and the like.", rich_help_panel=_HEAD),
    ] = TrainSettings.copies,
    epochs: Annotated[
        int | None, Option(metavar="N", help="Passes over all copies. By default 3 to 10.", rich_help_panel=_HEAD)
    ] = None,
    cache_size: Annotated[
        float, Option(metavar="GB", help="The most disk for the encoder's output.", rich_help_panel=_HEAD)
    ] = TrainSettings.cache_size,
    language: Annotated[
        str | None, Option(metavar="CODE", help="Such as `de`, for --rescore whisper.", rich_help_panel=_HEAD)
    ] = None,
    stage: Annotated[Phase, Option(help="The last stage.", rich_help_panel=_MODEL)] = TrainSettings.stage,
    method: Annotated[Method, Option(rich_help_panel=_MODEL)] = TrainSettings.method,
    context: Annotated[
        Context | None, Option(help="By default cross-word.", rich_help_panel=_MODEL)
    ] = TrainSettings.context,
    tags: Annotated[
        Tags | None, Option(help="What the tree may ask besides phones. By default position.", rich_help_panel=_MODEL)
    ] = None,
    width: Annotated[
        int | None, Option(metavar="N", help="Neighbours on each side: 2 gives pentaphones.", rich_help_panel=_MODEL)
    ] = None,
    tree_stages: Annotated[
        int, Option(metavar="N", help="With 2, clustering takes less memory.", rich_help_panel=_MODEL)
    ] = TrainSettings.tree_stages,
    topology: Annotated[
        str, Option(metavar="T", help="`three-states`, `five-states`, `three-pairs` or a file.", rich_help_panel=_MODEL)
    ] = TrainSettings.topology,
    features: Annotated[Features, Option(rich_help_panel=_MODEL)] = TrainSettings.features,
    normalise_by: Annotated[
        NormaliseBy | None,
        Option(help="Whose mean is taken off the features. By default the utterance's.", rich_help_panel=_MODEL),
    ] = TrainSettings.normalise_by,
    sample_rate: Annotated[
        int | None, Option(metavar="HZ", help="By default the corpus's, up to 16 kHz.", rich_help_panel=_MODEL)
    ] = None,
    pdfs: Annotated[
        int | None, Option(metavar="N", help="By default sized to the corpus.", rich_help_panel=_MODEL)
    ] = None,
    gaussians: Annotated[
        int | None, Option(metavar="N", help="By default sized to the corpus.", rich_help_panel=_MODEL)
    ] = None,
    syllables: Annotated[int | None, _syllable_option("Give the N commonest their own models; try 94.")] = None,
    syllable_tokens: Annotated[int | None, _syllable_option("The fewest tokens that one needs.", "min_tokens")] = None,
    syllable_words: Annotated[WordKind | None, _syllable_option("Where they are used.", "words", None)] = None,
    phonetic: Annotated[Path | None, _syllable_option("Lines of an id and the phones spoken.", metavar="F")] = None,
    paths: Annotated[int | None, _syllable_option("The most that a model has.", "paths")] = None,
    min_path_share: Annotated[
        float | None, _syllable_option("Prune paths that are used less.", "min_share", "P")
    ] = None,
    min_path_frames: Annotated[int | None, _syllable_option("States with fewer stay tied.", "min_frames")] = None,
    passes: Annotated[int | None, _syllable_option("Of Baum-Welch.", "passes")] = None,
    path_prior: Annotated[
        float | None, _syllable_option("Frames that an initial Gaussian counts for.", "prior")
    ] = None,
    path_weight: Annotated[
        float | None, _syllable_option("The power of the paths' probabilities.", "weight", "X")
    ] = None,
    min_path_probability: Annotated[
        float | None, _syllable_option("Drop a word's paths below this part of its best.", "min_probability", "P")
    ] = None,
    syllable_context: Annotated[
        bool | None, _syllable_option("Context crosses their edges.", "keep_context", None)
    ] = None,
    paths_by_word: Annotated[
        bool | None, _syllable_option("Each word has its own probabilities.", "by_word", None)
    ] = None,
    confusable_paths: Annotated[
        float | None, _syllable_option("The weight of one that sounds like another word.", "confusion", "P")
    ] = None,
    separate_monosyllables: Annotated[bool | None, _syllable_option("They get models apart.", "separate", None)] = None,
) -> None:
    """Train an acoustic model on transcribed speech. Run the same command again to resume."""
    from wfst_pv.storage.folders import check_replaceable
    from wfst_pv.training.checkpoints import clear_work

    began, target = time.monotonic(), output.resolve()
    check_replaceable(output, "model")
    if work and work.resolve().is_relative_to(target):
        raise InputError("the work folder is inside the model folder, which is replaced", "Put it elsewhere.", work)
    syllable_settings: dict[str, Any] = {
        "count": syllables,
        "min_tokens": syllable_tokens,
        "words": syllable_words,
        "paths": paths,
        "min_share": min_path_share,
        "min_frames": min_path_frames,
        "passes": passes,
        "prior": path_prior,
        "weight": path_weight,
        "min_probability": min_path_probability,
        "keep_context": syllable_context,
        "by_word": paths_by_word,
        "confusion": confusable_paths,
        "separate": separate_monosyllables,
    }
    syllable_settings = {name: value for name, value in syllable_settings.items() if value is not None}
    if syllable_settings and syllables is None:
        raise InputError("options of syllable models are given, but not their number", "Add --syllables 94.")
    settings = TrainSettings(
        syllables=SyllableSettings(**syllable_settings) if syllable_settings else None,
        stage=stage,
        method=method,
        context=context,
        tags=tags,
        width=width,
        tree_stages=tree_stages,
        topology=topology,
        features=features,
        normalise_by=normalise_by,
        sample_rate=sample_rate,
        pdfs=pdfs,
        gaussians=gaussians,
        oov=oov,
        max_variants=max_variants,
        rounds=rounds,
        prior=prior,
        encoder=encoder,
        copies=copies,
        epochs=epochs,
        cache_size=cache_size,
        language=language,
    )
    utterances = read_inputs(inputs, allow_pipes, channel=channel)
    folder = work or target.with_name(f"{target.name}.work")
    with options.workers(jobs, cluster) as workers, err.status("Training"):
        trained = wfst_pv.train(
            utterances,
            lexicon,
            phones=phones,
            start=start,
            rules=rules,
            phonetic=phonetic,
            verbalize=verbalize,
            settings=settings,
            work=folder,
            jobs=workers,
            log=tell,
        )
    trained.model.with_hmm_set(name=target.name).save(output)
    if not work:
        clear_work(folder)
    for name, reason in trained.left_out.items():
        tell(reason, f"{name} left out", "yellow")
    if oov == "skip" and any(reason.startswith("the lexicon lacks") for reason in trained.left_out.values()):
        tell("To train on the utterances with unknown words too, add --oov guess.")
    lacking = "".join(reason for reason in trained.left_out.values() if reason.startswith("the lexicon lacks"))
    if not verbalize and any(map(str.isdecimal, lacking)):
        tell("To spell out their figures, add --verbalize en or --verbalize nl.")
    used = f"{len(utterances) - len(trained.left_out):,} of {len(utterances):,} utterances"
    tell(f"Wrote {output} in {time.monotonic() - began:.0f} s, from {used}.")
