"""Networks whose continuous optima have formulas. The formulas share no code with the package."""

import numpy as np

from femtoopt import Instance

NOISE_MW = 0.01


def links(gain, **options):
    """One subchannel, with `gain` [receiver, transmitter]. A rate in kbps is log2(1 + SINR)."""
    options = {"max_power_mw": 1.0, "noise_mw": NOISE_MW, **options}
    return Instance.from_arrays(gain[None, :, None, :], bandwidth_hz=1000, **options)


def faded(count, seed):
    """Rayleigh fading, with a link's own gain four times the others on average."""
    return np.random.default_rng(seed).exponential(size=(count, count)) * (1 + 3 * np.eye(count))


def _over_own_gain(gain, noise_mw):
    own = np.diag(gain)
    return (gain - np.diag(own)) / own[:, None], noise_mw / own


def balanced_sinr(gain, noise_mw=NOISE_MW):
    """The highest SINR that all links can have under caps of 1: one over a Perron eigenvalue."""
    cross, floor = _over_own_gain(gain, noise_mw)
    matrices = (cross + np.outer(floor, at_cap) for at_cap in np.eye(len(gain)))
    return 1 / max(np.abs(np.linalg.eigvals(matrix)).max() for matrix in matrices)


def max_min_case(count, seed, noise_mw=NOISE_MW):
    """An instance with demands of 1 kbps, and its `max-min` optimum."""
    gain = faded(count, seed)
    return links(gain, rate_kbps=1, noise_mw=noise_mw), np.log2(1 + balanced_sinr(gain, noise_mw))


def min_power_case(count, seed):
    """An instance with unequal demands near the most possible, and its least total power."""
    gain = faded(count, seed)
    sinr = balanced_sinr(gain) * np.random.default_rng(seed).uniform(0.8, 0.99, count)
    cross, floor = _over_own_gain(gain, NOISE_MW)
    power_mw = np.linalg.solve(np.eye(count) - sinr[:, None] * cross, sinr * floor)
    return links(gain, rate_kbps=np.log2(1 + sinr)[:, None]), power_mw.sum()


def water_filling_case(subchannels, seed):
    """One user under a budget and caps, and its highest rate, by bisection on the water level."""
    gain = np.random.default_rng(seed).exponential(size=subchannels)
    budget_mw, cap_mw, low, high = 0.6 * subchannels, 1.2, 0.0, 1e6
    for _ in range(100):
        level = (low + high) / 2
        power_mw = np.clip(level - 1 / gain, 0, cap_mw)
        low, high = (level, high) if power_mw.sum() < budget_mw else (low, level)
    instance = Instance.from_arrays(
        gain[:, None, None, None],
        max_power_mw=cap_mw,
        noise_mw=1,
        bandwidth_hz=1000,
        total_power_mw=budget_mw,
    )
    return instance, np.log2(1 + gain * power_mw).sum()
