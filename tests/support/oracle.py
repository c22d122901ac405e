"""A naive brute force, written from the definitions. It shares no code with the package."""

import itertools
import math

MINIMISED = ("min-power", "penalty")
OF_RATES = ("sum-rate", "max-min-rate", "proportional-fair", "energy-efficiency")


def link_rate(instance, n, k, j, powers):
    others = sum(instance.gain[n, k, j, t] * p for t, p in enumerate(powers) if t != k)
    floor = instance.noise_mw[n, k, j] + instance.interference_mw[n, k, j]
    sinr = instance.gain[n, k, j, k] * powers[k] / (instance.snr_gap * (floor + others))
    if instance.sinr_cap_db is not None:
        sinr = min(sinr, 10 ** (instance.sinr_cap_db / 10) / instance.snr_gap)
    return float(instance.bandwidth_hz / 1000 * math.log1p(sinr) / math.log(2))


def totals(instance, user, power_mw):
    """Rates [cell][user] and powers [cell] of `user` and `power_mw` [subchannel][cell]."""
    rates = [[0.0] * len(names) for names in instance.user_names]
    for n, k in itertools.product(range(instance.subchannels), range(instance.cells)):
        if user[n][k] >= 0:
            rates[k][user[n][k]] += link_rate(instance, n, k, user[n][k], power_mw[n])
    return rates, [float(sum(column)) for column in zip(*power_mw, strict=True)]


def utility(instance, problem, k, rates):
    """A cell's utility from its users' rates; None if it misses a required voice demand."""
    demands = zip(rates, instance.rate_kbps[k].tolist(), instance.voice[k].tolist(), strict=False)
    shares = [(rate / demand, is_voice) for rate, demand, is_voice in demands if demand > 0]
    alpha = min((share for share, is_voice in shares if not is_voice), default=1.0)
    voice = [share for share, is_voice in shares if is_voice]
    if problem.voice == "soft":
        return alpha + (sum(min(1, share) for share in voice) / len(voice) if voice else 1)
    if any(share < 1 - 1e-9 for share in voice):
        return None if problem.voice == "required" else 0.0
    return alpha if problem.objective == "max-min" else min(1.0, alpha)


def value(instance, problem, rates, powers):
    """The objective's value at these totals; None if they break a constraint."""
    cells = range(instance.cells)
    if any(powers[k] > instance.total_power_mw[k] * (1 + 1e-9) for k in cells):
        return None
    users = [(k, j, rate) for k in cells for j, rate in enumerate(rates[k])]
    demand, weight = instance.rate_kbps, instance.cell_weight
    met = all(rate >= demand[k, j] * (1 - 1e-9) for k, j, rate in users)
    if problem.demands == "required" and not met:
        return None
    if problem.objective in OF_RATES:
        weighted = [(float(instance.user_weight[k, j]), rate) for k, j, rate in users]
        return _of_rates(problem, weighted, powers)
    if problem.objective == "min-power":
        return sum(powers) if met else None
    if problem.objective == "penalty":
        short = sum(weight[k] * max(0, demand[k, j] - rate) for k, j, rate in users)
        return sum(weight[k] * powers[k] for k in cells) + problem.rho * short
    utilities = [utility(instance, problem, k, rates[k]) for k in cells]
    return None if None in utilities else _welfare(instance, problem, utilities)


def _of_rates(problem, weighted, powers):
    if problem.objective == "max-min-rate":
        return min(rate for _, rate in weighted)
    if problem.objective == "proportional-fair":
        if any(weight and not rate for weight, rate in weighted):
            return 0.0
        logs = sum(weight * math.log(rate) for weight, rate in weighted if weight)
        return math.exp(logs / sum(weight for weight, _ in weighted))
    kbps = sum(weight * rate for weight, rate in weighted)
    if problem.objective == "sum-rate":
        return kbps
    return kbps / sum(problem.amplifier_factor * mw + problem.circuit_mw for mw in powers)


def _welfare(instance, problem, utilities):
    if problem.objective == "sum-alpha":
        return sum(w * u for w, u in zip(instance.cell_weight, utilities, strict=True))
    if problem.objective == "max-min":
        has_data = ((instance.rate_kbps > 0) & ~instance.voice).any(axis=1)
        return min(u for u, counts in zip(utilities, has_data, strict=True) if counts)
    given = problem.disagreement
    floors = given if isinstance(given, tuple) else [given] * instance.cells
    pairs = list(zip(utilities, floors, strict=True))
    if any(u < d - 1e-9 for u, d in pairs):
        return None
    return math.prod(problem.offset + max(0, u - d) for u, d in pairs)


def value_of(instance, problem, allocation):
    return value(instance, problem, *totals(instance, allocation.user, allocation.power_mw))


def grid_powers(cap, levels):
    if isinstance(levels, int):
        return {cap * level / (levels - 1) for level in range(levels)}
    return {cap * fraction for fraction in levels}


def profiles(instance, levels):
    """Every (user, power_mw) on the grid, each as [subchannel][cell]."""
    users = list(itertools.product(*(range(len(names)) for names in instance.user_names)))
    choices = []
    for caps in instance.max_power_mw.tolist():
        grids = [sorted(grid_powers(cap, levels)) for cap in caps]
        choices.append(list(itertools.product(users, itertools.product(*grids))))
    for choice in itertools.product(*choices):
        yield tuple(zip(*choice, strict=True))


_TOTALS = {}


def all_totals(instance, levels):
    """The distinct (rates, powers) that the grid allows."""
    if (instance, levels) not in _TOTALS:
        found = (totals(instance, *profile) for profile in profiles(instance, levels))
        _TOTALS[instance, levels] = {(tuple(map(tuple, r)), tuple(p)) for r, p in found}
    return _TOTALS[instance, levels]


def optimum(instance, problem):
    """The best value on the grid; None if nothing is feasible."""
    reachable = all_totals(instance, problem.levels or instance.power_levels)
    values = [v for t in reachable if (v := value(instance, problem, *t)) is not None]
    return (min if problem.objective in MINIMISED else max)(values, default=None)
