"""The ladder on `search`, on HiGHS (pattern MILP) and on SCIP (nonlinear model), in one run.

All get the same threads, gap and time limit, and each time includes building the model. It writes
ladder.md, ladder.json and ladder.png. Needs the extra `scip`.

    python benchmarks/ladder.py --output results            # every size below 25 subchannels
    python benchmarks/ladder.py --output results --headline # the six of the geometric mean
    python benchmarks/ladder.py --output results --instances 'k2-n8-*' --solvers search highs
"""

import argparse
import json
import platform
import statistics
import sys
import time
from importlib.metadata import version
from pathlib import Path

import femtoopt
from femtoopt.files.atomic import make_folder, write_json, write_text
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.objectives import build_form
from femtoopt.network.result import relative_gap
from femtoopt.report.figures import new_figure, save_figure, styled
from femtoopt.runtime.control import Control

LADDER = Path(__file__).parent / "ladder"
HEADLINE = [
    "k2-n8-m3-s1",
    "k2-n12-m3-s1",
    "k3-n6-m2-s1",
    "k3-n8-m3-s1",
    "k4-n6-m2-s1",
    "k5-n6-m2-s1",
]
SOLVERS = {"search": "search", "highs": "HiGHS, pattern MILP", "scip": "SCIP, nonlinear model"}
PEERS = ("highs", "scip")
# SCIP's bound is for constraints that hold to 1e-6, so it can end this far from a true value.
SCIP_ERROR = 1e-5


def measure(solver, instance, options):
    """One run. The value is recomputed from the allocation, whichever solver found it."""
    began = time.perf_counter()
    if solver == "scip":
        from scip_model import solve_scip

        form = build_form(instance, femtoopt.Problem())
        control = Control.start(options.time_limit, options.gap, options.threads)
        allocation, bound = solve_scip(instance, form, control)
        value = feasible_objective(instance, form, allocation) if allocation else None
    else:
        limits = {"time_limit": options.time_limit, "gap": options.gap, "threads": options.threads}
        result = femtoopt.solve(instance, method="milp" if solver == "highs" else solver, **limits)
        value, bound = result.value, result.bound
    seconds = time.perf_counter() - began
    gap = 1.0 if value is None else relative_gap(value, bound)
    closed = gap <= options.gap + SCIP_ERROR * (solver == "scip")
    return {"seconds": seconds, "closed": closed, "value": value, "bound": bound, "gap": gap}


def disagreements(name, runs):
    """No bound may lie under a value that a solver, or the reference, has reached."""
    reference = json.loads((LADDER / "reference.json").read_text()).get(name, {})
    values = [run["value"] or 0 for run in runs.values()]
    best = max(*values, reference.get("optimum", reference.get("best_known", 0)))
    return [
        f"{name}: the bound {run['bound']!r} of {solver} is under the value {best!r}"
        for solver, run in runs.items()
        if run["bound"] < best * (1 - (SCIP_ERROR if solver == "scip" else 1e-9))
    ]


def speedup(runs, time_limit):
    """The faster peer's time over ours. A run that does not close counts as the time limit."""
    seconds = {
        solver: min(run["seconds"], time_limit) if run["closed"] else time_limit
        for solver, run in runs.items()
    }
    peers = [seconds[peer] for peer in PEERS if peer in seconds]
    return min(peers) / seconds["search"] if peers and "search" in seconds else None


def report(results, options):
    headings = [
        "instance",
        *(SOLVERS[solver] for solver in options.solvers),
        "faster peer / search",
    ]
    ratios = {name: speedup(runs, options.time_limit) for name, runs in results.items()}
    rows = [headings, ["---"] * len(headings)]
    for name, runs in results.items():
        times = [
            f"{run['seconds']:.3g} s" if run["closed"] else f"open, {run['gap']:.2%}"
            for run in runs.values()
        ]
        rows.append([name, *times, f"{ratios[name]:,.1f}" if ratios[name] else "-"])
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    counted = [ratios[name] for name in HEADLINE if ratios.get(name)]
    if counted:
        mean = statistics.geometric_mean(counted)
        lines += ["", f"Geometric mean on {len(counted)} of the 6 headline instances: {mean:,.1f}"]
    packages = ["highspy", *(["pyscipopt"] if "scip" in options.solvers else [])]
    setting = f"Threads {options.threads}, gap {options.gap:g}, limit {options.time_limit:g} s"
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    return "\n".join([*lines, "", f"{setting}; {versions}; {platform.machine()}.", ""])


@styled()
def closed_against_time(results, options):
    figure = new_figure()
    axes = figure.subplots()
    first = min(run["seconds"] for runs in results.values() for run in runs.values()) / 2
    for solver in options.solvers:
        times = sorted(r[solver]["seconds"] for r in results.values() if r[solver]["closed"])
        steps = [first, *times, max([options.time_limit, *times])]
        axes.step(steps, [*range(len(times) + 1), len(times)], where="post", label=SOLVERS[solver])
    axes.set(xscale="log", xlabel="seconds", ylabel=f"instances closed, of {len(results)}")
    axes.set_ylim(-0.02 * len(results), 1.04 * len(results))
    axes.yaxis.get_major_locator().set_params(integer=True)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def parse_options():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--output", type=Path, required=True, help="a folder")
    chosen = parser.add_mutually_exclusive_group()
    chosen.add_argument("--instances", nargs="+", metavar="PATTERN")
    chosen.add_argument("--headline", dest="instances", action="store_const", const=HEADLINE)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--time-limit", type=float, default=120.0)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--gap", type=float, default=1e-6)
    options = parser.parse_args()
    patterns = options.instances or ["k?-n?-*", "k?-n1?-*"]
    options.paths = [path for each in patterns for path in sorted(LADDER.glob(f"{each}.json"))]
    if not options.paths:
        parser.error(f"no file in {LADDER} matches {' '.join(patterns)}")
    return options


def main():
    options = parse_options()
    folder, results, faults = make_folder(options.output), {}, []
    for solver in options.solvers:  # compiling and loading are not measured
        measure(solver, femtoopt.load_instance(LADDER / "k2-n4-m2-s1.json"), options)
    for path in options.paths:
        instance = femtoopt.load_instance(path)
        runs = results[path.stem] = {}
        for solver in options.solvers:
            run = runs[solver] = measure(solver, instance, options)
            print(f"{path.stem} {solver}: {run['seconds']:.3f} s, gap {run['gap']:.2g}", flush=True)
        faults += disagreements(path.stem, runs)
        write_json(folder / "ladder.json", results)
        write_text(folder / "ladder.md", report(results, options))
    save_figure(closed_against_time(results, options), folder / "ladder.png")
    print("", report(results, options), *faults, sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
