"""The look of every figure, and how one is saved.

Matplotlib reads its settings both while a figure is built and while it is drawn. So build inside
`styled`, which also works as a decorator, and draw through `save_figure` or `figure_bytes`. Nothing
here touches pyplot or leaves a setting changed.
"""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from femtoopt.files.atomic import atomic_write
from femtoopt.network import unknown_name
from femtoopt.report.text import printable

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#666666")
"""After Okabe and Ito: readers with any common colour blindness can tell them apart."""
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

_DASHES = ("solid", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1.5)))
_LONGEST_LABEL = 32
# The formats, each with the metadata that makes its bytes the same from run to run.
_METADATA: dict[str, Any] = {"pdf": {"CreationDate": None}, "png": {}, "svg": {"Date": None}}
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.dpi": 150,
    "svg.hashsalt": "femtoopt",
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Inside, figures have the shared look."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(width_in: float = 6.4, height_in: float = 4.0) -> Figure:
    """An empty figure that lays itself out."""
    return Figure(figsize=(width_in, height_in), layout="constrained")


def line_style(index: int) -> dict[str, Any]:
    """The colour and dashes of one of several lines, which differ in black and white too."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def label(name: str, longest: int = _LONGEST_LABEL) -> str:
    """A user's name as Matplotlib must be given it: never mathtext, never left out of a legend."""
    text = printable(name)
    if len(text) > longest:
        text = f"{text[: longest // 2]}\N{HORIZONTAL ELLIPSIS}{text[1 - longest // 2 :]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def figure_format(path: str | Path) -> str:
    """The format that the ending of `path` asks for. Call it before long work, to refuse early."""
    ending = Path(path).suffix.lower()
    if ending[1:] not in _METADATA:
        raise unknown_name(f"ending of the figure {path}:", ending, (f".{e}" for e in _METADATA))
    return ending[1:]


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """The figure as `pdf`, `png` or `svg`."""
    drawn = io.BytesIO()
    with styled():
        figure.savefig(drawn, format=kind, metadata=_METADATA[kind])
    return drawn.getvalue()


def figures_pdf(figures: Iterable[Figure]) -> bytes:
    """The figures, one a page, each page the size of its figure."""
    drawn = io.BytesIO()
    with styled(), PdfPages(drawn, metadata=_METADATA["pdf"]) as pages:
        for figure in figures:
            pages.savefig(figure)
    return drawn.getvalue()


def save_figure(figure: Figure, path: str | Path) -> None:
    """Write the figure, whole or not at all, in the format that the ending of `path` names."""
    drawn = figure_bytes(figure, figure_format(path))
    with atomic_write(path) as file:
        file.write(drawn)
