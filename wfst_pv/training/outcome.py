"""How training ends: with a model, or with the reasons why no utterance could be used."""

from collections.abc import Mapping
from dataclasses import dataclass

from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError
from wfst_pv.training.corpus import some_reasons
from wfst_pv.training.tree_building import TreeEffort


@dataclass(frozen=True, repr=False)
class Trained:
    """What `train` returns: the `model`, and in `left_out`, by id, why any utterance was not trained on."""

    model: Model
    left_out: Mapping[str, str]
    clustering: TreeEffort | None = None  # what building the last tree took

    def __repr__(self) -> str:
        return f"<Trained {self.model}, {len(self.left_out):,} utterances left out>"


def nothing_left(left_out: Mapping[str, str]) -> InputError:
    cause = f"no utterance can be trained on ({some_reasons(left_out)})"
    return InputError(cause, "Check the audio, transcripts and lexicon.")
