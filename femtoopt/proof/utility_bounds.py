"""The rules about utility bounds, or utilities for short.

All of them suppose a feasible allocation whose objective is above `target`, with its utilities in
`box`. They narrow the box, or return False where that cannot be. A comparison with NaN is false,
and each is written so that false concludes nothing.
"""

import math

import numpy as np

from .compiling import compilable, inlined
from .fields import Floats
from .geometric_mean import highest_mean, mean_term
from .rounding import down, long_product_up, product_up, sum_up, times_up, up
from .statement import DATA, GATE, MEAN, MET, RATE, REQUIRED, SHORT, SOFT, Rules

LOW, HIGH = 0, 1
TARGET, SCORE, BUDGET, USERS = 0, 1, 2, 3
"""The rows of a step's prices [row, cell]; each user's row follows the first three.
Where some share has a floor, a second row for each user prices its share over its floor."""
MOST_PRICE = 1e110
"""With the limits on an instance's numbers, this keeps every priced sum finite."""
ABOVE_ZERO = math.ulp(0.0)
"""As the low end of an interval, this says that the utility is above 0, by however little."""


def price_rows(rules: Rules) -> int:
    return int(USERS + rules.role.shape[1] * (2 if rules.share_floor.any() else 1))


@inlined
def _floor_price(rules: Rules, multipliers: Floats, cell: int, user: int) -> float:
    """For a user with a floor."""
    return float(multipliers[USERS + rules.role.shape[1] + user, cell])


@inlined
def _is_mean(rules: Rules, cell: int) -> bool:
    """Then `amount` holds the cell's exponents, and 0 for its other users."""
    found = False
    for role in rules.role[cell]:
        found |= role == MEAN
    return found


@compilable
def _highest_score(rules: Rules, cell: int, share: Floats, power_mw: float) -> float:
    """Exactly 0 where every term is."""
    if _is_mean(rules, cell):
        return min(highest_mean(rules.amount[cell], share), float(rules.alpha_cap[cell]))
    cost = product_up(-rules.pays, max(power_mw, 0.0))  # rounding down takes silence below 0
    alpha, rest = np.inf, sum_up(rules.base[cell], cost)
    for user in range(len(share)):
        role, amount = rules.role[cell, user], rules.amount[cell, user]
        if role == GATE and share[user] < MET:
            return 0.0
        if role == DATA:
            alpha = min(alpha, share[user])
        elif role == SHORT and share[user] < 1:
            rest = sum_up(rest, product_up(-amount, down(1 - share[user])))
        elif role == SOFT:
            rest = sum_up(rest, product_up(amount, min(1.0, share[user])))
        elif role == RATE:
            rest = sum_up(rest, product_up(amount, share[user]))
    return sum_up(rest, min(1.0 if alpha == np.inf else alpha, rules.alpha_cap[cell]))


@compilable
def _highest_objective(rules: Rules, box: Floats, left_out: int) -> float:
    """The objective of the utilities other than `left_out`, each at its highest."""
    total, mantissa, exponent = 0.0, 1.0, 0
    for utility in range(box.shape[1]):
        if utility == left_out:
            continue
        if rules.product:
            gain = box[HIGH, utility] - rules.disagreement[utility]
            gain = up(gain) if gain > 0 else 0.0
            mantissa, exponent = times_up(mantissa, exponent, sum_up(rules.offset, gain))
        else:
            total = sum_up(total, product_up(rules.weight[utility], box[HIGH, utility]))
    return long_product_up(mantissa, exponent) if rules.product else total


@compilable
def narrow_by_totals(
    rules: Rules, box: Floats, most_share: Floats, least_mw: Floats, target: float
) -> bool:
    """No utility is above the score of the best totals, and each must make up for the others."""
    cells, users = rules.role.shape
    for cell in range(cells):
        if least_mw[cell] > rules.budget_mw[cell]:
            return False
        for user in range(users):
            if rules.role[cell, user] == REQUIRED and most_share[cell, user] < MET:
                return False
            if most_share[cell, user] < rules.share_floor[cell, user]:
                return False
        highest = _highest_score(rules, cell, most_share[cell], least_mw[cell])
        _cap(box, rules.utility[cell], highest)
    if _highest_objective(rules, box, -1) <= target:
        return False
    for utility in range(cells if target > -np.inf else 0):
        others = _highest_objective(rules, box, utility)
        if rules.product:
            gain = down(down(target / others) - rules.offset) if target > 0 else 0.0
            if gain > 0:
                _lift(box, utility, down(rules.disagreement[utility] + gain))
        elif rules.weight[utility] > 0:
            _lift(box, utility, down(down(target - others) / rules.weight[utility]))
    return holds_a_point(box)


@inlined
def _cap(box: Floats, utility: int, high: float) -> None:
    if high < box[HIGH, utility]:
        box[HIGH, utility] = high


@inlined
def _lift(box: Floats, utility: int, low: float) -> None:
    if low > box[LOW, utility]:
        box[LOW, utility] = low


@inlined
def take_utility_side(box: Floats, utility: int, at: float, side: int) -> None:
    """Side 0: the utility is at most `at`. Side 1: it is at least that, and not 0 if `at` is."""
    if side == 0:
        _cap(box, utility, at)
    else:
        _lift(box, utility, ABOVE_ZERO if at == 0 else at)


@inlined
def holds_a_point(box: Floats) -> bool:
    empty = False
    for utility in range(box.shape[1]):
        empty |= box[LOW, utility] > box[HIGH, utility]
    return not empty


@inlined
def needed_share(rules: Rules, box: Floats, cell: int, user: int) -> float:
    """The user's share is at least this."""
    role, low = rules.role[cell, user], box[LOW, rules.utility[cell]]
    if role == REQUIRED or (role == GATE and low > 0):
        return MET
    alpha = down(low - rules.most_rest) if role == DATA else 0.0
    return float(max(rules.share_floor[cell, user], alpha))


@inlined
def _enough_gain(rules: Rules, box: Floats, cell: int) -> float:
    """A term of this size brings the cell's score to its utility, whatever the others are."""
    return max(0.0, up(float(box[HIGH, rules.utility[cell]] - rules.least_rest[cell])))


@inlined
def _enough_alpha(rules: Rules, box: Floats, cell: int) -> float:
    return min(float(rules.alpha_cap[cell]), _enough_gain(rules, box, cell))


@inlined
def enough_share(rules: Rules, box: Floats, cell: int, user: int) -> float:
    """With the user's share cut down to this, the cell still meets its utility and its demands."""
    role, floor = rules.role[cell, user], float(rules.share_floor[cell, user])
    if role == DATA:
        return max(_enough_alpha(rules, box, cell), floor)
    if role == SOFT:
        enough = min(1.0, up(_enough_gain(rules, box, cell) / float(rules.amount[cell, user])))
        return max(enough, floor)
    return np.inf if role in (RATE, MEAN) else 1.0


@inlined
def share_price(rules: Rules, multipliers: Floats, cell: int, user: int) -> float:
    value = rules.amount[cell, user] if rules.role[cell, user] == RATE else 0.0
    price = up(multipliers[USERS + user, cell] + up(multipliers[SCORE, cell] * value))
    if rules.share_floor[cell, user] > 0:
        of_floor = _floor_price(rules, multipliers, cell, user) / rules.share_floor[cell, user]
        price = up(price + up(of_floor))
    return float(price)


@inlined
def power_price(rules: Rules, multipliers: Floats, cell: int) -> float:
    """A budget's price counts only where there is a budget."""
    budget_price = multipliers[BUDGET, cell] if rules.budget_mw[cell] < np.inf else 0.0
    return max(0.0, down(budget_price + multipliers[SCORE, cell] * rules.pays))


@compilable
def _cell_term(rules: Rules, box: Floats, multipliers: Floats, cell: int) -> float:
    """The most that a cell's priced score can exceed the price of its totals by."""
    score_price, data_price = multipliers[SCORE, cell], 0.0
    term, alpha = score_price * rules.base[cell], min(1.0, rules.alpha_cap[cell])
    if rules.budget_mw[cell] < np.inf:
        term = up(term + up(multipliers[BUDGET, cell] * rules.budget_mw[cell]))
    for user in range(rules.role.shape[1]):
        role, price = rules.role[cell, user], multipliers[USERS + user, cell]
        if rules.share_floor[cell, user] > 0:
            term = up(term - _floor_price(rules, multipliers, cell, user))
        if role == DATA:
            data_price, alpha = down(data_price + price), _enough_alpha(rules, box, cell)
        elif role == REQUIRED:
            term = up(term - down(price * MET))
        elif role == SHORT:
            term = up(term - min(price, down(score_price * rules.amount[cell, user])))
        elif role == SOFT:
            unpaid = max(0.0, up(up(score_price * rules.amount[cell, user]) - price))
            term = up(term + up(unpaid * enough_share(rules, box, cell, user)))
    if _is_mean(rules, cell):
        prices, top = multipliers[USERS:, cell], _enough_alpha(rules, box, cell)
        return float(up(term + mean_term(rules.amount[cell], prices, score_price, top)))
    return float(up(term + up(max(0.0, up(score_price - data_price)) * alpha)))


@compilable
def _line(
    rules: Rules, multipliers: Floats, utility: int, optimality: bool, lowest: bool
) -> tuple[float, float]:
    """A utility's slope in a Lagrangian inequality, and what it pays once it is above 0.

    The slope is rounded up, to raise its product with a positive utility; with `lowest`, down.
    """
    target_price = 0.0
    if optimality and rules.product:
        target_price = multipliers[TARGET, utility]
    elif optimality:
        target_price = multipliers[TARGET, 0] * rules.weight[utility]
    slope, voice_price = down(target_price) if lowest else up(target_price), 0.0
    for cell in range(len(rules.utility)):
        if rules.utility[cell] == utility:
            slope -= multipliers[SCORE, cell]
            slope = down(slope) if lowest else up(slope)
            for user in range(rules.role.shape[1]):
                if rules.role[cell, user] == GATE:
                    voice_price = down(voice_price + down(multipliers[USERS + user, cell] * MET))
    return slope, max(voice_price, 0.0)


@inlined
def _utility_term(box: Floats, utility: int, slope: float, voice_price: float) -> float:
    low, high = box[LOW, utility], box[HIGH, utility]
    at_low = up(up(slope * (0.0 if low == ABOVE_ZERO else low)) - (voice_price if low > 0 else 0.0))
    return float(max(at_low, up(up(slope * high) - (voice_price if high > 0 else 0.0))))


@compilable
def _target_needs(rules: Rules, box: Floats, multipliers: Floats, target: float) -> float:
    """An objective above the target puts the sum of multiplier * utility at or above this."""
    cells = box.shape[1]
    if not rules.product:
        return down(multipliers[TARGET, 0] * target) if abs(target) < 1e180 else -np.inf
    if target <= 0:
        return -np.inf
    # The mean of multiplier * factor is at least their geometric mean, which is at least `root`.
    logs = math.log(target)
    for utility in range(cells):
        if multipliers[TARGET, utility] == 0:
            return -np.inf
        logs += math.log(multipliers[TARGET, utility])
    root = math.exp(min(logs / cells, 600.0)) * (1 - 1e-12)
    needs, mantissa, exponent = down(cells * root), 1.0, 0
    for utility in range(cells):
        ratio = up(root / multipliers[TARGET, utility])
        if not ratio < 1e300:
            return -np.inf
        mantissa, exponent = times_up(mantissa, exponent, ratio)
        shift = up(rules.offset - min(rules.disagreement[utility], box[LOW, utility]))
        needs = down(needs - up(multipliers[TARGET, utility] * shift))
    return needs if long_product_up(mantissa, exponent) <= target else -np.inf


@compilable
def lagrangian_slack(
    rules: Rules,
    box: Floats,
    multipliers: Floats,
    value_sum: float,
    target: float,
    optimality: bool,
) -> float:
    """How much the subchannels may fall short of `value_sum`, the sum of their highest values.

    With `optimality` the inequality takes in the target. A negative slack is a contradiction.
    """
    needs = _target_needs(rules, box, multipliers, target) if optimality else 0.0
    if needs == -np.inf:
        return np.inf
    slack = up(value_sum - needs)
    for index in range(box.shape[1]):
        slope, voice_price = _line(rules, multipliers, index, optimality, rules.only_costs)
        if box[LOW, index] < 0 and not rules.only_costs:
            # Below 0 the slope has been rounded the wrong way, by at most this.
            error = up(slope - _line(rules, multipliers, index, optimality, True)[0])
            slack = up(slack + up(error * -box[LOW, index]))
        slack = up(slack + _utility_term(box, index, slope, voice_price))
        slack = up(slack + _cell_term(rules, box, multipliers, index))
    return slack


@compilable
def narrow_by_slack(
    rules: Rules, box: Floats, multipliers: Floats, optimality_slack: float, farkas_slack: float
) -> bool:
    """Cut from each utility the values at which its own term alone would use up a slack."""
    for utility in range(box.shape[1]):
        low, high = box[LOW, utility], box[HIGH, utility]
        for optimality, slack in ((True, optimality_slack), (False, farkas_slack)):
            slope, voice_price = _line(rules, multipliers, utility, optimality, rules.only_costs)
            rest = up(slack - _utility_term(box, utility, slope, voice_price))
            rest = up(rest - (voice_price if box[LOW, utility] > 0 else 0.0))
            if slope > 0 and down(-rest / slope) > low:
                low = down(-rest / slope)
            if slope < 0 and up(-rest / slope) < high:
                high = up(-rest / slope)
        box[LOW, utility], box[HIGH, utility] = low, high
    return holds_a_point(box)
