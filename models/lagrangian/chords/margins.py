"""How far above its best known pattern a subchannel's tree stops.

Margins are parts of a typical subchannel's value. The work of a tree is taken to be exponential in
the fall of its margin.
"""

import math
from dataclasses import dataclass

_FIRST = 0.4
_STEEPEST = 0.3
"""A margin falls to no less than this part of the last, unless it falls all the way."""
_LEAST_GROWTH = 5.0


@dataclass
class Margins:
    last: float = math.inf
    work: float = 0.0
    """What the last tree took."""
    stalls: int = 0
    """How many trees in a row met an overrated pattern that kept the margin from falling."""
    _growth: float = 1.5 * _LEAST_GROWTH
    """Of the logarithm of the work, for a unit of margin."""

    def foreseen(self, work: float) -> float:
        """The margin whose tree would take `work`. It may be below 0."""
        return self.last - math.log(max(work / max(self.work, 1.0), 1e-3)) / self._growth

    def next(self, work: float, least: float) -> float:
        """A margin to try, with about this much work."""
        if self.last == math.inf:
            return max(_FIRST, least)
        if self.foreseen(work) <= least and self.last < 0.2 + least:
            return least
        return max(self.foreseen(work), _STEEPEST * self.last, least)

    def retreat(self, margin: float) -> float:
        """The first step back for a tree that overruns."""
        return margin / 3 if self.last == math.inf else max(self.last - margin, margin / 4) / 4

    def note(self, tried: float, reached: float, work: float) -> None:
        """`reached` is above `tried` if the tree overran."""
        if tried < self.last - 0.002 < math.inf:
            growth = math.log(work / self.work) / (self.last - (tried + reached) / 2 + 1e-3)
            self._growth = max(growth, (growth + self._growth) / 2, _LEAST_GROWTH)
        self.last, self.work = reached, work
