"""The files that a user's heuristic reads as it runs, seen through Python's audit events."""

import functools
import importlib.util
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any

from femtoopt.workflows.study.provenance.installed import file_digest, is_library, is_own

Reads = dict[str, int | None]
"""When each file was last changed, as it was opened. None marks an input that is no file."""

_OPENING = {"open", "ctypes.dlopen", "sqlite3.connect", "os.listdir", "os.scandir"}
_OUT_OF_SIGHT = {
    "os.exec": "starts another program",
    "os.posix_spawn": "starts another program",
    "os.system": "starts another program",
    "socket.connect": "opens a connection",
    "subprocess.Popen": "starts another program",
}
_SYSTEM_FOLDERS = ("/dev/", "/proc/", "/sys/")
_COMPILED_KERNELS = (".nbi", ".nbc")

_watches: list["_Watch"] = []
_gathered: ContextVar[Reads | None] = ContextVar("gathered", default=None)


@contextmanager
def watching() -> Iterator[Reads]:
    """In the heuristic's process: what is read inside, apart from libraries and its own output."""
    _install_hook()
    _watches.append(watch := _Watch())
    try:
        yield watch.reads
    finally:
        _watches.remove(watch)


@contextmanager
def gathering() -> Iterator[Reads]:
    """In the process that asked for the runs: all that is passed to `report` inside."""
    reads: Reads = {}
    token = _gathered.set(reads)
    try:
        yield reads
    finally:
        _gathered.reset(token)


def report(reads: Reads) -> None:
    if (gathered := _gathered.get()) is not None:
        gathered.update(reads | gathered)  # the first reading counts


def digests(reads: Mapping[str, int | None]) -> dict[str, str | None]:
    """Each file's digest; "changed" if it is no longer as it was read, and None for no file."""
    return {
        path: None if then is None else file_digest(path) if then == _changed(path) else "changed"
        for path, then in reads.items()
    }


class _Watch:
    def __init__(self) -> None:
        self.reads: Reads = {}
        self._written: set[str] = set()
        self._folder = Path.cwd()

    def see(self, event: str, arguments: tuple[Any, ...], caller: FrameType | None) -> None:
        if event in _OUT_OF_SIGHT:
            if not _is_housekeeping(caller, ours_too=True):
                self.reads[_OUT_OF_SIGHT[event]] = None
            return
        if isinstance(arguments[0], int) or (arguments[0] is None and event == "ctypes.dlopen"):
            return
        given = os.fsdecode(arguments[0] or ".")
        if given.endswith(".pyc"):
            given = importlib.util.source_from_cache(given)
        whole = str(Path(given).absolute())
        flags = arguments[2] if event == "open" else 0
        if flags & (os.O_TRUNC | os.O_EXCL):
            self._written.add(whole)
        elif flags & os.O_WRONLY or whole in self._written or not _is_input(whole):
            return
        elif not _is_housekeeping(caller, ours_too=False, listing=event.startswith("os.")):
            # A relative path stays so, to be looked for where the next study runs.
            self.reads.setdefault(given if Path.cwd() == self._folder else whole, _changed(whole))


def _is_input(path: str) -> bool:
    ignored = path.startswith(_SYSTEM_FOLDERS) or path.endswith(_COMPILED_KERNELS)
    return not (ignored or is_library(path + os.sep))


def _is_housekeeping(frame: FrameType | None, ours_too: bool, listing: bool = False) -> bool:
    """Whether a library does this for itself: as it loads, or as it looks for a module."""
    while frame and is_library(file := frame.f_code.co_filename):
        if frame.f_code.co_name == "<module>" or (ours_too and is_own(file)):
            return True
        if listing and "importlib" in file:
            return True
        frame = frame.f_back
    return False


def _changed(path: str) -> int:
    try:
        return Path(path).stat().st_mtime_ns
    except (OSError, ValueError):
        return 0


@functools.cache
def _install_hook() -> None:
    """Once, since a hook cannot be taken away."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watches and (event in _OPENING or event in _OUT_OF_SIGHT):
            with suppress(OSError, TypeError, ValueError):  # the call itself reports a bad path
                _watches[-1].see(event, arguments, sys._getframe().f_back)

    sys.addaudithook(hook)
