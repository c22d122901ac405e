"""The work on one connected group of cells, in turns."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.heuristics.annealing.finder import Finder
from femtoopt.models.bracket import plain_start
from femtoopt.models.enumeration import enumerate_optimum
from femtoopt.models.milp import solve_milp
from femtoopt.models.prover import Prover
from femtoopt.models.search.engine import Search
from femtoopt.models.sparse.engine import SparseBound
from femtoopt.network.allocation import Allocation
from femtoopt.network.control import Control, clock
from femtoopt.network.evaluation import feasible_merit
from femtoopt.network.form import Form
from femtoopt.network.instance import Instance
from femtoopt.network.result import Outcome

_Engine = Callable[[Instance, Form, Control, Allocation | None], Outcome]

_FIRST_EFFORT = 10_000
_MOST_EFFORT = 10**9
_MOVES_A_NODE = 25
_FIRST_MOVES_A_LINK = 60


class Job(Protocol):
    """After its first turn, however short, a job has a bound below infinity."""

    allocation: Allocation | None
    merit: float
    bound: float

    def take_turn(self, control: Control, share: float) -> None:
        """Work for a while, and for no more than `share` of the time that is left."""

    def finished(self, gap: float) -> bool: ...


def new_job(
    instance: Instance,
    form: Form,
    method: str,
    table_fits: bool,
    start: Allocation | None,
    recorder: Recorder | None,
) -> Job:
    if not form.levels:
        from femtoopt.workflows.continuous import continuous_job

        return continuous_job(instance, form, method, start, recorder)
    if method == "search":
        return _Alternating(instance, form, table_fits, start, recorder)
    return _SingleRun(instance, form, solve_milp if method == "milp" else enumerate_optimum, start)


class _SingleRun:
    def __init__(
        self, instance: Instance, form: Form, engine: _Engine, start: Allocation | None
    ) -> None:
        self._instance, self._form, self._engine, self._start = instance, form, engine, start
        self.allocation: Allocation | None = None
        self.merit, self.bound = -math.inf, math.inf

    def take_turn(self, control: Control, share: float) -> None:
        control = control.within(share * control.seconds_left)
        self.allocation, self.bound = self._engine(self._instance, self._form, control, self._start)
        self.merit = feasible_merit(self._instance, self._form, self.allocation)

    def finished(self, gap: float) -> bool:
        return True


class _Alternating:
    """The finder raises the merit and a prover lowers the bound, in ever longer turns."""

    def __init__(
        self,
        instance: Instance,
        form: Form,
        table_fits: bool,
        start: Allocation | None,
        recorder: Recorder | None,
    ) -> None:
        self._instance, self._form, self._recorder = instance, form, recorder
        self._table_fits, self._effort = table_fits, _FIRST_EFFORT
        self._proving_seconds = 0.0
        self._prover: Prover | None = None
        self.allocation = plain_start(instance, form, start)
        self.merit, self.bound = -math.inf, math.inf

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self._instance, self._form, np.random.default_rng(0))

    @cached_property
    def _moves_a_second(self) -> float:
        """A guess, until a cooling has been timed."""
        return 4e6 / self._finder.cells_a_move

    def take_turn(self, control: Control, share: float) -> None:
        control = control.within(share * control.seconds_left)
        if self._prover is None:
            self._prover = self._new_prover(control.seconds_left)
            self._prover.offer(self.allocation)
        prover = self._prover
        if not control.stopped:
            prover.offer(self._find(control))
        started = clock()
        prover.work(control, self._effort)
        self._proving_seconds = clock() - started
        self._effort = min(3 * self._effort, _MOST_EFFORT)
        self.allocation, self.merit, self.bound = prover.allocation, prover.merit, prover.bound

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
        found = self._finder.find(control, moves, control.threads)
        if clock() > started + 0.05:
            self._moves_a_second = moves / (clock() - started)
        return found

    def _new_prover(self, seconds: float) -> Prover:
        if self._table_fits:
            return Search(self._instance, self._form, self._recorder)
        return SparseBound(self._instance, self._form, self._recorder, seconds)

    def finished(self, gap: float) -> bool:
        return self._prover is not None and self._prover.finished(gap)
