"""A study of the paper's four algorithms at the paper's size, as whole processes.

    python benchmarks/study.py time resume dask --instances 200
    python benchmarks/study.py memory --instances 2000

`time` is the wall time on all cores. `resume` kills a study halfway and resumes it, and `dask` runs
on two loopback workers and kills one; both add a heuristic file and compare their rows with
an undisturbed run. `memory` samples the study and its workers as the cases go by, and
`memory-quick` does so with `full-power` alone. Needs the extra `dask`, and a warm numba cache.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import psutil

from femtoopt.heuristics.registry import PAPER

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from studies import RANDOM_HEURISTIC, loopback_cluster, read_rows, started, wait_for_cases

WITH_FILE = [word for name in (*PAPER, "mine.py:draw") for word in ("--heuristic", name)]
QUIET = {"stdout": subprocess.DEVNULL}


def femtoopt(*arguments, **options):
    subprocess.run([sys.executable, "-m", "femtoopt", *map(str, arguments)], check=True, **options)


def measure_time(count):
    start = time.monotonic()
    femtoopt("study", "set", "-o", "time.csv")
    print(f"time: {count} instances in {time.monotonic() - start:.1f} s")
    return True


def same_rows(name):
    femtoopt("study", "set", "-o", "plain.csv", *WITH_FILE, **QUIET)
    rows = read_rows(f"{name}.csv")
    same = rows == read_rows("plain.csv")
    print(f"{name}: {len(rows)} rows, {'the same as' if same else 'NOT those of'} a plain run")
    return same


def measure_resume(count):
    command = ["study", "set", "-o", "resume.csv", *WITH_FILE]
    with started("femtoopt", *command, **QUIET) as process:
        wait_for_cases("resume.csv", count // 2, process)
    assert not Path("resume.csv").exists(), "it ended before the kill"
    femtoopt(*command, **QUIET)
    return same_rows("resume")


def measure_dask(count):
    Path("far").mkdir()
    command = ["study", "set", "-o", "dask.csv", *WITH_FILE, "--scheduler"]
    with (
        loopback_cluster(Path("far").absolute()) as (address, workers),
        started("femtoopt", *command, address, **QUIET) as process,
    ):
        wait_for_cases("dask.csv", count // 2, process)
        workers[0].kill()
        assert process.wait() == 0
    return same_rows("dask")


def measure_memory(count, heuristics=PAPER):
    print("memory: cases, MB of the study, MB of its workers")
    options = ["--seeds", 1, *(word for name in heuristics for word in ("--heuristic", name))]
    with started("femtoopt", "study", "set", "-o", "memory.csv", *options, **QUIET) as process:
        main = psutil.Process(process.pid)
        for done in range(count // 10, count * 9 // 10 + 1, count // 10):
            wait_for_cases("memory.csv", done, process)
            with suppress(psutil.NoSuchProcess):
                workers = sum(child.memory_info().rss for child in main.children(recursive=True))
                print(f"{done:8} {main.memory_info().rss / 1e6:8.1f} {workers / 1e6:8.1f}")
        return process.wait() == 0


MEASURES = {
    "time": measure_time,
    "resume": measure_resume,
    "dask": measure_dask,
    "memory": measure_memory,
    "memory-quick": lambda count: measure_memory(count, ["full-power"]),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measures", nargs="+", choices=MEASURES)
    parser.add_argument("--instances", type=int, default=200, help="10 or more")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("mine.py").write_text(RANDOM_HEURISTIC)
        femtoopt("generate", "paper", "-o", "set", "--count", arguments.instances, **QUIET)
        passed = [MEASURES[name](arguments.instances) for name in arguments.measures]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
