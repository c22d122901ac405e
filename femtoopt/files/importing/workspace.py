"""The numeric variables of an array file. Sizes are checked first, and nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.importing.containers import library_reading, optional_module
from femtoopt.files.importing.links import check_values
from femtoopt.files.importing.matlab import byte_order, matlab_variables
from femtoopt.files.importing.variables import Box, Variable, Workspace, check_whole_read
from femtoopt.network.errors import InputError

_NUMERIC_CLASSES = ("double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)))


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
        check_whole_read(math.prod(shape))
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
    if order := byte_order(file):
        return dict(matlab_variables(file, order))
    from scipy.io import loadmat, whosmat

    def read(name: str, shape: tuple[int, ...], box: Box) -> Any:
        check_whole_read(math.prod(shape))
        return loadmat(file, variable_names=[name])[name][box]

    return {
        name: Variable(shape, kind, partial(read, name, shape) if kind == "double" else None)
        for name, shape, kind in whosmat(file)
    }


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
