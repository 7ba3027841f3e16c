"""The plan of a training run: a list of rounds, made before any of them starts.

The rounds form the phases of Kaldi's recipes: monophones, triphones, LDA with MLLT, and SAT. The setting `stage` names
the last. Each later phase begins from the alignment of the one before, with a new tree and one Gaussian for each pdf,
and grows its mixtures by splitting.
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
    """One round: align the corpus, update the features, tie states, and re-estimate for each entry of `gaussians`.

    Checkpoints are named by a digest of its `repr`, so renaming a field would orphan those that are stored.
    """

    stage: Phase
    gaussians: tuple[int, ...]  # how many to split to before each re-estimation; 0 leaves them as they are
    alignment: Literal["even", "viterbi", "baum-welch"] = "viterbi"
    bootstrap: bool = False  # on a subset, and too early to tell a wrong transcript from a poor model
    update: Update = None
    pdfs: int = 0  # if not 0, build a new tree with this many leaves
    keys: tuple[Key, ...] = (LEFT, RIGHT, POSITION)  # what that tree may ask about
    tree_stages: int = 1
    cross_word: bool = True
    last: bool = False  # whether it is the last round of its phase
    # When a trained model is refined, its Gaussians are a prior for the new data, which may be few. Each counts for
    # `inertia` frames at every re-estimation, and so for about `prior` frames over the whole run.
    prior: float = 0.0
    inertia: float = 0.0
    # A round with one of the `SyllableSteps` does nothing else.
    syllables: tuple[Literal["find", "count", "untie"], SyllableSettings] | None = None


def default_gaussians(frames: int) -> int:
    """The number of Gaussians that suits a corpus with this many frames."""
    return max(1, int(min(frames / 100, 15 * frames**0.5)))


def default_pdfs(gaussians: int) -> int:
    """The number of tree leaves that suits this many Gaussians."""
    return max(1, int(0.8 * gaussians**0.8))


def phase_of(model: Model) -> Phase:
    """The last phase that a model has been through. Tied mixtures can only align, so they count as monophones."""
    acoustics = gaussians_of(model)
    if isinstance(acoustics.mixtures, TiedMixtures) or not model.hmm_set.tree.width:
        return "monophones"
    return "sat" if acoustics.unadapted else "lda" if acoustics.front_end.derivatives == "splice" else "triphones"


def _tags_of(model: Model) -> Tags:
    keys = model.hmm_set.tree.keys
    if phase_of(model) == "monophones":
        return "position"
    if model.hmm_set.tree.asks_syllables:
        return "syllable"
    return "word" if Key("position", 1) in keys else "position" if POSITION in keys else "none"


def keeps_tree(settings: TrainSettings, model: Model) -> bool:
    """Whether training that goes on from this model keeps its tree, and so only refines it."""
    has = {"pdfs": model.num_pdfs, "context": "cross-word" if model.hmm_set.cross_word else "word-internal"}
    has |= {"tags": _tags_of(model), "width": model.hmm_set.tree.width}
    same = settings.tree_stages == 1 and all(getattr(settings, name) in (its, None) for name, its in has.items())
    return settings.stage == phase_of(model) and (same or settings.stage == "monophones")


def _growth(start: int, end: int, rounds: int, iterations: int) -> list[tuple[int, ...]]:
    """Each round's numbers of Gaussians. They rise from `start` to `end`, slowly at first; the last round adds none."""
    steps = (rounds - 1) * iterations
    targets = [*(np.linspace(start**0.5, max(start, end) ** 0.5, steps + 1)[1:] ** 2).round(), *[0] * iterations]
    return [tuple(map(int, targets[at : at + iterations])) for at in range(0, len(targets), iterations)]


def plan(settings: TrainSettings, frames: int, model: Model, flat: bool) -> list[Round]:
    """Plan the rounds from `model`, which is untrained if `flat`, to the phase that the settings ask for."""
    gaussians, reached, phases = settings.gaussians or default_gaussians(frames), phase_of(model), get_args(Phase)
    tying = _tying(settings, model, settings.pdfs or default_pdfs(gaussians))
    rounds = _flat_start(settings, model, gaussians) if flat else []
    if later := phases[phases.index(reached) + 1 : phases.index(settings.stage) + 1]:
        for phase in later:
            rounds += _new_tree(phase, "lda" if phase == "lda" else _UPDATES[phase], tying, gaussians, settings.method)
    elif not keeps_tree(settings, model):
        rounds += _new_tree(reached, _UPDATES[reached], tying, gaussians, settings.method)
    elif not flat and not settings.syllables:
        rounds += _refinement(settings, model, gaussians)
    return rounds + syllable_rounds(settings.stage, settings.syllables) if settings.syllables else rounds


def _flat_start(settings: TrainSettings, model: Model, gaussians: int) -> list[Round]:
    """The rounds that train small monophones on a subset and, if monophones are the goal, grow them on all the data."""
    few, method = min(_BOOTSTRAP_GAUSSIANS, gaussians), settings.method
    rounds = [Round("monophones", (0,), "even", bootstrap=True)]
    rounds += [Round("monophones", sizes, method, bootstrap=True) for sizes in _growth(model.num_pdfs, few, 14, 2)]
    if settings.stage == "monophones":
        rounds += [Round("monophones", sizes, method, last=not any(sizes)) for sizes in _growth(few, gaussians, 4, 4)]
    return rounds


def _tying(settings: TrainSettings, model: Model, pdfs: int) -> Round:
    """A template for the rounds that build a tree. What the settings leave open is as in the model."""
    cross_word = (
        settings.context == "cross-word"
        if settings.context
        else model.hmm_set.cross_word or not model.hmm_set.tree.width
    )
    keys = keys_for(settings.tags or _tags_of(model), settings.width or max(model.hmm_set.tree.width, 1))
    if settings.tree_stages > 1 and not first_stage_keys(keys):
        raise InputError("a plain triphone leaves nothing for a first stage", "Give --width 2, or more --tags.")
    return Round(settings.stage, (), pdfs=pdfs, keys=keys, tree_stages=settings.tree_stages, cross_word=cross_word)


def _new_tree(phase: Phase, update: Update, tying: Round, gaussians: int, method: Method) -> list[Round]:
    """The rounds of a whole phase. The first builds the tree, after this `update` of the features."""
    first, *others = _growth(tying.pdfs, gaussians, 5, 6)
    growing = (Round(phase, sizes, method, update=_UPDATES[phase], last=not any(sizes)) for sizes in others)
    return [replace(tying, stage=phase, gaussians=first, update=update), *growing]


def _refinement(settings: TrainSettings, model: Model, gaussians: int) -> list[Round]:
    """The rounds that refine a model with its own tree. Its mixtures grow only if the settings ask for more."""
    have, phase, count = gaussians_of(model).mixtures.num_gaussians, settings.stage, settings.rounds
    growth = _growth(have, gaussians, max(count, 2), 4) if (settings.gaussians or 0) > have else [(0,) * 4] * count
    each = Round(
        phase, (), settings.method, update=_adaptation(phase), **_prior_weights(settings.prior, 4 * len(growth))
    )
    return [replace(each, gaussians=sizes, last=at == len(growth)) for at, sizes in enumerate(growth, 1)]


def _adaptation(phase: Phase) -> Update:
    return "fmllr" if phase == "sat" else None


def _prior_weights(prior: float, steps: int) -> dict[str, Any]:
    return {"prior": prior, "inertia": prior * steps}


def syllable_rounds(phase: Phase, settings: SyllableSettings) -> list[Round]:
    """The rounds that make syllable models and then train them.

    A step is given only the settings that matter to it, so that runs which differ later share its checkpoint.
    """
    finding = SyllableSettings(count=settings.count, min_tokens=settings.min_tokens, paths=min(settings.paths, 2))
    untying = replace(settings, passes=0, prior=0, weight=1, min_probability=0, confusion=1)
    rounds = [Round(phase, (), syllables=step) for step in (("find", finding), ("count", finding), ("untie", untying))]
    each = Round(phase, (0,), "baum-welch", update=_adaptation(phase), last=True, **_prior_weights(settings.prior, 1))
    return rounds + [each] * settings.passes
