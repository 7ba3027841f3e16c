"""The settings of compiling, searching, training and learning, as frozen dataclasses that check their values.

This module imports no heavy library, so that `--help` can show the defaults quickly.
"""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, get_args

from wfst_pv.errors import InputError, Source

Oov = Literal["error", "skip", "guess"]
Context = Literal["cross-word", "word-internal"]
Phase = Literal["monophones", "triphones", "lda", "sat"]
Tags = Literal["none", "position", "word", "syllable"]
WordKind = Literal["all", "monosyllabic", "polysyllabic"]
Method = Literal["viterbi", "baum-welch"]
Features = Literal["standard", "telephone"]
Smoothing = Literal["kneser-ney", "witten-bell"]
NormaliseBy = Literal["utterance", "speaker"]

MAX_VARIANTS = 64
SPOTTING_THRESHOLD = 0.5  # the least confidence of a keyword that is reported


def plain_number(value: Any) -> Any:
    """Convert a NumPy scalar to a Python number, and return any other value as it is.

    NumPy's numbers overflow, cannot be written as JSON, and have a different `repr`.
    """
    return value.item() if type(value).__module__ == "numpy" and value.ndim == 0 else value


def use_plain_numbers(settings: object) -> None:
    """Apply `plain_number` to each field of a frozen dataclass."""
    vars(settings).update({name: plain_number(value) for name, value in vars(settings).items()})


def _require(holds: bool, name: str, value: Any, expected: str) -> None:
    if not holds:
        raise InputError(f"{name} is {value!r}", f"It must be {expected}.")


def _require_choices(settings: object, **kinds: Any) -> None:
    """Check that each named setting is its default or one of the values of its `Literal` type."""
    for name, kind in kinds.items():
        value = getattr(settings, name)
        _require(value in (*get_args(kind), getattr(type(settings), name)), name, value, " or ".join(get_args(kind)))


@dataclass(frozen=True, kw_only=True)
class ModelDefaults:
    """The weights, beams and thresholds that suit an acoustic model's scores.

    The defaults suit the Gaussian mixtures of the built-in Sphinx model.
    """

    lm_scale: float = 7.0
    """The LM scale that the model's graphs start with. Log-posteriors of a neural network need about 1."""
    word_penalty: float = 1.5
    """The word penalty that the model's graphs start with."""
    ngram_beam: float = 14.0
    """The beam for decoding with an n-gram."""
    grammar_beam: float = 30.0
    """The beam for decoding with a grammar. A grammar has few paths, so a wide beam costs little."""
    alignment_beam: float = 200.0
    """The beam of forced alignment, in unscaled log-likelihood. If no path ends, one five times as wide is tried."""
    max_misfit: float = 0.33
    """The misfit above which alignment takes a transcript to be wrong."""
    rejection_misfit: float = 0.27
    """The misfit above which decoding with `reject` takes speech to be outside the grammar."""
    other_words: float = 0.0
    """The probability that an n-gram's graph gives to the lexicon's other words, all together."""
    boost_weight: float = 3.0
    """The weight of a boosted word or phrase that is given none, in a short list. Sharper scores need more."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require(0 <= self.other_words <= 1, "other_words", self.other_words, "from 0 to 1")
        _require(math.isfinite(self.word_penalty), "word_penalty", self.word_penalty, "a finite number")
        for name, value in vars(self).items():
            _require(name in ("word_penalty", "other_words") or 0 < value < math.inf, name, value, "a positive number")


class _Unset(float):
    """A default that gives way to the model's. It is still a number, since programs may compute with it."""


@dataclass(frozen=True, kw_only=True)
class CompileSettings:
    """The settings of `compile_graph`."""

    oov: Oov | None = None
    """What to do about words that the lexicon lacks: raise an `error`, `skip` them, or `guess` them by G2P.

    By default they are an error in a grammar, and are skipped in an n-gram.
    """
    context: Context | None = None
    """Whether the phonetic context crosses word boundaries. By default it does if it did in training."""
    silence_probability: float = 0.1
    """The probability of each optional silence before, between and after words. With 0 there is none."""
    noise_probability: float = 1e-4
    """The probability of each of the model's noises, in the same places as silence."""
    max_states: int = 5_000_000
    """The most states that a stage of the cascade may have. A larger one is an `InputError`."""
    max_variants: int = MAX_VARIANTS
    """The most variants that rules may make of one word. A warning names the words that would have more."""
    resyllabify: bool = False
    """Whether a word's last consonants may also open the next word's syllable. The model needs syllable tags."""
    other_words: float | None = None
    """With an n-gram, the probability of the lexicon's other words, all together. With 0 they are left out.

    By default it is the model's, which is 0 unless the model is neural. With CTC letters or word pieces, it is the
    least probability of `<unk>`, which stands for any word that the tokens can spell.
    """

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require_choices(self, oov=Oov, context=Context)
        for name in ("silence_probability", "noise_probability"):
            _require(0 <= getattr(self, name) <= 1, name, getattr(self, name), "from 0 to 1")
        _require(0 <= (self.other_words or 0) <= 1, "other_words", self.other_words, "from 0 to 1")
        _require(self.max_states > 0, "max_states", self.max_states, "positive")
        _require(self.max_variants > 0, "max_variants", self.max_variants, "positive")


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """The settings of the beam search, and of what its results hold.

    A path costs its graph cost, plus `word_penalty` for each word, plus its acoustic cost over `lm_scale`.
    """

    lm_scale: float | None = None
    """The weight of the graph cost relative to the acoustic cost. By default it is the graph's `lm_scale`."""
    word_penalty: float | None = None
    """The cost that each word adds, so that a higher one gives fewer words. By default it is the graph's."""
    beam: float | None = None
    """Paths that cost this much more than the best are pruned. It may be infinite, and by default is the model's."""
    max_active: int = 500
    """The beam narrows as needed to keep at most about this many paths in each frame."""
    lattice: bool = False
    """Whether results have a lattice, and their words a confidence. `nbest` and `reject` imply it."""
    lattice_beam: float = 8.0
    """A lattice holds the sentences that cost at most this much more than the best. It may be infinite."""
    nbest: int = 0
    """How many of the best sentences each result lists."""
    reject: bool = False
    """Whether speech whose best sentence has a misfit above `max_misfit` comes back `rejected`, with no words."""
    max_misfit: float = _Unset(ModelDefaults.rejection_misfit)
    """With `reject`, the highest misfit that is accepted. By default it is the model's `rejection_misfit`."""
    token_beam: float | None = None
    """With CTC, a token is ruled out where its log-probability is this far below the frame's best.

    Frames that leave only the blank are skipped. By default it is 5 with an n-gram and a finite beam, or else infinite.
    """

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        scale, penalty = self.lm_scale, self.word_penalty
        _require(scale is None or 0 < scale < math.inf, "lm_scale", scale, "a positive number")
        _require(penalty is None or math.isfinite(penalty), "word_penalty", penalty, "a finite number")
        _require(self.beam is None or self.beam > 0, "beam", self.beam, "positive")
        _require(self.token_beam is None or self.token_beam > 0, "token_beam", self.token_beam, "positive")
        _require(self.max_active >= 1, "max_active", self.max_active, "at least 1")
        _require(self.lattice_beam > 0, "lattice_beam", self.lattice_beam, "positive")
        _require(isinstance(self.nbest, Integral) and self.nbest >= 0, "nbest", self.nbest, "a count")
        _require(self.max_misfit > 0, "max_misfit", self.max_misfit, "positive")

    @property
    def needs_lattice(self) -> bool:
        """Whether the search must make a lattice, for its own sake or for `nbest` or `reject`."""
        return self.lattice or self.reject or self.nbest > 0

    def misfit_limit(self, defaults: ModelDefaults) -> float:
        """The misfit above which speech is rejected: `max_misfit` if it was given, or else the model's."""
        return defaults.rejection_misfit if isinstance(self.max_misfit, _Unset) else self.max_misfit


@dataclass(frozen=True, kw_only=True)
class SyllableSettings:
    """The settings for training multi-path syllable models, given as `TrainSettings.syllables`.

    A syllable model has parallel paths of HMM states, one for each common way to pronounce the syllable.
    """

    count: int = 94
    """How many of the most frequent syllables get a model."""
    min_tokens: int = 100
    """The fewest times that a syllable must occur in the training data to get a model."""
    paths: int = 3
    """The most paths that a model may have. With 1, it has only the canonical pronunciation."""
    words: WordKind = "all"
    """The kind of words in which the models are used."""
    min_share: float = 0.05
    """A path is pruned if it takes less than this fraction of its syllable's occurrences."""
    min_frames: int | None = 150
    """A state of a path stays tied to its triphone's if it has fewer frames than this. With None, all stay tied."""
    passes: int = 2
    """The number of Baum-Welch passes that re-estimate the paths."""
    prior: float = 25.0
    """The weight of each initial Gaussian in those passes, as a number of frames."""
    keep_context: bool = True
    """Whether the phonetic context crosses the boundaries of a syllable model."""
    by_word: bool = True
    """Whether the probabilities of the paths are estimated for each word separately."""
    confusion: float = 1.0
    """The factor on the probability of a path that makes a word sound like another word. With 0 it is removed."""
    separate: bool = True
    """Whether monosyllabic and polysyllabic words have different models."""
    weight: float = 1.0
    """The power to which the paths' probabilities are raised. At 1 they weigh as much as the language model."""
    min_probability: float = 0.05
    """A word's combination of paths is left out if its probability is below this fraction of the likeliest one's."""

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
    """The settings of `train`, which makes an acoustic model, neural if there is an `encoder`, or continues one."""

    stage: Phase = "triphones"
    """The last phase of training. `lda` adds LDA and MLLT to triphones, and `sat` adds speaker-adaptive training."""
    method: Method = "viterbi"
    """Whether statistics come from the best path alone (Viterbi) or from all paths (Baum-Welch)."""
    context: Context | None = None
    """Whether the phonetic context crosses word boundaries.

    By default it does, unless training continues from word-internal triphones.
    """
    tags: Tags | None = None
    """What the decision tree may ask about, besides the neighbouring phones.

    `none` adds nothing. `position`, the default, adds the phone's position in its word. `word` adds that of its
    neighbours too, and `syllable` also adds the syllable structure and stress of all of them.
    """
    width: int | None = None
    """The number of context phones on each side. The default of 1 gives triphones, and 2 gives pentaphones."""
    tree_stages: int = 1
    """The number of steps in which the tree is grown.

    With 2, a first tree is grown on the tags and the far neighbours, which takes less memory.
    """
    topology: str = "three-states"
    """The HMM topology: the name of a shipped one, or a file."""
    features: Features = "standard"
    """The front end: `standard` cepstra, or those for `telephone` speech at 8 kHz."""
    normalise_by: NormaliseBy | None = None
    """Whether features are normalised over each utterance, which is the default, or over each speaker."""
    sample_rate: int | None = None
    """The sample rate of the standard features, in hertz. By default it is the corpus's, up to 16 kHz."""
    pdfs: int | None = None
    """The most leaves that the tree may have. By default this follows from the number of Gaussians."""
    gaussians: int | None = None
    """The most Gaussians in the whole model. By default this follows from the size of the corpus."""
    oov: Oov = "skip"
    """What to do about a word that the lexicon lacks: `skip` leaves its utterances out."""
    max_variants: int = MAX_VARIANTS
    """The most variants that rules may make of one word."""
    rounds: int = 4
    """The rounds of alignment and re-estimation when training continues from a model that has reached `stage`."""
    prior: float = 25.0
    """The weight of each of that model's Gaussians, as a number of frames. With 0, only the new data count."""
    syllables: SyllableSettings | None = None
    """If given, frequent syllables get multi-path models of their own after the last phase."""
    encoder: Source | None = None
    """`whisper-tiny`, `whisper-base`, `whisper-small` or a Whisper model's folder, to train a neural head on."""
    copies: float = 3
    """The copies of the audio that a head is trained on. All but the first get noise, reverberation and the like.

    With 1.5, half of the audio has a second copy.
    """
    epochs: int | None = None
    """The passes of a head's training over all copies. By default 3, and up to 10 for a small corpus."""
    cache_size: float = 20.0
    """The gigabytes of disk for the encoder's output. A corpus that needs more is trained on a part at a time."""
    language: str | None = None
    """Whisper's code for the speech's language, such as `de`, which a head keeps for rescoring.

    By default it is that of a neural starting model, or of the built-in model, lexicon or phone set that is named.
    Failing those, Whisper guesses it for each utterance.
    """

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require_choices(
            self,
            stage=Phase,
            method=Method,
            context=Context,
            tags=Tags,
            features=Features,
            normalise_by=NormaliseBy,
            oov=Oov,
        )
        _require(0 <= self.prior < math.inf, "prior", self.prior, "0 or more")
        for name in ("pdfs", "gaussians", "max_variants", "rounds", "epochs", "cache_size"):
            _require(getattr(self, name) is None or getattr(self, name) > 0, name, getattr(self, name), "positive")
        _require(1 <= self.copies < math.inf, "copies", self.copies, "at least 1")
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
    """The settings of `build_lm`, which estimates an n-gram model."""

    order: int = 2
    """The length of the longest n-grams."""
    smoothing: Smoothing | None = None
    """The smoothing method. By default it is Kneser-Ney, or Witten-Bell for an order that has no valid discounts."""
    max_words: int | None = None
    """Only this many of the text's commonest words are kept; the others become `<unk>`."""
    min_count: int | None = None
    """Only words that occur at least this often are kept; the others become `<unk>`."""
    prune: float = 0.0
    """The threshold of entropy pruning.

    An n-gram is removed if that raises the model's perplexity on itself by less than this fraction.
    """

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require_choices(self, smoothing=Smoothing)
        for name, value in (("order", self.order), ("max_words", self.max_words), ("min_count", self.min_count)):
            whole = value is None or (isinstance(value, Integral) and value >= 1)
            _require(whole, name, value, "a whole number, at least 1")
        _require(0 <= self.prune < math.inf, "prune", self.prune, "0 or more, such as 1e-7")


@dataclass(frozen=True, kw_only=True)
class LearnSettings:
    """The settings of `learn`, which estimates the probabilities of rules and variants from speech.

    Whatever the limits, a word keeps its canonical pronunciations and its likeliest variant.
    """

    smoothing: float = 4.0
    """The number of tokens that are added to each word's count, shared among its variants as the rules predict."""
    weight: float = 1.0
    """The power to which the odds of rules and variants are raised. Above 1, the likelier ones gain."""
    min_count: int = 0
    """Variants that were observed fewer times than this are dropped."""
    min_probability: float = 0.05
    """Variants whose probability is below this fraction of their word's likeliest are dropped."""
    max_confusion: float = 1.0
    """Variants whose phones stand for other words more than this fraction of the time are dropped."""
    variant_lm: bool = False
    """Whether to make a language model over variants, in which a variant can depend on the one before it."""
    pair_smoothing: float = 8.0
    """The number of tokens with independent variants that are added to each pair of words in that model."""
    max_variants: int = MAX_VARIANTS
    """The most variants that rules may make of one word."""
    discover: bool = False
    """Whether to find new rules in the phones that were heard, in place of weighing rules that are given."""
    min_rule_count: int = 4
    """With `discover`, the fewest times that a change must have been heard in a context to become a rule."""

    @classmethod
    def for_discovery(cls, **settings: Any) -> "LearnSettings":
        """Settings that `discover`, with the pruning for that: unlikely variants stay, and confusable ones go."""
        usual: dict[str, Any] = {"discover": True, "min_probability": 0.008, "max_confusion": 0.5}
        return cls(**usual | settings)

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        if self.discover and (self.variant_lm or self.min_count or self.smoothing != LearnSettings.smoothing):
            cause = "an n-gram over variants, smoothing and a least count of variants are for rules that are known"
            raise InputError(cause, "Discover the rules first, and then learn again with them as --rules.")
        for name in ("min_rule_count", "smoothing", "weight", "pair_smoothing", "max_variants"):
            _require(0 < getattr(self, name) < math.inf, name, getattr(self, name), "a positive number")
        for name in ("min_probability", "max_confusion"):
            _require(0 <= getattr(self, name) <= 1, name, getattr(self, name), "from 0 to 1")
        _require(self.min_count >= 0, "min_count", self.min_count, "0 or more")


@dataclass(frozen=True, kw_only=True)
class EnvelopeSettings:
    """The settings of `pseudo_syllables`, which finds syllables in the energy envelope of speech."""

    threshold: float = 0.25
    """The least score, in log-odds, at which a peak is a syllable nucleus. A higher one gives fewer syllables."""
    upper_weight: float = 0.35
    """The weight of the band around the third formant in the envelope. With 0, only the sonorant band counts."""

    def __post_init__(self) -> None:
        use_plain_numbers(self)
        _require(math.isfinite(self.threshold), "threshold", self.threshold, "a finite number")
        _require(0 <= self.upper_weight <= 1, "upper_weight", self.upper_weight, "from 0 to 1")


AUDIO_BUDGET = 10  # the megabytes of audio in an HTML report
_LARGEST_AUDIO_BUDGET = 400  # a string in Chromium holds 512


def check_audio_budget(megabytes: float) -> None:
    if not 0 <= megabytes <= _LARGEST_AUDIO_BUDGET:
        remedy = f"Give 0 to {_LARGEST_AUDIO_BUDGET}: browsers open no more."
        raise InputError(f"the audio budget is {megabytes:g} MB", remedy)
