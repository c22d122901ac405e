"""Seeded random networks, by the name of their scenario.

A scenario is a function `draw(streams, *, option=default, ...) -> Draft`, and one line here. Its
keyword-only parameters are the options that it takes.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from femtoopt.network import Bools, Floats, InputError, Instance, unknown_name
from femtoopt.network.levels import Levels, checked_levels
from femtoopt.network.limits import LARGEST, SMALLEST, check_size
from femtoopt.runtime.arguments import check_between, check_whole
from femtoopt.scenarios import d2d, femtocells, gaussian, hexagonal, paper
from femtoopt.scenarios.buildings import BUILDINGS
from femtoopt.scenarios.draft import FADINGS, Draft, Layout, Streams

SCENARIOS: dict[str, Callable[..., Draft]] = {
    "paper": paper.draw,
    **{name: partial(femtocells.draw, building) for name, building in BUILDINGS.items()},
    "gaussian": gaussian.draw,
    "d2d": d2d.draw,
    "hexagonal": hexagonal.draw,
}

_WITHOUT_GEOMETRY = ("paper", "gaussian")
_VOICE_PART = 0.25
_WHOLE_RANGES = {"cells": (1,), "subchannels": (1,), "users": (1,), "floors": (1, 20)}
_RANGES = {
    "deployment": (0, 1),
    "activation": (0, 1),
    "macro_distance_m": (35, math.inf),
    "noise_mw": (SMALLEST, LARGEST),
    "side_m": (1, 100_000),
    "spacing_m": (10, 10_000),
}


@dataclass(frozen=True)
class Generated:
    """A random instance, and its layout if the scenario has one."""

    instance: Instance
    layout: Layout | None = field(repr=False)


def generate(
    scenario: str = "paper",
    *,
    seed: int = 0,
    cells: int | None = None,
    subchannels: int | None = None,
    users: int | None = None,
    voice_users: int = 0,
    rate_kbps: float | None = None,
    levels: Levels | None = None,
    sinr_cap_db: float | None = None,
    floors: int | None = None,
    deployment: float | None = None,
    activation: float | None = None,
    macro_distance_m: float | None = None,
    fading: str | None = None,
    shadowing: bool | None = None,
    noise_mw: float | None = None,
    side_m: float | None = None,
    spacing_m: float | None = None,
    budget: bool | None = None,
) -> Generated:
    """Draw a random network. One seed gives one network.

    An option left at None has its scenario's default, and one that the scenario does not use is
    refused.

    Args:
        scenario: `paper`, `apartment-grid`, `dual-stripe`, `gaussian`, `d2d` or `hexagonal`.
        seed: A whole number from 0.
        cells: The number of cells, or of links in `gaussian` and `d2d`.
        subchannels: The number of subchannels.
        users: The number of users in each cell.
        voice_users: How many of those are voice users.
        rate_kbps: Every user's demand. By default it is random, or none in `gaussian` and `d2d`.
        levels: The number of power levels on the grid, or a list of fractions of the cap.
        sinr_cap_db: The SINR above which a rate rises no further. By default there is none.
        floors: Buildings: the number of floors.
        deployment: Buildings without `cells`: the chance that an apartment has a femtocell.
        activation: Buildings without `cells`: the chance that a femtocell is on.
        macro_distance_m: Buildings: from the centre to the macrocell, or infinite for none.
        fading: Buildings, `d2d` and `hexagonal`: `rayleigh` or `none`.
        shadowing: Buildings and `hexagonal`: whether links have log-normal shadowing.
        noise_mw: `gaussian`: the noise at every receiver.
        side_m: `d2d`: the side of the square.
        spacing_m: `hexagonal`: the distance between neighbouring sites.
        budget: `hexagonal`: whether a site may spend its whole power on any subchannels.
    """
    options = _settled_options(scenario, dict(locals()))
    check_whole("seed", seed, 0)
    users = options["users"]
    voice = np.arange(users) >= users - check_whole("voice_users", voice_users, 0, users)
    if levels is not None:
        checked_levels("power_levels", levels)
    if rate_kbps is not None:
        rate_kbps = check_between("rate_kbps", rate_kbps, 0, LARGEST)
    places_rng, channel_rng, demand_rng = np.random.default_rng(seed).spawn(3)
    draft = SCENARIOS[scenario](Streams(places_rng, channel_rng), **options)
    if levels is not None:
        draft.arrays["power_levels"] = levels
    instance = Instance.from_arrays(
        **draft.arrays,
        rate_kbps=_random_demands(demand_rng, draft, voice) if rate_kbps is None else rate_kbps,
        voice=voice,
        sinr_cap_db=sinr_cap_db,
        name=f"{scenario}-s{seed}",
        description=f"Generated: scenario {scenario}, seed {seed}.",
    )
    return Generated(instance, draft.layout)


@cache
def _defaults(scenario: str) -> dict[str, Any]:
    parameters = inspect.signature(SCENARIOS[scenario]).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def _settled_options(scenario: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """The scenario's defaults under those `arguments` that some scenario takes, all checked."""
    if not isinstance(scenario, str) or scenario not in SCENARIOS:
        raise unknown_name("scenario", scenario, SCENARIOS)
    options = dict(_defaults(scenario))
    for name, value in arguments.items():
        takers = [each for each in SCENARIOS if name in _defaults(each)]
        if value is None or not takers:
            continue
        checked = _checked(name, value)
        if scenario in takers:
            options[name] = checked
        # Released behaviour: `paper` lets a building's options pass at their defaults.
        elif scenario != "paper" or checked != _defaults("dual-stripe").get(name):
            unplaced = scenario in _WITHOUT_GEOMETRY and name != "noise_mw"
            reason = "has no geometry" if unplaced else "does not use it"
            raise InputError(
                f"{name} is {value!r}, and `{scenario}` {reason}; "
                f"allowed: only with {' or '.join(takers)}"
            )
    check_size(options["subchannels"], options["cells"] or 1, options["users"])
    return options


def _checked(name: str, value: Any) -> Any:
    if name in _WHOLE_RANGES:
        return check_whole(name, value, *_WHOLE_RANGES[name])
    if name in _RANGES:
        return check_between(name, value, *_RANGES[name])
    if name == "fading":
        if value not in FADINGS:
            raise unknown_name(name, value, FADINGS)
    elif value not in (True, False):
        raise InputError(f"{name} is {value!r}; allowed: True or False")
    return value


def _random_demands(rng: np.random.Generator, draft: Draft, voice: Bools) -> Floats:
    """[cell, user]: whole kbps within 30% of the scenario's mean, and less for voice."""
    if voice.any() and not np.any(draft.mean_demand_kbps):
        raise InputError(
            f"voice_users is {voice.sum()}, and this scenario draws no demands; "
            "allowed: only with rate_kbps"
        )
    spread = rng.uniform(0.7, 1.3, draft.arrays["gain"].shape[1:3])
    demand_kbps: Floats = np.ceil(draft.mean_demand_kbps * spread * np.where(voice, _VOICE_PART, 1))
    return demand_kbps
