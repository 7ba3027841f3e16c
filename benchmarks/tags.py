"""What tags and pentaphones cost, in compiling 20,000 words and in decoding. `--work` is that of recipes/shafran.py."""

import json

from measuring import arguments, compare_decoding, machine, pin_to_one_core, run, speech

import wfst_pv

SYSTEMS = ("triphone", "pentaphone", "syllable", "resyllabification")


def main() -> None:
    options = arguments(__doc__, every=20)
    pin_to_one_core()
    print(f"{machine()}\n\n| Graph | Arcs in HCL | Compile CPU s | Peak MB |\n|---|---|---|---|")
    for name in ("triphone", "pentaphone", "syllable"):
        sources = ("--model", options.work / name / "model", "--lm", options.work / "english" / "bigram.arpa")
        cpu, _, megabytes = run("-m", "wfst_pv", "compile", *sources, "-o", (folder := options.work / "timed-graph"))
        print(f"| {name} | {len(wfst_pv.load_graph(folder).cascade.arcs.target):,} | {cpu:.0f} | {megabytes:,.0f} |")
    weights = wfst_pv.SearchSettings(**json.loads((options.work / "triphone" / "weights.json").read_text()))
    recognizers = {name: wfst_pv.Recognizer(options.work / name / "graph", weights) for name in SYSTEMS}
    compare_decoding(recognizers, speech(options.corpora, "eval", options.every))


if __name__ == "__main__":
    main()
