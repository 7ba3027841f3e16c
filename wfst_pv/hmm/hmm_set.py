"""The HMM set: which states each phone has, and which pdf each state takes in each context."""

import json
from dataclasses import dataclass
from typing import get_args

import numpy as np

from wfst_pv.hmm.ctc import CtcTokens
from wfst_pv.hmm.tags import TAGS
from wfst_pv.hmm.topology import Topology
from wfst_pv.hmm.tree import PATH_POSITION, PHONE, Key, Tree
from wfst_pv.phonology.paths import SyllableModels
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.rules.rule import RuleText
from wfst_pv.settings import WordKind
from wfst_pv.storage.folders import FolderReader, FolderWriter

MAX_WIDTH = 2  # neighbours on a side; the windows that C must try grow exponentially with it
_PHONOLOGY, _SENTENCEPIECE = "phonology.json", "sentencepiece.model"
_TREE_ARRAYS = ("node_key", "node_first", "children")


@dataclass(frozen=True, eq=False, repr=False)
class HmmSet:
    """The phones, their topologies and the decision tree: all that the graph and the search know of a model.

    It corresponds to Kaldi's topology, tree and transition model together. A pdf is here only a column of the scores.
    Parts that do not fit together raise `ValueError`.
    """

    phones: tuple[str, ...]
    silence: str
    noises: tuple[str, ...]  # phones that are neither speech nor silence
    topologies: tuple[Topology, ...]  # one for each phone
    tree: Tree
    cross_word: bool  # whether it was trained with context across words
    num_pdfs: int
    frame_rate: float  # frames a second; a path takes one transition in each
    name: str = "model"
    # The phonology that the model was trained with. The rules are the default for its graphs and alignments.
    phone_set: PhoneSet | None = None
    rules: tuple[RuleText, ...] = ()
    syllables: SyllableModels | None = None
    frames: np.ndarray | None = None  # [pdfs] the number of frames that each pdf was trained on
    ctc: CtcTokens | None = None  # if the phones are the tokens of a CTC network, each with the pdf of its own id

    def __post_init__(self) -> None:
        self._check_phones()
        self._check_tree()
        self._check_syllables()
        if self.frames is not None and self.frames.shape != (self.num_pdfs,):
            raise ValueError("the counts of frames do not match the pdfs")
        if self.tree.num_pdfs > self.num_pdfs:
            raise ValueError(f"the tree has {self.tree.num_pdfs} pdfs, but only {self.num_pdfs} are scored")

    def _check_phones(self) -> None:
        phones = self.phones
        if len(set(phones)) != len(phones) or not all(isinstance(p, str) and p.split() == [p] for p in phones):
            raise ValueError("phones need distinct names without spaces")
        if not {self.silence, *self.noises} <= set(phones) or self.silence in self.noises:
            raise ValueError("silence and the noises must be different phones of the model")
        if len(self.topologies) != len(phones):
            raise ValueError(f"there are {len(phones)} phones, but {len(self.topologies)} topologies")
        if self.ctc and (self.ctc.names, list(self.ctc.fillers), len(phones)) != (phones, self.fillers, self.num_pdfs):
            raise ValueError("the CTC tokens are not the phones of the model")

    def _check_tree(self) -> None:
        states = max(topology.num_pdf_classes for topology in self.topologies)
        for key, size in zip(self.tree.keys, self.tree.sizes, strict=True):
            needed = {"state": states, "phone": len(self.phones) + (key.offset != 0)}
            needed |= {name: len(tag.values) for name, tag in TAGS.items()}
            needed[PATH_POSITION.attribute] = self.syllables.num_path_positions if self.syllables else 1
            if abs(key.offset) > (0 if key.attribute == "state" else MAX_WIDTH):
                raise ValueError(f"the tree's {key} looks too far")
            if key.attribute not in needed or size < needed[key.attribute]:
                raise ValueError(f"the tree's {key}, with {size} values, does not fit the model")

    def _check_syllables(self) -> None:
        for syllable in self.syllables.models if self.syllables else ():
            if not set(self.phones) >= set(syllable.phones).union(*syllable.paths):
                raise ValueError("a syllable model has a phone that the model lacks")
            if syllable.words not in get_args(WordKind):
                raise ValueError(f"a syllable model is for the unknown kind of words {syllable.words!r}")
        if (self.tree.asks_syllables or self.syllables) and not (self.phone_set and self.phone_set.nuclei):
            raise ValueError("the model is about syllables, but there is no phone set to find them with")

    @property
    def fillers(self) -> list[int]:
        """The indices of silence and the noises among the phones."""
        return [self.phones.index(phone) for phone in (self.silence, *self.noises)]

    @property
    def speech_phones(self) -> list[str]:
        """The names of the phones that are neither silence nor a noise."""
        return [phone for phone in self.phones if phone not in (self.silence, *self.noises)]

    @property
    def silence_pdfs(self) -> np.ndarray:
        """The pdfs that silence takes in any context."""
        return self.tree.pdfs_below(np.zeros(1, int), {PHONE: self.phones.index(self.silence), PATH_POSITION: 0})

    def save_to(self, folder: FolderWriter) -> None:
        """Add its settings and files to a model folder. The acoustics add the number of pdfs and the frame rate."""
        folder.settings.update(
            name=self.name,
            phones=self.phones,
            silence=self.silence,
            noises=self.noises,
            cross_word=bool(self.cross_word),
            topologies=[
                {"transitions": topology.transitions.tolist(), "pdf_classes": topology.pdf_classes}
                for topology in self.topologies
            ],
            tree={"keys": self.tree.keys, "sizes": [int(size) for size in self.tree.sizes]},
        )
        for name in _TREE_ARRAYS:
            folder.array(f"tree_{name}", getattr(self.tree, name))
        if self.phone_set:
            described = {"phone_set": self.phone_set.to_json(), "rules": self.rules}
            described |= {"syllables": self.syllables.to_json()} if self.syllables else {}
            folder.bytes(_PHONOLOGY, json.dumps(described, ensure_ascii=False).encode())
        if self.frames is not None:
            folder.array("frames", self.frames)
        if self.ctc:
            folder.settings["ctc"] = self.ctc.to_json()
            if self.ctc.sentencepiece:
                folder.bytes(_SENTENCEPIECE, self.ctc.sentencepiece)


def read_hmm_set(folder: FolderReader, num_pdfs: int, frame_rate: float) -> HmmSet:
    """Read what `HmmSet.save_to` wrote."""
    settings = folder.settings
    phonology = json.loads(folder.file(_PHONOLOGY).read_bytes()) if folder.has(_PHONOLOGY) else {}
    return HmmSet(
        phones=tuple(settings["phones"]),
        silence=settings["silence"],
        noises=tuple(settings["noises"]),
        topologies=tuple(Topology(t["transitions"], t["pdf_classes"]) for t in settings["topologies"]),
        tree=Tree(
            tuple(Key(attribute, int(offset)) for attribute, offset in settings["tree"]["keys"]),
            tuple(map(int, settings["tree"]["sizes"])),
            *(folder.array(f"tree_{name}") for name in _TREE_ARRAYS),
        ),
        cross_word=bool(settings["cross_word"]),
        num_pdfs=num_pdfs,
        frame_rate=frame_rate,
        name=str(settings["name"]),
        phone_set=PhoneSet.from_json(phonology["phone_set"]) if phonology else None,
        rules=tuple(RuleText(str(name), str(text)) for name, text in phonology.get("rules", ())),
        syllables=SyllableModels.from_json(phonology["syllables"]) if "syllables" in phonology else None,
        frames=folder.array("frames") if folder.has("frames.npy") else None,
        ctc=_read_ctc(folder) if "ctc" in settings else None,
    )


def _read_ctc(folder: FolderReader) -> CtcTokens:
    stored = folder.settings["ctc"]
    sentencepiece = folder.file(_SENTENCEPIECE).read_bytes() if folder.has(_SENTENCEPIECE) else b""
    return CtcTokens(
        tuple(stored["tokens"]), stored["blank"], stored["separator"], int(stored["segmentations"]), sentencepiece
    )
