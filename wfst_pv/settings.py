"""The settings of compiling, searching and training. Light to import, so that `--help` can show the defaults."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, get_args

from wfst_pv.errors import InputError

Oov = Literal["error", "skip", "guess"]
Context = Literal["cross-word", "word-internal"]
Stage = Literal["monophones", "triphones", "lda", "sat"]
Tags = Literal["none", "position", "word", "syllable"]
WordKind = Literal["all", "monosyllabic", "polysyllabic"]
Method = Literal["viterbi", "baum-welch"]
Features = Literal["standard", "telephone"]
Smoothing = Literal["kneser-ney", "witten-bell"]
NormaliseBy = Literal["utterance", "speaker"]

MAX_VARIANTS = 64


def plain_number(value: Any) -> Any:
    """Python's own number for one of NumPy's, which overflows, is no JSON, and has another `repr`."""
    return value.item() if type(value).__module__ == "numpy" and value.ndim == 0 else value


def use_plain_numbers(settings: object) -> None:
    """Apply `plain_number` to each field of a frozen dataclass."""
    vars(settings).update({name: plain_number(value) for name, value in vars(settings).items()})


def _require(holds: bool, name: str, value: Any, expected: str) -> None:
    if not holds:
        raise InputError(f"{name} is {value!r}", f"It must be {expected}.")


def _require_choices(settings: object, **kinds: Any) -> None:
    """Each named setting is its default or one of the values of its Literal."""
    for name, kind in kinds.items():
        value = getattr(settings, name)
        _require(value in (*get_args(kind), getattr(type(settings), name)), name, value, " or ".join(get_args(kind)))


@dataclass(frozen=True, kw_only=True)
class ModelDefaults:
    """The weights, beams and thresholds that suit a model's scores. These suit Sphinx's Gaussian mixtures."""

    lm_scale: float = 7.0
    """The LM scale that its graphs start with. Log-posteriors of a neural network want about 1."""
    word_penalty: float = 1.5
    """The word penalty that its graphs start with."""
    ngram_beam: float = 14.0
    """The beam with an n-gram."""
    grammar_beam: float = 30.0
    """The beam with a grammar, which has few paths, so that a wide beam costs little."""
    alignment_beam: float = 200.0
    """The beam of forced alignment, in unscaled log-likelihood. If no path ends, one five times as wide is tried."""
    max_misfit: float = 0.33
    """The misfit above which alignment takes a transcript to be wrong."""
    rejection_misfit: float = 0.27
    """The misfit above which decoding with `reject` takes speech to be outside the grammar."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require(math.isfinite(self.word_penalty), "word_penalty", self.word_penalty, "a finite number")
        for name, value in vars(self).items():
            _require(name == "word_penalty" or 0 < value < math.inf, name, value, "a positive number")


class _Unset(float):
    """A default that gives way to the model's. It is still a number, since programs may compute with it."""


@dataclass(frozen=True, kw_only=True)
class CompileSettings:
    oov: Oov | None = None
    """What to do about words that the lexicon lacks. By default a grammar's are an error, an n-gram's skipped."""
    context: Context | None = None
    """Whether phones see those of neighbouring words. By default, as the model was trained."""
    silence_probability: float = 0.1
    """Of each silence before, between and after words; 0 allows none."""
    noise_probability: float = 1e-4
    """The same for each of the model's noises."""
    max_states: int = 5_000_000
    """A stage that would be larger is refused."""
    max_variants: int = MAX_VARIANTS
    """The most that rules may make of one word. A warning names the words that have more."""
    resyllabify: bool = False
    """Whether a word's last consonants may also open the next word's syllable. The model needs syllable tags."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require_choices(self, oov=Oov, context=Context)
        for name in ("silence_probability", "noise_probability"):
            _require(0 <= getattr(self, name) <= 1, name, getattr(self, name), "from 0 to 1")
        _require(self.max_states > 0, "max_states", self.max_states, "positive")
        _require(self.max_variants > 0, "max_variants", self.max_variants, "positive")


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """A path costs its graph cost, plus `word_penalty` for each word, plus its acoustic cost over `lm_scale`."""

    lm_scale: float | None = None
    """By default the graph's."""
    word_penalty: float | None = None
    """By default the graph's. Higher gives fewer words."""
    beam: float | None = None
    """Paths that cost this much more than the best are dropped. May be infinite. By default the model's."""
    max_active: int = 500
    """The beam narrows so that about this many paths at most are kept."""
    lattice: bool = False
    """Whether results have a lattice, and their words a confidence. `nbest` and `reject` imply it."""
    lattice_beam: float = 8.0
    """A lattice has the sentences that cost at most this much more than the best. May be infinite."""
    nbest: int = 0
    """How many of the best sentences results list."""
    reject: bool = False
    """Whether speech that fits the best sentence worse than `max_misfit` comes back `rejected`, with no words."""
    max_misfit: float = _Unset(ModelDefaults.rejection_misfit)
    """With `reject`, the worst fit that is kept. Higher keeps more. By default the model's."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        scale, penalty = self.lm_scale, self.word_penalty
        _require(scale is None or 0 < scale < math.inf, "lm_scale", scale, "a positive number")
        _require(penalty is None or math.isfinite(penalty), "word_penalty", penalty, "a finite number")
        _require(self.beam is None or self.beam > 0, "beam", self.beam, "positive")
        _require(self.max_active >= 1, "max_active", self.max_active, "at least 1")
        _require(self.lattice_beam > 0, "lattice_beam", self.lattice_beam, "positive")
        _require(isinstance(self.nbest, Integral) and self.nbest >= 0, "nbest", self.nbest, "a count")
        _require(self.max_misfit > 0, "max_misfit", self.max_misfit, "positive")

    @property
    def needs_lattice(self) -> bool:
        return self.lattice or self.reject or self.nbest > 0

    def misfit_limit(self, defaults: ModelDefaults) -> float:
        """`max_misfit` if it was given, or else the model's."""
        return defaults.rejection_misfit if isinstance(self.max_misfit, _Unset) else self.max_misfit


@dataclass(frozen=True, kw_only=True)
class SyllableSettings:
    count: int = 94
    """The most frequent syllables get models, if they have `min_tokens`."""
    min_tokens: int = 100
    paths: int = 3
    """The most that a model has. A single path is the canonical one."""
    words: WordKind = "all"
    """Those in which the models are used."""
    min_share: float = 0.05
    """Paths that take less of their syllable's tokens are pruned."""
    min_frames: int | None = 150
    """A path's state with fewer stays tied to the triphones. With None, all do."""
    passes: int = 2
    """Of Baum-Welch."""
    prior: float = 25.0
    """The frames that each initial Gaussian counts for in them."""
    keep_context: bool = True
    """Whether phones see each other across the edge of a model."""
    by_word: bool = True
    """Whether each word has its own probabilities of paths."""
    confusion: float = 1.0
    """The weight of a path that makes a word sound like another. 0 refuses it."""
    separate: bool = True
    """Whether monosyllabic and polysyllabic words have different models."""
    weight: float = 1.0
    """The power to which the paths' probabilities are raised. At 1 they weigh as much as the language model."""
    min_probability: float = 0.05
    """A word's choices of paths that are below this fraction of its likeliest are left out."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require_choices(self, words=WordKind)
        for name in ("count", "min_tokens", "paths", "min_frames"):
            _require(getattr(self, name) is None or getattr(self, name) > 0, name, getattr(self, name), "positive")
        _require(self.paths <= 8, "paths", self.paths, "at most 8")
        for name in ("passes", "prior", "weight"):
            _require(0 <= getattr(self, name) < math.inf, name, getattr(self, name), "0 or more")
        for name in ("min_share", "confusion", "min_probability"):
            _require(0 <= getattr(self, name) <= 1, name, getattr(self, name), "from 0 to 1")


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    stage: Stage = "triphones"
    """The last stage: `lda` adds LDA and MLLT to triphones, and `sat` adds speaker-adaptive training to that."""
    method: Method = "viterbi"
    """Whether frames count for the best path alone, or for all paths by their probabilities."""
    context: Context | None = None
    """By default cross-word, or that of the triphones that training goes on from."""
    tags: Tags | None = None
    """What the tree may ask besides the neighbouring phones: nothing; by default the phone's place in its word;
    that of its neighbours too; or also the syllables and stress of all three."""
    width: int | None = None
    """The neighbours on each side: by default 1, for triphones; 2 gives pentaphones."""
    tree_stages: int = 1
    """With 2, the tags and far neighbours are clustered first, which takes less memory."""
    topology: str = "three-states"
    """A shipped topology's name, or a file."""
    features: Features = "standard"
    normalise_by: NormaliseBy | None = None
    """By default the utterance."""
    sample_rate: int | None = None
    """Of the standard features. By default the corpus's, up to 16 kHz."""
    pdfs: int | None = None
    """The most leaves of the tree. By default it follows the number of Gaussians."""
    gaussians: int | None = None
    """The most in all. By default it follows the size of the corpus."""
    oov: Oov = "skip"
    """What to do about a word that the lexicon lacks: `skip` leaves its utterances out."""
    max_variants: int = MAX_VARIANTS
    """The most that rules may make of one word."""
    rounds: int = 4
    """Of alignment and re-estimation, when training goes on from a model that has reached the stage."""
    prior: float = 25.0
    """The frames that each of that model's Gaussians then counts for. With 0, only the new data count."""
    syllables: SyllableSettings | None = None
    """To give frequent syllables models of their own, once the stage is reached."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require_choices(
            self,
            stage=Stage,
            method=Method,
            context=Context,
            tags=Tags,
            features=Features,
            normalise_by=NormaliseBy,
            oov=Oov,
        )
        _require(0 <= self.prior < math.inf, "prior", self.prior, "0 or more")
        for name in ("pdfs", "gaussians", "max_variants", "rounds"):
            _require(getattr(self, name) is None or getattr(self, name) > 0, name, getattr(self, name), "positive")
        _require(self.width in (None, 1, 2), "width", self.width, "1 or 2")
        _require(self.tree_stages in (1, 2), "tree_stages", self.tree_stages, "1 or 2")
        if self.stage == "monophones" and (self.tags or self.width or self.tree_stages > 1 or self.syllables):
            raise InputError("monophones have no tree to give tags, a width, stages or syllables", "Train triphones.")
        rate = self.sample_rate
        _require(rate is None or 4000 <= rate <= 48000, "sample_rate", rate, "from 4000 to 48000")
        _require(
            self.features == "standard" or rate in (None, 8000), "sample_rate", rate, "8000 for telephone features"
        )


@dataclass(frozen=True, kw_only=True)
class LmSettings:
    order: int = 2
    """The length of the longest n-grams."""
    smoothing: Smoothing | None = None
    """By default Kneser-Ney, and Witten-Bell for an order whose counts give no valid discounts."""
    max_words: int | None = None
    """Only this many of the text's commonest words are kept; the others become `<unk>`."""
    min_count: int | None = None
    """Only words that occur this often are kept."""
    prune: float = 0.0
    """N-grams go whose loss raises the model's perplexity on itself by less than this fraction."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require_choices(self, smoothing=Smoothing)
        for name, value in (("order", self.order), ("max_words", self.max_words), ("min_count", self.min_count)):
            whole = value is None or (isinstance(value, Integral) and value >= 1)
            _require(whole, name, value, "a whole number, at least 1")
        _require(0 <= self.prune < math.inf, "prune", self.prune, "0 or more, such as 1e-7")


@dataclass(frozen=True, kw_only=True)
class LearnSettings:
    """A word always keeps its canonical forms and its likeliest variant."""

    smoothing: float = 4.0
    """Each word counts for this many more tokens, shared out by the probabilities of the rules."""
    weight: float = 1.0
    """The power to which the odds of rules and variants are raised. Above 1, the likelier ones gain."""
    min_count: int = 0
    """Variants that were heard less often are dropped."""
    min_probability: float = 0.05
    """So are those below this fraction of their word's likeliest."""
    max_confusion: float = 1.0
    """So are those whose phones stand for other words more than this fraction of the time."""
    variant_lm: bool = False
    """Whether to make a language model over variants."""
    pair_smoothing: float = 8.0
    """In it, each pair of words counts for this many more tokens, whose variants are independent."""
    max_variants: int = MAX_VARIANTS

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        for name in ("smoothing", "weight", "pair_smoothing", "max_variants"):
            _require(0 < getattr(self, name) < math.inf, name, getattr(self, name), "a positive number")
        for name in ("min_probability", "max_confusion"):
            _require(0 <= getattr(self, name) <= 1, name, getattr(self, name), "from 0 to 1")
        _require(self.min_count >= 0, "min_count", self.min_count, "0 or more")


@dataclass(frozen=True, kw_only=True)
class EnvelopeSettings:
    """Of finding syllables in the signal."""

    threshold: float = 0.25
    """The least score of a nucleus, in log-odds. Higher gives fewer syllables."""
    upper_weight: float = 0.35
    """The share of the upper band in the envelope. With 0 it is the sonorant band alone."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require(math.isfinite(self.threshold), "threshold", self.threshold, "a finite number")
        _require(0 <= self.upper_weight <= 1, "upper_weight", self.upper_weight, "from 0 to 1")
