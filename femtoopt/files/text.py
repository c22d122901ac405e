"""Users' files as bytes, text and JSON. Every reader starts here."""

import codecs
import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from femtoopt.network import InputError, TooLargeError

MAX_TEXT_BYTES = 512 * 2**20
"""Room for the largest instance within the limits."""

_CHUNK_BYTES = 2**20
_SHOWN_CHARACTERS = 60
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def shown(value: object) -> str:
    """A user's value for a message: short, in JSON's words, with no control characters."""
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}" if value else "an empty list"
    if isinstance(value, Mapping):
        return "an object" if value else "an empty object"
    if isinstance(value, int) and value.bit_length() > 128:
        return f"a whole number of {value.bit_length()} bits"
    text = repr(value)
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."


def listing(names: Sequence[object], most: int = 12) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


@contextmanager
def open_input(path: str | Path) -> Iterator[BinaryIO]:
    """Open a file to read. Every `InputError` raised inside gets the file's name."""
    with naming(path):
        if "\0" in str(path):
            raise InputError("the path has a null character; allowed: the path of a file")
        try:
            if Path(path).is_dir():
                raise InputError("this is a folder; allowed: a file")
            with Path(path).open("rb") as file:
                yield file
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror or error}") from None


def read_limited(file: BinaryIO, limit: int = MAX_TEXT_BYTES) -> bytes:
    """All of a file or a pipe, unless it passes `limit` bytes."""
    chunks: list[bytes] = []
    size, read = os.fstat(file.fileno()).st_size, 0
    while max(size, read) <= limit:
        if not (chunk := file.read(_CHUNK_BYTES)):
            return b"".join(chunks)
        chunks.append(chunk)
        read += len(chunk)
    raise TooLargeError(
        f"the file has {max(size, read):,} bytes or more; allowed: at most {limit:,}"
    )


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16 or UTF-32, give away."""
    marked = data.startswith(_MARKS) or b"\0" in data[:4]
    return json.detect_encoding(data).removesuffix("-sig") if marked else None


def decode_text(data: bytes, encoding: str | None = None, hint: str = "save it as UTF-8") -> str:
    """Text in the encoding that the bytes are marked with, else in `encoding` or UTF-8."""
    encoding = marked_encoding(data) or encoding or "utf-8"
    try:
        # Windows tools leave doubled marks at the start and Ctrl-Z at the end.
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; allowed: a name such as 'cp1252'") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line} has the byte 0x{error.object[error.start]:02x}, "
            f"which is not {encoding.upper()} text; {hint}"
        ) from None
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def parse_json(text: str) -> Any:
    """Parse JSON, refusing repeated keys. NaN passes, for a schema to refuse by field name."""
    try:
        return json.loads(text, object_pairs_hook=_distinct_keys, parse_int=_whole_number)
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 20]
        found = f"found {rest!r}" if rest.strip() else "the file ends too soon"
        raise InputError(
            f"not valid JSON at line {error.lineno}, column {error.colno}: "
            f"{error.msg.removesuffix(' at')}; {found}"
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply; allowed: a few levels") from None


def read_json(path: str | Path) -> Any:
    """The JSON document in a file in UTF-8, UTF-16 or UTF-32, with or without a mark."""
    with open_input(path) as file:
        return parse_json(decode_text(read_limited(file)))


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key, count = Counter(key for key, _ in pairs).most_common(1)[0]
        place = f"the object named {shown(members['name'])}" if "name" in members else "one object"
        raise InputError(f"the key {shown(key)} appears {count} times in {place}; allowed: once")
    return members


def _whole_number(digits: str) -> int | float:
    # Python's own conversion takes quadratic time, and raises past 4300 digits.
    return int(digits) if len(digits) <= 30 else float(digits)
