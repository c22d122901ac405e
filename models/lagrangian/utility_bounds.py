"""The objective's side of the bound.

A *utility bound*, or *utility* for short, is a score that a cell reaches at least. The search looks
for utilities whose objective is above a cutoff, and keeps an interval for each. Under MIN the cells
share one, so only sums and products are left. docs/certificates.md states each rule and argues it.

Every figure is padded outwards by more than the checker's own rounding, so that whatever is cut
here is cut there too.
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.models.lagrangian.geometric_mean import MEAN_PAD, best_gain, exponent_sum
from femtoopt.network import Floats, Instance, Ints
from femtoopt.network.canonical import MIN, PRODUCT, UNDERFLOW, CanonicalForm
from femtoopt.network.limits import DEMAND_MET, LEAST_BOUND
from femtoopt.network.rates import top_rates_kbps
from femtoopt.runtime.jit import inlined, lean
from femtoopt.runtime.kernels import cell_score, objective_of

PAD = 1e-11
"""Relative, for long sums."""
LINK_PAD = 4e-12
"""Relative, for a share or a power in a network of any size."""
TINY = 1e-100
"""Absolute, for a share, a score or a priced sum that is not exactly 0 by structure."""
ABOVE_ZERO = UNDERFLOW
"""As the low end of an interval, this says that the utility is above 0, by however little."""
PRECISION = 1e-8
"""The least relative gap that the search asks for."""
_ULP = 1e-15
_NOISE = 10.0

# The rows of a price array [kind, cell]; a price for each user follows them. Where some share has a
# floor, so does a second price for each user: that of its share over its floor.
TARGET, SCORE, BUDGET, USERS = 0, 1, 2, 3
LOW, HIGH = 0, 1


class Utilities(NamedTuple):
    """A form as utilities. Intervals are held apart, as `box` [LOW or HIGH, utility]."""

    form: CanonicalForm
    of_cell: Ints
    weight: Floats
    """[utility]"""
    least_score: Floats
    """[cell]: without its alpha, like `most_rest`."""
    most_rest: Floats
    top_share: Floats
    """[cell, user]: about the most that a user can get, for scaling."""
    slope: Floats
    """[utility]: scratch space, like `gate_cost`."""
    gate_cost: Floats


def price_shape(form: CanonicalForm) -> tuple[int, int]:
    """Of a price array [kind, cell]."""
    cells, users = form.data.shape
    return USERS + users * (2 if form.share_floor.any() else 1), cells


@inlined
def floor_kind(form: CanonicalForm, user: int) -> int:
    """The row of prices for a user's floor."""
    return int(USERS + form.data.shape[1] + user)


def new_utilities(instance: Instance, form: CanonicalForm) -> tuple[Utilities, Floats]:
    """The utilities of a form, and their first intervals."""
    of_cell, weight = np.arange(instance.cells), form.weight.copy()
    if form.combine == MIN:
        if np.isfinite(form.score_floor).any():
            raise ValueError("the search takes no score floors under a least-score objective")
        shared = int(np.argmax(weight > 0))
        of_cell[weight > 0] = shared
        weight = np.where(np.arange(instance.cells) == shared, 1.0, 0.0)
    loss = form.shortfall_cost.sum(axis=1) + form.power_cost * instance.max_power_mw.sum(axis=0)
    least_score = np.where(form.gate.any(axis=1), 0.0, form.base) - loss * (1 + PAD)
    box = np.zeros((2, instance.cells))
    box[LOW, of_cell], box[HIGH, of_cell] = np.inf, np.inf
    most_rest = form.base + form.capped_weight.sum(axis=1) * (1 + PAD)
    only_alpha = (most_rest == 0) & ~form.share_weight.any(axis=1)
    np.minimum.at(box[HIGH], of_cell, np.where(only_alpha, form.alpha_cap, np.inf))
    floor = form.score_floor - np.abs(form.score_floor) * _ULP
    np.minimum.at(box[LOW], of_cell, np.maximum(np.minimum(least_score, 0.0), floor))
    scratch = np.zeros(instance.cells), np.zeros(instance.cells)
    top_share = np.maximum(top_rates_kbps(instance).sum(axis=0) / form.unit_kbps, TINY)
    return Utilities(form, of_cell, weight, least_score, most_rest, top_share, *scratch), box


@inlined
def cutoff_for(objective: float, gap: float) -> float:
    """The highest bound that is still within `gap` of `objective`."""
    if objective == -np.inf:
        return objective
    gap = max(0.999 * gap, PRECISION)
    if objective > 0:
        return max(objective / (1 - gap), 2 * LEAST_BOUND)
    return objective * (1 - gap) if objective < -LEAST_BOUND else 0.0


@inlined
def factor(form: CanonicalForm, cell: int, score: float) -> float:
    """A cell's factor in a product."""
    return float(form.offset + max(0.0, score - form.disagreement[cell]))


@lean
def highest_objective(utilities: Utilities, box: Floats) -> float:
    """The objective with every utility at the top of its interval. Exactly 0 only by structure."""
    cells, objective, size, terms = box.shape[1], 0.0, 0.0, 0
    if utilities.form.combine == PRODUCT:
        objective = size = objective_of(utilities.form, box[HIGH])
    for utility in range(0 if utilities.form.combine == PRODUCT else cells):
        objective += utilities.weight[utility] * box[HIGH, utility]
        size += utilities.weight[utility] * abs(box[HIGH, utility])
        terms += utilities.weight[utility] != 0 and box[HIGH, utility] != 0
    return float(objective + 2 * (cells + 2) * _ULP * size + LEAST_BOUND * (size > 0 or terms > 0))


@lean
def is_only_rounding(utilities: Utilities, box: Floats) -> bool:
    """Whether the highest objective is above 0 only by the padding, which no branch can remove."""
    form, top = utilities.form, highest_objective(utilities, box)
    if form.combine != PRODUCT:
        return bool(0 < top < _NOISE * TINY * utilities.weight.sum())
    noise = top < _NOISE * LEAST_BOUND
    for utility in range(box.shape[1]):
        high = box[HIGH, utility]
        noise |= factor(form, utility, high) < _NOISE * (PAD * high + TINY)
    return bool(noise)


@lean
def take_utility_side(box: Floats, utility: int, at: float, side: int) -> None:
    """Side 0: the utility is at most `at`. Side 1: it is at least that, and not 0 if `at` is."""
    box[HIGH if side == 0 else LOW, utility] = ABOVE_ZERO if side == 1 and at == 0 else at


@lean
def narrow_to_totals(
    utilities: Utilities, box: Floats, most_share: Floats, least_mw: Floats, cutoff: float
) -> bool:
    """Narrow the utilities to what the totals allow and the cutoff needs. False: none is left."""
    form = utilities.form
    cells, users = most_share.shape
    for cell in range(cells):
        if least_mw[cell] > form.budget_mw[cell]:
            return False
        for user in range(users):
            if form.required[cell, user] and most_share[cell, user] < DEMAND_MET:
                return False
            if most_share[cell, user] < form.share_floor[cell, user]:
                return False
        score = cell_score(form, cell, most_share[cell], least_mw[cell])
        size = abs(score) + form.base[cell] + form.power_cost[cell] * least_mw[cell]
        score += 2 * (users + 4) * _ULP * size + TINY * (score != 0)
        if exponent_sum(form.exponent[cell]) > 0:
            score *= 1 + (users + 16) * MEAN_PAD
        utility = utilities.of_cell[cell]
        box[HIGH, utility] = min(box[HIGH, utility], score)
    top = highest_objective(utilities, box)
    if top <= cutoff:
        return False
    for utility in range(cells):
        least = _least_utility(utilities, box, utility, top, cutoff)
        box[LOW, utility] = max(box[LOW, utility], least)
        if box[LOW, utility] > box[HIGH, utility]:
            return False
    return True


@inlined
def _least_utility(
    utilities: Utilities, box: Floats, utility: int, top: float, cutoff: float
) -> float:
    """What one utility must reach to pass the cutoff, with the others at their highest."""
    form, high = utilities.form, box[HIGH, utility]
    if form.combine == PRODUCT:
        needed = factor(form, utility, high) * (cutoff / top) * (1 - PAD) if cutoff > 0 else 0.0
        if needed <= form.offset:
            return -np.inf
        return float((form.disagreement[utility] + (needed - form.offset)) * (1 - 4 * _ULP) - TINY)
    if utilities.weight[utility] == 0:
        return -np.inf
    spare = (top - cutoff) / utilities.weight[utility]
    return float(high - spare - PAD * (abs(high) + spare) - TINY)


@inlined
def needed_share(utilities: Utilities, box: Floats, cell: int, user: int) -> float:
    """The share that a user must get."""
    form, low = utilities.form, box[LOW, utilities.of_cell[cell]]
    if form.required[cell, user] or (form.gate[cell, user] and low > 0):
        return DEMAND_MET
    alpha = (low - utilities.most_rest[cell]) * (1 - PAD) if form.data[cell, user] else 0.0
    return float(max(alpha, form.share_floor[cell, user] * (1 - PAD)))


@inlined
def _useful_gain(utilities: Utilities, box: Floats, cell: int) -> float:
    gain = box[HIGH, utilities.of_cell[cell]] - utilities.least_score[cell]
    return float(max(0.0, gain) * (1 + PAD))


@inlined
def useful_alpha(utilities: Utilities, box: Floats, cell: int) -> float:
    """The alpha above which more does nothing for the cell's utility."""
    return float(min(utilities.form.alpha_cap[cell], _useful_gain(utilities, box, cell)))


@inlined
def useful_share(utilities: Utilities, box: Floats, cell: int, user: int) -> float:
    """The share above which more does nothing for the cell's utility or constraints."""
    form, useful = utilities.form, 1.0
    if form.share_weight[cell, user] > 0 or form.exponent[cell, user] > 0:
        return np.inf
    if form.capped_weight[cell, user] > 0:
        useful = min(1.0, _useful_gain(utilities, box, cell) / form.capped_weight[cell, user])
    elif form.data[cell, user]:
        useful = useful_alpha(utilities, box, cell)
    return float(max(useful, form.share_floor[cell, user]))


@inlined
def share_price(utilities: Utilities, multipliers: Floats, cell: int, user: int) -> float:
    form = utilities.form
    value = multipliers[SCORE, cell] * form.share_weight[cell, user]
    if form.share_floor[cell, user] > 0:
        value += multipliers[floor_kind(form, user), cell] / form.share_floor[cell, user]
    return float(multipliers[USERS + user, cell] + value)


@inlined
def power_price(utilities: Utilities, multipliers: Floats, cell: int) -> float:
    value = multipliers[SCORE, cell] * utilities.form.power_cost[cell]
    return float(multipliers[BUDGET, cell] + value)


@lean
def cell_side(utilities: Utilities, box: Floats, multipliers: Floats) -> tuple[float, float]:
    """The cells' terms of the Lagrangian inequality, and the sum of their sizes.

    Leaves each utility's score price in `slope`, and the price of its gate in `gate_cost`.
    """
    form, total, size = utilities.form, 0.0, 0.0
    cells, users = form.data.shape
    for utility in range(cells):
        utilities.slope[utility] = utilities.gate_cost[utility] = 0.0
    for cell in range(cells):
        score_price, utility = multipliers[SCORE, cell], utilities.of_cell[cell]
        data_price, has_data, cost = 0.0, False, 0.0
        for user in range(users):
            price = multipliers[USERS + user, cell]
            if form.share_floor[cell, user] > 0:
                cost += multipliers[floor_kind(form, user), cell]
            if form.data[cell, user]:
                data_price, has_data = data_price + price, True
            elif form.required[cell, user]:
                cost += price * DEMAND_MET
            elif form.gate[cell, user]:
                utilities.gate_cost[utility] += price * DEMAND_MET
            elif form.capped_weight[cell, user] > 0:
                value = score_price * form.capped_weight[cell, user]
                useful = useful_share(utilities, box, cell, user)
                total, size = total + max(0.0, value - price) * useful, size + value * useful
            else:
                cost += min(price, score_price * form.shortfall_cost[cell, user])
        alpha = useful_alpha(utilities, box, cell) if has_data else min(1.0, form.alpha_cap[cell])
        gain = score_price * form.base[cell] + max(0.0, score_price - data_price) * alpha
        if exponent_sum(form.exponent[cell]) > 0:
            alpha, prices = useful_alpha(utilities, box, cell), multipliers[USERS:, cell]
            gain = best_gain(form.exponent[cell], prices, score_price, alpha)
            size += (users + 16) * MEAN_PAD / PAD * score_price * alpha
        if multipliers[BUDGET, cell] > 0:
            gain += multipliers[BUDGET, cell] * form.budget_mw[cell]
        utilities.slope[utility] += score_price
        total += gain - cost
        size += gain + cost + score_price * alpha
    for utility in range(cells):
        reach = max(abs(box[LOW, utility]), abs(box[HIGH, utility]))
        slopes = utilities.slope[utility] + _target_price(utilities, multipliers, utility)
        size += utilities.gate_cost[utility] + reach * slopes
    return total, size


@inlined
def _target_price(utilities: Utilities, multipliers: Floats, utility: int) -> float:
    """The utility's coefficient in the linear consequence of "objective above the cutoff"."""
    if utilities.form.combine == PRODUCT:
        return float(multipliers[TARGET, utility])
    return float(multipliers[TARGET, 0] * utilities.weight[utility])


@inlined
def _utility_term(utilities: Utilities, box: Floats, utility: int, target_price: float) -> float:
    slope, gate_cost = target_price - utilities.slope[utility], utilities.gate_cost[utility]
    low, high = box[LOW, utility], box[HIGH, utility]
    at_low = slope * low - (gate_cost if low > 0 else 0.0)
    return float(max(at_low, slope * high - (gate_cost if high > 0 else 0.0)))


@lean
def lagrangian_bound(
    utilities: Utilities, box: Floats, multipliers: Floats, value_sum: float, cutoff: float
) -> tuple[float, float, float]:
    """The bound, the optimality slack (with the objective) and the Farkas slack (without it).

    `value_sum` is the padded sum of the subchannels' and cells' terms; `cell_side` comes first.
    A negative slack means that nothing passes the cutoff.
    """
    form, cells = utilities.form, box.shape[1]
    optimality = farkas = value_sum
    for utility in range(cells):
        target_price = _target_price(utilities, multipliers, utility)
        optimality += _utility_term(utilities, box, utility, target_price)
        farkas += _utility_term(utilities, box, utility, 0.0)
    if form.combine != PRODUCT:
        unit = multipliers[TARGET, 0]
        if unit == 0:
            return np.inf, np.inf, farkas
        bound = optimality / unit
        slack = optimality - unit * (cutoff - PAD / 2 * abs(cutoff))
        return bound + PAD * abs(bound), slack, farkas
    log_prices = 0.0
    for utility in range(cells):
        shift = form.offset - min(form.disagreement[utility], box[LOW, utility])
        price = multipliers[TARGET, utility]
        optimality += price * (shift + PAD * (form.offset + form.disagreement[utility]))
        log_prices += math.log(price) if price > 0 else -np.inf
    log_bound = cells * math.log(max(optimality, TINY) / cells) - log_prices
    bound = math.exp(log_bound) * (1 + 4 * cells * PAD) + LEAST_BOUND if log_bound < 700 else np.inf
    if cutoff <= 0 or log_prices == -np.inf:
        return bound, np.inf, farkas
    needed = cells * math.exp((math.log(cutoff) + log_prices) / cells) * (1 - 2 * PAD)
    return bound, optimality - needed, farkas


@lean
def padded_bound(
    utilities: Utilities, box: Floats, multipliers: Floats, value: float, size: float, cutoff: float
) -> tuple[float, float, float]:
    """`lagrangian_bound`, from the sum of the subproblem values and that of their terms' sizes."""
    rest, rest_size = cell_side(utilities, box, multipliers)
    value_sum = value + rest + PAD * (size + rest_size) + TINY
    if not abs(value_sum) < 1e250:
        return np.inf, np.inf, np.inf
    return lagrangian_bound(utilities, box, multipliers, value_sum, cutoff)


@lean
def narrow_to_slack(
    utilities: Utilities, box: Floats, multipliers: Floats, optimality: float, farkas: float
) -> bool:
    """Cut from each utility the values that alone use up a slack. False: none is left."""
    for utility in range(box.shape[1]):
        low, high = box[LOW, utility], box[HIGH, utility]
        with_target = _target_price(utilities, multipliers, utility)
        for slack, target_price in ((optimality, with_target), (farkas, 0.0)):
            rest = slack - _utility_term(utilities, box, utility, target_price)
            rest -= utilities.gate_cost[utility] if box[LOW, utility] > 0 else 0.0
            slope = target_price - utilities.slope[utility]
            if slope > 0:
                low = max(low, -rest / slope)
            elif slope < 0:
                high = min(high, -rest / slope)
        if low > high:
            return False
        box[LOW, utility], box[HIGH, utility] = low, high
    return True
