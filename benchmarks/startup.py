"""What a user waits for, as whole processes with warm caches: short jobs, and a long one on two cores against one."""

import os
import statistics
from pathlib import Path

from measuring import arguments, as_wav, machine, run, seconds, speech

import wfst_pv

RUNS = 7


def main() -> None:
    options = arguments(__doc__, every=1)
    print(machine())
    home, trigram, results = (options.work / name for name in ("home", "en-us", "results.txt"))
    wfst_pv.compile_graph("home").save(home)
    clip = min(Path(wfst_pv.__file__).parent.glob("data/demo/*.flac"))
    jobs = {
        "One clip, with a compiled grammar": ("decode", "--graph", home, clip, "-o", results),
        "`--help`": ("--help",),
        "`score`": ("score", results, results),
    }
    walls = {}
    for name, job in jobs.items():
        walls[name] = [run("-m", "wfst_pv", *job, quiet=True).wall_seconds for _ in range(RUNS + 1)][1:]
    print(f"\n| Job | Seconds: the median of {RUNS} (least to most) |\n|---|---|")
    for name, own in walls.items():
        print(f"| {name} | {statistics.median(own):.2f} ({min(own):.2f} to {max(own):.2f}) |", flush=True)

    wfst_pv.compile_graph(lm="en-us").save(trigram)
    utterances, cores = speech(options.corpora, "eval", options.every), sorted(os.sched_getaffinity(0))
    decode = ("-m", "wfst_pv", "decode", "--graph", trigram, "-o", results, *as_wav(utterances, options.work / "wav"))
    print(f"\nThe trigram on {seconds(utterances):,.0f} s\n\n| Cores | Seconds | CPU s | Peak MB |\n|---|---|---|---|")
    usage = []
    for count in (1, 2):
        os.sched_setaffinity(0, cores[:count])
        usage.append(run(*decode, quiet=True))
        print(f"| {count} | {usage[-1].wall_seconds:.1f} | {usage[-1].cpu_seconds:.1f} | {usage[-1].megabytes:,.0f} |")
    print(f"\nTwo cores are {usage[0].wall_seconds / usage[1].wall_seconds:.2f} times as fast.")


if __name__ == "__main__":
    main()
