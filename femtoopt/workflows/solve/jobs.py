"""The work on one connected group of cells, in turns."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.heuristics.annealing.primal import PrimalHeuristic
from femtoopt.models.bracket import plain_start
from femtoopt.models.enumeration import enumerate_optimum
from femtoopt.models.highs.grid_engine import solve_milp
from femtoopt.models.lagrangian.bounder import DualBounder
from femtoopt.models.lagrangian.elimination.engine import SparseBound
from femtoopt.models.lagrangian.table.engine import Search
from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control, clock

_Engine = Callable[[Instance, CanonicalForm, Control, Allocation | None], Outcome]

_FIRST_EFFORT = 10_000
_MOST_EFFORT = 10**9
_MOVES_A_NODE = 25
_FIRST_MOVES_A_LINK = 60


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
    if method == "search":
        return _Alternating(instance, form, table_fits, start, recorder)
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


class _Alternating:
    """The finder raises the objective and a dual bounder lowers the bound, in ever longer turns."""

    def __init__(
        self,
        instance: Instance,
        form: CanonicalForm,
        table_fits: bool,
        start: Allocation | None,
        recorder: Recorder | None,
    ) -> None:
        self._instance, self._form, self._recorder = instance, form, recorder
        self._table_fits, self._effort = table_fits, _FIRST_EFFORT
        self._proving_seconds = 0.0
        self._bounder: DualBounder | None = None
        self.allocation = plain_start(instance, form, start)
        self.objective, self.bound = -math.inf, math.inf

    @cached_property
    def _primal(self) -> PrimalHeuristic:
        return PrimalHeuristic(self._instance, self._form, np.random.default_rng(0))

    @cached_property
    def _moves_a_second(self) -> float:
        """A guess, until a cooling has been timed."""
        return 4e6 / self._primal.cells_per_move

    def take_turn(self, control: Control, share: float) -> None:
        control = control.within(share * control.seconds_left)
        if self._bounder is None:
            self._bounder = self._new_bounder(control.seconds_left)
            self._bounder.offer(self.allocation)
        bounder = self._bounder
        if not control.stopped:
            bounder.offer(self._find(control))
        started = clock()
        bounder.work(control, self._effort)
        self._proving_seconds = clock() - started
        self._effort = min(3 * self._effort, _MOST_EFFORT)
        self.allocation, self.objective, self.bound = (
            bounder.allocation,
            bounder.objective,
            bounder.bound,
        )

    def _find(self, control: Control) -> Allocation:
        """One cooling, short enough to end in time: one that is cut off is still hot."""
        moves = _MOVES_A_NODE * self._effort
        if self._effort == _FIRST_EFFORT:
            moves = min(moves, _FIRST_MOVES_A_LINK * self._instance.noise_mw.size)
        elif self._table_fits and self._proving_seconds > 2:
            # Nodes are slow here. Short turns go by counts alone, so that they can be repeated.
            moves = max(moves, int(self._proving_seconds * self._moves_a_second))
        # A bound by elimination soon stops falling, and then leaves its time to the finder.
        idle = self._effort > _FIRST_EFFORT and self._proving_seconds < 0.01
        seconds = (0.8 if idle and not self._table_fits else 0.4) * control.seconds_left
        moves = int(min(moves, seconds * self._moves_a_second))
        started = clock()
        found = self._primal.find(control, moves, control.threads)
        if clock() > started + 0.05:
            self._moves_a_second = moves / (clock() - started)
        return found

    def _new_bounder(self, seconds: float) -> DualBounder:
        if self._table_fits:
            return Search(self._instance, self._form, self._recorder)
        return SparseBound(self._instance, self._form, self._recorder, seconds)

    def finished(self, gap: float) -> bool:
        return self._bounder is not None and self._bounder.finished(gap)
