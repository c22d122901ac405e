"""The classes of identical subchannels, and their pricing problems at given multipliers."""

from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian import utility_bounds
from femtoopt.models.lagrangian.chords.breakpoints import search_levels
from femtoopt.models.lagrangian.chords.subproblem import LEVEL, USER, Subproblem
from femtoopt.models.lagrangian.master import link_prices
from femtoopt.models.lagrangian.utility_bounds import PAD, TINY, Utilities
from femtoopt.models.symmetry import first_twin_subchannels
from femtoopt.network import Floats, Instance, Ints
from femtoopt.network.grid import level_powers_mw
from femtoopt.network.rates import links_of

CUTS = 3
"""On each demand that is a constraint. With continuous power there are none."""


class Prices(NamedTuple):
    multipliers: Floats
    """[kind, cell]"""
    cuts: Floats
    """[cut, cell, user]"""

    def towards(self, other: "Prices", part: float) -> "Prices":
        return Prices(*(a + part * (b - a) for a, b in zip(self, other, strict=True)))


class Subchannels:
    """Arrays by subchannel hold only the first of each class."""

    def __init__(self, instance: Instance, utilities: Utilities, box: Floats) -> None:
        form, self.utilities, self.box = utilities.form, utilities, box
        first, self.class_of, self.count = np.unique(
            first_twin_subchannels(instance), return_inverse=True, return_counts=True
        )
        own, cross, self.share_per_nat, most_sinr = links_of(instance, form.unit_kbps)
        self._capped_share = self.share_per_nat * np.log1p(most_sinr) * (1 + PAD) + TINY
        self.own, self.cross = own[first], np.ascontiguousarray(cross[first])
        if form.levels:
            self.level_mw = level_powers_mw(instance, form.levels)[first]
        else:
            self.level_mw = search_levels(self.own, instance.max_power_mw[first])
        self.useful = np.zeros(form.data.shape)
        self.clip()

    def clip(self) -> None:
        for link in np.ndindex(self.useful.shape):
            self.useful[link] = utility_bounds.useful_share(self.utilities, self.box, *link)
        np.minimum(self.useful, self._capped_share, out=self.useful)

    def link_prices(self, prices: Prices) -> tuple[Floats, Floats]:
        """The price of a share [cell, user], and of a mW [cell]."""
        return link_prices(self.utilities.form, prices.multipliers)

    def subproblems(self, prices: Prices) -> list[Subproblem]:
        share_price, mw_price = self.link_prices(prices)
        cuts = prices.cuts if prices.cuts.any() else prices.cuts[:0]
        return [
            Subproblem(*links, self.share_per_nat, self.useful, share_price, cuts, mw_price)
            for links in zip(self.own, self.cross, self.level_mw, strict=True)
        ]

    def nearest(self, index: Ints | int, power_mw: Floats) -> Ints:
        """[..., cell]: the levels nearest to these powers, on the subchannels of these classes."""
        return np.asarray(np.abs(self.level_mw[index] - power_mw[..., None]).argmin(axis=-1))

    def powers(self, index: Ints | int, level: Ints) -> Floats:
        return np.take_along_axis(self.level_mw[index], level[..., None], axis=-1)[..., 0]

    def totals(self, index: int, choice: Ints) -> tuple[Floats, Floats]:
        """[cell]: the clipped share of its user under a choice, and its power."""
        cells = np.arange(choice.shape[1])
        links, power_mw = (cells, choice[USER]), self.level_mw[index, cells, choice[LEVEL]]
        sinr = self.own[index][links] * power_mw / (1 + self.cross[index][links] @ power_mw)
        return np.minimum(self.share_per_nat[links] * np.log1p(sinr), self.useful[links]), power_mw

    def bound(
        self, prices: Prices, value: Floats, cutoff: float, fall: float = 0.0
    ) -> tuple[float, float]:
        """The bound if no pattern of a class is above its `value`, and the slack at `cutoff`.

        `fall` is taken off the subchannels' sum. Minus infinity means that nothing is feasible.
        """
        taken = float(prices.cuts.sum()) + fall
        total, size = float(self.count @ value) - taken, float(self.count @ np.abs(value)) + taken
        bound, optimality, farkas = utility_bounds.padded_bound(
            self.utilities, self.box, prices.multipliers, total, size, cutoff
        )
        return -np.inf if farkas < 0 else float(bound), float(min(optimality, farkas))
