"""The layout that `docs/background/architecture.md` describes, held against the imports."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import wfst_pv

PACKAGE = Path(wfst_pv.__file__).parent
TESTS = Path(__file__).parent
LAYOUT = (TESTS.parent / "docs/background/architecture.md").read_text().split("## Layout")[1]
LAYERS = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", LAYOUT, re.MULTILINE)  # from the top down
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.name.startswith("__")
}


def imported_by(path):
    """The package's modules that a file imports anywhere, inside functions and for type checking too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path}:{node.lineno} has a relative import"
            for alias in node.names:
                top, _, name = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").partition(".")
                if top == "wfst_pv":
                    yield name if name in MODULES else name.rpartition(".")[0]


IMPORTS = {name: set(imported_by(path)) for name, path in MODULES.items()}


def layer(module):
    """The package's own `__init__` counts as the top, since it exports from every layer."""
    return module.split(".")[0] or LAYERS[0]


def test_the_manual_lists_every_layer():
    assert {layer(name) for name in MODULES} == set(LAYERS)


def test_imports_point_down():
    pairs = [(name, other) for name, others in IMPORTS.items() for other in others]
    assert [pair for pair in pairs if LAYERS.index(layer(pair[0])) > LAYERS.index(layer(pair[1]))] == []
    assert LAYERS.index("training") < LAYERS.index("recognition")  # so decoding never imports training


def test_no_imports_go_in_a_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) >= set(MODULES)


def test_only_what_trains_or_studies_models_knows_that_acoustics_may_be_gaussian():
    knowing = {layer(name) for name, others in IMPORTS.items() if any(o.startswith("acoustic.gmm") for o in others)}
    assert knowing == {"acoustic", "training", "variation"}


def test_the_graph_and_the_search_do_not_reach_the_acoustics():
    reaching = [
        f"{name}:{node.lineno}"
        for name, path in MODULES.items()
        if layer(name) in ("graph", "search")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr == "acoustics"
    ]
    assert reaching == []


def test_the_tests_mirror_the_layout():
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert packages - {path.parent.name for path in TESTS.glob("*/test_*.py")} == set()


def test_every_public_name_loads():
    assert [getattr(wfst_pv, name).__name__ for name in wfst_pv.__all__] == wfst_pv.__all__


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, wfst_pv.cli.main; print({'jax', 'numba', 'pynini'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
