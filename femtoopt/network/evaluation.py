"""What an allocation achieves, recomputed from the instance."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from femtoopt.network import Allocation, Floats, Instance, Ints, Problem, canonical
from femtoopt.network.canonical import UNDERFLOW, CanonicalForm, cell_score, drawn_mw, objective_of
from femtoopt.network.grid import grid_allocation, grid_levels
from femtoopt.network.limits import CAP_TOLERANCE, DEMAND_MET, LEAST_BOUND
from femtoopt.network.objectives import build_form
from femtoopt.network.rates import held_sinrs, user_rates_kbps


class Assessment(NamedTuple):
    """An allocation in the terms of a `CanonicalForm`."""

    objective: float
    feasible: bool
    """It meets every constraint, whether or not it is on the grid."""
    score: Floats
    """[cell]"""
    rate_kbps: Floats
    """[cell, user]"""
    power_mw: Floats
    """[cell]"""


@dataclass(frozen=True)
class UserReport:
    name: str
    rate_kbps: float
    demand_kbps: float
    met: bool
    subchannels: tuple[int, ...] = ()
    """Those on which it receives a signal, counted from 1."""
    sinr_db: tuple[float, ...] = ()
    """On each of those, before the SINR cap and the SNR gap."""

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "subchannels": list(self.subchannels), "sinr_db": list(self.sinr_db)}


@dataclass(frozen=True)
class CellReport:
    name: str
    alpha: float
    power_mw: float
    users: tuple[UserReport, ...]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "users": [user.to_dict() for user in self.users]}


@dataclass(frozen=True)
class Evaluation:
    """The value and the rates of an allocation, and the constraints that it breaks."""

    objective: str
    value: float
    """The objective's value, even if the allocation is not feasible."""
    feasible: bool
    """Whether it meets every constraint."""
    on_grid: bool
    """Whether every power is one of the levels."""
    cells: tuple[CellReport, ...]
    """[cell]: each cell's power, alpha and users."""
    violations: tuple[str, ...]
    """A sentence for each broken constraint."""

    def to_dict(self) -> dict[str, Any]:
        """The evaluation as a JSON document."""
        cells = [cell.to_dict() for cell in self.cells]
        return {**vars(self), "cells": cells, "violations": list(self.violations)}


def assess(instance: Instance, form: CanonicalForm, allocation: Allocation) -> Assessment:
    """Score an allocation.

    In a grid problem, an allocation on the grid is scored at its exact levels. Otherwise the
    tolerance around level 0 would carry a rate that no bound on the grid accounts for.
    """
    allocation = _as_scored(instance, form, allocation)
    rate_kbps = user_rates_kbps(instance, allocation)
    share, power_mw = rate_kbps / form.unit_kbps, allocation.power_mw.sum(axis=0)
    cells = range(instance.cells)
    score = np.array([cell_score(form, k, share[k], power_mw[k]) for k in cells])
    feasible = not _over_cap(instance, allocation).any() and not any(
        canonical.cell_violation(form, k, share[k], power_mw[k], score[k]) for k in cells
    )
    objective = objective_of(form, score) / float(drawn_mw(form, power_mw))
    return Assessment(objective, feasible, score, rate_kbps, power_mw)


def feasible_objective(
    instance: Instance, form: CanonicalForm, allocation: Allocation | None
) -> float:
    """The objective of an allocation that the form admits, grid included; else minus infinity."""
    if allocation is None:
        return -np.inf
    if form.levels and grid_levels(instance, form.levels, allocation.power_mw) is None:
        return -np.inf
    assessment = assess(instance, form, allocation)
    return assessment.objective if assessment.feasible else -np.inf


def assured_objective(instance: Instance, form: CanonicalForm, seen: Assessment) -> float:
    """An objective that the allocation reaches whatever rounding has done, here or in the checker.

    It is far from the objective only where terms cancel, or where a gate is passed by a hair.
    """
    doubt = (instance.subchannels + 3 * instance.cells + instance.max_users + 40) * 2.0**-51
    cost = form.shortfall_cost + LEAST_BOUND * (form.shortfall_cost > 0)
    strict, share = form._replace(shortfall_cost=cost), seen.rate_kbps / form.unit_kbps
    least = enumerate(share * (1 - doubt))
    score = np.array([cell_score(strict, k, each, seen.power_mw[k]) for k, each in least])
    is_sum = (form.base > 0) | form.capped_weight.any(axis=1)
    objective = objective_of(form, score - 3 * doubt * np.abs(score) * is_sum)
    return objective / float(drawn_mw(form, seen.power_mw))


def value_of(form: CanonicalForm, objective: float) -> float:
    """The maximised objective with the problem's own sign, as users see it."""
    return form.sign * objective + 0.0 if objective != UNDERFLOW else 0.0


def evaluate_allocation(instance: Instance, problem: Problem, allocation: Allocation) -> Evaluation:
    """The report on an allocation, for any powers."""
    allocation.check(instance)
    form = build_form(instance, problem)
    assessment = assess(instance, form, allocation)
    levels = problem.levels or instance.power_levels
    sinr = held_sinrs(instance, _as_scored(instance, form, allocation))
    by_cell = enumerate(zip(allocation.user.T, sinr.T, strict=True))
    return Evaluation(
        objective=problem.objective,
        value=value_of(form, assessment.objective),
        feasible=assessment.feasible,
        on_grid=grid_levels(instance, levels, allocation.power_mw) is not None,
        cells=tuple(_cell_report(instance, assessment, cell, *held) for cell, held in by_cell),
        violations=tuple(_violations(instance, form, allocation, assessment)),
    )


def _as_scored(instance: Instance, form: CanonicalForm, allocation: Allocation) -> Allocation:
    levels = form.levels
    level = grid_levels(instance, levels, allocation.power_mw) if levels else None
    return (
        allocation if level is None else grid_allocation(instance, levels, allocation.user, level)
    )


def _over_cap(instance: Instance, allocation: Allocation) -> Any:
    return allocation.power_mw > instance.max_power_mw * (1 + CAP_TOLERANCE)


def _cell_report(
    instance: Instance, assessment: Assessment, cell: int, holder: Ints, sinr: Floats
) -> CellReport:
    """`holder` and `sinr` are [subchannel]."""
    rates, demands = assessment.rate_kbps[cell].tolist(), instance.rate_kbps[cell].tolist()
    users = []
    for j, name in enumerate(instance.user_names[cell]):
        met = demands[j] == 0 or rates[j] / demands[j] >= DEMAND_MET
        held = np.flatnonzero((holder == j) & (sinr > 0))
        links = tuple((held + 1).tolist()), tuple((10 * np.log10(sinr[held])).tolist())
        users.append(UserReport(name, rates[j], demands[j], met, *links))
    shares = [
        user.rate_kbps / user.demand_kbps
        for user, voice in zip(users, instance.voice[cell], strict=False)
        if user.demand_kbps > 0 and not voice
    ]
    power_mw = float(assessment.power_mw[cell])
    return CellReport(instance.cell_names[cell], min(shares, default=1.0), power_mw, tuple(users))


def _violations(
    instance: Instance, form: CanonicalForm, allocation: Allocation, assessment: Assessment
) -> list[str]:
    if assessment.feasible:
        return []
    names, share = instance.cell_names, assessment.rate_kbps / form.unit_kbps
    over_cap = [
        f"cell {names[k]!r}, subchannel {n + 1}: {allocation.power_mw[n, k]:.12g} mW "
        f"is above the cap of {instance.max_power_mw[n, k]:.12g} mW"
        for n, k in np.argwhere(_over_cap(instance, allocation))
    ]
    over_budget = [
        f"cell {names[k]!r}: {assessment.power_mw[k]:.10g} mW "
        f"is above the budget of {instance.total_power_mw[k]:.10g} mW"
        for k in np.flatnonzero(assessment.power_mw > form.budget_mw)
    ]
    short = [
        f"cell {names[k]!r}, user {instance.user_names[k][j]!r}: {assessment.rate_kbps[k, j]:.10g} "
        f"kbps is below the demand of {instance.rate_kbps[k, j]:.10g} kbps"
        for k, j in np.argwhere(share < canonical.least_shares(form))
    ]
    below_floor = [
        f"cell {names[k]!r}: utility {assessment.score[k]:.10g} "
        f"is below the disagreement value {form.disagreement[k]:.10g}"
        for k in np.flatnonzero(assessment.score < form.score_floor)
    ]
    return over_cap + over_budget + short + below_floor
