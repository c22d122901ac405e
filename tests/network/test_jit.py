import importlib
import sys
import time

import numpy as np
import pytest

import femtoopt
from femtoopt.files.recorder import Chunk
from femtoopt.network import jit
from femtoopt.network.control import clock

# Any named tuple of the package will do: numba's cache has to import its type.
PAIR = Chunk(np.array([2.0]), 3, 0)
INNER = """
from femtoopt.constant_sample import (
    CONSTANT,
)
from femtoopt.network.jit import lean

@lean
def inner(pair):
    return pair.offset[0] * pair.size + {} + CONSTANT
"""
OUTER = """
from femtoopt.inner_sample import inner
from femtoopt.network.jit import kernel
from femtoopt.network.reference import by_reference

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
        jit._read_source.cache_clear()
        return importlib.import_module("femtoopt.outer_sample").outer

    return load


def test_the_cache_notices_an_edit_to_a_called_function_or_an_imported_constant(load):
    assert load(1)(PAIR) == 7
    cached = load(1)
    assert cached(PAIR) == 7 and cached.stats.cache_hits
    assert load(2)(PAIR) == 8
    assert load(2, imported=5)(PAIR) == 13


def test_the_clock_stands_still_while_compiling():
    clock.pause()
    before = clock()
    time.sleep(0.01)
    during = clock()
    clock.resume()
    assert before == during <= clock() < time.monotonic() - 0.009
