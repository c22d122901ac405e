"""The content of a report, apart from the form that it is written in."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Table(NamedTuple):
    """Plain text, which terminals, pages and LaTeX each set in their own way."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    """The first column holds names, and the others numbers."""
    notes: Sequence[str] = ()

    def without_empty_columns(self) -> "Table":
        kept = [i for i in range(len(self.headings)) if any(row[i] for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return self._replace(headings=[self.headings[i] for i in kept], rows=rows)


class Plot(NamedTuple):
    title: str
    caption: str
    figure: "Figure"


class Document(NamedTuple):
    title: str
    lead: Sequence[str]
    tables: Sequence[Table]
    plots: Sequence[Plot]
