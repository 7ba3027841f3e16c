"""Forced alignment of words and phones with the built-in model, against PocketSphinx: whole processes, one core.

Both get the utterances of eval whose words are all in the dictionary, as WAV files.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
from measuring import PEERS, arguments, as_wav, machine, pin_to_one_core, run, seconds, speech

import wfst_pv


def word_starts(ctm: Path) -> dict[str, list[float]]:
    starts = defaultdict(list)
    for name, _, start, *_ in map(str.split, ctm.read_text().splitlines()):
        starts[name].append(float(start))
    return starts


def main() -> None:
    options = arguments(__doc__, every=1)
    pin_to_one_core()
    lexicon, folder = wfst_pv.load_model().lexicon, options.work / "to-align"
    utterances = [u for u in speech(options.corpora, "eval", options.every) if all(map(lexicon.lookup, u.text.split()))]
    as_wav(utterances, folder)
    (folder / "wav.scp").write_text("".join(f"{u.id} {folder.resolve() / u.id}.wav\n" for u in utterances))
    (folder / "text").write_text("".join(f"{u.id} {u.text.lower()}\n" for u in utterances))

    files = {"wfst-pv": options.work / "wfst-pv.ctm", "PocketSphinx": options.work / "pocketsphinx.ctm"}
    align = ("-m", "wfst_pv", "align", "--format", "ctm", "--jobs", 1, "-o", files["wfst-pv"], folder)
    run(*align)  # fills the caches of compiled code, as any first run does
    usage = {
        "wfst-pv": run(*align),
        "PocketSphinx": run(PEERS / "pocketsphinx_align.py", folder, files["PocketSphinx"]),
    }
    starts, audio = {name: word_starts(path) for name, path in files.items()}, seconds(utterances)

    print(f"{machine()}; {len(utterances):,} utterances, {audio:,.0f} s\n")
    print("| System | Aligned | CPU s | CPU s per audio s | Peak MB |\n|---|---|---|---|---|")
    for name, (cpu, _, megabytes) in usage.items():
        print(f"| {name} | {len(starts[name]):,} | {cpu:,.0f} | {cpu / audio:.4f} | {megabytes:,.0f} |")
    print(f"\nPocketSphinx takes {usage['PocketSphinx'].cpu_seconds / usage['wfst-pv'].cpu_seconds:.1f} times as long.")
    ours, theirs = starts.values()
    gaps = np.abs(
        np.concatenate([np.subtract(ours[n], theirs[n]) for n in ours if len(ours[n]) == len(theirs.get(n, ()))])
    )
    print(f"Of {len(gaps):,} word starts, {np.mean(gaps < 0.025):.1%} agree within 20 ms.")


if __name__ == "__main__":
    main()
