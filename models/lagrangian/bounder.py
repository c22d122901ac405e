"""What the engines that work in instalments have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.lagrangian.master import link_prices
from femtoopt.models.lagrangian.utility_bounds import (
    LINK_PAD,
    PAD,
    TARGET,
    TINY,
    cutoff_for,
    narrow_to_totals,
    new_utilities,
)
from femtoopt.models.zeros import least_positive_objective
from femtoopt.network import Allocation, Floats, Instance
from femtoopt.network.canonical import PRODUCT, CanonicalForm
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.limits import LEAST_BOUND
from femtoopt.network.rates import top_rates_kbps
from femtoopt.network.result import Guide, Outcome
from femtoopt.runtime.control import Control


class DualBounder(ABC):
    """Lowers a bound, and takes allocations from elsewhere between its instalments."""

    guide: Guide | None = None
    doubt = 1.0
    """The part of the bound that is there only because pricing is not exact."""

    def __init__(
        self, instance: Instance, form: CanonicalForm, recorder: Recorder | None = None
    ) -> None:
        self._instance, self._form, self._recorder = instance, form, recorder
        self._utilities, self._box = new_utilities(instance, form)
        self._exhausted = False
        self.allocation: Allocation | None = None
        self.objective, self.bound = -math.inf, math.inf

    @abstractmethod
    def work(self, control: Control, effort: int) -> None:
        """Work for about as long as `effort` nodes of a small search take.

        The first call leaves a bound below infinity, however short the time.
        """

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.allocation, self.bound)

    def finished(self, gap: float) -> bool:
        return self._exhausted or self.is_closed(gap)

    def is_closed(self, gap: float) -> bool:
        return self.bound <= self._cutoff(gap)

    def offer(self, allocation: Allocation | None) -> None:
        objective = feasible_objective(self._instance, self._form, allocation)
        if objective > self.objective:
            self.allocation, self.objective = allocation, objective

    def _over(self, control: Control) -> bool:
        return self.finished(control.gap) or control.stopped

    def _narrow_to_ceilings(self, cutoff: float) -> bool:
        """Narrow the utilities to the rates without interference. False if none is left."""
        instance = self._instance
        most_share = top_rates_kbps(instance).sum(axis=0) / self._form.unit_kbps
        sounds = np.einsum("nkjk,nk->kj", instance.gain > 0, instance.max_power_mw > 0)
        most_share = most_share * (1 + LINK_PAD + PAD) + TINY * sounds
        least_mw = np.zeros(instance.cells)
        return narrow_to_totals(self._utilities, self._box, most_share, least_mw, cutoff)

    def _set_guide(self, multipliers: Floats, start: Allocation) -> None:
        unit = 1.0 if self._form.combine == PRODUCT else multipliers[TARGET, 0]
        if unit > 0:
            self.guide = Guide(*link_prices(self._form, multipliers / unit), start)

    def _adopt(self, other: "DualBounder") -> None:
        """Take what is better from a bounder on the same cells, whose proof is recorded apart."""
        self.offer(other.allocation)
        if other.bound < self.bound:
            self.bound = other.bound
            if self._recorder and other._recorder:
                self._recorder.adopt(other._recorder)

    def _cutoff(self, gap: float) -> float:
        return cutoff_for(self.objective, gap) or self._least_positive / 2

    @cached_property
    def _least_positive(self) -> float:
        """A bound under this is as good as 0, for the checker too."""
        least = least_positive_objective(self._instance, self._form)
        return least if least > 4 * LEAST_BOUND else 0.0

    def _conclude(self, rule: str, bound: float, proof: Sequence[Chunk], **details: Any) -> None:
        if self.objective == 0 and 0 < bound < self._least_positive:
            bound = 0.0
        if bound < self.bound:
            bound = float(bound)
            self.bound = bound
            if self._recorder:
                self._recorder.conclude(rule, bound, proof, **details)
