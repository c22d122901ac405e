"""The one way to run a child process: a task goes to a fresh interpreter, which is kept for more.

A worker never imports the user's script, can be killed alone, and ends when its parent does.
docs/architecture.md says why loky and `multiprocessing` do not serve.
"""

import atexit
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import IO, Any, NoReturn, TypeVar, cast

import cloudpickle
import psutil

from femtoopt.network import InputError

_T = TypeVar("_T")
_POLL_SECONDS = 0.05

_to_parent: IO[bytes]


class WorkerDiedError(Exception):
    """A task ended its process. The message says how."""


class StoppedError(Exception):
    """A task was given up, and its process killed."""


class Workers:
    """Processes for one kind of task. `defaults` are environment variables that a user can set."""

    def __init__(self, defaults: Mapping[str, str] | None = None) -> None:
        self._defaults = dict(defaults or {})
        self._idle: list[_Worker] = []
        atexit.register(self.close)

    def run(
        self,
        task: Callable[[], _T],
        stopped: Callable[[], bool],
        hear: Callable[[Any], None] = lambda _: None,
    ) -> _T:
        """What `task` returns, unless `stopped()` comes first. `hear` gets all that it `tell`s.

        An `InputError` is raised again here. Any other exception ends the worker.
        """
        request = cloudpickle.dumps(task)
        worker, kind = self._take(), None
        inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        try:
            threading.Thread(target=worker.converse, args=(request, inbox), daemon=True).start()
            while kind in (None, "told"):
                if stopped():
                    raise StoppedError
                try:
                    kind, value = inbox.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if kind == "told":
                    hear(value)
        finally:
            if kind in ("returned", "raised"):
                self._idle.append(worker)
            else:
                worker.end()
        if kind == "died":
            if (code := worker.process.returncode) < 0:
                raise WorkerDiedError(f"crashed its process ({signal.strsignal(-code)})")
            raise WorkerDiedError(f"ended its process with exit code {code}")
        if kind == "raised":
            raise InputError(value)
        return cast(_T, value)

    def close(self) -> None:
        atexit.unregister(self.close)
        while self._idle:
            self._idle.pop().end()

    def _take(self) -> "_Worker":
        with suppress(IndexError):
            while not (worker := self._idle.pop()).is_usable:
                worker.end()
            return worker
        return _Worker(self._defaults)


@contextmanager
def side_by_side(
    count: int, defaults: Mapping[str, str] | None = None
) -> Iterator[Callable[[Callable[[], _T]], Future[_T]]]:
    """Gives a function that submits a task to `count` workers, all of which end with the block.

    A task whose worker dies gets a second try, since the fault may not be its own.
    """
    workers, over = Workers(defaults), threading.Event()

    def run(task: Callable[[], _T]) -> _T:
        with suppress(WorkerDiedError):
            return workers.run(task, over.is_set)
        return workers.run(task, over.is_set)

    threads = ThreadPoolExecutor(count)
    try:
        yield lambda task: threads.submit(run, task)
    finally:
        over.set()
        threads.shutdown(cancel_futures=True)
        workers.close()


class _Worker:
    def __init__(self, defaults: dict[str, str]) -> None:
        path = os.pathsep.join(str(folder) or os.curdir for folder in sys.path)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=defaults | dict(os.environ) | {"PYTHONPATH": path},
            # Ctrl-C is for the parent to handle. Each system ignores the other's option.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._parent = os.getpid()

    @property
    def is_usable(self) -> bool:
        return self._parent == os.getpid() and self.process.poll() is None

    def converse(self, request: bytes, inbox: queue.SimpleQueue[tuple[str, Any]]) -> None:
        """Send a task, and pass on the replies up to the last."""
        assert self.process.stdin and self.process.stdout
        try:
            _write(self.process.stdin, request)
            while (reply := _read(self.process.stdout))[0] == "told":
                inbox.put(reply)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            reply = "died", None
        inbox.put(reply)

    def end(self) -> None:
        """Kill the process and all that it started."""
        if self._parent != os.getpid():  # a user's fork must leave its parent's workers alone
            return
        if self.process.returncode is None:
            with suppress(psutil.Error):
                for descendant in psutil.Process(self.process.pid).children(recursive=True):
                    with suppress(psutil.Error):
                        descendant.kill()
            with suppress(AttributeError, OSError):  # where there are groups, a crash's orphans too
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        with suppress(OSError):  # unsent bytes have nowhere to go
            self.process.__exit__(None, None, None)


def tell(message: object, kind: str = "told") -> None:
    """In a task: send a message to the parent."""
    try:
        _write(_to_parent, (kind, message))
    except OSError:
        os._exit(0)


def serve() -> NoReturn:
    """A worker's life. Its tasks read no input, and print to standard error only."""
    global _to_parent
    from_parent, _to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdin = os.fdopen(0, closefd=False)
    sys.stdout = sys.stderr = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(_read(from_parent))
        finally:
            os._exit(0)  # the parent has gone, perhaps in the middle of a task

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            try:
                reply = cloudpickle.loads(requests.get())(), "returned"
            except InputError as error:
                reply = str(error), "raised"
            with suppress(OSError, ValueError):
                sys.stdout.flush()
            tell(*reply)
    except BaseException:
        sys.excepthook(*sys.exc_info())
    os._exit(1)  # threads that a task left must not keep this process alive


def _write(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _read(stream: IO[bytes]) -> Any:
    return pickle.load(stream)  # noqa: S301 - a pipe between our own processes
