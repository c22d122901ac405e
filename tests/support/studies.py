"""Running studies as processes, killing them, and a Dask cluster on this machine's loopback."""

import csv
import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

RANDOM_HEURISTIC = """\
def draw(instance, rng):
    shape = instance.max_power_mw.shape
    return rng.integers(0, instance.user_counts, shape), instance.max_power_mw
"""


def read_rows(path):
    """The rows of a study, without their timings."""
    with Path(path).open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return [{key: text for key, text in row.items() if "seconds" not in key} for row in rows]


@contextmanager
def started(*arguments, **options):
    """`python -m ...` in the background, killed at the end if it still runs."""
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, f"{process.args} ended early"
        assert time.monotonic() < deadline
        time.sleep(0.02)


def wait_for_cases(output, count, process):
    journal = Path(f"{output}.journal")
    wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") > count, process)


@contextmanager
def loopback_cluster(folder, worker_folders=None):
    """A scheduler's address, and its worker processes. Nothing listens beyond 127.0.0.1.

    The scheduler runs in `folder`, and by default so do two workers.
    """
    card = Path(folder, "scheduler.json")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"cwd": folder, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        options = ["--port", 0, "--scheduler-file", card, *local]
        scheduler = stack.enter_context(started("dask", "scheduler", *options, **quiet))
        wait_until(lambda: card.exists() and card.read_text().endswith("}"), scheduler)
        address = json.loads(card.read_text())["address"]
        options = [address, "--nthreads", 1, "--no-nanny", "--local-directory", folder, *local]
        workers = [
            stack.enter_context(started("dask", "worker", *options, **quiet | {"cwd": place}))
            for place in ([folder] * 2 if worker_folders is None else worker_folders)
        ]
        yield address, workers
