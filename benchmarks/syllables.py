"""What syllable models cost in decoding, against their triphones. `--work` is that of recipes/hamalainen.py."""

import json

from measuring import arguments, compare_decoding, machine, pin_to_one_core

import wfst_pv


def main() -> None:
    options = arguments(__doc__, every=4)
    pin_to_one_core()
    print(machine())
    work = options.work / "dutch"
    settings = wfst_pv.SearchSettings(**json.loads((work / "cross-word-tuned" / "weights.json").read_text()))
    compiling = wfst_pv.CompileSettings(silence_probability=0.5)
    graphs = {
        name: wfst_pv.compile_graph(lm=work / "bigram.arpa", model=work / name / "model", settings=compiling)
        for name in ("cross-word", "default")
    }
    recognizers = {name: wfst_pv.Recognizer(graph, settings) for name, graph in graphs.items()}
    compare_decoding(recognizers, wfst_pv.read_corpus([options.corpora / "dutch/eval"])[:: options.every])


if __name__ == "__main__":
    main()
