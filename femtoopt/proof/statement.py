"""What a problem means, written from its definitions and apart from the engines.

A cell's score is

    base + min(alpha, alpha_cap) - pays * mW
         - sum over SHORT users of amount * max(0, 1 - share)
         + sum over WORTH users of amount * kbps

or 0 if a GATE user misses its demand. The merit, always maximised, is a weighted sum, the least or
a product of the scores. Each number is rounded the way that raises the merit.
"""

from typing import NamedTuple

import numpy as np

from femtoopt.network.arrays import Bools, Floats, Ints
from femtoopt.network.errors import InputError, unknown_name
from femtoopt.network.instance import Instance
from femtoopt.network.problem import Problem
from femtoopt.proof.rounding import SLACK, down, up

UTILITY_OBJECTIVES = ("sum-alpha", "max-min", "nash")
MINIMISED = ("min-power", "penalty")

IDLE, DATA, REQUIRED, GATE, SHORT, WORTH = range(6)
"""What a user's rate counts for."""

MET = down(1 - 1e-9)


class Rules(NamedTuple):
    """A problem on some cells. Each cell has a claim: a score that it reaches at least."""

    role: Ints
    """[cell, user]"""
    amount: Floats
    unit_kbps: Floats
    """[cell, user]: a share is a rate over this."""
    base: float
    alpha_cap: float
    pays: float
    least_rest: Floats
    """[cell]: the score without its alpha is never lower."""
    budget_mw: Floats
    claim: Ints
    """[cell]: its own number, but under `max-min` the cells in the minimum share the first's."""
    weight: Floats
    """[claim]"""
    product: bool
    offset: float
    disagreement: Floats
    box: Floats
    """[low or high, claim]: where the claims lie before anything is known."""


def check_problem(instance: Instance, problem: Problem) -> None:
    objectives = (*UTILITY_OBJECTIVES, *MINIMISED, "sum-rate")
    if problem.objective not in objectives:
        raise unknown_name("objective", problem.objective, objectives)
    if problem.objective == "max-min" and not in_minimum(instance).any():
        raise InputError("the objective is max-min, and no user has a data demand")
    if np.ndim(problem.disagreement) and np.size(problem.disagreement) != instance.cells:
        raise InputError(f"disagreement is {problem.disagreement}; allowed: 1 value, or 1 a cell")


def in_minimum(instance: Instance) -> Bools:
    """[cell]: whether `max-min` counts it."""
    return np.asarray(((instance.rate_kbps > 0) & ~instance.voice).any(axis=1))


def least_utilities(disagreement: Floats) -> Floats:
    """[cell]: the constraints of `nash`."""
    return np.maximum(down(disagreement - up(1e-9)), 0.0)


def rules_of(instance: Instance, problem: Problem, disagreement: Floats) -> Rules:
    """The rules for the cells of `instance`, which have `disagreement` [cell]."""
    objective, cells = problem.objective, instance.cells
    soft = objective in UTILITY_OBJECTIVES and problem.voice == "soft"
    role, amount = _roles(instance, problem)
    alpha_cap = np.inf if soft or objective == "max-min" else 1.0
    loss = (amount * (role == SHORT)).sum(axis=1)
    if objective in MINIMISED:
        loss += instance.max_power_mw.sum(axis=0)
    least_rest = down(soft - up(loss * (1 + 3 * SLACK)))
    claim, weight = np.arange(cells), np.ones(cells)
    if objective in ("sum-alpha", "penalty"):
        weight = instance.cell_weight.copy()
    box = np.array(
        [least_rest, np.zeros(cells)]
        if objective in MINIMISED
        else [[0.0] * cells, [np.inf] * cells]
    )
    if objective == "nash":
        box[0] = least_utilities(disagreement)
    if objective == "max-min":
        counted = in_minimum(instance)
        shared = (np.arange(cells) == counted.argmax()) & counted
        claim[counted], weight, box[1, counted & ~shared] = counted.argmax(), 1.0 * shared, 0.0
    budgeted = np.isfinite(instance.total_power_mw)
    budget_mw = up(np.where(budgeted, instance.total_power_mw, 0.0) * up(1 + 1e-9))
    return Rules(
        role=role,
        amount=amount,
        unit_kbps=np.where((role == WORTH) | (role == IDLE), 1.0, instance.rate_kbps),
        base=float(soft),
        alpha_cap=alpha_cap if objective in UTILITY_OBJECTIVES else 0.0,
        pays=float(objective in MINIMISED),
        least_rest=least_rest,
        budget_mw=np.where(budgeted, budget_mw, np.inf),
        claim=claim,
        weight=weight,
        product=objective == "nash",
        offset=problem.offset,
        disagreement=disagreement.copy(),
        box=box,
    )


def _roles(instance: Instance, problem: Problem) -> tuple[Ints, Floats]:
    demand, nothing = instance.rate_kbps > 0, np.zeros(instance.rate_kbps.shape)
    if problem.objective == "sum-rate":
        return np.where(instance.user_weight > 0, WORTH, IDLE), instance.user_weight.copy()
    if problem.objective == "min-power":
        return np.where(demand, REQUIRED, IDLE), nothing
    if problem.objective == "penalty":
        cost = problem.rho * instance.rate_kbps
        return np.where(cost > 0, SHORT, IDLE), np.maximum(down(cost), 0.0)
    voice = demand & instance.voice
    voice_role = {"required": REQUIRED, "zero": GATE, "soft": SHORT}[problem.voice]
    role = np.where(voice, voice_role, np.where(demand, DATA, IDLE))
    # The mean of min(1, share) over the voice users is 1 less their mean shortfall.
    return role, np.where(role == SHORT, down(1 / np.maximum(voice.sum(axis=1), 1))[:, None], 0.0)
