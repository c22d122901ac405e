"""Algorithm 1: multiplicative weights on the cost (1 - alpha)^2, and then the KKT step."""

from functools import partial

import numpy as np

from femtoopt.heuristics.paper import alg2, kkt
from femtoopt.heuristics.run import Run
from femtoopt.network.instance import Instance
from femtoopt.runtime.control import Control


def _kkt_step(instance: Instance, run: Run, control: Control) -> Run:
    if kkt.demands_met(instance, run.allocation):
        return kkt.with_power_game(instance, run, control)
    return kkt.with_trim(instance, run, control, np.ones_like(instance.voice))


run = partial(alg2.learn, "squared", _kkt_step)
