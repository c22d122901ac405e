"""Link matrices and their powers from files, as plain arrays. Tables are read by position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from femtoopt.files.folders import natural_order
from femtoopt.files.importing import candidates
from femtoopt.files.importing.axes import axis_of, squeezed
from femtoopt.files.importing.header import TextTable
from femtoopt.files.importing.links import LinkGains, Notes
from femtoopt.files.importing.sources import Contents, Reading
from femtoopt.files.importing.units import NO_GAIN, linear_gains, named_power_unit
from femtoopt.files.importing.variables import Workspace
from femtoopt.files.text import listing, shown
from femtoopt.network import Floats, InputError

_GAIN_AXES = ("drop", "receiver", "transmitter")


@dataclass(frozen=True)
class GainReading(Reading):
    """Without `axes`, three axes are [drop, receiver, transmitter], and two are one matrix."""

    def _from_tables(self, tables: Sequence[TextTable], notes: Notes) -> Contents:
        _note_order(tables[0], notes)
        rows, columns = len(tables[0].rows), len(tables[0].names)
        is_square = columns - rows in (0, 1) or self.variable is not None  # one may hold names
        return Reading._from_tables(self._with_axes(2, is_square), tables, notes)

    def _from_arrays(self, kind: str, workspace: Workspace, name: str, notes: Notes) -> Contents:
        shape = workspace[name].shape
        reading = self._with_axes(len(shape), len(set(shape)) == 1)
        return Reading._from_arrays(reading, kind, workspace, name, notes)

    def _with_axes(self, stored: int, is_square: bool) -> Reading:
        rank = stored + max(len(self.row_shape) - 1, 0)
        if rank < 3 and not (is_square or self.axes or self.row_shape or self.select):
            raise InputError(
                "the gains are no square matrix; allowed: one, or an array [drop, receiver, "
                "transmitter]. If each row is a flattened matrix, give its size with --row-shape"
            )
        return replace(self, axes=self.axes or _GAIN_AXES[-max(rank, 2) :])


@dataclass(frozen=True)
class _PowerReading(Reading):
    """A link's power is read as that of its transmitter. A vector is a single drop."""

    def _chosen(self, workspace: Workspace, notes: Notes, files: int = 0) -> str:
        if self.variable is not None:
            return candidates.find_variable(workspace, self.variable, notes)
        readable = [name for name, variable in workspace.items() if variable.read]
        arrays = [name for name in readable if math.prod(workspace[name].shape) > 1] or readable
        if len(arrays) != 1:
            found = candidates.described(workspace, arrays) or "no array of numbers"
            raise InputError(f"the file holds {found}; allowed: one array, or FILE:VARIABLE")
        return arrays[0]

    def _from_tables(self, tables: Sequence[TextTable], notes: Notes) -> Contents:
        _note_order(tables[0], notes)
        return super()._from_tables(tables, notes)

    def _from_arrays(self, kind: str, workspace: Workspace, name: str, notes: Notes) -> Contents:
        axes = ("transmitter",) if len(workspace[name].shape) == 1 else self.axes
        return Reading._from_arrays(replace(self, axes=axes), kind, workspace, name, notes)


def gain_matrices(contents: Contents, unit: str, notes: Notes) -> Floats:
    """[drop, receiver, transmitter]: linear power gains. A NaN stays, to cost only its own drop."""
    subchannels, receivers, transmitters = contents.source.drops[0].values.shape
    if subchannels > 1 or receivers != transmitters:
        raise InputError(
            f"the gains are {contents.source.reading}; allowed: square matrices on one "
            "subchannel. `femtoopt import` and `femtoopt study` take other networks"
        )

    def matrix(links: LinkGains) -> Floats:
        gain = linear_gains(links, unit, NO_GAIN[unit], notes)
        return np.where(np.isnan(links.values[0]), np.nan, gain[0])

    return np.array([matrix(links) for links in contents.source.drops])


def read_powers(source: str, axes: Sequence[str], gains: Reading, notes: Notes) -> Floats:
    """[drop, link] in mW, from `FILE` or `FILE:VARIABLE`, for the drops that `gains` selects."""
    (path, variable), own = _split(source), Notes()
    drops = gains.selection("cell").get("drop")
    select = [f"drop={','.join(drops)}"] if drops else []
    layout = variable, _power_axes(axes), select, (), gains.decimal, dict[str, str]()
    with _PowerReading(*layout, None, gains.encoding).of([path], own) as contents:
        power = np.array([links.values.ravel() for links in contents.source.drops])
        if contents.source.unit is not None or np.iscomplexobj(power):
            found = "complex" if np.iscomplexobj(power) else "named as dB or as amplitudes"
            raise InputError(f"the powers are {found}; allowed: real numbers in mW")
    notes.update({f"{source} {kind}": f"{path.name}: {text}" for kind, text in own.items()})
    return power * 1000 if "w" in map(named_power_unit, contents.used) else power


def _note_order(table: TextTable, notes: Notes) -> None:
    """Numbered headings that do not rise suggest another order than the one that is read."""
    numbered = [name for name in table.names if any(map(str.isdigit, name))]
    if numbered != sorted(numbered, key=natural_order):
        notes["order"] = (
            f"the columns are read by position, although they are headed {listing(numbered, 6)}."
        )


def _power_axes(given: Sequence[str]) -> list[str]:
    axes = ["transmitter" if squeezed(word) == "link" else axis_of(word) or "" for word in given]
    if sorted(axes) != ["drop", "transmitter"]:
        found = shown(",".join(given))
        raise InputError(f"--power-axes is {found}; allowed: drop,link or link,drop")
    return axes


def _split(source: str) -> tuple[Path, str | None]:
    """The file and the variable of `FILE:VARIABLE`. A file's own name may have a colon."""
    path, _, variable = source.rpartition(":")
    is_named = Path(path).is_file() and not Path(source).exists()
    return (Path(path), variable) if is_named else (Path(source), None)
