"""What a graph was compiled with. It is kept with the graph and in its folder, so that live changes can use it."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from wfst_pv.acoustic.model import Model
from wfst_pv.errors import Source
from wfst_pv.g2p.guessing import g2p_for, guess_missing
from wfst_pv.g2p.model import G2P
from wfst_pv.graph.validation import damaged
from wfst_pv.graph.vocabulary import Vocabulary, lexicon_for, rules_for, vocabulary_for
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.phonology.lexicon import Lexicon, LexiconSource, Pronunciation
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.rules.reading import Rules, load_rules
from wfst_pv.phonology.rules.rule import RuleSet, RuleText
from wfst_pv.settings import CompileSettings
from wfst_pv.storage.folders import FolderReader, FolderWriter
from wfst_pv.text.verbalization.storage import read_verbalizer, save_verbalizer
from wfst_pv.text.verbalization.verbalizer import Verbalizer

_ORIGIN, _GIVEN = "origin.json", "lexicon.json"


@dataclass(frozen=True, eq=False)
class BaseLexicon:
    """The lexicon that a graph was compiled with, and a G2P model for it. Both are slow, and made on first use.

    `own` tells whether it is the model's own lexicon, which a graph folder need not store a second time.
    """

    read: Callable[[], Lexicon]
    own: bool

    __getstate__ = state_without_caches

    @cached_property
    def lexicon(self) -> Lexicon:
        """The parsed lexicon."""
        return self.read()

    @cached_property
    def g2p(self) -> G2P:
        """The G2P model that guesses pronunciations in the style of the lexicon."""
        return g2p_for(self.lexicon)


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    """The lexicon, pronunciation rules and settings that a graph was compiled with."""

    base: BaseLexicon
    rules: RuleSet | None
    settings: CompileSettings
    added: Lexicon = field(default_factory=partial(Lexicon, {}))  # words that were guessed, or came later
    skipped: tuple[str, ...] = ()  # words whose paths were taken out of G
    verbalizer: Verbalizer = field(default_factory=Verbalizer)

    __getstate__ = state_without_caches

    @classmethod
    def of(
        cls,
        model: Model,
        lexicon: LexiconSource | Sequence[LexiconSource] | None,
        rules: Rules | None,
        settings: CompileSettings,
    ) -> "Origin":
        """Load the lexicon and the rules that are given, or else take the model's own."""
        known, rule_set = lexicon_for(model, lexicon), rules_for(model.hmm_set, rules)
        read = partial(lexicon_for, model, None if lexicon is None else known)
        return cls(BaseLexicon(read, lexicon is None), rule_set, settings)

    @cached_property
    def lexicon(self) -> Lexicon:
        """The base lexicon together with the added words."""
        return self.base.lexicon.plus(self.added)

    def plus(self, words: Lexicon) -> "Origin":
        """A copy to which these pronunciations are added."""
        return replace(self, added=self.added.plus(words)) if words.entries else self

    def other_words(self, model: Model) -> float:
        """The probability of the lexicon's words that an n-gram lacks."""
        return model.defaults.other_words if self.settings.other_words is None else self.settings.other_words

    def guesses(self, words: Iterable[str]) -> Lexicon:
        """Guessed pronunciations for those of these words that the lexicon lacks."""
        return guess_missing(self.lexicon, words, lambda: self.base.g2p)

    def vocabulary(self, words: Iterable[str], hmm_set: HmmSet) -> Vocabulary:
        """The variants of those of these words that can be pronounced. Phones that the model lacks are an error."""
        vocabulary = vocabulary_for(words, self.lexicon, self.rules, self.settings.max_variants, hmm_set)
        vocabulary.phone_names(hmm_set.phones)
        return vocabulary.resyllabified(hmm_set) if self.settings.resyllabify else vocabulary

    def save(self, folder: FolderWriter) -> None:
        """Add the files that `read_origin` reads to a graph folder."""
        rules = self.rules and {"texts": self.rules.texts, "phone_set": self.rules.phone_set.to_json()}
        about = {
            "settings": asdict(self.settings),
            "rules": rules,
            "added": _as_json(self.added),
            "skipped": self.skipped,
            "verbalizer": save_verbalizer(self.verbalizer, folder),
        }
        folder.bytes(_ORIGIN, json.dumps(about).encode())
        if not self.base.own:
            folder.bytes(_GIVEN, json.dumps(_as_json(self.base.lexicon)).encode())


def read_origin(folder: FolderReader, model: Model) -> Origin | None:
    """Read what `Origin.save` wrote, or return None if the folder has no such files."""
    if not folder.has(_ORIGIN):
        return None
    about = json.loads(folder.file(_ORIGIN).read_bytes())
    base = BaseLexicon(partial(lexicon_for, model, None), own=True)
    if folder.has(_GIVEN):  # read now, since the folder may be gone when it is needed
        base = BaseLexicon(partial(_parsed, folder.file(_GIVEN).read_bytes(), folder.path), own=False)
    rules = about["rules"] and load_rules(
        [RuleText(str(name), str(text)) for name, text in about["rules"]["texts"]],
        PhoneSet.from_json(about["rules"]["phone_set"]),
    )
    skipped = tuple(map(str, about.get("skipped", ())))
    added, verbalizer = _from_json(about["added"]), read_verbalizer(about.get("verbalizer", ()), folder)
    return Origin(base, rules or None, CompileSettings(**about["settings"]), added, skipped, verbalizer)


def _as_json(lexicon: Lexicon) -> dict[str, Any]:
    """A lexicon as JSON data. The syntax of a lexicon file could not hold every word."""
    entries = {word: {" ".join(phones): float(p) for phones, p in own} for word, own in lexicon.entries.items()}
    stored: dict[str, Any] = {"source": lexicon.source, "words": entries}
    if core := lexicon.core:  # as its difference from the whole
        differing = {word: own for word, own in core.entries.items() if own != lexicon.entries[word]}
        lacking = [word for word in lexicon.entries if word not in core.entries]
        stored["core"] = _as_json(Lexicon(differing, core.source)) | {"without": lacking}
    return stored


def _from_json(stored: Mapping[str, Any]) -> Lexicon:
    entries = {
        word: tuple([Pronunciation(tuple(phones.split()), float(p)) for phones, p in own.items()])
        for word, own in stored["words"].items()
    }
    if not all(0 < each.probability <= 1 for own in entries.values() for each in own):
        raise ValueError("a probability is out of range")
    core = None
    if "core" in stored:
        differing, lacking = _from_json(stored["core"]), set(stored["core"]["without"])
        shared = {word: own for word, own in entries.items() if word not in lacking}
        core = Lexicon(shared | differing.entries, differing.source)
    return Lexicon(entries, str(stored["source"]), core=core)


def _parsed(content: bytes, path: Source) -> Lexicon:
    try:
        return _from_json(json.loads(content))
    except (ValueError, LookupError, TypeError, AttributeError):
        raise damaged(f"{_GIVEN} is no lexicon", path) from None
