"""How far above its best known pattern a subchannel's tree stops.

Margins are parts of a typical subchannel's value. The work of a tree is taken to be exponential in
the fall of its margin. With continuous power a smaller margin also needs finer levels, so the work
grows at least like a power of 1 / margin.
"""

import math
from dataclasses import dataclass, field

from femtoopt.runtime.control import clock

_FIRST = 0.4
_STEEPEST = 0.3
"""A margin falls to no less than this part of the last, unless it falls all the way."""
_LEAST_GROWTH = 5.0
_POWER = 1.25
"""Measured on device-to-device links, at margins of 1 to 20%."""
_STEEPENING = 1.5
"""The growth rises as the margin falls, and a last tree that overruns gains nothing."""
_LONGEST_LEAP = 20.0
"""In work, from one continuous tree to the next. A longer leap may leave no bound on the way."""
_CHEAP = 2e9
"""A tree of up to this much work is tried whatever the leap."""


@dataclass
class Margins:
    continuous: bool
    last: float = math.inf
    work: float = 0.0
    """What the last tree took."""
    stalls: int = 0
    """How many trees in a row met an overrated pattern that kept the margin from falling."""
    growth: float = 1.5 * _LEAST_GROWTH
    """Of the logarithm of the work, for a unit of margin."""

    def foreseen(self, work: float) -> float:
        """The margin whose tree would take `work`. It may be below 0."""
        return self.last - math.log(max(work / max(self.work, 1.0), 1e-3)) / self.growth

    def in_time(self, margin: float, least: float, affordable: float) -> float:
        """`margin`, or that of a last tree if there is no time for much more than this one."""
        leap = max(_LONGEST_LEAP * self.work, _CHEAP)
        if leap < min(self.least_work(margin), affordable / 3):
            return self._by_levels(leap)
        if self.least_work(margin) <= affordable / 5:
            return margin
        by_growth = self.last - (self.last - self.foreseen(affordable)) / _STEEPENING
        return max(self._by_levels(affordable), by_growth, least)

    def _by_levels(self, work: float) -> float:
        return float(self.last * min(self.work / work, 1.0) ** (1 / _POWER))

    def least_work(self, margin: float) -> float:
        """What the levels that a margin needs will cost."""
        if not self.continuous or self.last == math.inf:
            return 0.0
        return float(self.work * (self.last / margin) ** _POWER)

    def relief(self, margin: float) -> float:
        """The rise of a margin that divides the work by about e."""
        by_levels = max(margin, self.last / 4) if self.continuous else math.inf
        return min(1 / self.growth, by_levels)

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
            self.growth = max(growth, (growth + self.growth) / 2, _LEAST_GROWTH)
        self.last, self.work = reached, work


@dataclass
class Pace:
    """Keeps a tree that has all the threads within its time, by raising its threshold early."""

    seconds: float
    relief: float
    """The rise that divides the work by e."""
    left: dict[int, int]
    """By anchor, for the regions that are not done: their work in the last round."""
    _started: float = field(default_factory=lambda: clock())
    _since: float = 0.0
    _done: float = 0.0
    _warnings: int = 0

    def after(self, anchor: int) -> float:
        """The rise that is due once a region is done, judged by those since the last rise."""
        now = clock() - self._started
        self._done += self.left.pop(anchor, 0)
        if not self._done or now - self._since < 0.12 * self.seconds:
            return 0.0
        needed = (now - self._since) / self._done * sum(self.left.values())
        excess = needed / max(0.93 * self.seconds - now, 1e-3)
        if excess <= 1:
            return 0.0
        self._since, self._done = now, 0.0
        return self.relief * math.log(1.1 * excess)

    def when_late(self) -> float:
        """The rise that is due as the time runs out."""
        if clock() - self._started < self.seconds * (1 - 0.1 * 0.6**self._warnings):
            return 0.0
        self._warnings += 1
        return 0.3 * self.relief * self._warnings
