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
from femtoopt.files.importing.hdf5 import hdf5_variables
from femtoopt.files.importing.matlab import byte_order, matlab_variables
from femtoopt.files.importing.variables import Box, Variable, Workspace, check_box, check_whole_read


@contextmanager
def open_workspace(file: BinaryIO, kind: str) -> Iterator[Workspace]:
    """The variables by name. The fields of a MATLAB struct are named `struct.field`."""
    if kind in ("hdf5", "mat73"):
        with library_reading("HDF5"):
            root = optional_module("h5py").File(file, "r")
        with root:
            with library_reading("HDF5"):
                variables = hdf5_variables(root, matlab=kind == "mat73")
            yield variables
        return
    read = {"mat": _mat_variables, "npy": _npy_variables, "npz": _npz_variables}[kind]
    with library_reading(f".{kind}"):
        variables = read(file)
    yield variables


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _npy_variables(file: BinaryIO) -> Workspace:
    shape, fortran, dtype = _npy_header(file)
    offset = file.tell()

    def read(box: Box) -> NDArray[Any]:
        check_box(box)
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
