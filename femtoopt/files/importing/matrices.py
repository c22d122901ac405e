"""Tables that are read by position, as arrays: those without headings, and flattened matrices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femtoopt.files.importing.arrays import array_source
from femtoopt.files.importing.axes import Layout, axis_of, named_axis
from femtoopt.files.importing.columns import gain_columns, note_left_out
from femtoopt.files.importing.header import TextTable
from femtoopt.files.importing.links import Notes, Source
from femtoopt.files.importing.strays import is_row_numbers
from femtoopt.files.importing.units import declared_unit
from femtoopt.files.importing.variables import Variable, stacked
from femtoopt.files.text import shown
from femtoopt.network import InputError


def is_matrix(tables: Sequence[TextTable], layout: Layout) -> bool:
    """Whether the gains are told apart by their positions, and not by names."""
    return (
        bool(layout.row_shape)
        or not any(any(table.names) for table in tables)
        or any("=" not in word for word in layout.axes)
    )


def matrix_source(tables: Sequence[TextTable], layout: Layout, notes: Notes) -> Source:
    """The selected links of tables whose axes `--axes` names in their order."""
    if told := next((word for word in layout.axes if "=" in word), None):
        raise InputError(
            f"--axes has {shown(told)}, and the table is read by position, having no headings or "
            "a list of axes; allowed: names alone, in the order of the axes"
        )
    if not layout.axes and not layout.row_shape and not layout.files:
        layout = replace(layout, axes=("user", "transmitter"))
        notes["matrix"] = (
            "there are no headings, so a row is read as a user and a column as a transmitter; "
            "--axes names them otherwise, and --row-shape unflattens a matrix in each row."
        )
    matrices, headings = [], []
    for table in tables:
        columns = _columns(table, layout, notes)
        note_left_out(table, [at for at in range(len(table.names)) if at not in columns], notes)
        mark = table.decimal_mark(columns, layout.decimal, notes)
        values = np.array([[table.number(row, at, mark) for at in columns] for row in table.rows])
        matrices.append(Variable(values.shape, "double", values.__getitem__))
        headings.append([table.names[at] for at in columns])
    if any(each != headings[0] for each in headings):
        raise InputError("the files have different columns; allowed: the same in each")
    matrix = stacked((len(matrices),), matrices, "files") if layout.files else matrices[0]
    if matrix.read is None:
        raise InputError(f"the gains are in {matrix.kind}; allowed: tables of one size")
    source = array_source("matrix", matrix, layout, notes)
    return replace(source, unit=declared_unit(headings[0], notes))


def _columns(table: TextTable, layout: Layout, notes: Notes) -> list[int]:
    if any(table.names):
        _check_headings(table, layout)
        return gain_columns(table, layout.variable, notes)
    if layout.variable is not None:
        notes["variable"] = "--variable has no effect, since the table has no headings."
    by_hand = any(word.casefold().startswith("column") for word in layout.select)
    numbered = not by_hand and is_row_numbers(table, notes)
    return list(range(numbered, len(table.names)))


def _check_headings(table: TextTable, layout: Layout) -> None:
    """Positions serve only where at most one column names an axis, which is that of the rows."""
    found = [axis for name in table.names if (axis := axis_of(name))]
    of_rows = [named_axis(word) for word in layout.axes[bool(layout.files) :][:1]]
    receivers = {"user", "cell", "receiver"}
    agree = found in ([], of_rows) or (len(found) == 1 and {*found, *of_rows} <= receivers)
    if not agree and (of_rows or len(found) > 1):
        raise InputError(
            f"--axes is {shown(','.join(layout.axes))}, and the table has a column for the "
            f"{' and the '.join(found)}; allowed: no --axes, or AXIS=COLUMN for other headings"
        )
