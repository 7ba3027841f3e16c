"""Training on synthetic speech, whose truth is known."""

import dataclasses
import itertools

import numpy as np
import pytest

from tests.random_models import flat_model
from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.graph.vocabulary import vocabulary_for
from wfst_pv.hmm.topology import load_topologies
from wfst_pv.hmm.tree import LEFT, PHONE, POSITION, RIGHT, STATE
from wfst_pv.phonology.coding import Position
from wfst_pv.phonology.lexicon import as_lexicon
from wfst_pv.training import tying
from wfst_pv.training.corpus import Example
from wfst_pv.training.rounds import RoundRunner
from wfst_pv.training.schedule import Round
from wfst_pv.training.state import TrainingState

PHONES = ("SIL", "A", "B", "C", "D")
FRONT_END = FrontEnd(num_cepstra=6, derivatives="none", normalisation="none")
LEXICON = as_lexicon({"ab": "A B", "cab": "C A B", "d": "D", "bad": ["B A D", "B D"], "dac": "D A C"})
LOOP = 0.7


@pytest.fixture(scope="module")
def examples():
    """The first state of A lies elsewhere after D, also across words."""
    rng = np.random.default_rng(0)
    means, examples = {phone: rng.normal(0, 2.5, (3, 6)) for phone in PHONES}, []
    for number in range(120):
        words = tuple(map(str, rng.choice(list(LEXICON.entries), 5)))
        spoken = ["SIL", *(phone for word in words for phone in LEXICON.entries[word][0].phones), "SIL"]
        frames = [
            rng.normal(
                means[phone][state] + 2 * ((left, phone, state) == ("D", "A", 0)), 1, (rng.geometric(1 - LOOP), 6)
            )
            for left, phone in itertools.pairwise([None, *spoken])
            for state in range(3)
        ]
        cepstra = np.concatenate(frames).astype(np.float32)
        examples.append(Example(f"u{number}", "one", words, cepstra, FRONT_END.moments(cepstra)))
    return examples


def flat(topology):
    hmms = load_topologies(topology)
    return TrainingState(flat_model(PHONES, (hmms.silence, *[hmms.phone] * 4), FRONT_END))


def run(examples, state, steps, work):
    rounds = RoundRunner(examples, vocabulary_for(LEXICON.entries, LEXICON), [], work, jobs=1)
    return [state := rounds.run(state, step, np.random.default_rng(0)) for step in steps]


EVEN = Round("monophones", (0,), "even", bootstrap=True)


@pytest.mark.parametrize("topology", ["three-states", "five-states", "three-pairs"])
@pytest.mark.parametrize("method", ["baum-welch", "viterbi"])
def test_the_likelihood_never_falls(examples, tmp_path, topology, method):
    step = Round("monophones", (0,), method, bootstrap=True)
    steps = [EVEN, dataclasses.replace(step, gaussians=(40,)), *[step] * 8]
    likelihoods = [state.log_likelihood for state in run(examples[:40], flat(topology), steps, tmp_path)[2:]]
    assert np.diff(likelihoods).min() > -1e-5
    assert likelihoods[-1] > likelihoods[0] + 0.1


@pytest.fixture(scope="module")
def monophones(examples, tmp_path_factory):
    steps = [EVEN, *[Round("monophones", (0,), "baum-welch", bootstrap=True)] * 15]
    return run(examples, flat("three-states"), steps, tmp_path_factory.mktemp("work"))[-1]


def test_baum_welch_finds_the_true_durations(monophones):
    loops = [np.diagonal(topology.transitions) for topology in monophones.model.hmm_set.topologies[1:]]
    np.testing.assert_allclose(loops, LOOP, atol=0.05)


def test_the_first_split_is_the_planted_one(examples, monophones, tmp_path):
    (state,) = run(examples, monophones, [Round("triphones", (0,), pdfs=16)], tmp_path)
    lefts = np.array([PHONES.index(phone) for phone in ("D", "B", "C", "SIL")])
    after_d, *others = state.model.hmm_set.tree.lookup(
        {PHONE: 1, STATE: 0, LEFT: lefts, RIGHT: 2, POSITION: Position.INSIDE}
    )
    assert state.model.num_pdfs == 16 and after_d not in others[:2] and others[0] == others[1]


def test_a_wrong_transcript_is_left_out(examples, monophones, tmp_path):
    wrong = [examples[0]._replace(words=examples[1].words), *examples[1:]]
    (state,) = run(wrong, monophones, [Round("monophones", (0,))], tmp_path)
    assert list(state.left_out) == ["u0"]


def test_clustering_finds_phones_that_sound_alike():
    means = np.array([0, 10, 0.5, 10.5, 30])
    moments = 100 * np.column_stack([means, means**2 + 1, np.ones(5)])
    contexts = tying.Contexts({PHONE: np.arange(5), STATE: np.zeros(5, int)}, moments)
    assert {frozenset([0, 2]), frozenset([1, 3])} == set(tying.similar_phone_sets(contexts, np.array([0.01]))[:2])


def test_a_little_data_does_not_wipe_out_a_refined_model(examples, monophones, tmp_path):
    (grown,) = run(examples, monophones, [Round("monophones", (60, 0))], tmp_path)
    rounds = RoundRunner(examples[:2], vocabulary_for(LEXICON.entries, LEXICON), [], tmp_path, jobs=1)
    refined = rounds.run(grown, Round("monophones", (0,) * 16, inertia=400), np.random.default_rng(0))
    assert refined.mixtures.num_gaussians == grown.mixtures.num_gaussians
    assert 0 < np.abs(refined.mixtures.means - grown.mixtures.means).mean() < 0.1


def test_an_empty_transcript_of_speech_is_left_out(examples, tmp_path):
    blanked = [example._replace(words=()) for example in examples[:8]]
    steps = [EVEN, *[Round("monophones", (0,), bootstrap=True)] * 10, Round("monophones", (0,))]
    state = run([*blanked, *examples[8:]], flat("three-states"), steps, tmp_path)[-1]
    assert {example.id for example in blanked} <= set(state.left_out)
