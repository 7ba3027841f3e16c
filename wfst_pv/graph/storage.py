"""The graph folder. `docs/formats.md` describes its files."""

import json
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pynini

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.acoustic.tags import are_valid, positions, slot_of
from wfst_pv.arcs import Arcs, symbol_table
from wfst_pv.errors import InputError, Source
from wfst_pv.folders import FolderReader, read_folder, write_folder
from wfst_pv.graph.cascade import Cascade
from wfst_pv.graph.hmm import Visits
from wfst_pv.graph.origin import Origin, read_origin
from wfst_pv.graph.pronunciations import FILLER, Pronunciations
from wfst_pv.language.grammar import Grammar
from wfst_pv.language.jsgf.rulebook import read_rulebook
from wfst_pv.language.openfst_files import parse_binary
from wfst_pv.settings import DEFAULT_BEAMS

VERSION = 1
_LARGEST_COST = 1e33  # so that the sum along a path stays finite in 32 bits

Rewrites = Callable[[], pynini.Fst] | None


class Parts(NamedTuple):
    model: Model
    grammar: Grammar
    cascade: Cascade
    lm_scale: float
    word_penalty: float


def pdf_symbols(model: Model) -> pynini.SymbolTable:
    return symbol_table((f"pdf{pdf}" for pdf in range(model.num_pdfs)), "pdfs")


def save(
    parts: Parts, path: Source, rewrites: Rewrites, origin: Origin | None, extra_files: Mapping[str, bytes]
) -> None:
    model, grammar, cascade, lm_scale, word_penalty = parts
    tables = {
        "G": grammar.arcs._asdict(),
        "HCL": cascade.arcs._asdict(),
        "visits": cascade.visits._asdict(),
        "pronunciations": cascade.pronunciations._asdict(),
    }
    del tables["G"]["olabel"]
    derivations: dict[object, int] = {}
    numbers = [derivations.setdefault(rules, len(derivations)) for rules in cascade.pronunciations.rules]
    tables["pronunciations"] |= {"rules": np.array(numbers), "junctions": cascade.pronunciations.junctions.ravel()}
    with write_folder(path, "graph", VERSION) as folder:
        folder.settings = {
            "lm_scale": lm_scale,
            "word_penalty": word_penalty,
            "G": {
                "start": int(tables["G"].pop("start")),
                "kind": grammar.kind,
                "source": grammar.source,
                "exact_backoff": grammar.exact_backoff,
            },
            "HCL": {"start": int(tables["HCL"].pop("start")), "cross_word": cascade.cross_word},
            "junctions": cascade.pronunciations.junctions.shape,
        }
        for table, columns in tables.items():
            for column, array in columns.items():
                folder.array(f"{table}.{column}", array.astype(_dtype(column), copy=False))
        if grammar.rulebook:
            folder.bytes("jsgf.json", grammar.rulebook.to_bytes())
        folder.bytes("words.json", json.dumps(grammar.words, ensure_ascii=False).encode())
        spoken = {"spellings": grammar.spellings, "rules": list(derivations)}
        folder.bytes("variants.json", json.dumps(spoken, ensure_ascii=False).encode())
        if rewrites:
            folder.bytes("P.fst", rewrites().write_to_string())
        if origin:
            origin.save(folder)
        for name, content in extra_files.items():
            folder.bytes(name, content)
        model.save(folder.path / "model")


def load(path: Source) -> tuple[Parts, Rewrites, Origin | None]:
    with read_folder(path, "graph", VERSION) as folder:
        model = load_model(folder.path / "model")
        words = tuple(json.loads(folder.file("words.json").read_bytes()))
        spoken = json.loads(folder.file("variants.json").read_bytes()) if folder.has("variants.json") else {}
        about = folder.settings["G"]
        jsgf = folder.file("jsgf.json") if folder.has("jsgf.json") else None
        grammar = Grammar(
            words=words,
            arcs=_read_arcs(folder, "G", olabel="ilabel"),
            exact_backoff=bool(about["exact_backoff"]),
            kind=about["kind"],
            source=about["source"],
            spellings={word: str(printed) for word, printed in spoken.get("spellings", {}).items()},
            rulebook=read_rulebook(jsgf.read_bytes(), about["source"], jsgf) if jsgf else None,
        )
        cascade = Cascade(
            _read_arcs(folder, "HCL"),
            Visits(*_read_columns(folder, "visits", Visits._fields)),
            _read_pronunciations(folder, spoken.get("rules", [])),
            bool(folder.settings["HCL"]["cross_word"]),
        )
        weights = float(folder.settings["lm_scale"]), float(folder.settings["word_penalty"])
        parts = Parts(model, grammar, cascade, *weights)
        _check(parts, path)
        stage_p = folder.file("P.fst").read_bytes() if folder.has("P.fst") else None
        return parts, partial(_parse_stage_p, stage_p, path) if stage_p else None, read_origin(folder, model)


def _parse_stage_p(content: bytes, path: Source) -> pynini.Fst:
    """Our own reader goes first, since OpenFst's trusts the sizes and states in a file."""
    parse_binary(content, os.path.join(path, "P.fst"))
    try:
        return pynini.Fst.read_from_string(content)
    except pynini.FstIOError:
        raise _damaged("P.fst is no transducer", path) from None


def _read_pronunciations(folder: FolderReader, stored: list[list[list[str]]]) -> Pronunciations:
    word, cost, first, phones = _read_columns(folder, "pronunciations", Pronunciations._fields[:4])
    if not _are_offsets(first, len(word), len(phones), least=1):
        raise _damaged("the arrays of pronunciations do not fit together", folder.path)
    if "junctions" not in folder.settings:  # each row is one word, which may follow any other
        free, plain = np.zeros(len(word), np.int32), positions(first)
        return Pronunciations(word, cost, first, phones, plain, free, free, np.zeros((1, 1), "f4"), [()] * len(word))
    tags, entry, exit, junctions, rules = _read_columns(folder, "pronunciations", Pronunciations._fields[4:])
    derivations = [tuple(tuple(map(str, own)) for own in by_word) for by_word in stored]
    names = [derivations[number] for number in rules.tolist()]
    return Pronunciations(
        word, cost, first, phones, tags, entry, exit, junctions.reshape(folder.settings["junctions"]), names
    )


def _dtype(column: str) -> type:
    return np.float32 if column in ("final", "cost", "junctions") else np.int32


def _read_columns(folder: FolderReader, table: str, columns: tuple[str, ...]) -> list[np.ndarray]:
    arrays = {column: folder.array(f"{table}.{column}") for column in set(columns)}
    for column, array in arrays.items():
        if array.ndim != 1 or array.dtype != _dtype(column):
            raise _damaged(f"{table}.{column} has the wrong shape or type", folder.path)
    return [arrays[column] for column in columns]


def _read_arcs(folder: FolderReader, stage: str, olabel: str = "olabel") -> Arcs:
    columns = ("first", "final", "ilabel", olabel, "cost", "target")
    return Arcs(int(folder.settings[stage]["start"]), *_read_columns(folder, stage, columns))


def _damaged(cause: str, path: Source) -> InputError:
    return InputError(f"the graph is damaged: {cause}", "Compile it again.", path)


def _within(values: np.ndarray, low: float, end: float | np.ndarray) -> bool:
    return bool(((low <= values) & (values < end)).all())


def _are_text(words: list[str]) -> bool:
    """JSON can hold other types, and halves of surrogate pairs."""
    try:
        "".join(words).encode()
    except (TypeError, UnicodeError):
        return False
    return True


def _are_offsets(first: np.ndarray, rows: int, total: int, least: int = 0) -> bool:
    fits = len(first) == rows + 1 and first[0] == 0 and first[-1] == total
    return fits and _within(first, 0, total + 1) and bool((np.diff(first) >= least).all())


def _is_transducer(arcs: Arcs) -> bool:
    states, count = len(arcs.final), len(arcs.target)
    return (
        0 <= arcs.start < states
        and len(arcs.ilabel) == len(arcs.olabel) == len(arcs.cost) == count
        and _are_offsets(arcs.first, states, count)
        and _within(arcs.target, 0, states)
        and _within(arcs.cost, -_LARGEST_COST, _LARGEST_COST)
        and bool((arcs.final >= -_LARGEST_COST).all())
    )


def _backoff_ends(arcs: Arcs) -> bool:
    """Whether no state has two back-off arcs and none form a cycle."""
    states, backoff = len(arcs.final), arcs.ilabel == 0
    lower = np.full(states + 1, states)
    lower[arcs.source[backoff]] = arcs.target[backoff]
    single = np.count_nonzero(lower < states) == np.count_nonzero(backoff)
    for _ in range(states.bit_length()):
        if (lower == states).all():
            break
        lower = lower[lower]
    return bool(single and (lower == states).all())


def _has_no_dead_end(hcl: Arcs, fillers: int) -> bool:
    """Whether every state leads to a word's label or to the end. Otherwise look-ahead has no range of labels."""
    source, target, leads_on = hcl.source, hcl.target, np.isfinite(hcl.final)
    found = source[hcl.olabel > fillers]
    while True:
        leads_on[found] = True
        waiting = np.flatnonzero(~leads_on.take(source))
        source, target = source.take(waiting), target.take(waiting)
        if not len(found := source[leads_on.take(target)]):
            return bool(leads_on.all())


def _check(parts: Parts, path: Source) -> None:
    """The kernels index without bounds checks, so every number that points somewhere is checked here."""
    model, grammar, (hcl, visits, pronunciations, _), *_ = parts
    if not (0 < parts.lm_scale < np.inf and np.isfinite(parts.word_penalty)):
        raise _damaged("lm_scale must be positive and word_penalty finite", path)
    if grammar.kind not in DEFAULT_BEAMS:
        raise _damaged(f"G is of the unknown kind {grammar.kind!r}", path)
    if not (isinstance(grammar.source, str) and _are_text([*grammar.words, *grammar.spellings.values()])):
        raise _damaged("a word or a name is not text", path)
    if grammar.rulebook and any(" " in word for word in grammar.words):
        raise _damaged("a word of its JSGF rules has a space", path)
    labels, lengths = len(pronunciations.word), np.array([len(t.transitions) for t in model.topologies])
    sound = {
        "G": lambda: (
            _is_transducer(grammar.arcs)
            and _within(grammar.arcs.ilabel, 0, len(grammar.words) + 1)
            and _backoff_ends(grammar.arcs)
        ),
        "HCL": lambda: (
            _is_transducer(hcl) and _within(hcl.ilabel, 1, len(visits.pdf) + 1) and _within(hcl.olabel, 0, labels + 1)
        ),
        "visits": lambda: (
            len({len(column) for column in visits}) == 1
            and _within(visits.pdf, 0, model.num_pdfs)
            and _within(visits.phone, 0, len(model.phones))
            and _within(visits.state, 0, lengths[visits.phone])
            and _within(visits.next_state, 0, lengths[visits.phone] + 1)
        ),
        "pronunciations": lambda: (
            len(pronunciations.cost) == len(pronunciations.entry) == len(pronunciations.exit) == labels
            and len(pronunciations.rules) == labels
            and len(pronunciations.tags) == len(pronunciations.phones)
            and _within(pronunciations.cost, -_LARGEST_COST, _LARGEST_COST)
            and are_valid(pronunciations.tags)
            and _within(slot_of(pronunciations.tags), 0, model.syllables.slots if model.syllables else 1)
            and pronunciations.junctions.ndim == 2
            and _within(pronunciations.exit, 0, pronunciations.junctions.shape[0])
            and _within(pronunciations.entry, 0, pronunciations.junctions.shape[1])
            and _within(pronunciations.phones, 0, len(model.phones))
            and _within(pronunciations.word[pronunciations.fillers :], FILLER + 1, len(grammar.words) + 1)
        ),
    }
    for name, is_sound in sound.items():
        if not is_sound():
            raise _damaged(f"the arrays of {name} do not fit together", path)
    if not _has_no_dead_end(hcl, pronunciations.fillers):
        raise _damaged("HCL has a state that leads nowhere", path)
