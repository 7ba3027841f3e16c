import dataclasses
import math

import numpy as np
import pynini
import pytest

from tests.random_graphs import NO_PRUNING, best_path, explicit_composition, random_graph, random_scores
from wfst_pv import InputError, Recognizer, SearchSettings, compile_graph, load_model
from wfst_pv.inspection.error_analysis import explain, explain_scores
from wfst_pv.inspection.tracing import trace
from wfst_pv.search.decoder import BlockDecoder


def total(words):
    return sum(word.costs.total for word in words)


def only(sentence, grammar):
    return pynini.compose(pynini.accep(sentence, token_type=grammar.input_symbols()), grammar.copy().arcsort())


@pytest.mark.parametrize("kind", ["acceptor", 2, 3])
def test_the_parts_sum_to_the_decoders_cost_and_to_pyninis(kind):
    rng, compared = np.random.default_rng(7), 0
    for seed in range(8):
        graph, _, grammar = random_graph(rng, kind)
        scores, sentence = random_scores(rng, graph, 14), graph.sample(1, seed)[0]
        decoder = BlockDecoder(graph, NO_PRUNING)
        found = explain_scores(decoder, scores, sentence)
        assert found.winner_cost == pytest.approx(decoder.decode([scores]).cost)
        assert total(found.winner) == pytest.approx(found.winner_cost, abs=2e-3)
        expected = best_path(explicit_composition(graph, only(sentence, grammar), scores))[0]
        assert found.reference_cost == pytest.approx(expected, abs=2e-3)
        assert found.fault != "search"
        if math.isinf(expected):
            continue
        assert total(found.reference) == pytest.approx(expected, abs=2e-3)
        assert found.winner_cost == pytest.approx(best_path(explicit_composition(graph, grammar, scores))[0], abs=2e-3)
        in_g = best_path(only(sentence, grammar))[0] + graph.word_penalty * len(sentence.split())
        assert sum(word.costs.lm for word in found.reference) == pytest.approx(in_g, abs=2e-3)
        if found.fault != "none":
            compared += 1
            excess = sum(stretch.excess.total for stretch in found.stretches)
            assert excess == pytest.approx(expected - found.winner_cost, abs=2e-3)
    assert compared >= 3


def test_a_narrow_beam_is_blamed_whenever_it_loses_the_best_path():
    rng, lost = np.random.default_rng(1), 0
    for kind in ["acceptor", 2] * 12:
        graph = random_graph(rng, kind)[0]
        scores, narrow = random_scores(rng, graph, 20), BlockDecoder(graph, SearchSettings(beam=2.0))
        best, result = BlockDecoder(graph, NO_PRUNING).decode([scores]), narrow.decode([scores])
        found = explain_scores(narrow, scores, best.text)
        assert str(found) and found.dot
        if result.status == "ok" and best.status == "ok" and best.cost < result.cost - 0.01:
            assert found.fault == ("none" if best.text == result.text else "search")
            lost += best.text != result.text
    assert lost >= 3


@pytest.fixture(scope="module")
def model():
    return load_model("en-us")


WORDS = {"see": "S IY", "the": "DH AH", "cat": "K AE T", "cap": "K AE P", "now": "N AW"}


def explained(model, choice, said, margin=20.0, lexicon=None, rules=None, settings=SearchSettings(), reference=None):
    """`see the CHOICE now`, on scores that favour the pdfs of `said` by `margin` in each frame."""
    lexicon = WORDS | (lexicon or {})
    grammar = f"#JSGF V1.0; grammar g; public <s> = see the ({choice}) now;"
    graph = compile_graph(grammar, model=model, lexicon=lexicon, rules=rules)
    spoken = trace(compile_graph(["see the x now"], model=model, lexicon=WORDS | {"x": said}), "see the x now")
    pdfs = np.repeat([pdf for word in spoken.words for hmm in word.hmms for pdf in hmm.pdfs], 3)
    rest = np.isin(pdfs, [pdf for hmm in spoken.words[2].hmms[1:] + spoken.words[3].hmms[:1] for pdf in hmm.pdfs])
    scores = np.repeat(np.where(rest, -margin, -20.0)[:, None], model.num_pdfs, axis=1)
    scores[np.arange(len(pdfs)), pdfs] = 0
    return explain_scores(BlockDecoder(graph, settings), scores, reference or "See the cat now.")


@pytest.mark.parametrize(
    ("fault", "hint", "planted"),
    [
        ("none", "right", {"choice": "cat | cap", "said": "K AE T"}),
        ("acoustics", "fits the sound", {"choice": "cat | cap", "said": "K AE P"}),
        ("lm", "G prefers", {"choice": "/1/ cat | /9999/ cap", "said": "K AE T", "margin": 1}),
        (
            "search",
            "--beam",
            {"choice": "/1/ cat | /9999/ cap", "said": "K AE T", "settings": SearchSettings(beam=6.0)},
        ),
        ("lexicon", "sound alike", {"choice": "kat | cat", "said": "K AE T", "lexicon": {"kat": "K AE T"}}),
        ("lm", "sound alike", {"choice": "/9/ kat | /1/ cat", "said": "K AE T", "lexicon": {"kat": "K AE T"}}),
        (
            "lexicon",
            "through fronting",
            {"choice": "/1/ cat | /3/ cap", "said": "K AE T", "rules": "fronting: P -> T / _ #"},
        ),
        (
            "lexicon",
            "weights",
            {
                "choice": "cat | cap",
                "said": "K AE T",
                "margin": 1,
                "lexicon": {"cat": "Z UW"},
                "rules": "weight cat 1 Z UW\nweight cat 0.0001 K AE T\nodd: Z UW -> K AE T",
            },
        ),
        ("lm", "G lacks cat", {"choice": "cap", "said": "K AE T"}),
        ("lexicon", "lacks zorblat", {"choice": "cap", "said": "K AE T", "reference": "see the zorblat now"}),
        ("lexicon", "lacks dog", {"choice": "cap", "said": "K AE T", "reference": "see the dog now"}),
        ("lm", "refuses “now”, word 3", {"choice": "cat", "said": "K AE T", "reference": "see the now"}),
        (
            "acoustics",
            "too short",
            {"choice": "cat+", "said": "K AE T", "reference": f"see the {'cat ' * 20} now"},
        ),
    ],
)
def test_planted_faults_are_named(model, fault, hint, planted):
    found = explained(model, **planted)
    if planted["choice"] == "kat | cat" and found.fault == "none":  # a tie may fall either way
        found = explained(model, **planted, reference="see the kat now")
    assert (found.fault, hint in found.cause) == (fault, True), found
    assert found.cause.split()[-1] in str(found) and found.dot
    assert [(one.fault, one.reference[1:]) for one in found.stretches] == [(fault, "at")] * bool(found.stretches)


def test_rules_across_words_and_multi_words_are_costed(model):
    rng = np.random.default_rng(0)
    graph = compile_graph(["did you want_to go", "what you and_the dog"], model=model, rules="en")
    graph, rules = dataclasses.replace(graph, lm_scale=1.0), set()
    for _ in range(6):
        found = explain_scores(BlockDecoder(graph, NO_PRUNING), random_scores(rng, graph, 60), "did you want to go")
        assert total(found.reference) == pytest.approx(found.reference_cost, abs=5e-3)
        assert total(found.winner) == pytest.approx(found.winner_cost, abs=5e-3)
        assert [word.word for word in found.reference if word.is_word] == ["did", "you", "want to", "go"]
        rules |= {rule for word in found.reference + found.winner for rule in word.rules}
    assert "palatalisation" in rules


def test_audio_that_stops_early_and_none_at_all(home, clips):
    import soundfile

    recognizer, (clip, text) = Recognizer(home), next(iter(clips.items()))
    samples, rate = soundfile.read(clip)
    cut = samples[: int(0.6 * rate)]
    found, result = explain(recognizer, cut, text, rate), recognizer.recognize(cut, rate)
    assert result.status == "partial" and found.winner[-1].word == "…" and found.fault == "acoustics"
    assert " ".join(word.word for word in found.winner if word.is_word) == result.text
    with pytest.raises(InputError, match="digital silence"):
        explain(recognizer, np.zeros(rate), text, rate)
