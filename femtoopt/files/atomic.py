"""Files written whole or not at all."""

import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from femtoopt.network import InputError


def check_writable(path: str | Path) -> None:
    """Refuse a path that cannot take a file. Call it before long work whose result goes there."""
    if "\0" in str(path):
        raise InputError(f"the path {str(path)!r} has a null character; allowed: a file's path")
    with _writing(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"{path}: this is a folder; allowed: the path of a file")
        if _is_stream(path):
            return
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot write the file: there is no folder {target.parent}")
        if not all(os.access(part, os.W_OK) for part in (target, target.parent) if part.exists()):
            raise InputError(f"{path}: cannot write the file: Permission denied")


def check_apart(read: Iterable[tuple[str, str]], written: Iterable[tuple[str, str]]) -> None:
    """Refuse an output that would replace an input or another output. Each is (role, path)."""
    taken = {os.path.realpath(path): role for role, path in read if os.path.isfile(path)}  # noqa: PTH113 - never raises
    for role, path in written:
        if "\0" in path or _is_stream(path):
            continue
        if other := taken.get(place := os.path.realpath(path)):
            raise InputError(f"{role} is {path!r}, which is also {other}; allowed: another path")
        taken[place] = f"the file of {role}"


def make_folder(path: str | Path) -> Path:
    """Make a folder for output, with its parents, unless it is there."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path}: a file is in the way; allowed: the path of a folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot make the folder: {error.strerror}") from None
    return Path(path)


@contextmanager
def atomic_write(path: str | Path) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` once the block ends without an exception."""
    check_writable(path)
    if _is_stream(path):
        with _writing(path), Path(path).open("wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.part")
    try:
        with _writing(path):
            with draft.open("x+b") as file:
                yield file
                if not file.closed:
                    file.flush()
                    os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text, with its line ends as they are."""
    with atomic_write(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def write_json(path: str | Path, document: Any) -> None:
    """Write strict JSON. Every double reads back exactly."""
    write_text(path, format_json(document) + "\n")


def format_json(value: Any, indent: str = "") -> str:
    """Indented JSON, with each list of plain values on one line."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        brackets = "{}"
        members = [f"{_line(str(key))}: {format_json(item, inner)}" for key, item in value.items()]
    elif isinstance(value, list | tuple) and value and isinstance(value[0], dict | list | tuple):
        brackets = "[]"
        members = [format_json(item, inner) for item in value]
    else:
        return _line(value)
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(members) + f"\n{indent}{brackets[1]}"


_line = json.JSONEncoder(allow_nan=False).encode


def _is_stream(path: str | Path) -> bool:
    """A pipe or a device is written in place: renaming onto it would destroy it."""
    return Path(path).exists() and not Path(path).is_file()


@contextmanager
def _writing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror or error}") from None
