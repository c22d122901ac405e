"""Seeded random networks: the paper's model, and femtocells in apartment buildings."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femtoopt.files.importing.units import thermal_noise_mw
from femtoopt.network import Floats, InputError, Instance, unknown_name
from femtoopt.network.limits import LARGEST, check_size
from femtoopt.runtime.arguments import check_between, check_whole
from femtoopt.scenarios import buildings
from femtoopt.scenarios.buildings import APARTMENT_M, BUILDINGS, Building

SCENARIOS = ("paper", *BUILDINGS)
FADINGS = ("rayleigh", "none")

_BANDWIDTH_HZ = 180e3
_CARRIER_SUBCHANNELS = 50
_FEMTOCELL_MW = 10 ** (20 / 10)
_MACRO_MW = 10 ** (46 / 10)
# Mean demands for each subchannel that a user can expect, chosen so that cells compete.
_KBPS_PER_SUBCHANNEL = {"paper": 250.0, "apartment-grid": 1500.0, "dual-stripe": 2500.0}
_VOICE_PART = 0.25


@dataclass(frozen=True, eq=False)
class Layout:
    """Where everything stands, as (x, y, z) in metres."""

    apartments_m: Floats
    """[apartment, 3]: the lowest corner of each 10 x 10 x 3 m apartment."""
    cells_m: Floats
    """[cell, 3]"""
    users_m: Floats
    """[cell, user, 3]"""
    macro_m: Floats | None


@dataclass(frozen=True)
class Generated:
    """A random instance, and its layout if the scenario has one."""

    instance: Instance
    layout: Layout | None = field(repr=False)


@dataclass(frozen=True)
class _Site:
    """The options of the building scenarios."""

    floors: int = 1
    deployment: float = 0.2
    activation: float = 0.5
    macro_distance_m: float = 300.0
    fading: str = "rayleigh"
    shadowing: bool = True

    def __post_init__(self) -> None:
        check_whole("floors", self.floors, 1, 20)
        check_between("deployment", self.deployment, 0, 1)
        check_between("activation", self.activation, 0, 1)
        check_between("macro_distance_m", self.macro_distance_m, 35, math.inf)
        if self.fading not in FADINGS:
            raise unknown_name("fading", self.fading, FADINGS)


def generate(
    scenario: str = "paper",
    *,
    seed: int = 0,
    cells: int | None = None,
    subchannels: int = 4,
    users: int = 2,
    voice_users: int = 0,
    rate_kbps: float | None = None,
    levels: int = 4,
    floors: int = _Site.floors,
    deployment: float = _Site.deployment,
    activation: float = _Site.activation,
    macro_distance_m: float = _Site.macro_distance_m,
    fading: str = _Site.fading,
    shadowing: bool = _Site.shadowing,
) -> Generated:
    """Draw a network of `paper`, `apartment-grid` or `dual-stripe`. One seed gives one network.

    Without `cells`, `paper` has two, and in a building an apartment has an active one with
    probability `deployment * activation`. `users` counts a cell's users, `voice_users` among them.
    The options from `floors` on are for buildings.
    """
    if scenario not in SCENARIOS:
        raise unknown_name("scenario", scenario, SCENARIOS)
    _check_counts(seed, cells, subchannels, users, voice_users)
    site = _Site(floors, deployment, activation, macro_distance_m, fading, shadowing)
    places_rng, channel_rng, demand_rng = np.random.default_rng(seed).spawn(3)
    if scenario == "paper":
        _refuse_site(site)
        layout, radio = None, _paper_radio(channel_rng, subchannels, cells or 2, users)
    else:
        layout = _layout(places_rng, BUILDINGS[scenario], site, cells, users)
        radio = _building_radio(channel_rng, BUILDINGS[scenario], site, layout, subchannels)
    voice = np.arange(users) >= users - voice_users
    if rate_kbps is None:
        mean_kbps = _KBPS_PER_SUBCHANNEL[scenario] * subchannels / users
        spread = demand_rng.uniform(0.7, 1.3, radio["gain"].shape[1:3])
        demand_kbps = np.ceil(mean_kbps * spread * np.where(voice, _VOICE_PART, 1))
    else:
        demand_kbps = np.array(check_between("rate_kbps", rate_kbps, 0, LARGEST))
    instance = Instance.from_arrays(
        **radio,
        rate_kbps=demand_kbps,
        voice=voice,
        bandwidth_hz=_BANDWIDTH_HZ,
        power_levels=levels,
        name=f"{scenario}-s{seed}",
        description=f"Generated: scenario {scenario}, seed {seed}.",
    )
    return Generated(instance, layout)


def _check_counts(seed: int, cells: int | None, subchannels: int, users: int, voice: int) -> None:
    check_whole("seed", seed, 0)
    sizes = {"subchannels": subchannels, "cells": 1 if cells is None else cells, "users": users}
    check_size(*(check_whole(name, count, 1) for name, count in sizes.items()))
    check_whole("voice_users", voice, 0, users)


def _refuse_site(site: _Site) -> None:
    for name, value in vars(site).items():
        if value != getattr(_Site, name):
            raise InputError(
                f"{name} is {value!r}, and `paper` has no geometry; "
                f"allowed: only with {' or '.join(BUILDINGS)}"
            )


def _paper_radio(
    rng: np.random.Generator, subchannels: int, cells: int, users: int
) -> dict[str, Any]:
    """Squared Gaussians of unit variance. Own links have the means 1 and 0.5 in turn."""
    check_size(subchannels, cells, users)
    own_mean = np.diag(np.resize([1.0, 0.5], cells))[:, None, :]
    return {
        "gain": rng.normal(own_mean, 1, (subchannels, cells, users, cells)) ** 2,
        "max_power_mw": rng.uniform(1, 15, (subchannels, cells)).round(1),
        "interference_mw": rng.integers(1, 15, (subchannels, cells, users)),
        "noise_mw": 0.18,
    }


def _layout(
    rng: np.random.Generator, building: Building, site: _Site, cells: int | None, users: int
) -> Layout:
    apartments_m = building.apartments_m(site.floors)
    active = max(1, int(rng.binomial(len(apartments_m), site.deployment * site.activation)))
    cells = check_whole("cells", cells or active, 1, len(apartments_m))
    homes_m = apartments_m[np.sort(rng.permutation(len(apartments_m))[:cells])]
    bearing = rng.uniform(0, 2 * math.pi)
    offsets_m = rng.uniform(0.05, 0.95, (cells, 1 + users, 3)) * APARTMENT_M
    offsets_m[..., 2] = buildings.ANTENNA_HEIGHT_M
    spots_m = homes_m[:, None] + offsets_m
    macro_m = None
    if math.isfinite(site.macro_distance_m):
        direction = np.array([math.cos(bearing), math.sin(bearing), 0])
        macro_m = building.centre_m + site.macro_distance_m * direction
    return Layout(apartments_m, spots_m[:, 0], spots_m[:, 1:], macro_m)


def _building_radio(
    rng: np.random.Generator, building: Building, site: _Site, layout: Layout, subchannels: int
) -> dict[str, Any]:
    cells, users, _ = layout.users_m.shape
    check_size(subchannels, cells, users)
    own = np.eye(cells, dtype=bool)[:, None, :]
    spread_db = np.where(own, building.own_shadowing_db, building.other_shadowing_db)
    loss_db = building.loss_db(layout.users_m[:, :, None], layout.cells_m)
    femto_rng, macro_rng = rng.spawn(2)
    # A base station spreads its power over a 10 MHz carrier, of which the instance is a part.
    share = 1 / max(subchannels, _CARRIER_SUBCHANNELS)
    radio = {
        "gain": _gains(femto_rng, loss_db, spread_db, site, subchannels),
        "max_power_mw": _FEMTOCELL_MW * share,
        "noise_mw": thermal_noise_mw(_BANDWIDTH_HZ),
    }
    if layout.macro_m is not None:
        macro_db = buildings.macro_loss_db(layout.macro_m, layout.users_m)
        heard = _gains(macro_rng, macro_db, buildings.MACRO_SHADOWING_DB, site, subchannels)
        radio["interference_mw"] = _MACRO_MW * share * heard
    return radio


def _gains(
    rng: np.random.Generator,
    loss_db: Floats,
    spread_db: Floats | float,
    site: _Site,
    subchannels: int,
) -> Floats:
    """[subchannel, ...]: log-normal shadowing for each link, and fading for each subchannel."""
    shadowing_db = spread_db * rng.normal(size=loss_db.shape) * site.shadowing
    shape = (subchannels, *loss_db.shape)
    fading = rng.exponential(size=shape) if site.fading == "rayleigh" else np.ones(shape)
    gain: Floats = 10 ** ((shadowing_db - loss_db) / 10) * fading
    return gain
