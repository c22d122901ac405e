"""Weighted minimum mean-square error (WMMSE) for single antennas: a local best of the sum rate.

Each iteration gives every subchannel to the user with the most weighted rate on it, and then
updates receivers, weights and amplitudes in closed form. No step lowers the weighted sum rate.

The closed forms know no SINR cap. Under one, the iterations are the same, and the powers that end
above the cap are then lowered to it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from femtoopt.heuristics.baselines.rounding import rounded_run, sum_rate_notes, top_powers_mw
from femtoopt.heuristics.checks import check_inside, iteration_limit
from femtoopt.heuristics.run import Run, broadcasts, is_traced, trace_point
from femtoopt.network import Allocation, Floats, Instance, Ints, Problem
from femtoopt.network.canonical import CanonicalForm
from femtoopt.network.objectives import build_form
from femtoopt.network.rates import held_sinrs, link_gains, most_sinr, rate_kbps
from femtoopt.runtime.control import Control

TOLERANCE = 1e-8

_USUAL_ITERATIONS = 1000
_RUN_WORK = 500_000_000
_BISECTIONS = 50
_MOST_TRIMS = 100
_CAP_NOTE = "Its iterations seek the sum rate without the SINR cap; the result is scored with it."


class PowerLimits(NamedTuple):
    cap_mw: Floats
    """[subchannel, cell]"""
    budget_mw: Floats
    """[cell]"""


def run(
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int | None = None,
) -> Run:
    """Iterate from full power until the sum rate grows by less than `tolerance` of itself."""
    form = build_form(instance, problem)
    limits = PowerLimits(instance.max_power_mw, instance.total_power_mw)
    ended = ascend(instance, form, limits, control, tolerance, max_iterations)
    if instance.sinr_cap_db is not None:
        ended = replace(ended, allocation=_within_sinr_cap(instance, ended.allocation))
    return rounded_run(instance, form, ended, control)


def ascend(
    instance: Instance,
    form: CanonicalForm,
    limits: PowerLimits,
    control: Control,
    tolerance: float,
    max_iterations: int | None,
) -> Run:
    """The iterations, within `limits`. The run's allocation is their last point, off the grid."""
    tolerance = check_inside("tolerance", tolerance, 0, 1)
    limit = iteration_limit(max_iterations, _USUAL_ITERATIONS, _RUN_WORK / instance.gain.size)
    own, cross = link_gains(instance)
    power_mw, is_capped = top_powers_mw(instance), instance.sinr_cap_db is not None
    uncapped = replace(instance, sinr_cap_db=None) if is_capped else instance
    user, sum_kbps = _schedule(uncapped, own, cross, power_mw)
    trace = [trace_point(instance, form, 0, Allocation(user, power_mw))]
    done, converged = 0, False
    while not (converged or done == limit or control.stopped):
        pull, drag = _surrogate(instance, own, cross, user, power_mw)
        power_mw, before, done = _best_powers(limits, pull, drag), sum_kbps, done + 1
        user, sum_kbps = _schedule(uncapped, own, cross, power_mw)
        converged = sum_kbps - before <= tolerance * sum_kbps
        if is_traced(done) or converged or done == limit or control.stopped:
            trace.append(trace_point(instance, form, done, Allocation(user, power_mw)))
    last, messages = Allocation(user, power_mw), broadcasts(instance, instance.cells * done)
    notes = sum_rate_notes(form) + (_CAP_NOTE,) * is_capped
    return Run(last, None, done, converged, tuple(trace), messages=messages, notes=notes)


def _within_sinr_cap(instance: Instance, allocation: Allocation) -> Allocation:
    """Lower the powers that pass the SINR cap, and choose users again. The sum rate never falls."""
    user, power_mw = allocation.user, allocation.power_mw
    cap = most_sinr(instance) * instance.snr_gap
    for _ in range(_MOST_TRIMS):
        excess = held_sinrs(instance, Allocation(user, power_mw)) / cap
        if excess.max() <= 1 + TOLERANCE:
            break
        power_mw = power_mw / np.maximum(excess, 1)
    return Allocation(_schedule(instance, *link_gains(instance), power_mw)[0], power_mw)


def _schedule(
    instance: Instance, own: Floats, cross: Floats, power_mw: Floats
) -> tuple[Ints, float]:
    """The best user [subchannel, cell], and the weighted sum rate in kbps."""
    sinr = own * power_mw[:, :, None] / (1 + np.einsum("nkjt,nt->nkj", cross, power_mw))
    weighted = instance.user_weight * rate_kbps(instance, sinr)
    return weighted.argmax(axis=2), float(weighted.max(axis=2).sum())


def _surrogate(
    instance: Instance, own: Floats, cross: Floats, user: Ints, power_mw: Floats
) -> tuple[Floats, Floats]:
    """[subchannel, cell]: the next amplitudes v maximise the sum of 2 pull v - drag v^2.

    With receivers u and w = 1 + SINR, pull = w u h and drag = sum(w u^2 h^2).
    """
    n, cell = np.indices(user.shape)
    own, cross, weight = own[n, cell, user], cross[n, cell, user], instance.user_weight[cell, user]
    signal, heard = own * power_mw, 1 + np.einsum("nkt,nt->nk", cross, power_mw)
    care = weight * (signal / heard) / (signal + heard)
    pull = weight * own * np.sqrt(power_mw) / heard
    drag = care * own + np.einsum("nk,nkt->nt", care, cross)
    return pull, drag


def _best_powers(limits: PowerLimits, pull: Floats, drag: Floats) -> Floats:
    """Powers (pull / (drag + price))^2 within caps, at the least price that keeps a budget."""
    cap_mw, budget_mw = limits

    def powers(price: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return np.where(pull > 0, np.minimum((pull / (drag + price)) ** 2, cap_mw), 0)

    low = np.zeros(len(budget_mw))
    over = (powers(low).sum(axis=0) > budget_mw) & (budget_mw > 0)
    high = over * pull.sum(axis=0) / np.sqrt(np.where(over, budget_mw, 1))
    for _ in range(_BISECTIONS if over.any() else 0):
        middle = (low + high) / 2
        fits = powers(middle).sum(axis=0) <= budget_mw
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    return powers(high)
