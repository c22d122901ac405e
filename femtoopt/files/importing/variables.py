"""An array in a file, known by its shape until a part of it is read."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.importing.containers import library_reading
from femtoopt.files.importing.links import MAX_DROPS, check_values
from femtoopt.network import InputError

Box = tuple[slice, ...]
Shape = tuple[int, ...]


class Variable(NamedTuple):
    shape: Shape
    kind: str
    read: Callable[[Box], NDArray[Any]] | None
    """Gives one slice an axis. None for what is not an array of numbers."""


Workspace = dict[str, Variable]


def check_whole_read(count: int) -> None:
    """Refuse a large variable in a format that cannot be read in part."""
    remedy = "save a part of it, or save it as .npy, HDF5 or .mat with -v7.3 and use --select"
    check_values("the variable", count, remedy)


def check_box(box: Box) -> None:
    """Refuse to read too large a part."""
    count = math.prod(part.stop - part.start for part in box)
    check_values("the range to read", count, "take a part with --select")


def dimensions(shape: Shape) -> str:
    return " x ".join(map(str, shape)) or "1"


def read_part(variable: Variable, picks: Sequence[Sequence[int]] | None = None) -> NDArray[Any]:
    """The values at the positions `picks` of each axis, or all values."""
    assert variable.read
    if picks is None:
        check_values("the variable", math.prod(variable.shape), "save a part of it")
        picks = [range(length) for length in variable.shape]
    box = tuple(slice(min(positions), max(positions) + 1) for positions in picks)
    with library_reading("array"):
        values = np.asarray(variable.read(box))
    for axis, (positions, part) in enumerate(zip(picks, box, strict=True)):
        if positions != range(part.start, part.stop):
            values = values.take(np.array(positions) - part.start, axis)
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def cell_array(
    shape: Shape, members: Callable[[int], Iterable[Variable]], room: int = MAX_DROPS
) -> Variable:
    """A cell array as one array, with the cells' axes first. A row or column of cells is one axis.

    `members` gives the cells column by column. It is told how many cells each of them may hold in
    turn, so that `room` bounds the work on nested cells.
    """
    count = math.prod(shape)
    if not 0 < count <= room:
        return Variable(shape, "cell, with too many cells" if count else "cell, empty", None)
    outer = tuple(length for length in shape if length > 1) or (1,)
    try:
        with library_reading("cell"):
            cells = list(members(room // max(count, 2)))
    except InputError:  # the file's other variables can still be read
        return Variable(shape, "cell, damaged or too large to open", None)
    return stacked(outer, cells, "cell")


def stacked(outer: Shape, members: Sequence[Variable], kind: str) -> Variable:
    """Arrays of one shape along the new first axes `outer`, of which the first varies fastest."""
    if other := next((member for member in members if member.read is None), None):
        return Variable(outer, f"{kind}, holding {other.kind}", None)
    inner = members[0].shape
    if other := next((member for member in members if member.shape != inner), None):
        sizes = f"{dimensions(inner)} and {dimensions(other.shape)}"
        return Variable(outer, f"{kind}, with the unequal sizes {sizes}", None)

    def read(box: Box) -> NDArray[Any]:
        check_box(box)
        grid = np.arange(len(members)).reshape(outer, order="F")[box[: len(outer)]]
        picks = [range(part.start, part.stop) for part in box[len(outer) :]]
        parts = np.array([read_part(members[at], picks) for at in grid.ravel().tolist()])
        return parts.reshape(grid.shape + parts.shape[1:])

    return Variable(outer + inner, kind, read)


def unflattened(variable: Variable, columns: Sequence[int], shape: Shape) -> Variable:
    """These `columns` of the last axis as axes of `shape`, of which the last varies fastest."""
    outer = variable.shape[:-1]

    def read(box: Box) -> NDArray[Any]:
        picks = [range(part.start, part.stop) for part in box[: len(outer)]]
        rows = read_part(variable, [*picks, columns])
        within = (slice(None),) * len(outer) + box[len(outer) :]
        return rows.reshape(rows.shape[:-1] + shape)[within]

    return Variable(outer + shape, variable.kind, read)
