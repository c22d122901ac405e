"""The engine that hands linearised rates to HiGHS, and refines them where its answers lie.

It shares only the polishing of allocations with the search over boxes, so their bounds check
each other. Pyomo loads only when a model is built.
"""

import contextlib
import math
import sys

import numpy as np

from femtoopt.models.bracket import ceilings
from femtoopt.models.formulations.scaling.mesh import Mesh
from femtoopt.models.lagrangian.boxes.engine import BoxSearch
from femtoopt.models.lagrangian.utility_bounds import TINY, cutoff_for
from femtoopt.network import Allocation, Floats, InputError, Instance, TooLargeError
from femtoopt.network.canonical import PRODUCT, SUM, CanonicalForm, counted_users
from femtoopt.network.evaluation import Assessment, assess
from femtoopt.network.limits import LEAST_BOUND
from femtoopt.network.rates import most_sinr
from femtoopt.network.result import relative_gap
from femtoopt.runtime.control import Control

MAX_GAINS = 200_000
"""Of subchannels x cells x users x cells: about the number of the first model's variables."""
LEAST_GAP = 1e-5
"""Closer than this, the margins for HiGHS's tolerances are all that is left."""

_LEAST_SINR_CAP = 1e-3
"""Under a lower one, the lines of a rate have coefficients too large for HiGHS."""
_LOADING_SECONDS = 0.6
_PASSED_OVER = 1e-12
"""One round does not look for a product under this part of the bound, which it then keeps."""


def check_linearised_size(instance: Instance) -> None:
    if instance.gain.size > MAX_GAINS:
        raise TooLargeError(
            f"the MILP of {instance.name!r} has {instance.gain.size:,} gains to linearise; "
            f"allowed: at most {MAX_GAINS:,}. Use method 'search'"
        )
    if most_sinr(instance) < _LEAST_SINR_CAP:
        raise InputError(
            f"sinr_cap_db is {instance.sinr_cap_db:g}; allowed in the continuous MILP: a cap of at "
            f"least {_LEAST_SINR_CAP:g} times snr_gap. Use method 'search'"
        )


class LinearisedMilp:
    """Each turn builds the model, solves it, and refines the mesh."""

    def __init__(self, instance: Instance, form: CanonicalForm, start: Allocation | None) -> None:
        check_linearised_size(instance)
        self._instance, self._form, self._ceiling = instance, form, ceilings(instance, form)
        self._polisher, self._start = BoxSearch(instance, form), start
        self._mesh = Mesh(instance, counted_users(form))
        self._seen: list[Assessment] = []
        """Where a product's logarithm has tangents."""
        self._stalled = False
        self.allocation: Allocation | None = None
        self.objective, self.bound = -math.inf, self._ceiling.objective

    def take_turn(self, control: Control, share: float) -> None:
        control = control.within(share * control.seconds_left)
        self._polish(control, self._start)
        self._start = None
        loading_seconds = _LOADING_SECONDS * ("pyomo.core" not in sys.modules)
        if self.finished(control.gap) or control.seconds_left <= loading_seconds:
            self._stalled |= share == 1
            return
        from femtoopt.models.highs.matrix import OutOfTime

        with contextlib.suppress(OutOfTime):
            self._stalled = not self._round(control, max(control.gap, LEAST_GAP))

    def finished(self, gap: float) -> bool:
        cutoff = cutoff_for(self.objective, max(gap, LEAST_GAP))
        # A bound can only come near an objective of 0, so the rounds would never end.
        endless = self.objective == 0 and self.bound < TINY * self._form.scale
        return self._stalled or self.bound <= cutoff or endless

    def _polish(self, control: Control, allocation: Allocation | None) -> None:
        self._polisher.polish(control, allocation)
        self.allocation, self.objective = self._polisher.allocation, self._polisher.objective
        self.bound = max(self.bound, self.objective)

    def _round(self, control: Control, gap: float) -> bool:
        """False if another round would be the same."""
        from femtoopt.models.formulations.scaling.choices import ContinuousChoices
        from femtoopt.models.formulations.scaling.objective import add_objective

        instance, before = self._instance, (self.objective, self.bound)
        form, waived = self._positive_form()
        self._mesh.limit(self._top_mw())
        rates = ContinuousChoices(instance, self._mesh, control)
        objective = add_objective(rates, form, self._ceiling, before)
        for seen in self._seen:
            objective.tighten(seen)
        # Only what is beyond the gap is looked for, and only roughly while the bound is far off.
        cutoff = cutoff_for(self.objective, 0.8 * gap)
        rough = min(relative_gap(*before), 0.1) / 5
        answer = objective.solve(control, max(rough, gap / 20), cutoff)
        self.bound = min(self.bound, max(answer.bound, cutoff, waived))
        if not answer.found:
            return self.bound < before[1] or control.stopped
        found = rates.allocation()
        self._polish(control, found)
        changed = False
        for allocation in filter(None, (found, self.allocation)):
            changed |= self._mesh.refine(allocation, gap / 20)
            self._seen.append(assess(instance, form, allocation))
            changed |= objective.tighten(self._seen[-1])
        return changed or self.objective > before[0] or self.bound < before[1]

    def _top_mw(self) -> Floats:
        """[subchannel, cell]: no allocation better than the best sends more."""
        form, most_mw = self._form, self._form.budget_mw
        price = form.weight * form.power_cost
        if form.combine == SUM and self.objective > -math.inf:
            spare = float(form.weight @ self._ceiling.score) - self.objective
            affordable_mw = np.divide(1.001 * spare, price, where=price > 0, out=most_mw.copy())
            most_mw = np.minimum(most_mw, affordable_mw)
        return np.minimum(self._instance.max_power_mw, most_mw)

    def _positive_form(self) -> tuple[CanonicalForm, float]:
        """Once a product of 0 is known, a form that asks for more, and what it passes over."""
        form, least = self._form, max(self.bound * _PASSED_OVER, LEAST_BOUND)
        if form.combine != PRODUCT or not -math.inf < self.objective < least:
            return form, -math.inf
        top = form.offset + np.maximum(self._ceiling.score - form.disagreement, 0)
        gain = least / max(float(np.prod(top)), LEAST_BOUND) * top - form.offset
        floor = np.maximum(form.score_floor, np.where(gain > 0, form.disagreement + gain, -np.inf))
        return form._replace(score_floor=floor), 1.5 * least
