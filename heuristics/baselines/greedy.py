"""Greedy link scheduling: the strongest first, each switched on if that raises the sum rate.

Subchannels are scheduled independently, side by side. A cell that is on sends at full power to the
user with the most weighted rate, who may change as other cells come on.
"""

import numpy as np

from femtoopt.heuristics.baselines.rounding import scheduled_run, sum_rate_notes, top_powers_mw
from femtoopt.heuristics.run import Run, is_traced, trace_point
from femtoopt.network import Allocation, Floats, Instance, Problem
from femtoopt.network.objectives import build_form
from femtoopt.network.rates import link_gains, rate_kbps
from femtoopt.runtime.control import Control


def run(instance: Instance, problem: Problem, rng: np.random.Generator, control: Control) -> Run:
    """Try the cells by falling weighted rate without interference. An iteration tries one."""
    form, on_mw = build_form(instance, problem), top_powers_mw(instance)
    own, cross = link_gains(instance)

    def weighted_kbps(power_mw: Floats, heard: Floats) -> Floats:
        """[subchannel, cell, user], with noise and interference `heard` over the noise floor."""
        return instance.user_weight * rate_kbps(instance, own * power_mw[:, :, None] / heard)

    n, heard = np.arange(instance.subchannels), np.ones(own.shape)
    order = np.argsort(-weighted_kbps(on_mw, heard).max(axis=2), axis=1, kind="stable")
    power_mw, sum_kbps = np.zeros(on_mw.shape), np.zeros(len(n))
    held, trace, done = Allocation(np.zeros_like(order), power_mw), [], 0
    while done < instance.cells and not control.stopped:
        cell, done = order[:, done], done + 1
        power_mw[n, cell] = on_mw[n, cell]
        louder = heard + cross[n, :, :, cell] * on_mw[n, cell, None, None]
        tried_kbps = weighted_kbps(power_mw, louder).max(axis=2).sum(axis=1)
        gains = tried_kbps > sum_kbps
        power_mw[n, cell] *= gains
        heard[gains], sum_kbps[gains] = louder[gains], tried_kbps[gains]
        if is_traced(done) or done == instance.cells or control.stopped:
            held = Allocation(weighted_kbps(power_mw, heard).argmax(axis=2), power_mw)
            trace.append(trace_point(instance, form, done, held))
    ended = Run(held, None, done, done == instance.cells, tuple(trace), notes=sum_rate_notes(form))
    return scheduled_run(instance, form, ended, power_mw, control)
