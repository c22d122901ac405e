"""A bound from one set of prices, lowered by cooling a smoothed dual."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from femtoopt.files.recorder import Recorder
from femtoopt.models.lagrangian import utility_bounds
from femtoopt.models.lagrangian.bounder import DualBounder
from femtoopt.models.lagrangian.elimination.dual import Dual
from femtoopt.models.lagrangian.elimination.factors import Factors
from femtoopt.models.lagrangian.elimination.plan import make_plan
from femtoopt.models.lagrangian.master import link_prices
from femtoopt.models.lagrangian.utility_bounds import PAD, TINY
from femtoopt.network import Floats, Instance
from femtoopt.network.canonical import PRODUCT, CanonicalForm
from femtoopt.network.grid import grid_allocation
from femtoopt.runtime.control import Control

_TEMPERATURES = (0.1, 0.03, 0.01, 0.003, 0.001, 0.001)
"""As parts of the value of one cell's subchannel."""
_ITERATIONS = 150


class _OutOfTime(Exception):
    """Ends SciPy's loop."""


class SparseBound(DualBounder):
    """`seconds` is the time that the bound can expect, and sets the size of its tables."""

    def __init__(
        self,
        instance: Instance,
        form: CanonicalForm,
        recorder: Recorder | None = None,
        seconds: float = 60.0,
    ) -> None:
        super().__init__(instance, form, recorder)
        self._plan = make_plan(instance, len(form.levels), seconds)
        self._tables = Factors(instance, form, self._plan)
        self._dual: Dual | None = None
        self._logs, self._stage, self._value = np.zeros(0), 0, 1.0
        self._box_cutoff = -math.inf

    def work(self, control: Control, effort: int) -> None:
        if self.bound == math.inf:
            self._begin()
        control = control.within(control.seconds_left / 2)
        while self._dual and len(self._logs) and self._stage < len(_TEMPERATURES):
            if control.stopped or self.finished(control.gap):
                return
            self._descend(self._dual, control, _TEMPERATURES[self._stage] * self._value)
            self._settle(self._dual)
            self._stage += not control.stopped
            self.doubt = float(self._stage < len(_TEMPERATURES))
            control.report("search", self._form.sign, self.objective, self.bound)

    def _begin(self) -> None:
        instance, box = self._instance, self._box
        self._box_cutoff = cutoff = self._cutoff(0.0)
        no_multipliers = np.zeros(utility_bounds.price_shape(self._form))
        if not self._narrow_to_ceilings(cutoff):
            self._exhausted = True
            self._record(cutoff, no_multipliers)
            return
        self._record(utility_bounds.highest_objective(self._utilities, box), no_multipliers)
        for cell, share in enumerate(self._tables.share):
            for user, table in enumerate(share):
                useful = utility_bounds.useful_share(self._utilities, box, cell, user)
                np.minimum(table, useful, out=table)
        self._dual = Dual(self._utilities, box, self._tables, instance.subchannels)
        self._logs = self._dual.first_guess(instance.max_power_mw.sum(axis=0))
        self._settle(self._dual)

    def _descend(self, dual: Dual, control: Control, temperature: float) -> None:
        from scipy.optimize import minimize  # slow to load

        unit, lowest = self._value * self._instance.subchannels, math.inf

        def scaled(logs: Floats) -> tuple[float, Floats]:
            nonlocal lowest
            if control.stopped:
                raise _OutOfTime
            bound, gradient = dual.smoothed(logs, temperature)
            if bound < lowest:
                lowest, self._logs = bound, logs.copy()
            return bound / unit, gradient / unit

        limits = [(max(log - 12, -150), min(log + 12, 150)) for log in self._logs]
        tuning: Any = {"maxiter": _ITERATIONS, "maxcor": 30, "ftol": 1e-9}
        with suppress(_OutOfTime):
            minimize(scaled, self._logs, jac=True, method="L-BFGS-B", bounds=limits, options=tuning)

    def _settle(self, dual: Dual) -> None:
        """Take the exact bound at the prices in hand, and try the allocation that they favour."""
        instance, multipliers = self._instance, dual.multipliers(self._logs)
        share_price, power_price = link_prices(self._form, multipliers)
        offered, user, level = self._tables.best(share_price, power_price)
        user = np.minimum(user, instance.user_counts - 1)
        start = grid_allocation(instance, self._form.levels, user, level)
        self.offer(start)
        self._set_guide(multipliers, start)
        rest, size = utility_bounds.cell_side(self._utilities, self._box, multipliers)
        size += abs(offered) + 2 * power_price @ instance.max_power_mw.sum(axis=0)
        value_sum = offered + rest + 10 * PAD * size + TINY
        bound, _, farkas = utility_bounds.lagrangian_bound(
            self._utilities, self._box, multipliers, value_sum, -math.inf
        )
        self._exhausted = farkas < 0
        self._record(self._box_cutoff if farkas < 0 else max(bound, self._box_cutoff), multipliers)
        known = abs(self.objective) / 100 if self.objective > -math.inf else 0.0
        total = max(abs(self.bound), known, 1e-3 * abs(offered), 1e-60)
        if self._form.combine == PRODUCT:
            total = self._form.exponent.sum() or instance.cells
        self._value = total / (instance.subchannels * instance.cells)

    def _record(self, bound: float, multipliers: Floats) -> None:
        proof = [self._recorder.store(multipliers)] if self._recorder else []
        self._conclude("elimination", bound, proof, **self._plan._asdict())
