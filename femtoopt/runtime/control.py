"""Time limits, Ctrl-C and progress for long work."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from femtoopt.network import InputError

DEFAULT_TIME_LIMIT = 60.0
_POLL_SECONDS = 0.05

_T = TypeVar("_T")


class _Clock:
    """Seconds, which stand still while kernels compile: a first run answers as later ones do."""

    def __init__(self) -> None:
        self._excused, self._pauses, self._paused_at = 0.0, 0, math.inf
        self._lock = threading.Lock()

    def __call__(self) -> float:
        return min(time.monotonic() - self._excused, self._paused_at)

    @property
    def excused(self) -> float:
        """The seconds that it has stood still for."""
        return time.monotonic() - self()

    def pause(self) -> None:
        with self._lock:
            self._paused_at = self()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self._excused = time.monotonic() - self._paused_at
                self._paused_at = math.inf

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()


clock = _Clock()
is_due: ContextVar[Callable[[], bool]] = ContextVar("is_due", default=lambda: False)
"""Once this says so, `Control.run` gives up its jobs and raises `TimeoutError`."""


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def thread_count(threads: int | None) -> int:
    """By default the cores, at most 8."""
    return min(available_cores(), 8) if threads is None else threads


class Progress(NamedTuple):
    """A report on long work. What does not apply, or is not known yet, is None."""

    stage: str
    value: float | None = None
    bound: float | None = None
    done: int | None = None
    total: int | None = None


ProgressCallback = Callable[[Progress], None]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. `partial` holds what the function would have returned at a time limit."""

    def __init__(self, partial: Any) -> None:
        super().__init__()
        self.partial = partial


@dataclass(frozen=True)
class Control:
    """When to stop, how many threads to use, and whom to tell."""

    deadline: float = math.inf
    """By `clock`."""
    gap: float = 0.0
    """Stop at this relative gap. 0 asks for the engine's own precision."""
    threads: int = 1
    progress: ProgressCallback | None = None
    interrupt: threading.Event = field(default_factory=threading.Event)

    @classmethod
    def start(
        cls,
        time_limit: float | None = None,
        gap: float = 0.0,
        threads: int = 1,
        progress: ProgressCallback | None = None,
    ) -> "Control":
        """Check a user's limits and start the clock."""
        if time_limit is not None and not time_limit > 0:
            raise InputError(f"the time limit is {time_limit!r}; allowed: seconds above 0, or inf")
        if not 0 <= gap < 1:
            raise InputError(f"gap is {gap!r}; allowed: a fraction from 0 to below 1")
        if not isinstance(threads, int) or not 1 <= threads <= 256:
            raise InputError(f"threads is {threads!r}; allowed: a whole number from 1 to 256")
        return cls(clock() + (time_limit or math.inf), gap, threads, progress)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupt.is_set() else max(0.0, self.deadline - clock())

    @property
    def stopped(self) -> bool:
        return self.seconds_left == 0

    def within(self, seconds: float) -> "Control":
        """The control for a stage that may take at most `seconds` from now."""
        return replace(self, deadline=min(self.deadline, clock() + seconds))

    def without_reports(self) -> "Control":
        return replace(self, progress=None)

    def report(self, stage: str, sign: float, objective: float, bound: float) -> None:
        """Pass on an objective and its bound, with the problem's own sign."""
        if self.progress:
            value, limit = (
                max(0.0, sign * x) if math.isfinite(x) else None for x in (objective, bound)
            )
            self.progress(Progress(stage, value, limit))

    def run(self, *jobs: Callable[[Any], _T], tick: Callable[[], None] | None = None) -> list[_T]:
        """Run each job in a thread, so that this one can watch the clock and Ctrl-C.

        A job gets `halt`, an int64 array of one, which a kernel can poll. It returns soon after
        `halt[0]` is set, by the clock or by another job. `tick` is called while the jobs run.
        """
        halt = np.array([self.stopped], dtype=np.int64)
        with ThreadPoolExecutor(len(jobs)) as pool:
            futures = [pool.submit(copy_context().run, job, halt) for job in jobs]
            try:
                while True:
                    timeout = min(_POLL_SECONDS, self.seconds_left) or _POLL_SECONDS
                    done, running = wait(futures, timeout, FIRST_EXCEPTION)
                    if not running or any(future.exception() for future in done):
                        break
                    if is_due.get()():
                        raise TimeoutError
                    if self.stopped:
                        halt[0] = 1
                    if tick:
                        tick()
            finally:
                halt[0] = 1
        return [future.result() for future in futures]

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Inside, a first Ctrl-C ends the time at once, and a second raises as usual."""
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def handle(*_: object) -> None:
            self.interrupt.set()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def deliver(self, result: _T) -> _T:
        """Return `result`, or raise `Interrupted` with it after Ctrl-C."""
        if self.interrupt.is_set():
            raise Interrupted(result)
        return result
