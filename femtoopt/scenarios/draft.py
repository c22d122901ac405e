"""What a scenario is given, and what it returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from femtoopt.network import Floats

SUBCHANNEL_HZ = 180e3
"""The width of a resource block."""
FADINGS = ("rayleigh", "none")


class Streams(NamedTuple):
    """Independent random streams, so that a change to the channels moves nobody."""

    places: np.random.Generator
    channels: np.random.Generator


@dataclass(frozen=True, eq=False)
class Layout:
    """Where everything stands, as (x, y, z) in metres. Outdoors, z is 0."""

    cells_m: Floats
    """[cell, 3]"""
    users_m: Floats
    """[cell, user, 3]"""
    apartments_m: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """[apartment, 3]: the lowest corner of each 10 x 10 x 3 m apartment."""
    macro_m: Floats | None = None
    side_m: float | None = None
    """`d2d`: the side of the square that holds the transmitters."""
    spacing_m: float | None = None
    """`hexagonal`: the distance between neighbouring sites."""


class Draft(NamedTuple):
    """A network before its users get their demands."""

    arrays: dict[str, Any]
    """Arguments of `Instance.from_arrays`."""
    mean_demand_kbps: Floats | float = 0.0
    """Of a data user, for all cells or as [cell, 1]."""
    layout: Layout | None = None


def faded(rng: np.random.Generator, mean_gain: Floats, subchannels: int, fading: str) -> Floats:
    """[subchannel, ...]: the gains, with independent fading for each link and subchannel."""
    shape = (subchannels, *mean_gain.shape)
    return mean_gain * (rng.exponential(size=shape) if fading == "rayleigh" else np.ones(shape))


def on_ground(places_m: Floats) -> Floats:
    """[..., (x, y)] as [..., (x, y, 0)]."""
    return np.insert(places_m, 2, 0.0, axis=-1)


def numbered(prefix: str, cells: int) -> list[str]:
    """Names for the cells of a scenario that has no femtocells."""
    return [f"{prefix}{cell + 1}" for cell in range(cells)]
