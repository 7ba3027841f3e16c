"""`wfst-pv inspect`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Option

import wfst_pv
from wfst_pv.cli import options
from wfst_pv.cli.checks import check_outputs
from wfst_pv.cli.console import err, out, tell
from wfst_pv.errors import InputError, some
from wfst_pv.output.targets import results_to
from wfst_pv.settings import SearchSettings

if TYPE_CHECKING:
    from wfst_pv import Graph, Model
    from wfst_pv.graph.drawing import Figure

_STAGE, _SENTENCE, _WORDS, _MODEL = "A stage", "A sentence", "Words", "A model"


def inspect(
    folder: Annotated[
        str, typer.Argument(metavar="GRAPH|MODEL", help="A folder, or `en-us`. For --confusable, also a lexicon.")
    ],
    draw: Annotated[
        Path | None, Option(metavar="F", help="Draw what is asked for, or a model's tree: .svg, .png, .pdf or .dot.")
    ] = None,
    stage: Annotated[
        Literal["G", "L", "P", "S", "C", "H", "HCL"] | None,
        Option(case_sensitive=False, help="To list, draw or save. G by default.", rich_help_panel=_STAGE),
    ] = None,
    around: Annotated[
        str | None, Option(metavar="W", help="The part around a word or another symbol.", rich_help_panel=_STAGE)
    ] = None,
    max_arcs: Annotated[
        int | None, Option(min=1, metavar="N", help="The most to show. 40 by default.", rich_help_panel=_STAGE)
    ] = None,
    save: Annotated[
        Path | None, Option(metavar="F", help="Write it as an OpenFst file.", rich_help_panel=_STAGE)
    ] = None,
    accepts: Annotated[
        str | None,
        Option(metavar="WORDS", help="Test it. The exit status is 1 if it is refused.", rich_help_panel=_SENTENCE),
    ] = None,
    trace: Annotated[
        str | None, Option(metavar="WORDS", help="Follow it through every stage. Likewise.", rich_help_panel=_SENTENCE)
    ] = None,
    explain: Annotated[
        Path | None, Option(metavar="AUDIO", help="Say why this is recognised wrongly.", rich_help_panel=_SENTENCE)
    ] = None,
    reference: Annotated[
        str | None,
        Option(metavar="WORDS", help="What it says. By default, the transcript beside it.", rich_help_panel=_SENTENCE),
    ] = None,
    sample: Annotated[
        int | None, Option(min=1, metavar="N", help="Print random sentences.", rich_help_panel=_SENTENCE)
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="For --sample.", rich_help_panel=_SENTENCE)] = 0,
    confusable: Annotated[
        bool, Option("--confusable", help="List the pairs of words that sound alike.", rich_help_panel=_WORDS)
    ] = False,
    word: Annotated[
        str | None,
        Option(metavar="W", help="List its models; with --confusable, only its pairs.", rich_help_panel=_WORDS),
    ] = None,
    rules: Annotated[
        list[str] | None, Option(metavar="R", help="For --confusable, on a lexicon.", rich_help_panel=_WORDS)
    ] = None,
    phones: Annotated[str | None, Option(metavar="SET", help="For --rules.", rich_help_panel=_WORDS)] = None,
    lexicon: Annotated[
        list[str] | None,
        Option(metavar="F", help="For --explain, in place of the graph's own.", rich_help_panel=_WORDS),
    ] = None,
    phone: Annotated[
        str | None, Option(metavar="P", help="Draw only this phone's part of the tree.", rich_help_panel=_MODEL)
    ] = None,
    state: Annotated[
        int | None, Option(metavar="N", help="And only this state's, from 0.", rich_help_panel=_MODEL)
    ] = None,
    syllable: Annotated[
        str | None, Option(metavar="PHONES", help="Draw this syllable's model.", rich_help_panel=_MODEL)
    ] = None,
    lm_scale: options.LmScale = None,
    word_penalty: options.WordPenalty = None,
    beam: options.Beam = None,
    max_active: options.MaxActive = SearchSettings.max_active,
) -> None:
    """Look into a graph or a model: draw a stage, trace a sentence, list confusable words, explain an error."""
    from wfst_pv.acoustic.built_in import BUILT_IN_MODELS, is_built_in
    from wfst_pv.acoustic.wav2vec2.acoustics import is_wav2vec2_source
    from wfst_pv.storage.folders import kind_of

    search = SearchSettings(lm_scale=lm_scale, word_penalty=word_penalty, beam=beam, max_active=max_active)
    of_stage, of_model = _given(stage, around, max_arcs, save), _given(phone, state, syllable)
    of_graph = of_stage or _given(accepts, sample, trace, explain)
    if of_model and not draw:
        raise InputError("--phone, --state and --syllable choose what to draw", "Add --draw F.")
    if not explain and (_given(reference, lexicon) or search != SearchSettings()):
        raise InputError("--reference, --lexicon and the search's options are for --explain", "Add --explain AUDIO.")
    if not confusable and _given(rules, phones):
        raise InputError("--rules and --phones are for --confusable", "Add that, or compile a graph with them.")
    of_grammar, of_acoustics = of_stage or _given(accepts, sample), of_model or (_given(word) and not confusable)
    if sum([_given(trace), _given(explain), confusable, of_grammar, of_acoustics]) > 1 or (
        syllable and _given(phone, state)
    ):
        raise InputError("these options ask for different things", "Run `inspect` once for each.")
    if not (is_built_in(folder) or Path(folder).exists() or is_wav2vec2_source(folder)):
        raise InputError(
            "no such graph or model", f"Give a folder from `compile` or `train`, or {some(BUILT_IN_MODELS)}.", folder
        )
    check_outputs([draw, save], [explain, folder])

    is_graph = kind_of(folder) == "graph" or (Path(folder) / "words.json").exists()
    if confusable:
        return _list_confusable(folder, is_graph, rules, phones, word, draw)
    if not is_graph:
        model = wfst_pv.load_model(folder)
        if of_graph:
            raise InputError("this is a model, and the options need a graph", "Run `wfst-pv compile`.", folder)
        return (
            _show_model(model, word, draw, phone, state, syllable)
            if draw or word
            else out.print(wfst_pv.describe(model))
        )
    graph = wfst_pv.load_graph(folder)
    if of_model or word:
        return _show_model(graph, word, draw, phone, state, syllable)
    if trace is not None:
        _present(traced := wfst_pv.trace(graph, trace), draw)
        if traced.refusal:
            raise typer.Exit(1)
    elif explain:
        _present(_explanation(graph, explain, reference, lexicon, search), draw)
    elif of_stage or draw:
        _show_stage(graph, stage or "G", around, max_arcs, draw, save)
    elif not of_graph:
        with err.status("Building the stages"):
            description = wfst_pv.describe(graph)
        out.print(description)
    for sentence in graph.sample(sample, seed) if sample else []:
        print(sentence)
    if accepts is not None:
        _print_acceptance(graph, accepts)


def _given(*values: object) -> bool:
    return any(value is not None for value in values)


def _present(figure: "Figure", picture: Path | None) -> None:
    out.print(figure)
    if picture:
        tell(f"Wrote {figure.save(picture)}")


def _show_stage(
    graph: "Graph", name: str, around: str | None, most: int | None, picture: Path | None, binary: Path | None
) -> None:
    from wfst_pv.graph.excerpt import ARCS_SHOWN
    from wfst_pv.inspection.description import stage_table

    if picture or not binary or _given(around, most):
        excerpt = wfst_pv.show(graph, name, around=around, max_arcs=most or ARCS_SHOWN)
        if picture:
            tell(f"Wrote {excerpt.save(picture)}")
        else:
            if around is None:
                out.print(stage_table([(name, graph.stage(name))]))
            out.print(excerpt)
    if binary:
        with results_to(binary) as stream:
            (stream or sys.stdout).buffer.write(graph.stage(name).write_to_string())
        tell(f"Wrote {binary}")


def _explanation(
    graph: "Graph", audio: Path, reference: str | None, lexicon: list[str] | None, search: SearchSettings
) -> "Figure":
    if audio.is_dir():
        raise InputError("--explain takes one recording", "Give an audio file.", audio)
    if reference is None and (reference := wfst_pv.read_corpus([audio])[0].text) is None:
        raise InputError("there is no transcript beside the recording", 'Give --reference "WORDS".', audio)
    return wfst_pv.explain(wfst_pv.Recognizer(graph, search), audio, reference, lexicon=lexicon)


def _list_confusable(
    source: str, is_graph: bool, rules: list[str] | None, phones: str | None, word: str | None, picture: Path | None
) -> None:
    """Print a pair on each line: the two words, their phones, and the rules of each."""
    from wfst_pv.inspection.pronunciations import rule_names

    model = wfst_pv.load_model(source) if Path(source).is_dir() and not is_graph else None
    found = wfst_pv.confusable(model or source, rules or None, word, phones=phones)
    for pair in found.pairs:
        print(*pair.words, " ".join(pair.phones), *map(rule_names, pair.rules), sep="\t")
    tell(found.summary)
    if picture:
        tell(f"Wrote {found.save(picture)}")


def _show_model(
    source: "Graph | Model",
    word: str | None,
    picture: Path | None,
    phone: str | None,
    state: int | None,
    syllable: str | None,
) -> None:
    for sequence, weight in wfst_pv.model_sequences(source, word) if word else ():
        print(f"{weight:.3f}\t{sequence}")
    if picture:
        tell(f"Wrote {wfst_pv.draw_model(source, picture, phone=phone, state=state, syllable=syllable)}")


def _print_acceptance(graph: "Graph", sentence: str) -> None:
    cost = graph.cost(sentence)
    if math.isfinite(cost):
        print(f"yes, at a cost of {cost:.3f}")
        return
    unknown = [word for word in graph.grammar.split(sentence) if not graph.grammar.has(word)]
    print(f"no: the graph lacks {', '.join(unknown)}" if unknown else "no")
    raise typer.Exit(1)
