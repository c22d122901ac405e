"""The rules are plain Python. For a long proof, numba compiles the same functions, if it is there.

Nothing of numba is patched, and it is not even imported for a short proof.
"""

import functools
import hashlib
import logging
import threading
import time
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

_PATIENCE_SECONDS = 2.0
"""A process loads numba once it can tell that Python would take longer than this in all."""
_TRIAL_SECONDS = 0.15
LONG_STEP_TERMS = 1e5
# The inner functions allocate nothing, so they need not count references to their arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False}

# Compiled code is cached under this name, so that any edit to the checker makes it unreachable.
_SOURCE = hashlib.sha256(__name__.encode())
for _path in sorted(Path(__file__).parent.rglob("*.py")):
    _SOURCE.update(hashlib.sha256(_path.read_bytes()).digest())

_unregistered: list[tuple[Callable[..., Any], bool]] = []
_compiling = threading.Lock()


def compilable(function: _Function) -> _Function:
    """Mark a function that a `Walker` calls. It must neither allocate nor return arrays."""
    _unregistered.append((function, False))
    return function


def inlined(function: _Function) -> _Function:
    """As `compilable`, for a small function that is worth inlining into every caller."""
    _unregistered.append((function, True))
    return function


class Walker:
    """A function with all its state in arrays, so that compiled code can take over from it.

    It returns how it ended, and how many of the proof's numbers it used.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None
        self._python_seconds, self._python_numbers = 0.0, 1

    def for_proof(self, step_terms: float, numbers_left: int) -> bool:
        """Whether to use compiled code now, on a proof whose steps have about this size."""
        foreseen = self._python_seconds * (1 + numbers_left / self._python_numbers)
        long = self._python_seconds > _TRIAL_SECONDS and foreseen > _PATIENCE_SECONDS
        due = long or step_terms > LONG_STEP_TERMS or self._compiled is not None
        return due and _numba() is not None

    def __call__(self, compiled: bool, *arguments: Any) -> Any:
        if compiled:
            with _compiling:
                self._compiled = self._compiled or _compile(self._function, arguments)
            return self._compiled(*arguments)
        started = time.process_time()
        answer = self._function(*arguments)
        self._python_seconds += time.process_time() - started
        self._python_numbers += answer[1]
        return answer


@functools.cache
def _numba() -> Any:
    try:
        import numba
    except ImportError:
        logging.getLogger(__name__).warning("Without numba, a long proof takes far longer.")
        return None
    return None if numba.config.DISABLE_JIT else numba


def _compile(function: Any, arguments: tuple[Any, ...]) -> Any:
    numba = _numba()
    while _unregistered:
        inner, inline = _unregistered.pop()
        numba.extending.register_jitable(forceinline=inline, **_OPTIONS)(inner)
    entry = types.FunctionType(function.__code__, function.__globals__)
    entry.__qualname__ = f"{function.__name__}_{_SOURCE.hexdigest()[:32]}"
    signature = tuple(map(numba.typeof, arguments))
    notice = "Compiling the checker for a long proof. This is done once."
    timer = threading.Timer(3.0, logging.getLogger(__name__).warning, [notice])
    timer.start()
    try:
        return _cached(numba, entry, signature)
    finally:
        timer.cancel()


def _cached(numba: Any, entry: Any, signature: tuple[Any, ...]) -> Any:
    """A cache that is damaged is written anew, and one that cannot be written is done without."""
    for damaged in (False, True):
        with suppress(Exception):
            compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(entry)
            if damaged:
                compiled.recompile()  # which empties the cache
            compiled.compile(signature)
            return compiled
    compiled = numba.njit(nogil=True, error_model="numpy")(entry)
    compiled.compile(signature)
    return compiled
