"""What growing a tree costs, by what it may ask. `--work` is that of recipes/shafran.py, whose triphones align."""

import numpy as np
from measuring import arguments, machine, pin_to_one_core, speech

import wfst_pv
from wfst_pv.graph.transcripts import prepare_transcripts
from wfst_pv.training.corpus import read_examples
from wfst_pv.training.rounds import RoundRunner
from wfst_pv.training.schedule import Round
from wfst_pv.training.state import TrainingState
from wfst_pv.training.tree_building import keys_for

SYSTEMS = {
    "triphone": ("none", 1, 1),
    "pentaphone": ("none", 2, 1),
    "pentaphone-two-stages": ("none", 2, 2),
    "word-position": ("word", 1, 1),
    "syllable": ("syllable", 1, 1),
}


def main() -> None:
    options = arguments(__doc__)
    pin_to_one_core()
    model, utterances = wfst_pv.load_model(options.work / "triphone" / "model"), speech(options.corpora, "train", 1)
    texts, cache = prepare_transcripts(model.lexicon, None, utterances, "error"), options.work / "training"
    examples, _ = read_examples([(u, texts.words[u.id]) for u in utterances], model.acoustics.front_end, cache, 1)
    rounds = RoundRunner(examples, texts.vocabulary, list(model.hmm_set.phone_set.classes().values()), cache, 1)
    print(f"{machine()}\n\n| Tree | Contexts | MB of statistics | CPU s |\n|---|---|---|---|")
    for name, (tags, width, stages) in SYSTEMS.items():
        step = Round("triphones", (), pdfs=model.num_pdfs, keys=keys_for(tags, width), tree_stages=stages)
        contexts, megabytes, seconds = rounds.run(TrainingState(model), step, np.random.default_rng(0)).clustering
        print(
            f"| {name} | {' + '.join(f'{count:,}' for count in contexts)} | {megabytes:.0f} | {seconds:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
