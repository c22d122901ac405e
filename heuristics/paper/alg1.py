"""Algorithm 1: multiplicative weights on the cost (1 - alpha)^2, and then the KKT step."""

from functools import wraps
from typing import Any

import numpy as np

from femtoopt.heuristics.paper import alg2, kkt
from femtoopt.heuristics.run import Run
from femtoopt.network import Instance, Problem
from femtoopt.runtime.control import Control


@wraps(alg2.learn, assigned=())  # The registry finds the options in that signature.
def run(
    instance: Instance, problem: Problem, rng: np.random.Generator, control: Control, **options: Any
) -> Run:
    """The box's three steps. Step 2 follows the paper's text, which trims where the box stops."""
    cce = alg2.learn("squared", instance, problem, rng, control, **options)  # step 1
    if not kkt.demands_met(instance, cce.allocation):  # step 2: some alpha is below 1
        return kkt.with_trim(instance, cce, control, np.ones_like(instance.voice))
    return kkt.with_power_game(instance, cce, control)  # step 3
