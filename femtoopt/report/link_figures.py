"""The figures of an audit of link matrices, and the report that holds them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from femtoopt.network import Floats
from femtoopt.report.document import Document, Plot
from femtoopt.report.figures import label, line_style, new_figure, styled
from femtoopt.report.gap_figures import gap_curves
from femtoopt.report.link_tables import link_lead, link_tables, value_label
from femtoopt.report.wording import count
from femtoopt.workflows.links.result import LinkAudit

_MOST_STEPS = 2000
_REFERENCE_STYLES: dict[str, dict[str, Any]] = {
    "best known": {"color": "#aaaaaa", "linewidth": 3.0, "zorder": 1.8},
    "bound": {"color": "black", "linewidth": 0.8, "zorder": 1.9},
}


def link_document(audit: LinkAudit) -> Document:
    """The tables and figures of an audit of link matrices."""
    references = {"best known": audit.best, "bound": audit.bound}
    values = _distributions(audit.value, references, value_label(audit), "drops")
    rate_label = f"rate in {audit.rate_unit}"
    rates = _distributions(audit.rate, {"best known": audit.best_rate}, rate_label, "links")
    gaps = {name: gap[~np.isnan(gap)].tolist() for name, gap in audit.gap.items()}
    drops = {each.name: each.drops + sum(each.failures.values()) for each in audit.heuristics}
    plots = [
        Plot(
            "Distribution over drops",
            "The share of drops whose value is at most the given one. The optimum's curve lies "
            "between those of the best known and of the bound. Each leaves out its failed drops.",
            values,
        ),
        Plot(
            "Distribution over links",
            "The share of all drops' links whose rate is at most the given one. "
            "The bound is on a whole drop, so it has no curve here.",
            rates,
        ),
        Plot(
            "Gap distributions",
            "The share of runs, one per drop, whose gap to the bound is at most the given one. "
            "A curve ends below 100% where some drops failed.",
            gap_curves(gaps, drops),
        ),
    ]
    title = f"Audit of {count(audit.finished, 'drop')} of links"
    return Document(title, link_lead(audit), link_tables(audit), plots)


@styled()
def _distributions(
    heuristics: Mapping[str, Floats], references: Mapping[str, Floats], quantity: str, noun: str
) -> Figure:
    """The empirical distribution function of each array."""
    figure = new_figure(7.0, 3.4)
    axes = figure.add_subplot()
    curves = [(name, each, line_style(at)) for at, (name, each) in enumerate(heuristics.items())]
    curves += [(name, each, _REFERENCE_STYLES[name]) for name, each in references.items()]
    for name, values, style in curves:
        axes.step(*_steps(values), where="post", label=label(name), **style)
    axes.set(xlabel=quantity, ylabel=f"{noun} at or below", ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right upper")
    return figure


def _steps(values: Floats) -> tuple[Floats, Floats]:
    """Sorted values and the share at or below each, thinned so that the file stays small."""
    ordered = np.sort(values[~np.isnan(values)])
    if not ordered.size:
        return ordered, ordered
    ranks = np.unique(np.linspace(0, ordered.size - 1, _MOST_STEPS).round().astype(int))
    return np.append(ordered[0], ordered[ranks]), np.append(0.0, (ranks + 1) / ordered.size)
