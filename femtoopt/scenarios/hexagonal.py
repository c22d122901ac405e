"""Macrocells on a hexagonal lattice, whose users join the site that they hear best."""

import itertools
import math

import numpy as np

from femtoopt.files.importing.units import thermal_noise_mw
from femtoopt.network import Floats
from femtoopt.scenarios.draft import (
    SUBCHANNEL_HZ,
    Draft,
    Layout,
    Streams,
    faded,
    numbered,
    on_ground,
)

_STATION_MW = 2e4
_CARRIER_SUBCHANNELS = 25
_NOISE_MW = thermal_noise_mw(SUBCHANNEL_HZ)
_SHADOWING_DB = 8.0
_EMPTY_CENTRE = 0.015
"""The part of the disc around a site that has no users: 35 m at a spacing of 500 m."""
_DEMAND_OVER_FAIR = 2.5
"""Chosen so that cells compete."""


def draw(
    streams: Streams,
    *,
    cells: int = 7,
    subchannels: int = 25,
    users: int = 4,
    spacing_m: float = 500.0,
    fading: str = "rayleigh",
    shadowing: bool = True,
    budget: bool = False,
) -> Draft:
    """A site's 20 W are spread evenly over a 5 MHz carrier, or with `budget` spent as it likes."""
    sites_m = spacing_m * _lattice(cells)
    users_m, mean_gain = drop_users(streams.places, sites_m, users, spacing_m, shadowing)
    gain = faded(streams.channels, mean_gain, subchannels, fading)
    if budget:
        cap_mw, mean_kbps = _STATION_MW, fair_rate_kbps(gain, _STATION_MW / subchannels)
    else:
        cap_mw = _STATION_MW / max(subchannels, _CARRIER_SUBCHANNELS)
        mean_kbps = _DEMAND_OVER_FAIR * fair_rate_kbps(gain, cap_mw)
    arrays = {
        "gain": gain,
        "max_power_mw": cap_mw,
        "total_power_mw": _STATION_MW if budget else None,
        "noise_mw": _NOISE_MW,
        "bandwidth_hz": SUBCHANNEL_HZ,
        "cell_names": numbered("BS", cells),
    }
    layout = Layout(on_ground(sites_m), on_ground(users_m), spacing_m=spacing_m)
    return Draft(arrays, mean_kbps[:, None], layout)


def drop_users(
    rng: np.random.Generator, sites_m: Floats, users: int, spacing_m: float, shadowing: bool
) -> tuple[Floats, Floats]:
    """Places [cell, user, (x, y)] and gains before fading [cell, user, transmitter].

    A user lands in the circle through the corners of a random site's hexagon, and joins the site
    with the least loss. One whose site is full is dropped again.
    """
    cells = len(sites_m)
    places_m, gain = np.empty((cells, users, 2)), np.empty((cells, users, cells))
    served = np.zeros(cells, dtype=np.int64)
    while served.min() < users:
        radius_m = spacing_m / 3**0.5 * np.sqrt(rng.uniform(_EMPTY_CENTRE, 1))
        angle = rng.uniform(0, 2 * math.pi)
        place_m = sites_m[rng.integers(cells)] + radius_m * np.array([np.cos(angle), np.sin(angle)])
        distance_km = np.linalg.norm(sites_m - place_m, axis=1) / 1000
        shadowing_db = rng.normal(0, _SHADOWING_DB, cells) * shadowing
        loss_db = 128.1 + 37.6 * np.log10(distance_km) + shadowing_db
        cell = loss_db.argmin()
        if (user := served[cell]) < users:
            places_m[cell, user], gain[cell, user] = place_m, 10 ** (-loss_db / 10)
            served[cell] += 1
    return places_m, gain


def fair_rate_kbps(gain: Floats, power_mw: float) -> Floats:
    """[cell]: the rate of each user if a cell shares average subchannels out for equal rates.

    Every cell sends `power_mw` on every subchannel.
    """
    cross = np.einsum("nkjt,kt->nkj", gain, 1 - np.eye(gain.shape[1]))
    sinr = np.einsum("nkjk->nkj", gain) * power_mw / (_NOISE_MW + cross * power_mw)
    mean_kbps = (SUBCHANNEL_HZ / 1000 * np.log2(1 + sinr)).mean(axis=0)
    fair_kbps: Floats = len(gain) / (1 / mean_kbps).sum(axis=1)
    return fair_kbps


def _lattice(cells: int) -> Floats:
    """[cell, (x, y)]: points 1 apart, outwards from the origin and anticlockwise from the east."""

    def outwards(point: tuple[int, int]) -> tuple[int, float]:
        q, r = point
        return q * q + q * r + r * r, math.atan2(r * 3**0.5, 2 * q + r) % math.tau

    steps = range(-math.isqrt(cells), math.isqrt(cells) + 1)
    nearest = sorted(itertools.product(steps, steps), key=outwards)[:cells]
    return np.array([(q + r / 2, r * 3**0.5 / 2) for q, r in nearest])
