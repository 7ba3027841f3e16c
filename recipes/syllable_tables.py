"""The counts and tables by which Hämäläinen, ten Bosch and Boves describe their syllable models, as JSON data."""

import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any

from protocol import Experiment

import wfst_pv
from wfst_pv.scoring.transcripts import normalise
from wfst_pv.variation import syllable_analyses as analyses

KINDS = ("canonical", "shorter", "longer", "other")


def _percent(flags: Sequence[bool]) -> float:
    return round(100 * sum(flags) / max(len(flags), 1), 1)


def variants_found(every: wfst_pv.Model, chosen: wfst_pv.Model, speech: Sequence[wfst_pv.Utterance]) -> dict[str, Any]:
    """Sections 3 and 5 of the paper of 2006. `every` has a path for each variant, and `chosen` for the major ones."""
    found, models = every.hmm_set.syllables.models, chosen.hmm_set.syllables.models
    counts, kinds = (
        [len(one.paths) for one in found],
        [{analyses.kind_of(one, path) for path in range(len(one.paths))} for one in models],
    )
    words = Counter(word for utterance in speech for word in normalise(utterance.text))
    modelled = [own for word, times in words.items() for own in analyses.modelled_syllables(word, chosen) * times]
    inserted = Counter[str]()
    for one in found:
        for path, probability in enumerate(one.probabilities):
            if insertion := analyses.insertion_in(one, path):
                inserted["{1} {0}".format(*insertion)] += round(probability * one.tokens)
    in_paths = (analyses.insertion_in(one, path) for one in models for path in range(len(one.paths)))
    return {
        "syllables": len(models),
        "% of syllable tokens": _percent(modelled),
        "tokens: all, fewest and most": [round(how(one.tokens for one in found)) for how in (sum, min, max)],
        "variants: mean, fewest and most": [round(statistics.mean(counts), 1), min(counts), max(counts)],
        "% with at most three variants": _percent([count <= 3 for count in counts]),
        "% whose commonest variant is canonical": _percent(
            [one.paths[one.probabilities.index(max(one.probabilities))] == one.phones for one in found]
        ),
        **{f"% with a path that is {kind}": _percent([kind in own for own in kinds]) for kind in KINDS},
        "tokens with an insertion": dict(inserted.most_common()),
        "paths with an insertion": dict(Counter("{1} {0}".format(*own) for own in in_paths if own).most_common()),
    }


def paths_in_use(before: wfst_pv.Model, after: wfst_pv.Model, speech: Sequence[wfst_pv.Utterance]) -> dict[str, Any]:
    """How forced alignment takes the paths, and how far retraining has moved them."""
    models = after.hmm_set.syllables.models
    usage = analyses.path_usage(wfst_pv.align(speech, after, strict=True, refine=False))
    totals = [sum(usage.tokens[at, path] for path in range(len(one.paths))) for at, one in enumerate(models)]
    paths = [(at, path) for at, one in enumerate(models) for path in range(len(one.paths))]
    rare = {at for at, path in paths if usage.tokens[at, path] < 0.05 * totals[at]}
    facts: dict[str, Any] = {"% with a path under 5%": _percent([at in rare for at in range(len(models))])}
    distances = analyses.path_distances(before, after)
    for kind in KINDS:
        own = [(at, path) for at, path in paths if analyses.kind_of(models[at], path) == kind]
        seconds = [each for key in own for each in usage.seconds.get(key, ())]
        facts[f"{kind} paths"] = {
            "paths": len(own),
            "% of tokens": round(100 * len(seconds) / usage.tokens.total(), 1),
            "median ms": round(1000 * statistics.median(seconds or [0])),
            "KL distance": round(statistics.median([distances[key] for key in own if key in distances] or [0]), 2),
        }
    return facts


def substitutions(experiment: Experiment, baseline: str, condition: str, model: wfst_pv.Model) -> list[Any]:
    """Figures 4 and 5 of 2009, which take the baseline's output as the reference: syllables, modelled, and count."""
    report = wfst_pv.score(*(experiment.report(name).hypotheses for name in (baseline, condition)))
    return [[*key, count] for key, count in sorted(analyses.substitutions_by_length(report, model).items())]


def states_visited(experiment: Experiment, baseline: str, condition: str, model: wfst_pv.Model) -> dict[str, list[int]]:
    """One of Tables 5 to 10 of 2009. The columns are: both right, only the baseline, only the other, and neither."""
    reports, phones = ([of(baseline), of(condition)] for of in (experiment.report, experiment.phones))
    counts, columns = (
        analyses.states_against(*reports, phones, model),
        [(a, b) for a in (True, False) for b in (True, False)],
    )
    return {row: [counts[row, *column] for column in columns] for row in ("same", "fewer", "more")}
