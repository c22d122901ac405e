import errno
import importlib
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from cases import PROBLEMS, label, tiny

import femtoopt
from femtoopt.files.recorder import Chunk
from femtoopt.runtime import cache, jit
from femtoopt.runtime.control import Control, clock

# Any named tuple of the package will do: numba's cache has to import its type.
PAIR = Chunk(np.array([2.0]), 3, 0)
INNER = """
from femtoopt.constant_sample import (
    CONSTANT,
)
from femtoopt.runtime.jit import lean

@lean
def inner(pair):
    return pair.offset[0] * pair.size + {} + CONSTANT
"""
OUTER = """
from femtoopt.inner_sample import inner
from femtoopt.runtime.jit import kernel
from femtoopt.runtime.reference import by_reference

@kernel
def outer(pair):
    return inner(by_reference(pair))
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a kernel afresh, after writing the function that it calls."""
    monkeypatch.setattr(femtoopt, "__path__", [*femtoopt.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "outer_sample.py").write_text(OUTER)

    def load(constant, imported=0):
        (tmp_path / "constant_sample.py").write_text(f"CONSTANT = {imported}")
        (tmp_path / "inner_sample.py").write_text(INNER.format(constant))
        for name in ("constant_sample", "inner_sample", "outer_sample"):
            sys.modules.pop(f"femtoopt.{name}", None)
        importlib.invalidate_caches()
        cache._read_source.cache_clear()
        return importlib.import_module("femtoopt.outer_sample").outer

    return load


def cached_files(outer):
    return sorted(outer.cache.folder.glob("outer_sample.*.nb[ic]"))


def test_the_cache_notices_an_edit_to_a_called_function_or_an_imported_constant(load):
    assert not load(1).is_ready and load(1)(PAIR) == 7
    cached = load(1)
    assert cached.is_ready and cached(PAIR) == 7 and cached._compiled.stats.cache_hits
    assert load(2)(PAIR) == 8
    assert load(2, imported=5)(PAIR) == 13 and len(cached_files(cached)) == 2


@pytest.mark.parametrize("damaged", [0, 1])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_an_empty_or_cut_cache_file_is_rebuilt(load, damaged, kept):
    load(1)(PAIR)
    path = cached_files(load(1))[damaged]
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert load(1)(PAIR) == 7
    again = load(1)
    assert again(PAIR) == 7 and again._compiled.stats.cache_hits


def full_disk(*_):
    raise OSError(errno.EDQUOT, "Disk quota exceeded")


@pytest.mark.parametrize(
    "broken", ["IndexDataCacheFile._save_data", "_CacheLocator.ensure_cache_path"]
)
def test_a_full_or_read_only_cache_costs_only_time_and_says_so(load, broken, monkeypatch, caplog):
    monkeypatch.setattr(f"numba.core.caching.{broken}", full_disk)
    cache._note_no_cache.cache_clear()
    assert load(1)(PAIR) == 7 and not load(1).is_ready
    assert "NUMBA_CACHE_DIR" in caplog.text and "once" not in caplog.text


def test_a_kernel_takes_other_types_later(load):
    outer = load(1)
    assert outer(PAIR) == 7 and outer(PAIR._replace(offset=np.array([4]))) == 13


def test_work_without_compiling_is_given_up_when_it_takes_too_long(load, monkeypatch):
    outer = load(1)
    monkeypatch.setattr(jit, "_python_seconds", 0.0)
    assert jit.without_compiling(lambda: outer(PAIR)) == 7 and not outer.is_ready

    def endless(halt):
        while not halt[0]:
            outer(PAIR)

    monkeypatch.setattr(jit, "PYTHON_SECONDS", 0.02)
    assert jit.without_compiling(lambda: Control().run(endless)) is None
    assert jit.without_compiling(lambda: 1) is None


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
@pytest.mark.parametrize("how", ["search", "enumerate", "continuous"])
def test_python_gives_the_bits_of_the_compiled_kernels(problem, how, monkeypatch, tmp_path):
    monkeypatch.setattr(jit, "PYTHON_SECONDS", 0.0)
    seed = PROBLEMS.index(problem)
    instance = tiny(seed, budget=seed % 2, shape=(2, (2, 1), 3))
    options = {"method": how} if how == "enumerate" else {"certificate": tmp_path / "c"}
    problem = replace(problem, continuous=how == "continuous")

    def solved():
        result = femtoopt.solve(instance, problem, threads=1, **options)
        return replace(result, seconds=0), [path.read_bytes() for path in tmp_path.iterdir()]

    with jit.in_python():
        in_python = solved()
    assert in_python == solved()


def test_the_clock_stands_still_while_compiling():
    clock.pause()
    before = clock()
    time.sleep(0.01)
    during = clock()
    clock.resume()
    assert before == during <= clock() < time.monotonic() - 0.009
