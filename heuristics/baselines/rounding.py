"""Powers that keep the budgets, and the way back to the grid for baselines that work off it."""

import numpy as np

from femtoopt.heuristics.assignment import assign_users
from femtoopt.network.allocation import Allocation
from femtoopt.network.arrays import Floats
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import assess
from femtoopt.network.instance import Instance
from femtoopt.runtime.control import Control

ROUNDED = "It works off the grid. For the grid, its powers are rounded and its users chosen again."
# A power within this part of a step from a level is at that level.
_SLACK = 1e-12


def top_powers_mw(instance: Instance) -> Floats:
    """[subchannel, cell]: the caps, scaled down where a budget is below their sum."""
    total_mw = instance.max_power_mw.sum(axis=0)
    allowed_mw = np.minimum(instance.total_power_mw, total_mw)
    powers: Floats = instance.max_power_mw * (allowed_mw / np.where(total_mw > 0, total_mw, 1))
    return powers


def round_to_grid(
    instance: Instance, form: CanonicalForm, power_mw: Floats, control: Control
) -> Allocation:
    """The best of rounding down, to the nearest level and up, as far as the budgets allow."""
    step_mw = instance.max_power_mw / (form.levels - 1)
    exact = power_mw / np.where(step_mw > 0, step_mw, 1)
    low = np.floor(exact + _SLACK)
    # Those nearest to the level above are raised first.
    order = np.argsort(low - exact, axis=0, kind="stable")
    left_mw = form.budget_mw - (low * step_mw).sum(axis=0)
    affordable = np.zeros(low.shape, dtype=np.bool_)
    running_mw = np.take_along_axis(step_mw, order, axis=0).cumsum(axis=0)
    np.put_along_axis(affordable, order, running_mw <= left_mw, axis=0)

    levels = (low + (affordable & (exact - low > part)) for part in (1, 0.5, _SLACK))
    distinct = {level.tobytes(): level for level in levels}.values()
    powers = (instance.max_power_mw * (level / (form.levels - 1)) for level in distinct)

    def rank(allocation: Allocation) -> tuple[bool, float]:
        assessment = assess(instance, form, allocation)
        return assessment.feasible, assessment.objective

    return max((assign_users(instance, form, each, control) for each in powers), key=rank)
