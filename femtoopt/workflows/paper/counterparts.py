"""Our run for each of the paper's figures, beside the printed numbers."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from femtoopt.files.instances import load_instance
from femtoopt.heuristics.registry import run_heuristic
from femtoopt.heuristics.run import Run, TracePoint
from femtoopt.network import Floats, Instance, Problem
from femtoopt.network.canonical import CanonicalForm, cell_score, objective_of
from femtoopt.network.evaluation import assess
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control
from femtoopt.workflows.paper.printed import FIGURES
from femtoopt.workflows.solve.methods import solve_form

SETTLED = 0.01
"""Utilities have settled once they stay this close to their last values."""


@dataclass(frozen=True)
class Numbers:
    """What a run ends with, after its KKT step if it has one. The tuples are [cell]."""

    value: float
    alpha: tuple[float, ...]
    score: tuple[float, ...]
    """The cell's term of the objective, in the objective's sense."""
    power_mw: tuple[float, ...]
    rates_kbps: tuple[tuple[float, ...], ...]
    iterations: int | None
    """Until it settled."""


@dataclass(frozen=True)
class Counterpart:
    """One figure."""

    number: int
    subject: str
    heuristic: str
    problem: Problem
    printed: Numbers
    """From the printed rates and powers."""
    ours: Numbers
    grid_value: float | None
    """Ours before the KKT step. None if it breaks a constraint."""
    grid_optimum: float
    trace: tuple[TracePoint, ...] = field(repr=False)
    instance: Instance = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "problem": self.problem.to_dict(),
            "printed": asdict(self.printed),
            "ours": asdict(self.ours),
            "trace": [point._asdict() for point in self.trace],
            "instance": self.instance.name,
        }


def counterpart(number: int, seed: int, control: Control) -> Counterpart:
    """Figure `number`, from 1, on the bundled example."""
    printed = FIGURES[number - 1]
    instance = load_instance(f"paper-{printed.example}")
    form = build_form(instance, printed.problem)
    run = run_heuristic(printed.heuristic, instance, printed.problem, seed, control)
    ours = assess(instance, form, run.final or run.allocation)
    theirs = np.array(printed.rates_kbps, dtype=np.float64), np.array(printed.power_mw)
    grid = assess(instance, form, run.allocation)
    best = solve_form(instance, form, control, "enumerate").allocation or run.allocation
    return Counterpart(
        number=number,
        subject=printed.subject,
        heuristic=printed.heuristic,
        problem=printed.problem,
        printed=_numbers(instance, form, theirs, printed.iterations),
        ours=_numbers(instance, form, (ours.rate_kbps, ours.power_mw), settling(run)),
        grid_value=form.sign * grid.objective if grid.feasible else None,
        grid_optimum=form.sign * assess(instance, form, best).objective,
        trace=run.trace,
        instance=instance,
    )


def settling(run: Run) -> int | None:
    """A search's last improvement; or where learning settled, if near a Nash equilibrium."""
    if not run.trace or (run.play and run.play.allocation_regret > SETTLED):
        return None
    last, since = run.trace[-1], run.iterations
    for point in reversed(run.trace):
        if np.abs(np.subtract(point.utilities, last.utilities)).max() > SETTLED * bool(run.play):
            break
        since = point.iteration
    return since


def _numbers(
    instance: Instance, form: CanonicalForm, totals: tuple[Floats, Floats], iterations: int | None
) -> Numbers:
    rates_kbps, power_mw = totals
    share = rates_kbps / form.unit_kbps
    score = np.array([cell_score(form, k, share[k], power_mw[k]) for k in range(instance.cells)])
    return Numbers(
        value=form.sign * objective_of(form, score),
        alpha=tuple(np.where(instance.voice, np.inf, share).min(axis=1).tolist()),
        score=tuple((form.sign * score).tolist()),
        power_mw=tuple(power_mw.tolist()),
        rates_kbps=tuple(map(tuple, rates_kbps.tolist())),
        iterations=iterations,
    )
