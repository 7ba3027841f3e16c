import ast
import subprocess
import sys
from pathlib import Path

import wfst_pv

PACKAGE = Path(wfst_pv.__file__).parent
LAYERS = [
    "cli",
    "inspection",
    "variation",
    "tuning",
    "aligner",
    "segmenting",
    "streaming",
    "recognizer",
    "listening",
    "training",
    "search",
    "graph",
    "acoustic",
    "spelling",
    "language",
    "phonology",
    "report",
    "audio",
    "scoring",
]


def depth(name):
    return LAYERS.index(name) if name in LAYERS else len(LAYERS)


def test_imports_point_down():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)
    upward = []
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*__.py")):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    top, *rest = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                    if top == "wfst_pv" and depth(rest[0] if rest else "cli") < depth(own):
                        upward.append(f"{path}:{node.lineno}")
    assert not upward


def test_every_public_name_loads():
    assert [getattr(wfst_pv, name).__name__ for name in wfst_pv.__all__] == wfst_pv.__all__


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, wfst_pv.cli.main; print({'jax', 'numba', 'pynini'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
