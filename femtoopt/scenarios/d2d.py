"""Device-to-device pairs in a square, with the line-of-sight loss of ITU-R P.1411."""

import math

import numpy as np

from femtoopt.network import Floats, InputError
from femtoopt.scenarios.draft import Draft, Layout, Streams, faded, numbered, on_ground

_PAIR_M = (2, 65)
_NEAREST_M = 1
_HEIGHT_M = 1.5
_WAVELENGTH_M = 3e8 / 2.4e9
_OWN_ANTENNA_DB = 2.5
_BANDWIDTH_HZ = 5e6
_NOISE_MW_PER_HZ = 10**-16.9
_CAP_MW = 1e4
_SNR_GAP = 4


def draw(
    streams: Streams,
    *,
    cells: int = 20,
    subchannels: int = 1,
    users: int = 1,
    side_m: float | None = None,
    fading: str = "none",
) -> Draft:
    """Each pair is a cell. Without `side_m`, they are as dense as 50 in a square of 500 m."""
    if users != 1:
        raise InputError(f"users is {users}, and a `d2d` pair has one receiver; allowed: 1")
    side_m = side_m or 500 * (cells / 50) ** 0.5
    senders_m = streams.places.uniform(0, side_m, (cells, 2))
    angle = streams.places.uniform(0, 2 * math.pi, cells)
    length_m = streams.places.uniform(*_PAIR_M, (cells, 1))
    receivers_m = (senders_m + length_m * np.c_[np.cos(angle), np.sin(angle)])[:, None]
    loss_db = _loss_db(np.linalg.norm(receivers_m[:, :, None] - senders_m, axis=3))
    mean_gain = 10 ** ((_OWN_ANTENNA_DB * np.eye(cells)[:, None] - loss_db) / 10)
    arrays = {
        "gain": faded(streams.channels, mean_gain, subchannels, fading),
        "max_power_mw": _CAP_MW,
        "noise_mw": _NOISE_MW_PER_HZ * _BANDWIDTH_HZ,
        "bandwidth_hz": _BANDWIDTH_HZ,
        "snr_gap": _SNR_GAP,
        "power_levels": 2,
        "cell_names": numbered("L", cells),
    }
    return Draft(arrays, layout=Layout(on_ground(senders_m), on_ground(receivers_m), side_m=side_m))


def _loss_db(distance_m: Floats) -> Floats:
    """20 dB per decade up to the breakpoint at 72 m, and 40 dB per decade beyond it."""
    breakpoint_m = 4 * _HEIGHT_M**2 / _WAVELENGTH_M
    at_breakpoint_db = abs(20 * np.log10(_WAVELENGTH_M**2 / (8 * math.pi * _HEIGHT_M**2))) + 6
    decades = np.log10(np.maximum(distance_m, _NEAREST_M) / breakpoint_m)
    loss_db: Floats = at_breakpoint_db + np.where(decades > 0, 40, 20) * decades
    return loss_db
