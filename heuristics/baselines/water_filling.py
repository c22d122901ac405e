"""Iterative water-filling: each cell in turn does its best against the interference that it hears.

Where rate itself is the objective, a cell water-fills its budget. Otherwise it spends the least
power that serves its demands, or the largest common fraction of them that caps and budget allow.
"""

import numpy as np
from scipy.optimize import brentq

from femtoopt.heuristics.assignment import choose_users
from femtoopt.heuristics.baselines.rounding import rounded_run, top_powers_mw
from femtoopt.heuristics.checks import iteration_limit
from femtoopt.heuristics.paper.kkt import is_settled
from femtoopt.heuristics.run import Run, is_traced, trace_point
from femtoopt.network import Allocation, Floats, Instance, Ints, Problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.objectives import build_form
from femtoopt.network.rates import kbps_per_nat, rate_kbps
from femtoopt.network.waterfilling import fill_demands, fill_to_budget, sinr_per_mw, useful_caps_mw
from femtoopt.runtime.control import Control

# Users that may change for ever keep the powers from settling.
_ROUNDS_OF_ASSIGNING = 5
_USUAL_ITERATIONS = 300
_RUN_WORK = 30_000


def run(
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    max_iterations: int | None = None,
) -> Run:
    """Take turns from full power until the powers settle. An iteration is a round of turns."""
    form, top_mw = build_form(instance, problem), top_powers_mw(instance)
    affordable = max(10, _RUN_WORK / instance.user_counts.sum())
    limit = iteration_limit(max_iterations, _USUAL_ITERATIONS, affordable)
    power_mw, user = top_mw.copy(), np.zeros(top_mw.shape, dtype=np.int64)
    trace, done, converged = [], 0, False
    while not (converged or done == limit or control.stopped):
        before_mw, done = power_mw.copy(), done + 1
        for cell, users in enumerate(instance.user_counts):
            if control.stopped:
                break
            gain = sinr_per_mw(instance, cell, power_mw)
            if done <= _ROUNDS_OF_ASSIGNING:
                link = rate_kbps(instance, gain * top_mw[:, cell, None]) / form.unit_kbps[cell]
                user[:, cell] = choose_users(form, cell, link[:, :users], top_mw[:, cell].sum())
            power_mw[:, cell] = _fill(instance, form, cell, gain, user[:, cell])
        converged = is_settled(before_mw, power_mw) and not control.stopped
        if is_traced(done) or converged or done == limit or control.stopped:
            trace.append(trace_point(instance, form, done, Allocation(user, power_mw)))
    ended = Run(Allocation(user, power_mw), None, done, converged, tuple(trace), messages=0)
    return rounded_run(instance, form, ended, control)


def _fill(instance: Instance, form: CanonicalForm, cell: int, gain: Floats, user: Ints) -> Floats:
    """[subchannel]: one cell's powers, where a milliwatt gives the SINR `gain`."""
    cap_mw, budget_mw = instance.max_power_mw[:, cell], instance.total_power_mw[cell]
    held_gain, cap_mw = (
        gain[np.arange(len(user)), user],
        useful_caps_mw(instance, gain, user, cap_mw),
    )
    if form.share_weight[cell].any():
        return fill_to_budget(held_gain, cap_mw, form.share_weight[cell, user], budget_mw)
    if form.exponent[cell].any():
        weight = form.exponent[cell, user] / np.bincount(user)[user]
        return fill_to_budget(held_gain, cap_mw, weight, budget_mw)

    data = form.data[cell]
    demand = np.where(data, form.unit_kbps[cell], instance.rate_kbps[cell])
    reach = np.bincount(user, rate_kbps(instance, held_gain * cap_mw), len(demand))
    alpha = (reach[data] / demand[data]).min(initial=form.alpha_cap[cell])
    wanted = np.where(data, alpha * demand, demand) if data.any() else demand
    wanted = np.minimum(wanted, reach) / kbps_per_nat(instance)

    def powers(fraction: float, fixed: Floats) -> Floats:
        return fill_demands(gain, cap_mw, user, fixed + fraction * (wanted - fixed))[0]

    # Voice keeps its whole rate for as long as the budget covers it.
    fixed = np.where(instance.voice[cell] & ~data, wanted, 0)
    if (power_mw := powers(1, fixed)).sum() <= budget_mw:
        return power_mw
    fixed *= powers(0, fixed).sum() <= budget_mw
    fraction = brentq(lambda x: powers(x, fixed).sum() - budget_mw, 0, 1, xtol=1e-14, disp=False)
    power_mw = powers(fraction, fixed)
    return power_mw * min(1, budget_mw / power_mw.sum()) if power_mw.any() else power_mw
