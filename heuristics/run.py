"""What every heuristic returns."""

import math
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import assess
from femtoopt.runtime.control import Control


class TracePoint(NamedTuple):
    """A run after some iterations."""

    iteration: int
    value: float | None
    """The objective's value at the allocation held then; None if it breaks a constraint."""
    utilities: tuple[float, ...]
    """[cell]: the expected min(1, alpha) where cells learn in a game, else the cell's score."""


@dataclass(frozen=True)
class Play:
    """The time-averaged joint play of cells that learn in a game."""

    game: str
    equilibrium: str
    """What it tends to: `cce` or `ce`. The regrets are those of that kind."""
    regrets: tuple[float, ...]
    """[cell]: what the best deviation from this play would gain."""
    utilities: tuple[float, ...]
    """[cell]: the expected min(1, alpha)."""
    welfare: float
    """The expected `sum-alpha`."""
    sampled: bool
    """The play is a list of draws, and not a mean of mixed strategies."""
    allocation_regret: float
    """The largest regret at the run's one allocation: 0 at a pure Nash equilibrium."""

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "regrets": list(self.regrets), "utilities": list(self.utilities)}


@dataclass(frozen=True)
class Run:
    """One run of a heuristic. Its allocations may break constraints: the caller scores them."""

    allocation: Allocation
    """The grid stage."""
    final: Allocation | None = None
    """The point off the grid that the heuristic ends with, if it has such a step."""
    iterations: int = 0
    converged: bool = True
    """Its own stopping rule ended it, and not a limit or a cycle."""
    trace: tuple[TracePoint, ...] = ()
    regret: float | None = None
    """The largest of `play.regrets`."""
    messages: int | None = None
    """Each time that one cell tells one other its strategy counts as one."""
    notes: tuple[str, ...] = ()
    play: Play | None = None
    seeded: bool = True
    """False where every seed gives this same run."""


def trace_point(
    instance: Instance, form: CanonicalForm, iteration: int, allocation: Allocation
) -> TracePoint:
    """The point of a trace at which a run holds `allocation`."""
    assessment = assess(instance, form, allocation)
    feasible = assessment.feasible and math.isfinite(assessment.objective)
    value = form.sign * assessment.objective + 0.0 if feasible else None
    return TracePoint(iteration, value, tuple(assessment.score.tolist()))


def stop_notes(converged: bool, control: Control, iterations: int) -> tuple[str, ...]:
    """Why a run ended, if its own rule did not end it."""
    if converged:
        return ()
    cause = "the time limit" if control.stopped else "max_iterations"
    cause = "Ctrl-C" if control.interrupt.is_set() else cause
    return (f"Stopped by {cause} after {iterations:,} iterations.",)


def is_traced(iteration: int) -> bool:
    """Every iteration up to 16, and then 8 evenly spaced ones to each doubling."""
    return iteration % (1 << max(0, iteration.bit_length() - 4)) == 0


def broadcasts(instance: Instance, count: int) -> int:
    """The messages of `count` occasions on which a cell tells all the others its strategy."""
    return count * (instance.cells - 1)
