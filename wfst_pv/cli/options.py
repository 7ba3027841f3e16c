"""Options that several commands share."""

import re
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

import wfst_pv
from wfst_pv.errors import InputError
from wfst_pv.output.formats import ALIGNMENT_FORMATS, LATTICE_FORMATS, RESULT_FORMATS
from wfst_pv.settings import Context, ModelDefaults, Oov, SearchSettings

_GRAPH, _SEARCH, _LATTICES = "What to compile", "Search", "Lattices, confidence and rejection"
_BEAMS = (
    f"the model's: usually {ModelDefaults.ngram_beam:g} for an n-gram, {ModelDefaults.grammar_beam:g} for a grammar"
)

if TYPE_CHECKING:  # which cannot follow choices that are computed
    _ResultFormat = str
    _PhoneFormat = str
    _AlignmentFormat = str
    _LatticeFormat = str
else:
    _ResultFormat, _AlignmentFormat = Literal[*RESULT_FORMATS], Literal[*ALIGNMENT_FORMATS, "html"]
    _PhoneFormat = Literal[*(name for name, form in RESULT_FORMATS.items() if not form.is_subtitles)]
    _LatticeFormat = Literal[*LATTICE_FORMATS]

ResultFormat = Annotated[_ResultFormat, Option(help="Of the results.")]
PhoneFormat = Annotated[_PhoneFormat, Option(help="Of the results.")]
AlignmentFormat = Annotated[_AlignmentFormat, Option(help="Of the results.")]
OutputFile = Annotated[Path | None, Option("-o", "--output", metavar="F", help="In place of standard output.")]

Inputs = Annotated[
    list[Path],
    Argument(
        metavar="INPUT...",
        help="Audio files, a folder of audio, a Kaldi data folder, a LibriSpeech tree or a SphinxTrain .fileids.",
    ),
]
TranscriptOov = Annotated[
    Oov, Option("--oov", help="Words that the lexicon lacks: leave their utterances out, guess them, or stop.")
]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Workers. By default, one for each core.")]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler, whose workers do the work in place of these cores.")
]
AllowPipes = Annotated[bool, Option("--allow-pipes", help="Run the shell commands in a wav.scp.")]
Channel = Annotated[
    str | None,
    Option(metavar="N|each", help="One channel, counted from 1, or each as an utterance. By default they are mixed."),
]
RecordingTimes = Annotated[
    bool, Option("--recording-times", help="Give segments and channels the id and the times of their recording.")
]
Words = Annotated[list[str] | None, Argument(metavar="[WORD]...", help="By default all.", show_default=False)]
OwnLexicons = Annotated[list[str] | None, Option(metavar="F", help="By default `en-us`. Repeat it to merge several.")]
Phones = Annotated[str | None, Option(metavar="SET", help="`en`, `nl` or a file. By default, one for the lexicon.")]

Grammar = Annotated[
    str | None,
    Option(
        metavar="F",
        help="JSGF, a list of phrases, an OpenFst file, or the name of a shipped grammar.",
        rich_help_panel=_GRAPH,
    ),
]
Lm = Annotated[str | None, Option(metavar="F", help="An ARPA or Sphinx n-gram, or `en-us`.", rich_help_panel=_GRAPH)]
Rule = Annotated[
    str | None, Option(metavar="NAME", help="One public JSGF rule, in place of all.", rich_help_panel=_GRAPH)
]
Slots = Annotated[
    list[str] | None,
    Option(
        "--slot",
        metavar="NAME=FILE",
        help="Fill a JSGF rule with a file's phrases, one a line. Repeat it for several.",
        rich_help_panel=_GRAPH,
    ),
]
Model = Annotated[
    str | None,
    Option(
        metavar="M",
        help="`en-tiny`, `en-base`, `en-small`, a wav2vec2 model on the hub, or a model folder. By default `en-us`.",
        rich_help_panel=_GRAPH,
    ),
]
Lexicons = Annotated[
    list[str] | None,
    Option(
        metavar="F",
        help="In place of the model's own. Repeat it to merge several; `en-us` is the built-in one.",
        rich_help_panel=_GRAPH,
    ),
]
Rules = Annotated[
    list[str] | None,
    Option(
        metavar="R",
        help="Pronunciation rules: a file, `en`, `nl` or `none`. Repeat it to combine several. By default the model's.",
        rich_help_panel=_GRAPH,
    ),
]
Verbalize = Annotated[
    list[str] | None,
    Option(metavar="en|nl|FILE", help="Spell out figures, signs and abbreviations. Repeat it to add your own."),
]
MaxVariants = Annotated[int, Option(min=1, metavar="N", help="The most that rules may make of one word.")]
Resyllabify = Annotated[
    bool, Option("--resyllabify", help="Let last consonants open the next word's syllable.", rich_help_panel=_GRAPH)
]
UnknownWords = Annotated[
    Oov | None,
    Option(
        help="Words that the lexicon lacks. By default a grammar's are an error and an n-gram's are skipped.",
        rich_help_panel=_GRAPH,
    ),
]
PhoneContext = Annotated[Context | None, Option(help="By default, as the model was trained.", rich_help_panel=_GRAPH)]
SilenceProbability = Annotated[
    float, Option(metavar="P", help="Of a silence between words; 0 allows none.", rich_help_panel=_GRAPH)
]
NoiseProbability = Annotated[
    float, Option(metavar="P", help="Of each noise between words; 0 allows none.", rich_help_panel=_GRAPH)
]
OtherWords = Annotated[
    float | None,
    Option(
        metavar="P",
        help="Let an n-gram take in the lexicon's other words, with this probability in all. Neural models do so.",
        rich_help_panel=_GRAPH,
    ),
]
MaxStates = Annotated[int, Option(metavar="N", help="Refuse a larger stage.", rich_help_panel=_GRAPH)]

LmScale = Annotated[
    float | None,
    Option(
        metavar="X",
        help="Weight of the graph against acoustics. By default the graph's.",
        rich_help_panel=_SEARCH,
    ),
]
WordPenalty = Annotated[
    float | None,
    Option(metavar="X", help="Added cost of a word. By default the graph's.", rich_help_panel=_SEARCH),
]
Beam = Annotated[
    float | None,
    Option(
        metavar="X",
        help=f"Wider is slower and safer. By default {_BEAMS}.",
        rich_help_panel=_SEARCH,
    ),
]
MaxActive = Annotated[int, Option(metavar="N", help="Paths kept in a frame.", rich_help_panel=_SEARCH)]
TokenBeam = Annotated[
    float | None,
    Option(
        metavar="X",
        help="With CTC, rule out a token that is this far below its frame's best. By default 5 for an n-gram.",
        rich_help_panel=_SEARCH,
    ),
]

Nbest = Annotated[int, Option(min=0, metavar="N", help="List the best sentences, in JSON.", rich_help_panel=_LATTICES)]
Confidence = Annotated[
    bool | None,
    Option(help="For each word, in JSON or CTM. By default in JSON.", show_default=False, rich_help_panel=_LATTICES),
]
Reject = Annotated[
    bool, Option("--reject", help="Give no words for speech outside the grammar.", rich_help_panel=_LATTICES)
]
MaxMisfit = Annotated[
    float | None,
    Option(
        metavar="X",
        help=f"Reject what fits worse. By default {SearchSettings.max_misfit}; higher keeps more.",
        rich_help_panel=_LATTICES,
    ),
]
Rescore = Annotated[
    str | None,
    Option(
        metavar="LM",
        help="Rescore lattices with a larger n-gram, or with `whisper`, the decoder of a neural model's encoder.",
        rich_help_panel=_LATTICES,
    ),
]
Lattices = Annotated[
    Path | None,
    Option(metavar="DIR", help="Write lattices, and print their oracle WER.", rich_help_panel=_LATTICES),
]
LatticeFormat = Annotated[_LatticeFormat, Option(help="Kaldi's text, or HTK's.", rich_help_panel=_LATTICES)]
LatticeBeam = Annotated[
    float, Option(metavar="X", help="Keep sentences within this cost of the best.", rich_help_panel=_LATTICES)
]

PhoneLm = Annotated[str | None, Option(metavar="F", help="An n-gram over phones. By default all are equally likely.")]
PhoneLmScale = Annotated[float | None, Option(metavar="X", help="Weight of the n-gram. By default half the model's.")]
PhonePenalty = Annotated[float, Option(metavar="X", help="Added cost of a phone. Higher gives fewer.")]


def workers(jobs: int | None, cluster: str | None) -> AbstractContextManager["int | wfst_pv.Cluster | None"]:
    """The `jobs` argument that `--jobs` and `--cluster` stand for. A cluster is connected within the block."""
    if cluster is None:
        return nullcontext(jobs)
    if jobs is not None:
        raise InputError("--jobs cannot go with --cluster", "Set a cluster's size with `dask worker --nthreads`.")
    return wfst_pv.Cluster(cluster)


def channel_choice(given: str | None) -> int | Literal["each"] | None:
    """The `channel` argument of `read_corpus` that `--channel` stands for."""
    if given is None:
        return None
    if given == "each":
        return "each"
    if not re.fullmatch("0*[1-9][0-9]{0,3}", given):
        raise InputError(f"--channel {given} is not a channel", "Give `each`, or a number: left is 1 and right is 2.")
    return int(given)


def slot_files(given: list[str] | None) -> dict[str, Path]:
    """The `slots` argument of `compile_graph` that the `--slot` options stand for."""
    files: dict[str, Path] = {}
    for text in given or []:
        name, _, file = text.partition("=")
        if not (name := name.strip("<> ")) or not file:
            raise InputError(f"--slot {text} is not NAME=FILE", "Write, for example, --slot contact=contacts.txt.")
        if name in files:
            raise InputError(f"--slot {name} is given twice", "Put all its phrases in one file.")
        files[name] = Path(file)
    return files
