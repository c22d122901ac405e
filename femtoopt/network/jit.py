"""How hot loops are compiled and cached."""

import functools
import hashlib
import logging
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler, event, registry

from femtoopt.network.control import clock

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^(?:from|import) (femtoopt\.[\w.]+)(?: import (\([^)]*|.*))?", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile an entry point: cached on disk, run without the GIL, free to allocate arrays."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if not numba.config.DISABLE_JIT:
        try:
            compiled._cache = _Cache(function)
        except RuntimeError:  # no folder to write to
            logging.getLogger("femtoopt").debug("not caching %s", function.__name__)
    return cast(_Function, compiled)


def lean(function: _Function) -> _Function:
    """Compile a function for kernels to call. It must neither allocate nor return arrays.

    It counts no references, which makes passing tuples of arrays cheap and compiling quick.
    Called from Python, it runs as Python.
    """
    return _inner(function)


def inlined(function: _Function) -> _Function:
    """As `lean`, for a small function that is worth inlining into every caller."""
    return _inner(function, forceinline=True)


def vectorised(function: _Function) -> _Function:
    """As `lean`, and free to reorder sums. It must never meet a NaN or an infinity."""
    return _inner(function, fastmath=True)


def _inner(function: _Function, forceinline: bool = False, fastmath: bool = False) -> _Function:
    compiled = numba.njit(
        _nrt=False,
        error_model="numpy",
        no_cfunc_wrapper=True,
        no_cpython_wrapper=True,
        forceinline=forceinline,
        fastmath=fastmath,
        pipeline_class=_LinkOnly,
    )(function)
    if not numba.config.DISABLE_JIT:
        compiled.__class__ = _Inner
    return cast(_Function, compiled)


class _Inner(registry.CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # numba would compile the function again for every constant that is passed to it.
        return super().get_call_template(tuple(map(_unliteral, arguments)), keywords)


def _unliteral(argument: Any) -> Any:
    return argument.literal_type if isinstance(argument, numba.types.Literal) else argument


class _LinkOnly(compiler.Compiler):  # type: ignore[misc]
    """Leaves optimising and machine code to the kernel that links the function in.

    numba would do both for each function together with all that it calls, so that the time to
    compile grows with the depth of the calls.
    """

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        library = state.targetctx.codegen().create_library(function.__qualname__)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        state.library, state.flags.no_compile = library, True
        result = super().compile_extra(function)
        # numba finds a function's code by its entry point, which must be a built-in of its own.
        entry_point = object().__sizeof__
        state.targetctx.insert_user_function(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache notices edits to a kernel's own file only; this one, to all that it imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Taken while the module loads, so that a later edit is not credited to the old code.
        sources = sorted(_imported(function.__module__, {}).items())
        self._sources = hashlib.sha256(repr(sources).encode()).hexdigest()

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), self._sources


def _imported(name: str, digests: dict[str, str]) -> dict[str, str]:
    """The digest of a loaded module's source, and of each module of ours that it imports."""
    if name not in digests and name in sys.modules:
        digests[name], imports = _read_source(name)
        for other in imports:
            _imported(other, digests)
    return digests


@functools.cache
def _read_source(module: str) -> tuple[str, list[str]]:
    """A digest, and what the imports at the top level may name."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    names = []
    for package, members in _IMPORT.findall(source):
        names += [package, *(f"{package}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256(source.encode()).hexdigest(), names


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Stops the clock of time limits, and says once why a first run is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        clock.pause()
        if not self.said and started.data["dispatcher"].__module__.startswith("femtoopt."):
            self.said = True
            logging.getLogger("femtoopt").warning(
                "Compiling for this machine. This is done once and can take a minute or two."
            )

    def on_end(self, ended: Any) -> None:
        clock.resume()


event.register("numba:compile", _CompileNotice())
