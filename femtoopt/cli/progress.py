"""Progress on standard error: a live line on a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from femtoopt.report.text import number, printable
from femtoopt.runtime.control import Progress, ProgressCallback

FIRST_LINE_SECONDS = 2.0
LONGEST_PAUSE_SECONDS = 30.0


@contextmanager
def showing_progress(write_line: Callable[[str], None]) -> Iterator[ProgressCallback]:
    """A callback that shows progress, through `write_line` where there is no terminal."""
    if not sys.stderr.isatty():
        yield _LogLines(write_line)
        return

    from rich import progress as live
    from rich.console import Console

    text = live.TextColumn("{task.description}", markup=False)
    columns = live.SpinnerColumn(), live.TimeElapsedColumn(), text
    console = Console(file=sys.stderr)
    with live.Progress(*columns, console=console, transient=True, refresh_per_second=5) as line:
        task = line.add_task("starting", total=None)
        yield lambda progress: line.update(task, description=_describe(progress))


class _LogLines:
    """Writes at pauses that grow with the time spent, so quick work is silent."""

    def __init__(self, write_line: Callable[[str], None]) -> None:
        self.write_line = write_line
        self.started = time.monotonic()
        self.due_seconds = FIRST_LINE_SECONDS

    def __call__(self, progress: Progress) -> None:
        seconds = time.monotonic() - self.started
        if seconds >= self.due_seconds:
            self.due_seconds = seconds + min(seconds, LONGEST_PAUSE_SECONDS)
            self.write_line(f"[{seconds:.0f} s] {_describe(progress)}")


def _describe(progress: Progress) -> str:
    parts = [printable(progress.stage)]
    if progress.done is not None:
        parts.append(f"{progress.done:,}" + (f" of {progress.total:,}" if progress.total else ""))
    if progress.value is not None:
        parts.append(f"value {number(progress.value)}")
    if progress.bound is not None:
        parts.append(f"bound {number(progress.bound)}")
    return ", ".join(parts)
