"""A table of plain text, which terminals, pages and LaTeX each set in their own way."""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    """The first column holds names, and the others numbers."""
    notes: Sequence[str] = ()

    def without_empty_columns(self) -> "Table":
        kept = [i for i in range(len(self.headings)) if any(row[i] for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return self._replace(headings=[self.headings[i] for i in kept], rows=rows)
