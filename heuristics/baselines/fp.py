"""Fractional programming (FP): Shen and Yu's closed-form power control for the sum rate.

With weights w, powers p, and g[i, j] the gain from transmitter j to receiver i, an iteration is

    gamma[i] = the SINR of link i                                     (Lagrangian dual transform)
    y[i] = sqrt(w[i] (1 + gamma[i]) g[i, i] p[i]) / (sum_j g[i, j] p[j] + noise)      (quadratic)
    p[i] = min(cap[i], y[i]^2 w[i] (1 + gamma[i]) g[i, i] / (sum_j y[j]^2 g[j, i])^2)

WMMSE's receiver u and weight 1 + gamma give y^2 = w (1 + gamma) u^2. So with single antennas the
two methods take the same steps, and here they share their code.
"""

from dataclasses import replace

import numpy as np

from femtoopt.heuristics.baselines import wmmse
from femtoopt.heuristics.run import Run
from femtoopt.network import Instance, Problem
from femtoopt.runtime.control import Control

_NOTE = "With single antennas, its closed-form steps are those of wmmse."


def run(
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    tolerance: float = wmmse.TOLERANCE,
    max_iterations: int | None = None,
) -> Run:
    """Iterate from full power until the sum rate grows by less than `tolerance` of itself."""
    ended = wmmse.run(
        instance, problem, rng, control, tolerance=tolerance, max_iterations=max_iterations
    )
    return replace(ended, notes=(*ended.notes, _NOTE))
