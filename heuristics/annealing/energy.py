"""The smoothed objective that the annealer climbs.

A least share gives no credit for helping the second-worst user, and a constraint none for coming
close. So minima and kinks are rounded off over a width that shrinks as the temperature falls, and
each demand and budget has a penalty that rises while it is missed. The result is a sum over cells.
"""

import math
from typing import NamedTuple

from femtoopt.network import Floats
from femtoopt.network.canonical import MIN, PRODUCT, CanonicalForm
from femtoopt.network.limits import DEMAND_MET
from femtoopt.runtime.jit import inlined, lean

# The fields of `Shape.dials`. The widths, of minima and of demands, are in subchannels.
WIDTH, DEMAND_WIDTH, REFERENCE, SPREAD = range(4)


class Shape(NamedTuple):
    form: CanonicalForm
    typical_share: Floats
    """[cell]: what one subchannel brings a data user."""
    typical_score: Floats
    """[cell]: what one subchannel means to the score."""
    link_share: Floats
    """[cell, user]: what one subchannel brings of a demand, kept within 0.001 to 1."""
    per_demand: Floats
    """[cell, user]: the part of its demand that a unit of share is."""
    cushion: Floats
    """[cell, user]: added to a share under a logarithm, so that 0 is not infinitely bad."""
    demand_penalty: Floats
    """[cell, user]: in score, for a unit of share."""
    budget_penalty: Floats
    """[cell]: in score, for a mW."""
    lead: Floats
    """[cell, user]: taken off a share, so that smoothing does not favour the cheap users."""
    dials: Floats


@inlined
def _ramp(excess: float, width: float) -> float:
    """max(0, excess), with the corner rounded off within `width` of it."""
    if excess >= width:
        return excess
    return (excess + width) ** 2 / (4 * width) if excess > -width else 0.0


@inlined
def _soft_alpha(shape: Shape, cell: int, share: Floats) -> float:
    form, width = shape.form, shape.dials[WIDTH] * shape.typical_share[cell]
    least, total = math.inf, 0.0
    for user in range(len(share)):
        if form.data[cell, user]:
            least = min(least, share[user] - shape.lead[cell, user])
    if least == math.inf:
        return float(min(1.0, form.alpha_cap[cell]))
    for user in range(len(share)):
        if form.data[cell, user]:
            above = (share[user] - shape.lead[cell, user] - least) / width
            total += 1.0 if above == 0 else math.exp(-above) if above < 12 else 0.0
    alpha = least - width * math.log(total)
    return float(alpha - _ramp(alpha - form.alpha_cap[cell], 0.5 * width))


@lean
def cell_energy(shape: Shape, cell: int, share: Floats, power_mw: float) -> float:
    form = shape.form
    score = form.base[cell] - form.power_cost[cell] * power_mw + _soft_alpha(shape, cell, share)
    penalty = gate_penalty = logs = 0.0
    for user in range(len(share)):
        score += form.share_weight[cell, user] * share[user]
        if form.exponent[cell, user] > 0:
            eased = max(share[user], 0.0) + shape.cushion[cell, user]
            logs += form.exponent[cell, user] * math.log(eased)
        if shape.demand_penalty[cell, user] > 0:
            width = shape.dials[DEMAND_WIDTH] * shape.link_share[cell, user]
            missing = 1 - share[user] * shape.per_demand[cell, user]
            cost = shape.demand_penalty[cell, user] * _ramp(missing, width)
            if form.required[cell, user] or form.share_floor[cell, user] > 0:
                penalty += cost
            elif form.gate[cell, user]:
                gate_penalty += cost
            else:
                score -= cost
    if gate_penalty > 0:
        # A cell may give up on its voice users, but a slight slope leads back.
        score = max(score - gate_penalty, 0.05 * (score - gate_penalty))
    penalty += shape.budget_penalty[cell] * max(0.0, power_mw - form.budget_mw[cell])
    penalty += 10 * max(0.0, form.score_floor[cell] - max(score, 0.0))
    return float(logs - penalty) if logs else _welfare(shape, cell, score, penalty)


@inlined
def _welfare(shape: Shape, cell: int, score: float, penalty: float) -> float:
    form = shape.form
    if form.combine == PRODUCT:
        least = 0.2 * shape.typical_score[cell] * min(1.0, shape.dials[WIDTH]) + form.offset
        factor = form.offset + score - penalty - form.disagreement[cell]
        return float(math.log(factor) if factor > least else math.log(least) + factor / least - 1)
    if form.combine == MIN:
        if form.weight[cell] == 0:
            return -penalty
        behind = (shape.dials[REFERENCE] - score + penalty) / shape.dials[SPREAD]
        steepness = math.exp(behind) if behind < 1 else math.e * behind
        return float(-shape.dials[SPREAD] * steepness)
    return float(form.weight[cell] * score - (form.weight[cell] or shape.dials[SPREAD]) * penalty)


@lean
def adapt(
    shape: Shape, share: Floats, power_mw: Floats, score: Floats, subchannels: int, cooled: float
) -> float:
    """Fit the penalties to the state, and return the energy of one subchannel."""
    form, cells = shape.form, len(score)
    total = typical = least = degree = 0.0
    counted = 0
    for cell in range(cells):
        _adapt_cell(shape, cell, share[cell], power_mw[cell], cooled)
        for exponent in form.exponent[cell]:
            degree += exponent
        if form.weight[cell] > 0:
            least = min(least, score[cell]) if counted else score[cell]
            felt = score[cell]
            for user in range(share.shape[1]):
                unfelt = form.shortfall_cost[cell, user] - shape.demand_penalty[cell, user]
                felt += max(0.0, unfelt) * max(0.0, 1 - share[cell, user])
            size = max(abs(felt) / subchannels, 0.2 * shape.typical_score[cell])
            total, typical, counted = total + form.weight[cell] * size, typical + size, counted + 1
    if counted == 0:
        shape.dials[SPREAD] = 1.0
        return 1 / subchannels
    if form.combine == MIN:
        shape.dials[REFERENCE] = least
        shape.dials[SPREAD] = 3 * shape.dials[WIDTH] * typical / counted
        return typical / counted
    shape.dials[SPREAD] = total / typical
    if form.combine == PRODUCT:
        return (degree / cells if degree else 1.0) / subchannels
    return total / counted


@inlined
def _adapt_cell(shape: Shape, cell: int, share: Floats, power_mw: float, cooled: float) -> None:
    form, mean, counted = shape.form, 0.0, 0
    # Ever fewer may miss their constraints, since in the end all must meet them at once.
    rise, fall = 1.25 + math.pow(cooled, 8.0), 1 - 0.15 * (1 - cooled) ** 2
    for user in range(len(share)):
        short = share[user] * shape.per_demand[cell, user] < DEMAND_MET
        penalty = shape.demand_penalty[cell, user] * (rise if short else fall)
        if form.shortfall_cost[cell, user] > 0 and form.share_floor[cell, user] == 0:
            penalty = min(penalty, form.shortfall_cost[cell, user])
        shape.demand_penalty[cell, user] = penalty
        if form.data[cell, user]:
            mean, counted = mean + share[user], counted + 1
    shape.budget_penalty[cell] *= rise if power_mw > form.budget_mw[cell] else fall
    reach = 2 * shape.dials[WIDTH] * shape.typical_share[cell]
    for user in range(len(share)):
        if form.data[cell, user]:
            lead = shape.lead[cell, user] + 0.2 * (mean / counted - share[user])
            shape.lead[cell, user] = min(max(lead, -reach), reach)
