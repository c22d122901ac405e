"""A study as sentences and tables."""

from femtoopt.report.document import Table
from femtoopt.report.text import MISSING, number, percent, percent_range
from femtoopt.report.wording import count, describe_objective
from femtoopt.workflows.study.summary import Study, Summary

_REFERENCES = {
    "optimal": "solved to optimality",
    "feasible": "bounded",
    "infeasible": "infeasible, and left out",
    "unknown": "with no allocation known",
}


def study_lead(study: Study) -> list[str]:
    """What was asked, how far it got, and what the references are."""
    done = count(study.instances, "instance")
    if study.finished < study.instances:
        done = f"{study.finished:,} of {done}"
    resumed = f", {study.resumed:,} from an earlier run" if study.resumed else ""
    lead = [f"{done} at {count(len(study.seeds), 'seed')}{resumed} ({study.seconds:.1f} s)."]
    lead.append(f"Objective: {describe_objective(study.problem)}.")
    if kinds := [f"{n:,} {_REFERENCES.get(key, key)}" for key, n in study.references.items() if n]:
        lead.append(f"References: {'; '.join(kinds)}.")
    return [*lead, f"The rows are in {study.csv}."] if study.csv else lead


def study_tables(study: Study) -> list[Table]:
    """The summary of the gaps, and where each heuristic did worst."""
    rows = []
    for each in study.heuristics:
        interval = percent_range(*each.interval) if each.interval else MISSING
        optimal = MISSING if each.optimal_share is None else f"{each.optimal_share:.1%}"
        failed = f"{sum(each.failures.values()):,}" if each.failures else ""
        spread = percent(each.mean_gap), interval, percent(each.worst_gap)
        rows.append([each.name, *spread, optimal, failed, number(each.mean_seconds, 2)])
    headings = ["heuristic", "mean gap", "95% interval", "worst", "optimal", "no gap", "seconds"]
    notes = [note for summary in study.heuristics for note in _notes(summary)]
    gaps = Table("Gaps over instances and seeds", headings, rows, [*notes, *study.notes])
    worst = [
        [summary.name, summary.worst_instance, str(summary.worst_seed), percent(summary.worst_gap)]
        for summary in study.heuristics
        if summary.worst_instance
    ]
    cases = Table("Worst cases", ["heuristic", "instance", "seed", "gap"], worst)
    return [gaps.without_empty_columns(), *([cases] if worst else [])]


def _notes(summary: Summary) -> list[str]:
    notes = []
    if summary.failures:
        kinds = ", ".join(f"{n:,} {status}" for status, n in summary.failures.items())
        first = f" The first: {summary.first_failure.rstrip('.')}." if summary.first_failure else ""
        notes.append(
            f"{summary.name}: of {count(summary.runs, 'run')}, {kinds}; "
            f"its mean and worst leave those out.{first}"
        )
    if percent(summary.mean_gap_low) != percent(summary.mean_gap):
        notes.append(
            f"{summary.name}: against the best allocations found, and not the bounds, "
            f"its mean gap is {percent(summary.mean_gap_low)}."
        )
    return notes
