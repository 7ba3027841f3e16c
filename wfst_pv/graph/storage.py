"""Writing and reading a graph folder. `docs/reference/folders.md` describes its files."""

import json
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pynini

from wfst_pv.acoustic.load import load_model
from wfst_pv.acoustic.model import Model
from wfst_pv.errors import Source
from wfst_pv.fst.arcs import Arcs, symbol_table
from wfst_pv.graph.cascade import Cascade
from wfst_pv.graph.hmm import Visits
from wfst_pv.graph.origin import Origin, read_origin
from wfst_pv.graph.pronunciations import Pronunciations
from wfst_pv.graph.validation import are_offsets, check, damaged
from wfst_pv.hmm.hmm_set import HmmSet
from wfst_pv.hmm.tags import word_position_tags
from wfst_pv.language.grammar import Grammar
from wfst_pv.language.jsgf.rulebook import read_rulebook
from wfst_pv.language.openfst_files import parse_binary
from wfst_pv.storage.folders import FolderReader, read_folder, write_folder

VERSION = 1

Rewrites = Callable[[], pynini.Fst] | None


class GraphParts(NamedTuple):
    """The fields of a `Graph` that every graph folder holds."""

    model: Model
    grammar: Grammar
    cascade: Cascade
    lm_scale: float
    word_penalty: float


def pdf_symbols(hmm_set: HmmSet) -> pynini.SymbolTable:
    """A symbol table in which label `n + 1` is `pdf<n>`."""
    return symbol_table((f"pdf{pdf}" for pdf in range(hmm_set.num_pdfs)), "pdfs")


def save(
    parts: GraphParts, path: Source, rewrites: Rewrites, origin: Origin | None, extra_files: Mapping[str, bytes]
) -> None:
    """Write a graph folder. `rewrites` builds stage P, and `extra_files` are further contents by file name."""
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
                "largest_bonus": grammar.largest_bonus,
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


def load(path: Source) -> tuple[GraphParts, Rewrites, Origin | None]:
    """Read and validate a graph folder. The function that comes second parses stage P, if there is one."""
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
            largest_bonus=max(0.0, float(about.get("largest_bonus", 0))),
        )
        cascade = Cascade(
            _read_arcs(folder, "HCL"),
            Visits(*_read_columns(folder, "visits", Visits._fields)),
            _read_pronunciations(folder, spoken.get("rules", [])),
            bool(folder.settings["HCL"]["cross_word"]),
        )
        weights = float(folder.settings["lm_scale"]), float(folder.settings["word_penalty"])
        parts = GraphParts(model, grammar, cascade, *weights)
        if not (0 < parts.lm_scale < np.inf and np.isfinite(parts.word_penalty)):
            raise damaged("lm_scale must be positive and word_penalty finite", path)
        check(model.hmm_set, grammar, cascade, path)
        stage_p = folder.file("P.fst").read_bytes() if folder.has("P.fst") else None
        return parts, partial(_parse_stage_p, stage_p, path) if stage_p else None, read_origin(folder, model)


def _parse_stage_p(content: bytes, path: Source) -> pynini.Fst:
    """Parse P.fst, first with our own reader, since OpenFst's trusts the sizes and states in a file."""
    parse_binary(content, os.path.join(path, "P.fst"))
    try:
        return pynini.Fst.read_from_string(content)
    except pynini.FstIOError:
        raise damaged("P.fst is no transducer", path) from None


def _read_pronunciations(folder: FolderReader, stored: list[list[list[str]]]) -> Pronunciations:
    word, cost, first, phones = _read_columns(folder, "pronunciations", Pronunciations._fields[:4])
    if not are_offsets(first, len(word), len(phones), least=1):
        raise damaged("the arrays of pronunciations do not fit together", folder.path)
    if "junctions" not in folder.settings:  # each row is one word, which may follow any other
        free, plain = np.zeros(len(word), np.int32), word_position_tags(first)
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
            raise damaged(f"{table}.{column} has the wrong shape or type", folder.path)
    return [arrays[column] for column in columns]


def _read_arcs(folder: FolderReader, stage: str, olabel: str = "olabel") -> Arcs:
    columns = ("first", "final", "ilabel", olabel, "cost", "target")
    return Arcs(int(folder.settings[stage]["start"]), *_read_columns(folder, stage, columns))
