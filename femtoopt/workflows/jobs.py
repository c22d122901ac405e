"""The work on one connected group of cells, in turns."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.heuristics.annealing.finder import Finder
from femtoopt.models.bracket import plain_start
from femtoopt.models.enumeration import enumerate_optimum
from femtoopt.models.milp import solve_milp
from femtoopt.models.search.engine import Search
from femtoopt.network.allocation import Allocation
from femtoopt.network.control import Control
from femtoopt.network.evaluation import feasible_merit
from femtoopt.network.form import Form
from femtoopt.network.instance import Instance
from femtoopt.network.result import Outcome

Engine = Callable[[Instance, Form, Control, Allocation | None], Outcome]


class Job(Protocol):
    """After its first turn, however short, a job has a bound below infinity."""

    allocation: Allocation | None
    merit: float
    bound: float

    def take_turn(self, control: Control, share: float) -> None:
        """Work for a while, but for no more than `share` of the time left if this is the only turn."""

    def finished(self, gap: float) -> bool: ...


def new_job(
    instance: Instance,
    form: Form,
    method: str,
    table_fits: bool,
    start: Allocation | None,
    recorder: Recorder | None,
) -> Job:
    if method == "search":
        return _Alternating(instance, form, Search(instance, form, recorder), start)
    return _SingleRun(instance, form, solve_milp if method == "milp" else enumerate_optimum, start)


class _SingleRun:
    def __init__(
        self, instance: Instance, form: Form, engine: Engine, start: Allocation | None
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
    def __init__(self, instance, form, prover, start) -> None:
        self._instance, self._form, self._prover = instance, form, prover
        prover.offer(plain_start(instance, form, start))
        self._finder = Finder(instance, form, np.random.default_rng(0))
        self._nodes = 3000
        self.allocation, self.merit, self.bound = None, -math.inf, math.inf

    def take_turn(self, control: Control, share: float) -> None:
        self._prover.offer(self._finder.find(control, 20 * self._nodes))
        self._prover.work(control, self._nodes)
        self._nodes *= 3
        self.allocation, self.merit, self.bound = (
            self._prover.allocation,
            self._prover.merit,
            self._prover.bound,
        )

    def finished(self, gap: float) -> bool:
        return self._prover.finished(gap)
