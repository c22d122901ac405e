"""A study's finished cases: JSON, a line each, after a first line with the settings."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from femtoopt.files.atomic import check_writable
from femtoopt.files.text import naming
from femtoopt.files.validation import check_format
from femtoopt.network.errors import InputError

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

    def begin(self, settings: dict[str, Any], restart: bool) -> None:
        """Take up the cases that were finished under the same `settings`."""
        self._file.seek(0)
        header = self._file.readline()
        if restart or not header.endswith(b"\n"):
            self._file.truncate(0)
            self._append({"format": JOURNAL_FORMAT, "settings": settings})
            return
        _check_header(header, settings)
        offset = len(header)
        for line in self._file:
            if not line.endswith(b"\n"):  # torn by a kill
                break
            with suppress(ValueError, KeyError, TypeError):  # a damaged case is run again
                case = json.loads(line)
                if case["final"] and case["rows"]:
                    self.offsets[case["key"]] = offset
            offset += len(line)
        self._file.truncate(offset)

    def _append(self, document: dict[str, Any]) -> int:
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(json.dumps(document, allow_nan=False).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())
        return offset


@contextmanager
def open_journal(path: Path, settings: dict[str, Any], restart: bool) -> Iterator[Journal]:
    """The journal at `path`, new or resumed, for this process alone."""
    check_writable(path)
    with path.open("a+b") as file:
        journal = Journal(file)
        with naming(path):
            _lock(file)
            journal.begin(settings, restart)
        yield journal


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


def _check_header(line: bytes, settings: dict[str, Any]) -> None:
    remedy = "give --restart to discard its cases, or another output"
    try:
        header = json.loads(line)
    except ValueError:
        raise InputError(f"this is not a study's journal; {remedy}") from None
    check_format(header, JOURNAL_FORMAT)
    earlier = header["settings"] if isinstance(header.get("settings"), dict) else {}
    if changed := [key for key in settings | earlier if settings.get(key) != earlier.get(key)]:
        key = changed[0]
        was, now = (
            json.dumps(each[key]) if key in each else "absent" for each in (earlier, settings)
        )
        raise InputError(
            f"the study was begun with other inputs: {key} was {was} and is now {now}; {remedy}"
        )
