"""Powers that keep the budgets, and the way back to the grid for baselines that work off it."""

from dataclasses import replace

import numpy as np

from femtoopt.heuristics.assignment import assign_users
from femtoopt.heuristics.run import Run, stop_notes
from femtoopt.network import NO_USER, Allocation, Floats, Instance
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.evaluation import assess
from femtoopt.network.grid import level_powers_mw
from femtoopt.runtime.control import Control

BUDGET_NOTE = "Budgets scale the caps down; on the grid they are rounded."
_NOTE = "It works off the grid. For the grid, its powers are rounded and its users chosen again."
# A power within this part of a level is at that level.
_SLACK = 1e-12


def top_powers_mw(instance: Instance) -> Floats:
    """[subchannel, cell]: the caps, scaled down where a budget is below their sum."""
    total_mw = instance.max_power_mw.sum(axis=0)
    allowed_mw = np.minimum(instance.total_power_mw, total_mw)
    powers: Floats = instance.max_power_mw * (allowed_mw / np.where(total_mw > 0, total_mw, 1))
    return powers


def rounded_run(instance: Instance, form: CanonicalForm, run: Run, control: Control) -> Run:
    """Make an allocation off the grid the `final` of its run, and its rounding the grid stage."""
    user, power_mw = run.allocation.user, run.allocation.power_mw
    final = Allocation(np.where(power_mw > 0, user, NO_USER), power_mw)
    on_grid = round_to_grid(instance, form, power_mw, control)
    notes = (_NOTE, *run.notes, *stop_notes(run.converged, control, run.iterations))
    return replace(run, allocation=on_grid, final=final, notes=notes, seeded=False)


def scheduled_run(
    instance: Instance, form: CanonicalForm, run: Run, power_mw: Floats, control: Control
) -> Run:
    """End a run at powers that are off or full. Only a budget takes those off the grid."""
    on_grid = round_to_grid(instance, form, power_mw, control)
    final, notes = None, (*run.notes, *stop_notes(run.converged, control, run.iterations))
    if not np.array_equal(on_grid.power_mw, power_mw):
        final, notes = assign_users(instance, form, power_mw, control), (BUDGET_NOTE, *notes)
    return replace(run, allocation=on_grid, final=final, notes=notes, seeded=False)


def sum_rate_notes(form: CanonicalForm) -> tuple[str, ...]:
    """For a baseline that knows no other objective."""
    fits = form.share_weight.any() and not form.circuit_mw
    return () if fits else ("It seeks the sum rate, whatever the objective.",)


def round_to_grid(
    instance: Instance, form: CanonicalForm, power_mw: Floats, control: Control
) -> Allocation:
    """The best of rounding down, to the nearest level and up, as far as the budgets allow."""
    level_mw = level_powers_mw(instance, form.levels)
    low = (level_mw <= power_mw[:, :, None] * (1 + _SLACK)).sum(axis=2) - 1
    (n, cell), high = np.indices(low.shape), np.minimum(low + 1, len(form.levels) - 1)
    low_mw, high_mw = level_mw[n, cell, low], level_mw[n, cell, high]
    step_mw = high_mw - low_mw
    part = (power_mw - low_mw) / np.where(step_mw > 0, step_mw, np.inf)
    # Those nearest to the level above are raised first.
    order, affordable = np.argsort(-part, axis=0, kind="stable"), np.zeros(low.shape, np.bool_)
    left_mw = form.budget_mw - low_mw.sum(axis=0)
    affordable[order, cell] = step_mw[order, cell].cumsum(axis=0) <= left_mw
    rounded = (np.where(affordable & (part > least), high_mw, low_mw) for least in (1, 0.5, _SLACK))
    powers = {each.tobytes(): each for each in rounded}.values()

    def rank(allocation: Allocation) -> tuple[bool, float]:
        assessment = assess(instance, form, allocation)
        return assessment.feasible, assessment.objective

    return max((assign_users(instance, form, each, control) for each in powers), key=rank)
