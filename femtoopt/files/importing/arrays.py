"""From a variable with named axes to the links of each drop."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femtoopt.files.importing.axes import (
    AXES,
    check_selected_axes,
    named_axis,
    parse_selection,
    picked,
)
from femtoopt.files.importing.containers import library_reading
from femtoopt.files.importing.links import Links, Notes, Source, check_drops, check_values, listing
from femtoopt.files.importing.variables import Variable, Workspace
from femtoopt.files.text import shown
from femtoopt.network.errors import InputError, unknown_name

Picks = dict[str, Sequence[int]]


def choose_variable(workspace: Workspace, name: str | None) -> str:
    """`name`, or the only array of numbers. Anything else is refused with the candidates."""
    arrays = [key for key, v in workspace.items() if v.read and math.prod(v.shape) != 1]
    arrays.sort(key=lambda key: -math.prod(workspace[key].shape))
    if name is None and len(arrays) == 1:
        return arrays[0]
    candidates = listing([f"{key} ({_size(workspace[key].shape)})" for key in arrays], 20)
    if name is None and arrays:
        raise InputError(f"choose the gains with --variable; the arrays are {candidates}")
    if name is None:
        found = listing([f"{key} ({variable.kind})" for key, variable in workspace.items()])
        raise InputError(f"the file holds {found or 'nothing'}; allowed: an array of numbers")
    name = name.lstrip("/")
    if name not in workspace:
        raise unknown_name("variable", name, arrays or workspace)
    if workspace[name].read is None:
        raise InputError(
            f"variable {name} is of type {workspace[name].kind}; allowed: a full array of numbers"
            + (f", such as {candidates}" if arrays else "")
        )
    return name


def scalar(workspace: Workspace, name: str) -> float:
    """The value of a variable that holds one real number."""
    scalars = [key for key, v in workspace.items() if v.read and math.prod(v.shape) == 1]
    if name not in scalars:
        raise unknown_name("variable of one number", name, scalars)
    variable = workspace[name]
    value = _read(variable, [range(1)] * len(variable.shape)).item()
    if isinstance(value, complex):
        raise InputError(f"variable {name} is {value}; allowed: a real number")
    return float(value)


def array_source(
    name: str, variable: Variable, axes: Sequence[str], select: Sequence[str], notes: Notes
) -> Source:
    """The selected part of a variable whose axes have the names `axes`."""
    axes, receiver = _axis_names(name, variable.shape, axes)
    # MATLAB drops the last axes where their length is 1.
    stored = len(variable.shape)
    sizes = dict(zip(axes, variable.shape + (1,) * (len(axes) - stored), strict=True))
    layout = ", ".join(f"{axis} {size}" for axis, size in sizes.items())
    if min(sizes.values()) < 1:
        raise InputError(f"variable {name} has the axes {layout}; allowed: none of length 0")
    picks = _picks(sizes, dict(parse_selection(select, receiver)))
    check_values("the selection", math.prod(map(len, picks.values())), "pick less with --select")
    check_drops(len(picks["drop"]))
    values = _read(variable, [picks[axis] for axis in axes[:stored]])
    order = [*axes, *(axis for axis in AXES if axis not in axes)]
    values = values.reshape([len(picks[axis]) for axis in order])
    values = values.transpose([order.index(axis) for axis in AXES])
    if "cell" in sizes:
        _note_transposition(values, notes)
    drops = [
        _links(str(drop) if "drop" in sizes else None, values[at], picks, sizes)
        for at, drop in enumerate(picks["drop"])
    ]
    return Source(drops, f"{name} [{layout}]")


def _size(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


def _axis_names(name: str, shape: tuple[int, ...], given: Sequence[str]) -> tuple[list[str], str]:
    """The axes by their own names, and the one that `receiver` stands for."""
    axes = [named_axis(word) for word in given]
    if len(axes) < max(1, len(shape)):
        found = f"--axes names {len(axes)}" if axes else "--axes is missing"
        raise InputError(
            f"variable {name} is {_size(shape)}, and {found}; allowed: {len(shape)} names "
            f"in the array's order, from {', '.join(AXES)}"
        )
    receiver = "user" if "cell" in axes else "cell"
    axes = [receiver if axis == "receiver" else axis for axis in axes]
    if len(set(axes)) < len(axes):
        raise InputError(f"--axes is {shown(','.join(given))}; allowed: each axis once")
    if len(axes) > len(shape) > 2 and "transmitter" in axes[len(shape) :]:
        raise InputError(
            f"variable {name} is {_size(shape)}, and --axes names {len(axes)}; "
            f"allowed: {len(shape)} names"
        )
    return axes, receiver


def _picks(sizes: dict[str, int], selection: dict[str, Sequence[str]]) -> Picks:
    check_selected_axes(selection, list(sizes))
    cells, transmitters = sizes.get("cell"), sizes.get("transmitter", 1)
    if cells == transmitters:
        if both := selection.get("cell") or selection.get("transmitter"):
            selection = {"cell": both, "transmitter": both} | selection
    elif cells and "transmitter" not in selection:
        raise InputError(
            f"the cell axis has length {cells} and the transmitter axis {transmitters}; allowed: "
            "the same, so check the order of --axes. For a list of all users, name the axis `user`"
        )
    return {axis: picked(axis, selection.get(axis), sizes.get(axis, 1)) for axis in AXES}


def _read(variable: Variable, picks: Sequence[Sequence[int]]) -> NDArray[Any]:
    assert variable.read
    box = tuple(slice(min(positions), max(positions) + 1) for positions in picks)
    with library_reading("array"):
        values = np.asarray(variable.read(box))
    for axis, (positions, part) in enumerate(zip(picks, box, strict=True)):
        if positions != range(part.start, part.stop):
            values = values.take(np.array(positions) - part.start, axis)
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def _links(drop: str | None, values: NDArray[Any], picks: Picks, sizes: dict[str, int]) -> Links:
    """`values` is [subchannel, cell, user, transmitter]."""
    transmitters, serving = list(picks["transmitter"]), None
    if "cell" in sizes:
        if silent := set(picks["cell"]) - set(transmitters):
            raise InputError(
                f"--select keeps cell {min(silent)} without transmitter {min(silent)}; "
                "allowed: each cell with its own transmitter"
            )
        serving = [transmitters.index(cell) for cell in picks["cell"] for _ in picks["user"]]
    return Links(
        drop,
        values.reshape(len(values), -1, len(transmitters)),
        subchannels=list(map(str, picks["subchannel"])) if "subchannel" in sizes else None,
        users=[f"u{user + 1}" for _ in picks["cell"] for user in picks["user"]],
        transmitters=[f"FC{transmitter + 1}" for transmitter in transmitters],
        serving=serving,
    )


def _note_transposition(values: NDArray[Any], notes: Notes) -> None:
    """Own links stand out on the diagonal of the true cell and transmitter axes, in any unit."""
    sample = values[: max(2, 200_000 // values[0].size)]
    if np.iscomplexobj(sample):
        sample = np.abs(sample)
    ranks = np.unique(sample, return_inverse=True)[1].reshape(sample.shape) / sample.size
    contrast = {
        (AXES[a], AXES[b]): abs(np.diagonal(ranks, 0, a, b).mean() - ranks.mean())
        for a, b in itertools.combinations(range(len(AXES)), 2)
        if 1 < ranks.shape[a] == ranks.shape[b]
    }
    if not contrast or sample.size < 16:
        return
    best = max(contrast, key=lambda pair: contrast[pair])
    if contrast[best] > max(0.15, 3 * contrast.get(("cell", "transmitter"), 1)):
        notes["transposed"] = (
            f"the axes look transposed: own links stand out where the axes named {best[0]} and "
            f"{best[1]} agree, so those two are probably cell and transmitter. Check --axes."
        )
