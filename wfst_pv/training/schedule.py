"""The plan of a training run: a list of rounds, made before any of them starts.

The stages are those of Kaldi's recipes. Each begins from the alignment of the one before, with a new tree and one
Gaussian for each pdf, and grows its mixtures by splitting.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from wfst_pv.acoustic.gmm.mixtures import TiedMixtures
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError
from wfst_pv.hmm.tree import LEFT, POSITION, RIGHT, Key
from wfst_pv.settings import Method, Phase, SyllableSettings, Tags, TrainSettings
from wfst_pv.training.gaussian_model import gaussians_of
from wfst_pv.training.tree_building import first_stage_keys, keys_for

# Monophones only have to align well, which they learn from the shortest utterances, up to this many frames.
BOOTSTRAP_FRAMES = 250_000
_BOOTSTRAP_GAUSSIANS = 1000

Update = Literal["lda", "mllt", "fmllr"] | None
_UPDATES: dict[Phase, Update] = {"monophones": None, "triphones": None, "lda": "mllt", "sat": "fmllr"}


@dataclass(frozen=True)
class Round:
    """Align the corpus, update the features, tie states, and re-estimate once for each entry of `gaussians`."""

    stage: Phase
    gaussians: tuple[int, ...]  # how many to split to before each re-estimation; 0 leaves them as they are
    alignment: Literal["even", "viterbi", "baum-welch"] = "viterbi"
    bootstrap: bool = False  # on a subset, and too early to tell a wrong transcript from a poor model
    update: Update = None
    pdfs: int = 0  # grow a new tree with this many
    keys: tuple[Key, ...] = (LEFT, RIGHT, POSITION)  # that it may ask about
    tree_stages: int = 1
    cross_word: bool = True
    last: bool = False  # of its stage
    # A finished model's Gaussians hold their own against the new data, which may be few. Each counts for `inertia`
    # frames at every re-estimation, and so for about `prior` frames over the whole run.
    prior: float = 0.0
    inertia: float = 0.0
    syllables: tuple[Literal["find", "count", "untie"], SyllableSettings] | None = None  # that step, and nothing else


def default_gaussians(frames: int) -> int:
    return max(1, int(min(frames / 100, 15 * frames**0.5)))


def default_pdfs(gaussians: int) -> int:
    return max(1, int(0.8 * gaussians**0.8))


def stage_of(model: Model) -> Phase:
    """The last stage that a model has been through. Tied mixtures can only align, as monophones would."""
    if isinstance(gaussians_of(model).mixtures, TiedMixtures) or not model.hmm_set.tree.width:
        return "monophones"
    return (
        "sat"
        if gaussians_of(model).unadapted
        else "lda"
        if gaussians_of(model).front_end.derivatives == "splice"
        else "triphones"
    )


def _tags_of(model: Model) -> Tags:
    keys = model.hmm_set.tree.keys
    if stage_of(model) == "monophones":
        return "position"
    if model.hmm_set.tree.asks_syllables:
        return "syllable"
    return "word" if Key("position", 1) in keys else "position" if POSITION in keys else "none"


def keeps_tree(settings: TrainSettings, model: Model) -> bool:
    """Whether training that goes on from this model only refines it."""
    has = {"pdfs": model.num_pdfs, "context": "cross-word" if model.hmm_set.cross_word else "word-internal"}
    has |= {"tags": _tags_of(model), "width": model.hmm_set.tree.width}
    same = settings.tree_stages == 1 and all(getattr(settings, name) in (its, None) for name, its in has.items())
    return settings.stage == stage_of(model) and (same or settings.stage == "monophones")


def _growth(start: int, end: int, rounds: int, iterations: int) -> list[tuple[int, ...]]:
    """Targets that rise steadily, more slowly at first, and a last round with no splitting."""
    steps = (rounds - 1) * iterations
    targets = [*(np.linspace(start**0.5, max(start, end) ** 0.5, steps + 1)[1:] ** 2).round(), *[0] * iterations]
    return [tuple(map(int, targets[at : at + iterations])) for at in range(0, len(targets), iterations)]


def plan(settings: TrainSettings, frames: int, model: Model, flat: bool) -> list[Round]:
    """From `model`, which is untrained if `flat`, to the stage that the settings ask for."""
    gaussians, reached, stages = settings.gaussians or default_gaussians(frames), stage_of(model), get_args(Phase)
    tying = _tying(settings, model, settings.pdfs or default_pdfs(gaussians))
    rounds = _flat_start(settings, model, gaussians) if flat else []
    if later := stages[stages.index(reached) + 1 : stages.index(settings.stage) + 1]:
        for stage in later:
            rounds += _new_tree(stage, "lda" if stage == "lda" else _UPDATES[stage], tying, gaussians, settings.method)
    elif not keeps_tree(settings, model):
        rounds += _new_tree(reached, _UPDATES[reached], tying, gaussians, settings.method)
    elif not flat and not settings.syllables:
        rounds += _refinement(settings, model, gaussians)
    return rounds + _syllable_rounds(settings.stage, settings.syllables) if settings.syllables else rounds


def _flat_start(settings: TrainSettings, model: Model, gaussians: int) -> list[Round]:
    """Small monophones from a subset. If they are the goal, they then grow on the whole corpus."""
    few, method = min(_BOOTSTRAP_GAUSSIANS, gaussians), settings.method
    rounds = [Round("monophones", (0,), "even", bootstrap=True)]
    rounds += [Round("monophones", sizes, method, bootstrap=True) for sizes in _growth(model.num_pdfs, few, 14, 2)]
    if settings.stage == "monophones":
        rounds += [Round("monophones", sizes, method, last=not any(sizes)) for sizes in _growth(few, gaussians, 4, 4)]
    return rounds


def _tying(settings: TrainSettings, model: Model, pdfs: int) -> Round:
    """What the rounds that grow a tree have in common. What the settings leave open is as in the model."""
    cross_word = (
        settings.context == "cross-word"
        if settings.context
        else model.hmm_set.cross_word or not model.hmm_set.tree.width
    )
    keys = keys_for(settings.tags or _tags_of(model), settings.width or max(model.hmm_set.tree.width, 1))
    if settings.tree_stages > 1 and not first_stage_keys(keys):
        raise InputError("a plain triphone leaves nothing for a first stage", "Give --width 2, or more --tags.")
    return Round(settings.stage, (), pdfs=pdfs, keys=keys, tree_stages=settings.tree_stages, cross_word=cross_word)


def _new_tree(stage: Phase, update: Update, tying: Round, gaussians: int, method: Method) -> list[Round]:
    """A whole stage, whose first round has this `update`."""
    first, *others = _growth(tying.pdfs, gaussians, 5, 6)
    growing = (Round(stage, sizes, method, update=_UPDATES[stage], last=not any(sizes)) for sizes in others)
    return [replace(tying, stage=stage, gaussians=first, update=update), *growing]


def _refinement(settings: TrainSettings, model: Model, gaussians: int) -> list[Round]:
    """More rounds with the model's own tree. Its mixtures grow only if the settings ask for more."""
    have, stage, count = gaussians_of(model).mixtures.num_gaussians, settings.stage, settings.rounds
    growth = _growth(have, gaussians, max(count, 2), 4) if (settings.gaussians or 0) > have else [(0,) * 4] * count
    each = Round(stage, (), settings.method, update=_adaptation(stage), **_holding(settings.prior, 4 * len(growth)))
    return [replace(each, gaussians=sizes, last=at == len(growth)) for at, sizes in enumerate(growth, 1)]


def _adaptation(stage: Phase) -> Update:
    return "fmllr" if stage == "sat" else None


def _holding(prior: float, steps: int) -> dict[str, Any]:
    return {"prior": prior, "inertia": prior * steps}


def _syllable_rounds(stage: Phase, settings: SyllableSettings) -> list[Round]:
    """A step is given only the settings that matter to it, so that models which differ later share its checkpoint."""
    listening = SyllableSettings(count=settings.count, min_tokens=settings.min_tokens, paths=min(settings.paths, 2))
    shaping = replace(settings, passes=0, prior=0, weight=1, min_probability=0, confusion=1)
    rounds = [
        Round(stage, (), syllables=step) for step in (("find", listening), ("count", listening), ("untie", shaping))
    ]
    each = Round(stage, (0,), "baum-welch", update=_adaptation(stage), last=True, **_holding(settings.prior, 1))
    return rounds + [each] * settings.passes
