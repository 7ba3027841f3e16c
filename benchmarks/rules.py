"""What the English rules cost: compiling them over the whole built-in dictionary, and decoding with them."""

from measuring import arguments, compare_decoding, machine, pin_to_one_core, run, speech

import wfst_pv


def main() -> None:
    options = arguments(__doc__, every=16)
    pin_to_one_core()
    words, every_word = wfst_pv.load_model().lexicon.entries, options.work / "every-word.arpa"
    wfst_pv.write_arpa(
        wfst_pv.build_lm([" ".join(words)], wfst_pv.LmSettings(order=1, smoothing="witten-bell"), vocabulary=words),
        every_word,
    )
    graphs = {
        "every word, rules": ("--lm", every_word, "--rules", "en"),
        "trigram": ("--lm", "en-us"),
        "trigram, rules": ("--lm", "en-us", "--rules", "en"),
    }
    print(f"{machine()}\n\n| Graph | Words | Pronunciations | Compile CPU s | Peak MB |\n|---|---|---|---|---|")
    for name, flags in graphs.items():
        cpu, _, megabytes = run("-m", "wfst_pv", "compile", *flags, "-o", options.work / name)
        graph = wfst_pv.load_graph(options.work / name)
        sizes = f"{len(graph.grammar.words):,} | {len(graph.cascade.pronunciations.word):,}"
        print(f"| {name} | {sizes} | {cpu:.0f} | {megabytes:,.0f} |")
    recognizers = {name: wfst_pv.Recognizer(options.work / name) for name in list(graphs)[1:]}
    compare_decoding(recognizers, speech(options.corpora, "eval", options.every))


if __name__ == "__main__":
    main()
