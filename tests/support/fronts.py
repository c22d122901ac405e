"""Pareto fronts by brute force, and a network whose front is known."""

import numpy as np
import oracle

from femtoopt import Instance


def utilities(instance, problem, rates, powers):
    """The cells' utilities at these totals; None if they break a constraint."""
    if oracle.value(instance, problem, rates, powers) is None:
        return None
    return [oracle.utility(instance, problem, k, rates[k]) for k in range(instance.cells)]


def utilities_of(instance, problem, allocation):
    totals = oracle.totals(instance, allocation.user, allocation.power_mw)
    return utilities(instance, problem, *totals)


def naive_front(instance, problem):
    """[point, cell], sorted."""
    totals = oracle.all_totals(instance, instance.power_levels)
    found = [u for each in totals if (u := utilities(instance, problem, *each)) is not None]
    digits, exponent = np.frexp(np.reshape(found, (-1, instance.cells)))
    points = np.unique(np.ldexp(np.round(digits, 11), exponent), axis=0)
    return points[[(points >= point).all(axis=1).sum() == 1 for point in points]]


def rivals(first=0.8, second=0.5):
    """Two links that drown each other: the front is (first, 0), (0, second) and a point near 0."""
    gain = np.reshape([[1, 1e30], [1e30, 1]], (1, 2, 1, 2))
    demand = [[180 / first], [180 / second]]
    return Instance.from_arrays(gain, max_power_mw=1, noise_mw=1, rate_kbps=demand, power_levels=2)
