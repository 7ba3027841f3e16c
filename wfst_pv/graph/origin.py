"""What a graph was compiled with. It stays with the graph, in its folder too, so that changes are made alike."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from wfst_pv.acoustic.model import Model
from wfst_pv.errors import InputError, Source
from wfst_pv.g2p.guessing import g2p_for, guess_missing
from wfst_pv.g2p.model import G2P
from wfst_pv.graph.vocabulary import Vocabulary, lexicon_for, rules_for, vocabulary_for
from wfst_pv.parallel.pickling import state_without_caches
from wfst_pv.phonology.lexicon import Lexicon, LexiconSource, Pronunciation
from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.rules.reading import Rules, load_rules
from wfst_pv.phonology.rules.rule import RuleSet, RuleText
from wfst_pv.settings import CompileSettings
from wfst_pv.storage.folders import FolderReader, FolderWriter

_ORIGIN, _GIVEN = "origin.json", "lexicon.json"


@dataclass(frozen=True, eq=False)
class Dictionary:
    """The lexicon that was given, or the model's `own`, and its G2P model. Each is slow, and made on first use."""

    read: Callable[[], Lexicon]
    own: bool

    __getstate__ = state_without_caches

    @cached_property
    def lexicon(self) -> Lexicon:
        return self.read()

    @cached_property
    def g2p(self) -> G2P:
        return g2p_for(self.lexicon)


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    dictionary: Dictionary
    rules: RuleSet | None
    settings: CompileSettings
    added: Lexicon = field(default_factory=partial(Lexicon, {}))  # words that were guessed, or came later
    skipped: tuple[str, ...] = ()  # words whose paths were taken out of G

    __getstate__ = state_without_caches

    @classmethod
    def of(
        cls,
        model: Model,
        lexicon: LexiconSource | Sequence[LexiconSource] | None,
        rules: Rules | None,
        settings: CompileSettings,
    ) -> "Origin":
        known, rule_set = lexicon_for(model, lexicon), rules_for(model.hmm_set, rules)
        read = partial(lexicon_for, model, None if lexicon is None else known)
        return cls(Dictionary(read, lexicon is None), rule_set, settings)

    @cached_property
    def lexicon(self) -> Lexicon:
        return self.dictionary.lexicon.plus(self.added)

    def plus(self, words: Lexicon) -> "Origin":
        return replace(self, added=self.added.plus(words)) if words.entries else self

    def guesses(self, words: Iterable[str]) -> Lexicon:
        """Guessed pronunciations for those of these words that the lexicon lacks."""
        return guess_missing(self.lexicon, words, lambda: self.dictionary.g2p)

    def vocabulary(self, words: Iterable[str], model: Model) -> Vocabulary:
        """Of those words of G that can be pronounced. Phones that the model lacks are an error."""
        vocabulary = vocabulary_for(words, self.lexicon, self.rules, self.settings.max_variants, model.hmm_set)
        vocabulary.phone_names(model.phones)
        return vocabulary.resyllabified(model.hmm_set) if self.settings.resyllabify else vocabulary

    def save(self, folder: FolderWriter) -> None:
        rules = self.rules and {"texts": self.rules.texts, "phone_set": self.rules.phone_set.to_json()}
        about = {
            "settings": asdict(self.settings),
            "rules": rules,
            "added": _as_json(self.added),
            "skipped": self.skipped,
        }
        folder.bytes(_ORIGIN, json.dumps(about).encode())
        if not self.dictionary.own:
            folder.bytes(_GIVEN, json.dumps(_as_json(self.dictionary.lexicon)).encode())


def read_origin(folder: FolderReader, model: Model) -> Origin | None:
    """None if the folder does not tell."""
    if not folder.has(_ORIGIN):
        return None
    about = json.loads(folder.file(_ORIGIN).read_bytes())
    dictionary = Dictionary(partial(lexicon_for, model, None), own=True)
    if folder.has(_GIVEN):  # read now, since the folder may be gone when it is needed
        dictionary = Dictionary(partial(_parsed, folder.file(_GIVEN).read_bytes(), folder.path), own=False)
    rules = about["rules"] and load_rules(
        [RuleText(str(name), str(text)) for name, text in about["rules"]["texts"]],
        PhoneSet.from_json(about["rules"]["phone_set"]),
    )
    skipped = tuple(map(str, about.get("skipped", ())))
    return Origin(dictionary, rules or None, CompileSettings(**about["settings"]), _from_json(about["added"]), skipped)


def _as_json(lexicon: Lexicon) -> dict[str, Any]:
    """Not a lexicon file, whose syntax cannot hold every word."""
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
        raise InputError(f"the graph is damaged: {_GIVEN} is no lexicon", "Compile it again.", path) from None
