"""An acoustic model, from samples to pdfs, and the folder that it is stored in."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from wfst_pv.acoustic.gmm.front_end import FrontEnd
from wfst_pv.acoustic.gmm.mixtures import Mixtures, TiedMixtures
from wfst_pv.errors import InputError, Source
from wfst_pv.hmm.tags import TAGS
from wfst_pv.hmm.topology import Topology
from wfst_pv.hmm.tree import PHONE, SLOT, Key, Tree
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.phonology.lexicon import Lexicon, LexiconFile
from wfst_pv.phonology.paths import SyllableModels
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.rules.rule import RuleText
from wfst_pv.settings import WordKind
from wfst_pv.storage.folders import REBUILD, FolderReader, read_folder, write_folder

FORMAT_VERSION = 1
MAX_WIDTH = 2  # neighbours on a side; the windows that C must try grow exponentially with it
_PAUSE_COST = 2.0  # for each frame of a pause that a path spends outside silence, in the unit of the beam
_LEXICON, _PHONOLOGY = "lexicon.txt", "phonology.json"
_TREE_ARRAYS = ("node_key", "node_first", "children")
_GAUSSIAN_ARRAYS = ("weights", "means", "variances")
_CONTINUOUS_ARRAYS = ("first", *_GAUSSIAN_ARRAYS)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Each phone is an HMM; the tree gives each of its states, in context, one of the mixtures."""

    phones: tuple[str, ...]
    silence: str
    noises: tuple[str, ...]  # phones that are neither speech nor silence
    topologies: tuple[Topology, ...]  # one for each phone
    tree: Tree
    cross_word: bool  # whether it was trained with context across words
    mixtures: Mixtures | TiedMixtures
    front_end: FrontEnd
    transform: np.ndarray | None = None  # [the mixtures' dimension, the front end's]
    name: str = "model"
    lexicon_file: LexiconFile | None = None
    # Set if `mixtures` were trained on features adapted to each speaker: the same pdfs, for a first pass without.
    unadapted: Mixtures | None = None
    # Defaults for its graphs and alignments. These suit Sphinx's models.
    lm_scale: float = 7.0
    word_penalty: float = 1.5
    max_misfit: float = 0.33  # above which alignment takes a transcript to be wrong
    # What it was trained with. The rules are the default for its graphs and alignments.
    phone_set: PhoneSet | None = None
    rules: tuple[RuleText, ...] = ()
    syllables: SyllableModels | None = None
    frames: np.ndarray | None = None  # [pdfs] that each was trained on

    __getstate__ = state_without_caches

    def __post_init__(self) -> None:
        self._check_phones()
        self._check_tree()
        self._check_syllables()
        self._check_mixtures()
        if not (0 < self.lm_scale < np.inf and np.isfinite(self.word_penalty)):
            raise ValueError("lm_scale must be positive and word_penalty finite")

    def _check_phones(self) -> None:
        phones = self.phones
        if len(set(phones)) != len(phones) or not all(isinstance(p, str) and p.split() == [p] for p in phones):
            raise ValueError("phones need distinct names without spaces")
        if not {self.silence, *self.noises} <= set(phones) or self.silence in self.noises:
            raise ValueError("silence and the noises must be different phones of the model")
        if len(self.topologies) != len(phones):
            raise ValueError(f"there are {len(phones)} phones, but {len(self.topologies)} topologies")

    def _check_tree(self) -> None:
        states = 1 + max(max(topology.pdf_classes) for topology in self.topologies)
        for key, size in zip(self.tree.keys, self.tree.sizes, strict=True):
            needed = {"state": states, "phone": len(self.phones) + (key.offset != 0)}
            needed |= {name: len(tag.values) for name, tag in TAGS.items()}
            needed["slot"] = self.syllables.slots if self.syllables else 1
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

    def _check_mixtures(self) -> None:
        wanted, given = self.mixtures.dimension, self.front_end.dimension
        if self.frames is not None and self.frames.shape != (self.num_pdfs,):
            raise ValueError("the counts of frames do not match the pdfs")
        if self.tree.num_pdfs > self.num_pdfs:
            raise ValueError(f"the tree has {self.tree.num_pdfs} pdfs, but the mixtures {self.num_pdfs}")
        if self.unadapted and (self.unadapted.num_pdfs, self.unadapted.dimension) != (self.num_pdfs, wanted):
            raise ValueError("the unadapted mixtures do not match the adapted ones")
        if self.transform is None:
            if wanted != given:
                raise ValueError(f"the front end gives {given} features, but the mixtures take {wanted}")
        elif self.transform.shape != (wanted, given) or not np.isfinite(self.transform).all():
            raise ValueError(f"the transform must be a finite matrix from {given} features to {wanted}")

    def __repr__(self) -> str:
        context = "cross-word context" if self.cross_word else "word-internal context"
        return (
            f"Model({self.name!r}: {len(self.phones)} phones, {context if self.tree.width else 'no context'},"
            f" {self.num_pdfs:,} pdfs, {self.mixtures.num_gaussians:,} Gaussians,"
            f" {self.front_end.sample_rate:,} Hz)"
        )

    @property
    def num_pdfs(self) -> int:
        return self.mixtures.num_pdfs

    @property
    def fillers(self) -> list[int]:
        """The indices of silence and the noises among the phones."""
        return [self.phones.index(phone) for phone in (self.silence, *self.noises)]

    @cached_property
    def pause_scores(self) -> np.ndarray:
        """Float32 [pdfs]: what each frame of a pause scores, in place of its likelihoods. Silence is the best."""
        scores = np.full(self.num_pdfs, -_PAUSE_COST * self.lm_scale, np.float32)
        scores[self.tree.pdfs_below(np.zeros(1, int), {PHONE: self.phones.index(self.silence), SLOT: 0})] = 0
        return scores

    @cached_property
    def lexicon(self) -> Lexicon | None:
        """The model's own lexicon, if it has one. It is parsed on first use."""
        return self.lexicon_file.parse() if self.lexicon_file else None

    def features(self, samples: np.ndarray) -> np.ndarray:
        """What the mixtures score, [frames, dimension], from samples in -1..1 at the front end's rate."""
        return self.features_from(self.front_end.cepstra(samples))

    def features_from(self, cepstra: np.ndarray, moments: np.ndarray | None = None) -> np.ndarray:
        """The same from the front end's cepstra, normalised by these `moments` or else by their own."""
        features = self.front_end.add_derivatives(self.front_end.normalise(cepstra, moments))
        return features if self.transform is None else (features @ self.transform.T).astype(np.float32)

    def save(self, path: Source) -> None:
        """Write a self-contained folder that `load_model` reads."""
        tree, mixtures = self.tree, self.mixtures
        with write_folder(path, "model", FORMAT_VERSION) as folder:
            folder.settings.update(
                name=self.name,
                phones=self.phones,
                silence=self.silence,
                noises=self.noises,
                cross_word=bool(self.cross_word),
                lm_scale=self.lm_scale,
                word_penalty=self.word_penalty,
                max_misfit=self.max_misfit,
                front_end=self.front_end.to_json(),
                topologies=[
                    {"transitions": topology.transitions.tolist(), "pdf_classes": topology.pdf_classes}
                    for topology in self.topologies
                ],
                tree={"keys": tree.keys, "sizes": [int(size) for size in tree.sizes]},
            )
            for name in _TREE_ARRAYS:
                folder.array(f"tree_{name}", getattr(tree, name))
            for name in _GAUSSIAN_ARRAYS:
                folder.array(name, getattr(mixtures, name))
            if isinstance(mixtures, TiedMixtures):
                folder.settings["streams"] = [int(width) for width in mixtures.streams]
                folder.array("codebook", mixtures.codebook)
            else:
                folder.array("first", mixtures.first)
            if self.unadapted:
                for name in _CONTINUOUS_ARRAYS:
                    folder.array(f"unadapted_{name}", getattr(self.unadapted, name))
            if self.transform is not None:
                folder.array("transform", self.transform)
            if self.phone_set:
                described = {"phone_set": self.phone_set.to_json(), "rules": self.rules}
                described |= {"syllables": self.syllables.to_json()} if self.syllables else {}
                folder.bytes(_PHONOLOGY, json.dumps(described, ensure_ascii=False).encode())
            if self.frames is not None:
                folder.array("frames", self.frames)
            if self.lexicon_file:
                folder.bytes(_LEXICON, self.lexicon_file.content)


def read_model(path: Source) -> Model:
    """Read a folder that `Model.save` wrote."""
    with read_folder(path, "model", FORMAT_VERSION) as folder:
        try:
            return _stored_model(folder)
        except (ValueError, OverflowError, EOFError) as error:
            raise InputError(f"the model is damaged: {error}", REBUILD, path) from None


def _stored_model(folder: FolderReader) -> Model:
    settings = folder.settings
    gaussians = [folder.array(name) for name in _GAUSSIAN_ARRAYS]
    mixtures: Mixtures | TiedMixtures
    if "streams" in settings:
        mixtures = TiedMixtures(tuple(map(int, settings["streams"])), folder.array("codebook"), *gaussians)
    else:
        mixtures = Mixtures(folder.array("first"), *gaussians)
    unadapted = None
    if folder.has("unadapted_first.npy"):
        unadapted = Mixtures(*(folder.array(f"unadapted_{name}") for name in _CONTINUOUS_ARRAYS))
    phonology = json.loads(folder.file(_PHONOLOGY).read_bytes()) if folder.has(_PHONOLOGY) else {}
    return Model(
        phone_set=PhoneSet.from_json(phonology["phone_set"]) if phonology else None,
        rules=tuple(RuleText(str(name), str(text)) for name, text in phonology.get("rules", ())),
        frames=folder.array("frames") if folder.has("frames.npy") else None,
        syllables=SyllableModels.from_json(phonology["syllables"]) if "syllables" in phonology else None,
        unadapted=unadapted,
        lm_scale=float(settings["lm_scale"]),
        word_penalty=float(settings["word_penalty"]),
        max_misfit=float(settings.get("max_misfit", Model.max_misfit)),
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
        mixtures=mixtures,
        front_end=FrontEnd.from_json(settings["front_end"]),
        transform=folder.array("transform") if folder.has("transform.npy") else None,
        name=str(settings["name"]),
        lexicon_file=LexiconFile.read(folder.file(_LEXICON)) if folder.has(_LEXICON) else None,
    )
