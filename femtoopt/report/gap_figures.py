"""How gaps are distributed, over seeds or over instances."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from femtoopt.report.figures import COLOURS, label, line_style, new_figure, styled

_MOST_VECTOR_DOTS = 1000


@styled()
def gap_strips(gaps: Mapping[str, Sequence[float]]) -> Figure:
    """A row a heuristic: a dot for each gap, and a stroke at their mean."""
    figure = new_figure(7.0, 0.8 + 0.36 * len(gaps))
    axes = figure.add_subplot()
    for row, values in enumerate(gaps.values()):
        if not values:
            axes.text(0, row, "  no gap to show", va="center", color="#666666")
            continue
        few, many = len(values) <= 30, len(values) > _MOST_VECTOR_DOTS
        heights = row + np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
        size, alpha = (24, 0.8) if few else (7, 0.4)
        colour = COLOURS[row % len(COLOURS)]
        axes.scatter(values, heights, size, colour, alpha=alpha, linewidths=0, rasterized=many)
        axes.vlines(np.mean(values), row - 0.35, row + 0.35, "black", linewidth=1.2)
    widest = _widest(gaps)
    axes.set_yticks(range(len(gaps)), [label(name) for name in gaps])
    axes.set(xlabel="gap", xlim=(-0.02 * widest, 1.04 * widest), ylim=(len(gaps) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(False, axis="y")
    return figure


@styled()
def gap_curves(gaps: Mapping[str, Sequence[float]], runs: Mapping[str, int]) -> Figure:
    """The share of each heuristic's `runs` within a gap. Runs with no gap are within none."""
    figure = new_figure(7.0, 3.4)
    axes, widest = figure.add_subplot(), _widest(gaps)
    for index, (name, values) in enumerate(gaps.items()):
        shares = np.arange(len(values) + 1) / max(1, runs[name])
        steps = [0.0, *sorted(values), 1.04 * widest], [*shares, shares[-1]]
        axes.step(*steps, where="post", label=label(name), **line_style(index))
    axes.set(xlabel="gap", xlim=(-0.02 * widest, 1.04 * widest))
    axes.set(ylabel="runs within the gap", ylim=(0, 1.02))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right upper")
    return figure


def _widest(gaps: Mapping[str, Sequence[float]]) -> float:
    return max([0.01, *(gap for values in gaps.values() for gap in values)])
