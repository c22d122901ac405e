"""What a problem means, written from its definitions and apart from the engines.

A cell's score is

    base + min(alpha, alpha_cap) - pays * mW
         + sum over SOFT users of amount * min(1, share)
         - sum over SHORT users of amount * max(0, 1 - share)
         + sum over RATE users of amount * kbps

or 0 if a GATE user misses its demand. The objective, always maximised, is a weighted sum, the least
or a product of the scores. Each number is rounded the way that raises the objective.
"""

from typing import Any, NamedTuple

import numpy as np

from . import fields
from .fields import Bools, Floats, Ints, Unreadable
from .levels import Grid, Levels, read_levels
from .network import LARGEST, Instance
from .rounding import SLACK, down, up
from .zeros import audible, can_all_be_served, least_positive_kbps

UTILITY_OBJECTIVES = ("sum-alpha", "max-min", "nash")
MINIMISED = ("min-power", "penalty")
OBJECTIVES = (*UTILITY_OBJECTIVES, *MINIMISED, "sum-rate")
VOICE_MODES = ("required", "zero", "soft")

IDLE, DATA, REQUIRED, GATE, SOFT, SHORT, RATE = range(7)
"""What a user's rate counts for."""

MET = down(1 - 1e-9)


class Problem(NamedTuple):
    objective: str = "sum-alpha"
    voice: str = "required"
    rho: float = 15.0
    disagreement: float | list[float] = 0.0
    offset: float = 0.0
    levels: Levels | None = None
    continuous: bool = False

    @property
    def sign(self) -> int:
        """The objective is this times the value."""
        return -1 if self.objective in MINIMISED else 1

    @property
    def parameters(self) -> list[str]:
        """The fields that bear on the objective."""
        own = {"nash": ["disagreement", "offset"], "penalty": ["rho"]}.get(self.objective, [])
        return ["voice"] * (self.objective in UTILITY_OBJECTIVES) + own


class Rules(NamedTuple):
    """A problem on some cells. Each cell has a utility bound: a score that it reaches at least."""

    role: Ints
    """[cell, user]"""
    amount: Floats
    unit_kbps: Floats
    """[cell, user]: a share is a rate over this."""
    base: Floats
    """[cell]"""
    alpha_cap: Floats
    """[cell]"""
    pays: float
    least_rest: Floats
    """[cell]: the score without its alpha is never lower."""
    most_rest: float
    """Nor, in a cell with a DATA user, higher."""
    budget_mw: Floats
    utility: Ints
    """[cell]: its own number, but under `max-min` the cells in the minimum share the first's."""
    weight: Floats
    """[utility]"""
    product: bool
    least: bool
    offset: float
    disagreement: Floats
    box: Floats
    """[low or high, utility]: where the utilities lie before anything is known."""


def read_problem(document: Any, instance: Instance) -> Problem:
    given = fields.record(document, Problem._fields)
    point, levels = given["disagreement"], given["levels"]
    point = point[0] if isinstance(point, list) and len(point) == 1 else point
    if isinstance(point, list):
        listed = fields.listing("disagreement", point, instance.cells, instance.cells)
        point = [fields.number("disagreement", entry, 0, LARGEST) for entry in listed]
    else:
        point = fields.number("disagreement", point, 0, LARGEST)
    if not isinstance(given["continuous"], bool):
        raise fields.refusal("continuous", given["continuous"], "true or false")
    if given["objective"] == "max-min" and not in_minimum(instance).any():
        raise Unreadable("the objective is max-min, and no user has a data demand")
    return Problem(
        objective=fields.one_of("objective", given["objective"], OBJECTIVES),
        voice=fields.one_of("voice", given["voice"], VOICE_MODES),
        rho=fields.number("rho", given["rho"], 0, LARGEST),
        disagreement=point,
        offset=fields.number("offset", given["offset"], 0, LARGEST),
        levels=None if levels is None else read_levels("levels", levels),
        continuous=given["continuous"],
    )


def in_minimum(instance: Instance) -> Bools:
    """[cell]: whether `max-min` counts it."""
    return np.asarray(((instance.rate_kbps > 0) & ~instance.voice).any(axis=1))


def least_utilities(disagreement: Floats) -> Floats:
    """[cell]: the constraints of `nash`."""
    return np.maximum(down(disagreement - up(1e-9)), 0.0)


def rules_of(instance: Instance, problem: Problem, levels: Grid, disagreement: Floats) -> Rules:
    """The rules for the cells of `instance`, which have `disagreement` [cell].

    `levels` is empty for continuous power.
    """
    objective, cells = problem.objective, instance.cells
    soft = objective in UTILITY_OBJECTIVES and problem.voice == "soft"
    role, amount = _roles(instance, problem)
    budgeted = np.isfinite(instance.total_power_mw)
    budget_mw = np.where(budgeted, up(instance.total_power_mw * up(1 + 1e-9)), np.inf)
    base = 1.0 * soft * ~(role == SOFT).any(axis=1)
    alpha_cap = np.full(cells, np.inf if soft or objective == "max-min" else 1.0)
    if objective in UTILITY_OBJECTIVES:
        alpha_cap[_starved(instance, role, levels)] = 0.0
    else:
        alpha_cap[:] = 0.0
    least_rest = base
    if objective in MINIMISED:
        loss = (amount * (role == SHORT)).sum(axis=1) + instance.max_power_mw.sum(axis=0)
        least_rest = down(-up(loss * (1 + 3 * SLACK)))
    box = np.array([np.minimum(least_rest, 0.0), alpha_cap])
    if soft or objective == "sum-rate":
        box[1] = np.inf
    utility, weight = np.arange(cells), np.ones(cells)
    if objective in ("sum-alpha", "penalty"):
        weight = instance.cell_weight.copy()
    if objective == "nash":
        box[0] = least_utilities(disagreement)
    if objective == "max-min":
        counted = in_minimum(instance)
        shared = (np.arange(cells) == counted.argmax()) & counted
        utility[counted], weight, box[1, counted & ~shared] = counted.argmax(), 1.0 * shared, 0.0
    return Rules(
        role=role,
        amount=amount,
        unit_kbps=np.where((role == RATE) | (role == IDLE), 1.0, instance.rate_kbps),
        base=base,
        alpha_cap=alpha_cap,
        pays=float(objective in MINIMISED),
        least_rest=least_rest,
        most_rest=float(soft),
        budget_mw=budget_mw,
        utility=utility,
        weight=weight,
        product=objective == "nash",
        least=objective == "max-min",
        offset=problem.offset,
        disagreement=disagreement.copy(),
        box=box,
    )


def _roles(instance: Instance, problem: Problem) -> tuple[Ints, Floats]:
    demand, nothing = instance.rate_kbps > 0, np.zeros(instance.rate_kbps.shape)
    if problem.objective == "sum-rate":
        return np.where(instance.user_weight > 0, RATE, IDLE), instance.user_weight.copy()
    if problem.objective == "min-power":
        return np.where(demand, REQUIRED, IDLE), nothing
    if problem.objective == "penalty":
        cost = np.maximum(down(problem.rho * instance.rate_kbps), 0.0)
        return np.where(demand & (problem.rho > 0), SHORT, IDLE), cost
    voice = demand & instance.voice
    voice_role = {"required": REQUIRED, "zero": GATE, "soft": SOFT}[problem.voice]
    role = np.where(voice, voice_role, np.where(demand, DATA, IDLE))
    return role, np.where(role == SOFT, up(1 / np.maximum(voice.sum(axis=1), 1))[:, None], 0.0)


def _starved(instance: Instance, role: Ints, levels: Grid) -> Bools:
    """[cell]: its DATA, REQUIRED and GATE users cannot each hold a subchannel that they hear.

    Then some DATA user has no rate, or else the cell misses a demand: its alpha counts for nothing.
    """
    hears, needs = audible(instance, levels), np.isin(role, (DATA, REQUIRED, GATE))
    cells = enumerate(role)
    starved = [DATA in own and not can_all_be_served(hears[:, k, needs[k]]) for k, own in cells]
    return np.array(starved)


def least_positive_objective(instance: Instance, rules: Rules, levels: Grid) -> float:
    """On the grid, no objective lies between 0 and this. It is 0 where nothing is known."""
    if not levels or rules.pays or (rules.product and (rules.offset or rules.disagreement.any())):
        return 0.0
    share = down(np.minimum(least_positive_kbps(instance, levels) / rules.unit_kbps, 1e200))
    soft, rate = down(np.minimum(share, 1) * rules.amount * (1 - SLACK)), down(share * rules.amount)
    roles = [rules.role == DATA, rules.role == SOFT, rules.role == RATE]
    term = np.select(roles, [share, soft, rate], default=1.0)
    # A score above 0 has a term above 0: one of these, or a constant of at least 1.
    score = np.clip(term.min(axis=1), 0.0, 1.0)
    if rules.product:
        return max(0.0, down(float(np.prod(score)) * (1 - SLACK)))
    weight = rules.weight[rules.utility]
    return max(0.0, down(float((weight * score)[weight > 0].min(initial=1.0))))
