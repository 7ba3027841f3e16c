"""`wfst-pv train`."""

import dataclasses
import time
from pathlib import Path
from typing import Annotated

from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.console import err, tell
from wfst_pv.errors import InputError
from wfst_pv.settings import Context, Features, Method, NormaliseBy, Stage, Tags, TrainSettings

_MODEL = "The model"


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
    allow_pipes: options.AllowPipes = False,
    stage: Annotated[Stage, Option(help="The last stage.", rich_help_panel=_MODEL)] = TrainSettings.stage,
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
) -> None:
    """Train an acoustic model on transcribed speech. Run the same command again to resume."""
    from wfst_pv.folders import check_replaceable
    from wfst_pv.training.trainer import clear_work

    began, target = time.monotonic(), output.resolve()
    check_replaceable(output, "model")
    if work and work.resolve().is_relative_to(target):
        raise InputError("the work folder is inside the model folder, which is replaced", "Put it elsewhere.", work)
    settings = TrainSettings(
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
    )
    utterances = wfst_pv.read_corpus(inputs, allow_pipes=allow_pipes)
    folder = work or target.with_name(f"{target.name}.work")
    with err.status("Training"):
        trained = wfst_pv.train(
            utterances,
            lexicon,
            phones=phones,
            start=start,
            rules=rules,
            settings=settings,
            work=folder,
            jobs=jobs,
            log=tell,
        )
    dataclasses.replace(trained.model, name=target.name).save(output)
    if not work:
        clear_work(folder)
    for name, reason in trained.left_out.items():
        tell(reason, f"{name} left out", "yellow")
    if oov == "skip" and any(reason.startswith("the lexicon lacks") for reason in trained.left_out.values()):
        tell("To train on the utterances with unknown words too, add --oov guess.")
    used = f"{len(utterances) - len(trained.left_out):,} of {len(utterances):,} utterances"
    tell(f"Wrote {output} in {time.monotonic() - began:.0f} s, from {used}.")
