"""Syllable models on synthetic speech, whose paths are known."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

from tests.random_graphs import NO_PRUNING, random_scores, viterbi
from tests.random_models import flat_model
from tests.random_rules import PHONE_SET
from wfst_pv import (
    CompileSettings,
    Decoder,
    InputError,
    SyllableSettings,
    TrainSettings,
    compile_graph,
    load_model,
)
from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.scorer import Scorer
from wfst_pv.graph.vocabulary import vocabulary_for
from wfst_pv.hmm.topology import load_topologies
from wfst_pv.hmm.tree import LEFT, PHONE, RIGHT, STATE
from wfst_pv.phonology.lexicon import as_lexicon
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.training.corpus import Example
from wfst_pv.training.gaussian_model import replace_in_model
from wfst_pv.training.rounds import RoundRunner
from wfst_pv.training.schedule import Round, plan
from wfst_pv.training.state import TrainingState
from wfst_pv.training.syllable_steps import spoken_phones
from wfst_pv.variation.syllable_analyses import path_distances

PHONES = ("SIL", "A", "B", "C", "D")
FRONT_END = FrontEnd(num_cepstra=6, derivatives="none", normalisation="none")
SYLLABLES = {"ac": ["A C"], "bdb": ["B D B"], "acbd": ["A C", "B D"], "dac": ["D", "A C"], "ad": ["A D"]}
LEXICON = {word: " ".join(own) for word, own in SYLLABLES.items()}
# The syllable A C is said in three ways, and differently in one word.
PLANTED = {"A C": 0.6, "C": 0.25, "B C": 0.15}
IN_DAC = {"A C": 0.2, "C": 0.7, "B C": 0.1}
PAPER = SyllableSettings(
    count=2, min_tokens=5, min_share=0, min_frames=1, passes=0, keep_context=False, by_word=False, separate=False
)


@pytest.fixture(scope="module")
def speech():
    """Examples, and what was spoken in each. Every phone sounds a little different after A."""
    rng = np.random.default_rng(0)
    means, examples, spoken = {phone: rng.normal(0, 3, (3, 6)) for phone in PHONES}, [], {}
    for number in range(150):
        words, phones = tuple(map(str, rng.choice(list(LEXICON), 6))), ["SIL"]
        for word in words:
            chances = IN_DAC if word == "dac" else PLANTED
            for syllable in SYLLABLES[word]:
                phones += str(
                    rng.choice(list(chances), p=list(chances.values())) if syllable == "A C" else syllable
                ).split()
        frames = [
            rng.normal(means[phone][state] + (left == "A"), 1, (rng.integers(2, 5), 6))
            for left, phone in itertools.pairwise([None, *phones, "SIL"])
            for state in range(3)
        ]
        cepstra = np.concatenate(frames).astype(np.float32)
        examples.append(Example(f"u{number}", "one", words, cepstra, FRONT_END.moments(cepstra)))
        spoken[f"u{number}"] = " ".join(phones)
    return examples, spoken


@pytest.fixture(scope="module")
def train(speech, tmp_path_factory):
    work, (examples, spoken) = tmp_path_factory.mktemp("work"), speech
    (work / "toy.toml").write_text(PHONE_SET)
    topologies = (load_topologies("three-states").phone,) * 5
    flat = flat_model(PHONES, topologies, FRONT_END, phone_set=load_phone_set(work / "toy.toml"))

    def run(model, steps, examples, lexicon, phonetic=None):
        phonetic = phonetic and spoken_phones(phonetic, examples, model)
        rounds, state = (
            RoundRunner(examples, vocabulary_for(lexicon, as_lexicon(lexicon)), [], work, 1, phonetic),
            TrainingState(model),
        )
        for step in steps:
            state = rounds.run(state, step, np.random.default_rng(0))
        return state.model

    # The triphones learn from true transcriptions, each utterance as one word.
    whole = {example.id: spoken[example.id].removeprefix("SIL ") for example in examples[:50]}
    true = [example._replace(words=(example.id,)) for example in examples[:50]]
    steps = [Round("monophones", (0,), "even", True), *[Round("monophones", (0,), bootstrap=True)] * 4]
    triphones = run(flat, [*steps, Round("triphones", (0,), pdfs=30, keys=(LEFT, RIGHT))], true, whole)

    def with_syllables(settings, cross_word=True, phonetic=False):
        base = triphones.with_hmm_set(cross_word=cross_word)
        steps = plan(TrainSettings(syllables=settings), 0, base, flat=False) if settings else []
        return run(
            base, steps, examples[: None if settings and settings.passes else 25], LEXICON, spoken if phonetic else None
        )

    return with_syllables


def paths_of(model, probabilities=None, words="all"):
    (one,) = (one for one in model.hmm_set.syllables.models if (one.phones, one.words) == (("A", "C"), words))
    return dict(zip(map(" ".join, one.paths), probabilities or one.probabilities, strict=True))


@pytest.mark.parametrize("phonetic", [False, True])
def test_training_recovers_the_planted_paths(train, speech, phonetic, tmp_path):
    train(
        dataclasses.replace(PAPER, passes=2, prior=5, keep_context=True, by_word=True, min_share=0.05),
        phonetic=phonetic,
    ).save(tmp_path)
    model = load_model(tmp_path)
    assert paths_of(model) == pytest.approx({p: (2 * PLANTED[p] + IN_DAC[p]) / 3 for p in PLANTED}, abs=0.04)
    for word, planted in (("ac", PLANTED), ("dac", IN_DAC)):
        assert paths_of(model, model.hmm_set.syllables.by_word[word][0]) == pytest.approx(planted, abs=0.07)
    assert [one.paths for one in model.hmm_set.syllables.models[1:]] == [
        (one.phones,) for one in model.hmm_set.syllables.models[1:]
    ]
    decoder = Decoder(
        compile_graph(f"#JSGF V1.0; grammar g; public <s> = ({' | '.join(LEXICON)})+;", model=model, lexicon=LEXICON)
    )
    for example in speech[0][:5]:
        heard = decoder.decode(Scorer(model.acoustics.mixtures)(example.cepstra))
        assert " ".join(["SIL", *(phone for word in heard.words for phone in word.phones)]) == speech[1][example.id]


def test_the_two_kinds_of_word_get_their_own_models_and_training_moves_them(train):
    settings = dataclasses.replace(PAPER, count=1, separate=True, passes=1, prior=0)
    model = train(settings)
    assert paths_of(model, words="monosyllabic")["C"] == pytest.approx(PLANTED["C"], abs=0.07)
    assert paths_of(model, words="polysyllabic")["C"] == pytest.approx((PLANTED["C"] + IN_DAC["C"]) / 2, abs=0.07)
    assert set(path_distances(model, model).values()) == {0}
    moved = dataclasses.replace(
        model.acoustics.mixtures, means=model.acoustics.mixtures.means + np.sqrt(model.acoustics.mixtures.variances)
    )
    distances = path_distances(model, replace_in_model(model, mixtures=moved))
    assert list(distances.values()) == pytest.approx([6 / 2] * 6, abs=1e-3)  # a half for each dimension


PHRASES = ["ac bdb", "acbd dac ad", "dac ac", "bdb acbd"]


def results(model, examples):
    """Words, times and costs, through each model's own scorer."""
    decoder = Decoder(compile_graph(PHRASES, model=model, lexicon=LEXICON), NO_PRUNING)
    found = [decoder.decode(Scorer(model.acoustics.mixtures)(example.cepstra)) for example in examples[:6]]
    return [(result.words, pytest.approx(result.cost, rel=1e-6)) for result in found]


def test_the_papers_identities(train, speech):
    single = dataclasses.replace(PAPER, paths=1)
    triphones, impaired = (train(own, False) for own in (None, dataclasses.replace(single, min_frames=None)))
    tr, itr = (results(model, speech[0]) for model in (triphones, impaired))
    assert tr != itr
    for words, expected in (("monosyllabic", tr), ("polysyllabic", itr), ("all", itr)):
        model = train(dataclasses.replace(single, words=words), False)
        assert model.num_pdfs > triphones.num_pdfs and results(model, speech[0]) == expected


@pytest.mark.parametrize("cross_word", [False, True])
def test_with_context_kept_an_untrained_single_path_is_the_triphones(train, speech, cross_word):
    model, triphones = (
        train(dataclasses.replace(PAPER, paths=1, keep_context=True), cross_word),
        train(None, cross_word),
    )
    assert model.num_pdfs > triphones.num_pdfs and results(model, speech[0]) == results(triphones, speech[0])


@pytest.mark.parametrize("cross_word", [False, True])
def test_multi_path_decoding_equals_brute_force(train, cross_word):
    model = train(dataclasses.replace(PAPER, count=1, min_frames=None), cross_word)
    paths, hidden = paths_of(model), len(PHONES)
    settings = CompileSettings(silence_probability=0)
    graph = compile_graph(["acbd dac ad"], model=model, lexicon=LEXICON, settings=settings)
    scores, costs = random_scores(np.random.default_rng(0), graph, 40), []
    for first, second in itertools.product(paths, repeat=2):
        pieces = [first, "B D D", second, "A D"] if cross_word else [first, "B D", "D", second, "A D"]
        hmms = []
        for piece in pieces:
            phones = [hidden, *map(PHONES.index, piece.split()), 0 if cross_word and piece == "A D" else hidden]
            for window in zip(phones, phones[1:], phones[2:], strict=False):
                pdfs = model.hmm_set.tree.lookup(
                    dict(zip((LEFT, PHONE, RIGHT), window, strict=True)) | {STATE: np.arange(3)}
                )
                hmms.append((0, model.hmm_set.topologies[window[1]], pdfs))
        costs.append(viterbi(hmms, scores) - math.log(paths[first] * paths[second] / max(paths.values()) ** 2))
    result = Decoder(dataclasses.replace(graph, lm_scale=1, word_penalty=0), NO_PRUNING).decode(scores)
    assert result.cost == pytest.approx(min(costs), abs=1e-3)


def test_a_little_data_leaves_the_paths_nearly_as_they_were(train, speech, tmp_path):
    model = train(dataclasses.replace(PAPER, passes=1, by_word=True))
    rounds = RoundRunner(speech[0][:1], vocabulary_for(LEXICON, as_lexicon(LEXICON)), [], tmp_path, 1)
    (step,) = plan(TrainSettings(rounds=1), 0, model, flat=False)
    refined = rounds.run(TrainingState(model), step, np.random.default_rng(0)).model
    assert paths_of(refined) == pytest.approx(paths_of(model), abs=0.1) and paths_of(refined) != paths_of(model)
    assert refined.hmm_set.syllables.by_word.keys() == model.hmm_set.syllables.by_word.keys()


def test_too_little_speech_is_refused(train):
    with pytest.raises(InputError, match="no syllable occurs 5,000 times"):
        train(SyllableSettings(min_tokens=5000))
