"""The games as dense tables, written from the definitions. It shares no code with the package."""

import itertools
from dataclasses import replace

import cases
import numpy as np
import oracle
from scipy.optimize import linprog

TIE = 1e-9


def strategies(instance, k):
    """All (users, powers) of a cell within its budget: (M L)^N without one, copies included."""
    levels, subchannels = instance.power_levels, instance.subchannels
    users = itertools.product(range(len(instance.user_names[k])), repeat=subchannels)
    grids = [
        [cap * (i / (levels - 1)) for i in range(levels)] for cap in instance.max_power_mw[:, k]
    ]
    budget = instance.total_power_mw[k] * (1 + 1e-9)
    return list(
        itertools.product(users, [p for p in itertools.product(*grids) if sum(p) <= budget])
    )


def outcome(instance, game, k, user, power_mw, rho=15):
    """A cell's payoff and its utility, for `user` and `power_mw` [subchannel][cell]."""
    rates = [0.0] * instance.max_users
    for n in range(instance.subchannels):
        if user[n][k] >= 0:
            rates[user[n][k]] += oracle.link_rate(instance, n, k, user[n][k], power_mw[n])
    demands = zip(rates, instance.rate_kbps[k], instance.voice[k], strict=True)
    shares = [(rate / demand, voice) for rate, demand, voice in demands if demand > 0]
    alpha = min((share for share, voice in shares if not voice), default=1.0)
    if any(voice and share < 1 - 1e-9 for share, voice in shares):
        alpha = 0.0
    loads = [
        p[k] / cap for p, cap in zip(power_mw, instance.max_power_mw[:, k], strict=True) if cap
    ]
    short = sum(max(0, 1 - share) for share, _ in shares) / max(len(shares), 1)
    payoff = {
        "alpha": min(1, alpha),
        "squared": 1 - min(1, (1 - alpha) ** 2),
        "penalty": 1 - (sum(loads) / max(len(loads), 1) + rho * short) / (rho + 1),
    }
    return payoff[game], min(1, alpha)


def join(profile):
    """(user, power_mw) [subchannel][cell] from one strategy a cell."""
    return tuple(list(zip(*part, strict=True)) for part in zip(*profile, strict=True))


def tables(instance, game, rho=15):
    """Payoffs [cell, s1, ..., sK], and the welfare [s1, ..., sK]."""
    cells = range(instance.cells)
    lists = [strategies(instance, k) for k in cells]
    profiles = map(join, itertools.product(*lists))
    both = np.array([[outcome(instance, game, k, *each, rho) for k in cells] for each in profiles])
    shape = tuple(map(len, lists))
    payoff = both[:, :, 0].T.reshape(-1, *shape)
    return payoff, (both[:, :, 1] @ instance.cell_weight).reshape(shape)


def pure(payoff):
    """[s1, ..., sK]: the pure Nash equilibria."""
    return np.all([u >= u.max(axis=k, keepdims=True) - TIE for k, u in enumerate(payoff)], axis=0)


def deviations(payoff, k, kind):
    """[row, profile]: what each deviation of cell `k` gains, for `cce` or `ce`."""
    u = payoff[k]
    gains = [np.take(u, [d], axis=k) - u for d in range(u.shape[k])]
    if kind == "ce":
        told = np.indices(u.shape)[k]
        gains = [gain * (told == s) for s in range(u.shape[k]) for gain in gains]
    rows = np.reshape(gains, (len(gains), -1))
    return np.where(np.abs(rows) > TIE, rows, 0)


def welfare_range(payoff, welfare, kind):
    """The best and the worst expected welfare, by one dense LP each."""
    rows = np.vstack([deviations(payoff, k, kind) for k in range(len(payoff))])
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), TIE)
    limits = rows, np.zeros(len(rows)), np.ones((1, welfare.size)), [1]
    return tuple(sign * linprog(sign * welfare.ravel(), *limits).fun for sign in (-1, 1))


def best_payoff(instance, game, k, lottery, rho=15):
    """The most that cell `k` can expect from one strategy against [(probability, allocation)]."""

    def against(strategy, allocation):
        user, power_mw = allocation.user.copy(), allocation.power_mw.copy()
        user[:, k], power_mw[:, k] = strategy
        return outcome(instance, game, k, user, power_mw, rho)[0]

    return max(sum(p * against(s, each) for p, each in lottery) for s in strategies(instance, k))


def crowded(seed):
    """A tiny instance with strong interference and low demands, where equilibria differ."""
    shapes = [(2, (1, 1), 3), (2, (2, 1), 2), (1, (1, 1, 1), 4), (2, (2, 2), 2), (1, (1, 1), 6)]
    shape = [*shapes, (2, (1, 1, 1), 2)][seed % 6]
    instance = cases.tiny(seed, budget=seed % 4 == 0, shape=shape)
    gain = instance.gain * np.where(np.eye(instance.cells)[:, None, :], 1, 6)
    return replace(instance, gain=gain, rate_kbps=instance.rate_kbps / 2)
