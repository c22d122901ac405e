"""What `audit_links` returns."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from femtoopt.network import Floats, Problem
from femtoopt.workflows.notebook import ShownAsTables

LINKS_FORMAT = "femtoopt-links/1"


@dataclass(frozen=True)
class Failure:
    """Why a drop has no gap."""

    drop: int
    heuristic: str | None
    """None if the fault is the drop's own, so that no heuristic has a gap on it."""
    status: str
    message: str | None

    def __str__(self) -> str:
        whose = "" if self.heuristic is None else f", {self.heuristic}"
        return f"Drop {self.drop}{whose}: {(self.message or self.status).rstrip('.')}."


@dataclass(frozen=True)
class LinkSummary:
    """One heuristic over the drops on which it has a gap. A figure that does not exist is None.

    A fraction is the mean over drops of the smaller of two values over the larger, and its interval
    is Student's at 95%.
    """

    name: str
    drops: int
    failures: Mapping[str, int]
    """How many other drops there are, by status. Infeasible drops are not counted."""
    mean_value: float | None = None
    fraction_of_best: float | None = None
    """At least the mean fraction of the optimum."""
    best_interval: tuple[float, float] | None = None
    fraction_of_bound: float | None = None
    """At most the mean fraction of the optimum."""
    bound_interval: tuple[float, float] | None = None
    worst_drop: int | None = None
    worst_fraction: float | None = None
    """Of the bound, in `worst_drop`."""


@dataclass(frozen=True, eq=False)
class LinkAudit(ShownAsTables):
    """Heuristics beside the best that is possible, drop by drop. NaN marks what does not exist."""

    heuristics: tuple[LinkSummary, ...]
    """A summary of each heuristic."""
    problem: Problem
    rate_unit: str
    """`bit/s/Hz`, or `kbps` if a bandwidth was given."""
    bound: Floats = field(repr=False)
    """[drop]: nothing feasible is better."""
    best: Floats = field(repr=False)
    """[drop]: the value of the best allocation known, be it the solver's or a heuristic's."""
    value: Mapping[str, Floats] = field(repr=False)
    """[drop], by heuristic."""
    gap: Mapping[str, Floats] = field(repr=False)
    """[drop], by heuristic: against the bound."""
    rate: Mapping[str, Floats] = field(repr=False)
    """[drop, link], by heuristic."""
    best_rate: Floats = field(repr=False)
    """[drop, link]"""
    best_power_mw: Floats = field(repr=False)
    """[drop, link]"""
    failures: tuple[Failure, ...] = field(repr=False)
    """Each drop in which a heuristic has no gap, with the reason."""
    references: Mapping[str, int]
    """How many drops have a solve of each status."""
    finished: int
    """Fewer than `drops` only after Ctrl-C."""
    resumed: int
    """Of `finished`, those taken from an earlier run."""
    csv: Path | None
    """None without an output, and until every drop is finished."""
    notes: tuple[str, ...]
    seconds: float

    @property
    def drops(self) -> int:
        """The number of drops."""
        return len(self.bound)

    def to_dict(self) -> dict[str, Any]:
        """The audit as a JSON document. Of the arrays [drop, link], it has the best powers."""
        return {
            "format": LINKS_FORMAT,
            "problem": self.problem.to_dict(),
            "rate_unit": self.rate_unit,
            "drops": self.drops,
            "finished": self.finished,
            "resumed": self.resumed,
            "references": dict(self.references),
            "heuristics": [self._summary_to_dict(each) for each in self.heuristics],
            "bound": _listed(self.bound),
            "best": _listed(self.best),
            "best_power_mw": [_listed(powers) for powers in self.best_power_mw],
            "failures": [asdict(failure) for failure in self.failures],
            "csv": self.csv and str(self.csv),
            "notes": list(self.notes),
            "seconds": self.seconds,
        }

    def _summary_to_dict(self, summary: LinkSummary) -> dict[str, Any]:
        figures = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(summary).items()}
        name = summary.name
        return figures | {"value": _listed(self.value[name]), "gap": _listed(self.gap[name])}


def _listed(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]
