"""Networks of the kinds and sizes that published heuristics are run on, mostly in real units.

Gains are [subchannel, cell, user, transmitter], rounded to five digits. The device-to-device
settings follow the public code of Cui, Shen and Yu; no conformance to a standard is claimed.
"""

from pathlib import Path

import numpy as np

from femtoopt import Instance, Problem, load_instance

NOISE_MW = 10 ** ((-174 + 9) / 10) * 180e3
BUDGET_MW = 2e4

# Each family's target for the certified gap after 60 s on two cores.
GRID = {
    "rayleigh-k30-grid": 0.01,
    "d2d-k50-onoff": 0.01,
    "d2d-k100-onoff": 0.25,
    "hex-k19-n12-sum-rate": 0.01,
    "hex-k7-n25-sum-alpha": 0.03,
    "flats-k10-n12-sum-alpha": 0.03,
    "flats-k10-n25-max-min": 0.03,
    "flats-k10-n25-min-power": 0.05,
    "hex-k19-n25-sum-alpha": 0.05,
    "flats-k25-n25-sum-alpha": 0.05,
    "survey-k2-n8": 0.01,
    "unfaded-k2-n8": 0.01,
    "unfaded-k3-n12": 0.01,
    "unfaded-k4-n25": 0.02,
}
CONTINUOUS = {
    "rayleigh-k20": 0.01,
    "rayleigh-k30": 0.01,
    "rayleigh-k50": 0.1,
    "d2d-k20": 0.01,
    "d2d-k30": 0.03,
    "d2d-k50": 0.1,
    "hex-k19-n1-sum-rate": 0.01,
    "hex-k7-n12-sum-rate": 0.01,
    "hex-k7-n25-min-power": 0.01,
}
# For flats: the users in each, and their demands over a fair rate. Without fading: the users.
FLATS = {"k10-n12-sum-alpha": (2, 3), "k10-n25-max-min": (3, 3), "k25-n25-sum-alpha": (2, 4)}
FLATS["k10-n25-min-power"] = (3, 1)
UNFADED_USERS = {2: 6, 3: 3, 4: 4}


def draw(family, seed):
    """The instance and the problem. The survey is the same at every seed."""
    kind, size, *rest = family.split("-")
    cells, continuous = int(size[1:]), family in CONTINUOUS
    if kind == "survey":
        return load_instance(Path(__file__).parent / "field" / f"{family}.json"), Problem()
    tag = f"d2d{cells}" if kind == "d2d" else family.replace("-k30-grid", "-grid")
    rng = np.random.default_rng([seed, *tag.encode()])
    if kind == "rayleigh":
        gain, noise_mw = rng.exponential(size=(1, cells, 1, cells)), 1 if continuous else 0.1
        instance = _instance(gain, 1, noise_mw, bandwidth_hz=1e3)
    elif kind == "d2d":
        options = {"bandwidth_hz": 5e6, "power_levels": 2, "snr_gap": 4}
        instance = _instance(_pairs(rng, cells), 1e4, 10**-16.9 * 5e6, **options)
    else:
        instance = _cellular(rng, family, cells, int(rest[0][1:]))
    objective = "-".join(rest[1:]) or ("sum-alpha" if kind == "unfaded" else "sum-rate")
    return instance, Problem(objective, continuous=continuous)


def _cellular(rng, family, cells, subchannels):
    if family.startswith("flats"):
        users, factor = FLATS[family.removeprefix("flats-")]
        gain = _flats(rng, cells, subchannels, users)
        return _instance(gain, 2, NOISE_MW, _demand_kbps(rng, gain, 2, factor))
    if family.startswith("unfaded"):
        gain = np.repeat(_hexagons(rng, cells, UNFADED_USERS[cells])[None], subchannels, axis=0)
        return _instance(gain, 800, NOISE_MW, _demand_kbps(rng, gain, 800, 2))
    mean = _hexagons(rng, cells, 4 if subchannels > 1 else 1)
    gain = mean * rng.exponential(size=(subchannels, *mean.shape))
    if family in CONTINUOUS and subchannels > 1:
        demand_kbps = _demand_kbps(rng, gain, BUDGET_MW / subchannels, 1)
        return _instance(gain, BUDGET_MW, NOISE_MW, demand_kbps, total_power_mw=BUDGET_MW)
    return _instance(gain, 800, NOISE_MW, _demand_kbps(rng, gain, 800, 2.5))


def _instance(gain, cap_mw, noise_mw, demand_kbps=0.0, **options):
    five_digits = np.vectorize(lambda number: float(f"{number:.5g}"))
    given = {"max_power_mw": cap_mw, "noise_mw": five_digits(noise_mw), "bandwidth_hz": 180e3}
    return Instance.from_arrays(
        five_digits(gain), rate_kbps=np.round(demand_kbps), **given | options
    )


def _demand_kbps(rng, gain, power_mw, factor):
    """`factor` times what a cell's users get from equal rates at this power, give or take 30%."""
    own_mw = np.einsum("nkjk->nkj", gain) * power_mw
    sinr = own_mw / (NOISE_MW + gain.sum(axis=3) * power_mw - own_mw)
    mean_kbps = (180 * np.log2(1 + sinr)).mean(axis=0)
    fair_kbps = len(gain) / (1 / mean_kbps).sum(axis=1)
    return factor * fair_kbps[:, None] * rng.uniform(0.7, 1.3, mean_kbps.shape)


def _pairs(rng, count):
    """Pairs 2 to 65 m apart, 50 to a square of 500 m: ITU-R P.1411 at 2.4 GHz and 1.5 m."""
    sender = rng.uniform(0, 500 * (count / 50) ** 0.5, (count, 2))
    angle = rng.uniform(0, 2 * np.pi, count)
    receiver = sender + rng.uniform(2, 65, (count, 1)) * np.c_[np.cos(angle), np.sin(angle)]
    metres = np.maximum(1, np.linalg.norm(receiver[:, None] - sender, axis=2))
    wavelength = 3e8 / 2.4e9
    knee = 4 * 1.5**2 / wavelength
    at_knee_db = abs(20 * np.log10(wavelength**2 / (8 * np.pi * 1.5**2)))
    loss_db = at_knee_db + 6 + np.where(metres > knee, 40, 20) * np.log10(metres / knee)
    return (10 ** ((2.5 * np.eye(count) - loss_db) / 10))[None, :, None, :]


def _hexagons(rng, cells, users):
    """[cell, user, transmitter]: sites 500 m apart, with 8 dB of shadowing and the best server."""
    lattice = ((q + r / 2, r * 3**0.5 / 2) for q in range(-3, 4) for r in range(-3, 4))
    site = 500 * np.array(sorted(lattice, key=lambda point: np.hypot(*point))[:cells])
    served = [[] for _ in range(cells)]
    while min(map(len, served)) < users:
        radius, angle = 500 / 3**0.5 * np.sqrt(rng.uniform(0.015, 1)), rng.uniform(0, 2 * np.pi)
        place = site[rng.integers(cells)] + radius * np.array([np.cos(angle), np.sin(angle)])
        km = np.linalg.norm(site - place, axis=1) / 1000
        loss_db = 128.1 + 37.6 * np.log10(km) + rng.normal(0, 8, cells)
        served[loss_db.argmin()].append(10 ** (-loss_db / 10))
    return np.array([gains[:users] for gains in served])


def _flats(rng, cells, subchannels, users):
    """Some of a 5 x 5 block of 10 m flats, with 4 dB of shadowing and closed access."""
    corner = 10.0 * np.array([divmod(flat, 5) for flat in rng.permutation(25)[:cells]])
    site = corner + rng.uniform(0, 10, (cells, 2))
    place = corner[:, None] + rng.uniform(0, 10, (cells, users, 2))
    metres = np.maximum(1, np.linalg.norm(place[:, :, None] - site, axis=3))
    loss_db = 127 + 30 * np.log10(metres / 1000) + rng.normal(0, 4, metres.shape)
    return 10 ** (-loss_db / 10) * rng.exponential(size=(subchannels, cells, users, cells))
