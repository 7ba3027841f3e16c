"""Which rule a name stands for, in the same JSGF file or in another."""

import difflib
import os
from collections.abc import Iterable
from pathlib import Path

from wfst_pv.errors import InputError, some
from wfst_pv.language.jsgf.header import decode
from wfst_pv.language.jsgf.syntax import GrammarFile, Reference, Rule, parse
from wfst_pv.storage.files import read_bytes, shipped, shipped_files

SUFFIXES = (".gram", ".jsgf")
SHIPPED_PACKAGE = "wfst_pv"


class Library:
    """A grammar file and those that it draws on, each read once, so that they may import each other."""

    def __init__(self, main: GrammarFile) -> None:
        self._by_path = {os.path.realpath(main.source): main}
        self._by_name: dict[tuple[GrammarFile, str], GrammarFile] = {}
        self._imports: dict[GrammarFile, dict[str, dict[Rule, GrammarFile]]] = {}
        self._imported(main)

    def resolve(self, reference: Reference, user: GrammarFile) -> tuple[Rule, GrammarFile]:
        """The rule that a reference means, and its file. A local rule hides an imported one.

        A fully qualified name needs no import.
        """
        qualifier, _, name = reference.name.rpartition(".")
        local = qualifier in ("", user.name, user.name.rpartition(".")[2])
        imported = self._imported(user)
        if local and name in user.rules:
            return user.rules[name], user
        found = imported.get(reference.name, {})
        if len(found) > 1:
            names = " or ".join(f"<{file.name}.{name}>" for file in found.values())
            raise _error(f"<{reference.name}> is ambiguous", f"Write {names}.", reference, user)
        if found:
            return next(iter(found.items()))
        if local:
            remedy = nearest(name, [*user.rules, *imported, "NULL", "VOID"]) or "Define it or import it."
            raise _error(f"there is no rule <{reference.name}>", remedy, reference, user)
        file = self._open(qualifier, reference, user)
        return _public_rule(file, name, reference, user), file

    def _imported(self, user: GrammarFile) -> dict[str, dict[Rule, GrammarFile]]:
        """The rules that a file imports, under their simple and their qualified names."""
        if user not in self._imports:
            table = self._imports[user] = {}
            for statement in user.imports:
                grammar, _, name = statement.name.rpartition(".")
                if not grammar:
                    remedy = f"Write import <{name}.*>; or import <{name}.rule>;"
                    raise _error("an import needs a grammar and a rule", remedy, statement, user)
                file = self._open(grammar, statement, user)
                public = [rule for rule in file.rules.values() if rule.public]
                for rule in public if name == "*" else [_public_rule(file, name, statement, user)]:
                    for alias in (rule.name, f"{grammar.rpartition('.')[2]}.{rule.name}"):
                        table.setdefault(alias, {})[rule] = file
        return self._imports[user]

    def _open(self, grammar: str, reference: Reference, user: GrammarFile) -> GrammarFile:
        if grammar == user.name:
            return user
        if (user, grammar) not in self._by_name:
            if not all(grammar.split(".")) or "/" in grammar or "\\" in grammar:
                remedy = "Separate folders with dots, as in <folder.grammar.rule>."
                raise _error(f"{grammar} is not a grammar name", remedy, reference, user)
            tried = _places(grammar, user)
            path = next(filter(os.path.isfile, tried), None)
            if path is None:
                cause = f"cannot find the grammar {grammar}; tried {some(tried, len(tried))}"
                raise _error(cause, _how_to_find(grammar), reference, user)
            real = os.path.realpath(path)
            if real not in self._by_path:
                self._by_path[real] = parse(decode(read_bytes(path), path), path)
            self._by_name[user, grammar] = self._by_path[real]
        return self._by_name[user, grammar]


def shipped_grammars() -> dict[str, Path]:
    """The grammars that come with the package, by name."""
    return shipped_files("grammars", ".gram")


def _how_to_find(grammar: str) -> str:
    if grammar.rpartition(".")[0] == SHIPPED_PACKAGE:
        return f"The built-in ones are {some(f'{SHIPPED_PACKAGE}.{name}' for name in shipped_grammars())}."
    built_in = f" The built-in one is {SHIPPED_PACKAGE}.{grammar}." if grammar in shipped_grammars() else ""
    return f"Put it beside the file that imports it.{built_in}"


def nearest(name: str, names: Iterable[str]) -> str:
    """A remedy that suggests the most similar rule, or nothing if none is close."""
    by_lower_case = {known.lower(): known for known in names}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f"Did you mean <{by_lower_case[close[0]]}>?" if close else ""


def _places(grammar: str, user: GrammarFile) -> list[str]:
    """The paths where a grammar may be, in the order to try them."""
    *package, simple = grammar.split(".")
    folder = Path(user.source).parent
    stems = [folder.joinpath(*package, simple)]
    own_package = tuple(user.name.split(".")[:-1])
    if own_package and folder.absolute().parts[-len(own_package) :] == own_package:
        stems.append(folder.absolute().parents[len(own_package) - 1].joinpath(*package, simple))
    stems += [folder / grammar, folder / simple]
    if package == [SHIPPED_PACKAGE]:
        stems = [shipped("grammars") / simple]
    return list(dict.fromkeys(f"{stem}{suffix}" for stem in stems for suffix in SUFFIXES))


def _public_rule(file: GrammarFile, name: str, reference: Reference, user: GrammarFile) -> Rule:
    if name not in file.rules:
        public = [rule.name for rule in file.rules.values() if rule.public]
        remedy = nearest(name, public) or f"Its public rules are: {some(public) or 'none'}."
        raise _error(f"{file.source} has no rule <{name}>", remedy, reference, user)
    if not file.rules[name].public:
        raise _error(f"<{name}> is private to {file.source}", "Declare it public there.", reference, user)
    return file.rules[name]


def _error(cause: str, remedy: str, reference: Reference, user: GrammarFile) -> InputError:
    return InputError(cause, remedy, user.source, reference.line, reference.column)
