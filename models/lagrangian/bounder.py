"""What the engines that work in instalments have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.lagrangian.utility_bounds import cutoff_for, new_utilities
from femtoopt.models.zeros import least_positive_objective
from femtoopt.network import Allocation, Instance
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.limits import LEAST_BOUND
from femtoopt.network.result import Outcome
from femtoopt.runtime.control import Control


class DualBounder(ABC):
    """Lowers a bound, and takes allocations from elsewhere between its instalments."""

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
        return self._exhausted or self.bound <= self._cutoff(gap)

    def offer(self, allocation: Allocation | None) -> None:
        objective = feasible_objective(self._instance, self._form, allocation)
        if objective > self.objective:
            self.allocation, self.objective = allocation, objective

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
