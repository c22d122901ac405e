"""The primal heuristics raise the objective and a dual bounder lowers the bound, in turns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from femtoopt.heuristics.annealing.primal import PrimalHeuristic
from femtoopt.models.bracket import plain_start
from femtoopt.models.lagrangian.bounder import DualBounder
from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.result import relative_gap
from femtoopt.runtime.control import Control, clock

_FIRST_EFFORT = 10_000
_SECONDS_A_NODE = 1e-5
_MOVES_A_NODE = 25
_FIRST_MOVES_A_LINK = 60
_LONGEST_COOLING_SECONDS = 6.0


class _Alternating(ABC):
    """`new_bounder` is told the seconds that there are."""

    def __init__(
        self,
        instance: Instance,
        form: CanonicalForm,
        start: Allocation | None,
        new_bounder: Callable[[float], DualBounder],
    ) -> None:
        self._instance, self._form, self._new_bounder = instance, form, new_bounder
        self._effort = _FIRST_EFFORT
        self._bounder: DualBounder | None = None
        self._guided_wins, self._compared_seconds = True, 0.0
        self._moves_a_second: dict[bool, float] = {}
        self.allocation = plain_start(instance, form, start)
        self.objective, self.bound = -math.inf, math.inf

    @cached_property
    def _primal(self) -> PrimalHeuristic:
        return PrimalHeuristic(self._instance, self._form, np.random.default_rng(0))

    def take_turn(self, control: Control, share: float) -> None:
        control = control.within(share * control.seconds_left)
        if self._bounder is None:
            self._bounder = bounder = self._new_bounder(control.seconds_left)
            bounder.offer(self.allocation)
            moves = _FIRST_MOVES_A_LINK * self._instance.noise_mw.size
            moves = min(moves, _MOVES_A_NODE * _FIRST_EFFORT)
            self._cool(control, bounder, 0.4 * control.seconds_left, False, moves)
        bounder = self._bounder
        self._work(control, bounder)
        self.allocation, self.bound = bounder.outcome
        self.objective = bounder.objective

    @abstractmethod
    def _work(self, control: Control, bounder: DualBounder) -> None:
        """One turn, after the first cooling."""

    def finished(self, gap: float) -> bool:
        return self._bounder is not None and self._bounder.finished(gap)

    def _anneal(self, control: Control, bounder: DualBounder, seconds: float) -> None:
        """Coolings for this long. Now and then both annealers run, to see which does better."""
        if bounder.guide and 3 * self._compared_seconds < min(seconds, _LONGEST_COOLING_SECONDS):
            self._compared_seconds = trial = min(seconds, _LONGEST_COOLING_SECONDS / 2)
            plain, guided = (self._cool(control, bounder, trial / 2, g) for g in (False, True))
            self._guided_wins, seconds = guided >= plain, seconds - trial
        count = math.ceil(seconds / _LONGEST_COOLING_SECONDS)
        for _ in range(count):
            self._cool(control, bounder, seconds / count, self._guided_wins and bool(bounder.guide))

    def _cool(
        self,
        control: Control,
        bounder: DualBounder,
        seconds: float,
        guided: bool,
        moves: float = math.inf,
    ) -> float:
        """One cooling on each thread, short enough to end in time: one cut off is still hot.

        Returns the objective that it reached.
        """
        if control.stopped or (self.bound < math.inf and bounder.finished(control.gap)):
            return -math.inf
        speed = self._moves_a_second.get(guided, 1e7 / (2 + self._primal.cells_per_move))
        moves, started = int(min(moves, min(seconds, 0.9 * control.seconds_left) * speed)), clock()
        if guided and bounder.guide:
            found = self._primal.follow(control, bounder.guide, bounder.allocation, moves)
        else:
            found = self._primal.find(control, moves, control.threads)
        # Short turns go by counts alone, so that they can be repeated. The first loads its kernel.
        timed = guided in self._moves_a_second and clock() > started + 0.2
        self._moves_a_second[guided] = moves / (clock() - started) if timed else speed
        bounder.offer(found)
        if bounder.bound < math.inf:
            control.report("search", self._form.sign, bounder.objective, bounder.bound)
        return feasible_objective(self._instance, self._form, found)


class OnTable(_Alternating):
    """The search finds allocations itself, and needs help only when it is long."""

    _proving_seconds = 0.0

    def _work(self, control: Control, bounder: DualBounder) -> None:
        most_seconds = 0.4 * control.seconds_left
        if self._proving_seconds > 2:
            self._anneal(control, bounder, min(self._proving_seconds, most_seconds))
        elif self._effort > _FIRST_EFFORT:
            self._cool(control, bounder, most_seconds, False, _MOVES_A_NODE * self._effort)
        started = clock()
        bounder.work(control, self._effort)
        self._proving_seconds, self._effort = clock() - started, min(3 * self._effort, 10**9)


class OnLarge(_Alternating):
    """The bound gets the more time, the more of the gap is owed to inexact pricing."""

    def _work(self, control: Control, bounder: DualBounder) -> None:
        part, started = self._primal_part(bounder), clock()
        bounder.work(control.within((1 - part) * control.seconds_left), self._effort)
        self.bound, part = bounder.bound, self._primal_part(bounder)
        seconds, spent = self._effort * _SECONDS_A_NODE / control.threads, clock() - started
        most_seconds = control.seconds_left
        if spent > seconds / 10:
            seconds = (spent if spent > 0.5 else seconds) * part / (1 - part)
            most_seconds *= part
        self._anneal(control, bounder, min(seconds, max(most_seconds, 0.5)))
        self._effort = min(2 * self._effort, 10**6)

    def _primal_part(self, bounder: DualBounder) -> float:
        gap = relative_gap(bounder.objective, bounder.bound)
        if not 0 < gap < math.inf:
            return 0.3
        return 0.03 + 0.72 * math.pow(max(1 - bounder.doubt / gap, 0.0), 1.5)
