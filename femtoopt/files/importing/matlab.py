"""The numeric arrays and cell arrays of a MATLAB file of versions 5 to 7.

SciPy's reader crashes the process on some damaged files, and allocates whatever a file declares.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.importing.links import MAX_DROPS
from femtoopt.files.importing.variables import Box, Shape, Variable, cell_array, check_whole_read
from femtoopt.network import TooLargeError

_HEADER_BYTES = 128
_PREVIEW_BYTES = 4096
"""Enough of a variable to hold its class, shape and name."""
_COMPRESSED = 15
_COMPLEX, _LOGICAL = 0x800, 0x200
_STORED_AS = {7: "f4", 9: "f8"} | dict(zip((1, 2, 3, 4, 5, 6, 12, 13), "bBhHiIqQ", strict=True))
_OTHER_CLASSES = {1: "cell", 2: "struct", 3: "object", 4: "char", 5: "sparse", 16: "function"}
_NUMERIC_CLASSES = range(6, 16)
_OPAQUE_CLASS = 17

Content = Callable[[bool], memoryview]
"""Gives all the elements of a variable, or for False only the first of them."""


def byte_order(file: BinaryIO) -> str | None:
    """`<` or `>`, or None for a file of version 4, which has no header."""
    file.seek(0)
    marks = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
    return marks.get(file.read(_HEADER_BYTES)[_HEADER_BYTES - 4 :])


def matlab_variables(file: BinaryIO, order: str) -> Iterator[tuple[str, Variable]]:
    """Each variable and each field of a struct. Values are unpacked only when read."""
    start = _HEADER_BYTES
    while file.seek(start) and (tag := file.read(8)):
        kind, stored_bytes = struct.unpack(f"{order}II", tag)
        content = partial(_content, file, order, start + 8, stored_bytes, kind == _COMPRESSED)
        yield from _variables(content, order, None)
        start += 8 + stored_bytes


def _content(
    file: BinaryIO, order: str, start: int, stored_bytes: int, compressed: bool, whole: bool
) -> memoryview:
    """The elements of a variable, or only the first of them."""
    file.seek(start)
    if whole:
        check_whole_read(stored_bytes // 16)
    data = file.read(stored_bytes if whole else min(stored_bytes, _PREVIEW_BYTES))
    if not compressed:
        return memoryview(data)
    preview = zlib.decompressobj().decompress(data, _PREVIEW_BYTES)
    if not whole:
        return memoryview(preview)[8:]
    _, size = struct.unpack_from(f"{order}II", preview)
    check_whole_read(size // 16)
    stream = zlib.decompressobj()
    unpacked = stream.decompress(data, size + 16)
    if not stream.eof:  # so the checksum was not reached
        raise ValueError("a compressed variable does not end where it should")
    return memoryview(unpacked)[8:]


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element. One of up to four bytes may sit inside its tag."""
    while True:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            size = 0
        else:
            yield kind, data[8 : 8 + size]
        data = data[8 + size + -size % 8 :]


def _variables(content: Content, order: str, field: str | None) -> Iterator[tuple[str, Variable]]:
    if not content(False):
        return
    stored_name, variable = _variable(content, order, MAX_DROPS)
    if not (name := field or stored_name):  # MATLAB's own store for objects
        return
    if variable.kind == "struct":
        yield from _fields(name, variable.shape, content, order)
    else:
        yield name, variable


def _variable(content: Content, order: str, room: int) -> tuple[str, Variable]:
    if not (preview := content(False)):
        return "", Variable((0, 0), "empty", None)
    parts = (data for _, data in _elements(preview, order))
    (flags,) = struct.unpack_from(f"{order}I", next(parts))
    group = flags & 0xFF
    dimensions = b"" if group == _OPAQUE_CLASS else next(parts)
    shape = tuple(np.frombuffer(dimensions, f"{order}u4").tolist())
    name = _text(next(parts))
    if group in _NUMERIC_CLASSES and not flags & _LOGICAL:
        read = partial(_read, content, order, shape, bool(flags & _COMPLEX))
        return name, Variable(shape, "numeric", read)
    kind = "logical" if flags & _LOGICAL else _OTHER_CLASSES.get(group, "object")
    if kind == "cell":
        return name, _cells(content, order, shape, room, slice(3, None), content)
    return name, Variable(shape, kind, None)


def _cells(
    content: Content, order: str, shape: Shape, room: int, which: slice, listed: Content
) -> Variable:
    """The elements `which`, stacked. `listed` gives their sizes, and is not kept for reading."""

    def members(source: Content, each: int) -> Iterator[Variable]:
        elements = islice(_elements(source(True), order), which.start, None, which.step)
        for _, data in islice(elements, math.prod(shape)):
            yield _variable(partial(_held, data), order, each)[1]

    def read(box: Box) -> NDArray[Any]:
        reader = cell_array(shape, partial(members, content), room).read
        assert reader
        return reader(box)

    variable = cell_array(shape, partial(members, listed), room)
    return variable._replace(read=read) if variable.read else variable


def _held(data: memoryview, whole: bool) -> memoryview:
    return data


def _fields(
    name: str, shape: Shape, content: Content, order: str
) -> Iterator[tuple[str, Variable]]:
    """The fields of a struct. In an array of structs, each field is like a cell array."""
    try:
        whole = content(True)
    except TooLargeError:
        yield name, Variable(shape, "struct, too large to open", None)
        return
    parts = (data for _, data in _elements(whole, order))
    *_, width, names = islice(parts, 5)
    (step,) = struct.unpack(f"{order}I", width)
    for number, at in enumerate(range(0, len(names), step or 1)):
        field = f"{name}.{_text(names[at : at + step])}"
        if shape == (1, 1):
            preview = memoryview(bytes(next(parts)[:_PREVIEW_BYTES]))
            yield from _variables(partial(_member, content, order, number, preview), order, field)
        else:
            which = slice(5 + number, None, len(names) // step)
            yield field, _cells(content, order, shape, MAX_DROPS, which, partial(_held, whole))


def _member(
    content: Content, order: str, number: int, preview: memoryview, whole: bool
) -> memoryview:
    """A field's elements. The struct is unpacked again, so that no more than one is ever held."""
    return next(islice(_elements(content(True), order), 5 + number, None))[1] if whole else preview


def _read(content: Content, order: str, shape: Shape, is_complex: bool, box: Box) -> NDArray[Any]:
    check_whole_read(math.prod(shape))
    parts = []
    for kind, data in islice(_elements(content(True), order), 3, 5 if is_complex else 4):
        if kind not in _STORED_AS:
            raise ValueError(f"numbers are stored as the unknown type {kind}")
        parts.append(np.frombuffer(data, order + _STORED_AS[kind]).reshape(shape, order="F")[box])
    return parts[0] + 1j * parts[1] if is_complex else parts[0].copy()


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("utf-8", "replace")
