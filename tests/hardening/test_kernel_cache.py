"""Numba's cache in a read-only install. Root ignores permissions, so a file stands where each folder would be made."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wfst_pv

PROBE = """
from wfst_pv.cli.console import show_notices
from wfst_pv.search.jit import kernel

@kernel
def double(x):
    return 2 * x

show_notices()
print(double(21))
"""


@pytest.fixture
def start(tmp_path):
    """Starts a program that uses such an install, with no home."""
    package = tmp_path / "site" / "wfst_pv"
    shutil.copytree(Path(wfst_pv.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__", "data"))
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    (package / "probe.py").write_text(PROBE)
    (tmp_path / "tmp").mkdir()
    plain = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    plain |= {"HOME": os.devnull, "TMPDIR": str(tmp_path / "tmp"), "PYTHONPATH": str(package.parent)}

    def start(modules, **environment):
        command = [sys.executable, "-c", f"import {modules}"]
        return subprocess.Popen(command, cwd=tmp_path, env=plain | environment, stdout=-1, stderr=-1, text=True)

    return start


def test_two_first_runs_at_once_say_that_they_compile_and_a_later_one_does_not(start, tmp_path):
    cache = str(tmp_path / "cache")
    children = [start("wfst_pv.probe", WFST_PV_CACHE=cache) for _ in range(2)]
    printed, told = zip(*(child.communicate() for child in children), strict=True)
    assert printed == ("42\n", "42\n") and "Compiling machine code" in "".join(told)
    assert start("wfst_pv.probe", WFST_PV_CACHE=cache).communicate() == ("42\n", "")


def test_with_nowhere_to_keep_it_the_code_is_compiled_with_a_warning(start, tmp_path):
    printed, told = start("wfst_pv.search.foresight, wfst_pv.search.forward_backward, wfst_pv.probe").communicate()
    assert printed == "42\n" and "Set WFST_PV_CACHE" in told
    assert not list((tmp_path / "tmp").iterdir())
