"""What a problem means, written from its definitions and apart from the engines.

A cell's score is

    base + min(alpha, alpha_cap) - pays * mW
         + sum over SOFT users of amount * min(1, share)
         - sum over SHORT users of amount * max(0, 1 - share)
         + sum over RATE users of amount * kbps

or 0 if a GATE user misses its demand. In a cell with MEAN users, alpha is the product of their
kbps ** amount. The objective, always maximised, is a weighted sum, the least or a product of the
scores. Each number is rounded the way that raises the objective.

For `energy-efficiency` these are the rules of the rate less the priced power, and not of the ratio.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from . import fields
from .fields import Bools, Floats, Ints, Unreadable
from .levels import Grid, Levels, read_levels
from .network import LARGEST, SMALLEST, Instance
from .rounding import SLACK, down, up
from .zeros import audible, can_all_be_served, least_positive_kbps

UTILITY_OBJECTIVES = ("sum-alpha", "max-min", "nash")
MINIMISED = ("min-power", "penalty")
RATE_SUMS = ("sum-rate", "energy-efficiency")
FAIR_RATES = ("max-min-rate", "proportional-fair")
OBJECTIVES = (*UTILITY_OBJECTIVES, *MINIMISED, *RATE_SUMS, *FAIR_RATES)
MINIMA, PRODUCTS = ("max-min", "max-min-rate"), ("nash", "proportional-fair")
DEMAND_MODES = ("default", "required")
VOICE_MODES = ("required", "zero", "soft")

IDLE, DATA, REQUIRED, GATE, SOFT, SHORT, RATE, MEAN = range(8)
"""What a user's rate counts for."""

MET = down(1 - 1e-9)

_OPTIONAL = ("demands", "circuit_mw", "amplifier_factor")
_OWN_PARAMETERS = {
    "nash": ["disagreement", "offset"],
    "penalty": ["rho"],
    "energy-efficiency": ["circuit_mw", "amplifier_factor"],
}


class Problem(NamedTuple):
    objective: str = "sum-alpha"
    voice: str = "required"
    rho: float = 15.0
    disagreement: float | list[float] = 0.0
    offset: float = 0.0
    levels: Levels | None = None
    continuous: bool = False
    demands: str = "default"
    circuit_mw: float | None = None
    amplifier_factor: float = 1.0

    @property
    def sign(self) -> int:
        """The objective is this times the value."""
        return -1 if self.objective in MINIMISED else 1

    @property
    def parameters(self) -> list[str]:
        """The fields that bear on the objective."""
        own = _OWN_PARAMETERS.get(self.objective, [])
        return ["voice"] * (self.objective in UTILITY_OBJECTIVES) + own

    @property
    def bearing(self) -> list[str]:
        """The fields that bear on the optimum."""
        names = ["objective", "continuous", *self.parameters]
        names += ["demands"] * (self.objective != "min-power")
        return names + ["levels"] * (not self.continuous)

    def to_dict(self) -> dict[str, Any]:
        """As in a file: without the optional fields that are at their defaults."""
        unused = [name for name in _OPTIONAL if getattr(self, name) == self._field_defaults[name]]
        return {name: value for name, value in self._asdict().items() if name not in unused}


class Rules(NamedTuple):
    """A problem on some cells. Each cell has a utility bound: a score that it reaches at least."""

    role: Ints
    """[cell, user]"""
    amount: Floats
    unit_kbps: Floats
    """[cell, user]: a share is a rate over this."""
    share_floor: Floats
    """[cell, user]: the demand of a user who enters the score, where it is required. Else 0."""
    base: Floats
    """[cell]"""
    alpha_cap: Floats
    """[cell]"""
    pays: float
    only_costs: bool
    """No score is above 0. Elsewhere, only one that pays for power can be below 0."""
    least_rest: Floats
    """[cell]: the score without its alpha is never lower."""
    most_rest: float
    """Nor, in a cell with a DATA user, higher."""
    budget_mw: Floats
    utility: Ints
    """[cell]: its own number, but the cells in a minimum share the first's."""
    weight: Floats
    """[utility]"""
    product: bool
    least: bool
    offset: float
    disagreement: Floats
    box: Floats
    """[low or high, utility]: where the utilities lie before anything is known."""


def read_problem(document: Any, instance: Instance) -> Problem:
    optional = {name: Problem._field_defaults[name] for name in _OPTIONAL}
    given = fields.record(
        document, [key for key in Problem._fields if key not in optional], **optional
    )
    point, levels = given["disagreement"], given["levels"]
    point = point[0] if isinstance(point, list) and len(point) == 1 else point
    if isinstance(point, list):
        listed = fields.listing("disagreement", point, instance.cells, instance.cells)
        point = [fields.number("disagreement", entry, 0, LARGEST) for entry in listed]
    else:
        point = fields.number("disagreement", point, 0, LARGEST)
    if not isinstance(given["continuous"], bool):
        raise fields.refusal("continuous", given["continuous"], "true or false")
    if given["objective"] == "max-min" and not in_minimum(instance, "max-min").any():
        raise Unreadable("the objective is max-min, and no user has a data demand")
    if given["objective"] == "proportional-fair" and not instance.user_weight.any():
        raise Unreadable("the objective is proportional-fair, and no user has a weight")
    circuit_mw = given["circuit_mw"]
    if circuit_mw is not None or given["objective"] == "energy-efficiency":
        circuit_mw = fields.number("circuit_mw", circuit_mw, SMALLEST, LARGEST)
    return Problem(
        objective=fields.one_of("objective", given["objective"], OBJECTIVES),
        voice=fields.one_of("voice", given["voice"], VOICE_MODES),
        rho=fields.number("rho", given["rho"], 0, LARGEST),
        disagreement=point,
        offset=fields.number("offset", given["offset"], 0, LARGEST),
        levels=None if levels is None else read_levels("levels", levels),
        continuous=given["continuous"],
        demands=fields.one_of("demands", given["demands"], DEMAND_MODES),
        circuit_mw=circuit_mw,
        amplifier_factor=fields.number(
            "amplifier_factor", given["amplifier_factor"], SMALLEST, LARGEST
        ),
    )


def in_minimum(instance: Instance, objective: str) -> Bools:
    """[cell]: whether `max-min` or `max-min-rate` counts it."""
    has_data = ((instance.rate_kbps > 0) & ~instance.voice).any(axis=1)
    return np.asarray(has_data | (objective == "max-min-rate"))


def least_utilities(disagreement: Floats) -> Floats:
    """[cell]: the constraints of `nash`."""
    return np.maximum(down(disagreement - up(1e-9)), 0.0)


def rules_of(
    instance: Instance,
    problem: Problem,
    levels: Grid,
    disagreement: Floats,
    whole: Instance | None = None,
    mw_price: float = 0.0,
) -> Rules:
    """The rules for the cells of `instance`, which have `disagreement` [cell].

    `levels` is empty for continuous power. The cells may be a part of the network `whole`.
    `mw_price` is what they pay under `energy-efficiency`.
    """
    objective, cells = problem.objective, instance.cells
    soft = objective in UTILITY_OBJECTIVES and problem.voice == "soft"
    role, amount = _roles(instance, problem, whole or instance)
    role, unit_kbps, share_floor = _demands(instance, problem, role)
    pays = mw_price if objective == "energy-efficiency" else float(objective in MINIMISED)
    budgeted = np.isfinite(instance.total_power_mw)
    budget_mw = np.where(budgeted, up(instance.total_power_mw * up(1 + 1e-9)), np.inf)
    base = 1.0 * soft * ~(role == SOFT).any(axis=1)
    alpha_cap = np.full(cells, np.inf if soft or objective in (*MINIMA, *FAIR_RATES) else 1.0)
    if objective in (*UTILITY_OBJECTIVES, *FAIR_RATES):
        alpha_cap[_starved(instance, role, levels)] = 0.0
    else:
        alpha_cap[:] = 0.0
    least_rest = base
    if pays:
        loss = (amount * (role == SHORT)).sum(axis=1) + pays * instance.max_power_mw.sum(axis=0)
        least_rest = down(-up(loss * (1 + 3 * SLACK)))
    box = np.array([np.minimum(least_rest, 0.0), alpha_cap])
    if soft or objective in RATE_SUMS:
        box[1] = np.inf
    utility, weight = np.arange(cells), np.ones(cells)
    if objective in ("sum-alpha", "penalty"):
        weight = instance.cell_weight.copy()
    if objective == "nash":
        box[0] = least_utilities(disagreement)
    if objective in MINIMA:
        counted = in_minimum(instance, objective)
        shared = (np.arange(cells) == counted.argmax()) & counted
        utility[counted], weight, box[1, counted & ~shared] = counted.argmax(), 1.0 * shared, 0.0
    return Rules(
        role=role,
        amount=amount,
        unit_kbps=unit_kbps,
        share_floor=share_floor,
        base=base,
        alpha_cap=alpha_cap,
        pays=pays,
        only_costs=objective in MINIMISED,
        least_rest=least_rest,
        most_rest=float(soft),
        budget_mw=budget_mw,
        utility=utility,
        weight=weight,
        product=objective in PRODUCTS,
        least=objective in MINIMA,
        offset=problem.offset * (objective == "nash"),
        disagreement=disagreement * (objective == "nash"),
        box=box,
    )


def _roles(instance: Instance, problem: Problem, whole: Instance) -> tuple[Ints, Floats]:
    demand, nothing = instance.rate_kbps > 0, np.zeros(instance.rate_kbps.shape)
    if problem.objective in RATE_SUMS:
        return np.where(instance.user_weight > 0, RATE, IDLE), instance.user_weight.copy()
    if problem.objective == "proportional-fair":
        exponent = instance.user_weight / math.fsum(whole.user_weight.flat)
        return np.where(instance.user_weight > 0, MEAN, IDLE), exponent
    if problem.objective == "max-min-rate":
        counts = np.array([len(names) for names in instance.user_names])
        return np.where(np.arange(instance.max_users) < counts[:, None], DATA, IDLE), nothing
    if problem.objective == "min-power":
        return np.where(demand, REQUIRED, IDLE), nothing
    if problem.objective == "penalty":
        cost = np.maximum(down(problem.rho * instance.rate_kbps), 0.0)
        return np.where(demand & (problem.rho > 0), SHORT, IDLE), cost
    voice = demand & instance.voice
    voice_role = {"required": REQUIRED, "zero": GATE, "soft": SOFT}[problem.voice]
    role = np.where(voice, voice_role, np.where(demand, DATA, IDLE))
    return role, np.where(role == SOFT, up(1 / np.maximum(voice.sum(axis=1), 1))[:, None], 0.0)


def _demands(instance: Instance, problem: Problem, role: Ints) -> tuple[Ints, Floats, Floats]:
    """The roles once demands may be required, each user's unit in kbps, and its floor."""
    firm = (instance.rate_kbps > 0) & (problem.demands == "required")
    role = np.where(firm & np.isin(role, (IDLE, GATE)), REQUIRED, role)
    in_kbps = problem.objective in (*RATE_SUMS, *FAIR_RATES)
    unit_kbps = np.where((role == IDLE) | (in_kbps & (role != REQUIRED)), 1.0, instance.rate_kbps)
    floor = down(MET * (instance.rate_kbps / unit_kbps))
    return role, unit_kbps, np.where(firm & (role != REQUIRED), floor, 0.0)


def _starved(instance: Instance, role: Ints, levels: Grid) -> Bools:
    """[cell]: its DATA, MEAN, REQUIRED and GATE users cannot each hold a subchannel that they hear.

    Then some DATA or MEAN user has no rate, or else the cell misses a demand: its alpha counts for
    nothing.
    """
    hears, needs = audible(instance, levels), np.isin(role, (DATA, MEAN, REQUIRED, GATE))
    cells = enumerate(DATA in own or MEAN in own for own in role)
    starved = [own and not can_all_be_served(hears[:, k, needs[k]]) for k, own in cells]
    return np.array(starved)


def least_positive_objective(instance: Instance, rules: Rules, levels: Grid) -> float:
    """On the grid, no objective lies between 0 and this. It is 0 where nothing is known."""
    if not levels or rules.pays or (rules.product and (rules.offset or rules.disagreement.any())):
        return 0.0
    share = down(np.minimum(least_positive_kbps(instance, levels) / rules.unit_kbps, 1e200))
    soft, rate = down(np.minimum(share, 1) * rules.amount * (1 - SLACK)), down(share * rules.amount)
    roles = [np.isin(rules.role, (DATA, MEAN)), rules.role == SOFT, rules.role == RATE]
    term = np.select(roles, [share, soft, rate], default=1.0)
    # A score above 0 has a term above 0: one of these, or a constant of at least 1.
    score = np.clip(term.min(axis=1), 0.0, 1.0)
    if rules.product:
        return max(0.0, down(float(np.prod(score)) * (1 - SLACK)))
    weight = rules.weight[rules.utility]
    return max(0.0, down(float((weight * score)[weight > 0].min(initial=1.0))))
