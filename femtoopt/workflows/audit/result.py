"""What an audit returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from femtoopt.network import Allocation, InputError, Instance, Problem
from femtoopt.network.limits import OPTIMAL_GAP
from femtoopt.network.result import Result
from femtoopt.workflows.audit.attempts import Attempt, Point
from femtoopt.workflows.audit.gaps import Gap, Loss, gap_between, gap_to, split_loss
from femtoopt.workflows.notebook import ShownAsTables

AUDIT_FORMAT = "femtoopt-audit/1"


@dataclass(frozen=True)
class Row:
    """A heuristic's run, held against the references.

    `value`, `allocation` and the gaps are None where the run failed or broke a constraint.
    """

    name: str
    seed: int
    status: str
    """As `Attempt.status`."""
    message: str | None
    value: float | None
    gap: float | None
    """Against the reference's bound: the true gap is at most this."""
    gap_low: float | None
    """Against the reference's value: the true gap is at least this."""
    power_mw: float | None
    seconds: float
    allocation: Allocation | None = field(repr=False)
    attempt: Attempt = field(repr=False)
    grid_gap: Gap | None = field(repr=False)
    """Of the grid stage, against the grid."""
    last_gap: Gap | None = field(repr=False)
    """Of the point that the heuristic ends with, against continuous power."""
    loss: Loss | None = field(repr=False)
    runs: tuple["Row", ...] = field(default=(), repr=False)
    """One for each seed that was run, this one first."""

    @property
    def spread(self) -> dict[str, Any]:
        """Each seed's result, and the best, mean and worst of the gaps that exist."""
        gaps = [run.gap for run in self.runs if run.gap is not None]
        return {
            "seeded": not self.attempt.run or self.attempt.run.seeded,
            "seeds": [run.seed for run in self.runs],
            "statuses": [run.status for run in self.runs],
            "values": [run.value for run in self.runs],
            "gaps": [run.gap for run in self.runs],
            "best": min(gaps, default=None),
            "mean": fmean(gaps) if gaps else None,
            "worst": max(gaps, default=None),
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            **self.attempt.summary(),
            "value": self.value,
            "gap": self.gap,
            "gap_low": self.gap_low,
            "power_mw": self.power_mw,
            "allocation": self.allocation and self.allocation.to_dict(self.attempt.instance),
            "spread": self.spread,
            "grid_stage": self._point_to_dict(self.attempt.grid_stage, self.grid_gap),
            "final": self._point_to_dict(self.attempt.final, self.last_gap),
            "loss": self.loss and self.loss._asdict(),
        }

    def _point_to_dict(self, point: Point | None, gap: Gap | None) -> dict[str, Any] | None:
        gaps = {"gap": gap and gap.high, "gap_low": gap and gap.low}
        return {**gaps, **point.to_dict(self.attempt.instance)} if point else None


@dataclass(frozen=True)
class Audit(ShownAsTables):
    """Heuristics beside the best that is possible."""

    reference: Result
    """The exact solve against which the gaps are taken."""
    heuristics: tuple[Row, ...]
    """A row for each heuristic and each given allocation."""
    side_references: Mapping[str, Result] = field(repr=False)
    """Those of `grid`, `continuous`, `grid_least_power` and `continuous_least_power` that bear on
    the rows and are not `reference` itself."""
    notes: tuple[str, ...]
    seconds: float

    @property
    def instance(self) -> Instance:
        return self.reference.instance

    @property
    def problem(self) -> Problem:
        return self.reference.problem

    def optimum(self, *, continuous: bool) -> Result | None:
        """The reference for this objective on the grid, or for continuous power.

        Args:
            continuous: Whether to give the one for continuous power.
        """
        if continuous == self.problem.continuous:
            return self.reference
        return self.side_references.get("continuous" if continuous else "grid")

    @property
    def grid_cost(self) -> Gap | None:
        """The gap between the optimum on the grid and the continuous one."""
        return gap_between(self.optimum(continuous=False), self.optimum(continuous=True))

    def exceeding(self, max_gap: float) -> tuple[Row, ...]:
        """The rows that are not shown to be within `max_gap` of the optimum.

        Args:
            max_gap: The limit, as a fraction.
        """
        limit = max(check_max_gap(max_gap), OPTIMAL_GAP)
        return tuple(row for row in self.heuristics if row.gap is None or row.gap > limit)

    def to_dict(self) -> dict[str, Any]:
        """The audit as a JSON document."""
        return {
            "format": AUDIT_FORMAT,
            "instance": self.instance.name,
            "reference": self.reference.to_dict(),
            "heuristics": [row.to_dict() for row in self.heuristics],
            "side_references": {key: side.to_dict() for key, side in self.side_references.items()},
            "grid_cost": self.grid_cost and self.grid_cost._asdict(),
            "notes": list(self.notes),
            "seconds": self.seconds,
        }


def check_max_gap(max_gap: float) -> float:
    """Refuse a limit that no gap could pass, such as a percentage."""
    if not 0 <= max_gap <= 1:
        raise InputError(f"--max-gap is {max_gap!r}; allowed: 0 to 1, so 0.05 for 5%")
    return max_gap


def judged(attempts: Sequence[Attempt], audit: Audit) -> Row:
    """The row for one heuristic's attempts, against the references of `audit`."""
    runs = tuple(_row(attempt, audit) for attempt in attempts)
    return replace(runs[0], runs=runs)


def _row(attempt: Attempt, audit: Audit) -> Row:
    grid, continuous = audit.optimum(continuous=False), audit.optimum(continuous=True)
    stage, final = attempt.grid_stage, attempt.final
    stage_value = stage.value if stage else None
    last_value = final.value if final else stage_value
    if attempt.status == "off-grid":
        last_value = None
    grid_gap, last_gap = gap_to(grid, stage_value), gap_to(continuous, last_value)
    gap = last_gap if audit.problem.continuous else grid_gap
    point = None if attempt.value is None else attempt.point
    return Row(
        name=attempt.name,
        seed=attempt.seed,
        status=attempt.status,
        message=attempt.message,
        value=attempt.value,
        gap=gap.high if gap else None,
        gap_low=gap.low if gap else None,
        power_mw=point.power_mw if point else None,
        seconds=attempt.seconds,
        allocation=point.allocation if point else None,
        attempt=attempt,
        grid_gap=grid_gap,
        last_gap=last_gap,
        loss=split_loss(grid, continuous, stage_value, last_value),
    )
