"""Continuous power: the paper's optima beside SCIP, published and closed-form optima, the ladder.

Exits with 1 if an optimum is not confirmed or a certificate does not verify.

    python benchmarks/continuous.py --outside FOLDER

FOLDER holds sum-rate-gains.npy and sum-rate-optima.csv, the data of Matthiesen, Hellings, Jorswieck
and Utschick (GitHub bmatthiesen/mixed-monotonic). Without it, that part is left out.
"""

import argparse
import csv
import runpy
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from femtoopt import Problem, load_instance, solve, verify
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control

LADDER = Path(__file__).parent / "ladder"
FORMULAS = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/closed_forms.py"))
PAPER = [
    ("paper-1", "sum-alpha", 1.27010),
    ("paper-2", "min-power", 27.7860),
    ("paper-3", "sum-alpha", 1.71716),
]
SMALL = [f"{size}-s{seed}" for size in ("k2-n8-m3", "k3-n6-m2") for seed in (1, 2, 3)]
LARGE = ["k3-n25-m4-s1", "k4-n50-m4-s1", "k4-n100-m6-s1", "chain-k30-n25-m3"]
BITS = 0.01


def timed(instance, objective, limit, **options):
    began = time.perf_counter()
    problem = Problem(objective, continuous=True)
    result = solve(instance, problem, time_limit=limit, threads=1, **options)
    return result, time.perf_counter() - began


def brackets(result, optimum, gap, doubt):
    low, high = sorted([result.value, result.bound])
    return low - doubt * optimum <= optimum <= high + doubt * optimum and result.gap <= gap


def paper(arguments):
    """Both routes and SCIP's best of three formulations, each on one thread, to a gap of 1e-3."""
    print("instance  objective  solver        value       bound       seconds")
    for name, objective, optimum in PAPER:
        for method in ("search", "milp"):
            result, seconds = timed(name, objective, arguments.limit, method=method)
            row = f"{result.value:<11.6f} {result.bound:<11.6f} {seconds:.3f}"
            print(f"{name:9} {objective:10} {method:13} {row}")
            yield brackets(result, optimum, 1e-3, doubt=1e-5)
        seconds, formulation, bound = min(scip_runs(name, objective, arguments.limit))
        print(f"{name:9} {objective:10} SCIP {formulation:8} {'':11} {bound:<11.6f} {seconds:.3f}")


def scip_runs(name, objective, limit):
    from scip_model import FORMULATIONS, solve_scip

    instance = load_instance(name)
    form = build_form(instance, Problem(objective, continuous=True))
    for formulation in FORMULATIONS[::-1]:
        began = time.perf_counter()
        _, bound = solve_scip(instance, form, Control.start(limit, gap=1e-3), formulation)
        seconds = time.perf_counter() - began
        limit = min(limit, 1.1 * seconds)
        yield seconds, formulation, form.sign * bound


def published(arguments):
    """Every draw at every size, to 0.01 bit."""
    gains = np.load(arguments.outside / "sum-rate-gains.npy")
    with (arguments.outside / "sum-rate-optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    print("links  confirmed  mean s  most s  authors' mean s")
    for count in sorted({int(row["links"]) for row in rows}):
        chosen = [row for row in rows if int(row["links"]) == count]
        runs = [confirm(gains[int(r["draw"]), :count, :count], r, arguments.limit) for r in chosen]
        good, seconds = np.array(runs).T
        theirs = np.mean([float(row["authors_seconds"]) for row in chosen])
        times = f"{seconds.mean():<7.4f} {seconds.max():<7.3f} {theirs:.4f}"
        print(f"{count:5}  {good.sum():3.0f} of {len(good):2}  {times}")
        yield good.all()


def confirm(gain, row, limit):
    """The relative gap comes from a value that is known at once: the best link's alone."""
    value = float(row["sum_rate_bits"])
    instance, seconds = FORMULAS["links"](gain), 0.0
    guess = np.log2(1 + np.diag(gain).max() / FORMULAS["NOISE_MW"])
    for _ in range(3):
        result, took = timed(instance, "sum-rate", limit, gap=BITS / (1.5 * guess + BITS))
        seconds, guess = seconds + took, result.bound
        if result.bound - result.value <= BITS:
            break
    agrees = value <= result.bound and result.value <= value + BITS
    return agrees and result.bound - result.value <= BITS, seconds


def interior(arguments):
    """Ten seeds of each size against its formula, to a gap of 1e-4."""
    print("case           size  right     mean s  most s  largest error of a value")
    for case, objective, sizes in (
        ("water_filling", "sum-rate", (4, 64, 1024)),
        ("max_min", "max-min", (2, 5, 10)),
        ("min_power", "min-power", (2, 5, 10)),
    ):
        for size in sizes:
            runs = []
            for seed in range(10):
                instance, optimum = FORMULAS[f"{case}_case"](size, seed)
                result, seconds = timed(instance, objective, arguments.limit, gap=1e-4)
                right = brackets(result, optimum, 1e-4, doubt=1e-7)
                runs.append((right, seconds, abs(result.value / optimum - 1)))
            good, seconds, error = np.array(runs).T
            figures = f"{seconds.mean():<7.4f} {seconds.max():<7.3f} {error.max():.1e}"
            print(f"{case:13} {size:5}  {good.sum():2.0f} of 10  {figures}")
            yield good.all()


def certified(names, gap, limit):
    """Prints a row for each; gives whether its certificate verifies, and its gap."""
    print("instance          value     bound     gap       solve s  verify s  kB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof.cert"
        for name in names:
            instance = load_instance(LADDER / f"{name}.json")
            result, seconds = timed(instance, "sum-alpha", limit, gap=gap, certificate=path)
            began = time.perf_counter()
            valid = verify(path, instance=instance).valid
            found = f"{result.value:<9.5f} {result.bound:<9.5f} {result.gap:<9.3%}"
            cost = f"{seconds:<8.3f} {time.perf_counter() - began:<9.3f}"
            print(f"{name:17} {found} {cost} {path.stat().st_size / 1000:,.0f}")
            yield valid, result.gap


def ladder(arguments):
    """Certified gaps of 1% and of 0.1% on the k2-n8 and k3-n6 instances."""
    for gap in (1e-2, 1e-3):
        for valid, reached in certified(SMALL, gap, arguments.limit):
            yield valid and reached <= 1e-2


def large(arguments):
    """The certified gap on the largest instances, at 0.1% or the time limit."""
    for valid, _ in certified(LARGE, 1e-3, arguments.limit):
        yield valid


PARTS = {part.__name__: part for part in (paper, published, interior, ladder, large)}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--outside", type=Path, metavar="FOLDER")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each solve")
    arguments = parser.parse_args()
    print("Loading and compiling:")
    list(certified(SMALL[:1], 1e-3, None))
    timed("paper-3", "sum-alpha", None, method="milp")
    failed = []
    for name in arguments.parts:
        if name != "published" or arguments.outside:
            print(f"\n{PARTS[name].__doc__}")
            failed += [] if all([*PARTS[name](arguments)]) else [name]
    return f"Not confirmed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
