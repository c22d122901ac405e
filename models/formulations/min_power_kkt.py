"""One cell's least power for a fixed assignment, bounded from below by a linear model.

A rate is concave in its power, so its tangents lie above it. With tangents for rates, the demands
are easier to meet, and the least power of the linear model is at most the true one.
"""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from femtoopt.models.highs import run_highs
from femtoopt.network.arrays import Floats
from femtoopt.runtime.control import Control

_TANGENTS = (0.5, 0.9, 1.0, 1.1, 2.0)


def tangent_model(gain: Floats, cap_mw: Floats, nats: float, guess_mw: Floats) -> Any:
    """min sum(p) with sum(rate) >= nats and rate <= tangents of log(1 + gain * p), for one user.

    `gain` [subchannel] is the SINR of a milliwatt. The tangents touch around `guess_mw`. Powers
    are in units of its sum, as is the objective, and rates are in units of `nats`.
    """
    unit_mw, subchannels = float(guess_mw.sum()), range(len(gain))
    model = pyo.ConcreteModel(name="least_power")
    # No single power of a solution at most twice as dear as the guess is above 2.
    model.power = pyo.Var(subchannels, bounds=lambda _, n: (0, min(cap_mw[n] / unit_mw, 2.0)))
    model.rate = pyo.Var(subchannels, bounds=(0, 1))
    model.demand = pyo.Constraint(expr=pyo.quicksum(model.rate.values()) >= 1)
    model.tangents = pyo.ConstraintList()
    for n in subchannels:
        for at_mw in np.unique(np.multiply(_TANGENTS, guess_mw[n])).tolist():
            slope = gain[n] / (1 + gain[n] * at_mw)
            height = math.log1p(gain[n] * at_mw) - slope * at_mw
            line = height / nats + slope * unit_mw / nats * model.power[n]
            model.tangents.add(model.rate[n] <= line)
    model.objective = pyo.Objective(expr=pyo.quicksum(model.power.values()))
    return model


def power_bound_mw(
    gain: Floats, cap_mw: Floats, nats: float, guess_mw: Floats, control: Control
) -> float:
    """A lower bound on one user's least power, whatever the guess; tight if the guess is right."""
    if not guess_mw.any():
        return 0.0
    answer = run_highs(tangent_model(gain, cap_mw, nats, guess_mw), control)
    # Infeasible means that more than twice the guess is needed.
    return float(np.clip(answer.bound, 0, 2) * guess_mw.sum())
