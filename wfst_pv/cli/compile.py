"""`wfst-pv compile`."""

import time
from pathlib import Path
from typing import Annotated

import typer

import wfst_pv
from wfst_pv.cli import ctc, options
from wfst_pv.cli.console import err, tell
from wfst_pv.settings import CompileSettings


def compile_command(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="GRAPH", help="The folder to write.")],
    grammar: options.Grammar = None,
    lm: options.Lm = None,
    rule: options.Rule = None,
    slot: options.Slots = None,
    model: options.Model = None,
    lexicon: options.Lexicons = None,
    rules: options.Rules = None,
    verbalize: options.Verbalize = None,
    max_variants: options.MaxVariants = CompileSettings.max_variants,
    resyllabify: options.Resyllabify = False,
    oov: options.UnknownWords = None,
    other_words: options.OtherWords = None,
    context: options.PhoneContext = None,
    silence_probability: options.SilenceProbability = CompileSettings.silence_probability,
    noise_probability: options.NoiseProbability = CompileSettings.noise_probability,
    max_states: options.MaxStates = CompileSettings.max_states,
    static: Annotated[
        bool, typer.Option("--static", help="Also write the composed HCLG.fst, for Kaldi and OpenFst.")
    ] = False,
    tokens: ctc.Tokens = None,
    blank: ctc.Blank = None,
    separator: ctc.Separator = None,
    frame_rate: ctc.FrameRate = None,
    segmentations: ctc.Segmentations = None,
) -> None:
    """Compile a grammar or an n-gram into a decoding graph."""
    from wfst_pv.storage.folders import check_replaceable

    began = time.monotonic()
    choice = ctc.ModelChoice(model, tokens, blank, separator, frame_rate, segmentations)
    check_replaceable(output, "graph")
    settings = CompileSettings(
        oov=oov,
        other_words=other_words,
        context=context,
        silence_probability=silence_probability,
        noise_probability=noise_probability,
        max_states=max_states,
        max_variants=max_variants,
        resyllabify=resyllabify,
    )
    with err.status("Compiling"):
        graph = wfst_pv.compile_graph(
            grammar,
            lm=lm,
            model=choice.load(),
            lexicon=lexicon,
            rule=rule,
            slots=options.slot_files(slot),
            rules=rules,
            verbalize=verbalize,
            settings=settings,
        )
        graph.save(output, static=static, max_states=max_states)
    tell(
        f"Wrote {output} in {time.monotonic() - began:.1f} s: {len(graph.grammar.words):,} words, "
        f"{len(graph.grammar.arcs.target):,} arcs in G, {len(graph.cascade.arcs.target):,} in HCL."
    )
