"""FPLinQ: Shen and Yu's link scheduling by fractional programming.

Each link's switch x in {0, 1} is relaxed to [0, 1], where it is a fraction of full power, and the
steps of `fp` raise the weighted sum rate. A link's term in the quadratic transform is a parabola in
sqrt(x), so of the two ends it prefers the nearer: the link is on where sqrt(x) > 1/2.
"""

import numpy as np

from femtoopt.heuristics.baselines.rounding import scheduled_run, top_powers_mw
from femtoopt.heuristics.baselines.wmmse import TOLERANCE, PowerLimits, ascend
from femtoopt.heuristics.run import Run
from femtoopt.network import Instance, Problem
from femtoopt.network.objectives import build_form
from femtoopt.runtime.control import Control


def run(
    instance: Instance,
    problem: Problem,
    rng: np.random.Generator,
    control: Control,
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int | None = None,
) -> Run:
    """Relax, iterate as `fp` does, and switch each cell on or off on each subchannel."""
    form, on_mw = build_form(instance, problem), top_powers_mw(instance)
    # No fraction of these powers can break a budget.
    limits = PowerLimits(on_mw, np.full(instance.cells, np.inf))
    relaxed = ascend(instance, form, limits, control, tolerance, max_iterations)
    power_mw = np.where(relaxed.allocation.power_mw > on_mw / 4, on_mw, 0)
    return scheduled_run(instance, form, relaxed, power_mw, control)
