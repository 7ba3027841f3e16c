"""What `kernel_cache` and `search.jit` assume of Numba's private parts, on which the bound on its version rests.

`tests/hardening/test_caches.py` tests how the cache behaves.
"""

import inspect

import numba
import numpy as np
import pytest
from numba.core import caching, event

from wfst_pv.search.jit import inlined


def changed(assumption):
    return f"Numba {numba.__version__} breaks an assumption: {assumption}. Adapt the code before raising the bound."


def double(x):
    return 2 * x


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize(
    ("owner", "method", "arguments"),
    [
        ("FunctionCache", "__init__", 1),
        ("FunctionCache", "save_overload", 2),
        ("IndexDataCacheFile", "__init__", 3),
        ("IndexDataCacheFile", "save", 2),
        ("IndexDataCacheFile", "load", 1),
        ("IndexDataCacheFile", "_load_index", 0),
    ],
)
def test_the_overridden_methods_keep_their_signatures(owner, method, arguments):
    found = getattr(getattr(caching, owner, None), method, None)
    assert found, changed(f"numba.core.caching has {owner}.{method}")
    assert len(inspect.signature(found).parameters) == 1 + arguments, changed(f"{owner}.{method} takes {arguments}")


def test_a_dispatcher_keeps_its_cache_in_the_attribute_that_is_replaced():
    found = getattr(numba.njit(cache=True)(double), "_cache", None)
    assert isinstance(found, caching.FunctionCache), changed("a dispatcher's `_cache` is a FunctionCache")


def test_a_cache_has_the_parts_from_which_its_files_are_made(tmp_path):
    cache = caching.FunctionCache(double)
    files, name = getattr(cache, "_cache_file", None), getattr(getattr(cache, "_impl", None), "filename_base", "")
    assert isinstance(files, caching.IndexDataCacheFile), changed("a cache reads and writes through `_cache_file`")
    assert "double" in name, changed("`_impl.filename_base` names a function's files")
    assert cache.cache_path.startswith(str(tmp_path)), changed("`cache_path` is within the configured folder")


def test_cache_files_hold_any_object_until_the_source_stamp_changes(tmp_path):
    old, new = (caching.IndexDataCacheFile(str(tmp_path), "double", stamp) for stamp in ("old", "new"))
    assert getattr(old, "_source_stamp", None) == "old", changed("the third argument is kept as `_source_stamp`")
    old.save("key", ("any", "object"))
    assert old.load("key") == ("any", "object"), changed("`load` returns what `save` was given")
    assert new.load("key") is None, changed("an entry with another source stamp is not loaded")
    old._load_index = dict
    assert old.load("key") is None, changed("`load` reads the index through `_load_index`")


def test_a_function_that_cannot_be_cached_raises_a_runtime_error():
    try:
        caching.FunctionCache(eval("lambda: 0"))  # which has no source file
        raised = None
    except Exception as error:
        raised = error
    assert isinstance(raised, RuntimeError), changed("a cache with no place for its files raises RuntimeError")


def test_only_a_cache_miss_sends_the_compile_event():
    for expected, assumption in (([double], "a compilation sends an event"), ([], "a cache hit sends no event")):
        with event.install_recorder("numba:compile") as recorder:
            numba.njit(cache=True)(double)(1)
        compiled = [each.data["dispatcher"].py_func for _, each in recorder.buffer if each.is_start]
        assert compiled == expected, changed(assumption)


def test_reference_counting_can_be_switched_off():
    def can_allocate(jit):  # which takes the runtime that counts references
        try:
            return jit(lambda size: np.ones(size).sum())(3) == 3
        except numba.NumbaError:
            return False

    assert can_allocate(numba.njit)
    assert not can_allocate(inlined), changed("`_nrt=False` compiles without Numba's runtime")
