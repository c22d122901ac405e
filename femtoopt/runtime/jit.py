"""How hot loops are compiled, and when they run as Python instead.

No loop reorders its arithmetic, so a kernel gives the same bits as Python does, with or without
the patches and whatever the cache holds.
"""

import logging
import os
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from femtoopt.runtime.cache import CachedFunction
from femtoopt.runtime.control import clock, is_due

PATCHED_VERSIONS = ("0.68.",)
"""The versions of numba on which `patches` has been tested."""
PYTHON_SECONDS = 10.0
"""A process spends at most this long on small problems in Python before it compiles."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_T = TypeVar("_T")

_PATCHED = numba.__version__.startswith(PATCHED_VERSIONS) and os.getenv("FEMTOOPT_PATCHES") != "0"
_in_python: ContextVar[Callable[["Kernel"], bool]] = ContextVar("python", default=lambda _: False)
_loading = threading.Lock()
_python_seconds = 0.0


class Kernel:
    """An entry point: cached on disk, run without the GIL, free to allocate arrays."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.cache = CachedFunction(function, "patched" if _PATCHED else "stock")
        self._compiled: Any = None

    @property
    def is_ready(self) -> bool:
        """Whether a call will need no compiling."""
        return numba.config.DISABLE_JIT or self._compiled is not None or self.cache.is_stored

    def __call__(self, *arguments: Any) -> Any:
        if numba.config.DISABLE_JIT or _in_python.get()(self):
            with clock.paused(), np.errstate(all="ignore"):
                return self.function(*arguments)
        if self._compiled is not None:
            try:
                return self._compiled(*arguments)
            except TypeError:  # arguments of other types: no kernel raises this itself
                pass
        with _loading:
            self._compiled = self.cache.compiled_for(arguments)
        return self._compiled(*arguments)


def kernel(function: _Function) -> _Function:
    return cast(_Function, Kernel(function))


def lean(function: _Function, forceinline: bool = False) -> _Function:
    """Compile a function for kernels to call. It must neither allocate nor return arrays.

    It counts no references, which makes passing tuples of arrays cheap and compiling quick.
    Called from Python, it runs as Python.
    """
    options = {"_nrt": False, "error_model": "numpy", "forceinline": forceinline}
    if _PATCHED and not numba.config.DISABLE_JIT:
        from femtoopt.runtime.patches import linked_only

        return cast(_Function, linked_only(function, options))
    return cast(_Function, numba.extending.register_jitable(**options)(function))


def inlined(function: _Function) -> _Function:
    """As `lean`, for a small function that is worth inlining into every caller."""
    return lean(function, forceinline=True)


@contextmanager
def in_python(but: Collection[Any] = (), only_unready: bool = False) -> Iterator[None]:
    """Inside, kernels run as Python. As with compiling, time limits do not count that."""
    token = _in_python.set(lambda each: each not in but and not (only_unready and each.is_ready))
    try:
        yield
    finally:
        _in_python.reset(token)


def without_compiling(work: Callable[[], _T]) -> _T | None:
    """The result of `work`, with Python in place of kernels that are not ready.

    None if that takes too long, or meets an infinity that only compiled code takes in its stride.
    The caller then does the work again, and gets what Python would have given.
    """
    global _python_seconds
    if _python_seconds >= PYTHON_SECONDS:
        return None
    offset = _python_seconds - clock.excused
    token = is_due.set(lambda: offset + clock.excused > PYTHON_SECONDS)
    try:
        with in_python(only_unready=True):
            return work()
    except (TimeoutError, ArithmeticError, ValueError):
        return None
    finally:
        is_due.reset(token)
        _python_seconds = offset + clock.excused


def is_in_python(each: Any) -> bool:
    return _in_python.get()(each)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Stops the clock of time limits, and says once why a first run is slow."""

    said = False

    def say(self) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("femtoopt").warning(
                "Compiling for this machine, which can take a minute or two."
            )

    def on_start(self, started: Any) -> None:
        clock.pause()
        module = started.data["dispatcher"].__module__
        if module.startswith("femtoopt.") and not module.startswith("femtoopt.proof."):
            self.say()

    def on_end(self, ended: Any) -> None:
        clock.resume()


notice = _CompileNotice()
event.register("numba:compile", notice)
