"""Solves a linear Pyomo model with HiGHS, which runs in a child process.

There it cannot swallow Ctrl-C, overrun a time limit, keep an option or a thread count from an
earlier solve, or clash with another library's copy of its symbols.
"""

import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from femtoopt.models.highs.matrix import OutOfTime, to_matrix
from femtoopt.models.highs.worker import Message, solve_in_worker
from femtoopt.network import Floats
from femtoopt.runtime.control import Control

BOUND_ERROR = 2e-8
"""What callers add to a bound for HiGHS's tolerances, as a part of the objective's `unit`."""
DEAREST_TERM = 1e3
"""In units of the objective that matters. A dearer term would magnify HiGHS's tolerances."""

Watch = Callable[[float, bool], None]

# HiGHS's tolerances on the objective are absolute, so it is given one that is not small.
_OBJECTIVE_SIZE = 100.0
# With fewer variables, the fixed cost of a start heuristic is half of the whole solve.
_SMALL_MODEL = 1000


class Answer(NamedTuple):
    """HiGHS's opinion, good to its tolerances."""

    bound: float
    """In the objective's own sense. Infinite on the good side if nothing is known, and on the bad
    side if the model is infeasible. Never worse than the cutoff."""
    found: bool
    """The model's variables hold the best solution that HiGHS found."""
    finished: bool
    """HiGHS reached the gap, or showed that there is no solution."""


def run_highs(
    model: Any,
    control: Control,
    *,
    unit: float = 1.0,
    relative_gap: float = 1e-8,
    absolute_gap: float = 0.0,
    cutoff: float | None = None,
    watch: Watch | None = None,
    duals: Any = None,
) -> Answer:
    """Solve `model`, whose objective has about the size `unit`, until `control` stops.

    Solutions worse than `cutoff` may be passed over. `watch(bound, found)` is called as the solve
    goes on, with `found` true when the variables have just been given a better solution.
    After an LP, the `ComponentMap` `duals` has the objective's derivative in the right-hand side of
    each constraint, and in the bound of each variable.
    """
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    factor = int(objective.sense) * _OBJECTIVE_SIZE / unit
    try:
        variables, units, _, arrays = matrix = to_matrix(model, objective, factor, control)
    except OutOfTime:
        return Answer(-math.inf / factor, False, False)
    limit = math.inf if cutoff is None else cutoff * factor
    options = {
        "time_limit": control.seconds_left,
        "threads": control.threads,
        "parallel": "on" if control.threads > 1 else "off",
        "mip_rel_gap": relative_gap,
        "mip_abs_gap": absolute_gap * abs(factor),
        "objective_bound": limit,
        "mip_heuristic_run_feasibility_jump": len(variables) > _SMALL_MODEL,
    }
    job = arrays | {f"option_{name}": value for name, value in options.items()}
    values, bound, finished = None, -math.inf, False

    def hear(reply: Message) -> None:
        nonlocal values, bound, finished
        if "values" in reply:
            values = _load(variables, reply["values"] * units, values)
        elif not math.isnan(reply["bound"]):
            bound, finished = min(reply["bound"], limit), reply.get("finished", False)
        if duals is not None and "duals" in reply:
            duals.update(matrix.duals(reply["duals"] / factor))
        if reply.get("trouble"):
            logging.getLogger("femtoopt").warning("HiGHS gave up: %s.", reply["trouble"])
        if watch:
            watch(bound / factor, "values" in reply)

    solve_in_worker(job, control, hear)
    return Answer(bound / factor, values is not None, finished)


def _load(variables: list[Any], values: Floats, loaded: Floats | None) -> Floats:
    changed = np.arange(len(values)) if loaded is None else np.flatnonzero(values != loaded)
    for column, value in zip(changed.tolist(), values[changed].tolist(), strict=True):
        variables[column].set_value(value, skip_validation=True)
    return values
