"""The speed of the heuristics, and the time and memory of `equilibria` and `reproduce`.

python benchmarks/games.py [--instances N]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import femtoopt
from femtoopt.heuristics.registry import HEURISTICS

FEMTOOPT = Path(sys.executable).with_name("femtoopt")


def time_heuristics() -> None:
    for name in HEURISTICS:
        femtoopt.run("paper-1", name)  # compiles
        attempts = [femtoopt.run("paper-1", name, seed=seed) for seed in range(5)]
        seconds = [attempt.seconds for attempt in attempts]
        speed = sum(each.run.iterations for each in attempts if each.run) / sum(seconds)
        print(f"{name:16} {statistics.median(seconds):6.3f} s a run {speed:12,.0f} iterations/s")


def time_process(*arguments: str) -> None:
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        child = subprocess.Popen([FEMTOOPT, *arguments], stdout=subprocess.DEVNULL, cwd=folder)
        _, status, usage = os.wait4(child.pid, 0)
    seconds, megabytes = time.monotonic() - started, usage.ru_maxrss / 1024
    outcome = "failed" if status else f"{seconds:.1f} s, {megabytes:.0f} MB"
    print(f"femtoopt {' '.join(arguments)}: {outcome}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", default="100", help="for reproduce")
    instances = parser.parse_args().instances
    # First, since a child's peak memory starts from its parent's.
    for game in ("alpha", "squared", "penalty"):
        time_process("equilibria", "paper-1", "--game", game)
    time_process("reproduce", "--instances", instances)
    time_heuristics()


if __name__ == "__main__":
    main()
