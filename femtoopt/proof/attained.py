"""That an allocation is feasible and has the value claimed, in rational arithmetic.

The objectives are computed straight from their definitions. None falls when a rate rises, so the
two ends of the rates' enclosures enclose the value.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from .fields import FalseProof, Floats
from .levels import exact_fractions
from .network import Allocation, Instance
from .rounding import SLACK, rate_bound_kbps
from .statement import RATE_SUMS, UTILITY_OBJECTIVES, Problem, in_minimum, least_utilities

_BILLIONTH = Fraction(1, 10**9)
_SLACK = Fraction(SLACK)
_UNDERFLOW = Fraction(1, 10**275)
_ULP = Fraction(1, 2**52)

_Rates = list[list[Fraction]]
"""[cell][user]"""


class Enclosure(NamedTuple):
    """The two ends of an allocation's value."""

    worse: Fraction
    better: Fraction


def check_value(
    instance: Instance, problem: Problem, allocation: Allocation, value: float, version: int
) -> Enclosure:
    """Raise `FalseProof` unless the allocation is feasible, and doubles can give it `value`."""
    power_mw, cell_mw = _admitted_powers(instance, problem, allocation)
    # As much as doubles can lose in a user's share, in a cell's power, or in a soft utility.
    rounding = float((instance.subchannels + instance.cells + instance.max_users + 16) * _ULP)
    cells = zip(instance.cell_names, cell_mw, instance.total_power_mw, strict=True)
    for name, spent, budget in cells:
        if budget < math.inf and spent > Fraction(budget) * (1 + _BILLIONTH + Fraction(rounding)):
            raise FalseProof(f"cell {name!r} passes its budget")
    ends = [(_rates(instance, allocation, power_mw, side * rounding), side) for side in (-1, 1)]
    _check_constraints(instance, problem, ends[1][0])
    # Version 1 took a soft utility as 1 less the mean shortfall, which leaves the rounding of 1.
    lost = (instance.max_users + 2) * _ULP * (version == 1 and problem.voice == "soft")
    proved = Enclosure(*(_value(instance, problem, rates, cell_mw, side) for rates, side in ends))
    relative = Fraction(rounding) * (problem.voice == "soft")
    eased = [_value(instance, problem, r, cell_mw, s, s * relative, s * lost) for r, s in ends]
    low, high = sorted(eased)
    margin = _SLACK * high + _UNDERFLOW
    if not low - margin <= value <= high + margin:
        raise FalseProof(f"the allocation's value is {_shown(proved.worse)}, and not {value!r}")
    return proved


def _sum(terms: Iterable[Fraction]) -> Fraction:
    return sum(terms, Fraction())


def _shown(value: Fraction) -> str:
    return f"{float(value):.12g}" if value < 1e300 else "above 1e300"


def _admitted_powers(
    instance: Instance, problem: Problem, allocation: Allocation
) -> tuple[Floats, list[Fraction]]:
    """The powers and each cell's exact sum. In a grid problem they are those of the levels."""
    cap_mw, tolerance_mw = instance.max_power_mw, instance.max_power_mw * 1.001e-12
    if (allocation.power_mw > cap_mw + tolerance_mw).any():
        raise FalseProof("a power is above its cap")
    if problem.continuous:
        columns = allocation.power_mw.T.tolist()
        return allocation.power_mw, [_sum(map(Fraction, each)) for each in columns]
    exact = exact_fractions(problem.levels or instance.power_levels)
    grid = np.array(exact, dtype=np.float64)
    relative = allocation.power_mw / np.where(cap_mw > 0, cap_mw, 1)
    level = np.searchsorted((grid[1:] + grid[:-1]) / 2, relative)
    level_mw: Floats = cap_mw * grid[level]
    if (np.abs(allocation.power_mw - level_mw) > tolerance_mw).any():
        raise FalseProof("a power is not on the grid")
    cells = map(zip, cap_mw.T.tolist(), level.T.tolist())
    return level_mw, [_sum(Fraction(cap) * exact[at] for cap, at in each) for each in cells]


def _rates(instance: Instance, allocation: Allocation, power_mw: Floats, widening: float) -> _Rates:
    rates = []
    for cell, names in enumerate(instance.user_names):
        held = np.flatnonzero(allocation.user[:, cell] >= 0)
        users = allocation.user[held, cell]
        heard = np.flatnonzero(instance.gain[:, cell].any(axis=(0, 1))).tolist()
        others_mw = {other: power_mw[held, other] for other in heard if other != cell}
        link = held, cell, users
        kbps = rate_bound_kbps(instance, link, power_mw[held, cell], others_mw, widening)
        by_user = (kbps[users == user].tolist() for user in range(len(names)))
        rates.append([_sum(map(Fraction, each)) for each in by_user])
    return rates


def _shares(instance: Instance, cell: int, rates: list[Fraction], voice: bool) -> list[Fraction]:
    users = zip(rates, instance.rate_kbps[cell].tolist(), instance.voice[cell], strict=False)
    return [rate / Fraction(demand) for rate, demand, kind in users if demand > 0 and kind == voice]


def _utility(instance: Instance, problem: Problem, cell: int, rates: list[Fraction]) -> Fraction:
    alpha = min(_shares(instance, cell, rates, voice=False), default=Fraction(1))
    voice = _shares(instance, cell, rates, voice=True)
    if problem.voice == "soft":
        served = [min(share, Fraction(1)) for share in voice] or [Fraction(1)]
        return alpha + _sum(served) / len(served)
    gated = problem.voice == "zero" and problem.demands != "required"
    if gated and any(share < 1 - _BILLIONTH for share in voice):
        return Fraction()
    return alpha if problem.objective == "max-min" else min(alpha, Fraction(1))


def _check_constraints(instance: Instance, problem: Problem, rates: _Rates) -> None:
    every = problem.objective == "min-power" or problem.demands == "required"
    if not (every or problem.objective in UTILITY_OBJECTIVES):
        return
    floors = least_utilities(np.full(instance.cells, problem.disagreement, dtype=np.float64))
    for cell, name in enumerate(instance.cell_names):
        required = []
        if every:
            required += _shares(instance, cell, rates[cell], voice=False)
        if every or problem.voice == "required":
            required += _shares(instance, cell, rates[cell], voice=True)
        if any(share < 1 - _BILLIONTH for share in required):
            raise FalseProof(f"cell {name!r} misses a demand")
        utility = _utility(instance, problem, cell, rates[cell])
        if problem.objective == "nash" and utility < Fraction(floors[cell]):
            raise FalseProof(f"cell {name!r} is below its disagreement value")


def _geometric_mean(weighted: list[tuple[float, Fraction]], side: int) -> Fraction:
    """The lower (`side` -1) or upper end of Arb's enclosure, from pairs of a weight and a rate."""
    if not all(rate for _, rate in weighted):
        return Fraction()
    with ctx.workprec(128):
        logs = (arb(w) * (arb(rate.numerator) / rate.denominator).log() for w, rate in weighted)
        mean = (sum(logs, arb(0)) / sum((arb(w) for w, _ in weighted), arb(0))).exp()
        mantissa, exponent = (mean.upper() if side > 0 else mean.lower()).man_exp()
    return Fraction(int(mantissa)) * Fraction(2) ** int(exponent)


def _value(
    instance: Instance,
    problem: Problem,
    rates: _Rates,
    cell_mw: list[Fraction],
    side: int,
    relative: Fraction | int = 0,
    absolute: Fraction | int = 0,
) -> Fraction:
    """The value, were each utility off by a `relative` and an `absolute` error.

    A value that is not rational is rounded towards `side`.
    """
    weight = list(map(Fraction, instance.cell_weight.tolist()))
    users = [(cell, user, rate) for cell, row in enumerate(rates) for user, rate in enumerate(row)]
    if problem.objective == "min-power":
        return _sum(cell_mw)
    weighted = [(w, rate) for k, j, rate in users if (w := float(instance.user_weight[k, j]))]
    if problem.objective in RATE_SUMS:
        kbps = _sum(Fraction(w) * rate for w, rate in weighted)
        if problem.objective == "sum-rate":
            return kbps
        circuit_mw = Fraction(problem.circuit_mw or 0.0) * instance.cells
        return kbps / (Fraction(problem.amplifier_factor) * _sum(cell_mw) + circuit_mw)
    if problem.objective == "max-min-rate":
        return min(rate for _, _, rate in users)
    if problem.objective == "proportional-fair":
        return _geometric_mean(weighted, side)
    if problem.objective == "penalty":
        missing = ((k, Fraction(instance.rate_kbps[k, j]) - rate) for k, j, rate in users)
        short = _sum(weight[k] * kbps for k, kbps in missing if kbps > 0)
        spent = _sum(w * mw for w, mw in zip(weight, cell_mw, strict=True))
        return Fraction(problem.rho) * short + spent
    utilities = [_utility(instance, problem, cell, row) for cell, row in enumerate(rates)]
    utilities = [utility * (1 + relative) + absolute for utility in utilities]
    if problem.objective == "sum-alpha":
        return _sum(w * u for w, u in zip(weight, utilities, strict=True))
    if problem.objective == "max-min":
        counted = in_minimum(instance, problem.objective)
        return min(u for u, counts in zip(utilities, counted, strict=True) if counts)
    points = map(Fraction, np.broadcast_to(problem.disagreement, instance.cells).tolist())
    gains = (max(u - d, Fraction()) for u, d in zip(utilities, points, strict=True))
    return math.prod((Fraction(problem.offset) + gain for gain in gains), start=Fraction(1))
