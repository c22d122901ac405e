"""Outward-rounded arithmetic, and rigorous bounds on rates.

The result of one IEEE operation is within half a unit in the last place of the truth, so
`up(a * b)` is never below the real product and `down(a * b)` never above it.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from flint import arb

from femtoopt.network.arrays import Floats
from femtoopt.network.instance import Instance
from femtoopt.network.jit import inlined

SLACK = 1e-12
"""Rates and powers are widened by this part, to cover `evaluate`'s own floating point."""

_STEP = 2.0**-51
_TINY = 2.0**-900  # covers underflow

_Real = TypeVar("_Real", float, Floats)


@inlined
def up(value: _Real) -> _Real:
    return value + (abs(value) * _STEP + _TINY)


@inlined
def down(value: _Real) -> _Real:
    return value - (abs(value) * _STEP + _TINY)


def rate_bound_kbps(
    instance: Instance,
    link: tuple[Any, Any, Any],
    own_mw: Floats,
    others_mw: dict[int, Floats],
    *,
    upper: bool,
) -> Floats:
    """An upper or a lower bound on the rates of links.

    `link` indexes [subchannel, cell, user]. It broadcasts with the power of the link's own cell
    and those of other transmitters. Each power may be off by the rounding of a few operations.
    """
    outward: Callable[[Floats], Floats] = up if upper else down
    inward: Callable[[Floats], Floats] = down if upper else up
    heard_mw = inward(instance.noise_mw[link] + instance.interference_mw[link])
    for transmitter, power_mw in others_mw.items():
        gain = instance.gain[(*link, transmitter)]
        heard_mw = inward(heard_mw + inward(gain * inward(inward(power_mw))))
    signal_mw = outward(instance.gain[(*link, link[1])] * outward(outward(own_mw)))
    sinr = outward(signal_mw / inward(instance.snr_gap * heard_mw))
    silent = (instance.gain[(*link, link[1])] == 0) | (own_mw == 0) | (sinr <= 0)
    rates_kbps = np.zeros(sinr.shape)
    rates_kbps[~silent] = _shannon_kbps(instance.bandwidth_hz, sinr[~silent], upper)
    return np.where(silent, 0.0, np.maximum(outward(rates_kbps), 0.0))


def _shannon_kbps(bandwidth_hz: float, sinr: Floats, upper: bool) -> Floats:
    """The widened end of Arb's enclosure of bandwidth * log2(1 + sinr), to the nearest double."""
    per_nat = arb(bandwidth_hz) / 1000 / arb.const_log2() * (1 + arb(SLACK if upper else -SLACK))
    end = arb.upper if upper else arb.lower
    ends = (float(end(arb(ratio).log1p() * per_nat)) for ratio in map(float, sinr))
    return np.fromiter(ends, np.float64, len(sinr))
