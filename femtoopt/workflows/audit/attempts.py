"""One run of one heuristic, scored from the instance."""

from dataclasses import dataclass, field, replace
from typing import Any

from femtoopt.heuristics.run import Run
from femtoopt.network import Allocation, InputError, Instance, Problem, TooLargeError
from femtoopt.network.evaluation import Evaluation, evaluate_allocation
from femtoopt.runtime.control import Control, clock
from femtoopt.workflows.audit.specs import Ending, Entry
from femtoopt.workflows.unread import already_noted

OFF_GRID_HINT = "its powers are off the grid, so the grid's optimum is no bound: use --continuous"


@dataclass(frozen=True)
class Point:
    """An allocation that a run gave, with what it achieves."""

    allocation: Allocation
    evaluation: Evaluation

    @property
    def value(self) -> float | None:
        """None if it breaks a constraint."""
        return self.evaluation.value if self.evaluation.feasible else None

    @property
    def power_mw(self) -> float:
        return sum(cell.power_mw for cell in self.evaluation.cells)

    @property
    def demands_met(self) -> bool:
        return all(user.met for cell in self.evaluation.cells for user in cell.users)

    @property
    def serves_all(self) -> bool:
        """Whether `min-power` would accept it."""
        return self.evaluation.feasible and self.demands_met

    def to_dict(self, instance: Instance) -> dict[str, Any]:
        return {
            "value": self.value,
            "feasible": self.evaluation.feasible,
            "on_grid": self.evaluation.on_grid,
            "power_mw": self.power_mw,
            "demands_met": self.demands_met,
            "violations": list(self.evaluation.violations),
            "allocation": self.allocation.to_dict(instance),
        }


@dataclass(frozen=True)
class Attempt:
    """One run of a heuristic at one seed.

    `value` and `allocation` are those of the grid stage, or in a continuous problem of the point
    that the heuristic ends with.
    """

    name: str
    seed: int
    status: str
    """`ok`, `off-grid` or `infeasible`; or, with no allocation, `invalid`, `failed`, `timeout`,
    `too-large`, `refused` or `interrupted`."""
    message: str | None
    """What went wrong, if anything did."""
    seconds: float
    problem: Problem = field(repr=False)
    instance: Instance = field(repr=False)
    run: Run | None = field(default=None, repr=False)
    """The heuristic's own account: its iterations, trace, regret and notes."""
    grid_stage: Point | None = field(default=None, repr=False)
    """None for a user's allocation that is off the grid."""
    final: Point | None = field(default=None, repr=False)
    """The point after a step off the grid, if there is one."""

    @property
    def point(self) -> Point | None:
        """The point that answers `problem`."""
        if self.problem.continuous:
            return self.final or self.grid_stage
        return self.grid_stage or self.final

    @property
    def off_grid_point(self) -> Point | None:
        """The point to hold against continuous power: in a grid problem, only one that left it."""
        return self.point if self.problem.continuous else self.final

    @property
    def value(self) -> float | None:
        """None unless there is an allocation that meets every constraint."""
        return self.point.value if self.point else None

    @property
    def allocation(self) -> Allocation | None:
        return self.point.allocation if self.point else None

    @property
    def iterations(self) -> int:
        return self.run.iterations if self.run else 0

    @property
    def converged(self) -> bool:
        return bool(self.run and self.run.converged)

    def to_dict(self) -> dict[str, Any]:
        """The run as a JSON document, which whatever takes an allocation file can read."""
        run, point, instance = self.run, self.point, self.instance
        return {
            "format": "femtoopt-run/1",
            "instance": instance.name,
            "problem": self.problem.to_dict(),
            **self.summary(),
            "value": self.value,
            "allocation": point and point.allocation.to_dict(instance),
            "cells": [cell.to_dict() for cell in point.evaluation.cells] if point else [],
            "grid_stage": self.grid_stage and self.grid_stage.to_dict(instance),
            "final": self.final and self.final.to_dict(instance),
            "trace": [
                {**step._asdict(), "utilities": list(step.utilities)}
                for step in (run.trace if run else ())
            ],
        }

    def summary(self) -> dict[str, Any]:
        """The JSON keys that a run shares with a row of an audit."""
        run = self.run
        return {
            "name": self.name,
            "objective": self.problem.objective,
            "seed": self.seed,
            "status": self.status,
            "message": self.message,
            "seconds": self.seconds,
            "iterations": self.iterations,
            "converged": self.converged,
            "regret": run and run.regret,
            "play": run.play.to_dict() if run and run.play else None,
            "messages": run and run.messages,
            "notes": list(run.notes) if run else [],
        }


@already_noted()
def attempt(
    entry: Entry, instance: Instance, problem: Problem, seed: int, control: Control
) -> Attempt:
    """Run a heuristic within the time of `control`. What keeps it from answering is a status."""
    started = clock()
    try:
        ending = entry.run((instance, problem, seed), control)
    except InputError as error:
        status = "too-large" if isinstance(error, TooLargeError) else "refused"
        ending = Ending(None, status, str(error))
    seconds = clock() - started if ending.seconds is None else ending.seconds
    ended = Attempt(entry.name, seed, ending.status, ending.message, seconds, problem, instance)
    return _scored(ended, ending.run) if ending.run else ended


def _scored(ended: Attempt, run: Run) -> Attempt:
    def point(allocation: Allocation, continuous: bool) -> Point:
        problem = replace(ended.problem, continuous=continuous)
        return Point(allocation, evaluate_allocation(ended.instance, problem, allocation))

    first = point(run.allocation, continuous=False)
    on_grid = first.evaluation.on_grid
    last = run.final if on_grid else run.final or run.allocation
    final = point(last, continuous=True) if last else None
    scored = replace(ended, run=run, grid_stage=first if on_grid else None, final=final)
    assert scored.point
    if violations := scored.point.evaluation.violations:
        more = f" (and {len(violations) - 1} more)" if violations[1:] else ""
        message = f"breaks a constraint: {violations[0]}{more}"
        return replace(scored, status="infeasible", message=message)
    if not on_grid and not ended.problem.continuous:
        return replace(scored, status="off-grid", message=OFF_GRID_HINT)
    return scored
