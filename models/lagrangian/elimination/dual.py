"""The Lagrangian bound as a smooth function of the prices, for a quasi-Newton method to lower."""

import numpy as np

from femtoopt.models.lagrangian import utility_bounds
from femtoopt.models.lagrangian.elimination.factors import Factors, soft_maximum
from femtoopt.models.lagrangian.master import link_prices, per_floor, price_mean, row_numbers
from femtoopt.models.lagrangian.utility_bounds import (
    BUDGET,
    HIGH,
    LOW,
    SCORE,
    TARGET,
    USERS,
    Utilities,
)
from femtoopt.network import Floats
from femtoopt.network.canonical import PRODUCT, SUM, as_shortfalls
from femtoopt.network.limits import DEMAND_MET


class Dual:
    """Its variables are the logarithms of the prices that the bound depends on."""

    def __init__(
        self, utilities: Utilities, box: Floats, tables: Factors, subchannels: int
    ) -> None:
        utilities = utilities._replace(form=as_shortfalls(utilities.form))
        self._utilities, self._box, self._tables = utilities, box, tables
        form, cells = utilities.form, box.shape[1]
        self._free = row_numbers(form) >= 0
        self._users = slice(USERS, utility_bounds.floor_kind(form, 0))
        self._floors = slice(self._users.stop, None)
        self._is_mean = form.exponent.any(axis=1)
        self._only_alpha = ~self._free[SCORE]
        self._free[SCORE] &= form.combine != SUM
        self._members = np.bincount(utilities.of_cell, minlength=cells)
        self._has_data = form.data.any(axis=1)
        alpha = [utility_bounds.useful_alpha(utilities, box, cell) for cell in range(cells)]
        self._alpha = np.where(self._has_data, alpha, np.minimum(1.0, form.alpha_cap))
        self._alpha[self._is_mean] = 0.0
        self._budget_mw = np.where(self._free[BUDGET], form.budget_mw, 0.0)
        self._subchannels = subchannels

    def first_guess(self, cap_mw: Floats) -> Floats:
        """Prices of the right size. `cap_mw` [cell] is the sum of a cell's caps."""
        utilities, form, high = self._utilities, self._utilities.form, self._box[HIGH]
        score = (utilities.weight / np.maximum(self._members, 1))[utilities.of_cell]
        if form.combine == PRODUCT:
            score = 2 / np.maximum(form.offset + high - form.disagreement, 1e-30)
        size = np.maximum(high[utilities.of_cell], form.power_cost * cap_mw / 4) * score
        size = np.where(self._is_mean, form.exponent.sum(axis=1), size)
        size = np.maximum(size, max(1e-3 * size.mean(), 1e-60))
        multipliers = np.zeros(self._free.shape)
        multipliers[SCORE], multipliers[BUDGET] = score, 0.1 * size / np.maximum(cap_mw, 1e-40)
        users = np.maximum(self._free[self._users].sum(axis=0), 1)
        usual = np.where(form.data.T, score, size) / users
        fair = 2 * users * (form.exponent / utilities.top_share).T
        multipliers[self._users] = np.where(fair > 0, fair, usual)
        multipliers[self._floors] = 0.1 * size / users
        return np.log(np.maximum(multipliers[self._free], 1e-60))

    def multipliers(self, logs: Floats) -> Floats:
        """[kind, cell]"""
        form, multipliers = self._utilities.form, np.zeros(self._free.shape)
        multipliers[SCORE] = form.weight if form.combine == SUM else 0.0
        multipliers[self._free] = np.exp(logs)
        data_price = (multipliers[self._users] * form.data.T).sum(axis=0)
        multipliers[SCORE, self._only_alpha] = data_price[self._only_alpha]
        if form.combine == PRODUCT:
            multipliers[TARGET] = 1 / self._best_factors(multipliers[SCORE])
        else:
            multipliers[TARGET, 0] = 1.0
        for cell in np.flatnonzero(self._is_mean).tolist():
            price_mean(self._utilities, self._box, multipliers, cell)
        return multipliers

    def smoothed(self, logs: Floats, temperature: float) -> tuple[float, Floats]:
        """The bound (its logarithm for a product) and its gradient."""
        form, multipliers = self._utilities.form, self.multipliers(logs)
        bound, share, power_mw = self._tables.smoothed(*link_prices(form, multipliers), temperature)
        slope = np.zeros_like(multipliers)
        slope[self._users], slope[BUDGET] = share.T, self._budget_mw - power_mw
        if form.share_floor.any():
            slope[self._floors] = (share * per_floor(form)).T - 1
            bound -= float(multipliers[self._floors].sum())
        slope[SCORE] = (share * form.share_weight).sum(axis=1) - form.power_cost * power_mw
        # A cell has one kink where it has a kink in every subchannel, so it can be softer.
        softness = temperature * max(1.0, self._subchannels / 4)
        bound += self._cell_terms(multipliers, softness, slope)
        bound += self._utility_terms(multipliers, softness, slope)
        bound += self._logarithm_terms(multipliers, slope)
        slope[self._users] += form.data.T * (slope[SCORE] * self._only_alpha)
        return bound, (slope * multipliers)[self._free]

    def _cell_terms(self, multipliers: Floats, softness: float, slope: Floats) -> float:
        """`cell_side`, softened. Adds its gradient to `slope`."""
        form, score_price = self._utilities.form, multipliers[SCORE]
        price = multipliers[self._users].T
        alpha = self._alpha * ~(self._only_alpha & self._has_data)
        unpaid = (score_price - (price * form.data).sum(axis=1)) * alpha
        gain, (taken, _) = soft_maximum(np.stack([unpaid, 0 * unpaid]) / softness, 0)
        short = form.shortfall_cost > 0
        choices = np.stack([price, score_price[:, None] * form.shortfall_cost])
        loss, (served, missed) = soft_maximum(-choices / softness, 0)
        slope[SCORE] += form.base + taken * alpha - (missed * form.shortfall_cost).sum(axis=1)
        asked = form.data * (taken * alpha)[:, None] + short * served + form.required * DEMAND_MET
        slope[self._users] -= asked.T
        fixed = score_price @ form.base + multipliers[BUDGET] @ self._budget_mw
        fixed -= DEMAND_MET * price[form.required].sum()
        return float(fixed + softness * (gain.sum() + loss[short].sum()))

    def _utility_terms(self, multipliers: Floats, softness: float, slope: Floats) -> float:
        """Each utility at its best for its price. Adds the gradient to `slope`."""
        utilities, form, box = self._utilities, self._utilities.form, self._box
        cost = np.bincount(utilities.of_cell, multipliers[SCORE], box.shape[1])
        gate_price = (multipliers[self._users] * form.gate.T).sum(axis=0)
        voice_price = np.bincount(utilities.of_cell, gate_price, box.shape[1])
        if form.combine == PRODUCT:
            best = 1 / multipliers[TARGET] - form.offset + form.disagreement
            utility = np.clip(best, box[LOW], box[HIGH])
            served = (box[LOW] > 0).astype(np.float64)
            term = -np.log(multipliers[TARGET]) - cost * utility - voice_price * served
        else:
            softnesses = softness * np.maximum(self._members, 1)
            ends = ((utilities.weight - cost) * box - voice_price * (box > 0)) / softnesses
            term, probabilities = soft_maximum(ends, 0)
            term, utility = term * softnesses, (probabilities * box).sum(axis=0)
            served = (probabilities * (box > 0)).sum(axis=0)
        slope[SCORE] -= utility[utilities.of_cell]
        slope[self._users] -= form.gate.T * served[utilities.of_cell]
        return float(term[~self._is_mean].sum())

    def _logarithm_terms(self, multipliers: Floats, slope: Floats) -> float:
        """Each user with an exponent at its best share. Adds the gradient to `slope`."""
        exponent = self._utilities.form.exponent.T
        counted = exponent > 0
        share = exponent[counted] / multipliers[self._users][counted]
        slope[self._users][counted] -= share
        return float(exponent[counted] @ (np.log(share) - 1))

    def _best_factors(self, score_price: Floats) -> Floats:
        form = self._utilities.form
        low, high = form.offset + np.maximum(self._box - form.disagreement, 0.0)
        return np.maximum(np.clip(1 / np.maximum(score_price, 1e-60), low, high), 1e-30)
