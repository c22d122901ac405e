"""Child processes for HiGHS. One can be killed on time, and is kept for the next solve if not."""

import atexit
import contextlib
import math
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Generator

from femtoopt.models.highs import worker
from femtoopt.models.highs.worker import Message
from femtoopt.runtime.control import Control, clock

_GRACE_SECONDS = 0.2
_POLL_SECONDS = 0.05


class _Child:
    def __init__(self) -> None:
        # In a session of its own, it does not get the terminal's Ctrl-C.
        self.process = subprocess.Popen(
            [sys.executable, "-P", worker.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self.parent = os.getpid()

    def converse(self, job: Message, inbox: "queue.SimpleQueue[Message]") -> None:
        """Send `job`, and pass on the replies up to the last."""
        assert self.process.stdin and self.process.stdout
        with contextlib.suppress(OSError, ValueError):  # a pipe closed by the child's end
            worker.send(self.process.stdin, job)
            while reply := worker.receive(self.process.stdout):
                inbox.put(reply)
                if "finished" in reply:
                    return
        inbox.put({"bound": -math.inf, "finished": False, "trouble": "its process died"})

    def end(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError):  # unsent bytes have nowhere to go
            self.process.__exit__(None, None, None)


_idle: list[_Child] = []


def replies(job: Message, control: Control) -> Generator[Message, None, None]:
    """A child's replies to `job`, until the last one, Ctrl-C, or just after the deadline."""
    child, reusable = _take_child(), False
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
    try:
        threading.Thread(target=child.converse, args=(job, inbox), daemon=True).start()
        while not reusable and not control.interrupt.is_set():
            if clock() > control.deadline + _GRACE_SECONDS:
                return
            try:
                reply = inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            reusable = "finished" in reply
            yield reply
    finally:
        if reusable:
            _idle.append(child)
        else:
            child.end()


def _take_child() -> _Child:
    with contextlib.suppress(IndexError):
        while child := _idle.pop():
            if child.parent == os.getpid():  # a fork must leave its parent's children alone
                if child.process.poll() is None:
                    return child
                child.end()
    return _Child()


@atexit.register
def _end_idle_children() -> None:
    for child in _idle:
        if child.parent == os.getpid():
            child.end()
