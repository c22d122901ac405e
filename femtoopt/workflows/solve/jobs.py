"""The work on one connected group of cells, in turns."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

from femtoopt.files.recorder import Recorder
from femtoopt.models.enumeration import enumerate_optimum
from femtoopt.models.highs.grid_engine import solve_milp
from femtoopt.models.lagrangian.portfolio import chord_bounder, large_bounder
from femtoopt.models.lagrangian.table.engine import Search
from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control
from femtoopt.workflows.solve.alternating import OnLarge, OnTable

_Engine = Callable[[Instance, CanonicalForm, Control, Allocation | None], Outcome]


class Job(Protocol):
    """After its first turn, however short, a job has a bound below infinity."""

    allocation: Allocation | None
    objective: float
    bound: float

    def take_turn(self, control: Control, share: float) -> None:
        """Work for a while, and for no more than `share` of the time that is left."""

    def finished(self, gap: float) -> bool: ...


def new_job(
    instance: Instance,
    form: CanonicalForm,
    method: str,
    table_fits: bool,
    start: Allocation | None,
    recorder: Recorder | None,
) -> Job:
    if not form.levels:
        from femtoopt.workflows.solve.continuous import continuous_job

        return continuous_job(instance, form, method, start, recorder)
    if method == "search" and table_fits:
        return OnTable(instance, form, start, lambda _: Search(instance, form, recorder))
    if method == "search":
        return OnLarge(instance, form, start, partial(large_bounder, instance, form, recorder))
    if method == "chords":
        return OnLarge(instance, form, start, lambda _: chord_bounder(instance, form, recorder))
    return _SingleRun(instance, form, solve_milp if method == "milp" else enumerate_optimum, start)


class _SingleRun:
    def __init__(
        self, instance: Instance, form: CanonicalForm, engine: _Engine, start: Allocation | None
    ) -> None:
        self._instance, self._form, self._engine, self._start = instance, form, engine, start
        self.allocation: Allocation | None = None
        self.objective, self.bound = -math.inf, math.inf

    def take_turn(self, control: Control, share: float) -> None:
        control = control.within(share * control.seconds_left)
        self.allocation, self.bound = self._engine(self._instance, self._form, control, self._start)
        self.objective = feasible_objective(self._instance, self._form, self.allocation)

    def finished(self, gap: float) -> bool:
        return True
