"""How a command runs and prints: answers on standard output, the rest on standard error."""

import contextlib
import functools
import inspect
import io
import logging
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn, Protocol, TextIO, TypeVar

import typer

from femtoopt.cli.progress import showing_progress
from femtoopt.files.atomic import format_json, write_json
from femtoopt.report.text import printable
from femtoopt.runtime.control import Interrupted

CHECK_FAILED = 1
BAD_INPUT = 2
FAULT = 70
INTERRUPTED = 130

WIDTH = 80


class Document(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


_T = TypeVar("_T")
_Answer = TypeVar("_Answer", bound=Document)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def with_options(work: Callable[..., _T], given: dict[str, Any], **more: Any) -> Callable[..., _T]:
    """`work` with `more`, and with those of a command's options that it takes by the same name."""
    taken = inspect.signature(work).parameters
    shared = {name: value for name, value in given.items() if name in taken}
    return functools.partial(work, **shared | more)


def answer(
    work: Callable[..., _Answer],
    show: Callable[[_Answer], None],
    *,
    as_json: bool,
    json_file: Path | None = None,
    save: Callable[[_Answer], object] | None = None,
) -> _Answer:
    """Do `work(progress=...)`, write `json_file`, `save` the result, and print JSON or `show` it.

    After Ctrl-C the partial result is saved and printed likewise, and the command ends there.
    """
    interrupted = False
    try:
        with _stdout_reserved(), showing_progress(note) as progress:
            result = work(progress=progress)
    except Interrupted as stop:
        result, interrupted = stop.partial, True
    try:
        if json_file:
            write_json(json_file, result.to_dict())
        if save:
            save(result)
    finally:  # a full disk must not cost the answer
        if as_json:
            print_json(result.to_dict())
        else:
            show(result)
    if interrupted:
        note("Interrupted: this is what was known by then.")
        raise typer.Exit(INTERRUPTED)
    return result


def fail(*reasons: str) -> NoReturn:
    """End the command because a check failed."""
    note(*reasons)
    raise typer.Exit(CHECK_FAILED)


def print_json(document: dict[str, Any]) -> None:
    """Print strict JSON: a NaN or an infinity in `document` is a fault."""
    _write(sys.stdout, format_json(document) + "\n")


def say(*paragraphs: str) -> None:
    """Print each paragraph as plain text, wrapped with its indent kept. None: an empty line."""
    for paragraph in paragraphs or [""]:
        text = printable(paragraph)
        indent = " " * (len(text) - len(text.lstrip()))
        wrapped = textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)
        _write(sys.stdout, wrapped + "\n")


def note(*lines: str) -> None:
    """Print lines of plain text on standard error."""
    _write(sys.stderr, "".join(printable(line) + "\n" for line in lines))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    """Print a table of plain text. The first `left` columns hold words, and the rest numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, heading in enumerate(headings):
        justify: Any = "left" if column < left else "right"
        grid.add_column(Text(printable(heading)), justify=justify, overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else WIDTH
    console = Console(file=sys.stdout, width=width)
    lines = console.render_lines(grid, pad=False)
    _write(sys.stdout, "".join("".join(s.text for s in line).rstrip() + "\n" for line in lines))


@contextlib.contextmanager
def user_streams() -> Iterator[None]:
    """Inside, warnings reach standard error, and no name fails to print in a narrow encoding."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("femtoopt"), _Notes(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


class _Notes(logging.Handler):
    """Prints each note once: a command and its workflow may find the same thing."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._printed:
            self._printed.add(message)
            note(f"note: {message}")


def _write(stream: TextIO, text: str) -> None:
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        # The reader has left. Files and the exit code are still due, so go on in silence.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextlib.contextmanager
def _stdout_reserved() -> Iterator[None]:
    """Send to standard error whatever libraries print, from Python or from C."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
