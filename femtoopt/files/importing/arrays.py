"""From a variable with named axes to the links of each drop."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.importing.axes import AXES, Layout, Selection, check_axes, named_axis, picked
from femtoopt.files.importing.links import LinkGains, Notes, Source, check_drops, check_values
from femtoopt.files.importing.plausibility import note_transposition
from femtoopt.files.importing.units import declared_unit
from femtoopt.files.importing.variables import Shape, Variable, dimensions, read_part, unflattened
from femtoopt.files.text import shown
from femtoopt.network import InputError

Picks = dict[str, Sequence[int]]

_FLATTENED = "If each row is a flattened matrix, give its size with --row-shape"


def array_source(name: str, variable: Variable, layout: Layout, notes: Notes) -> Source:
    """The selected part of a variable."""
    axes, receiver = _axis_names(layout.axes)
    selection = layout.selection(receiver)
    variable = _rows_as_asked(name, variable, layout.row_shape, selection.pop("column", None))
    stored = _stored_axes(name, variable.shape, axes, layout.files)
    sizes = dict.fromkeys(axes, 1) | {axis: variable.shape[at] for at, axis in stored.items()}
    reading = ", ".join(f"{axis} {size}" for axis, size in sizes.items())
    if min(sizes.values()) < 1:
        raise InputError(f"variable {name} has the axes {reading}; allowed: none of length 0")
    files = {axes[0]: layout.files} if layout.files else {}
    picks = _picks(sizes, selection, files)
    check_values("the selection", math.prod(map(len, picks.values())), "pick less with --select")
    check_drops(len(picks["drop"]))
    wanted = [picks[stored[at]] if at in stored else [0] for at in range(len(variable.shape))]
    order = [*axes, *(axis for axis in AXES if axis not in axes)]
    values = read_part(variable, wanted).reshape([len(picks[axis]) for axis in order])
    values = values.transpose([order.index(axis) for axis in AXES])
    if "cell" in sizes:
        note_transposition(values, notes)
    drops = [_links(drop, values[at], picks, sizes, files) for at, drop in enumerate(picks["drop"])]
    digits = 0 if "drop" in files else len(str(sizes.get("drop", 1) - 1))
    return Source(drops, f"{name} [{reading}]", declared_unit([name], notes), digits)


def _axis_names(given: Sequence[str]) -> tuple[list[str], str]:
    """The axes by their own names, and the one that `receiver` stands for."""
    axes = [named_axis(word) for word in given]
    receiver = "user" if "cell" in axes else "cell"
    axes = [receiver if axis == "receiver" else axis for axis in axes]
    if len(set(axes)) < len(axes):
        raise InputError(f"--axes is {shown(','.join(given))}; allowed: each axis once")
    return axes, receiver


def _rows_as_asked(
    name: str, variable: Variable, row_shape: Shape, items: Sequence[str] | None
) -> Variable:
    """The variable with only the selected columns, and those in the shape of `--row-shape`."""
    if not row_shape and items is None:
        return variable
    columns = picked("column", items, variable.shape[-1])
    if row_shape and math.prod(row_shape) != len(columns):
        raise InputError(
            f"--row-shape is {dimensions(row_shape)}, and a row of {name} has {len(columns)} "
            f"values; allowed: {math.prod(row_shape)}. If some columns are no gains, "
            "say which are with --select column=START:END"
        )
    return unflattened(variable, columns, row_shape or (len(columns),))


def _stored_axes(
    name: str, shape: Shape, axes: Sequence[str], files: Sequence[str]
) -> dict[int, str]:
    """The name of each stored axis. Those of length 1 need none, and MATLAB drops last ones."""
    longer = [at for at, length in enumerate(shape) if length != 1]
    if axes and len(longer) <= len(axes) < len(shape):
        for positions in (longer, range(len(axes))):
            if len(positions) == len(axes) and set(longer) <= set(positions):
                return dict(zip(positions, axes, strict=True))
    too_many = len(axes) > len(shape) > 2 and "transmitter" in axes[len(shape) :]
    if too_many or len(axes) < max(1, len(shape)):
        found = f"--axes names {len(axes)}" if axes else "--axes is missing"
        raise InputError(
            f"variable {name} is {dimensions(shape)}, and {found}; allowed: {len(shape)} names "
            f"in the array's order, from {', '.join(AXES)}"
            + (f". The first axis is the {len(files)} files" if files else "")
            + (f". {_FLATTENED}" if too_many else "")
        )
    return dict(enumerate(axes[: len(shape)]))


def _picks(sizes: dict[str, int], selection: Selection, files: Selection) -> Picks:
    check_axes(selection, list(sizes))
    cells, transmitters = sizes.get("cell"), sizes.get("transmitter", 1)
    if cells == transmitters:
        files = {"cell": files.get("transmitter", ()), **files}
        if both := selection.get("cell") or selection.get("transmitter"):
            selection = {"cell": both, "transmitter": both, **selection}
    elif cells and "transmitter" not in selection:
        hint = "" if "user" in sizes else ". For a list of all users, name the axis `user`"
        raise InputError(
            f"the cell axis has length {cells} and the transmitter axis {transmitters}; allowed: "
            "the same, so check the order of --axes"
            + (f". {_FLATTENED}" if transmitters == 1 else hint)
        )
    return {
        axis: picked(axis, selection.get(axis), sizes.get(axis, 1), files.get(axis, ()))
        for axis in AXES
    }


def _links(
    drop: int, values: NDArray[Any], picks: Picks, sizes: dict[str, int], files: Selection
) -> LinkGains:
    """`values` is [subchannel, cell, user, transmitter]."""

    def label(axis: str, at: int, otherwise: str) -> str:
        return files[axis][at] if axis in files else otherwise

    transmitters, serving = list(picks["transmitter"]), None
    places = [(drop, cell, user) for cell in picks["cell"] for user in picks["user"]]
    if "cell" in sizes:
        if silent := set(picks["cell"]) - set(transmitters):
            raise InputError(
                f"--select keeps cell {min(silent)} without transmitter {min(silent)}; "
                "allowed: each cell with its own transmitter"
            )
        serving = [transmitters.index(cell) for _, cell, _ in places]
    positions = dict(zip(("drop", "cell", "user"), np.array(places).T, strict=True))
    return LinkGains(
        label("drop", drop, str(drop)) if "drop" in sizes else None,
        values.reshape(len(values), -1, len(transmitters)),
        subchannels=list(map(str, picks["subchannel"])) if "subchannel" in sizes else None,
        users=[label("user", user, f"u{user + 1}") for _, _, user in places],
        transmitters=[label("transmitter", at, f"FC{at + 1}") for at in transmitters],
        serving=serving,
        origin={axis: (size, positions[axis]) for axis, size in sizes.items() if axis in positions},
    )
