"""How well each method keeps its time limit, model building included. Allowed: 10% plus 1 s.

Each run has a fresh process, so loading the method's libraries is inside the measured time.

    python benchmarks/time_limits.py --limits 0.5 2 5
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import femtoopt

LADDER = Path(__file__).parent / "ladder"
INSTANCES = ["k2-n8-m3-s1", "k5-n6-m2-s1", "k3-n25-m4-s1", "k4-n100-m6-s1", "chain-k30-n25-m3"]
TASKS = {
    "enumerate": ("solve", {"method": "enumerate"}),
    "milp": ("solve", {"method": "milp"}),
    "search": ("solve", {"method": "search"}),
    "auto": ("solve", {}),
    "front": ("front", {}),
    "bargain": ("bargain", {}),
}


def measure(task, name, objective, limit):
    """The seconds that the call took, and what it answered."""
    function, options = getattr(femtoopt, TASKS[task][0]), TASKS[task][1]
    instance = femtoopt.load_instance(LADDER / f"{name}.json")
    began = time.perf_counter()
    try:
        answer = function(instance, objective, time_limit=limit, **options)
    except femtoopt.InputError:
        return time.perf_counter() - began, "refused as too large"
    seconds = time.perf_counter() - began
    if task == "front":
        return seconds, f"{len(answer.points)} points"
    result = answer.time_sharing if task == "bargain" else answer
    return seconds, result.status + ("" if result.gap is None else f", gap {result.gap:.2%}")


def compile_for(task, names, objective):
    """Sizes differ in the kernels that they reach, so each instance gets a short run."""
    for name in names:
        for _ in range(3):  # a run that compiles may have no time left for the next kernel
            if measure(task, name, objective, 0.5)[0] < 2:
                break


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--instances", nargs="+", default=INSTANCES)
    parser.add_argument("--limits", nargs="+", type=float, default=[0.5, 3.0])
    parser.add_argument("--objective", default="sum-alpha")
    options, late = parser.parse_args(), 0
    print("| task | instance | limit s | took s | kept | answer |\n" + "| --- " * 6 + "|")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for task in options.tasks:
            pool.submit(compile_for, task, options.instances, options.objective).result()
            for name, limit in ((n, each) for n in options.instances for each in options.limits):
                seconds, said = pool.submit(measure, task, name, options.objective, limit).result()
                kept = "yes" if seconds <= 1.1 * limit + 1 else "NO"
                late += kept == "NO"
                print(
                    f"| {task} | {name} | {limit:g} | {seconds:.2f} | {kept} | {said} |", flush=True
                )
    return 1 if late else 0


if __name__ == "__main__":
    sys.exit(main())
