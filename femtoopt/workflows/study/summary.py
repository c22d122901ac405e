"""What a study returns."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from femtoopt.files.journal import Rows
from femtoopt.network import Problem
from femtoopt.workflows.notebook import ShownAsTables

STUDY_FORMAT = "femtoopt-study/1"


@dataclass(frozen=True)
class Summary:
    """One heuristic over all instances and seeds. A figure that does not exist is None."""

    name: str
    runs: int
    """On the instances that may have a feasible allocation."""
    failures: Mapping[str, int]
    """How many of `runs` have no gap, by status."""
    first_failure: str | None
    mean_gap: float | None
    """The mean over instances of the mean over seeds, of the gaps that exist."""
    interval: tuple[float, float] | None
    """Student's 95% interval of `mean_gap`, with the instances as the samples."""
    mean_gap_low: float | None
    """As `mean_gap`, against the best allocations known: lower where references are open."""
    worst_gap: float | None
    worst_instance: str | None
    worst_seed: int | None
    optimal_share: float | None
    """Of `runs`, those shown to be optimal."""
    mean_seconds: float | None
    gaps: tuple[float, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        figures = {key: value for key, value in vars(self).items() if key != "gaps"}
        interval = self.interval and list(self.interval)
        return figures | {"failures": dict(self.failures), "interval": interval}


@dataclass(frozen=True)
class Study(ShownAsTables):
    """The summary of a study. Its rows are in the file `csv`."""

    heuristics: tuple[Summary, ...]
    """A summary of each heuristic."""
    problem: Problem
    instances: int
    finished: int
    """Fewer than `instances` only after Ctrl-C."""
    resumed: int
    """Of `finished`, those taken from an earlier run."""
    seeds: range
    references: Mapping[str, int]
    """How many instances have a reference of each status."""
    csv: Path | None
    """None until every instance is finished."""
    notes: tuple[str, ...]
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """The summary as a JSON document."""
        return {"format": STUDY_FORMAT, **vars(self)} | {
            "heuristics": [summary.to_dict() for summary in self.heuristics],
            "problem": self.problem.to_dict(),
            "seeds": list(self.seeds),
            "references": dict(self.references),
            "csv": self.csv and str(self.csv),
            "notes": list(self.notes),
        }


class Tally:
    """Gathers one heuristic's rows, an instance at a time, keeping only numbers."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.runs = self.optimal = 0
        self.seconds = 0.0
        self.gaps: list[float] = []
        self.means: list[float] = []
        self.low_means: list[float] = []
        self.failures: Counter[str] = Counter()
        self.first_failure: str | None = None
        self.worst: dict[str, Any] = {}

    def add(self, case: Rows) -> None:
        if case[0]["reference_status"] == "infeasible":
            return
        rows = [row for row in case if row["heuristic"] == self.name]
        self.runs += len(rows)
        self.optimal += sum(row["optimal"] for row in rows)
        self.seconds += sum(row["seconds"] for row in rows)
        for row in rows:
            if row["gap"] is None:
                self.failures["no-bound" if row["status"] == "ok" else row["status"]] += 1
                if row["message"] and not self.first_failure:
                    self.first_failure = f"{row['instance']}, seed {row['seed']}: {row['message']}"
            elif row["gap"] > self.worst.get("gap", -1):
                self.worst = row
        if scored := [row for row in rows if row["gap"] is not None]:
            self.gaps.extend(row["gap"] for row in scored)
            self.means.append(fmean(row["gap"] for row in scored))
            self.low_means.append(fmean(row["gap_low"] for row in scored))

    def summary(self) -> Summary:
        return Summary(
            name=self.name,
            runs=self.runs,
            failures=dict(self.failures),
            first_failure=self.first_failure,
            mean_gap=fmean(self.means) if self.means else None,
            interval=mean_interval(self.means),
            mean_gap_low=fmean(self.low_means) if self.means else None,
            worst_gap=self.worst.get("gap"),
            worst_instance=self.worst.get("instance"),
            worst_seed=self.worst.get("seed"),
            optimal_share=self.optimal / self.runs if self.runs else None,
            mean_seconds=self.seconds / self.runs if self.runs else None,
            gaps=tuple(self.gaps),
        )


def mean_interval(parts: Sequence[float]) -> tuple[float, float] | None:
    """Student's 95% interval of the mean of numbers from 0 to 1. None for fewer than two."""
    from scipy.special import stdtrit

    if len(parts) < 2:
        return None
    half = float(stdtrit(len(parts) - 1, 0.975)) * stdev(parts) / math.sqrt(len(parts))
    return max(0.0, fmean(parts) - half), min(1.0, fmean(parts) + half)
