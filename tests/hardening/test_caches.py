"""The caches of machine code: in a read-only install, on a full disk, damaged, and after an upgrade."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import wfst_pv
from tests.hardening.test_outputs import room_for
from wfst_pv import InputWarning
from wfst_pv.storage.digests import source_digest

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
    """Starts a program with no home. Root ignores permissions, so a file stands where each folder would be made."""
    package = tmp_path / "site" / "wfst_pv"
    shutil.copytree(Path(wfst_pv.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__", "data"))
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    (package / "probe.py").write_text(PROBE)
    plain = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    plain |= {"HOME": os.devnull, "PYTHONPATH": str(package.parent)}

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


def test_with_nowhere_to_keep_it_the_code_is_compiled_with_a_warning(start):
    printed, told = start(
        "wfst_pv.search.acoustic_lookahead, wfst_pv.search.forward_backward, wfst_pv.probe"
    ).communicate()
    assert printed == "42\n" and told.count("cannot be kept") == 1


KERNEL = """
from wfst_pv.storage.kernel_cache import cached_jit
from own_kernels.constants import FACTOR

@cached_jit()
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def version(tmp_path, monkeypatch):
    """Installs a package whose kernel has this factor from another file, and imports it as a new process would."""
    (folder := tmp_path / "own_kernels").mkdir()
    (folder / "scaling.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def version(factor):
        (folder / "constants.py").write_text(f"FACTOR = {factor}")
        for name in ("own_kernels", "own_kernels.constants", "own_kernels.scaling"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        source_digest.cache_clear()
        return importlib.import_module("own_kernels.scaling").scaled

    return version


def test_an_upgrade_that_changes_only_what_a_kernel_uses_is_noticed(version):
    assert version(2)(7) == 14
    assert (again := version(2))(7) == 14 and again.stats.cache_hits
    assert version(3)(7) == 21


def test_a_full_disk_neither_stops_a_kernel_nor_revives_its_old_code(version):
    assert version(2)(7) == 14
    upgraded = version(3)
    with pytest.warns(InputWarning, match="machine code cannot be kept"), room_for(3000):  # for the index only
        assert upgraded(7) == 21
    assert version(3)(7) == 21


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_replaced(version, tmp_path, pattern):
    version(2)(7)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:40])
    assert version(2)(7) == 14
    assert (again := version(2))(7) == 14 and again.stats.cache_hits


JAX_PROBE = """
import resource, jax, numpy as np
from wfst_pv.acoustic.gmm.gaussians import powers_of
from wfst_pv.acoustic.jitting import jit
from wfst_pv.cli.console import showing_warnings, tell

kernel, usual = jit(powers_of), resource.getrlimit(resource.RLIMIT_FSIZE)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
with showing_warnings():
    for room in (100, usual[0], usual[0]):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
        jax.clear_caches()
        tell(str(kernel(np.array([3.0])).tolist()))
"""


def test_an_entry_of_jax_that_a_full_disk_cut_off_does_not_stay(tmp_path):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("JAX")}
    environment = plain | {"WFST_PV_CACHE": str(tmp_path)}
    command = [sys.executable, "-B", "-c", JAX_PROBE]  # Python would keep bytecode that the limit has cut off
    told = subprocess.run(command, env=environment, capture_output=True, text=True).stderr
    assert told.count("[3.0, 9.0, 1.0]") == 3 and "Error writing" in told and "Error reading" not in told
    (entry,) = (tmp_path / "jax").glob("*powers_of*")
    assert entry.stat().st_size > 100


def test_the_scorer_from_the_cache_gives_the_scores_of_the_one_that_was_compiled(tmp_path):
    program = """
import numpy, wfst_pv
from wfst_pv.acoustic.gmm.scorer import Scorer
print(Scorer(wfst_pv.load_model().acoustics.mixtures)(numpy.ones((3, 39))).mean())
"""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("JAX")}
    environment = plain | {"WFST_PV_CACHE": str(tmp_path)}
    cold, warm = (float(subprocess.check_output([sys.executable, "-c", program], env=environment)) for _ in range(2))
    assert cold == warm < 0 and list(tmp_path.glob("jax/*score_tied*"))
