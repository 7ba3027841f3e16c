"""On scores made from known variants, forced recognition finds those and their rates."""

from collections import Counter

import numpy as np
import pytest

from tests.random_graphs import given_scores
from tests.random_models import random_model
from tests.random_rules import PHONE_SET
from wfst_pv import count_variants
from wfst_pv.errors import InputError
from wfst_pv.graph.vocabulary import vocabulary_for
from wfst_pv.hmm.topology import Topology
from wfst_pv.hmm.tree import Tree
from wfst_pv.phonology.lexicon import as_lexicon
from wfst_pv.phonology.phoneset import load_phone_set
from wfst_pv.phonology.rules.reading import load_rules
from wfst_pv.recognition.aligner import spoken_tokens
from wfst_pv.search.forced_alignment import TranscriptAligner
from wfst_pv.search.result import Alignment
from wfst_pv.training.gaussian_model import replace_in_model

LEXICON = {"cab": "C A B", "dad": "D A D", "bc": "B C"}
RULES = "softening: A -> B / vowel _ vowel\nmerging: B -> 0 / _ # B"
RATES = {"ann": {"softening": 0.2, "merging": 0.9}, "bob": {"softening": 0.7, "merging": 0.4}}


def blocks(self, scores, pdfs):
    yield np.ascontiguousarray(scores[:, pdfs], np.float32)


@pytest.fixture
def aligner(tmp_path):
    (tmp_path / "toy.toml").write_text(PHONE_SET)
    model = random_model(np.random.default_rng(0))
    model = replace_in_model(model, tree=Tree.monophone([2] * 6), topologies=(Topology.left_to_right(2),) * 6)
    vocabulary = vocabulary_for(LEXICON, as_lexicon(LEXICON), load_rules(RULES, load_phone_set(tmp_path / "toy.toml")))
    return TranscriptAligner(vocabulary, model.hmm_set, model.defaults.alignment_beam), model


def scores_of(phones, model, rng):
    pdfs = [2 * model.phones.index(phone) + state for phone in phones for state in (0, 1)]
    pdfs = np.repeat(pdfs, rng.integers(2, 5, len(pdfs)))
    return rng.normal(-12, 2, (len(pdfs), model.num_pdfs)) + 10 * np.eye(model.num_pdfs)[pdfs]


def test_planted_variants_and_their_rates_are_recovered(aligner):
    (aligner, model), rng = aligner, np.random.default_rng(1)
    alignments, applied, chances = [], Counter(), Counter()
    for speaker in [*RATES] * 100:
        words, phones, planted = list(map(str, rng.choice(list(LEXICON), 6))), [], []
        for word, following in zip(words, [*words[1:], None], strict=True):
            pause = rng.random() < 0.2
            rule = (
                "softening" if word == "dad" else "merging" if (word, following, pause) == ("cab", "bc", False) else ""
            )
            used = bool(rule) and rng.random() < RATES[speaker][rule]
            chances[rule, speaker] += 1
            applied[rule, speaker] += used
            phones += ({"dad": "D B D", "cab": "C A"}[word] if used else LEXICON[word]).split() + ["SIL"] * pause
            planted.append((rule,) * used)
        path = aligner.align_words(words, given_scores(scores_of(phones, model, rng))).segments
        tokens = spoken_tokens(path.labels, aligner, {})
        assert [token.applied for token in tokens] == planted
        alignments.append(Alignment("", (), 0, tokens=tokens, speaker=speaker))
    rates = count_variants(alignments).rates("speaker")
    assert len(rates) == 4
    for rate in rates:
        assert (rate.applied, rate.chances) == (applied[rate.rule, rate.speaker], chances[rate.rule, rate.speaker])
        assert rate.interval[0] < 100 * RATES[rate.speaker][rate.rule] < rate.interval[1]


def test_the_canonical_forms_are_kept_where_the_variants_fail(aligner, monkeypatch):
    aligner, model = aligner

    def fail(*_):
        raise InputError("no path", "")

    scores = scores_of("DBD", model, np.random.default_rng(0))
    assert aligner.variants[aligner.align_words(["dad"], given_scores(scores)).segments.labels[0] - 1].rules
    monkeypatch.setattr(aligner, "align", fail)
    (label,) = aligner.align_words(["dad"], given_scores(scores)).segments.labels
    assert aligner.variants[label - 1].phones == ("D", "A", "D")
