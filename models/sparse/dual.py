"""The priced bound as a smooth function of the prices, for a quasi-Newton method to lower."""

import numpy as np

from femtoopt.models.search.claims import AIM, BUDGET, HIGH, LOW, SCORE, USERS, Claims, useful_alpha
from femtoopt.models.search.relaxation import row_numbers
from femtoopt.models.sparse.tables import Tables, soft_maximum
from femtoopt.network.arrays import Floats
from femtoopt.network.form import PRODUCT, SUM, as_shortfalls
from femtoopt.network.limits import DEMAND_MET


class Dual:
    """Its variables are the logarithms of the prices that the bound depends on."""

    def __init__(self, claims: Claims, box: Floats, tables: Tables, subchannels: int) -> None:
        claims = claims._replace(form=as_shortfalls(claims.form))
        self._claims, self._box, self._tables = claims, box, tables
        form, cells = claims.form, box.shape[1]
        self._free = row_numbers(form) >= 0
        self._only_alpha = ~self._free[SCORE]
        self._free[SCORE] &= form.combine != SUM
        self._members = np.bincount(claims.of_cell, minlength=cells)
        self._has_data = form.data.any(axis=1)
        alpha = np.array([useful_alpha(claims, box, cell) for cell in range(cells)])
        self._alpha = np.where(self._has_data, alpha, np.minimum(1.0, form.alpha_cap))
        self._budget_mw = np.where(self._free[BUDGET], form.budget_mw, 0.0)
        self._subchannels = subchannels

    def first_guess(self, cap_mw: Floats) -> Floats:
        """Prices of the right size. `cap_mw` [cell] is the sum of a cell's caps."""
        claims, form, high = self._claims, self._claims.form, self._box[HIGH]
        score = (claims.weight / np.maximum(self._members, 1))[claims.of_cell]
        if form.combine == PRODUCT:
            score = 2 / np.maximum(form.offset + high - form.disagreement, 1e-30)
        size = np.maximum(high[claims.of_cell], form.power_cost * cap_mw / 4) * score
        size = np.maximum(size, max(1e-3 * size.mean(), 1e-60))
        prices = np.zeros(self._free.shape)
        prices[SCORE], prices[BUDGET] = score, 0.1 * size / np.maximum(cap_mw, 1e-40)
        users = np.maximum(self._free[USERS:].sum(axis=0), 1)
        prices[USERS:] = np.where(form.data.T, score, size) / users
        return np.log(np.maximum(prices[self._free], 1e-60))

    def prices(self, logs: Floats) -> Floats:
        """[kind, cell]"""
        form, prices = self._claims.form, np.zeros(self._free.shape)
        prices[SCORE] = form.weight if form.combine == SUM else 0.0
        prices[self._free] = np.exp(logs)
        prices[SCORE, self._only_alpha] = (prices[USERS:] * form.data.T).sum(axis=0)[
            self._only_alpha
        ]
        if form.combine == PRODUCT:
            prices[AIM] = 1 / self._best_factors(prices[SCORE])
        else:
            prices[AIM, 0] = 1.0
        return prices

    def link_prices(self, prices: Floats) -> tuple[Floats, Floats]:
        """What a share [cell, user] and a mW [cell] are worth."""
        form = self._claims.form
        share_price = prices[USERS:].T + prices[SCORE, :, None] * form.share_worth
        return share_price, prices[BUDGET] + prices[SCORE] * form.power_cost

    def smoothed(self, logs: Floats, temperature: float) -> tuple[float, Floats]:
        """The bound (its logarithm for a product) and its gradient."""
        form, prices = self._claims.form, self.prices(logs)
        bound, share, power_mw = self._tables.smoothed(*self.link_prices(prices), temperature)
        slope = np.zeros_like(prices)
        slope[USERS:], slope[BUDGET] = share.T, self._budget_mw - power_mw
        slope[SCORE] = (share * form.share_worth).sum(axis=1) - form.power_cost * power_mw
        # A cell has one kink where it has a kink in every subchannel, so it can be softer.
        softness = temperature * max(1.0, self._subchannels / 4)
        bound += self._cell_terms(prices, softness, slope) + self._claim_terms(
            prices, softness, slope
        )
        slope[USERS:] += form.data.T * (slope[SCORE] * self._only_alpha)
        return bound, (slope * prices)[self._free]

    def _cell_terms(self, prices: Floats, softness: float, slope: Floats) -> float:
        """`cell_side`, softened. Adds its gradient to `slope`."""
        form, price, score_price = self._claims.form, prices[USERS:].T, prices[SCORE]
        alpha = self._alpha * ~(self._only_alpha & self._has_data)
        unpaid = (score_price - (price * form.data).sum(axis=1)) * alpha
        gain, (taken, _) = soft_maximum(np.stack([unpaid, 0 * unpaid]) / softness, 0)
        short = form.shortfall_cost > 0
        choices = np.stack([price, score_price[:, None] * form.shortfall_cost])
        loss, (served, missed) = soft_maximum(-choices / softness, 0)
        slope[SCORE] += form.base + taken * alpha - (missed * form.shortfall_cost).sum(axis=1)
        slope[USERS:] -= (
            form.data * (taken * alpha)[:, None] + short * served + form.required * DEMAND_MET
        ).T
        fixed = score_price @ form.base + prices[BUDGET] @ self._budget_mw
        return float(
            fixed
            - DEMAND_MET * price[form.required].sum()
            + softness * (gain.sum() + loss[short].sum())
        )

    def _claim_terms(self, prices: Floats, softness: float, slope: Floats) -> float:
        """Each claim at its best for its price. Adds the gradient to `slope`."""
        claims, form, box = self._claims, self._claims.form, self._box
        cost = np.bincount(claims.of_cell, prices[SCORE], box.shape[1])
        toll = np.bincount(claims.of_cell, (prices[USERS:] * form.gate.T).sum(axis=0), box.shape[1])
        if form.combine == PRODUCT:
            claim = np.clip(1 / prices[AIM] - form.offset + form.disagreement, box[LOW], box[HIGH])
            served = (box[LOW] > 0).astype(np.float64)
            term = -np.log(prices[AIM]) - cost * claim - toll * served
        else:
            softnesses = softness * np.maximum(self._members, 1)
            ends = ((claims.weight - cost) * box - toll * (box > 0)) / softnesses
            term, odds = soft_maximum(ends, 0)
            term, claim, served = (
                term * softnesses,
                (odds * box).sum(axis=0),
                (odds * (box > 0)).sum(axis=0),
            )
        slope[SCORE] -= claim[claims.of_cell]
        slope[USERS:] -= form.gate.T * served[claims.of_cell]
        return float(term.sum())

    def _best_factors(self, score_price: Floats) -> Floats:
        form = self._claims.form
        low, high = form.offset + np.maximum(self._box - form.disagreement, 0.0)
        return np.maximum(np.clip(1 / np.maximum(score_price, 1e-60), low, high), 1e-30)
