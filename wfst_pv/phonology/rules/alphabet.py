"""The symbols that a rule transducer reads: phones, tagged with whatever some rule asks about them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wfst_pv.phonology.phoneset import PhoneSet
from wfst_pv.phonology.rules.rule import EDGE, Item, Rule, WordCondition
from wfst_pv.phonology.syllables import Syllable, TaggedPhone, split_syllables, tagged_phones

EDGE_LABEL = 1

_STRESS_NAMES = {None: "unmarked", 0: "unstressed", 1: "primary", 2: "secondary"}


class Form(NamedTuple):
    """One word in one pronunciation."""

    word: str
    phones: tuple[str, ...]
    in_multi_word: bool = False


class Alphabet:
    """The input symbols of one block of rules. It grows as forms are encoded.

    Label `i + 1` stands for the lexicon's symbol `symbols[i]`, and `names[i]` is that symbol with its tags.
    """

    def __init__(self, rules: Sequence[Rule], phone_set: PhoneSet) -> None:
        self._phone_set = phone_set
        self.names, self.symbols = [EDGE], [EDGE]
        self._examples: list[tuple[TaggedPhone, frozenset[WordCondition]]] = []  # of labels 2, 3, ...
        self._labels: dict[str, int] = {}
        self._syllables: dict[tuple[Syllable, frozenset[WordCondition]], tuple[int, ...]] = {}
        self._items: dict[str, list[Item]] = {}  # those that can match each phone
        items = dict.fromkeys(item for rule in rules for item in rule.items)
        for item in items:
            for phone in {sound.phone for sound in item.sounds}:
                self._items.setdefault(phone, []).append(item)
        self._conditions = list(dict.fromkeys(item.words for item in items if item.words))
        self._matching: dict[Item, frozenset[int]] = {}
        self._asked: dict[str, list[str]] = {}

    def encode(self, form: Form) -> tuple[int, ...]:
        """The labels of the form's phones, with a word boundary at each end."""
        holding = frozenset(words for words in self._conditions if words.allow(form.word, form.in_multi_word))
        labels = [EDGE_LABEL]
        for syllable in split_syllables(form.phones, self._phone_set):
            if (key := (syllable, holding)) not in self._syllables:
                pairs = zip(syllable, tagged_phones(syllable, self._phone_set), strict=True)
                self._syllables[key] = tuple(self._label(symbol, sound, holding) for symbol, sound in pairs)
            labels += self._syllables[key]
        return (*labels, EDGE_LABEL)

    def labels(self, item: Item) -> frozenset[int]:
        """The labels that an item of a pattern matches."""
        if item not in self._matching:
            self._matching[item] = frozenset([EDGE_LABEL] * item.edge).union(
                label
                for label, (sound, holding) in enumerate(self._examples, EDGE_LABEL + 1)
                if sound in item.sounds and (item.words is None or item.words in holding)
            )
        return self._matching[item]

    def match(self, items: Sequence[Item], labels: Sequence[int]) -> bool:
        """Whether items that do not repeat match exactly these labels."""
        return len(items) == len(labels) and all(n in self.labels(item) for item, n in zip(items, labels, strict=True))

    def _label(self, symbol: str, sound: TaggedPhone, holding: frozenset[WordCondition]) -> int:
        items = self._items.get(sound.phone, [])
        if sound.phone not in self._asked:
            self._asked[sound.phone] = [tag for tag in TaggedPhone._fields[1:] if _tell_apart(items, sound.phone, tag)]
        shown = {"role": sound.role, "stress": _STRESS_NAMES[sound.stress], "opens": "first" if sound.opens else ""}
        tags = [shown[tag] for tag in self._asked[sound.phone]]
        asked = {item.words for item in items}
        tags += [f"words{n}" for n, words in enumerate(self._conditions, 1) if words in holding and words in asked]
        name = "/".join(filter(None, [symbol, *tags]))
        if name not in self._labels:
            self.names.append(name)
            self.symbols.append(symbol)
            self._examples.append((sound, holding))
            self._labels[name] = len(self.names)
            self._matching.clear()
        return self._labels[name]


def _tell_apart(items: Iterable[Item], phone: str, tag: str) -> bool:
    """Whether an item's match of this phone depends on the tag."""
    values = {"role": ("onset", "nucleus", "coda"), "stress": tuple(_STRESS_NAMES), "opens": (False, True)}[tag]
    return any(
        sound._replace(**{tag: value}) not in item.sounds  # type: ignore[arg-type]
        for item in items
        for sound in item.sounds
        if sound.phone == phone
        for value in values
    )
