"""What is known of an optimum before any search: a plain allocation, and ceilings.

The ceilings let every cell send at full power, hear nobody, and pay for no power.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.models.zeros import FAINT_SHARE, audible, lost_to_underflow
from femtoopt.network import Allocation, Floats, Instance, canonical
from femtoopt.network.canonical import CanonicalForm, objective_of
from femtoopt.network.evaluation import feasible_objective
from femtoopt.network.grid import grid_allocation
from femtoopt.network.limits import CAP_TOLERANCE
from femtoopt.network.rates import link_rates_kbps, top_rates_kbps
from femtoopt.network.result import Outcome

_POWER_ERROR = 1e-12
"""Of a cell's product of powers, whose exponents are rounded too."""


class Ceilings(NamedTuple):
    """Nothing feasible passes these."""

    share: Floats
    """[cell, user]"""
    alpha: Floats
    """[cell]: after its cap."""
    score: Floats
    """[cell]"""
    objective: float
    """Minus infinity if some cell cannot meet its constraints even alone."""


def rounding_margin(instance: Instance) -> float:
    """Two ways to add up a share or a power differ by less than this part of it."""
    terms = instance.subchannels + instance.cells + instance.max_users + 8
    return terms * float(np.finfo(np.float64).eps)


def tilted(form: CanonicalForm, favour: float) -> CanonicalForm:
    """The form with the terms that are not shares times `favour`, to cover their sum's rounding."""
    return form._replace(base=form.base * favour, capped_weight=form.capped_weight * favour)


def ceilings(instance: Instance, form: CanonicalForm) -> Ceilings:
    """The ceilings of `form`, on any grid or off it."""
    form = tilted(form, 1 + rounding_margin(instance))
    slack = 1 + rounding_margin(instance) + (0 if form.levels else CAP_TOLERANCE)
    link = top_rates_kbps(instance) / form.unit_kbps * slack
    link = np.where(audible(instance, form), link + FAINT_SHARE, 0.0)
    share = link.sum(axis=0)
    cells = range(instance.cells)
    alpha = np.minimum([_alpha(link[:, k, form.data[k]]) for k in cells], form.alpha_cap)
    # A subchannel's weighted share counts once, for one user.
    earned = (link * form.share_weight).max(axis=2).sum(axis=0)
    is_mean, crowded = form.exponent.any(axis=1), (form.exponent > 0).sum(axis=1) > len(link)
    cap = np.where(is_mean, np.where(crowded, 0.0, form.alpha_cap), alpha)
    capped = form._replace(alpha_cap=cap, base=form.base + earned, share_weight=0 * share)
    score = np.array([canonical.cell_score(capped, k, share[k], 0.0) for k in cells])
    score *= 1 + _POWER_ERROR * is_mean
    hopeless = any(canonical.cell_violation(form, k, share[k], 0.0, score[k]) for k in cells)
    return Ceilings(share, alpha, score, -np.inf if hopeless else objective_of(form, score))


def _alpha(link: Floats) -> float:
    """A ceiling on the least total share, from the shares `link` [subchannel, user]."""
    subchannels, users = link.shape
    if users == 0:
        return 1.0
    total = link.sum(axis=0)
    least = float(total.min())
    if users > subchannels or least == 0:
        return 0.0
    # The least share is at most any weighted mean of the shares.
    weight = least / total
    mean = float((link * weight).max(axis=1).sum() / weight.sum())
    return min(least, mean * (1 + (subchannels + users + 4) * 2.0**-52))


def best_of(
    instance: Instance, form: CanonicalForm, *allocations: Allocation | None
) -> Allocation | None:
    """The feasible allocation of the highest objective, if there is one."""
    objectives = [feasible_objective(instance, form, allocation) for allocation in allocations]
    return allocations[int(np.argmax(objectives))] if max(objectives) > -np.inf else None


def plain_start(
    instance: Instance, form: CanonicalForm, start: Allocation | None
) -> Allocation | None:
    """The best of `start`, silence, and full power with each subchannel to the neediest user."""
    link = link_rates_kbps(instance, instance.max_power_mw) / form.unit_kbps
    held = np.where(canonical.counted_users(form), 0.0, np.inf)
    user = np.zeros(link.shape[:2], dtype=np.int64)
    cells = np.arange(instance.cells)
    for subchannel, offered in enumerate(link):
        user[subchannel] = held.argmin(axis=1)
        held[cells, user[subchannel]] += offered[cells, user[subchannel]]
    silent, full = (grid_allocation(instance, 2, user, np.full_like(user, on)) for on in (0, 1))
    return best_of(instance, form, start, silent, full)


def outcome_of(
    instance: Instance, form: CanonicalForm, allocation: Allocation | None, bound: float
) -> Outcome:
    """An outcome whose bound neither rounding nor underflow has left too low."""
    if bound > -np.inf:
        ceiling = ceilings(instance, form)
        bound *= 1 + _POWER_ERROR * int(form.exponent.any(axis=1).sum())
        lost = lost_to_underflow(instance, form, ceiling.score)
        bound = max(bound, min(bound + lost, ceiling.objective))
    return Outcome(allocation, max(bound, feasible_objective(instance, form, allocation)))
