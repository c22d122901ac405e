"""Branch and bound as a series of trees, each for a tighter upper bound.

A tree proves that nothing beats one *target*. A high target rules out most choices at once, so its
tree is small. The targets fall until one is the best allocation's own cutoff; a time limit leaves
the last tree that was finished.
"""

import math
from abc import abstractmethod
from functools import cached_property

from femtoopt.models.lagrangian.bounder import DualBounder
from femtoopt.models.lagrangian.targets import Targets
from femtoopt.models.lagrangian.utility_bounds import LOW
from femtoopt.network.canonical import PRODUCT
from femtoopt.runtime.control import Control, clock


class TreeSearch(DualBounder):
    spent = 0
    """The effort of all trees so far."""

    @abstractmethod
    def _attempt(self, control: Control, target: float, most_effort: int) -> bool:
        """Try to prove that nothing beats `target`, or the cutoff if that is higher."""

    @cached_property
    def _targets(self) -> Targets:
        return Targets()

    def _lower_targets(self, control: Control, effort: int) -> None:
        until = self.spent + effort
        while self.spent < until and not self._over(control):
            lowest, before, started = self._lowest_target(control), self.spent, clock()
            target, most = self._targets.next(self.bound, lowest, effort, control.seconds_left)
            proved = self._attempt(control, target if target > lowest else -math.inf, most)
            self._targets.note(target, proved, self.spent - before, clock() - started)

    def _lowest_target(self, control: Control) -> float:
        """The cutoff; with no allocation yet, an objective that any would have."""
        least = 0.0 if self._form.combine == PRODUCT else self._utilities.weight @ self._box[LOW]
        return max(self._cutoff(control.gap), float(least))
