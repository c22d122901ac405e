"""What the engines that work in instalments have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from femtoopt.files.recorder import Chunk, Recorder
from femtoopt.models.search.claims import cutoff_for, new_claims
from femtoopt.models.zeros import least_positive_merit
from femtoopt.network.allocation import Allocation
from femtoopt.network.control import Control
from femtoopt.network.evaluation import feasible_merit
from femtoopt.network.form import Form
from femtoopt.network.instance import Instance
from femtoopt.network.limits import LEAST_BOUND
from femtoopt.network.result import Outcome


class Prover(ABC):
    """Lowers a bound, and takes allocations from elsewhere between its instalments."""

    def __init__(self, instance: Instance, form: Form, recorder: Recorder | None = None) -> None:
        self._instance, self._form, self._recorder = instance, form, recorder
        self._claims, self._box = new_claims(instance, form)
        self._exhausted = False
        self.allocation: Allocation | None = None
        self.merit, self.bound = -math.inf, math.inf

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
        merit = feasible_merit(self._instance, self._form, allocation)
        if merit > self.merit:
            self.allocation, self.merit = allocation, merit

    def _cutoff(self, gap: float) -> float:
        return cutoff_for(self.merit, gap) or self._least_positive / 2

    @cached_property
    def _least_positive(self) -> float:
        """A bound under this is as good as 0, for the checker too."""
        least = least_positive_merit(self._instance, self._form)
        return least if least > 4 * LEAST_BOUND else 0.0

    def _conclude(self, rule: str, bound: float, proof: Sequence[Chunk], **details: Any) -> None:
        if self.merit == 0 and 0 < bound < self._least_positive:
            bound = 0.0
        if bound < self.bound:
            bound = float(bound)
            self.bound = bound
            if self._recorder:
                self._recorder.conclude(rule, bound, proof, **details)
