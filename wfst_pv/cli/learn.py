"""`wfst-pv learn`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, some_failures, tell, track, write_ngram
from wfst_pv.cli.ctc import takes_scores
from wfst_pv.cli.inputs import read_inputs
from wfst_pv.cli.tables import print_rates
from wfst_pv.errors import InputError
from wfst_pv.output.targets import results_to
from wfst_pv.settings import LearnSettings

_PRUNING = "Pruning"


def learn(
    inputs: options.Inputs,
    output: Annotated[Path, Option("-o", "--output", metavar="F", help="The rule file to write.")],
    rules: options.Rules = None,
    model: options.Model = None,
    lexicon: options.Lexicons = None,
    lm: Annotated[str | None, Option(metavar="F", help="The n-gram whose words are to be weighed and pruned.")] = None,
    variant_lm: Annotated[Path | None, Option(metavar="F", help="Also write it as an n-gram over variants.")] = None,
    smoothing: Annotated[
        float, Option(metavar="X", help="Tokens that the rules count for, beside those of a word.")
    ] = LearnSettings.smoothing,
    weight: Annotated[
        float, Option(metavar="X", help="The power to which all odds are raised.")
    ] = LearnSettings.weight,
    min_count: Annotated[
        int, Option(metavar="N", help="Drop variants that were heard less often.", rich_help_panel=_PRUNING)
    ] = LearnSettings.min_count,
    min_probability: Annotated[
        float | None,
        Option(metavar="P", help="Drop those below this part of their word's best.", rich_help_panel=_PRUNING),
    ] = None,
    max_confusion: Annotated[
        float | None, Option(metavar="P", help="Drop those that are more often another word.", rich_help_panel=_PRUNING)
    ] = None,
    oov: options.TranscriptOov = "skip",
    max_variants: options.MaxVariants = LearnSettings.max_variants,
    jobs: options.Jobs = None,
    allow_pipes: options.AllowPipes = False,
    channel: options.Channel = None,
    discover: Annotated[
        bool | None,
        Option(help="Find new rules. By default with a neural model and no rules.", show_default=False),
    ] = None,
    min_rule_count: Annotated[
        int, Option(metavar="N", help="How often a new rule must have applied.", rich_help_panel=_PRUNING)
    ] = LearnSettings.min_rule_count,
) -> None:
    """Learn rules from transcribed speech, or how likely given rules and variants are, and which to drop."""
    from wfst_pv.audio.utterance import require_transcripts
    from wfst_pv.graph.vocabulary import lexicon_for, rules_for
    from wfst_pv.language.load import read_ngram
    from wfst_pv.variation.discovery import suits_discovery

    pruning = {"min_probability": min_probability, "max_confusion": max_confusion}
    given: dict[str, Any] = {name: value for name, value in pruning.items() if value is not None}
    given |= {"smoothing": smoothing, "weight": weight, "min_count": min_count, "min_rule_count": min_rule_count}
    given |= {"variant_lm": variant_lm is not None, "max_variants": max_variants}
    settings = LearnSettings(**given)
    if variant_lm and not lm:
        raise InputError("--variant-lm is made from an n-gram over words", "Give that with --lm.")
    check_outputs([output, variant_lm], [*(rules or []), *(lexicon or []), lm])
    utterances = read_inputs(inputs, allow_pipes, [output, variant_lm], channel, takes_scores(model))
    require_transcripts(utterances, inputs[0])
    with results_to(output) as stream:
        with err.status("Compiling"):
            acoustic, ngram = wfst_pv.load_model(model or "en-us"), read_ngram(lm) if lm else None
            known = lexicon_for(acoustic, lexicon)
            if discover is None:
                discover = suits_discovery(acoustic) and not (variant_lm or rules_for(acoustic.hmm_set, rules))
            settings = LearnSettings.for_discovery(**given) if discover else settings
            aligning = wfst_pv.align(
                utterances,
                acoustic,
                known,
                rules=rules,
                oov=oov,
                max_variants=max_variants,
                jobs=jobs,
                strict=True,
                assess=discover,
            )
        alignments = list(track(aligning, len(utterances), "Aligning"))
        if failed := {alignment.id: alignment.error for alignment in alignments if alignment.error}:
            tell(some_failures(failed), f"left out {len(failed):,} of {len(utterances):,}", "yellow")
        counts = wfst_pv.count_variants(alignments)
        learned = wfst_pv.learn(counts, acoustic, known, rules=rules, lm=ngram, settings=settings)
        print(learned.rules, end="", file=stream)
        if variant_lm and learned.lm:
            write_ngram(learned.lm, variant_lm)
    print_rates(counts, err)
    tell(f"Wrote {output}: {learned.variants:,} variants kept, {learned.dropped:,} dropped.")
