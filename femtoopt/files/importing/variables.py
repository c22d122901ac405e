"""An array in a file, known by its shape until a part of it is read."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from femtoopt.files.importing.links import check_values

Box = tuple[slice, ...]


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str
    read: Callable[[Box], NDArray[Any]] | None
    """Gives one slice an axis. None for what is not an array of numbers."""


Workspace = dict[str, Variable]


def check_whole_read(count: int) -> None:
    """Refuse a large variable in a format that cannot be read in part."""
    remedy = "save a part of it, or save it as .npy, HDF5 or .mat with -v7.3 and use --select"
    check_values("the variable", count, remedy)
