"""The cells' payoffs in the paper's three games. Each lies in [0, 1], and more is better.

`alpha`    min(1, alpha)
`squared`  1 - min(1, (1 - alpha)^2), one less Algorithm 1's cost
`penalty`  one less the cost of equation (13)

alpha is 0 in a cell that misses a voice demand. Equation (13) counts voice users as any others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femtoopt.network import Allocation, Floats, Instance, Ints, unknown_name
from femtoopt.network.limits import DEMAND_MET
from femtoopt.network.rates import top_rates_kbps, user_rates_kbps
from femtoopt.network.strategies import Strategies

GAMES = ("alpha", "squared", "penalty")
TIE = 1e-9
"""Payoffs of a cell are equal if they differ by at most this part of its `Game.scale`."""


@dataclass(frozen=True)
class Game:
    """A game on an instance. `share` is [user, bundle, column], and `bundle` [user, strategy]."""

    instance: Instance
    name: str
    rho: float

    def __post_init__(self) -> None:
        if self.name not in GAMES:
            raise unknown_name("game", self.name, GAMES)

    def scale(self, cell: int) -> float:
        """A ceiling on the cell's payoff, from full power with the others silent. It is above 0."""
        instance = self.instance
        demand_kbps, users = instance.rate_kbps[cell], instance.rate_kbps[cell] > 0
        link = top_rates_kbps(instance)[:, cell, users] / demand_kbps[users]
        if self.name == "penalty":
            served = np.minimum(link.sum(axis=0), 1).mean() if users.any() else 1.0
            return float((1 + self.rho * served) / (1 + self.rho))
        link = link[:, ~instance.voice[cell, users]]
        alpha = link.sum(axis=0).min(initial=1.0)
        if 0 < link.shape[1] <= len(link):
            # Of M users, one holds none of the M - 1 best subchannels.
            alpha = min(alpha, np.sort(link.max(axis=1))[: len(link) - link.shape[1] + 1].sum())
        return float(alpha if self.name == "alpha" else alpha * (2 - alpha)) or 1.0

    def alphas(self, cell: int, share: Floats, bundle: Ints) -> Floats:
        """[strategy, column]: alpha, cut off at 2, past which no payoff changes."""
        demands, voice = self.instance.rate_kbps[cell] > 0, self.instance.voice[cell]
        top = 2.0 if (demands & ~voice).any() else 1.0
        alpha = np.full((bundle.shape[1], share.shape[2]), top)
        for user in np.flatnonzero(demands):
            allows = top * (share[user] >= DEMAND_MET) if voice[user] else share[user]
            np.minimum(alpha, allows.take(bundle[user], axis=0), out=alpha)
        return alpha

    def payoffs(self, strategies: Strategies, share: Floats) -> Floats:
        """[strategy, column]"""
        return self._payoffs(strategies.cell, share, strategies.bundle, strategies.load)

    def alpha_payoffs(self, alpha: Floats) -> Floats:
        """The payoffs of `alpha` or `squared`, written over the result of `alphas`."""
        if self.name == "alpha":
            return np.minimum(alpha, 1, out=alpha)
        alpha *= 2 - alpha
        return alpha

    def penalty_payoffs(self, cell: int, served: Floats, bundle: Ints, load: Floats) -> Floats:
        """[strategy, column], from `served` = min(1, share) or from a mean of it.

        It is written as a sum of gains, so that a tiny share does not cancel under a huge rho.
        """
        users = np.flatnonzero(self.instance.rate_kbps[cell])
        saved = (1 - load[:, None] + (0 if len(users) else self.rho)) / (1 + self.rho)
        payoff = np.repeat(saved, served.shape[2], axis=1)
        for user in users:
            gain = served[user] * (self.rho / (1 + self.rho) / len(users))
            payoff += gain.take(bundle[user], axis=0)
        return payoff

    def outcome(self, allocation: Allocation) -> tuple[Floats, Floats]:
        """[cell]: the payoff and the utility min(1, alpha) of an allocation, for any powers."""
        instance, cap_mw = self.instance, self.instance.max_power_mw
        demand_kbps = np.where(instance.rate_kbps > 0, instance.rate_kbps, np.inf)
        share = (user_rates_kbps(instance, allocation) / demand_kbps)[:, :, None, None]
        relative = allocation.power_mw / np.where(cap_mw > 0, cap_mw, np.inf)
        load = relative.sum(axis=0) / np.maximum((cap_mw > 0).sum(axis=0), 1)
        only = np.zeros((instance.max_users, 1), dtype=np.int64)
        cells = range(instance.cells)
        payoff = [self._payoffs(k, share[k], only, load[k : k + 1]).item() for k in cells]
        alpha = [self.alphas(k, share[k], only).item() for k in cells]
        return np.array(payoff), np.minimum(alpha, 1.0)

    def regret(self, lists: Sequence[Strategies], allocation: Allocation) -> float:
        """The most that any one cell gains by leaving `allocation` for a listed strategy."""
        power_mw = allocation.power_mw[None]
        best = [self.payoffs(each, each.shares_against(power_mw)).max() for each in lists]
        gains = (best - self.outcome(allocation)[0]).tolist()
        return max(gain if gain > TIE * self.scale(k) else 0.0 for k, gain in enumerate(gains))

    def _payoffs(self, cell: int, share: Floats, bundle: Ints, load: Floats) -> Floats:
        if self.name == "penalty":
            return self.penalty_payoffs(cell, np.minimum(share, 1), bundle, load)
        return self.alpha_payoffs(self.alphas(cell, share, bundle))
