"""The model of a CTC network: an HMM set that has its tokens for phones, with the CTC topology."""

import math
import os
from collections.abc import Sequence
from numbers import Real

import numpy as np

from wfst_pv.acoustic.acoustics import Acoustics
from wfst_pv.acoustic.ctc.scores import GivenScores
from wfst_pv.acoustic.ctc.tokens import Segmentations, TokenSource, ctc_tokens
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.wav2vec2.acoustics import load_wav2vec2
from wfst_pv.errors import InputError, Source
from wfst_pv.hmm.ctc import BLANK_TOPOLOGY, TOKEN_TOPOLOGY, CtcTokens
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.speller import in_token_names
from wfst_pv.hmm.tree import PHONE, STATE, Tree
from wfst_pv.phonology.lexicon import LexiconFile, LexiconSource, as_lexicon
from wfst_pv.settings import ModelDefaults

# Chosen on LibriSpeech's development sets, with the scores of wav2vec2-base-960h.
CTC_DEFAULTS = ModelDefaults(
    lm_scale=0.6,
    word_penalty=-2.0,
    ngram_beam=24.0,
    grammar_beam=60.0,
    alignment_beam=100.0,
    max_misfit=0.1,
    rejection_misfit=0.07,
    other_words=1e-4,
    boost_weight=10.0,
)


def ctc_model(
    tokens: TokenSource,
    blank: int | str | None = None,
    separator: int | str | bool | None = None,
    frame_rate: float = 50,
    *,
    lexicon: LexiconSource | Sequence[LexiconSource] | None = None,
    segmentations: Segmentations | None = None,
) -> Model:
    """Make a model for the scores of a CTC network of your own, which then take the place of audio.

    `tokens` is a list, a mapping to ids, or a file: `tokens.txt`, `vocab.json` or a SentencePiece model. `blank` and
    the word `separator` are a token or an id, and by default are found by their usual names. A `blank` one past the
    last id is added, and `separator=False` says that there is none. `frame_rate` counts the scores' rows in a second.

    Letters and word pieces need no `lexicon`, but phones do. `segmentations` is `"best"`, `"all"` or a number: the
    ways to cut a word into pieces. By default it is the best with a SentencePiece model, and otherwise four.
    """
    if not (isinstance(frame_rate, Real) and 1 <= float(frame_rate) < math.inf):
        raise InputError(f"frame_rate is {frame_rate!r}", "Give the number of frames in a second, such as 25 or 50.")
    listed = ctc_tokens(tokens, blank, separator, segmentations)
    name = os.fspath(tokens) if isinstance(tokens, str | os.PathLike) else "CTC"
    model = _model_of(listed, GivenScores(float(frame_rate), len(listed.tokens), CTC_DEFAULTS), name)
    if lexicon is None:
        return model
    return Model(model.hmm_set, model.acoustics, LexiconFile.of(in_token_names(as_lexicon(lexicon), listed)))


def wav2vec2_model(source: Source) -> Model:
    """The model of a wav2vec2 network, by its name on Hugging Face or its folder."""
    network = load_wav2vec2(source, CTC_DEFAULTS)
    separator = False if network.separator is None else network.separator
    return _model_of(ctc_tokens(network.tokens, network.blank, separator, None), network, network.name)


def _model_of(tokens: CtcTokens, acoustics: Acoustics, name: str) -> Model:
    """The model whose acoustics score these tokens."""
    count, names = len(tokens.tokens), tokens.names
    topologies = tuple(BLANK_TOPOLOGY if number == tokens.blank else TOKEN_TOPOLOGY for number in range(count))
    tree = Tree.from_table((PHONE, STATE), np.column_stack([np.arange(count), np.full(count, tokens.blank)]))
    silence, *noises = (names[number] for number in tokens.fillers)
    hmm_set = HmmSet(
        names, silence, tuple(noises), topologies, tree, False, count, acoustics.frame_rate, name, ctc=tokens
    )
    return Model(hmm_set, acoustics)
