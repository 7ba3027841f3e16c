"""Reading rule files: their statements, and the clauses that follow a rule. `docs/rules.md` gives the language."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from wfst_pv.errors import InputError, Source, some
from wfst_pv.files import read_text, shipped
from wfst_pv.phonology.phoneset import PhoneSet, load_phone_set, phone_set_for
from wfst_pv.phonology.rules.patterns import PatternReader, Token, anchor, named_sounds, split_tokens
from wfst_pv.phonology.rules.rule import EVEN, WORD_EDGE, Item, Listed, Rule, RuleSet, RuleText, Words
from wfst_pv.phonology.symbols import APART

RuleSource = Source | RuleText | RuleSet
Rules = RuleSource | Sequence[RuleSource]

_SUFFIX = ".rules"
_CLAUSES = "only, except, before, after, for, in multi-words, probability, optional, obligatory, off"
_KEYWORDS = ("then", "phones", "phone", "class", "words", "set", "weight", "multi-words")
_NO_WORDS = ("#", "only", "except", "probability", "obligatory", "optional")
_FIELD = re.compile(r';|(?:"[^"]*"|[^\s;])+')


def _has_arrow(text: str) -> bool:
    return bool(re.search("->|→", re.sub('"[^"]*"', "", text)))


class _Statement(NamedTuple):
    """A line, with the indented ones after it. Fields are what blanks separate; clauses, what semicolons do."""

    file: str
    head: list[Token]
    clauses: list[list[Token]]

    def error(self, token: Token, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.file, token.line, token.column)

    @property
    def keyword(self) -> str:
        arrow = any(_has_arrow(field.text) for field in self.head)
        return "" if arrow else self.head[0].text


class _Clauses(NamedTuple):
    words: Words = Words()
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    probability: float = EVEN
    off: bool = False


def _shipped_rules() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("lexicons").glob(f"*{_SUFFIX}"))}


def read_rule_texts(sources: Rules) -> tuple[RuleText, ...]:
    """Each source is a file, the name of a shipped one, or, if it has a line end or an arrow, the rules themselves."""
    built_in = _shipped_rules()
    texts: list[RuleText] = []
    for source in [sources] if isinstance(sources, str | os.PathLike | RuleText | RuleSet) else sources:
        if isinstance(source, RuleSet | RuleText):
            texts += source.texts if isinstance(source, RuleSet) else [source]
        elif os.path.isfile(name := os.fspath(source)):
            texts.append(RuleText(name, read_text(name)))
        elif name in built_in:
            texts.append(RuleText(name, read_text(built_in[name])))
        elif isinstance(source, str) and re.search("\n|->|→", source):
            texts.append(RuleText("the rules", source))
        elif os.path.exists(name):
            texts.append(RuleText(name, read_text(name)))
        else:
            raise InputError("there is no such file or rule set", f"Give a file, or one of {some(built_in, 20)}.", name)
    return tuple(dict.fromkeys(texts))


def load_rules(sources: Rules, phones: PhoneSet | None = None, default: PhoneSet | Iterable[str] = ()) -> RuleSet:
    """Several sources make one set, whose first blocks are joined, then their second ones, and so on.

    The phone set is `phones`, or else the one that the rules name, or else the `default`, which may be given
    as the symbols that a lexicon uses.
    """
    if isinstance(sources, RuleSet):
        return sources
    texts = read_rule_texts(sources)
    files = [list(_statements(text)) for text in texts]
    statements = [statement for file in files for statement in file]
    phone_set = phones or _named_phone_set(statements)
    phone_set = phone_set or (default if isinstance(default, PhoneSet) else phone_set_for(default))
    for statement in statements:
        if statement.keyword == "phone":
            phone_set = _with_phone(phone_set, statement)
    reader = _Reader(phone_set)
    for file in files:
        reader.read(file)
    return reader.finish(texts)


def only_amend(texts: Iterable[RuleText]) -> bool:
    """Whether these have no rule of their own, as what `learn` writes has none."""
    return all(statement.keyword in _KEYWORDS for text in texts for statement in _statements(text))


def multi_words_in(sources: Rules) -> tuple[str, ...]:
    """For which no phones need be known. Having none is an error."""
    texts = read_rule_texts(sources)
    listing = (statement for text in texts for statement in _statements(text) if statement.keyword == "multi-words")
    if found := tuple(name for statement in listing for name in _multi_words(statement)):
        return found
    raise InputError("the rules list no multi-words", "Choose some with `wfst-pv multi-words`.", texts[0].name)


def _multi_words(statement: _Statement) -> list[str]:
    names = _shaped(statement, "multi-words want_to going_to", True)
    for field in statement.head[1:]:
        if APART not in field.text or not all(field.text.split(APART)):
            raise statement.error(field, f"'{field.text}' is no multi-word", "Join its words with _, as in want_to.")
    return [name.casefold() for name in names]


def _statements(text: RuleText) -> Iterator[_Statement]:
    groups: list[list[Token]] = []
    for number, line in enumerate(text.text.split("\n"), 1):
        line = "" if line.lstrip().startswith("#") else re.sub(r"(^|\s)//.*", "", line)
        fields = [Token(found[0], number, found.start() + 1) for found in _FIELD.finditer(line)]
        # An indented rule is a rule of its own, and so is every line of an indented string in a program.
        starts = _has_arrow(line) or (fields and fields[0].text in _KEYWORDS)
        if fields and groups and fields[0].column > groups[-1][0].column and not starts:
            groups[-1] += fields
        elif fields:
            groups.append(fields)
    for group in groups:
        parts: list[list[Token]] = [[]]
        for field in group:
            parts.append([]) if field.text == ";" else parts[-1].append(field)
        if not parts[0]:
            cause, remedy = "the line starts with a semicolon", "Indent it to go on with a rule; # starts a comment."
            raise InputError(cause, remedy, text.name, group[0].line, group[0].column)
        yield _Statement(text.name, parts[0], list(filter(None, parts[1:])))


def _shaped(statement: _Statement, form: str, holds: bool) -> list[str]:
    if not holds or statement.clauses:
        raise statement.error(statement.head[0], f"this `{statement.keyword}` line is malformed", f"Write `{form}`.")
    return [field.text.strip('"') for field in statement.head[1:]]


def _named_phone_set(statements: Sequence[_Statement]) -> PhoneSet | None:
    found = None
    for statement in (statement for statement in statements if statement.keyword == "phones"):
        (name,) = _shaped(statement, "phones en`, `phones nl` or `phones FILE", len(statement.head) == 2)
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


def _with_phone(phone_set: PhoneSet, statement: _Statement) -> PhoneSet:
    head = statement.head
    new, _, old = _shaped(statement, "phone NEW like OLD", len(head) == 4 and head[2].text == "like")
    if old not in phone_set.phones:
        raise statement.error(head[3], f"'{old}' is no phone", f"The phones are: {' '.join(phone_set.phones)}")
    return phone_set.with_phone(new, old)


class _Reader:
    def __init__(self, phone_set: PhoneSet) -> None:
        self._phone_set, self._names = phone_set, named_sounds(phone_set)
        self._word_classes: dict[str, tuple[str, ...]] = {}
        self._rules: list[tuple[int, Rule, _Clauses, _Statement]] = []
        self._multi_words: list[str] = []
        self._listed: list[Listed] = []
        self._weights: dict[str, dict[tuple[str, ...], float]] = {}

    def read(self, statements: Sequence[_Statement]) -> None:
        """One file's. Its weights for a word replace those of earlier files."""
        earlier, self._weights = self._weights, {}
        block, others = 0, {"class": self._class, "words": self._words, "set": self._set, "weight": self._weight}
        for statement in statements:
            if statement.keyword == "then":
                _shaped(statement, "then` alone, and the rules under it`", len(statement.head) == 1)
                block += 1
            elif statement.keyword == "multi-words":
                self._multi_words += _multi_words(statement)
            elif statement.keyword in others:
                others[statement.keyword](statement)
            elif statement.keyword not in ("phones", "phone"):
                self._rule(statement, block)
        self._weights = earlier | self._weights

    def finish(self, texts: tuple[RuleText, ...]) -> RuleSet:
        blocks: dict[int, list[Rule]] = {}
        for block, rule, clauses, statement in self._rules:
            if not clauses.off:
                blocks.setdefault(block, []).append(rule := _conditioned(rule, clauses, statement))
                if block and (rule.crosses or not all(map(self._is_plain, rule.items))):
                    cause = "a rule after `then` sees one word's phones, but no syllables, stress or spelling"
                    raise statement.error(statement.head[0], cause, "Move it before `then`, or name its neighbours.")
        ordered = tuple(tuple(blocks[block]) for block in sorted(blocks))
        # The shipped rules are for every lexicon of their language, so it is no fault if one lacks their words.
        general = {read_text(path) for path in _shipped_rules().values()} if self._listed else set()
        own = {text.name for text in texts if text.text not in general}
        listed = tuple(each for each in self._listed if each.file in own)
        return RuleSet(self._phone_set, ordered, tuple(dict.fromkeys(self._multi_words)), self._weights, texts, listed)

    def _is_plain(self, item: Item) -> bool:
        whole = sum(len(self._names[phone]) for phone in {sound.phone for sound in item.sounds})
        return item.words is None and len(item.sounds) == whole

    def _patterns(self, statement: _Statement, fields: Sequence[Token], **values: str) -> PatternReader:
        tokens = [token for field in fields for token in split_tokens(*field[:3])]
        for name, value in values.items():
            pattern = re.compile(rf"([-+]?){re.escape(name)}")
            tokens = [t._replace(text=m[1] + value) if (m := pattern.fullmatch(t.text)) else t for t in tokens]
        last = statement.head[-1]
        end = last._replace(column=last.column + len(last.text))
        return PatternReader(tokens, end, self._names, self._phone_set, statement.error)

    def _class(self, statement: _Statement) -> None:
        head = statement.head
        name, *_ = _shaped(statement, "class NAME = {p, t, k}", len(head) > 3 and head[2].text == "=")
        sounds = self._patterns(statement, head[3:]).sounds()
        if self._names.setdefault(name, sounds) != sounds:
            raise statement.error(head[1], f"'{name}' is a phone, a feature or a class already", "Choose another name.")

    def _words(self, statement: _Statement) -> None:
        head = statement.head
        name, *_ = _shaped(statement, "words <NAME> = WORD WORD", len(head) > 3 and head[2].text == "=")
        name = name.strip("<>")
        words = self._word_classes.get(name, ()) + self._word_list(statement, head[2:])
        self._word_classes[name] = tuple(dict.fromkeys(words))

    def _word_list(self, statement: _Statement, clause: Sequence[Token]) -> tuple[str, ...]:
        words: list[str] = []
        for field in clause[1:]:
            if field.text in _NO_WORDS:
                remedy = "Put ; before a clause and // before a comment. If it is a word, quote it."
                raise statement.error(field, f"'{field.text}' is in a list of words", remedy)
            for word in filter(None, field.text.split(",")):
                if not re.fullmatch("<.+>", word):
                    words.append(word.strip('"').casefold())
                    self._listed.append(Listed(words[-1], statement.file, field.line))
                elif word[1:-1] in self._word_classes:
                    words += self._word_classes[word[1:-1]]
                else:
                    raise statement.error(field, f"there is no class {word}", f"Put `words {word} = ...` before it.")
        if not words:
            raise statement.error(clause[0], f"no word follows `{clause[0].text}`", "List words, or a <class>.")
        return tuple(dict.fromkeys(words))

    def _weight(self, statement: _Statement) -> None:
        _shaped(statement, "weight WORD PROBABILITY PHONES", len(statement.head) > 3)
        _, word, number, *fields = statement.head
        phones = self._phone_set.plain(field.text.strip('"') for field in fields)
        weights = self._weights.setdefault(word.text.strip('"').casefold(), {})
        weights[phones] = _probability(statement, number)

    def _set(self, statement: _Statement) -> None:
        known = dict.fromkeys(rule.name for _, rule, _, _ in self._rules)
        names = {field.text.strip('"'): field for field in statement.head[1:]}
        if not names or not statement.clauses:
            raise statement.error(statement.head[0], "this `set` line is malformed", "Write `set NAME; off`.")
        remedy = f"There are: {some(known, 30)}." if known else "Give the rules that it changes first, with --rules."
        for name, field in names.items():
            if name not in known:
                raise statement.error(field, f"no earlier rule is called {name}", remedy)
        self._rules = [
            (block, rule, self._clauses(statement, statement.clauses, own) if rule.name in names else own, origin)
            for block, rule, own, origin in self._rules
        ]

    def _rule(self, statement: _Statement, block: int) -> None:
        fields, first = statement.head, statement.head[0].text
        named = first.endswith(":") and len(first) > 1 and first not in self._names and len(fields) > 1
        name = first[:-1] if named else " ".join(field.text.replace('"', "") for field in fields)
        loops = [clause for clause in statement.clauses if clause[0].text == "for"]
        cases: list[dict[str, str]] = [{}]
        for loop in loops:
            if not "".join(field.text for field in loop[3:]).strip(',"') or loop[2].text != "in" or len(loops) > 1:
                raise statement.error(loop[0], "this `for` is malformed", "Write one `for X in p t k`.")
            cases = [{loop[1].text: value} for f in loop[3:] for value in f.text.replace(",", " ").strip('"').split()]
        clauses = self._clauses(statement, [clause for clause in statement.clauses if clause not in loops], _Clauses())
        for values in cases:
            rules = self._patterns(statement, fields[named:], **values).rules(name)
            self._rules += [(block, rule, clauses, statement) for rule in rules]

    def _clauses(self, statement: _Statement, clauses: Sequence[Sequence[Token]], found: _Clauses) -> _Clauses:
        if any(clause[0].text == "only" for clause in clauses):  # `set` replaces that list
            found = found._replace(words=replace(found.words, only=()))
        for clause in clauses:
            match [field.text for field in clause]:
                case ["only", *_]:
                    only = found.words.only + self._word_list(statement, clause)
                    found = found._replace(words=replace(found.words, only=only))
                case ["except", *_]:
                    never = found.words.never + self._word_list(statement, clause)
                    found = found._replace(words=replace(found.words, never=never))
                case ["before", *_]:
                    found = found._replace(before=found.before + self._word_list(statement, clause))
                case ["after", *_]:
                    found = found._replace(after=found.after + self._word_list(statement, clause))
                case ["in", "multi-words"]:
                    found = found._replace(words=replace(found.words, in_multi_words=True))
                case ["probability", _]:
                    found = found._replace(probability=_probability(statement, clause[1]))
                case ["obligatory" | "optional" as kind]:
                    found = found._replace(probability=1.0 if kind == "obligatory" else EVEN)
                case ["off"]:
                    found = found._replace(off=True)
                case fields:
                    raise statement.error(clause[0], f"'{' '.join(fields)}' is no clause", f"There are: {_CLAUSES}.")
        return found


def _probability(statement: _Statement, field: Token) -> float:
    value = float(field.text) if re.fullmatch(r"(\d+(\.\d*)?|\.\d+)(e-?\d+)?", field.text, re.ASCII) else 0.0
    if not 0 < value <= 1:
        raise statement.error(field, f"'{field.text}' is no probability", "Give a number above 0 and at most 1.")
    return value


def _conditioned(rule: Rule, clauses: _Clauses, statement: _Statement) -> Rule:
    """With its probability, and with each condition on words put on a phone of the word that it is about."""
    items, edge = list(rule.items), rule.items.index(WORD_EDGE, 1) if rule.crosses else None
    conditions = [(anchor(rule), clauses.words)]
    for step, words in ((1, clauses.before), (-1, clauses.after)):
        if words and (edge is None or items[edge + step].edge):
            cause = "`before` and `after` name the word across the edge, but the rule does not cross one"
            raise statement.error(statement.head[0], cause, "Write a phone of that word too, or []: `_ # []`.")
        conditions += [(edge + step, Words(words))] if words and edge else []
    for at, condition in conditions:
        if at is not None and condition != Words():
            if items[at].words:
                cause = "`before` or `after` names the word that the rule changes"
                raise statement.error(statement.head[0], cause, "Use `only` for that word.")
            items[at] = items[at]._replace(words=condition)
    start, end = len(rule.left), len(rule.left) + len(rule.focus)
    parts = tuple(items[:start]), tuple(items[start:end]), tuple(items[end:])
    return Rule(rule.name, *parts, rule.output, clauses.probability)
