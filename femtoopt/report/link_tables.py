"""An audit of link matrices as sentences and tables."""

import numpy as np

from femtoopt.network.result import relative_gap
from femtoopt.report.document import Table
from femtoopt.report.text import MISSING, number, percent, percent_range, percent_share
from femtoopt.report.wording import count, describe_objective, quantity
from femtoopt.workflows.links.result import LinkAudit, LinkSummary

_MOST_FAILURES = 10
_WITHOUT_OPTIMUM = {
    "infeasible": "infeasible, and left out",
    "unknown": "with no feasible allocation known",
    "refused": "refused",
    "crashed": "crashed",
}


def link_lead(audit: LinkAudit) -> list[str]:
    """What was asked, how far it got, and how well the optimum is known."""
    done = count(audit.drops, "drop")
    if audit.finished < audit.drops:
        done = f"{audit.finished:,} of {done}"
    resumed = f", {audit.resumed:,} from an earlier run" if audit.resumed else ""
    objective = describe_objective(audit.problem, with_voice=False).replace("kbps", audit.rate_unit)
    lead = [f"{done}{resumed} ({audit.seconds:.1f} s).", f"Objective: {objective}."]
    lead += _optimum(audit)
    counts = [(audit.references.get(status), text) for status, text in _WITHOUT_OPTIMUM.items()]
    if others := [f"{amount:,} {text}" for amount, text in counts if amount]:
        lead.append(f"Drops without an optimum: {'; '.join(others)}.")
    return [*lead, f"The rows are in {audit.csv}."] if audit.csv else lead


def link_tables(audit: LinkAudit) -> list[Table]:
    """The means, each heuristic's worst drop, and the drops that failed."""
    headings = ["heuristic", "mean", "of best", "95% interval", "of bound", "95% interval"]
    notes = [
        "A fraction is the mean of the drops' ratios. "
        "That of the optimum lies between those of the bound and of the best known.",
        *audit.notes,
    ]
    means = Table("Means over drops", headings, list(map(_means, audit.heuristics)), notes)
    tables = [means, _worst_table(audit), _failure_table(audit)]
    return [table for table in tables if table.rows]


def value_label(audit: LinkAudit) -> str:
    """What a drop's value is, with its unit."""
    return quantity(audit.problem.objective).replace("kbps", audit.rate_unit).removeprefix("the ")


def _optimum(audit: LinkAudit) -> list[str]:
    known = ~np.isnan(audit.best + audit.bound)
    if not known.any():
        return []
    best, bound = audit.best[known], audit.bound[known]
    widest = max(map(relative_gap, best.tolist(), bound.tolist()))
    return [
        f"The best allocations known have a mean of {number(best.mean())}, and the bounds "
        f"{number(bound.mean())}. In no drop are the two more than {percent(widest)} apart."
    ]


def _means(each: LinkSummary) -> list[str]:
    of_best = _fraction(each.fraction_of_best), _interval(each.best_interval)
    of_bound = _fraction(each.fraction_of_bound), _interval(each.bound_interval)
    return [each.name, number(each.mean_value), *of_best, *of_bound]


def _fraction(fraction: float | None) -> str:
    return MISSING if fraction is None else percent_share(fraction)


def _interval(interval: tuple[float, float] | None) -> str:
    return percent_range(*interval) if interval else MISSING


def _worst_table(audit: LinkAudit) -> Table:
    rows = []
    for each in audit.heuristics:
        if (drop := each.worst_drop) is not None:
            values = audit.value[each.name][drop], audit.best[drop], audit.bound[drop]
            rows.append(
                [each.name, str(drop), *map(number, values), _fraction(each.worst_fraction)]
            )
    return Table("Worst drops", ["heuristic", "drop", "value", "best", "bound", "of bound"], rows)


def _failure_table(audit: LinkAudit) -> Table:
    failed = [each for each in audit.heuristics if each.failures]
    statuses = list(dict.fromkeys(status for each in failed for status in each.failures))
    rows = [
        [each.name, f"{each.drops:,}", *(f"{each.failures.get(s, 0):,}" for s in statuses)]
        for each in failed
    ]
    notes = [str(failure) for failure in audit.failures[:_MOST_FAILURES]]
    if more := len(audit.failures[_MOST_FAILURES:]):
        notes.append(f"The result's `failures` lists {more:,} more.")
    title = "Failed drops, which the means leave out"
    return Table(title, ["heuristic", "in the mean", *statuses], rows, notes)
