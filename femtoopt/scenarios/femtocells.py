"""Femtocells in an apartment building, under a macrocell."""

import math

import numpy as np

from femtoopt.files.importing.units import thermal_noise_mw
from femtoopt.network import Floats
from femtoopt.network.limits import check_size
from femtoopt.runtime.arguments import check_whole
from femtoopt.scenarios import buildings
from femtoopt.scenarios.buildings import APARTMENT_M, Building
from femtoopt.scenarios.draft import SUBCHANNEL_HZ, Draft, Layout, Streams, faded

_CARRIER_SUBCHANNELS = 50
_FEMTOCELL_MW = 10 ** (20 / 10)
_MACRO_MW = 10 ** (46 / 10)


def draw(
    building: Building,
    streams: Streams,
    *,
    cells: int | None = None,
    subchannels: int = 4,
    users: int = 2,
    floors: int = 1,
    deployment: float = 0.2,
    activation: float = 0.5,
    macro_distance_m: float = 300.0,
    fading: str = "rayleigh",
    shadowing: bool = True,
) -> Draft:
    """Without `cells`, an apartment has an active one with chance `deployment * activation`."""

    def gains(rng: np.random.Generator, loss_db: Floats, spread_db: Floats | float) -> Floats:
        shadowing_db = spread_db * rng.normal(size=loss_db.shape) * shadowing
        return faded(rng, 10 ** ((shadowing_db - loss_db) / 10), subchannels, fading)

    apartments_m = building.apartments_m(floors)
    active = max(1, int(streams.places.binomial(len(apartments_m), deployment * activation)))
    cells = check_whole("cells", cells or active, 1, len(apartments_m))
    check_size(subchannels, cells, users)
    layout = _layout(streams.places, building, apartments_m, cells, users, macro_distance_m)
    own = np.eye(cells, dtype=bool)[:, None, :]
    spread_db = np.where(own, building.own_shadowing_db, building.other_shadowing_db)
    loss_db = building.loss_db(layout.users_m[:, :, None], layout.cells_m)
    femto_rng, macro_rng = streams.channels.spawn(2)
    # A base station spreads its power over a 10 MHz carrier, of which the instance is a part.
    share = 1 / max(subchannels, _CARRIER_SUBCHANNELS)
    arrays = {
        "gain": gains(femto_rng, loss_db, spread_db),
        "max_power_mw": _FEMTOCELL_MW * share,
        "noise_mw": thermal_noise_mw(SUBCHANNEL_HZ),
        "bandwidth_hz": SUBCHANNEL_HZ,
    }
    if layout.macro_m is not None:
        macro_db = buildings.macro_loss_db(layout.macro_m, layout.users_m)
        heard = gains(macro_rng, macro_db, buildings.MACRO_SHADOWING_DB)
        arrays["interference_mw"] = _MACRO_MW * share * heard
    return Draft(arrays, building.kbps_per_subchannel * subchannels / users, layout)


def _layout(
    rng: np.random.Generator,
    building: Building,
    apartments_m: Floats,
    cells: int,
    users: int,
    macro_distance_m: float,
) -> Layout:
    homes_m = apartments_m[np.sort(rng.permutation(len(apartments_m))[:cells])]
    bearing = rng.uniform(0, 2 * math.pi)
    offsets_m = rng.uniform(0.05, 0.95, (cells, 1 + users, 3)) * APARTMENT_M
    offsets_m[..., 2] = buildings.ANTENNA_HEIGHT_M
    spots_m = homes_m[:, None] + offsets_m
    macro_m = None
    if math.isfinite(macro_distance_m):
        direction = np.array([math.cos(bearing), math.sin(bearing), 0])
        macro_m = building.centre_m + macro_distance_m * direction
    return Layout(spots_m[:, 0], spots_m[:, 1:], apartments_m, macro_m)
