"""CSV files in which a user's text stays text."""

import codecs
import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from femtoopt.files.atomic import atomic_write

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
# Spreadsheets that split at semicolons also start a cell after each of those.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@])""")


def write_csv(
    path: str | Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]
) -> None:
    """Write rows as they come. None is an empty cell, and every double reads back exactly."""
    with atomic_write(path) as file:
        text = codecs.getwriter("utf-8")(file, "backslashreplace")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_cell(row[column]) for column in columns] for row in rows)


def _cell(value: object) -> object:
    """Control codes become escapes, and an apostrophe goes before what would start a formula."""
    if not isinstance(value, str):
        return value
    return _FORMULA.sub(r"\1'", _CONTROL.sub(lambda match: ascii(match[0])[1:-1], value))
