"""Certified gaps on networks in real units. Each solve and each check is a process of its own.

python benchmarks/field.py --output results --seeds 1 11 12   every family on the grid
python benchmarks/field.py --output results --continuous      those with continuous power
python benchmarks/field.py --output results --scip d2d-k50-onoff ...
python benchmarks/field.py --output results --plot            gap against time, from those runs
"""

import argparse
import json
import resource
import signal
import subprocess
import sys
import time
from itertools import accumulate
from pathlib import Path

from field_networks import CONTINUOUS, GRID, draw
from large import command

import femtoopt
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.objectives import build_form
from femtoopt.network.result import relative_gap
from femtoopt.runtime.control import Control

TARGETS = GRID | CONTINUOUS


def search(family, seed, options):
    """One solve, and its gap over time. Stopping it at the target changes nothing before that."""
    (instance, problem), trace = draw(family, seed), []
    started = time.perf_counter()

    def note(progress):
        if progress.value is None or progress.bound is None:
            return
        gap = relative_gap(progress.value, progress.bound)
        if not trace or trace[-1][1] > max(gap, TARGETS[family] * options.until_target):
            trace.append((time.perf_counter() - started, gap))
            if options.until_target and gap <= TARGETS[family]:
                signal.raise_signal(signal.SIGINT)

    limits = {"time_limit": options.time_limit, "certificate": options.output / "proof.cert"}
    try:
        result = femtoopt.solve(instance, problem, progress=note, **limits)
    except femtoopt.Interrupted as stop:
        result = stop.partial
    trace.append((result.seconds, result.gap))
    return {"value": result.value, "gap": result.gap, "seconds": result.seconds, "trace": trace}


def scip(family, seed, options):
    from scip_model import solve_scip

    instance, problem = draw(family, seed)
    form, started = build_form(instance, problem), time.perf_counter()
    allocation, bound = solve_scip(instance, form, Control.start(options.time_limit))
    objective = feasible_objective(instance, form, allocation)
    gap, seconds = min(relative_gap(objective, bound), 1.0), time.perf_counter() - started
    value = form.sign * objective if gap < 1 else None
    return {"value": value, "gap": gap, "seconds": seconds, "trace": [(seconds, gap)]}


def measure(family, seed, options):
    words = [sys.executable, __file__, *sys.argv[1:], "--one", family, str(seed)]
    row = json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout)
    row |= {"family": family, "seed": seed, "solver": "SCIP" if options.scip else "femtoopt"}
    gap = "none" if row["gap"] is None else f"{row['gap']:.2%}"
    line = f"{family:24} seed {seed:<3} value {row['value']} gap {gap} in {row['seconds']:.1f} s"
    line += f" and {row['megabytes']:.0f} MB"
    if reached := [at for at, gap in row["trace"] if gap is not None and gap <= TARGETS[family]]:
        line += f", target at {reached[0]:.1f} s"
    if not options.scip:
        proof = options.output / "proof.cert"
        verdict, checking, _ = command("verify", proof)
        line += f"; proof {proof.stat().st_size / 1e6:.1f} MB, "
        line += f"{'valid' if verdict['valid'] else 'NOT VALID'} in {checking:.1f} s"
    print(line, flush=True)
    with (options.output / "field.jsonl").open("a") as file:
        print(json.dumps(row), file=file)


def plot(folder):
    from matplotlib.figure import Figure

    rows = [json.loads(line) for line in (folder / "field.jsonl").read_text().splitlines()]
    rows = {(row["family"], row["seed"], row["solver"]): row for row in rows}.values()
    families = [name for name in TARGETS if any(row["family"] == name for row in rows)]
    lines = -(-len(families) // 5)
    figure = Figure(figsize=(12, 2.1 * lines + 0.6), layout="constrained")
    panels = figure.subplots(lines, 5, sharex=True, sharey=True, squeeze=False).ravel()
    for family, axes in zip(families, panels, strict=False):
        for row in (row for row in rows if row["family"] == family):
            trace = [(at, max(100 * gap, 0.1)) for at, gap in row["trace"] if gap is not None]
            style = "C3x" if row["solver"] == "SCIP" else "C0-"
            seconds, gaps = zip(*trace, strict=True)
            # The last time is the result's own, which leaves out loading the modules.
            axes.step(list(accumulate(seconds, max)), gaps, style, where="post", linewidth=1)
        axes.axhline(100 * TARGETS[family], color="grey", linestyle=":")
        axes.set(xscale="log", yscale="log", xlim=(0.7, 80), ylim=(0.08, 130))
        axes.set_title(family, fontsize=10)
    for axes in panels[len(families) :]:
        axes.set_visible(False)
    figure.supxlabel(
        "seconds (lines: femtoopt, one for each seed; crosses: SCIP; dotted: the target)"
    )
    figure.supylabel("certified gap, % (0.1 or less at the bottom)")
    figure.savefig(folder / "field.png", dpi=80)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("families", nargs="*")
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--time-limit", type=float, default=60)
    for flag in ("--continuous", "--until-target", "--scip", "--plot"):
        parser.add_argument(flag, action="store_true")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    options.output.mkdir(exist_ok=True)
    if options.one:
        row = (scip if options.scip else search)(options.one[0], int(options.one[1]), options)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(json.dumps(row | {"megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3)}))
    elif options.plot:
        plot(options.output)
    else:
        for family in options.families or (CONTINUOUS if options.continuous else GRID):
            for seed in options.seeds:
                if seed == 1 or not family.startswith("survey"):
                    measure(family, seed, options)


if __name__ == "__main__":
    main()
