"""From rule files to a `RuleSet`: finding them, and doing what each statement says. See `docs/reference/rules.md`."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from wfst_pv.errors import InputError, Source, some, warn
from wfst_pv.phonology.phoneset import PhoneSet, load_phone_set, phone_set_for
from wfst_pv.phonology.rules.clauses import ClauseReader, Clauses, conditioned
from wfst_pv.phonology.rules.patterns import PatternReader, Token, named_sounds, split_tokens
from wfst_pv.phonology.rules.rule import Item, Rule, RuleSet, RuleText
from wfst_pv.phonology.rules.statements import Statement, split_statements
from wfst_pv.phonology.symbols import APART
from wfst_pv.storage.files import decode_text, read_text, shipped_files

RuleSource = Source | RuleText | RuleSet
Rules = RuleSource | Sequence[RuleSource]

_SUFFIX = ".rules"


def read_rule_texts(sources: Rules) -> tuple[RuleText, ...]:
    """Read each source: a file, a shipped file's name, or, if it has a line end or an arrow, the rules themselves."""
    built_in = shipped_files("lexicons", _SUFFIX)
    texts: list[RuleText] = []
    for source in [sources] if isinstance(sources, str | os.PathLike | RuleText | RuleSet) else sources:
        if isinstance(source, RuleSet | RuleText):
            texts += source.texts if isinstance(source, RuleSet) else [source]
        elif (name := os.fspath(source)) in built_in and not os.path.isfile(name):
            texts.append(RuleText(name, read_text(built_in[name])))
        elif os.path.exists(name):
            texts.append(RuleText(name, read_text(name)))
            if not texts[-1].text.strip():
                warn("the file of rules is empty", "Check that it is the file you meant.", name)
        elif isinstance(source, str) and re.search("\n|->|→", source):
            texts.append(RuleText("the rules", decode_text(source.encode(errors="replace"), "the rules")))
        else:
            raise InputError("there is no such file or rule set", f"Give a file, or one of {some(built_in, 20)}.", name)
    return tuple(dict.fromkeys(texts))


def load_rules(sources: Rules, phones: PhoneSet | None = None, default: PhoneSet | Iterable[str] = ()) -> RuleSet:
    """Parse the sources into one rule set. Their first blocks are joined, then their second ones, and so on.

    The phone set is `phones`, or else the one that the rules name, or else the `default`, which may be given
    as the symbols that a lexicon uses.
    """
    if isinstance(sources, RuleSet):
        return sources
    texts = read_rule_texts(sources)
    files = [list(split_statements(text)) for text in texts]
    statements = [statement for file in files for statement in file]
    phone_set = phones or _named_phone_set(statements)
    phone_set = phone_set or (default if isinstance(default, PhoneSet) else phone_set_for(default))
    for statement in statements:
        if statement.keyword == "phone":
            phone_set = _with_phone(phone_set, statement)
    builder = _RuleSetBuilder(phone_set)
    for file in files:
        builder.read(file)
    return builder.finish(texts)


def only_amend(texts: Iterable[RuleText]) -> bool:
    """Whether these texts only amend other rules and define none of their own, like the files that `learn` writes."""
    return all(statement.keyword for text in texts for statement in split_statements(text))


def multi_words_in(sources: Rules) -> tuple[str, ...]:
    """The multi-words that the rules list, found without a phone set. It is an `InputError` if they list none."""
    texts = read_rule_texts(sources)
    listing = (
        statement for text in texts for statement in split_statements(text) if statement.keyword == "multi-words"
    )
    if found := tuple(name for statement in listing for name in _multi_words(statement)):
        return found
    raise InputError("the rules list no multi-words", "Choose some with `wfst-pv multi-words`.", texts[0].name)


def _multi_words(statement: Statement) -> list[str]:
    names = statement.arguments("multi-words want_to going_to")
    for field in statement.head[1:]:
        if APART not in field.text or not all(field.text.split(APART)):
            raise statement.error(field, f"'{field.text}' is no multi-word", "Join its words with _, as in want_to.")
    return [name.casefold() for name in names]


def _named_phone_set(statements: Sequence[Statement]) -> PhoneSet | None:
    found = None
    for statement in (statement for statement in statements if statement.keyword == "phones"):
        (name,) = statement.arguments("phones en`, `phones nl` or `phones FILE", len(statement.head) == 2)
        beside = Path(statement.file).parent / name
        try:
            phone_set = load_phone_set(beside if os.path.isfile(beside) else name)
        except InputError as error:
            if error.line is not None:
                raise
            raise statement.error(statement.head[1], f"{name}: {error.cause}", error.remedy) from None
        if found and found.phones != phone_set.phones:
            cause = f"these rules are for the phone set {phone_set.name}, and the earlier ones for {found.name}"
            raise statement.error(statement.head[1], cause, "Combine only rules of one language.")
        found = phone_set
    return found


def _with_phone(phone_set: PhoneSet, statement: Statement) -> PhoneSet:
    head = statement.head
    new, _, old = statement.arguments("phone NEW like OLD", len(head) == 4 and head[2].text == "like")
    if old not in phone_set.phones:
        raise statement.error(head[3], f"'{old}' is no phone", f"The phones are: {' '.join(phone_set.phones)}")
    return phone_set.with_phone(new, old)


class _RuleSetBuilder:
    def __init__(self, phone_set: PhoneSet) -> None:
        self._phone_set, self._names = phone_set, named_sounds(phone_set)
        self._clauses = ClauseReader()
        self._rules: list[tuple[int, Rule, Clauses, Statement]] = []
        self._multi_words: list[str] = []
        self._weights: dict[str, dict[tuple[str, ...], float]] = {}
        self._min_weights: dict[str, float] = {}
        self._dropped: set[tuple[str, tuple[str, ...]]] = set()

    def read(self, statements: Sequence[Statement]) -> None:
        """Interpret the statements of one file. Its weights for a word replace those of earlier files."""
        earlier, self._weights = self._weights, {}
        others = {"class": self._class, "words": self._clauses.define, "set": self._set, "weight": self._weight}
        others |= {"min-weight": self._min_weight, "drop": self._drop}
        block = 0
        for statement in statements:
            if statement.keyword == "then":
                statement.arguments("then", len(statement.head) == 1)
                block += 1
            elif statement.keyword == "multi-words":
                self._multi_words += _multi_words(statement)
            elif statement.keyword in others:
                others[statement.keyword](statement)
            elif not statement.keyword:
                self._rule(statement, block)
        self._weights = earlier | self._weights

    def finish(self, texts: tuple[RuleText, ...]) -> RuleSet:
        blocks: dict[int, list[Rule]] = {}
        for block, rule, clauses, statement in self._rules:
            if not clauses.off:
                blocks.setdefault(block, []).append(rule := conditioned(rule, clauses, statement))
                if block and (rule.crosses or not all(map(self._asks_only_for_phones, rule.items))):
                    cause = "a rule after `then` sees one word's phones, but no syllables, stress or spelling"
                    raise statement.error(statement.head[0], cause, "Move it before `then`, or name its neighbours.")
        ordered = tuple(tuple(blocks[block]) for block in sorted(blocks))
        # The shipped rules are for every lexicon of their language, so it is no fault if one lacks their words.
        general = set(map(read_text, shipped_files("lexicons", _SUFFIX).values() if self._clauses.listed else ()))
        own = {text.name for text in texts if text.text not in general}
        listed = tuple(each for each in self._clauses.listed if each.file in own)
        multi_words, dropped = tuple(dict.fromkeys(self._multi_words)), frozenset(self._dropped)
        return RuleSet(self._phone_set, ordered, multi_words, self._weights, texts, listed, self._min_weights, dropped)

    def _asks_only_for_phones(self, item: Item) -> bool:
        whole = sum(len(self._names[phone]) for phone in {sound.phone for sound in item.sounds})
        return item.words is None and len(item.sounds) == whole

    def _patterns(self, statement: Statement, fields: Sequence[Token], values: Mapping[str, str]) -> PatternReader:
        tokens = [token for field in fields for token in split_tokens(*field[:3])]
        for name, value in values.items():
            pattern = re.compile(rf"([-+]?){re.escape(name)}")
            tokens = [t._replace(text=m[1] + value) if (m := pattern.fullmatch(t.text)) else t for t in tokens]
        last = statement.head[-1]
        end = last._replace(column=last.column + len(last.text))
        return PatternReader(tokens, end, self._names, self._phone_set, statement.error)

    def _class(self, statement: Statement) -> None:
        head = statement.head
        name, *_ = statement.arguments("class NAME = {p, t, k}", len(head) > 3 and head[2].text == "=")
        sounds = self._patterns(statement, head[3:], {}).sounds()
        if self._names.setdefault(name, sounds) != sounds:
            raise statement.error(head[1], f"'{name}' is a phone, a feature or a class already", "Choose another name.")

    def _weight(self, statement: Statement) -> None:
        statement.arguments("weight WORD PROBABILITY PHONES", len(statement.head) > 3)
        _, word, number, *fields = statement.head
        phones = self._phone_set.plain(field.text.strip('"') for field in fields)
        weights = self._weights.setdefault(word.text.strip('"').casefold(), {})
        weights[phones] = statement.probability(number)

    def _min_weight(self, statement: Statement) -> None:
        _, *words = statement.arguments("min-weight P`, or `min-weight P WORD...", len(statement.head) > 1)
        self._min_weights |= dict.fromkeys(map(str.casefold, words or [""]), statement.probability(statement.head[1]))

    def _drop(self, statement: Statement) -> None:
        word, *phones = statement.arguments("drop WORD PHONES", len(statement.head) > 2)
        self._dropped.add((word.casefold(), self._phone_set.plain(phones)))

    def _set(self, statement: Statement) -> None:
        known = dict.fromkeys(rule.name for _, rule, _, _ in self._rules)
        names = {field.text.strip('"'): field for field in statement.head[1:]}
        if not names or not statement.clauses:
            raise statement.error(statement.head[0], "this `set` line is malformed", "Write `set NAME; off`.")
        remedy = f"There are: {some(known, 30)}." if known else "Give the rules that it changes first, with --rules."
        for name, field in names.items():
            if name not in known:
                raise statement.error(field, f"no earlier rule is called {name}", remedy)
        self._rules = [
            (block, rule, self._clauses.read(statement, statement.clauses, own) if rule.name in names else own, origin)
            for block, rule, own, origin in self._rules
        ]
        idle = dict.fromkeys(rule.name for _, rule, own, _ in self._rules if rule.name in names and own.off)
        if idle and not any(clause[0].text == "off" for clause in statement.clauses):
            cause = f"this `set` has no effect on {some(idle)}, which an earlier line switched off"
            warn(cause, "Add `; on`, or remove the line.", statement.file, statement.head[0].line)

    def _rule(self, statement: Statement, block: int) -> None:
        fields, first = statement.head, statement.head[0].text
        named = first.endswith(":") and len(first) > 1 and first not in self._names and len(fields) > 1
        name = first[:-1] if named else " ".join(field.text.replace('"', "") for field in fields)
        loops = [clause for clause in statement.clauses if clause[0].text == "for"]
        cases: list[dict[str, str]] = [{}]
        for loop in loops:
            if not "".join(field.text for field in loop[3:]).strip(',"') or loop[2].text != "in" or len(loops) > 1:
                raise statement.error(loop[0], "this `for` is malformed", "Write one `for X in p t k`.")
            cases = [{loop[1].text: value} for f in loop[3:] for value in f.text.replace(",", " ").strip('"').split()]
        clauses = self._clauses.read(statement, [each for each in statement.clauses if each not in loops], Clauses())
        for values in cases:
            rules = self._patterns(statement, fields[named:], values).rules(name)
            self._rules += [(block, rule, clauses, statement) for rule in rules]
