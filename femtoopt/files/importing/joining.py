"""What the names of several tables' files stand for."""

from collections.abc import Sequence
from dataclasses import replace

from femtoopt.files.importing.axes import Layout, axis_of
from femtoopt.files.importing.columns import find_columns, is_generic
from femtoopt.files.importing.header import TextTable
from femtoopt.files.importing.links import Notes
from femtoopt.files.importing.numerals import label_of
from femtoopt.network import InputError

FILE = "file"
"""The heading of a column that each table gets, with its file's name on every row."""


def with_file_column(tables: Sequence[TextTable], layout: Layout, notes: Notes) -> Layout:
    """Add the column `file` where an axis needs it, and give the layout with that axis.

    Files with one column of gains each, under a heading that does not tell them apart, are a
    transmitter each.
    """
    told = [word.partition("=") for word in layout.axes]
    if not any(heading.strip().casefold() == FILE for _, _, heading in told):
        headings = [word for table in tables for word in table.names] + [a for a, _, _ in told]
        if "transmitter" in map(axis_of, headings) or not _one_each(tables, layout):
            return layout
        layout = replace(layout, axes=[*layout.axes, f"transmitter={FILE}"])
        notes["files"] = "each file is a transmitter, with the name of the file."
    for table, name in zip(tables, layout.files, strict=True):
        table.names.append(FILE)
        for row in table.rows:
            row.entries.append(name)
    return layout


def _one_each(tables: Sequence[TextTable], layout: Layout) -> bool:
    headings, users = [], []
    for table in tables:
        # The column `cell` would stand in for the transmitter that the file's name is to give.
        names = ["" if axis_of(name) == "cell" else name for name in table.names]
        columns = find_columns(TextTable(names, table.rows, table.file), layout, {})
        if len(columns.gains) > 1:
            return False
        headings.append(table.names[columns.gains[0]].casefold())
        at = columns.role.get("user", 0)
        users.append({label_of(row.entries[at]).casefold() for row in table.rows})
    if len(set(headings)) == len(headings) and not any(map(is_generic, headings)):
        return False
    if sum(map(len, users)) == len(set().union(*users)):
        raise InputError(
            "no user is named in two of the files; allowed: the same names in each, or say what "
            f"a file is with --axes transmitter={FILE} or --axes drop={FILE}"
        )
    return True
