"""Loading stage G from any of its sources. A file's format is told from its content."""

import os
import re
from collections.abc import Sequence

import pynini

from wfst_pv.errors import InputError, Source, some
from wfst_pv.fst.arcs import MAGIC
from wfst_pv.language import arpa, openfst_files, sphinx
from wfst_pv.language.backoff import compile_ngram
from wfst_pv.language.grammar import Grammar, GrammarRules, Slots
from wfst_pv.language.jsgf import header, syntax
from wfst_pv.language.jsgf.flattening import flatten
from wfst_pv.language.jsgf.imports import SUFFIXES, shipped_grammars
from wfst_pv.language.jsgf.rulebook import Rulebook
from wfst_pv.language.ngram import NGram
from wfst_pv.language.openfst import compile_fst
from wfst_pv.language.other_formats import refuse_other_ngram_formats
from wfst_pv.language.phrases import compile_phrases
from wfst_pv.phonology.builtin import BUILT_IN, built_in_file
from wfst_pv.settings import CompileSettings
from wfst_pv.storage.files import decode_text, read_bytes
from wfst_pv.text.orthography import without_invisible

_OTHER_GRAMMAR_FORMAT = re.compile(r'\s*(<\?xml|<grammar\s|#ABNF|FSG_BEGIN|[\[{]\s*")')


def load_grammar(
    source: Source | pynini.Fst | Sequence[str] | Grammar,
    rule: str | None = None,
    max_states: int = CompileSettings.max_states,
    slots: Slots | None = None,
) -> Grammar:
    """Load G from a file (JSGF, OpenFst or phrases), a shipped grammar's name, JSGF text, phrases or an FST.

    `rule` picks one public rule of a JSGF grammar, and `slots` fills rules, as `Grammar.filled` does. `max_states`
    bounds the states and arcs that expanding rules or removing epsilons may make. A grammar that accepts no words
    is an `InputError`.
    """
    grammar: Grammar | GrammarRules
    if isinstance(source, str) and source.lstrip("\ufeff \t\r\n").upper().startswith("#JSGF"):
        text = decode_text(source.encode(errors="replace"), "<JSGF text>")
        grammar = _rulebook(text, "<JSGF text>", rule, max_states)
    elif isinstance(source, str | os.PathLike):
        grammar = _grammar_from_file(_grammar_path(os.fspath(source)), rule, max_states)
    elif isinstance(source, Grammar) and source.rulebook and rule is not None:
        grammar = source.rulebook.starting_at(rule)
    else:
        _refuse_rule(rule, None)
        grammar = source if isinstance(source, Grammar) else _grammar_from_object(source, max_states)
    if not isinstance(grammar, Grammar):
        return (grammar if slots is None else grammar.filled(slots)).compile().not_empty()
    return grammar.filled(slots) if slots else grammar.not_empty()


def load_lm(source: Source | NGram | Grammar) -> Grammar:
    """Load G from an n-gram model: an ARPA or Sphinx `.lm.bin` file, `en-us`, or one in memory."""
    if isinstance(source, Grammar):
        return source.not_empty()
    return compile_ngram(source if isinstance(source, NGram) else read_ngram(source)).not_empty()


def read_ngram(source: Source) -> NGram:
    """Read the tables of an ARPA or Sphinx `.lm.bin` file, or of the built-in `en-us`."""
    name = os.fspath(source)
    data = read_bytes(built_in_file("en-us.lm.bin") if name == BUILT_IN and not os.path.isfile(name) else name)
    if data.startswith(sphinx.MAGIC):
        return sphinx.parse_sphinx(data, name)
    refuse_other_ngram_formats(data, name)
    if data.startswith(MAGIC) or data.lstrip().startswith(b"#JSGF"):
        raise InputError("this is a grammar or an FST, not an n-gram model", "Give it with --grammar.", name)
    text = decode_text(data, name)
    del data
    return arpa.parse_arpa(text, name)


def _grammar_path(name: str) -> str:
    if os.path.exists(name) and not os.path.isdir(name):
        return name
    known = shipped_grammars()
    if name in known:
        return str(known[name])
    if name == BUILT_IN:
        raise _not_a_grammar(name)
    if "\n" in name or "\0" in name:
        raise InputError("this is neither a path nor JSGF text", "Begin with #JSGF V1.0; or give a list.")
    cause = "this is a folder, not a grammar" if os.path.isdir(name) else "no such file"
    raise InputError(cause, f"Give a grammar file, or one of the built-in grammars: {some(known)}.", name)


def _grammar_from_file(path: str, rule: str | None, max_states: int) -> Grammar | Rulebook:
    data = read_bytes(path)
    name = re.sub(r"\.(gz|xz|bz2)$", "", path.lower())
    refuse_other_ngram_formats(data, path)
    if data.startswith(sphinx.MAGIC):
        raise _not_a_grammar(path)
    if data.startswith(MAGIC):
        fst = openfst_files.parse_binary(data, path)
    elif name.endswith(".fst.txt"):
        fst = openfst_files.parse_text(decode_text(data, path), path)
    elif name.endswith(".fst"):
        raise InputError("this is not a binary OpenFst file", "Name one in text format *.fst.txt.", path)
    else:
        return _grammar_from_text(header.decode(data, path), path, name.endswith(SUFFIXES), rule, max_states)
    _refuse_rule(rule, path)
    if fst.symbols is None:
        fst = fst._replace(symbols=openfst_files.words_beside(path))
    return compile_fst(fst, path, max_states)


def _grammar_from_text(text: str, path: str, named_jsgf: bool, rule: str | None, max_states: int) -> Grammar | Rulebook:
    if arpa.looks_like_arpa(text):
        raise _not_a_grammar(path)
    if _OTHER_GRAMMAR_FORMAT.match(text):
        raise InputError("SRGS, FSG and JSON grammars cannot be read", "Write JSGF, or a phrase a line.", path)
    if named_jsgf or syntax.looks_like_jsgf(text):
        return _rulebook(text, path, rule, max_states)
    _refuse_rule(rule, path)
    lines = enumerate(text.split("\n"), 1)
    return compile_phrases(
        ((n, line) for n, line in lines if without_invisible(line).split()[:1] != ["#"]), path, max_states
    )


def _rulebook(text: str, source: str, rule: str | None, max_states: int) -> Rulebook:
    file = syntax.parse(text, source)
    public = tuple(name for name, own in file.rules.items() if own.public)
    return Rulebook(flatten(file, rule), source, max_states, public=public)


def _grammar_from_object(source: pynini.Fst | Sequence[str], max_states: int) -> Grammar:
    if isinstance(source, pynini.Fst):
        return compile_fst(openfst_files.parse_binary(source.write_to_string(), "<FST>"), "<FST>", max_states)
    if isinstance(source, NGram):
        raise _not_a_grammar(source.source)
    phrases = list(source)
    if not all(isinstance(phrase, str) for phrase in phrases):
        raise InputError("a phrase is not a string", 'Give a list such as ["yes", "no way"].')
    return compile_phrases(enumerate(phrases, 1), "<phrases>", max_states)


def _not_a_grammar(source: str) -> InputError:
    return InputError("this is an n-gram model, not a grammar", "Give it with --lm.", source)


def _refuse_rule(rule: str | None, source: str | None) -> None:
    if rule is not None:
        raise InputError(f"there is no rule <{rule}>: only JSGF has rules", "Leave out --rule.", source)
