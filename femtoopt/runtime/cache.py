"""numba's cache on disk, used so that a stale, damaged, full or read-only one costs only time."""

import functools
import hashlib
import logging
import re
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

_IMPORT = re.compile(r"^(?:from|import) (femtoopt\.[\w.]+)(?: import (\([^)]*|.*))?", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class CachedFunction:
    """numba notices edits to a function's own file only.

    So the function is cached under a name that holds a digest of all that its module imports. That
    is taken while the module loads, lest a later edit be credited to the old code.
    """

    def __init__(self, function: Callable[..., Any], variant: str) -> None:
        sources = sorted(_imported(function.__module__, {}).items())
        digest = hashlib.sha256(repr(sources).encode()).hexdigest()[:24]
        name = re.sub(r"\W", "_", f"{function.__name__}_{variant}_{numba.__version__}_")
        self._entry = types.FunctionType(function.__code__, function.__globals__)
        self._entry.__qualname__ = name + digest
        self._stem = f"{Path(function.__code__.co_filename).stem}.{name}"

    @functools.cached_property
    def _dispatcher(self) -> Any:
        try:
            return numba.njit(cache=True, **_OPTIONS)(self._entry)
        except RuntimeError:
            return numba.njit(**_OPTIONS)(self._entry)

    @property
    def folder(self) -> Path | None:
        """None if no folder can be written to."""
        path = self._dispatcher.stats.cache_path
        return Path(path) if path else None

    @property
    def is_stored(self) -> bool:
        return any(self._is_current(path) for path in self._files("nbc"))

    def compiled_for(self, arguments: tuple[Any, ...]) -> Any:
        """A dispatcher that takes such arguments, and raises `TypeError` on ones that it cannot."""
        dispatcher, signature = self._dispatcher, tuple(map(numba.typeof, arguments))
        dispatcher.disable_compile(False)
        if self.folder is None:
            _note_no_cache("no folder for it can be written to")
        for last_try in (False, True):
            try:
                dispatcher.compile(signature)
            except numba.core.errors.NumbaError:
                raise
            except Exception as error:  # a file that cannot be read back, or cannot be written
                self._remove(lambda _: True)
                if signature in dispatcher.signatures or last_try:
                    _note_no_cache(f"{self.folder}: {error}")
        if signature not in dispatcher.signatures:
            dispatcher = self._dispatcher = numba.njit(**_OPTIONS)(self._entry)
            dispatcher.compile(signature)
        if dispatcher.stats.cache_misses:  # what an earlier version of the source left
            self._remove(lambda path: not self._is_current(path))
        dispatcher.disable_compile(True)
        return dispatcher

    def _files(self, ending: str) -> list[Path]:
        return list(self.folder.glob(f"{self._stem}{'?' * 24}-*.{ending}")) if self.folder else []

    def _is_current(self, path: Path) -> bool:
        return self._entry.__qualname__ in path.name

    def _remove(self, chosen: Callable[[Path], bool]) -> None:
        for path in filter(chosen, self._files("nb[ci]")):
            with suppress(OSError):
                path.unlink()


@functools.cache
def _note_no_cache(reason: str) -> None:
    logging.getLogger("femtoopt").warning(
        "Compiled code cannot be kept (%s), so every run compiles again. "
        "Set NUMBA_CACHE_DIR to a folder with room.",
        reason,
    )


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
