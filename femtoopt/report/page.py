"""A report as one HTML page, which loads nothing and runs no script."""

import base64
from importlib.metadata import version
from importlib.resources import files

from femtoopt.report.document import Document, Plot, Table
from femtoopt.report.figures import figure_bytes
from femtoopt.report.latex import tables_latex
from femtoopt.report.markup import element, escaped, table_element

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def html(document: Document) -> str:
    """The page, with each figure also as PDF and each table as LaTeX to download."""
    style = (files("femtoopt.report") / "page.css").read_text(encoding="utf-8")
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        element("title", document.title),
        f"<style>\n{style}</style>",
        "<main>",
        element("h1", document.title),
        *(element("p", sentence) for sentence in document.lead),
        *map(_table, document.tables),
        *map(_plot, document.plots),
        element("footer", f"Made with femtoopt {version('femtoopt')}."),
        "</main>",
        "</html>",
    ]
    return "\n".join(lines) + "\n"


def _table(table: Table) -> str:
    notes = "\n".join(element("p", note) for note in table.notes)
    if not table.rows:
        return f"<section>{element('h2', table.title)}{notes}</section>"
    link = _download("LaTeX", "table.tex", "application/x-tex", tables_latex([table]).encode())
    return (
        f"<section>{link}{element('h2', table.title)}\n"
        f'<div class="scroll">{table_element(table)}</div>\n{notes}</section>'
    )


def _plot(plot: Plot) -> str:
    name = f"{plot.title.lower().replace(' ', '-')}.pdf"
    link = _download("PDF", name, "application/pdf", figure_bytes(plot.figure, "pdf"))
    image = _data_address("image/svg+xml", figure_bytes(plot.figure, "svg"))
    return (
        f"<section>{link}{element('h2', plot.title)}\n"
        f'<img alt="{escaped(plot.title)}" src="{image}">\n{element("p", plot.caption)}</section>'
    )


def _download(label: str, name: str, media_type: str, data: bytes) -> str:
    return f'<a download="{escaped(name)}" href="{_data_address(media_type, data)}">{label}</a>'


def _data_address(media_type: str, data: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
