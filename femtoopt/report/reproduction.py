"""The figures of `reproduce`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femtoopt.files.atomic import make_folder, write_json
from femtoopt.report.figures import COLOURS, MARKERS, figure_format, new_figure, save_figure, styled
from femtoopt.workflows.paper.counterparts import Counterpart
from femtoopt.workflows.paper.reproduce import Reproduction
from femtoopt.workflows.paper.samples import HORIZON, MISS, NEAR, Sample

_GREY = "#a6a6a6"


def save_reproduction(found: Reproduction, folder: str | Path, *, kind: str = "png") -> None:
    """Write `reproduction.json`, each figure and one of the claims, as `png`, `pdf` or `svg`.

    Args:
        found: What `reproduce` returned.
        folder: Where to write the files.
        kind: The format of the figures.
    """
    figure_format(f"claims.{kind}")
    folder = make_folder(folder)
    write_json(folder / "reproduction.json", found.to_dict())
    for each in found.figures:
        save_figure(counterpart_figure(each), folder / f"figure-{each.number:02}.{kind}")
    if found.samples:
        save_figure(claims_figure(found.samples), folder / f"claims.{kind}")


@styled()
def counterpart_figure(shown: Counterpart) -> Figure:
    """How the run converges, and the rates that it ends with, beside the printed ones."""
    figure = new_figure(8.4, 3.5)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_trace(left, shown)
    _draw_rates(right, shown)
    title = f"Figure {shown.number}: {shown.subject}, on {shown.instance.name} (fitted gains)"
    figure.suptitle(title, fontsize="medium")
    return figure


@styled()
def claims_figure(samples: Sequence[Sample]) -> Figure:
    """A panel for each claim."""
    figure = new_figure(9.6, 6.2)
    gaps, near, settled, spread, imbalance, hits = figure.subplots(2, 3).flat
    gaps.ecdf([100 * each.alg3_gap for each in samples])
    gaps.set(title="Algorithm 3 against the optimum", xlabel="gap, %", ylabel="share of instances")
    gaps.set_ylim(0, 1.03)

    steps = samples[0].proposition_steps
    _draw_arrivals(near, samples, steps, alg3_to_near="Algorithm 3", alg3m_to_near="Algorithm 3M")
    near.set_title(f"Within {NEAR:.0%} of the optimum")
    learners = {
        "weights_settled": "multiplicative weights",
        "matching_settled": "regret matching",
        "cautious_matching_settled": "the same, proof's inertia",
    }
    _draw_arrivals(settled, samples, HORIZON, **learners)
    settled.set_title("Settled near a Nash equilibrium")

    pairs = {"exact optima": "penalty_optimum optimum", "Algorithms 2A and 1": "alg2a alg1"}
    _draw_pairs(spread, samples, "spread", pairs)
    spread.set(title="Range of served fractions in a cell", xlabel="(12)", ylabel="(10)")
    pairs = {"exact optima": "optimum bargain", "Algorithm 3": "alg3 alg3_bargain"}
    _draw_pairs(imbalance, samples, "imbalance", pairs)
    imbalance.set(title="Range of the cells' utilities", xlabel="Pareto point", ylabel="bargaining")

    counts = np.geomspace(1, steps, 200)
    promise = 1 - MISS ** (counts / steps)
    hits.plot(counts, promise, color="black", linestyle=":", label="Proposition 1")
    searches = {"alg3_to_optimum": "Algorithm 3", "alg3m_to_optimum": "Algorithm 3M"}
    _draw_arrivals(hits, samples, steps, **searches)
    hits.set_title("At the optimum")
    figure.suptitle(f"{len(samples)} random instances of the paper's model", fontsize="medium")
    return figure


def _draw_trace(axes: Axes, shown: Counterpart) -> None:
    costs, mixed = shown.problem.objective == "penalty", shown.heuristic in ("alg1", "alg2a")
    style = "default" if mixed else "steps-post"
    iterations = [max(point.iteration, 1) for point in shown.trace]
    utilities = np.array([point.utilities for point in shown.trace]) * (-1 if costs else 1)
    for cell, name in enumerate(shown.instance.cell_names):
        colour, printed = COLOURS[cell], shown.printed.score[cell]
        axes.plot(iterations, utilities[:, cell], drawstyle=style, color=colour, label=name)
        dashes = (4 * cell, (3, 5))  # two equal levels both show
        axes.axhline(printed, color=colour, linestyle=dashes, label=f"{name} printed")
    if shown.printed.iterations:
        axes.axvline(shown.printed.iterations, color=_GREY, label="printed convergence")
    utility = "utility (22)" if shown.problem.voice == "soft" else "utility min(1, alpha)"
    utility = f"expected {utility}" if mixed else utility
    axes.set(xscale="log", xlabel="iteration", ylabel="cost, mW" if costs else utility)
    if costs:
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.08 * max(utilities.max(), *shown.printed.score))
    _legend_above(axes, 3 if shown.printed.iterations else 2)


def _draw_rates(axes: Axes, shown: Counterpart) -> None:
    instance = shown.instance
    cells = zip(instance.cell_names, instance.user_names, strict=True)
    names = [f"{cell}\n{user}" for cell, users in cells for user in users]
    places = np.arange(len(names))
    axes.bar(places - 0.2, np.ravel(shown.printed.rates_kbps), 0.4, color=_GREY, label="printed")
    axes.bar(places + 0.2, np.ravel(shown.ours.rates_kbps), 0.4, color=COLOURS[2], label="ours")
    axes.hlines(instance.rate_kbps.ravel(), places - 0.45, places + 0.45, "black", label="demand")
    axes.set_xticks(places, names)
    axes.set_ylabel("final rate, kbps")
    axes.xaxis.grid(False)
    _legend_above(axes, 3)


def _legend_above(axes: Axes, columns: int) -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, fontsize="small")


def _draw_arrivals(axes: Axes, samples: Sequence[Sample], last: int, **labels: str) -> None:
    for name, label in labels.items():
        counts = sorted(max(n, 1) for each in samples if (n := getattr(each, name)) is not None)
        shares = np.array([*range(len(counts) + 1), len(counts)]) / len(samples)
        axes.step([1, *counts, last], shares, where="post", label=label)
    axes.set(xscale="log", xlabel="iterations", ylabel="share of instances", ylim=(0, 1.3))
    axes.set_yticks(np.linspace(0, 1, 6))  # the room above is the legend's
    axes.legend(loc="upper left", fontsize="small")


def _draw_pairs(axes: Axes, samples: Sequence[Sample], measure: str, pairs: dict[str, str]) -> None:
    axes.axline((0, 0), slope=1, color=_GREY, linewidth=1)
    for marker, (label, names) in zip(MARKERS, pairs.items(), strict=False):
        x, y = ([getattr(each, f"{measure}_{name}") for each in samples] for name in names.split())
        axes.plot(x, y, marker, markersize=3.5, alpha=0.7, label=label)
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    axes.legend(loc="upper left", fontsize="small")
