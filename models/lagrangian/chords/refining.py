"""Where one subchannel's levels for continuous power must be fine, from what they overrated."""

import numpy as np

from femtoopt.models.lagrangian.chords.breakpoints import NO_ANCHOR, Spacing, anchors_of, region_of
from femtoopt.models.lagrangian.chords.columns import pattern_choice
from femtoopt.models.lagrangian.chords.local_search import improve
from femtoopt.models.lagrangian.chords.subproblem import LEVEL, Subproblem
from femtoopt.network import Floats

_MOST_POINTS = 6
_MOST_TRIALS = 4
_NARROWING = 0.88
"""Of all steps, for each point that was overrated."""


class Refiner:
    def __init__(self) -> None:
        self._overrated_mw: list[Floats] = []
        self._random = np.zeros(1, dtype=np.uint64)

    def spacing(
        self, sub: Subproblem, best: tuple[float, Floats], margin: float, kicks: int
    ) -> Spacing:
        """For a tree that stops `margin` above the `best` known value and powers.

        Local search on the levels finds most of what they overrate, before a tree is spent on it.
        """
        (value, best_mw), cap_mw, halt = best, sub.level_mw[:, -1], np.zeros(1, dtype=np.int64)
        anchored = anchors_of(sub) != [NO_ANCHOR]
        anchor = int(np.argmax((best_mw >= cap_mw) + 2.0 * (cap_mw > 0))) if anchored else NO_ANCHOR
        for _ in range(_MOST_TRIALS if kicks else 0):
            region = region_of(sub, anchor, self._spacing(best_mw, margin)).sub
            choice = pattern_choice(np.abs(region.level_mw - best_mw[:, None]).argmin(axis=1))
            found = improve(region, choice, self._random, kicks, halt)
            power_mw = region.level_mw[np.arange(len(cap_mw)), choice[LEVEL]]
            if found < value + 0.9 * margin or not self.note(sub, (found, power_mw), margin):
                break
        return self._spacing(best_mw, margin)

    def note(self, sub: Subproblem, found: tuple[float, Floats], margin: float) -> bool:
        """Take in a pattern's value and powers. True if finer levels would lower it much."""
        value, power_mw = found
        level_mw = np.c_[np.zeros(len(power_mw)), power_mw]
        exact = sub._replace(level_mw=level_mw, span_mw=np.repeat(level_mw[:, :, None], 3, axis=2))
        choice, halted = (
            pattern_choice(np.ones(len(power_mw), dtype=np.int64)),
            np.ones(1, dtype=np.int64),
        )
        overrated = value - improve(exact, choice, self._random, 0, halted) > 0.5 * margin
        if overrated:
            self._overrated_mw.append(power_mw)
        return overrated

    def _spacing(self, best_mw: Floats, margin: float) -> Spacing:
        points_mw = np.array([best_mw, *self._overrated_mw[-_MOST_POINTS:]])
        active = max(int(np.count_nonzero(best_mw)), 2)
        return Spacing(margin, points_mw, _NARROWING ** max(len(points_mw) - 2, 0), active)
