"""Choosing the next bound to prove, from how the trees have grown so far."""

import math
from dataclasses import dataclass, field

_GROWTH = 3.0
"""Of each tree over the last."""
_PATIENCE = 4.0
"""A tree is given up at this many times its expected size."""


@dataclass
class Targets:
    """The size of a tree is taken to be exponential in the fall of its target."""

    _proved: list[tuple[float, int]] = field(default_factory=list)
    """(target, nodes)"""
    _step: float = math.nan
    _failures: int = 0
    _nodes: int = 0
    _seconds: float = 0.0

    def next(self, bound: float, cutoff: float, nodes: int, seconds: float) -> tuple[float, int]:
        """A target whose tree should fit in `nodes` and `seconds`, and when to give it up."""
        if math.isnan(self._step):
            self._step = min(bound - cutoff, abs(bound) or 1.0) / 16
        last = self._proved[-1][1] if self._proved else 1
        affordable = 0.6 * seconds * self._nodes / self._seconds if self._seconds else math.inf
        wanted = min(max(_GROWTH * last, nodes / 10), affordable)
        # A tree a little short of the cutoff would only have to be walked again.
        if self._fall(min(_GROWTH * wanted, affordable)) >= bound - cutoff or self._failures > 3:
            return cutoff, int(_PATIENCE * _GROWTH * max(wanted, nodes))
        return bound - self._fall(wanted), int(_PATIENCE * max(wanted, nodes))

    def note(self, target: float, proved: bool, nodes: int, seconds: float) -> None:
        self._nodes += nodes
        self._seconds += seconds
        if not proved:
            self._step /= 3
            self._failures = (self._failures + 1) % 5
            return
        if self._proved:
            self._step = self._proved[-1][0] - target
        self._proved.append((target, nodes))
        self._failures = 0

    def _fall(self, nodes: float) -> float:
        """How far below the last target one of this many nodes lies."""
        if len(self._proved) < 2 or self._failures:
            return self._step
        (earlier, fewer), (last, more) = self._proved[max(-3, -len(self._proved))], self._proved[-1]
        growth_rate = math.log(max(more / fewer, 1.01)) / max(earlier - last, 1e-300)
        return min(math.log(max(nodes / more, 1.1)) / growth_rate, 2.5 * self._step)
