"""The figures of an audit, and the report that holds them."""

import math

from matplotlib.figure import Figure

from femtoopt.network import Allocation
from femtoopt.report.allocation_map import allocation_maps
from femtoopt.report.audit_tables import audit_lead, audit_tables
from femtoopt.report.document import Document, Plot
from femtoopt.report.figures import label, line_style, new_figure, styled
from femtoopt.report.gap_figures import gap_strips
from femtoopt.report.text import number
from femtoopt.workflows.audit.result import Audit


def audit_document(audit: Audit) -> Document:
    """The tables and figures of an audit."""
    title = f"Audit of {audit.instance.name}"
    return Document(title, audit_lead(audit), audit_tables(audit), audit_plots(audit))


def audit_plots(audit: Audit) -> list[Plot]:
    """The gaps over seeds, and the allocations and traces where there are any."""
    gaps = {r.name: [run.gap for run in r.runs if run.gap is not None] for r in audit.heuristics}
    caption = "A dot is one seed's gap to the bound, and the stroke is their mean."
    plots = [Plot("Gaps over seeds", caption, gap_strips(gaps))]
    if allocations := _allocations(audit):
        caption = (
            "A bar's height is the power as a part of the cap, and its colour the cell's user. "
            "Each title gives the value."
        )
        plots.append(Plot("Allocations", caption, allocation_maps(audit.instance, allocations)))
    if audit.reference.bound is not None or any(row.value is not None for row in audit.heuristics):
        caption = (
            "The value of the allocation that each heuristic holds as it runs, left out while that "
            "breaks a constraint. A dot is a heuristic that gives only its result."
        )
        plots.append(Plot("Convergence", caption, _traces(audit)))
    return plots


def _allocations(audit: Audit) -> list[tuple[str, Allocation]]:
    reference = audit.reference
    best = "optimum" if reference.status == "optimal" else "best found"
    named = [(best, reference.value, reference.allocation)]
    named += [(row.name, row.value, row.allocation) for row in audit.heuristics]
    return [(f"{name}: {number(value, 4)}", chosen) for name, value, chosen in named if chosen]


@styled()
def _traces(audit: Audit) -> Figure:
    figure = new_figure(7.0, 3.4)
    axes, reference = figure.add_subplot(), audit.reference
    for index, row in enumerate(audit.heuristics):
        trace = row.attempt.run.trace if row.attempt.run else ()
        name, style = label(row.name), line_style(index)
        if any(point.value is not None for point in trace):
            values = [math.nan if point.value is None else point.value for point in trace]
            iterations = [point.iteration for point in trace]
            axes.step(iterations, values, ".", where="post", markevery=[-1], label=name, **style)
        elif row.value is not None:
            axes.plot(row.attempt.iterations, row.value, "o", label=name, color=style["color"])
    if reference.bound is not None:
        is_optimal = reference.status == "optimal"
        name = "optimum" if is_optimal else "bound"
        axes.axhline(reference.bound, color="black", linewidth=1, label=name, zorder=1)
        if reference.value is not None and not is_optimal:
            ends = reference.value, reference.bound
            axes.axhspan(*ends, color="#dddddd", linewidth=0, zorder=0, label="optimum's range")
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set_xlim(-0.3, 1.5 * max(1, *(row.attempt.iterations for row in audit.heuristics)))
    axes.set(xlabel="iteration", ylabel=audit.problem.objective)
    figure.legend(loc="outside right upper")
    return figure
