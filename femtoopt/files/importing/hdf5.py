"""The variables of an HDF5 file: a plain one, MATLAB's version 7.3, or Octave's.

MATLAB and Octave store columns first, so HDF5 sees the axes of their arrays in reverse.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from femtoopt.files.importing.links import MAX_DROPS, check_values
from femtoopt.files.importing.variables import Box, Variable, Workspace, cell_array, check_box
from femtoopt.network import InputError

OCTAVE_DATASET = "dataset of Octave"
"""The kind of a path such as `H/value`, which is a second name for a variable or a part of one."""

_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+")
_OCTAVE_NUMBERS = re.compile(r"(float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)")
_MOST_AXES = 64


def hdf5_variables(root: Any, matlab: bool) -> Workspace:
    """The variables by name, with their axes in the order of the program that wrote them."""
    if matlab:
        named = ((path.replace("/", "."), node) for path, node in _datasets(root).items())
        return {name: _matlab_variable(node, MAX_DROPS) for name, node in named}
    nodes = ((name, node) for name in root if (node := root.get(name)) is not None)
    octave = {name: node for name, node in nodes if "OCTAVE_NEW_FORMAT" in node.attrs}
    variables: Workspace = {}
    for name, node in octave.items():
        variables.update(_octave_fields(name, node))
    for path, node in _datasets(root).items():
        if path.partition("/")[0] in octave:
            variables[path] = _array(node, OCTAVE_DATASET, reverse=True)
        else:
            variables[path] = _array(node, node.dtype.name, reverse=False)
    return variables


def by_octave(workspace: Workspace) -> bool:
    return any(variable.kind == OCTAVE_DATASET for variable in workspace.values())


def _datasets(root: Any) -> dict[str, Any]:
    found = {}

    def visit(path: str, node: Any) -> None:
        if not path.startswith("#") and getattr(node, "shape", None) is not None:
            found[path] = node

    root.visititems(visit)
    return found


def _array(dataset: Any, kind: str, reverse: bool) -> Variable:
    numeric = dataset.dtype.kind in "iufc" or dataset.dtype.names == ("real", "imag")
    shape = dataset.shape[::-1] if reverse else dataset.shape
    return Variable(shape, kind, partial(_read, dataset, reverse) if numeric else None)


def _read(dataset: Any, reverse: bool, box: Box) -> Any:
    check_box(box)
    values = _stored(dataset, box[::-1] if reverse else box)
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    return values.T if reverse else values


def _stored(dataset: Any, box: Box = ()) -> Any:
    if dataset.external or dataset.is_virtual:
        raise InputError("the values are kept in other files; allowed: values in this one")
    check_values("one stored chunk", int(np.prod(dataset.chunks or 1)), "store smaller chunks")
    return np.asarray(dataset[box])


def _matlab_variable(node: Any, room: int) -> Variable:
    if not hasattr(node, "dtype"):
        return Variable((1, 1), "struct", None)
    if "MATLAB_empty" in node.attrs:
        return Variable((0, 0), "empty", None)
    if node.dtype.metadata and "ref" in node.dtype.metadata:

        def members(each: int) -> Iterator[Variable]:
            return (_matlab_variable(node.file[at], each) for at in _stored(node).flat)

        return cell_array(node.shape[::-1], members, room)
    kind = node.attrs.get("MATLAB_class", node.dtype.name)
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    variable = _array(node, kind, reverse=True)
    return variable if _MATLAB_NUMBERS.fullmatch(kind) else variable._replace(read=None)


def _octave_type(group: Any) -> str:
    label = group["type"]
    small = label.shape == () and label.dtype.itemsize < 100
    return str(_stored(label).astype(str)) if small else "unknown"


def _octave_fields(name: str, group: Any, depth: int = 0) -> Iterator[tuple[str, Variable]]:
    """A variable, or each field of a struct. A field of a struct array is stored as cells."""
    if _octave_type(group) in ("scalar struct", "struct") and depth < 8:
        for field, member in group["value"].items():
            yield from _octave_fields(f"{name}.{field}", member, depth + 1)
    else:
        yield name, _octave_variable(group, MAX_DROPS)


def _octave_variable(group: Any, room: int) -> Variable:
    kind, value = _octave_type(group), group.get("value")
    if "OCTAVE_EMPTY_MATRIX" in group.attrs:
        return Variable((0, 0), "empty", None)
    if kind == "cell" and value["dims"].size <= _MOST_AXES:

        def members(each: int) -> Iterator[Variable]:
            names = sorted(set(value) - {"dims"}, key=lambda name: int(name[1:]))
            return (_octave_variable(value[name], each) for name in names)

        return cell_array(tuple(_stored(value["dims"]).tolist()[::-1]), members, room)
    if kind in ("range", "double_range") and "OCTAVE_RANGE_NELEM" in value.attrs:
        count = int(value.attrs["OCTAVE_RANGE_NELEM"])
        return Variable((1, count), "range", partial(_read_range, value))
    if not _OCTAVE_NUMBERS.fullmatch(kind):
        return Variable((1, 1), kind, None)
    variable = _array(value, kind, reverse=True)
    if variable.shape:
        return variable
    return Variable((1, 1), kind, lambda _: _read(value, True, ()).reshape(1, 1))


def _read_range(dataset: Any, box: Box) -> Any:
    """Octave stores `1:5` as its start and its step."""
    check_box(box)
    stored = _stored(dataset)
    return stored["base"] + stored["increment"] * np.arange(box[1].start, box[1].stop)[None]
