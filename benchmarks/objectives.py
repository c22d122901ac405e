"""The objectives of rates: published optima of energy efficiency, and gaps on a hexagonal network.

Exits with 1 if an optimum is not confirmed, a gap is above 5% or a certificate does not verify.

    python benchmarks/objectives.py --outside FOLDER --network FILE

FOLDER holds sum-rate-gains.npy and energy-efficiency-optima.csv, the data of Matthiesen, Hellings,
Jorswieck and Utschick (GitHub bmatthiesen/mixed-monotonic). Without it, that part is left out.
FILE is an instance; by default the family hex-k7-n25-sum-alpha is drawn with the seed 1.
"""

import argparse
import csv
import sys
import tempfile
import time
from decimal import Decimal
from itertools import groupby
from pathlib import Path

import numpy as np
from field_networks import draw

from femtoopt import Instance, Problem, load_instance, solve, verify

PUBLISHED_GAP = 1e-3
AUTHORS_TOLERANCE = 0.01
NETWORK_GAP = 0.05
PROBLEMS = [
    Problem("max-min-rate"),
    Problem("proportional-fair"),
    Problem("energy-efficiency", circuit_mw=10_000),
]


def published(arguments):
    """The sum of log2(1 + SINR) over 15 x the power + 1, with noise and caps of 1, to 0.1%."""
    gains = np.load(arguments.outside / "sum-rate-gains.npy")
    with (arguments.outside / "energy-efficiency-optima.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: int(row["links"]))
    print("links  confirmed  mean s  most s  most above the published value")
    for count, group in groupby(rows, lambda row: int(row["links"])):
        chosen = list(group)[: arguments.draws]
        runs = [confirm(gains[int(r["draw"]), :count, :count], r, arguments.limit) for r in chosen]
        good, seconds, above = np.array(runs).T
        figures = f"{seconds.mean():<7.3f} {seconds.max():<7.3f} {above.max():.1e}"
        print(f"{count:5}  {good.sum():3.0f} of {len(good):2}  {figures}", flush=True)
        yield good.all()


def confirm(gain, row, limit):
    links = Instance.from_arrays(gain[None, :, None], max_power_mw=1, noise_mw=1, bandwidth_hz=1000)
    drawn = {"circuit_mw": 1 / len(gain), "amplifier_factor": 15}
    problem = Problem("energy-efficiency", continuous=True, **drawn)
    result = solve(links, problem, gap=PUBLISHED_GAP, time_limit=limit, threads=1)
    value, rounding = float(row["value"]), 10.0 ** Decimal(row["value"]).as_tuple().exponent / 2
    agrees = value - rounding <= result.bound and result.value <= value + AUTHORS_TOLERANCE
    return agrees and result.gap <= PUBLISHED_GAP, result.seconds, result.value - value


def network(arguments):
    """The certified gap of each objective on the network's grid, at the time limit."""
    drawn = not arguments.network
    instance = draw("hex-k7-n25-sum-alpha", 1)[0] if drawn else load_instance(arguments.network)
    print("objective          value      bound      gap      solve s  verify s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof.cert"
        for problem in PROBLEMS:
            result = solve(instance, problem, time_limit=arguments.limit, certificate=path)
            began = time.perf_counter()
            verdict = verify(path, instance=instance, problem=problem, max_gap=NETWORK_GAP)
            found = f"{result.value:<10.6g} {result.bound:<10.6g} {result.gap:<8.3%}"
            cost = f"{result.seconds:<8.1f} {time.perf_counter() - began:<8.1f}"
            fault = "" if verdict else verdict.reason
            print(f"{problem.objective:18} {found} {cost} {fault}", flush=True)
            yield verdict.valid


PARTS = {part.__name__: part for part in (published, network)}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--outside", type=Path, metavar="FOLDER")
    parser.add_argument("--network", type=Path, metavar="FILE")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--draws", type=int, help="of each size, instead of all")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each solve")
    arguments = parser.parse_args()
    failed = []
    for name in arguments.parts:
        if name != "published" or arguments.outside:
            print(f"\n{PARTS[name].__doc__}")
            failed += [] if all([*PARTS[name](arguments)]) else [name]
    return f"Not confirmed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
