"""The whole job, against PocketSphinx: each a process at its defaults, on one core, reading WAV files.

First the built-in trigram on LibriSpeech. Then two JSGF grammars on AN4, all of which is new to the built-in model:
a loop of its words, and a loop of digits for the utterances that have nothing else.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

from measuring import (
    PEERS,
    arguments,
    as_wav,
    error_rate,
    machine,
    pin_to_one_core,
    run,
    seconds,
    speech,
    with_interval,
)

import wfst_pv
from wfst_pv.audio.utterance import Utterance
from wfst_pv.scoring.transcripts import normalise, read_transcripts

DIGITS = {"oh", "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"}


def race(title: str, option: str, source: Path | str, utterances: Sequence[Utterance], work: Path) -> None:
    audio, paths, graph = seconds(utterances), as_wav(utterances, work / "wav"), work / Path(source).stem
    ours, theirs = work / "wfst-pv.txt", work / "pocketsphinx.txt"
    compiling = run("-m", "wfst_pv", "compile", option, source, "-o", graph)
    decode = ("-m", "wfst_pv", "decode", "--graph", graph, "--jobs", 1, "-o", ours)
    run(*decode, paths[0])  # fills the caches of compiled code, as any first run does
    usage = {
        "wfst-pv": run(*decode, *paths),
        "PocketSphinx": run(PEERS / "pocketsphinx_decode.py", source, theirs, *paths),
    }
    reports = [error_rate(utterances, read_transcripts(file)) for file in (ours, theirs)]

    print(f"\n{title}: {len(utterances):,} utterances, {audio:,.0f} s, {reports[0].words:,} words\n")
    print("| System | WER % (95% interval) | CPU s | CPU s per audio s | Peak MB |\n|---|---|---|---|---|")
    for (name, (cpu, _, megabytes)), report in zip(usage.items(), reports, strict=True):
        print(f"| {name} | {with_interval(report)} | {cpu:,.1f} | {cpu / audio:.4f} | {megabytes:,.0f} |")
    ratio = usage["PocketSphinx"].cpu_seconds / usage["wfst-pv"].cpu_seconds
    print(f"\nPocketSphinx takes {ratio:.1f} times as long.")
    print(f"Compiling the graph: {compiling.wall_seconds:.0f} s, {compiling.megabytes:,.0f} MB.", flush=True)


def loop_of(words: Iterable[str], path: Path) -> Path:
    path.write_text(f"#JSGF V1.0;\ngrammar {path.stem};\npublic <words> = ({' | '.join(sorted(words))})+;\n")
    return path


def main() -> None:
    options = arguments(__doc__, every=8)
    pin_to_one_core()
    print(machine())
    race("Trigram", "--lm", "en-us", speech(options.corpora, "eval", options.every), options.work)

    an4 = wfst_pv.read_corpus(sorted(options.corpora.glob("an4/etc/*.fileids")))
    lexicon = wfst_pv.load_model().lexicon
    words = {word for one in an4 for word in normalise(one.text) if lexicon.lookup(word)}
    for name, own, step in (("words", words, max(1, options.every // 8)), ("digits", DIGITS, 1)):
        utterances = [one for one in an4 if set(normalise(one.text)) <= own][::step]
        race(
            f"A loop of {len(own)} {name}",
            "--grammar",
            loop_of(own, options.work / f"{name}.gram"),
            utterances,
            options.work,
        )


if __name__ == "__main__":
    main()
