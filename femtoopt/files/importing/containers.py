"""What kind of file this is, and the guards around other libraries' readers."""

import importlib
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from femtoopt.files.text import marked_encoding
from femtoopt.network import InputError

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_KINDS = ".mat, .npy, .npz, HDF5, CSV or xlsx"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as plain .xlsx or as CSV",
    b"# Created by Octave": "in Octave's text format; save it with -v7",
    b"Octave-1-": "in Octave's binary format; save it with -v7",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
    b"{": f"JSON, which other commands read as it is; allowed here: {_KINDS}",
}


def file_kind(file: BinaryIO, suffix: str) -> str:
    """`mat`, `mat73`, `hdf5`, `npy`, `npz`, `xlsx` or `text`, by the content."""
    if not file.seekable():
        return "text"
    head = file.read(520)
    file.seek(0)
    for start, what in _UNREAD.items():
        if head.startswith(start):
            raise InputError(f"the file is {what}")
    if _HDF5_MARK in (head[:8], head[512:]):
        return "mat73" if head.startswith(b"MATLAB") else "hdf5"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PK\x03\x04"):
        return _archive_kind(file)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or (suffix == ".mat" and b"\0" in head[:4]):
        return "mat"
    if head and suffix in (".mat", ".npy", ".npz", ".h5", ".hdf5", ".xlsx"):
        raise InputError(f"the file starts with {head[:8]!r}; allowed: a whole {suffix} file")
    if b"\0" in head and marked_encoding(head) is None:
        raise InputError(f"byte {head.index(0) + 1} is 0, so this is no text; allowed: {_KINDS}")
    return "text"


@contextmanager
def library_reading(kind: str) -> Iterator[None]:
    """Inside, a library's failure is a damaged file: they raise nearly every kind of exception."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the {kind} file is damaged or cut short: {reason}") from None


def optional_module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"reading this file needs {name}, of the `import` extra: pip install {name}"
        ) from None


def _archive_kind(file: BinaryIO) -> str:
    with library_reading("zip"), zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    file.seek(0)
    if "xl/workbook.xml" in names:
        return "xlsx"
    if any(name.endswith(".npy") for name in names):
        return "npz"
    raise InputError(f"the file is a zip archive of another kind; allowed: {_KINDS}")
