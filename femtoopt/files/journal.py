"""A study's finished cases: JSON, a line each, after a first line with the settings."""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from femtoopt.files.atomic import check_writable
from femtoopt.files.text import naming
from femtoopt.files.validation import check_format
from femtoopt.network import InputError

JOURNAL_FORMAT = "femtoopt-journal/1"

Rows = list[dict[str, Any]]


class Journal:
    """Rows by key. Only their places in the file are kept in memory."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.offsets: dict[str, int] = {}

    def add(self, key: str, rows: Rows, *, final: bool = True) -> None:
        """Append a case. One that is not `final` is forgotten when the journal is next opened."""
        self.offsets[key] = self._append({"key": key, "final": final, "rows": rows})

    def rows(self, key: str) -> Rows:
        self._file.seek(self.offsets[key])
        rows: Rows = json.loads(self._file.readline())["rows"]
        return rows

    def load(self) -> dict[str, Any] | None:
        """Find the finished cases, and return their settings. None if nothing is stored."""
        self._file.seek(0)
        header = self._file.readline()
        if not header.endswith(b"\n"):
            return None
        settings = _settings(header)
        offset = len(header)
        for line in self._file:
            if not line.endswith(b"\n"):  # torn by a kill
                break
            with suppress(ValueError, KeyError, TypeError):  # a damaged case is run again
                case = json.loads(line)
                if case["final"] and case["rows"]:
                    self.offsets[case["key"]] = offset
            offset += len(line)
        if self._file.writable():
            self._file.truncate(offset)
        return settings

    def begin(self, settings: dict[str, Any]) -> None:
        """Drop all cases, and start under `settings`."""
        self.offsets.clear()
        self._file.truncate(0)
        self._append({"format": JOURNAL_FORMAT, "settings": settings})

    def copy_to(self, target: IO[bytes]) -> None:
        """Through the open file, since closing a second one would end this process's lock."""
        self._file.seek(0)
        shutil.copyfileobj(self._file, target)

    def _append(self, document: dict[str, Any]) -> int:
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(json.dumps(document, allow_nan=False).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())
        return offset


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    """The journal at `path`, new or not, for this process alone."""
    check_writable(path)
    with path.open("a+b") as file:
        with naming(path):
            _lock(file)
        yield Journal(file)


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        # Unlike flock, this lock is not inherited by children, which may outlive a kill.
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError("another study is running with this output; allowed: one") from None
    except OSError:  # a file system without locks
        pass


def _settings(line: bytes) -> dict[str, Any]:
    try:
        header = json.loads(line)
    except ValueError:
        raise InputError(
            "this is not a study's journal; give --restart to discard it, or another output"
        ) from None
    check_format(header, JOURNAL_FORMAT)
    return header["settings"] if isinstance(header.get("settings"), dict) else {}
