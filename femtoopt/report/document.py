"""The content of a report, apart from the form that it is written in."""

import io
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from femtoopt.report.figures import styled
from femtoopt.report.tables import Table


class Plot(NamedTuple):
    title: str
    caption: str
    figure: Figure


class Document(NamedTuple):
    title: str
    lead: Sequence[str]
    tables: Sequence[Table]
    plots: Sequence[Plot]


def figures_pdf(document: Document) -> bytes:
    """The figures, one a page, each page the size of its figure."""
    drawn = io.BytesIO()
    with styled(), PdfPages(drawn, metadata={"CreationDate": None}) as pages:
        for plot in document.plots:
            pages.savefig(plot.figure)
    return drawn.getvalue()
