"""Apartment buildings and their path losses. Positions are [..., (x, y, z)] in metres."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femtoopt.network import Floats

APARTMENT_M = np.array([10.0, 10.0, 3.0])
ANTENNA_HEIGHT_M = 1.5
NEAREST_M = 1.0
"""Shorter links have the loss of this distance."""
INNER_WALL_DB = 5.0
OUTER_WALL_DB = 20.0
INDOOR_DB_PER_M = 0.7
MACRO_SHADOWING_DB = 8.0

_STREET_M = (20.0, 30.0)


@dataclass(frozen=True)
class Building:
    columns: int
    rows_m: tuple[float, ...]
    """The y at which each row of apartments starts."""
    loss_db: Callable[[Floats, Floats], Floats]
    own_shadowing_db: float
    other_shadowing_db: float
    kbps_per_subchannel: float
    """The mean demand for each subchannel that a user can expect, chosen so that cells compete."""

    def apartments_m(self, floors: int) -> Floats:
        """[apartment, 3]: the lowest corner of each."""
        xs, zs = APARTMENT_M[0] * np.arange(self.columns), APARTMENT_M[2] * np.arange(floors)
        return np.array([(x, y, z) for z in zs for y in self.rows_m for x in xs])

    @property
    def centre_m(self) -> Floats:
        width_m, depth_m = self.columns * APARTMENT_M[0], self.rows_m[-1] + APARTMENT_M[1]
        return np.array([width_m / 2, depth_m / 2, 0.0])


def grid_loss_db(a: Floats, b: Floats) -> Floats:
    """127 + 30 log10(d / 1 km), with the walls inside the formula."""
    return np.asarray(127 + 30 * np.log10(_distance_m(a, b) / 1000))


def stripe_loss_db(a: Floats, b: Floats) -> Floats:
    """The loss with distance, plus the walls, floors and indoor metres on the straight line."""
    south_first = (a[..., 1] <= b[..., 1])[..., None]
    south, north = np.where(south_first, a, b), np.where(south_first, b, a)
    across = (south[..., 1] < _STREET_M[0]) & (north[..., 1] >= _STREET_M[1])
    # Where the line leaves one stripe and enters the other. Inside one, both are its end.
    rise_m = np.where(across, north[..., 1] - south[..., 1], 1.0)
    leaves, enters = (
        south + np.where(across, (y - south[..., 1]) / rise_m, 1.0)[..., None] * (north - south)
        for y in (_STREET_M[0] - 1e-9, _STREET_M[1] + 1e-9)
    )
    walls = _walls(south, leaves) + _walls(enters, north)
    indoor_m = _ground_m(south, leaves) + _ground_m(enters, north)
    floors = np.abs(a[..., 2] // APARTMENT_M[2] - b[..., 2] // APARTMENT_M[2])
    distance_m = _distance_m(a, b)
    indoors_db = 38.46 + 20 * np.log10(distance_m)
    street_db = np.maximum(_outdoor_db(distance_m), indoors_db) + 2 * OUTER_WALL_DB
    loss_db: Floats = (
        np.where(across, street_db, indoors_db)
        + INNER_WALL_DB * walls
        + INDOOR_DB_PER_M * indoor_m
        + 18.3 * floors ** ((floors + 2) / (floors + 1) - 0.46)
    )
    return loss_db


def macro_loss_db(macro: Floats, user: Floats) -> Floats:
    """The outdoor loss and one outer wall."""
    return _outdoor_db(_distance_m(macro, user)) + OUTER_WALL_DB


BUILDINGS = {
    "apartment-grid": Building(5, (0, 10, 20, 30, 40), grid_loss_db, 10.0, 10.0, 1500.0),
    "dual-stripe": Building(10, (0, 10, 30, 40), stripe_loss_db, 4.0, 8.0, 2500.0),
}


def _outdoor_db(distance_m: Floats) -> Floats:
    return 15.3 + 37.6 * np.log10(distance_m)


def _distance_m(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.maximum(np.linalg.norm(a - b, axis=-1), NEAREST_M))


def _ground_m(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.linalg.norm((a - b)[..., :2], axis=-1))


def _walls(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.abs(a // APARTMENT_M - b // APARTMENT_M)[..., :2].sum(axis=-1))
