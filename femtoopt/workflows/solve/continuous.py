"""The work with continuous power on one connected group of cells, in turns."""

import math
from dataclasses import replace

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.heuristics.annealing.primal import PrimalHeuristic
from femtoopt.models.bracket import best_of, plain_start
from femtoopt.models.highs.continuous_engine import LinearisedMilp
from femtoopt.models.lagrangian.boxes.engine import BoxSearch
from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.limits import SMALLEST
from femtoopt.runtime.control import Control

_FIRST_EFFORT = 200_000
_MOST_EFFORT = 10**11
_GROWTH = 3
_MANY_LINKS = 2000
_PRIMAL_LEVELS = 8
_MOST_MOVES_A_LINK = 100_000
"""Where only the finder works, it stops here."""


def continuous_job(
    instance: Instance,
    form: CanonicalForm,
    method: str,
    start: Allocation | None,
    recorder: Recorder | None,
) -> "_Searching | LinearisedMilp":
    """The job for `method`, which is `search` or `milp`."""
    start = best_of(instance, form, start, plain_start(_within_budgets(instance), form, None))
    if method == "milp":
        return LinearisedMilp(instance, form, start)
    return _Searching(instance, form, start, recorder)


def _within_budgets(instance: Instance) -> Instance:
    """The instance with its caps cut down in proportion, so that full power keeps the budgets."""
    total_mw = instance.max_power_mw.sum(axis=0)
    if (total_mw <= instance.total_power_mw).all():
        return instance
    part = np.minimum(instance.total_power_mw / np.maximum(total_mw, SMALLEST), 1)
    cap_mw = instance.max_power_mw * part
    return replace(instance, max_power_mw=cap_mw * (cap_mw >= SMALLEST))


class _Searching:
    """The search finds allocations itself. Where that is slow, the grid's finder helps."""

    def __init__(
        self,
        instance: Instance,
        form: CanonicalForm,
        start: Allocation | None,
        recorder: Recorder | None,
    ) -> None:
        self._instance, self._form = instance, form
        self._search = BoxSearch(instance, form, recorder)
        self._primal: PrimalHeuristic | None = None
        self._effort = _FIRST_EFFORT
        self.allocation = start
        self.objective, self.bound = -math.inf, math.inf

    def take_turn(self, control: Control, share: float) -> None:
        control, search = control.within(share * control.seconds_left), self._search
        first = self.bound == math.inf
        if first:
            search.polish(control.within(control.seconds_left / 4), self.allocation)
        if not first or not search.fits or self._instance.noise_mw.size > _MANY_LINKS:
            self._find(control.within(control.seconds_left / 4) if search.fits else control)
        search.work(control, self._effort)
        self._effort = min(_GROWTH * self._effort, _MOST_EFFORT)
        self.allocation, self.objective, self.bound = (
            search.allocation,
            search.objective,
            search.bound,
        )

    def finished(self, gap: float) -> bool:
        searched = self._effort > _MOST_MOVES_A_LINK * self._instance.max_power_mw.size
        return self._search.finished(gap) or (searched and not self._search.fits)

    def _find(self, control: Control) -> None:
        if control.stopped or self.finished(control.gap):
            return
        if self._primal is None:
            grid = self._form.with_levels(_PRIMAL_LEVELS)
            self._primal = PrimalHeuristic(self._instance, grid, np.random.default_rng(0))
        annealing = control.within(control.seconds_left * 0.7)
        self._search.polish(
            control, self._primal.find(annealing, self._effort // 2, control.threads)
        )
