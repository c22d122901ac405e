"""Column generation by local search, with the multipliers smoothed (Wentges)."""

import math
from functools import partial

import numpy as np

from femtoopt.models.lagrangian.chords.columns import Master
from femtoopt.models.lagrangian.chords.local_search import improve
from femtoopt.models.lagrangian.chords.subchannels import Prices, Subchannels
from femtoopt.network import Floats, Ints
from femtoopt.runtime.control import Control

_STEP = 0.35
"""Columns are sought this far from the best multipliers towards the master's."""


class Generation:
    def __init__(self, subchannels: Subchannels) -> None:
        self._subchannels, self.master = subchannels, Master(subchannels)
        self._rng = np.random.default_rng(0)
        self.prices = self.master.prices
        """Those of the lowest estimate so far."""
        self._started, self._searches = False, 0

    def add(self, indices: Ints, choices: Ints) -> None:
        """Make columns of those choices that are new."""
        columns = self.master.columns
        known = {(i, each.tobytes()) for i, each in zip(columns.index, columns.choice, strict=True)}
        keys = ((i, each.tobytes()) for i, each in zip(indices, choices, strict=True))
        new = list({key: place for place, key in enumerate(keys) if key not in known}.values())
        columns.add(indices[new], choices[new])

    def clip_again(self) -> None:
        """Start a new master with the same choices, after the utilities' intervals have changed."""
        self._subchannels.clip()
        columns, self.master = self.master.columns, Master(self._subchannels)
        self.master.prices = self.prices
        self.add(columns.index, columns.choice)

    def take_searches(self) -> int:
        """How many climbs there have been since the last call."""
        searches, self._searches = self._searches, 0
        return searches

    def size(self, prices: Prices) -> float:
        """What the best columns bring in all, before they pay for their power."""
        columns = self.master.columns
        value = columns.values(prices)
        gross = value + columns.power_mw @ self._subchannels.link_prices(prices)[1]
        return float(self._subchannels.count @ gross[columns.best(value)])

    def best(self, prices: Prices) -> tuple[Floats, Ints]:
        """[class]: the highest value of a known column, and its choice."""
        columns = self.master.columns
        value = columns.values(prices)
        best = columns.best(value)
        return value[best], columns.choice[best]

    def estimate(self, prices: Prices) -> float:
        """The bound at `prices`, if no better pattern exists than those known."""
        return self._subchannels.bound(prices, self.best(prices)[0], -math.inf)[0]

    def run(self, control: Control, tolerance: float, kicks: int, rounds: int) -> None:
        """Go on until the estimate is within `tolerance` of the master's objective."""
        master, added = self.master, True
        for _ in range(1 if master.is_separable else rounds):
            master.solve(control)
            if not self._started:
                self.prices, self._started = master.prices, True
            at = self.prices.towards(master.prices, _STEP) if added else master.prices
            was_smoothed, added = added, self.search(control, at, kicks)
            there, here = self.estimate(at), self.estimate(self.prices)
            if there <= here:
                self.prices = at
            lowest = min(here, there)
            near = lowest - master.objective <= tolerance * abs(lowest)
            if control.stopped or near or not (added or was_smoothed):
                break
        master.solve(control)

    def search(
        self, control: Control, prices: Prices, kicks: int, start: Ints | None = None
    ) -> bool:
        """Add each class's best pattern from `start` on. True if any beats the known ones."""
        known, best = self.best(prices)
        subproblems, classes = self._subchannels.subproblems(prices), len(known)
        # Spare threads repeat a class with other draws.
        index = np.arange(max(classes, control.threads if kicks > 50 else 0)) % classes
        choice, value = (best if start is None else start)[index], np.zeros(len(index))
        random = self._rng.integers(2**64, size=(len(index), 1), dtype=np.uint64)

        def work(first: int, halt: Ints) -> None:
            for i in range(first, len(index), control.threads):
                value[i] = improve(subproblems[index[i]], choice[i], random[i], kicks, halt)

        control.run(*(partial(work, first) for first in range(min(control.threads, len(index)))))
        self._searches += len(index) * (kicks + 5)
        columns, before = self.master.columns, len(self.master.columns.index)
        columns.add(index, choice)
        better = columns.values(prices)[before:] > known[index] + 1e-10 * np.abs(known[index])
        columns.keep(np.r_[np.arange(before), before + np.flatnonzero(better)])
        return bool(better.any())
