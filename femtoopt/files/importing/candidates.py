"""Which variable of a workspace holds the gains, and the variables that options name."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from femtoopt.files.importing.hdf5 import OCTAVE_DATASET
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.variables import Variable, Workspace, dimensions, read_part
from femtoopt.files.text import listing
from femtoopt.network import Floats, InputError, unknown_name

_NO_GAINS = ("char", "string", "sq_string", "empty", "function", "function handle")


def choose_variable(
    workspace: Workspace, name: str | None, axes: int, taken: Collection[str], notes: Notes
) -> str:
    """`name`, or the only array of numbers. Anything else is refused with the candidates.

    `axes` is how many axes the gains have, and `taken` are the variables that other options name.
    """
    if name is not None:
        return find_variable(workspace, name, notes)
    spoken = {word.casefold() for word in taken}
    names = [key for key in _listed(workspace) if key.casefold() not in spoken]
    arrays = [key for key in names if workspace[key].read and math.prod(workspace[key].shape) != 1]
    unread = [k for k in names if not workspace[k].read and workspace[k].kind not in _NO_GAINS]
    if not arrays:
        found = described(workspace, _listed(workspace))
        raise InputError(f"the file holds {found or 'nothing'}; allowed: an array of numbers")
    plain = [key for key in arrays if workspace[key].kind not in ("cell", "range")] or arrays
    fitting = [key for key in arrays if len(workspace[key].shape) == axes]
    if len(plain) > 1 or (len(arrays) > 1 and plain[0] not in (fitting or plain * bool(axes))):
        beside = f"{described(workspace, unread)} cannot be read, and " if unread else ""
        raise InputError(
            f"choose the gains with --variable; {beside}the arrays are "
            f"{described(workspace, arrays)}"
        )
    if others := [key for key in arrays + unread if key != plain[0]]:
        notes["variables"] = (
            f"no --variable, so the gains are {described(workspace, plain)}; "
            f"the file also holds {described(workspace, others)}."
        )
    return plain[0]


def find_variable(workspace: Workspace, name: str, notes: Notes) -> str:
    """The array of numbers with this name, in any letter case where that is no other's name."""
    name = name.lstrip("/")
    alike = [key for key in workspace if key.casefold() == name.casefold()]
    readable = [key for key in _listed(workspace) if workspace[key].read]
    if name not in workspace and len(alike) != 1:
        raise unknown_name("variable", name, readable or _listed(workspace))
    name = name if name in workspace else alike[0]
    if workspace[name].read is None:
        raise InputError(
            f"variable {name} is of type {workspace[name].kind}; allowed: a full array of numbers, "
            "or a cell array of such arrays of one size"
            + (f". The file has {described(workspace, readable)}" if readable else "")
        )
    if workspace[name].kind == OCTAVE_DATASET:
        notes["octave"] = f"Octave wrote {name}, so its axes are in Octave's order, not in HDF5's."
    return name


def real_values(name: str, variable: Variable) -> Floats:
    """All values of a variable that an option names."""
    if 0 in variable.shape:
        raise InputError(f"variable {name} is empty; allowed: real numbers")
    values = read_part(variable)
    if np.iscomplexobj(values):
        raise InputError(f"variable {name} is complex; allowed: real numbers")
    return values


def unused_variables(workspace: Workspace, used: Collection[str]) -> list[str]:
    return [name for name in _listed(workspace) if name not in used]


def described(workspace: Workspace, names: Iterable[str]) -> str:
    """The variables with their sizes or types, the largest first."""
    ordered = sorted(names, key=lambda name: -math.prod(workspace[name].shape))
    return listing([f"{name} ({_description(workspace[name])})" for name in ordered], 100)


def _description(variable: Variable) -> str:
    if variable.read is None:
        return variable.kind
    return ("cell array, stacked to " * (variable.kind == "cell")) + dimensions(variable.shape)


def _listed(workspace: Workspace) -> list[str]:
    return [name for name, variable in workspace.items() if variable.kind != OCTAVE_DATASET]
