"""Public names and flags are kept for ever. `interface.txt` lists them, and running this file prints today's list."""

import dataclasses
import inspect
import typing
from pathlib import Path

import typer

import wfst_pv
from wfst_pv.cli.main import app

PINNED = Path(__file__).with_name("interface.txt")
# The docs leave these out: the package's modules share them, and they are free to change.
INTERNAL = {
    *("Alignment()", "Graph()", "Lattice()", "Meaning()", "Model()", "Model.with_hmm_set()", "Model.with_acoustics()"),
    "Model.score_matrix()",
    *(
        "PhoneRecognizer.decode()",
        "Lattice.until()",
        "PhoneRecognizer decode",
        "Alignment tokens",
        "SearchSettings needs_lattice",
        "Recognizer decoder",
        "SearchSettings misfit_limit",
        "SearchSettings.misfit_limit()",
        "Utterance open",
        "Utterance.read() 2=bandwidth",
    ),
    *(f"Acoustics.{name}()" for name in ("save_to", "score_source", "score_stream")),
    *(f"Acoustics {name}" for name in ("save_to", "score_source", "score_stream", "speaker_adaptation")),
    *(f"Acoustics {name}" for name in ("fingerprint", "highest_frequency", "summary")),
    *(f"Graph {name}" for name in ("boosted", "cascade", "hmm_set", "origin", "rewrites")),
    *(f"Lattice {name}" for name in ("lm", "spelt", "word_table", "until")),
}
PUBLIC_OF_MODEL = ("frame_rate", "name", "num_pdfs", "phones", "save")


def parameters(function):
    """One that can be given by position has its number."""
    own = (each for each in inspect.signature(function).parameters.values() if each.name != "self")
    return [each.name if each.kind == each.KEYWORD_ONLY else f"{n}={each.name}" for n, each in enumerate(own, 1)]


def python_names():
    yield "wfst_pv", sorted(wfst_pv.__all__)
    for name in sorted(wfst_pv.__all__):
        value = getattr(wfst_pv, name)
        if inspect.isfunction(value.__init__ if inspect.isclass(value) else inspect.unwrap(value)):
            yield f"{name}()", parameters(value)
        if inspect.isclass(value):
            ours = [base for base in value.__mro__ if base.__module__.startswith("wfst_pv")]
            members = {key: member for base in ours[::-1] for key, member in vars(base).items() if key[0] != "_"}
            fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            fields += [key for base in ours for key in vars(base).get("__annotations__", ())]
            yield name, sorted(key for key in {*members, *fields, *getattr(value, "_fields", ())} if key[0] != "_")
            for key in sorted(members):
                if inspect.isfunction(method := getattr(value, key)) or inspect.ismethod(method):
                    yield f"{name}.{key}()", parameters(method)


def literals(hint):
    inner = typing.get_args(hint)
    return inner if typing.get_origin(hint) is typing.Literal else [value for each in inner for value in literals(each)]


def flags(command, name):
    """With their choices. An argument goes by its position."""
    hints = typing.get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    items = [f"argument-{n}" for n, _ in enumerate(arguments, 1)]
    for option in (each for each in command.params if each not in arguments):
        choices = literals(hints.get(option.name))
        items += [*option.opts, *option.secondary_opts, *(f"{option.opts[-1]}={choice}" for choice in choices)]
    below = getattr(command, "commands", {})
    yield name, [*sorted(below), *items]
    for key in sorted(below):
        yield from flags(below[key], f"{name} {key}")


def interface():
    lists = [*python_names(), *flags(typer.main.get_command(app), "wfst-pv")]
    lists = [
        (
            owner,
            [
                item
                for item in items
                if f"{owner} {item}" not in INTERNAL and (owner != "Model" or item in PUBLIC_OF_MODEL)
            ],
        )
        for owner, items in lists
        if owner not in INTERNAL
    ]
    return "".join(f"{owner}: {' '.join(items)}\n" for owner, items in lists if items)


def entries(text):
    lines = (line.split(": ") for line in text.splitlines())
    return {f"{owner} {item}" for owner, items in lines for item in items.split()}


def test_nothing_is_removed_renamed_or_moved():
    lost = sorted(entries(PINNED.read_text()) - entries(interface()))
    assert not lost, f"Users rely on these, so keep them: {lost}"


def test_what_is_added_is_pinned():
    new = sorted(entries(interface()) - entries(PINNED.read_text()))
    assert not new, f"If these are meant to be public for ever, add them to {PINNED.name}: {new}"


if __name__ == "__main__":
    print(interface(), end="")
