"""Networks of the kinds and sizes that published heuristics are run on, mostly in real units.

Gains are [subchannel, cell, user, transmitter], rounded to five digits. The device-to-device
settings follow the public code of Cui, Shen and Yu; no conformance to a standard is claimed.
"""

from pathlib import Path

import numpy as np

from femtoopt import Instance, Problem, load_instance
from femtoopt.scenarios import d2d, hexagonal
from femtoopt.scenarios.draft import Streams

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
        drawn = d2d.draw(Streams(rng, rng), cells=cells).arrays
        options = {key: drawn[key] for key in ("bandwidth_hz", "power_levels", "snr_gap")}
        instance = _instance(drawn["gain"], drawn["max_power_mw"], drawn["noise_mw"], **options)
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
    fair_kbps = hexagonal.fair_rate_kbps(gain, power_mw)
    return factor * fair_kbps[:, None] * rng.uniform(0.7, 1.3, gain.shape[1:3])


def _hexagons(rng, cells, users):
    """[cell, user, transmitter]: sites 500 m apart, with 8 dB of shadowing and the best server."""
    # Not the order of `generate`: the recorded results depend on this one.
    lattice = ((q + r / 2, r * 3**0.5 / 2) for q in range(-3, 4) for r in range(-3, 4))
    site = 500 * np.array(sorted(lattice, key=lambda point: np.hypot(*point))[:cells])
    return hexagonal.drop_users(rng, site, users, 500, shadowing=True)[1]


def _flats(rng, cells, subchannels, users):
    """Some of a 5 x 5 block of 10 m flats, with 4 dB of shadowing and closed access."""
    corner = 10.0 * np.array([divmod(flat, 5) for flat in rng.permutation(25)[:cells]])
    site = corner + rng.uniform(0, 10, (cells, 2))
    place = corner[:, None] + rng.uniform(0, 10, (cells, users, 2))
    metres = np.maximum(1, np.linalg.norm(place[:, :, None] - site, axis=3))
    loss_db = 127 + 30 * np.log10(metres / 1000) + rng.normal(0, 4, metres.shape)
    return 10 ** (-loss_db / 10) * rng.exponential(size=(subchannels, cells, users, cells))
