"""The numeric variables of an array file. Sizes are checked first, and nothing is unpickled."""

import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.importing.containers import library_reading, optional_module
from femtoopt.files.importing.links import MAX_VALUES, check_values
from femtoopt.network.errors import InputError

Box = tuple[slice, ...]

_NUMERIC_CLASSES = ("double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)))
_MAT_COMPRESSED = 15
_MAT_HEADER_BYTES = 128
_SLICEABLE = "save a part of it, or save it as .npy, HDF5 or .mat with -v7.3 and use --select"


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str
    read: Callable[[Box], NDArray[Any]] | None
    """Gives one slice an axis. None for what is not an array of numbers."""


Workspace = dict[str, Variable]


@contextmanager
def open_workspace(file: BinaryIO, kind: str) -> Iterator[Workspace]:
    """The variables by name. The fields of a MATLAB struct are named `struct.field`."""
    if kind in ("hdf5", "mat73"):
        with library_reading("HDF5"):
            root = optional_module("h5py").File(file, "r")
        with root:
            with library_reading("HDF5"):
                variables = _hdf5_variables(root, matlab=kind == "mat73")
            yield variables
        return
    with library_reading(f".{kind}"):
        variables = {"mat": _mat_variables, "npy": _npy_variables, "npz": _npz_variables}[kind](
            file
        )
    yield variables


def _check_box(box: Box) -> None:
    count = math.prod(part.stop - part.start for part in box)
    check_values("the range to read", count, "take a part with --select")


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _npy_variables(file: BinaryIO) -> Workspace:
    shape, fortran, dtype = _npy_header(file)
    offset = file.tell()

    def read(box: Box) -> NDArray[Any]:
        _check_box(box)
        return np.array(np.memmap(file, dtype, "r", offset, shape, "F" if fortran else "C")[box])

    return {"array": Variable(shape, dtype.name, read if dtype.kind in "iufc" else None)}


def _npz_variables(file: BinaryIO) -> Workspace:
    archive = zipfile.ZipFile(file)

    def read(member: str, shape: tuple[int, ...], box: Box) -> NDArray[Any]:
        check_values("the variable", math.prod(shape), _SLICEABLE)
        with archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)[box]

    variables = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as stream:
                shape, _, dtype = _npy_header(stream)
            reader = partial(read, member, shape) if dtype.kind in "iufc" else None
            variables[member.removesuffix(".npy")] = Variable(shape, dtype.name, reader)
    return variables


def _mat_variables(file: Any) -> Workspace:
    from scipy.io import loadmat, whosmat

    declared = whosmat(file)
    unpacked_bytes = dict(zip((name for name, *_ in declared), _mat_sizes(file), strict=False))

    def load(name: str, shape: tuple[int, ...]) -> Any:
        count = max(math.prod(shape), unpacked_bytes.get(name, 0) // 16)
        check_values("the variable", count, _SLICEABLE)
        return loadmat(file, variable_names=[name])[name]

    def read(name: str, shape: tuple[int, ...], box: Box) -> Any:
        return load(name, shape)[box]

    variables: Workspace = {}
    for name, shape, kind in declared:
        if kind == "struct" and shape == (1, 1) and unpacked_bytes[name] <= 8 * MAX_VALUES:
            variables.update(_struct_fields(name, load(name, shape)))
        elif not name.startswith("__"):
            reader = partial(read, name, shape) if kind in _NUMERIC_CLASSES else None
            variables[name] = Variable(shape, kind, reader)
    return variables


def _mat_sizes(file: BinaryIO) -> Iterator[int]:
    """Each variable's declared bytes once unpacked, which SciPy does not tell. Not version 4."""
    file.seek(0)
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_MAT_HEADER_BYTES)[-2:])
    while order and len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        if kind == _MAT_COMPRESSED:
            inner_tag = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
            _, size = struct.unpack(f"{order}II", inner_tag)
        yield size
        file.seek(end)


def _struct_fields(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if not isinstance(value, np.ndarray):
        yield name, Variable(value.shape, "sparse", None)
    elif value.dtype.names and value.shape == (1, 1):
        for field in value.dtype.names:
            yield from _struct_fields(f"{name}.{field}", value[0, 0][field])
    else:
        reader = value.__getitem__ if value.dtype.kind in "iufc" else None
        yield name, Variable(value.shape, value.dtype.name, reader)


def _hdf5_variables(root: Any, matlab: bool) -> Workspace:
    variables = {}

    def visit(path: str, node: Any) -> None:
        if path.startswith("#") or getattr(node, "shape", None) is None:
            return
        kind = node.attrs.get("MATLAB_class", node.dtype.name)
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        numeric = node.dtype.kind in "iufc" or node.dtype.names == ("real", "imag")
        if matlab:
            numeric &= kind in _NUMERIC_CLASSES and "MATLAB_empty" not in node.attrs
        reader = partial(_read_hdf5, node, matlab) if numeric else None
        # MATLAB stores columns first, so HDF5 sees its axes in reverse.
        name, shape = (path.replace("/", "."), node.shape[::-1]) if matlab else (path, node.shape)
        variables[name] = Variable(shape, kind, reader)

    root.visititems(visit)
    return variables


def _read_hdf5(dataset: Any, matlab: bool, box: Box) -> Any:
    if dataset.external or dataset.is_virtual:
        raise InputError("the values are kept in other files; allowed: values in this one")
    _check_box(box)
    check_values("one stored chunk", math.prod(dataset.chunks or ()), "store smaller chunks")
    values = np.asarray(dataset[box[::-1] if matlab else box])
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    return values.T if matlab else values
