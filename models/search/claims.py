"""The objective's side of the bound.

A *claim* is a score that a cell reaches at least. The search looks for claims whose merit is above
a cutoff, and keeps an interval for each. Under MIN the cells share one claim, so only sums and
products are left. docs/certificates.md states each rule and argues it.

Every figure is padded outwards by more than the checker's own rounding, so that whatever is cut
here is cut there too.
"""

import math
from typing import NamedTuple

import numpy as np

from femtoopt.network.arrays import Floats, Ints
from femtoopt.network.form import MIN, PRODUCT, UNDERFLOW, Form
from femtoopt.network.instance import Instance
from femtoopt.network.jit import inlined, lean
from femtoopt.network.kernels import cell_score, merit_of
from femtoopt.network.limits import DEMAND_MET, LEAST_BOUND

PAD = 1e-11
"""Relative, for long sums."""
LINK_PAD = 4e-12
"""Relative, for a share or a power in a network of any size."""
TINY = 1e-100
"""Absolute, for a share, a score or a priced sum that is not exactly 0 by structure."""
ABOVE_ZERO = UNDERFLOW
"""As the low end of an interval, this says that the claim is above 0, by however little."""
PRECISION = 1e-8
"""The least relative gap that the search asks for."""
_ULP = 1e-15
_NOISE = 10.0

# The rows of a price array [kind, cell]; a price for each user follows them.
AIM, SCORE, BUDGET, USERS = 0, 1, 2, 3
LOW, HIGH = 0, 1


class Claims(NamedTuple):
    """A form as claims. Intervals are held apart, as `box` [LOW or HIGH, claim]."""

    form: Form
    of_cell: Ints
    weight: Floats
    """[claim]"""
    least_score: Floats
    """[cell]: without its alpha, like `most_rest`."""
    most_rest: Floats
    slope: Floats
    """[claim]: scratch space, like `gate_cost`."""
    gate_cost: Floats


def new_claims(instance: Instance, form: Form) -> tuple[Claims, Floats]:
    """The claims of a form, and their first intervals."""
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
    most_rest = form.base + form.capped_worth.sum(axis=1) * (1 + PAD)
    only_alpha = (most_rest == 0) & ~form.share_worth.any(axis=1)
    np.minimum.at(box[HIGH], of_cell, np.where(only_alpha, form.alpha_cap, np.inf))
    floor = form.score_floor - np.abs(form.score_floor) * _ULP
    np.minimum.at(box[LOW], of_cell, np.maximum(np.minimum(least_score, 0.0), floor))
    scratch = np.zeros(instance.cells), np.zeros(instance.cells)
    return Claims(form, of_cell, weight, least_score, most_rest, *scratch), box


@inlined
def cutoff_for(merit: float, gap: float) -> float:
    """The highest bound that is still within `gap` of `merit`."""
    if merit == -np.inf:
        return merit
    gap = max(0.999 * gap, PRECISION)
    if merit > 0:
        return max(merit / (1 - gap), 2 * LEAST_BOUND)
    return merit * (1 - gap) if merit < -LEAST_BOUND else 0.0


@inlined
def factor(form: Form, cell: int, score: float) -> float:
    """A cell's factor in a product."""
    return float(form.offset + max(0.0, score - form.disagreement[cell]))


@lean
def highest_merit(claims: Claims, box: Floats) -> float:
    """The merit with every claim at the top of its interval. Exactly 0 only by structure."""
    cells, merit, size, terms = box.shape[1], 0.0, 0.0, 0
    if claims.form.combine == PRODUCT:
        merit = size = merit_of(claims.form, box[HIGH])
    for claim in range(0 if claims.form.combine == PRODUCT else cells):
        merit += claims.weight[claim] * box[HIGH, claim]
        size += claims.weight[claim] * abs(box[HIGH, claim])
        terms += claims.weight[claim] != 0 and box[HIGH, claim] != 0
    return float(merit + 2 * (cells + 2) * _ULP * size + LEAST_BOUND * (size > 0 or terms > 0))


@lean
def is_only_rounding(claims: Claims, box: Floats) -> bool:
    """Whether the highest merit is above 0 only by the padding, which no branch can remove."""
    form, top = claims.form, highest_merit(claims, box)
    if form.combine != PRODUCT:
        return bool(0 < top < _NOISE * TINY * claims.weight.sum())
    noise = top < _NOISE * LEAST_BOUND
    for claim in range(box.shape[1]):
        noise |= factor(form, claim, box[HIGH, claim]) < _NOISE * (PAD * box[HIGH, claim] + TINY)
    return bool(noise)


@lean
def take_claim_side(box: Floats, claim: int, at: float, side: int) -> None:
    """Side 0: the claim is at most `at`. Side 1: it is at least that, and not 0 if `at` is."""
    box[HIGH if side == 0 else LOW, claim] = ABOVE_ZERO if side == 1 and at == 0 else at


@lean
def narrow_to_totals(
    claims: Claims, box: Floats, most_share: Floats, least_mw: Floats, cutoff: float
) -> bool:
    """Narrow the claims to what the best totals allow and the cutoff needs. False: none is left."""
    form = claims.form
    cells, users = most_share.shape
    for cell in range(cells):
        if least_mw[cell] > form.budget_mw[cell]:
            return False
        for user in range(users):
            if form.required[cell, user] and most_share[cell, user] < DEMAND_MET:
                return False
        score = cell_score(form, cell, most_share[cell], least_mw[cell])
        score += 2 * (users + 4) * _ULP * (abs(score) + form.base[cell]) + TINY * (score != 0)
        claim = claims.of_cell[cell]
        box[HIGH, claim] = min(box[HIGH, claim], score)
    top = highest_merit(claims, box)
    if top <= cutoff:
        return False
    for claim in range(cells):
        box[LOW, claim] = max(box[LOW, claim], _least_claim(claims, box, claim, top, cutoff))
        if box[LOW, claim] > box[HIGH, claim]:
            return False
    return True


@inlined
def _least_claim(claims: Claims, box: Floats, claim: int, top: float, cutoff: float) -> float:
    """What one claim must reach to pass the cutoff, with the others at their highest."""
    form, high = claims.form, box[HIGH, claim]
    if form.combine == PRODUCT:
        needed = factor(form, claim, high) * (cutoff / top) * (1 - PAD) if cutoff > 0 else 0.0
        if needed <= form.offset:
            return -np.inf
        return float((form.disagreement[claim] + (needed - form.offset)) * (1 - 4 * _ULP) - TINY)
    if claims.weight[claim] == 0:
        return -np.inf
    spare = (top - cutoff) / claims.weight[claim]
    return float(high - spare - PAD * (abs(high) + spare) - TINY)


@inlined
def needed_share(claims: Claims, box: Floats, cell: int, user: int) -> float:
    """The share that a user must get."""
    form, low = claims.form, box[LOW, claims.of_cell[cell]]
    if form.required[cell, user] or (form.gate[cell, user] and low > 0):
        return DEMAND_MET
    return float(low - claims.most_rest[cell]) * (1 - PAD) if form.data[cell, user] else 0.0


@inlined
def _useful_gain(claims: Claims, box: Floats, cell: int) -> float:
    return float(max(0.0, box[HIGH, claims.of_cell[cell]] - claims.least_score[cell]) * (1 + PAD))


@inlined
def useful_alpha(claims: Claims, box: Floats, cell: int) -> float:
    """The alpha above which more does nothing for the cell's claim."""
    return float(min(claims.form.alpha_cap[cell], _useful_gain(claims, box, cell)))


@inlined
def useful_share(claims: Claims, box: Floats, cell: int, user: int) -> float:
    """The share above which more does nothing for the cell's claim or constraints."""
    if claims.form.share_worth[cell, user] > 0:
        return np.inf
    if claims.form.capped_worth[cell, user] > 0:
        return min(
            1.0, _useful_gain(claims, box, cell) / float(claims.form.capped_worth[cell, user])
        )
    return useful_alpha(claims, box, cell) if claims.form.data[cell, user] else 1.0


@lean
def cell_side(claims: Claims, box: Floats, prices: Floats) -> tuple[float, float]:
    """The cells' terms of the priced inequality, and the sum of their sizes.

    Leaves each claim's score price in `slope`, and the price of its gate in `gate_cost`.
    """
    form, total, size = claims.form, 0.0, 0.0
    cells, users = form.data.shape
    for claim in range(cells):
        claims.slope[claim] = claims.gate_cost[claim] = 0.0
    for cell in range(cells):
        score_price, claim = prices[SCORE, cell], claims.of_cell[cell]
        data_price, has_data, cost = 0.0, False, 0.0
        for user in range(users):
            price = prices[USERS + user, cell]
            if form.data[cell, user]:
                data_price, has_data = data_price + price, True
            elif form.required[cell, user]:
                cost += price * DEMAND_MET
            elif form.gate[cell, user]:
                claims.gate_cost[claim] += price * DEMAND_MET
            elif form.capped_worth[cell, user] > 0:
                worth = score_price * form.capped_worth[cell, user]
                useful = useful_share(claims, box, cell, user)
                total, size = total + max(0.0, worth - price) * useful, size + worth * useful
            else:
                cost += min(price, score_price * form.shortfall_cost[cell, user])
        alpha = useful_alpha(claims, box, cell) if has_data else min(1.0, form.alpha_cap[cell])
        gain = score_price * form.base[cell] + max(0.0, score_price - data_price) * alpha
        if prices[BUDGET, cell] > 0:
            gain += prices[BUDGET, cell] * form.budget_mw[cell]
        claims.slope[claim] += score_price
        total += gain - cost
        size += gain + cost + score_price * alpha
    for claim in range(cells):
        reach = max(abs(box[LOW, claim]), abs(box[HIGH, claim]))
        size += claims.gate_cost[claim] + reach * (
            claims.slope[claim] + _aim(claims, prices, claim)
        )
    return total, size


@inlined
def _aim(claims: Claims, prices: Floats, claim: int) -> float:
    """The claim's coefficient in the linear consequence of "merit above the cutoff"."""
    if claims.form.combine == PRODUCT:
        return float(prices[AIM, claim])
    return float(prices[AIM, 0] * claims.weight[claim])


@inlined
def _claim_term(claims: Claims, box: Floats, claim: int, aim: float) -> float:
    slope, gate_cost = aim - claims.slope[claim], claims.gate_cost[claim]
    low, high = box[LOW, claim], box[HIGH, claim]
    at_low = slope * low - (gate_cost if low > 0 else 0.0)
    return float(max(at_low, slope * high - (gate_cost if high > 0 else 0.0)))


@lean
def priced_bound(
    claims: Claims, box: Floats, prices: Floats, supply: float, cutoff: float
) -> tuple[float, float, float]:
    """The bound on the merit, and the slacks of the inequality with and without the objective.

    `supply` is the padded sum of the subchannels' and the cells' terms; `cell_side` comes first.
    A negative slack means that nothing passes the cutoff.
    """
    form, cells = claims.form, box.shape[1]
    aimed = bare = supply
    for claim in range(cells):
        aimed += _claim_term(claims, box, claim, _aim(claims, prices, claim))
        bare += _claim_term(claims, box, claim, 0.0)
    if form.combine != PRODUCT:
        unit = prices[AIM, 0]
        if unit == 0:
            return np.inf, np.inf, bare
        bound = aimed / unit
        return bound + PAD * abs(bound), aimed - unit * (cutoff - PAD / 2 * abs(cutoff)), bare
    log_aims = 0.0
    for claim in range(cells):
        shift = form.offset - min(form.disagreement[claim], box[LOW, claim])
        aimed += prices[AIM, claim] * (shift + PAD * (form.offset + form.disagreement[claim]))
        log_aims += math.log(prices[AIM, claim])
    bound = np.exp(cells * math.log(max(aimed, TINY) / cells) - log_aims) * (1 + 4 * cells * PAD)
    bound += LEAST_BOUND
    if cutoff <= 0 or log_aims == -np.inf:
        return bound, np.inf, bare
    needed = cells * math.exp((math.log(cutoff) + log_aims) / cells) * (1 - 2 * PAD)
    return bound, aimed - needed, bare


@lean
def narrow_to_slack(claims: Claims, box: Floats, prices: Floats, aimed: float, bare: float) -> bool:
    """Cut from each claim the values that alone use up a slack. False: none is left."""
    for claim in range(box.shape[1]):
        low, high = box[LOW, claim], box[HIGH, claim]
        for slack, aim in ((aimed, _aim(claims, prices, claim)), (bare, 0.0)):
            rest = slack - _claim_term(claims, box, claim, aim)
            rest -= claims.gate_cost[claim] if box[LOW, claim] > 0 else 0.0
            slope = aim - claims.slope[claim]
            if slope > 0:
                low = max(low, -rest / slope)
            elif slope < 0:
                high = min(high, -rest / slope)
        if low > high:
            return False
        box[LOW, claim], box[HIGH, claim] = low, high
    return True
