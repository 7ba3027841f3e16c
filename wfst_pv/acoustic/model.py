"""A model: an HMM set, the acoustics that score its pdfs, and perhaps a lexicon."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from wfst_pv.acoustic.acoustics import AbsentAcoustics, Acoustics, check_acoustics
from wfst_pv.acoustic.ctc.scores import checked_utterance
from wfst_pv.acoustic.scores import as_score_matrix
from wfst_pv.errors import InputError, Source
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.speller import spelling_lexicon
from wfst_pv.hmm.topology import Topology
from wfst_pv.hmm.tree import Tree
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.phonology.lexicon import Lexicon, LexiconFile, LexiconSource, as_lexicon
from wfst_pv.settings import ModelDefaults
from wfst_pv.storage.folders import FolderReader, write_folder

FORMAT_VERSION = 1
LEXICON_FILE = "lexicon.txt"
_PAUSE_COST = 2.0  # for each frame of a pause that a path spends outside silence, in the unit of the beam
_SURELY_BLANK = 30.0  # in its place for CTC, whose scores must stay log-probabilities


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An acoustic model, as `load_model`, `monophone_model` and `train` give it."""

    hmm_set: HmmSet
    acoustics: Acoustics
    lexicon_file: LexiconFile | None = None

    __getstate__ = state_without_caches

    def __post_init__(self) -> None:
        hmm_set, acoustics = self.hmm_set, self.acoustics
        if (hmm_set.num_pdfs, hmm_set.frame_rate) != (acoustics.num_pdfs, acoustics.frame_rate):
            raise ValueError("the HMM set and the acoustics differ in their number of pdfs or their frame rate")

    def __repr__(self) -> str:
        hmm_set = self.hmm_set
        if hmm_set.ctc:
            return f"Model({self.name!r}: CTC, {self.num_pdfs:,} {hmm_set.ctc.kind}, {self.acoustics.summary})"
        context = "cross-word context" if hmm_set.cross_word else "word-internal context"
        return (
            f"Model({self.name!r}: {len(self.phones)} phones, {context if hmm_set.tree.width else 'no context'},"
            f" {self.num_pdfs:,} pdfs, {self.acoustics.summary}, {self.acoustics.sample_rate:,} Hz)"
        )

    @property
    def name(self) -> str:
        """What messages call the model."""
        return self.hmm_set.name

    @property
    def phones(self) -> tuple[str, ...]:
        """The names of the phones, with silence and the noises among them."""
        return self.hmm_set.phones

    @property
    def num_pdfs(self) -> int:
        """The number of columns in a matrix of scores."""
        return self.hmm_set.num_pdfs

    @property
    def frame_rate(self) -> float:
        """The number of rows that a matrix of scores has for each second of audio."""
        return self.hmm_set.frame_rate

    @property
    def defaults(self) -> ModelDefaults:
        """The weights, beams and thresholds that suit its scores."""
        return self.acoustics.defaults

    @property
    def lacks_acoustics(self) -> bool:
        """Whether it was stored with a user's acoustics, and loaded without them."""
        return isinstance(self.acoustics, AbsentAcoustics)

    @cached_property
    def pause_scores(self) -> np.ndarray:
        """Float32 [pdfs]: what each frame of a pause scores, in place of its likelihoods. Silence is the best."""
        cost = _SURELY_BLANK if self.hmm_set.ctc else _PAUSE_COST * self.defaults.lm_scale
        scores = np.full(self.num_pdfs, -cost, np.float32)
        scores[self.hmm_set.silence_pdfs] = 0
        return scores

    @cached_property
    def lexicon(self) -> Lexicon | None:
        """The model's own lexicon, if it has one. It is parsed on first use. Letters and word pieces imply one."""
        if self.lexicon_file:
            return self.lexicon_file.parse()
        return spelling_lexicon(tokens) if (tokens := self.hmm_set.ctc) and tokens.pieces else None

    def score_matrix(self, scores: Any) -> np.ndarray:
        """A user's scores for one utterance, checked, as C-contiguous float32 [frames, pdfs]."""
        tokens = self.hmm_set.ctc
        return checked_utterance(scores, tokens) if tokens else as_score_matrix(scores, self.num_pdfs)

    def with_hmm_set(self, **changes: Any) -> "Model":
        """The model with these fields of its HMM set replaced."""
        return replace(self, hmm_set=replace(self.hmm_set, **changes))

    def with_acoustics(self, acoustics: Acoustics) -> "Model":
        """The same HMMs and lexicon, with other acoustics for the same pdfs, at the frame rate of those."""
        check_acoustics(acoustics)
        if acoustics.num_pdfs != self.num_pdfs:
            cause = f"the model {self.name} has {self.num_pdfs:,} pdfs, but the acoustics score {acoustics.num_pdfs:,}"
            raise InputError(cause, "Give a column for each of its pdfs, or make a model with monophone_model.")
        return replace(self, hmm_set=replace(self.hmm_set, frame_rate=acoustics.frame_rate), acoustics=acoustics)

    def save(self, path: Source) -> None:
        """Write a folder that `load_model` reads. Acoustics of your own are not stored, so give them again then."""
        with write_folder(path, "model", FORMAT_VERSION) as folder:
            self.hmm_set.save_to(folder)
            folder.settings.update(asdict(self.defaults))
            self.acoustics.save_to(folder)
            if self.lexicon_file:
                folder.bytes(LEXICON_FILE, self.lexicon_file.content)


def read_defaults(folder: FolderReader) -> ModelDefaults:
    """Read the defaults that `Model.save` wrote. One that is out of range raises `ValueError`."""
    settings = folder.settings
    try:
        return ModelDefaults(**{f.name: float(settings[f.name]) for f in fields(ModelDefaults) if f.name in settings})
    except InputError as error:
        raise ValueError(error.cause) from None


def monophone_model(
    acoustics: Acoustics,
    phones: Sequence[str],
    *,
    silence: str = "SIL",
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
) -> Model:
    """Make a model without context for acoustics of your own.

    Each of the `phones`, which include `silence`, is a left-to-right HMM of `num_pdfs / len(phones)` states. The
    columns of the scores are the first phone's states in order, then the second's, and so on.
    """
    check_acoustics(acoustics)
    phones = tuple(phones.split() if isinstance(phones, str) else phones)
    if not phones or acoustics.num_pdfs % len(phones):
        cause = f"the acoustics score {acoustics.num_pdfs:,} pdfs, which {len(phones):,} phones cannot share equally"
        raise InputError(cause, "List every phone, silence too, and give each the same number of states.")
    if silence not in phones:
        raise InputError(f"the phones lack {silence}", "List the phone for silence too, and name it with `silence`.")
    states, name = acoustics.num_pdfs // len(phones), type(acoustics).__name__
    topologies, tree = (Topology.left_to_right(states),) * len(phones), Tree.monophone([states] * len(phones))
    try:
        hmm_set = HmmSet(phones, silence, (), topologies, tree, False, tree.num_pdfs, acoustics.frame_rate, name)
    except ValueError as error:
        raise InputError(str(error), "Correct the list of phones.") from None
    return Model(hmm_set, acoustics, None if lexicon is None else LexiconFile.of(as_lexicon(lexicon)))
